use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;

use super::flags::{AnswerFlags, FileFlags, Global, TableFlags};
use super::model_source::ModelSource;
use super::output;
use crate::config::{Invalid, Settings};
use crate::db::Tables;
use crate::import::{self, Item};
use crate::kinds::text::columns::text_of;
use crate::kinds::text::reports;
use crate::model::evaluation::{Evaluation, Tally};
use crate::model::train::normalise_label;
use crate::model::{Classifier, Model};
use crate::service::load;
use crate::wording::{count, percent, table};

const LISTED_CONFUSIONS: usize = 15;

/// Score the stored predictions against their labels, or a model against a labelled file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd evaluate\n  predictd evaluate --file labelled.tsv --json"
)]
pub struct Args {
    /// Labelled texts in any format that `import` reads; - is standard input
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
    tables: TableFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        if self.file.is_none() && self.model.is_chosen() {
            bail!(Invalid("--model and --stored score a file; add --file".into()));
        }
        let settings = global.start(&self.job)?;
        let (tally, bad) = match &self.file {
            Some(file) => self.tally_file(file, global, &settings).await?,
            None => {
                let layout = &settings.only_job()?.layout;
                let tables = Tables::open(&settings.connect().await?, layout).await?;
                (reports::tally(&tables).await?, 0)
            }
        };
        let evaluation = tally.finish();
        output::report(self.json, &evaluation, || describe(&evaluation))?;
        ensure!(
            bad == 0,
            "left out {} that could not be read; mend the file",
            count(bad, "record")
        );
        Ok(())
    }

    async fn tally_file(
        &self,
        file: &Path,
        global: &Global,
        settings: &Settings,
    ) -> Result<(Tally, u64)> {
        let model =
            self.model.explain(Model::from_bytes(&self.model.bytes(global, settings).await?))?;
        let classifier = Classifier::with_policy(&model, &settings.only_job()?.policy);
        let mut classifier = classifier.map_err(|error| Invalid(format!("languages: {error}")))?;
        let (mut tally, mut report, mut labelled, mut unlabelled) =
            (Tally::default(), load::Report::default(), 0u64, 0u64);
        let options = import::Options { text_only: true, ..self.files.options(model.kind()) };
        let mut take = |line, item| {
            match item {
                Item::Row(tweet) => {
                    match tweet.label.and_then(|label| normalise_label(model.kind(), &label)) {
                        Some(label) => {
                            let answer = classifier.classify(text_of(&tweet.inputs).unwrap_or(""));
                            tally.add(&label, answer.label, Some(answer.confidence.into()), 1);
                            labelled += 1;
                        }
                        None => unlabelled += 1,
                    }
                }
                Item::Bad(problem) => report.note_bad(file, line, &problem),
                Item::Notice => {}
            }
            Ok(())
        };
        import::read(import::input::open(file)?, &options, &mut take)
            .with_context(|| format!("cannot read {}", import::input::name(file)))?;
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

fn describe(evaluation: &Evaluation) -> String {
    let Evaluation {
        rows,
        correct,
        accuracy,
        accuracy_close_merged,
        calibration_error,
        classes,
        confusions,
    } = evaluation;
    let mut text = format!("accuracy {} ({correct} of {rows})\n", percent(*accuracy));
    if accuracy_close_merged > accuracy {
        text += &format!(
            "accuracy {} with bs/hr/sr as one language and nn/no as one\n",
            percent(*accuracy_close_merged)
        );
    }
    text.extend(calibration_error.map(|error| format!("calibration error {error:.3}\n")));
    let classes = classes.iter().map(|class| {
        [
            class.label.clone(),
            class.support.to_string(),
            percent(class.precision),
            percent(class.recall),
            percent(class.f1),
        ]
    });
    text += &format!("\n{}", table(["label", ">rows", ">precision", ">recall", ">F1"], classes));
    if !confusions.is_empty() {
        let listed = confusions
            .iter()
            .take(LISTED_CONFUSIONS)
            .map(|pair| [pair.label.clone(), pair.prediction.clone(), pair.rows.to_string()]);
        text += &format!("\n\n{}", table(["label", "taken for", ">rows"], listed));
    }
    text
}
