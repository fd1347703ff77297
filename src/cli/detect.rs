use std::borrow::Cow;

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::flags::{self, Global};
use super::kind_flags::AnswerFlags;
use super::model_source::ModelSource;
use super::output;
use crate::config::Invalid;
use crate::import::input::{self, Input};
use crate::import::lines::Lines;
use crate::kinds::text::TextKind;
use crate::model::{Classifier, Policy};
use crate::text::MAX_TEXT_BYTES;
use crate::wording::printable;
use crate::{Model, Prediction};

/// For this many texts, unpacking only their part of the model is quicker.
const FEW_TEXTS: usize = 8;
/// Fewer are not worth waking a thread for.
const LEAST_TEXTS_PER_THREAD: usize = 128;

/// Say which language texts are in, a line each: CODE, a tab, CONFIDENCE
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd detect 'Guten Morgen!' 'おはよう'\n  predictd detect --top 3 --explain < tweets.txt"
)]
pub struct Args {
    /// [default: the lines of standard input]
    #[arg(value_name = "TEXT")]
    texts: Vec<std::ffi::OsString>,
    /// Add the runners-up, for K answers in all
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    top: u8,
    /// Add the cleaned text and the words that decided
    #[arg(long)]
    explain: bool,
    /// Write a line of JSON for each text
    #[arg(long)]
    json: bool,
    /// Of standard input [default: UTF-8, UTF-16 or Windows-1252, recognised by content]
    #[arg(long, value_name = "NAME", value_parser = flags::encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
    #[command(flatten)]
    model: ModelSource,
    #[command(flatten)]
    answers: AnswerFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.answers)?;
        let default_policy = Policy::default();
        // With several jobs and none chosen, no job's limits apply more than another's.
        let policy = match settings.only_job() {
            Ok(job) => &job.kind_as::<TextKind>()?.policy,
            Err(_) => &default_policy,
        };
        if settings.jobs.len() > 1 && !flags::keys(&self.answers)?.is_empty() {
            settings.only_job()?;
        }
        let bytes = self.model.bytes(global, &settings).await?;
        let model_for = |texts: &[Cow<str>]| {
            if texts.len() > FEW_TEXTS {
                return self.model.explain(Model::from_bytes(&bytes));
            }
            let texts: Vec<&str> = texts.iter().map(AsRef::as_ref).collect();
            self.model.explain(Model::from_bytes_for(&bytes, &texts, &policy.extra_patterns))
        };
        if !self.texts.is_empty() {
            let texts: Vec<_> = self.texts.iter().map(|text| text.to_string_lossy()).collect();
            return self.answer(&mut classifiers(&model_for(&texts)?, policy)?, &texts);
        }
        let input = Input::new(input::open("-".as_ref())?, self.encoding, true)
            .context("cannot read standard input")?;
        let mut lines = Lines::new(input, MAX_TEXT_BYTES);
        let mut texts = lines.next_batch()?;
        if texts.len() <= FEW_TEXTS {
            self.answer(&mut classifiers(&model_for(&texts)?, policy)?, &texts)?;
            texts = if texts.is_empty() { Vec::new() } else { lines.next_batch()? };
        }
        if texts.is_empty() {
            return Ok(());
        }
        let model = self.model.explain(Model::from_bytes(&bytes))?;
        let mut classifiers = classifiers(&model, policy)?;
        while !texts.is_empty() {
            self.answer(&mut classifiers, &texts)?;
            texts = lines.next_batch()?;
        }
        Ok(())
    }

    fn answer(&self, classifiers: &mut [Classifier], texts: &[Cow<str>]) -> Result<()> {
        let share = texts.len().div_ceil(classifiers.len()).max(LEAST_TEXTS_PER_THREAD);
        let answer_all = |(texts, classifier): (&[Cow<str>], &mut Classifier)| {
            let (texts, mut lines) = (texts.iter().map(AsRef::as_ref), String::new());
            if self.top == 1 && !self.explain && !self.json {
                classifier.classify_all(texts, |answer| {
                    push_answer(&mut lines, answer);
                    lines.push('\n');
                });
            } else {
                lines.extend(texts.map(|text| self.describe(classifier, text)));
            }
            lines
        };
        let lines: String = match classifiers {
            // This thread has the texts in its cache.
            [only] => answer_all((texts, only)),
            _ => texts.par_chunks(share).zip(classifiers).map(answer_all).collect(),
        };
        output::write(lines.as_bytes())
    }

    fn describe(&self, classifier: &mut Classifier, text: &str) -> String {
        let top = classifier.top(text, self.top.into());
        let explanation = self.explain.then(|| classifier.explain(text));
        if self.json {
            let rounded = |answer: &Prediction| serde_json::json!({ "label": answer.label, "confidence": f64::from(thousandths(answer)) / 1000.0 });
            let mut line = top.first().map(rounded).unwrap_or_default();
            if self.top > 1 {
                line["top"] = top.iter().map(rounded).collect();
            }
            if let Some((cleaned, words)) = explanation {
                (line["cleaned"], line["words"]) = (cleaned.into(), serde_json::json!(words));
            }
            return format!("{line}\n");
        }
        let mut line = String::new();
        for answer in top {
            push_answer(&mut line, answer);
            line.push('\t');
        }
        if let Some((cleaned, words)) = explanation {
            let deciding = words
                .iter()
                .take(5)
                .map(|word| format!("{}{:+.1}", printable(&word.word), word.evidence));
            line +=
                &format!("{}\t{}\t", printable(&cleaned), deciding.collect::<Vec<_>>().join(" "));
        }
        line.pop();
        line + "\n"
    }
}

/// One for each thread.
fn classifiers<'m>(model: &'m Model, policy: &Policy) -> Result<Vec<Classifier<'m>>, Invalid> {
    let classifier = |_| {
        Classifier::with_policy(model, policy)
            .map_err(|error| Invalid(format!("languages: {error}")))
    };
    (0..rayon::current_num_threads()).map(classifier).collect()
}

fn thousandths(answer: &Prediction) -> u32 {
    (answer.confidence * 1000.0).round() as u32
}

/// Digit by digit, because formatting a float takes a fifth as long as classifying a tweet.
fn push_answer(line: &mut String, answer: Prediction) {
    match answer.label.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => line.push_str(answer.label),
        false => line.push_str(&printable(answer.label)),
    }
    let digit = |place: u32| char::from(b'0' + (thousandths(&answer) / place % 10) as u8);
    for character in ['\t', digit(1000), '.', digit(100), digit(10), digit(1)] {
        line.push(character);
    }
}
