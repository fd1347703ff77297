-- predictd gives id and created_at the types that they have in the source table.
create table if not exists predicted_tweets (
    id text primary key,
    created_at timestamptz,
    text text,
    prediction text not null,
    label text,
    confidence real,
    model_version integer,
    predicted_at timestamptz not null default now()
);
