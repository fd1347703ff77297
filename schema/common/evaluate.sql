-- How many labelled rows were predicted right.
select count(*) filter (where label = prediction) as correct,
    count(*) as predicted,
    (100.0 * count(*) filter (where label = prediction) / nullif(count(*), 0))::double precision
        as percent_successrate
from predicted_tweets
where label is not null;
