create or replace view predictd_models as
select m.job, m.version, coalesce(m.activation = a.latest, false) as active, m.created_at,
    m.metric, m.score, m.bytes, m.storage, m.digest, m.parameters
from predictd_model_versions m
left join (
    select job, max(activation) as latest from predictd_model_versions group by job
) a on a.job = m.job;

create or replace view predictd_workers as
select job, worker, seen_at > now() - '8 seconds'::interval as alive, working, model_version,
    rows_written, error, started_at, seen_at
from predictd_heartbeats;

create or replace view predictd_failures as
select job, id, error, attempts, failed_at, retry_at, retry_at is null as given_up
from predictd_failed_rows;
