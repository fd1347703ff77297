use anyhow::Result;

use super::each_job::for_each_job;
use super::flags::{Global, TableFlags};
use super::output;
use crate::config::Settings;
use crate::db::{CrateDb, Db, Postgres, Source, Tables, schema, trigger};

/// Create or migrate predictd's tables and views
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd init --trigger\n  predictd init --partition-by month\n  predictd init --print > for-the-dba.sql"
)]
pub struct Args {
    /// Also put a trigger on the source table, so that changes are found at once (PostgreSQL)
    #[arg(long)]
    trigger: bool,
    /// Take the trigger off again
    #[arg(long, conflicts_with = "trigger")]
    remove_trigger: bool,
    /// Show the SQL and change nothing
    #[arg(long)]
    print: bool,
    /// With --print, write for CrateDB if no server answers
    #[arg(long, requires = "print")]
    cratedb: bool,
    #[command(flatten)]
    tables: TableFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.tables)?;
        if self.print {
            return self.print(&settings).await;
        }
        let db = settings.connect().await?;
        for_each_job(&settings.jobs, async |job| {
            let layout = &job.layout;
            if self.remove_trigger {
                trigger::remove(&db, layout).await?;
                return output::say(format!("{} has no trigger of ours", layout.source));
            }
            if self.trigger && trigger::has_tables_of_another_role(&db, layout).await? {
                trigger::install(&Source::open(&db, layout).await?).await?;
                return output::say(format!(
                    "{} has the trigger; predictd's tables are another role's, and stay as they are",
                    layout.source
                ));
            }
            schema::restore(&db).await?;
            schema::migrate(&db).await?;
            if !self.trigger && !Source::exists(&db, layout).await? {
                return output::say(format!(
                    "our tables are ready; {} follows once {} exists (see `predictd import`)",
                    layout.output, layout.source
                ));
            }
            let tables = Tables::prepare(&db, layout).await?;
            tables.create_views().await?;
            if self.trigger {
                trigger::install(&tables.source).await?;
            }
            for axis in tables.source.axes() {
                tables
                    .source
                    .missing_index(axis)
                    .await?
                    .inspect(|statement| tracing::warn!("this index would help: {statement}"));
            }
            let trigger = if self.trigger { ", with the trigger" } else { "" };
            output::say(format!(
                "ready to predict from {} into {}{trigger}",
                layout.source, layout.output
            ))
        })
        .await
    }

    async fn print(&self, settings: &Settings) -> Result<()> {
        let db = match settings.connect_with(&settings.connector()?).await {
            Ok(db) => db,
            Err(error) => {
                tracing::warn!("{error}; assuming an empty database and ids of type text");
                Db::offline(if self.cratedb { &CrateDb } else { &Postgres })?
            }
        };
        let setting = schema::setting_for_our_schema(&db).await?;
        let mut statements = Vec::from_iter(setting.map(|setting| format!("set {setting}")));
        statements.extend(schema::restoring_statements(&db).await?);
        let version = schema::version(&db).await?;
        statements.extend(schema::migration_statements(&db, version));
        for job in &settings.jobs {
            if self.remove_trigger {
                statements.extend(trigger::removal_statements(&db, &job.layout).await?);
                continue;
            }
            let tables = Tables::planned(&db, &job.layout).await?;
            tables.check_views_are_free().await?;
            statements.extend(tables.creation_statements()?);
            if self.trigger {
                statements.extend(trigger::install_statements(&tables.source).await?);
            }
        }
        output::say(statements.join(";\n\n") + ";")
    }
}
