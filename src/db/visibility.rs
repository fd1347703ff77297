//! Whether a read shows all of a source's rows. Row-level security hides some on PostgreSQL. On
//! CrateDB a closed partition does, and every new row is hidden until its table is refreshed.

use std::time::Duration;

use regex::Regex;

use super::client::param;
use super::{Db, Dialect, Result, Source, TableName};

/// CrateDB's own, for a table whose settings we may not read.
const DEFAULT_REFRESH_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_WAIT_FOR_REFRESH: Duration = Duration::from_secs(10);

/// True unless a policy lets this role see every row, and no other narrows that.
const POLICIES_MAY_HIDE: &str = "
    select row_security_active(to_regclass($1)) and not coalesce((
        select bool_or(polpermissive and is_open) and bool_and(polpermissive or is_open)
        from pg_policy, coalesce(pg_get_expr(polqual, polrelid) = 'true', not polpermissive) is_open
        where polrelid = to_regclass($1) and polcmd in ('r', '*') and exists (
            select from unnest(polroles) member
            where case when member = 0 then true else pg_has_role(member, 'usage') end)
    ), false)";

statements! {
    SETTINGS = "
        select settings['refresh_interval']::bigint, settings['blocks']['read_only'], table_type
        from information_schema.tables where table_schema = coalesce($1, current_schema()) and table_name = $2";
    CLOSED_PARTITIONS = "
        select count(*) from information_schema.table_partitions
        where table_schema = coalesce($1, current_schema()) and table_name = $2 and closed";
}

/// Rows that may be there and cannot be seen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hidden {
    /// Not a single row shows.
    pub all: bool,
    /// The cause and the cure.
    pub message: String,
}

/// A CrateDB table, as far as refreshing goes.
struct Refreshed {
    name: TableName,
    /// Zero if it never refreshes by itself.
    interval: Duration,
    is_read_only: bool,
}

/// CrateDB's plan for reading from a view, which alone tells what is behind it.
pub(super) async fn plan(db: &Db, view: &TableName, what: &str) -> Result<String> {
    Ok(db.script(&format!("explain select {what} from {}", view.quoted())).await?.concat())
}

impl Refreshed {
    /// Nothing for what has no refresh, such as a table function or a foreign table.
    async fn describe(db: &Db, name: TableName) -> Result<Option<Refreshed>> {
        let rows = db.query(SETTINGS, &[param(&name.schema), param(&name.name)]).await?;
        let Some(row) = rows.first() else {
            // Behind a view, we may have no privilege on it.
            return Ok(Some(Refreshed {
                name,
                interval: DEFAULT_REFRESH_INTERVAL,
                is_read_only: false,
            }));
        };
        let milliseconds: Option<i64> = row.try_get(0)?;
        let interval = milliseconds
            .map_or(DEFAULT_REFRESH_INTERVAL, |count| Duration::from_millis(count.max(0) as u64));
        let is_read_only = row.try_get::<_, Option<bool>>(1)? == Some(true);
        let is_table = row.try_get::<_, &str>(2)? == "BASE TABLE";
        Ok(is_table.then_some(Refreshed { name, interval, is_read_only }))
    }

    /// Whether CrateDB did it. It refuses for a read-only table, and without a privilege.
    async fn refresh(&self, db: &Db) -> Result<bool> {
        if self.is_read_only {
            return Ok(false);
        }
        match db.refresh(&self.name.quoted()).await {
            Err(error) if !error.is_passing() => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    fn is_slower_than(&self, limit: Duration) -> bool {
        self.interval.is_zero() || self.interval > limit
    }
}

/// Lets searches see all that was written to these tables, by anyone. A table that cannot be
/// refreshed is given the time to refresh by itself.
pub(super) async fn catch_up(db: &Db, names: Vec<TableName>) -> Result<()> {
    let mut wait = Duration::ZERO;
    for name in names {
        let Some(table) = Refreshed::describe(db, name).await? else { continue };
        if table.refresh(db).await? {
            continue;
        }
        if table.is_slower_than(LONGEST_WAIT_FOR_REFRESH) {
            tracing::warn!(
                "{} cannot be refreshed, so its latest rows may not be seen yet",
                table.name
            );
        } else {
            wait = wait.max(table.interval.mul_f64(1.5));
        }
    }
    if !wait.is_zero() {
        tokio::time::sleep(wait).await;
    }
    Ok(())
}

impl Source {
    /// On CrateDB, the tables that hold the source's rows.
    async fn base_tables(&self) -> Result<Vec<TableName>> {
        match (self.db.dialect, self.is_view) {
            (Dialect::Postgres, _) => return Ok(Vec::new()),
            (Dialect::CrateDb, false) => return Ok(vec![self.layout.source.clone()]),
            (Dialect::CrateDb, true) => {}
        }
        let plan = plan(&self.db, &self.layout.source, "*").await?;
        let reads = Regex::new(r"\b(?:Collect|Count|Get)\[([^\s.]+)\.(\S+) \|");
        let mut tables = Vec::new();
        for found in reads.iter().flat_map(|reads| reads.captures_iter(&plan)) {
            let table = TableName { schema: Some(found[1].into()), name: found[2].into() };
            if !tables.contains(&table) {
                tables.push(table);
            }
        }
        Ok(tables)
    }

    /// Lets searches see all that was committed.
    pub async fn catch_up(&self) -> Result<()> {
        catch_up(&self.db, self.base_tables().await?).await
    }

    /// The tables that would take longer than `limit` to show new rows by themselves.
    async fn slow_tables(&self, limit: Duration) -> Result<Vec<Refreshed>> {
        let mut slow = Vec::new();
        for name in self.base_tables().await? {
            slow.extend(
                Refreshed::describe(&self.db, name)
                    .await?
                    .filter(|table| table.is_slower_than(limit)),
            );
        }
        Ok(slow)
    }

    pub async fn refresh_slow_tables(&self, limit: Duration) -> Result<()> {
        for table in self.slow_tables(limit).await? {
            table.refresh(&self.db).await?;
        }
        Ok(())
    }

    /// A warning for each slow table.
    pub async fn slow_refreshes(&self, limit: Duration) -> Result<Vec<String>> {
        let warning = |table: Refreshed| {
            format!(
                "{} has refresh_interval = {}, so its new rows may wait for the next sweep; set it above 0 and below the job's overlap",
                table.name,
                table.interval.as_millis()
            )
        };
        Ok(self.slow_tables(limit).await?.into_iter().map(warning).collect())
    }

    pub async fn hidden_rows(&self) -> Result<Option<Hidden>> {
        let name = &self.layout.source;
        let (cause, cure) = match self.db.dialect {
            Dialect::Postgres if self.policies_may_hide().await? => {
                let cure = match self.is_view {
                    true => "give BYPASSRLS to the role that the view reads as",
                    false => "give this role BYPASSRLS, or a policy for select using (true)",
                };
                ("row-level security", cure)
            }
            Dialect::CrateDb if self.has_closed_partitions().await? => {
                ("a closed partition", "open it or drop it")
            }
            _ => return Ok(None),
        };
        let all =
            self.db.script(&format!("select 1 from {} limit 1", name.quoted())).await?.is_empty();
        let message = if all {
            format!(
                "every row of {name} is hidden by {cause}, so nothing is predicted or deleted; {cure}"
            )
        } else {
            format!(
                "rows of {name} may be hidden by {cause}, so those are not predicted and no prediction is deleted; {cure}"
            )
        };
        Ok(Some(Hidden { all, message }))
    }

    async fn policies_may_hide(&self) -> Result<bool> {
        let name = self.layout.source.quoted();
        if !self.is_view {
            return Ok(self.db.value(POLICIES_MAY_HIDE, &[param(&name)]).await?.unwrap_or(false));
        }
        // With the setting off, the server refuses to read through a policy, however deep it lies.
        let fails = async |setting: &str, rows: u8| {
            let statement =
                format!("set local row_security = {setting}; select from {name} limit {rows}");
            match self.db.script(&statement).await {
                Err(error) if error.is_passing() => Err(error),
                outcome => Ok(outcome.is_err()),
            }
        };
        // Only reading a row runs the view's functions, but that row may fail for its own reasons.
        Ok(fails("off", 1).await? && (!fails("on", 1).await? || fails("off", 0).await?))
    }

    async fn has_closed_partitions(&self) -> Result<bool> {
        for table in self.base_tables().await? {
            let params = [param(&table.schema), param(&table.name)];
            if self.db.value::<i64>(CLOSED_PARTITIONS, &params).await? > Some(0) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
