//! The optional trigger on PostgreSQL, which queues the ids of changed rows.
//!
//! Three roles can meet here: the one that made our tables, the source's owner, and a DBA, each
//! with a search path of its own. So everything is looked up in the catalog and named in full.

use super::client::param;
use super::names::{literal, quote};
use super::{Db, Error, Fault, Layout, Product, Result, Source, schema};

/// The queue on our search path. Failing that, those of other roles that can read the source,
/// unless they have a table of its name themselves.
const QUEUES: &str = "
    select n.nspname::text, pg_table_is_visible(q.oid) and pg_has_role(q.relowner, 'usage'),
        has_schema_privilege(n.oid, 'usage') and has_table_privilege(q.oid, 'insert'),
        has_schema_privilege(n.oid, 'usage') and has_table_privilege(q.oid, 'select') and has_table_privilege(q.oid, 'delete')
    from pg_class q join pg_namespace n on n.oid = q.relnamespace left join pg_class s on s.oid = to_regclass($1)
    where q.relname = 'predictd_queue' and q.relkind = 'r' and (pg_table_is_visible(q.oid) or (
        to_regclass('predictd_queue') is null and pg_get_userbyid(q.relowner) <> current_user
        and has_any_column_privilege(q.relowner, s.oid, 'select')
        and not exists (select from pg_class twin where twin.relnamespace = n.oid and twin.relname = s.relname and twin.oid <> s.oid)))";
/// The functions behind the source's triggers of ours: the schema and the code of each.
const FUNCTIONS: &str = "
    select distinct n.nspname::text, p.prosrc
    from pg_trigger t join pg_proc p on p.oid = t.tgfoid join pg_namespace n on n.oid = p.pronamespace
    where t.tgrelid = to_regclass($1) and p.proname = $2";
const FUNCTION_SCHEMA: &str = "
    select nspname::text from pg_namespace, pg_class s
    where s.oid = to_regclass($1) and has_schema_privilege(pg_namespace.oid, 'create')
        and (nspname in ($2, current_schema()) or pg_namespace.oid = s.relnamespace)
    order by nspname = $2 desc, pg_namespace.oid = s.relnamespace desc limit 1";
const FOREIGN_PARTITION: &str = "
    with recursive family (member) as (
        select to_regclass($1)::oid union select inhrelid from pg_inherits join family on inhparent = member
    )
    select member::regclass::text from family join pg_class on oid = member where relkind = 'f' limit 1";
const GRANTS_FOR_OWNER: &str = "
    select format(needed, target, s.relowner::regrole)
    from pg_class s, pg_class q join pg_namespace n on n.oid = q.relnamespace, lateral (values
        ('grant insert on %s to %s', q.oid::regclass::text, q.relowner, has_table_privilege(s.relowner, q.oid, 'insert')),
        ('grant usage on schema %s to %s', n.oid::regnamespace::text, n.nspowner, has_schema_privilege(s.relowner, n.oid, 'usage'))
    ) grants (needed, target, grantor, is_there)
    where s.oid = to_regclass($1) and q.oid = to_regclass('predictd_queue')
        and not is_there and pg_has_role(grantor, 'usage')";

/// Of the function and of the channel that it notifies.
pub(super) fn name(job: &str) -> String {
    format!("predictd_{job}_enqueue")
}

/// The table `predictd_queue` that a job's trigger must fill.
struct Queue {
    schema: String,
    /// It is on our search path and we own it, as we do the rest of predictd's tables.
    is_ours: bool,
    may_insert: bool,
    may_empty: bool,
}

impl Queue {
    async fn find(db: &Db, layout: &Layout) -> Result<Option<Queue>> {
        let rows = db.client.query(QUEUES, &[param(&layout.source.quoted())]).await?;
        let [row] = &rows[..] else { return Ok(None) };
        Ok(Some(Queue {
            schema: row.try_get(0)?,
            is_ours: row.try_get(1)?,
            may_insert: row.try_get(2)?,
            may_empty: row.try_get(3)?,
        }))
    }
}

fn queue_in(schema: &str) -> String {
    format!("{}.predictd_queue", quote(schema))
}

/// Whether another role made predictd's tables for this source, so that they are not ours to touch.
pub async fn has_tables_of_another_role(db: &Db, layout: &Layout) -> Result<bool> {
    Ok(db.product == Product::Postgres
        && Queue::find(db, layout).await?.is_some_and(|queue| !queue.is_ours))
}

/// Lets the source's owner, who alone can install the trigger, add ids to our queue.
pub(super) async fn open_queue_to_owner(source: &Source) -> Result<()> {
    if source.db.product == Product::CrateDb || source.is_view {
        return Ok(());
    }
    let grants: Vec<String> =
        source.db.client.column(GRANTS_FOR_OWNER, &[param(&source.layout.source.quoted())]).await?;
    if grants.is_empty() { Ok(()) } else { schema::apply(&source.db, &grants).await }
}

struct Function {
    schema: String,
    code: String,
}

async fn functions(db: &Db, layout: &Layout) -> Result<Vec<Function>> {
    if db.product == Product::CrateDb {
        return Ok(Vec::new());
    }
    let rows = db
        .client
        .query(FUNCTIONS, &[param(&layout.source.quoted()), param(&name(&layout.job))])
        .await?;
    rows.iter().map(|row| Ok(Function { schema: row.try_get(0)?, code: row.try_get(1)? })).collect()
}

pub async fn is_installed(db: &Db, layout: &Layout) -> Result<bool> {
    Ok(!functions(db, layout).await?.is_empty())
}

/// The server cannot collect a foreign table's changed rows, and fails the write instead.
async fn foreign_partition(db: &Db, layout: &Layout) -> Result<Option<String>> {
    db.client.value(FOREIGN_PARTITION, &[param(&layout.source.quoted())]).await
}

/// What is wrong with an installed trigger, with its cure.
pub async fn problem(db: &Db, layout: &Layout) -> Result<Option<String>> {
    let Some(function) = functions(db, layout).await?.pop() else { return Ok(None) };
    if let Some(partition) = foreign_partition(db, layout).await? {
        return Ok(Some(format!(
            "the trigger makes writes to the foreign partition {partition} fail; run `predictd init --remove-trigger`"
        )));
    }
    let ours = Queue::find(db, layout).await?.map(|queue| queue_in(&queue.schema));
    Ok(ours.filter(|queue| !function.code.contains(queue)).map(|queue| {
        format!("the trigger does not fill {queue}; run `predictd init --trigger` with that schema first on the search path")
    }))
}

pub async fn install(source: &Source) -> Result<()> {
    let statements = install_statements(source, true).await?;
    if let Some(queue) =
        Queue::find(&source.db, &source.layout).await?.filter(|queue| !queue.may_insert)
    {
        let (schema, table) = (quote(&queue.schema), queue_in(&queue.schema));
        return Err(Error::setup(format!(
            "the trigger would run as this role, which may not write to {table}; run `predictd init` as the role that owns it, or grant usage on schema {schema} and insert on {table}"
        )));
    }
    apply(&source.db, statements).await
}

pub async fn install_statements(source: &Source, connected: bool) -> Result<Vec<String>> {
    let (db, layout) = (&source.db, &source.layout);
    let refuse = |place: &str| {
        Err(Error::setup(format!(
            "{place} cannot have this trigger; leave out --trigger, and polling will find the rows"
        )))
    };
    if db.product == Product::CrateDb || source.is_view {
        return refuse(if source.is_view { "a view or a foreign table" } else { "CrateDB" });
    }
    if !connected {
        return Ok(creation_statements(source, "public", "public"));
    }
    if let Some(partition) = foreign_partition(db, layout).await? {
        return refuse(&format!("a table with a foreign partition, here {partition},"));
    }
    let queue_schema = match Queue::find(db, layout).await? {
        Some(queue) => queue.schema,
        None => db.client.current_schema().await?,
    };
    let table = layout.source.quoted();
    let params = [param(&table), param(&queue_schema)];
    let function_schema =
        db.client.value(FUNCTION_SCHEMA, &params).await?.unwrap_or(queue_schema.clone());
    let elsewhere =
        functions(db, layout).await?.into_iter().filter(|old| old.schema != function_schema);
    let mut statements: Vec<String> =
        elsewhere.map(|old| drop_statement(&old, &layout.job)).collect();
    statements.extend(creation_statements(source, &queue_schema, &function_schema));
    Ok(statements)
}

fn creation_statements(source: &Source, queue_schema: &str, function_schema: &str) -> Vec<String> {
    let (name, table) = (name(&source.layout.job), source.layout.source.quoted());
    let function = format!("{}.{name}()", quote(function_schema));
    let settings = "security definer set search_path = pg_catalog, pg_temp set lock_timeout = '1s'";
    let mut statements = vec![
        format!(
            "create or replace function {function} returns trigger language plpgsql\n{settings} as {}",
            dollar_quoted(&function_body(source, &queue_in(queue_schema)))
        ),
        format!("revoke all on function {function} from public"),
    ];
    let (new, old) = ("new table as new_rows", "old table as old_rows");
    for (event, rows) in [("insert", new), ("update", &format!("{old} {new}")), ("delete", old)] {
        statements.push(format!("drop trigger if exists {name}_{event} on {table}"));
        statements.push(format!(
            "create trigger {name}_{event} after {event} on {table}\nreferencing {rows} for each statement execute function {function}"
        ));
    }
    statements
}

fn function_body(source: &Source, queue: &str) -> String {
    let job = literal(&source.layout.job);
    let id = format!("{}::text", source.id.sql_on("r"));
    let watched = [&source.id, &source.text].into_iter().chain(&source.label);
    // Following a path can fail for one row's content, so then the trial must look at the rows.
    let has_paths = watched.clone().any(|column| !column.path.is_empty());
    let never = if has_paths { "length(id) < 0" } else { "false" };
    let watched: Vec<String> =
        watched.map(|column| format!("{}::text collate \"C\"", column.sql_on("r"))).collect();
    let watched = watched.join(", ");
    let enqueue = |indent: &str, condition: &str| {
        let insert = |rows: String| {
            format!(
                "insert into {queue} (job, id) select {job}, id from ({rows}) changed (id) where {condition};"
            )
        };
        let lines = [
            "if tg_op = 'INSERT' then".into(),
            format!("    {}", insert(format!("select {id} from new_rows r"))),
            "elsif tg_op = 'DELETE' then".into(),
            format!("    {}", insert(format!("select {id} from old_rows r"))),
            "else".into(),
            format!(
                "    {}",
                insert(format!(
                    "select {watched} from new_rows r except select {watched} from old_rows r"
                ))
            ),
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

fn drop_statement(function: &Function, job: &str) -> String {
    format!("drop function if exists {}.{}() cascade", quote(&function.schema), name(job))
}

pub async fn removal_statements(db: &Db, layout: &Layout, connected: bool) -> Result<Vec<String>> {
    let job = &layout.job;
    let empty = |queue: &str| format!("delete from {queue} where job = {}", literal(job));
    // Also for a source that has been renamed since.
    let by_name = format!("drop function if exists {}() cascade", name(job));
    if db.product == Product::CrateDb {
        return Ok(Vec::new());
    }
    if !connected {
        return Ok(vec![by_name, empty("predictd_queue")]);
    }
    let mut statements: Vec<String> =
        functions(db, layout).await?.iter().map(|function| drop_statement(function, job)).collect();
    if statements.is_empty() {
        statements.push(by_name);
    }
    let queue = Queue::find(db, layout).await?.filter(|queue| queue.may_empty);
    statements.extend(queue.map(|queue| empty(&queue_in(&queue.schema))));
    Ok(statements)
}

pub async fn remove(db: &Db, layout: &Layout) -> Result<()> {
    let statements = removal_statements(db, layout, true).await?;
    if statements.is_empty() { Ok(()) } else { apply(db, statements).await }
}

/// Changes to the source table wait for its lock, and its writers would wait behind them.
async fn apply(db: &Db, statements: Vec<String>) -> Result<()> {
    let statements = [vec!["set local lock_timeout = '5s'".into()], statements].concat();
    schema::apply(db, &statements).await.map_err(|error| match error.fault {
        Fault::Contended => {
            Error::new(Fault::Contended, format!("{error}; the source table is busy, so try again"))
        }
        _ => error,
    })
}
