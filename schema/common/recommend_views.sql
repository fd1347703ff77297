-- Each user's list, a row for each item.
create or replace view predictd_recommendations as
select id as user_id, generate_series(1, array_length(items, 1)) as "rank",
    unnest(items) as item_id, unnest(scores) as score
from predicted_tweets;

-- The items that share the most users with each item, by the active model.
create or replace view predictd_similar as
select item_id, generate_series(1, array_length(similar_ids, 1)) as "rank",
    unnest(similar_ids) as similar_id, unnest(scores) as score
from predictd_stored_similar
where model_version = active_version();

-- The users for whom each item scored highest, if the active model was learned with audience.
create or replace view predictd_audience as
select item_id, generate_series(1, array_length(user_ids, 1)) as "rank",
    unnest(user_ids) as user_id, unnest(scores) as score
from predictd_stored_audience
where model_version = active_version();

-- The list for a user who has no history. The score is the item's share of the users.
create or replace view predictd_popular as
select place as "rank", item_id, score
from predictd_stored_popular
where model_version = active_version();

-- How each model did on the pairs that its training held out, beside the most popular items.
create or replace view predictd_scores as
select model_version, row_count::bigint as row_count, ndcg, recall, coverage, popular_ndcg, popular_recall
from predictd_stored_scores;
