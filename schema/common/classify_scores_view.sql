-- Each model on the labelled rows that it did not train on. Until it has answered such a row, the
-- scores of its training stand in. It reads the whole output.
create or replace view predictd_scores as
select s.model_version,
    coalesce(n.row_count, s.row_count::bigint) as row_count,
    case when n.row_count is null then s.log_loss else n.log_loss end as log_loss,
    case when n.row_count is null then s.auc else n.auc end as auc,
    case when n.row_count is null then s.accuracy else n.accuracy end as accuracy,
    case when n.row_count is null then s.calibration_error else n.calibration_error end
        as calibration_error,
    case when n.row_count is null then 'held-out rows' else 'new rows' end as basis
from predictd_stored_scores s
left join (
    select model_version,
        sum(row_count)::bigint as row_count,
        sum(loss) / sum(row_count) as log_loss,
        case when max(class_count) = 2
            then sum(wins) / nullif(sum(hits) * (sum(row_count) - sum(hits)), 0) end as auc,
        sum(correct) / sum(row_count) as accuracy,
        sum(abs(expected_hits - hits)) / sum(row_count) as calibration_error
    from (
        -- By tenths of the share.
        select model_version, max(class_count) as class_count, sum(row_count) as row_count,
            sum(loss) as loss, sum(correct) as correct, sum(hits) as hits,
            sum(share * row_count) as expected_hits,
            sum(hits * (misses_so_far - (row_count - hits) / 2)) as wins
        from (
            select model_version, class_count, share, row_count, loss, correct, hits,
                sum(row_count - hits) over (partition by model_version order by share) as misses_so_far
            from (
                -- A share is the second class's probability, or with more classes the confidence.
                -- A hit is a row that has that class.
                select model_version, share, max(class_count) as class_count,
                    count(*)::double precision as row_count,
                    sum(-ln(greatest(coalesce(own_share, 0), 1e-15))) as loss,
                    (count(*) filter (where is_correct))::double precision as correct,
                    (count(*) filter (where is_hit))::double precision as hits
                from (
                    select p.model_version, p.label = p.prediction as is_correct,
                        case when m.second_class is null then 3 else 2 end as class_count,
                        p.label = coalesce(m.second_class, p.prediction) as is_hit,
                        case when p.prediction = m.first_class then 1 - p.confidence
                            else p.confidence end as share,
                        case when p.label = p.prediction then p.confidence
                            when m.second_class is null then json_number(probabilities, label)
                            when p.label in (m.first_class, m.second_class) then 1 - p.confidence
                        end as own_share
                    from predicted_tweets
                    join predictd_stored_scores m on m.model_version = p.model_version
                    where p.label is not null and not p.trained_on
                ) answers
                group by model_version, share
            ) shares
        ) ranked
        group by model_version, least(floor(share * 10), 9)
    ) tenths
    group by model_version
) n on n.model_version = s.model_version;
