-- What `predictd import` creates when there is no source table.
create table if not exists tweets (
    id text primary key,
    created_at timestamptz,
    text text index off storage with (columnstore = false),
    lang text
) with (number_of_replicas = '0-1');
