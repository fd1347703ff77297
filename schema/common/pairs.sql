-- What `predictd evaluate` counts: the rows of one label, one prediction and one tenth of confidence.
select label::text as label_text, prediction::text as prediction_text, count(*) as row_count,
    avg(confidence::double precision) as mean_confidence
from predicted_tweets
where label is not null and prediction is not null
group by label, prediction, floor(confidence * 10);
