-- Views over one job's predictions. Each reads the whole table when it is queried.
create or replace view predictd_accuracy as
select count(*) filter (where label = prediction) as correct,
    count(*) as predicted,
    (100.0 * count(*) filter (where label = prediction) / nullif(count(*), 0))::double precision
        as percent_successrate
from predicted_tweets
where label is not null;

create or replace view predictd_accuracy_by_model as
select model_version,
    count(*) filter (where label = prediction) as correct,
    count(*) as predicted,
    (100.0 * count(*) filter (where label = prediction) / count(*))::double precision
        as percent_successrate
from predicted_tweets
where label is not null
group by model_version;

create or replace view predictd_confusion as
select label, prediction, count(*) as row_count
from predicted_tweets
where label is not null
group by label, prediction;

create or replace view predictd_class_scores as
select label, support, predicted, correct,
    coalesce(correct::double precision / nullif(predicted, 0), 0) as "precision",
    coalesce(correct::double precision / nullif(support, 0), 0) as recall,
    2 * correct::double precision / (predicted + support) as f1
from (
    select label, sum(support)::bigint as support, sum(predicted)::bigint as predicted,
        sum(correct)::bigint as correct
    from (
        select label, row_count as support, 0::bigint as predicted,
            case when label = prediction then row_count else 0 end as correct
        from predictd_confusion
        union all
        select prediction, 0::bigint, row_count, 0::bigint from predictd_confusion
    ) sides
    group by label
) totals;

create or replace view predictd_share_by_hour as
select hour_start, prediction, row_count,
    (100.0 * row_count / sum(row_count) over (partition by hour_start))::double precision
        as percent
from (
    select date_trunc('hour', created_at) as hour_start, prediction, count(*) as row_count
    from predicted_tweets
    group by 1, 2
) hours;

create or replace view predictd_least_confident as
select id, created_at, text, prediction, label, confidence, model_version
from predicted_tweets
where confidence > 0
order by confidence
limit 1000;
