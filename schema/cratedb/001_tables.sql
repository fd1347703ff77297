-- The tables of schema/postgres, with a copy on each node. Without transactions, every
-- statement must be safe to run again.
create table if not exists predictd_schema (
    version integer primary key,
    applied_at timestamptz not null default now()
) clustered into 1 shards with (number_of_replicas = '0-all');

create table if not exists predictd_model_versions (
    job text not null,
    version integer not null,
    activation integer,
    digest text not null,
    bytes bigint not null,
    storage text not null,
    parameters text not null index off storage with (columnstore = false),
    metric text,
    score double precision,
    created_at timestamptz not null default now(),
    primary key (job, version)
) clustered into 1 shards with (number_of_replicas = '0-all');

-- A model in base64. It counts only once its row in predictd_model_versions exists.
create table if not exists predictd_model_chunks (
    digest text not null,
    chunk integer not null,
    content text not null index off storage with (columnstore = false),
    created_at timestamptz not null default now(),
    primary key (digest, chunk)
) clustered into 1 shards with (number_of_replicas = '0-2');

create table if not exists predictd_progress (
    job text not null,
    name text not null,
    place text,
    counter bigint not null default 0,
    primary key (job, name)
) clustered into 1 shards with (number_of_replicas = '0-all');

create table if not exists predictd_heartbeats (
    job text not null,
    worker text not null,
    working boolean not null,
    model_version integer not null,
    rows_written bigint not null,
    error text,
    started_at timestamptz not null default now(),
    seen_at timestamptz not null,
    primary key (job, worker)
) clustered into 1 shards with (number_of_replicas = '0-all');

create table if not exists predictd_failed_rows (
    job text not null,
    id_hash text not null,
    id text not null,
    content_hash text not null,
    error text not null,
    attempts integer not null,
    failed_at timestamptz not null,
    retry_at timestamptz,
    primary key (job, id_hash)
) clustered into 1 shards with (number_of_replicas = '0-all');

create table if not exists predictd_trainings (
    job text not null,
    attempt integer not null,
    started_at timestamptz not null default now(),
    renewed_at timestamptz not null default now(),
    outcome text,
    primary key (job, attempt)
) clustered into 1 shards with (number_of_replicas = '0-all');
