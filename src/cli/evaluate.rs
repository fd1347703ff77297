use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;

use super::file_flags::FileFlags;
use super::flags::{Global, TableFlags};
use super::import::row_id;
use super::kind_flags::{AnswerFlags, ClassFlags};
use super::model_source::ModelSource;
use super::output;
use crate::config::{Invalid, Settings};
use crate::db::{PlainRows, Tables};
use crate::import::tables::Target;
use crate::import::{self, Origin, Wanted};
use crate::kinds::recommend::{FilePairs, RecommendKind};
use crate::kinds::table::{FileScorer, TableKind};
use crate::kinds::text::columns::text_of;
use crate::kinds::text::{TextKind, reports};
use crate::kinds::{JobKind, Report};
use crate::model::evaluation::Tally;
use crate::model::train::normalise_label;
use crate::model::{Classifier, Model};
use crate::service::load::{self, Surveyed};
use crate::service::models::check_kind;
use crate::wording::count;

/// Score the stored predictions against their labels, or a model against a labelled file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd evaluate\n  predictd evaluate --file labelled.tsv --json"
)]
pub struct Args {
    /// Labelled texts or rows, or later interactions, in any format that `import` reads; - is standard input
    #[arg(long)]
    file: Option<PathBuf>,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelSource,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    files: FileFlags,
}

#[derive(clap::Args, Serialize)]
struct JobFlags {
    #[command(flatten)]
    #[serde(flatten)]
    answers: AnswerFlags,
    #[command(flatten)]
    #[serde(flatten)]
    classes: ClassFlags,
    #[command(flatten)]
    #[serde(flatten)]
    tables: TableFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        if self.file.is_none() && self.model.is_chosen() {
            bail!(Invalid("--model and --stored score a file; add --file".into()));
        }
        let settings = global.start(&self.job)?;
        let show = |report: Report| output::report(self.json, &report.json, || report.text);
        let Some(file) = &self.file else {
            let job = settings.only_job()?;
            let tables = Tables::open(&settings.connect().await?, &job.layout).await?;
            return show(job.kind.evaluate(&tables).await?);
        };
        let job = settings.only_job()?;
        let (report, bad) = if let Ok(kind) = job.kind_as::<TableKind>() {
            self.score_table(kind, file, global, &settings).await?
        } else if let Ok(kind) = job.kind_as::<RecommendKind>() {
            self.score_lists(kind, file, &settings).await?
        } else {
            let (tally, bad) = self.tally_file(file, global, &settings).await?;
            (reports::evaluation(tally)?, bad)
        };
        show(report)?;
        ensure!(
            bad == 0,
            "left out {} that could not be read; mend the file",
            count(bad, "record")
        );
        Ok(())
    }

    /// Also returns how many records were bad.
    async fn score_table(
        &self,
        kind: &TableKind,
        file: &Path,
        global: &Global,
        settings: &Settings,
    ) -> Result<(Report, u64)> {
        let job = settings.only_job()?;
        let model =
            self.model.explain(kind.read_model(&self.model.bytes(global, settings).await?))?;
        check_kind(job, model.kind_name())?;
        let id = &job.layout.id;
        let surveyed = Surveyed::new(file, &self.files.table_options(Wanted::Table)?, id).await?;
        let target = Target::new(&surveyed.survey.columns, surveyed.survey.key);
        let scorer = FileScorer::new(kind, model, &target.names(id), id)?;
        let mut scores = scorer.start();
        if target.adds_ids {
            tracing::warn!(
                "the file has no usable {id:?}, so rows that the model trained on are recognised only if this very file was imported"
            );
        }
        let bad = each_batch(&surveyed, target, file, |rows| scores.add(rows)).await?;
        Ok((scores.report()?, bad))
    }

    /// Also returns how many records were bad.
    async fn score_lists(
        &self,
        kind: &RecommendKind,
        file: &Path,
        settings: &Settings,
    ) -> Result<(Report, u64)> {
        if self.model.is_chosen() {
            bail!(Invalid(
                "a recommend job scores its stored lists; leave out --model and --stored".into()
            ));
        }
        let layout = &settings.only_job()?.layout;
        let tables = Tables::open(&settings.connect().await?, layout).await?;
        let id = row_id(layout);
        let options = import::Options {
            id_columns: layout.group_and_member(),
            ..self.files.table_options(Wanted::Interactions)?
        };
        let surveyed = Surveyed::new(file, &options, id).await?;
        let survey = &surveyed.survey;
        let target = load::as_if_imported(survey, &tables.source);
        let mut pairs = FilePairs::new(kind, &tables, &target.names(id), survey.has_names).await?;
        let bad = each_batch(&surveyed, target, file, |rows| pairs.add(rows)).await?;
        Ok((pairs.report(&tables).await?, bad))
    }

    async fn tally_file(
        &self,
        file: &Path,
        global: &Global,
        settings: &Settings,
    ) -> Result<(Tally, u64)> {
        let model =
            self.model.explain(Model::from_bytes(&self.model.bytes(global, settings).await?))?;
        let classifier =
            Classifier::with_policy(&model, &settings.only_job()?.kind_as::<TextKind>()?.policy);
        let mut classifier = classifier.map_err(|error| Invalid(format!("languages: {error}")))?;
        let mut tally = Tally::default();
        let mut report = load::Report::default();
        let mut labelled = 0u64;
        let mut unlabelled = 0u64;
        let options = import::Options { text_only: true, ..self.files.options(model.kind()) };
        report.begin(file);
        let outcome = import::posts::read(Origin::open(file)?, &options, &mut |line, item| {
            let Some(tweet) = report.note(line, item) else { return Ok(()) };
            match tweet.label.and_then(|label| normalise_label(model.kind(), &label)) {
                Some(label) => {
                    let answer = classifier.classify(text_of(&tweet.inputs).unwrap_or(""));
                    tally.add(&label, answer.label, Some(answer.confidence.into()), 1);
                    labelled += 1;
                }
                None => unlabelled += 1,
            }
            Ok(())
        });
        report.tell_bad_records();
        outcome.with_context(|| format!("cannot read {}", import::input::name(file)))?;
        ensure!(
            labelled > 0,
            "{file:?} has no labelled texts; write a label, a tab and the text on each line, or give --label-field"
        );
        if unlabelled > 0 {
            tracing::warn!("left out {} without a label", count(unlabelled, "text"));
        }
        Ok((tally, report.bad))
    }
}

/// Tells what was understood of a file, and returns how many of its records were bad.
async fn each_batch(
    surveyed: &Surveyed,
    target: Target,
    file: &Path,
    mut take: impl FnMut(&PlainRows) -> Result<()>,
) -> Result<u64> {
    let mut report = load::Report::default();
    surveyed.tell(&mut report);
    let mut reading = surveyed.read(target)?;
    while let Some(batch) = reading.next().await? {
        for rows in batch.into_iter().filter_map(|(line, item)| report.note(line, item)) {
            take(&rows).with_context(|| format!("cannot score {}", import::input::name(file)))?;
        }
    }
    report.tell_bad_records();
    Ok(report.bad)
}
