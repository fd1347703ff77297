//! The trigger's code. It must never fail the user's own statement.

use crate::db::names::{literal, quote};
use crate::db::source_table::SourceTable;

/// Of the function and of the channel that it notifies.
pub fn name(job: &str) -> String {
    format!("predictd_{job}_enqueue")
}

pub fn queue_in(schema: &str) -> String {
    format!("{}.predictd_queue", quote(schema))
}

pub fn creation_statements(
    source: &SourceTable,
    queue_schema: &str,
    function_schema: &str,
) -> Vec<String> {
    let name = name(&source.layout.job);
    let table = source.layout.source.quoted();
    let function = format!("{}.{name}()", quote(function_schema));
    let settings = "security definer set search_path = pg_catalog, pg_temp set lock_timeout = '1s'";
    let mut statements = vec![
        format!(
            "create or replace function {function} returns trigger language plpgsql\n{settings} as {}",
            dollar_quoted(&function_body(source, &queue_in(queue_schema)))
        ),
        format!("revoke all on function {function} from public"),
    ];
    let new = "new table as new_rows";
    let old = "old table as old_rows";
    for (event, rows) in [("insert", new), ("update", &format!("{old} {new}")), ("delete", old)] {
        statements.push(format!("drop trigger if exists {name}_{event} on {table}"));
        statements.push(format!(
            "create trigger {name}_{event} after {event} on {table}\nreferencing {rows} for each statement execute function {function}"
        ));
    }
    statements
}

fn function_body(source: &SourceTable, queue: &str) -> String {
    let job = literal(&source.layout.job);
    let id = format!("{}::text", source.id.sql_on("r"));
    // Following a path can fail for one row's content, so then the trial must look at the rows.
    let has_paths = source.watched_columns().any(|column| !column.path.is_empty());
    let never = if has_paths { "length(id) < 0" } else { "false" };
    let watched: Vec<String> = source
        .watched_columns()
        .map(|column| format!("{}::text collate \"C\"", column.sql_on("r")))
        .collect();
    // The next model may read any column, and the trigger must not mind if one is dropped.
    let watched = match source.layout.shape.has_features {
        true => format!("{id} collate \"C\", row(r.*)::text collate \"C\""),
        false => watched.join(", "),
    };
    // A row that moves leaves one group and joins another.
    let [inserted, deleted, updated] = match source.layout.shape.is_grouped {
        true => [
            format!("select distinct {id} from new_rows r"),
            format!("select distinct {id} from old_rows r"),
            format!("select {id} from new_rows r union select {id} from old_rows r"),
        ],
        false => [
            format!("select {id} from new_rows r"),
            format!("select {id} from old_rows r"),
            format!("select {watched} from new_rows r except select {watched} from old_rows r"),
        ],
    };
    let enqueue = |indent: &str, condition: &str| {
        let insert = |rows: &str| {
            format!(
                "insert into {queue} (job, id) select {job}, id from ({rows}) changed (id) where {condition};"
            )
        };
        let lines = [
            "if tg_op = 'INSERT' then".into(),
            format!("    {}", insert(&inserted)),
            "elsif tg_op = 'DELETE' then".into(),
            format!("    {}", insert(&deleted)),
            "else".into(),
            format!("    {}", insert(&updated)),
            "end if;".into(),
        ];
        lines.map(|line: String| format!("{indent}{line}")).join("\n")
    };
    format!(
        "
begin
    -- A trial that queues nothing meets whatever could fail the user's statement: a missing table, column
    -- or privilege, or a lock. Since it writes nothing, it takes no subtransaction id.
    begin
{}
    exception when others then
        raise warning 'predictd could not queue these rows, and will find them by polling: %', sqlerrm;
        return null;
    end;
    set local lock_timeout = 0;
{}
    -- A transaction that has notified cannot be prepared for a two-phase commit.
    if found and current_setting('max_prepared_transactions') = '0' then
        perform pg_notify({}, '');
    end if;
    return null;
end
",
        enqueue("        ", never),
        enqueue("    ", "id is not null"),
        literal(&name(&source.layout.job)),
    )
}

fn dollar_quoted(body: &str) -> String {
    let mut tags = (0..).map(|number| format!("$body{number}$"));
    let tag = tags.find(|tag| !body.contains(tag)).unwrap_or_default();
    format!("{tag}{body}{tag}")
}
