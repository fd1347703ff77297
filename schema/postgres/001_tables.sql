create table predictd_schema (
    version integer primary key,
    applied_at timestamptz not null default now()
);

-- The active model of a job is the one with the highest activation.
create table predictd_model_versions (
    job text not null,
    version integer not null,
    activation integer,
    digest text not null,
    bytes bigint not null,
    storage text not null,
    parameters text not null,
    metric text,
    score double precision,
    created_at timestamptz not null default now(),
    model bytea not null,
    primary key (job, version)
);

-- Models are dense already, so compressing them only takes time.
alter table predictd_model_versions alter column model set storage external;

-- Cursors and counters. Deleting them costs time, never a row.
create table predictd_progress (
    job text not null,
    name text not null,
    place text,
    counter bigint not null default 0,
    primary key (job, name)
);

create table predictd_heartbeats (
    job text not null,
    worker text not null,
    working boolean not null,
    model_version integer not null,
    rows_written bigint not null,
    error text,
    started_at timestamptz not null default now(),
    seen_at timestamptz not null,
    primary key (job, worker)
);

-- Keyed by a hash, because an id that is too long for an index is one way to fail.
create table predictd_failed_rows (
    job text not null,
    id_hash text not null,
    id text not null,
    content_hash text not null,
    error text not null,
    attempts integer not null,
    failed_at timestamptz not null,
    retry_at timestamptz,
    primary key (job, id_hash)
);

-- Inserting the next attempt is how one worker wins the right to train.
create table predictd_trainings (
    job text not null,
    attempt integer not null,
    started_at timestamptz not null default now(),
    renewed_at timestamptz not null default now(),
    outcome text,
    primary key (job, attempt)
);

-- Filled by the optional trigger.
create table predictd_queue (
    job text not null,
    place bigint generated always as identity,
    id text not null,
    primary key (job, place)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
