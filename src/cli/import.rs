use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, bail, ensure};

use super::file_flags::FileFlags;
use super::flags::{Global, Kind, TableFlags};
use super::output;
use super::preview::Preview;
use crate::config::{Invalid, Settings};
use crate::db::{Db, Layout, Source};
use crate::import::{DecimalMark, Labels, Options, Wanted, input};
use crate::kinds::text::TextKind;
use crate::service::load::{Loader, Report, Surveyed, TableLoader};
use crate::wording::count;

/// Load exports of posts, or any table, into the source table, creating it if it is missing
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd import stream.jsonl.gz twitter-archive.zip\n  predictd import --dry-run --text-field Body export.xlsx\n  predictd import --kind classify --source flights flights.csv"
)]
pub struct Args {
    /// JSON, CSV, TSV, text, xlsx or Parquet, also gzipped or in a zip; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// Show what is understood and the first rows, without a database
    #[arg(long)]
    dry_run: bool,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: FileFlags,
    /// For a table's numbers like 1,234 [default: recognised by content]
    #[arg(long, value_name = "MARK", help_heading = "Files")]
    decimal_mark: Option<DecimalMark>,
    #[command(flatten)]
    tables: TableFlags,
}

/// How many files could not be read to their end.
#[derive(Default)]
struct Unread(u64);

impl Unread {
    /// The other files may yet be fine, unless it is the database that failed.
    fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if !error.is::<crate::db::Error>() => {
                tracing::error!("{error:#}");
                self.0 += 1;
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let mut flags = self.tables.clone();
        // A plain table needs no job, only a name. Interactions need theirs for the indexes.
        let is_job = flags.name.source.is_some() || global.has_config();
        let plain_kind = flags.name.kind.take_if(|kind| match kind {
            Kind::Language | Kind::Text => false,
            Kind::Classify | Kind::Regress => true,
            Kind::Recommend => !is_job,
        });
        let mut overrides = global.overrides(&flags)?;
        overrides.only_job.take_if(|_| plain_kind.is_some() && overrides.file.is_none());
        let settings = global.start_with(&overrides, false)?;
        let wanted = match plain_kind {
            Some(Kind::Recommend) => Wanted::Interactions,
            Some(_) => Wanted::Table,
            None if settings.only_job()?.layout.shape.is_grouped => Wanted::Interactions,
            None if settings.only_job()?.layout.shape.has_features => Wanted::Table,
            None => Wanted::Posts,
        };
        check_exist(&self.files)?;
        let mut unread = Unread::default();
        let bad = match wanted {
            Wanted::Posts => self.import_posts(&settings, &mut unread).await?,
            _ => self.import_tables(wanted, &settings, &mut unread).await?,
        };
        if self.dry_run {
            ensure!(unread.0 + bad == 0, "an import would not load all of it; see why above");
        }
        ensure!(
            unread.0 == 0,
            "not every file was read to its end; importing again adds only what is missing"
        );
        ensure!(
            bad == 0,
            "left out {}; mend the input in place and import again, which adds only what is missing",
            count(bad, "bad record")
        );
        Ok(())
    }

    /// Returns how many records were bad.
    async fn import_posts(&self, settings: &Settings, unread: &mut Unread) -> Result<u64> {
        if self.decimal_mark.is_some() {
            bail!(Invalid(
                "--decimal-mark is for plain tables; leave it out, or give --kind".into()
            ));
        }
        let job = settings.only_job()?;
        let mut options = self.reading.options(job.kind_as::<TextKind>()?.kind);
        let is_for_others = |column: &String| !column.to_lowercase().contains("lang");
        if options.labels == Labels::Languages
            && job.layout.label.as_ref().is_some_and(is_for_others)
        {
            options.labels = Labels::Unchecked;
        }
        if self.dry_run {
            let mut preview = Preview::new(self.json);
            for file in &self.files {
                unread.note(preview.posts(file, &options).await)?;
            }
            return preview.finish();
        }
        let source = Source::prepare(&settings.connect().await?, &job.layout).await?;
        let mut loader = Loader::new(&source);
        let records = loader.records_read.clone();
        for file in &self.files {
            unread.note(with_progress(&records, loader.load(file, &options)).await)?;
        }
        self.tell(&loader.report, unread)
    }

    /// Returns how many records were bad.
    async fn import_tables(
        &self,
        wanted: Wanted,
        settings: &Settings,
        unread: &mut Unread,
    ) -> Result<u64> {
        let layout = &settings.jobs[0].layout;
        let is_named = self.tables.name.source.is_some()
            || (settings.jobs.len() == 1 && layout.shape.has_features);
        if !is_named && !self.dry_run {
            bail!(Invalid("a plain table needs a name; give --source".into()));
        }
        let options = Options {
            decimal_mark: self.decimal_mark,
            id_columns: layout.group_and_member(),
            ..self.reading.table_options(wanted)?
        };
        let db = if self.dry_run { None } else { Some(settings.connect().await?) };
        let mut files = Vec::new();
        for file in &self.files {
            files.extend(unread.note(Surveyed::new(file, &options, row_id(layout)).await)?);
        }
        Surveyed::share_types(&mut files);
        let Some(db) = &db else {
            let mut preview = Preview::new(self.json);
            for file in &files {
                unread.note(preview.table(file).await)?;
            }
            return preview.finish();
        };
        let is_new = !Source::exists(db, layout).await?;
        let mut loader = TableLoader::new(db, layout, row_id(layout));
        let records = loader.records_read.clone();
        for file in &files {
            unread.note(with_progress(&records, loader.load(file)).await)?;
        }
        if is_new {
            index_groups(db, layout).await?;
        }
        self.tell(&loader.report, unread)
    }

    /// Returns how many records were bad.
    fn tell(&self, report: &Report, unread: &Unread) -> Result<u64> {
        output::report(self.json, report, || describe(report))?;
        if report.imported + report.already_there + report.bad + unread.0 == 0 {
            tracing::warn!("the input holds no records");
        }
        Ok(report.bad)
    }
}

/// The column that tells a plain table's rows apart.
pub fn row_id(layout: &Layout) -> &str {
    if layout.shape.is_grouped { "id" } else { &layout.id }
}

/// A table that lacks the job's columns is left as it is. It may be one of items.
pub async fn index_groups(db: &Db, layout: &Layout) -> Result<()> {
    if layout.shape.is_grouped
        && let Ok(source) = Source::open(db, layout).await
    {
        source.create_missing_indexes().await?;
    }
    Ok(())
}

async fn with_progress(records: &AtomicU64, load: impl Future<Output = Result<()>>) -> Result<()> {
    output::with_progress("records read", || records.load(Ordering::Relaxed), load).await
}

/// Before anything is changed.
pub fn check_exist(files: &[PathBuf]) -> Result<()> {
    files
        .iter()
        .filter(|file| !file.exists() || file.is_dir())
        .try_for_each(|file| input::open(file).map(drop))
}

pub fn describe(report: &Report) -> String {
    let rest = [
        (report.already_there, format!("{} already there", report.already_there)),
        (report.skipped, format!("{} skipped", count(report.skipped, "notice"))),
        (report.bad, format!("{} bad", report.bad)),
    ];
    let rest = rest.iter().filter(|(number, _)| *number > 0).map(|(_, words)| format!(", {words}"));
    format!("imported {}{}", count(report.imported, "row"), rest.collect::<String>())
}
