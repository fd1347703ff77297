//! The optional trigger on PostgreSQL, the queue that it fills, and its notifications.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio_postgres::AsyncMessage;

use super::client::param;
use super::names::{literal, quote};
use super::workers::Share;
use super::{Db, Dialect, Error, Fault, Result, Source, schema};

const PING_EVERY: Duration = Duration::from_secs(5);

fn name(job: &str) -> String {
    format!("predictd_{job}_enqueue")
}

pub async fn install_statements(source: &Source, connected: bool) -> Result<Vec<String>> {
    if source.db.dialect == Dialect::CrateDb || source.is_view {
        let place = if source.is_view { "a view" } else { "CrateDB" };
        return Err(Error::setup(format!(
            "{place} cannot have this trigger; leave out --trigger, and polling will find the rows"
        )));
    }
    let home = if connected { source.db.current_schema().await? } else { "public".into() };
    let (name, job, table) =
        (name(&source.layout.job), literal(&source.layout.job), source.layout.source.quoted());
    let watched = [&source.id, &source.text].into_iter().chain(&source.label);
    let watched = watched
        .map(|column| format!("r.{}::text", quote(&column.name)))
        .collect::<Vec<_>>()
        .join(", ");
    let enqueue = |rows: String| {
        format!(
            "insert into {}.predictd_queue (job, id) select {job}, id from ({rows}) changed (id) where id is not null",
            quote(&home)
        )
    };
    let ids =
        |rows: &str| enqueue(format!("select r.{}::text from {rows} r", quote(&source.id.name)));
    // It runs with its owner's rights, and whatever goes wrong, the user's statement goes on.
    let body = format!(
        "
begin
    if tg_op = 'INSERT' then
        {};
    elsif tg_op = 'DELETE' then
        {};
    else
        {};
    end if;
    -- A transaction that has notified cannot be prepared for a two-phase commit.
    if found and current_setting('max_prepared_transactions') = '0' then
        perform pg_notify({}, '');
    end if;
    return null;
exception when others then
    raise warning 'predictd could not queue these rows, and will find them by polling: %', sqlerrm;
    return null;
end
",
        ids("new_rows"),
        ids("old_rows"),
        enqueue(format!(
            "select {watched} from new_rows r except select {watched} from old_rows r"
        )),
        literal(&name),
    );
    let settings = "security definer set search_path = pg_catalog, pg_temp set lock_timeout = '1s'";
    let mut statements = vec![
        format!(
            "create or replace function {name}() returns trigger language plpgsql\n{settings} as {}",
            dollar_quoted(&body)
        ),
        format!("revoke all on function {name}() from public"),
    ];
    let (new, old) = ("new table as new_rows", "old table as old_rows");
    for (event, rows) in [("insert", new), ("update", &format!("{old} {new}")), ("delete", old)] {
        statements.push(format!("drop trigger if exists {name}_{event} on {table}"));
        statements.push(format!(
            "create trigger {name}_{event} after {event} on {table}\nreferencing {rows} for each statement execute function {name}()"
        ));
    }
    Ok(statements)
}

fn dollar_quoted(body: &str) -> String {
    let mut tags = (0..).map(|number| format!("$body{number}$"));
    let tag = tags.find(|tag| !body.contains(tag)).unwrap_or_default();
    format!("{tag}{body}{tag}")
}

pub fn removal_statements(job: &str) -> Vec<String> {
    vec![
        format!("drop function if exists {}() cascade", name(job)),
        format!("delete from predictd_queue where job = {}", literal(job)),
    ]
}

pub async fn remove(db: &Db, job: &str) -> Result<()> {
    if db.dialect == Dialect::Postgres { apply(db, removal_statements(job)).await } else { Ok(()) }
}

/// Changes to the source table wait for its lock, and its writers would wait behind them.
pub async fn apply(db: &Db, statements: Vec<String>) -> Result<()> {
    let statements = [vec!["set local lock_timeout = '5s'".into()], statements].concat();
    schema::apply(db, &statements).await.map_err(|error| match error.fault {
        Fault::Contended => {
            Error::new(Fault::Contended, format!("{error}; the source table is busy, so try again"))
        }
        _ => error,
    })
}

pub async fn is_installed(db: &Db, job: &str) -> Result<bool> {
    let statement = "select true from pg_trigger where tgfoid = to_regproc($1) limit 1";
    Ok(db.dialect == Dialect::Postgres
        && db.value(statement, &[param(&name(job))]).await?.unwrap_or(false))
}

/// Queued ids. They stay queued until `acknowledge`, so a crash loses none.
#[derive(Default)]
pub struct Queued {
    pub ids: Vec<String>,
    places: Vec<i64>,
}

pub async fn peek(db: &Db, job: &str, share: Share, limit: usize) -> Result<Queued> {
    let mut queued = Queued::default();
    if db.dialect == Dialect::Postgres {
        let share = share.condition(db.dialect, "id").unwrap_or("true".into());
        let statement = format!(
            "select id, place from predictd_queue where job = $1 and {share} order by place limit {limit}"
        );
        for row in db.query(&statement, &[param(&job)]).await? {
            queued.ids.push(row.try_get(0)?);
            queued.places.push(row.try_get(1)?);
        }
    }
    Ok(queued)
}

pub async fn acknowledge(db: &Db, job: &str, queued: &Queued) -> Result<()> {
    // Losing this in a crash only repeats work, so it need not wait for the disk.
    let statement = "delete from predictd_queue where job = $1 and place = any($2)
        and (select set_config('synchronous_commit', 'off', true)) is not null";
    db.execute(statement, &[param(&job), param(&queued.places)]).await.map(drop)
}

/// Signals `wake` for every notification, until the connection fails.
pub async fn listen(db: &Db, job: &str, wake: &Notify) -> Result<std::convert::Infallible> {
    let (client, mut connection) = db.connector.open_explained().await?;
    let lost = || Error::new(Fault::Unavailable, "the connection was lost");
    let receive = async {
        let mut messages =
            futures_util::stream::poll_fn(|context| connection.poll_message(context));
        while let Some(message) = messages.next().await {
            if let AsyncMessage::Notification(_) = message? {
                wake.notify_one();
            }
        }
        Err(lost())
    };
    // Repeating LISTEN doubles as a ping. Whatever was queued while nobody listened is picked up.
    let ping = async {
        loop {
            let listening = tokio::time::timeout(
                PING_EVERY,
                client.batch_execute(&format!("listen {}", name(job))),
            )
            .await;
            listening.map_err(|_| lost())??;
            wake.notify_one();
            tokio::time::sleep(PING_EVERY).await;
        }
    };
    tokio::select! {
        outcome = receive => outcome,
        outcome = ping => outcome,
    }
}
