-- Each model on the labelled rows that it did not train on. Until it has answered such a row, the
-- scores of its training stand in. It reads the whole output.
create or replace view predictd_scores as
select s.model_version,
    coalesce(n.row_count, s.row_count::bigint) as row_count,
    case when n.row_count is null then s.rmse else sqrt(n.squared_error) end as rmse,
    case when n.row_count is null then s.mae else n.mae end as mae,
    case when n.row_count is null then s.r2
        else 1 - n.squared_error / nullif(n.label_variance, 0) end as r2,
    case when n.row_count is null then s.coverage else n.coverage end as coverage,
    case when n.row_count is null then s.deviance when s.is_poisson then n.deviance end as deviance,
    case when n.row_count is null then 'held-out rows' else 'new rows' end as basis
from predictd_stored_scores s
left join (
    select model_version,
        count(*) as row_count,
        -- PostgreSQL refuses a product or a quotient that is too small for a double.
        avg(case when abs(prediction - label) < 1e-150 then 0.0
            else (prediction - label) * (prediction - label) end) as squared_error,
        avg(abs(prediction - label)) as mae,
        population_variance(label) as label_variance,
        (count(*) filter (where label >= low and label <= high))::double precision / count(*)
            as coverage,
        avg(case when label < 1e-150 then 2 * prediction
            else 2 * (label * ln(label / greatest(prediction, 1e-15)) - label + prediction) end)
            as deviance
    from predicted_tweets
    where label is not null and not trained_on
    group by model_version
) n on n.model_version = s.model_version;
