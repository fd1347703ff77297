use std::fmt::Write;
use std::ops::Range;

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::flags::{self, AnswerFlags, Global};
use super::model_source::ModelSource;
use super::output::{self, printable};
use crate::config::Invalid;
use crate::import::input::{self, Input};
use crate::model::{Classifier, Policy};
use crate::text::MAX_TEXT_BYTES;
use crate::{Model, Prediction};

/// For this many texts, unpacking only their part of the model is quicker.
const FEW_TEXTS: usize = 8;
const BATCH_BYTES: usize = 4 << 20;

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
        let policy = settings.only_job().map_or(&default_policy, |job| &job.policy);
        if settings.jobs.len() > 1 && !flags::keys(&self.answers)?.is_empty() {
            settings.only_job()?;
        }
        let bytes = self.model.bytes(global, &settings).await?;
        let (mut whole, mut is_first) = (None, true);
        let mut answer = |texts: &[&str]| -> Result<()> {
            if std::mem::take(&mut is_first) && texts.len() <= FEW_TEXTS {
                let part = self.model.explain(Model::from_bytes_for(
                    &bytes,
                    texts,
                    &policy.extra_patterns,
                ))?;
                return self.answer(&part, policy, texts);
            }
            let model = match &mut whole {
                Some(model) => model,
                None => whole.insert(self.model.explain(Model::from_bytes(&bytes))?),
            };
            self.answer(model, policy, texts)
        };
        if self.texts.is_empty() {
            return self.read_lines(answer);
        }
        let texts: Vec<_> = self.texts.iter().map(|text| text.to_string_lossy()).collect();
        answer(&texts.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    }

    /// Passes on as many lines as are ready, so that a person gets each answer at once.
    fn read_lines(&self, mut answer: impl FnMut(&[&str]) -> Result<()>) -> Result<()> {
        let mut input = Input::new(input::open("-".as_ref())?, self.encoding, true)
            .context("cannot read standard input")?;
        let (mut bytes, mut lines) = (Vec::new(), Vec::<Range<usize>>::new());
        loop {
            let start = bytes.len();
            let piece = input.read_piece(&mut bytes, MAX_TEXT_BYTES + 4)?;
            if piece.as_ref().is_some_and(|piece| !piece.ends_line) {
                input.skip_line()?;
                let unfinished =
                    bytes[start..].utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
                bytes.truncate(bytes.len() - unfinished);
            }
            lines.extend(piece.is_some().then_some(start..bytes.len()));
            if piece.is_none() || !input.has_line_ready() || bytes.len() > BATCH_BYTES {
                let decode = |line: Range<usize>| input.charset.decode_anyhow(&bytes[line]);
                let texts: Vec<_> = lines.drain(..).map(decode).collect();
                if !texts.is_empty() || piece.is_none() && input.head.is_empty() {
                    answer(&texts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
                }
                bytes.clear();
            }
            if piece.is_none() {
                input.charset.warn_if_guessed();
                return Ok(());
            }
        }
    }

    fn answer(&self, model: &Model, policy: &Policy, texts: &[&str]) -> Result<()> {
        let classifier = || {
            Classifier::with_policy(model, policy)
                .map_err(|error| Invalid(format!("languages: {error}")))
        };
        classifier()?;
        let lines = texts.par_chunks(2048).map(|texts| {
            let (mut classifier, mut lines) = (classifier()?, String::new());
            if self.top == 1 && !self.explain && !self.json {
                classifier.classify_all(texts.iter().copied(), |answer| {
                    push_answer(&mut lines, answer);
                    lines.push('\n');
                });
            } else {
                texts.iter().for_each(|text| lines += &self.describe(&mut classifier, text));
            }
            Ok(lines)
        });
        output::write(lines.collect::<Result<String>>()?.as_bytes())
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

fn thousandths(answer: &Prediction) -> u32 {
    (answer.confidence * 1000.0).round() as u32
}

/// In integers, because formatting a float takes a fifth as long as classifying a tweet.
fn push_answer(line: &mut String, answer: Prediction) {
    match answer.label.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => line.push_str(answer.label),
        false => line.push_str(&printable(answer.label)),
    }
    let _ = write!(line, "\t{}.{:03}", thousandths(&answer) / 1000, thousandths(&answer) % 1000);
}
