-- What `predictd import` creates when there is no source table.
create table if not exists tweets (
    id text collate "C" primary key,
    created_at timestamptz,
    text text,
    lang text
);

create index on tweets (created_at);
