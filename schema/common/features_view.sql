-- The active model's features. Drift is measured by `predict`, `status` and the daemon.
create or replace view predictd_features as
select f.feature, f.feature_type as "type", f.importance, coalesce(d.drift, 0) as drift,
    coalesce(d.row_count, 0)::bigint as drift_rows
from predictd_stored_features f
left join predictd_stored_drift d on d.model_version = f.model_version and d.place = f.place
where f.model_version = active_version();

