//! What a user should know of a finished training, each with its cure.

use rayon::prelude::*;

use super::coefficients;
use super::gather::Sample;
use crate::model::table::{Table, TableModel, vetting};
use crate::wording::count;

/// Among fewer labels, one may well stand out.
const ROWS_FOR_AN_OUTLIER: usize = 100;
/// A model is worth something below this share of the constant's score.
const USEFUL: f64 = 0.999;

/// `rows_read` is nothing for a sample. `active` has the parameters of the active model, or is null.
pub fn all(
    model: &TableModel,
    sample: &Sample,
    rows_read: Option<u64>,
    active: &serde_json::Value,
) -> Vec<String> {
    let mut cautions = match model.form.table() {
        Some(Table::Glm(glm)) => coefficients::cautions(glm),
        _ => Vec::new(),
    };
    cautions.extend(giveaways(model, sample));
    cautions.extend(merged_values(model, sample));
    // A table of coefficients shows them anyway.
    if !matches!(model.form.table(), Some(Table::Glm(_))) {
        cautions.extend(newcomers(model, active));
    }
    cautions.extend(
        [outlier(model, sample), unread_rows(sample, rows_read), uselessness(model)]
            .into_iter()
            .flatten(),
    );
    cautions
}

/// Whether a JSON value is a list with this name in it.
pub fn lists(names: &serde_json::Value, name: &str) -> bool {
    names.as_array().is_some_and(|names| names.iter().any(|own| own == name))
}

fn giveaways(model: &TableModel, sample: &Sample) -> Vec<String> {
    let features = model.features.par_iter().zip(&sample.frame.columns);
    features
        .filter(|(_, cells)| vetting::gives_away(model.task(), &sample.labels, cells))
        .map(|(feature, _)| {
            format!(
                "{:?} alone predicts {:?} almost perfectly, which may be a leak; if it is not known before the outcome is, leave it out with --ignore",
                feature.name, model.label.name
            )
        })
        .collect()
}

fn merged_values(model: &TableModel, sample: &Sample) -> impl Iterator<Item = String> {
    model.features.iter().zip(&sample.impressions).filter_map(|(feature, impression)| {
        let [one, other] = impression.merged.as_ref()?;
        Some(format!(
            "{one:?} and {other:?} in {:?} count as one value, since they spell one number; if they are codes, put a letter before them in a view",
            feature.name
        ))
    })
}

/// An `--ignore` that was forgotten would otherwise go unnoticed.
fn newcomers(model: &TableModel, active: &serde_json::Value) -> Option<String> {
    let names = model.features.iter().map(|feature| &feature.name);
    let new: Vec<&String> = names.filter(|name| !lists(&active["features"], name)).collect();
    (active["features"].is_array() && !new.is_empty()).then(|| {
        format!("the active model does without {new:?}; if this one should too, give --ignore")
    })
}

fn outlier(model: &TableModel, Sample { labels, .. }: &Sample) -> Option<String> {
    if model.task().has_classes() || labels.len() < ROWS_FOR_AN_OUTLIER {
        return None;
    }
    let mean = labels.iter().sum::<f64>() / labels.len() as f64;
    let square = |label: &f64| (label - mean).powi(2);
    let farthest = labels.iter().max_by(|a, b| square(a).total_cmp(&square(b)))?;
    (2.0 * square(farthest) > labels.iter().map(square).sum()).then(|| {
        format!("one label, {farthest}, outweighs all the others; if it is a mistake, mend it or filter it out")
    })
}

fn unread_rows(sample: &Sample, rows_read: Option<u64>) -> Option<String> {
    let unread = sample.counts.labelled.saturating_sub(rows_read?);
    (unread > 0).then(|| {
        format!(
            "left out {} with no id or with another's; name a unique column with --id-column",
            count(unread, "labelled row")
        )
    })
}

fn uselessness(model: &TableModel) -> Option<String> {
    (model.record.scores.main()? > USEFUL * model.record.constant_score).then(|| {
        "the model is no better than a constant; it needs more rows, or other features".into()
    })
}
