//! Scores a model on the rows of a file.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::answerer::TableAnswerer;
use super::reports::Scoring;
use super::settings::TableKind;
use super::{columns, measures, model};
use crate::db::PlainRows;
use crate::kinds::{LoadedModel, Report};
use crate::model::table::{Frame, TableModel, hash_text};
use crate::wording::count;

/// A model, and the places of its columns in a file's rows.
pub struct FileScorer {
    model: Arc<TableModel>,
    answerer: TableAnswerer,
    id: Option<usize>,
    label: usize,
    features: Vec<usize>,
}

pub struct FileScores<'a> {
    scorer: &'a FileScorer,
    scoring: Scoring<'a>,
    trained_on: u64,
}

impl FileScorer {
    /// `names` are the file's columns.
    pub fn new(
        job: &TableKind,
        model: Arc<dyn LoadedModel>,
        names: &[&str],
        id: &str,
    ) -> Result<Self> {
        let answerer = TableAnswerer::new(model.clone(), job)?;
        let model = model::own(model)?;
        let place = |name: &str| {
            names.iter().position(|own| *own == name).with_context(|| {
                format!(
                    "the model needs a column {name:?}, and the file has only {names:?}; add it"
                )
            })
        };
        Ok(FileScorer {
            id: place(id).ok(),
            label: place(&model.label.name)?,
            features: model.features.iter().map(|own| place(&own.name)).collect::<Result<_>>()?,
            answerer,
            model,
        })
    }

    pub fn start(&self) -> FileScores<'_> {
        let scoring = Scoring::new(self.model.task(), &self.model.label.classes);
        FileScores { scorer: self, scoring, trained_on: 0 }
    }

    /// A file spells `1.0` or `t` what the database calls `1` or `true`.
    fn spell(&self, label: &str) -> Result<String> {
        let classes = &self.model.label.classes;
        let number = |text: &str| text.parse().ok().or(columns::parse_boolean(text).map(f64::from));
        if classes.is_empty() {
            return Ok(number(label)
                .with_context(|| format!("the label {label:?} is no number"))?
                .to_string());
        }
        let same = || {
            classes.iter().find(|class| number(class).is_some() && number(class) == number(label))
        };
        let known = classes.iter().find(|class| *class == label).or_else(same);
        Ok(known.map_or(label, String::as_str).into())
    }
}

impl FileScores<'_> {
    pub fn add(&mut self, rows: &PlainRows) -> Result<()> {
        let FileScorer { model, answerer, id, label, features } = self.scorer;
        let mut frame = Frame::new(features.len());
        let mut labels = Vec::new();
        for row in 0..rows.len() {
            let Some(label) = rows.value(row, *label) else { continue };
            let at_line = || format!("line {}", rows.line(row));
            let cell =
                |(feature, &place)| columns::parse(feature, rows.value(row, place).unwrap_or(""));
            let cells: Result<Vec<_>> = model.features.iter().zip(features).map(cell).collect();
            let cells = cells.with_context(at_line)?;
            // Another file may number its rows alike, so the features must agree too.
            let id = id.and_then(|place| rows.value(row, place));
            if id.is_some_and(|id| {
                model.seen.has_row(hash_text(id), Frame::hash_of(cells.iter().copied()))
            }) {
                self.trained_on += 1;
                continue;
            }
            labels.push(self.scorer.spell(label).with_context(at_line)?);
            frame.push(cells);
        }
        for (predicted, label) in answerer.predict(&frame).into_iter().zip(labels) {
            self.scoring.add(predicted, &label);
        }
        Ok(())
    }

    pub fn report(self) -> Result<Report> {
        let scores = self.scoring.finish();
        let skipped = format!("{} that the model trained on", count(self.trained_on, "row"));
        ensure!(scores.row_count + self.trained_on > 0, "the file has no labelled row; add labels");
        ensure!(
            scores.row_count > 0,
            "the file has no labelled row but {skipped}; give it other rows"
        );
        ensure!(
            self.trained_on == 0 || self.scorer.model.form.unlisted().is_none(),
            "the file has at least {skipped}, and those were too many for it to know them all; give it only other rows"
        );
        let mut json = measures::json(&scores);
        json.insert("trained_on".into(), self.trained_on.into());
        let mut text =
            format!("{}, on {}", measures::line(&scores), count(scores.row_count, "row"));
        text.extend((self.trained_on > 0).then(|| format!("\nleft out {skipped}")));
        Ok(Report { json: serde_json::value::to_raw_value(&json)?, text })
    }
}
