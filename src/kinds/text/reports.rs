//! How the stored predictions compare with their labels.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};

use super::columns::Predicted;
use crate::db::registry::Version;
use crate::db::{OutputRow, Tables};
use crate::kinds::{Fact, Fields, Report, Summary};
use crate::model::BUNDLED_EDITION;
use crate::model::evaluation::{Evaluation, Tally};
use crate::wording::{count, percent, table};

const LISTED_CONFUSIONS: usize = 15;
const LISTED_SHARES: usize = 6;

/// Reads the whole output.
pub(super) async fn tally(tables: &Tables) -> Result<Tally> {
    let pairs = tables.report(include_str!("../../../schema/common/pairs.sql")).await?;
    ensure!(
        !pairs.is_empty(),
        "no row of {} has a label; give the source a label column and run `predictd predict`, or run `predictd predict --fill-labels`",
        tables.layout().output
    );
    let mut tally = Tally::default();
    for pair in pairs {
        tally.add(
            &pair.get::<String>("label_text")?,
            &pair.get::<String>("prediction_text")?,
            pair.get("mean_confidence")?,
            pair.get::<i64>("row_count")?.unsigned_abs(),
        );
    }
    Ok(tally)
}

pub fn evaluation(tally: Tally) -> Result<Report> {
    let evaluation = tally.finish();
    Ok(Report { json: serde_json::value::to_raw_value(&evaluation)?, text: describe(&evaluation) })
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

/// The result of `schema/common/evaluate.sql`.
pub struct SuccessRate {
    pub correct: i64,
    pub predicted: i64,
    pub percent_successrate: Option<f64>,
}

pub async fn success_rate(tables: &Tables) -> Result<SuccessRate> {
    let rows = tables.report(include_str!("../../../schema/common/evaluate.sql")).await?;
    let row = rows.first().context("the evaluation query gave no row")?;
    Ok(SuccessRate {
        correct: row.get("correct")?,
        predicted: row.get("predicted")?,
        percent_successrate: row.get("percent_successrate")?,
    })
}

pub(super) fn summary(sample: &[OutputRow], active: Option<&Version>) -> Result<Summary> {
    let mut tally = Tally::default();
    let mut shares: BTreeMap<&str, f64> = BTreeMap::new();
    for Predicted { label, prediction, confidence, .. } in sample.iter().map(Predicted::from) {
        *shares.entry(prediction).or_default() += 1.0 / sample.len() as f64;
        if let Some(label) = label {
            tally.add(label, prediction, confidence.map(f64::from), 1);
        }
    }
    let recent = tally.finish();
    let accuracy = match recent.rows {
        0 => "no labelled rows".into(),
        rows => format!(
            "{} of {rows} labelled among the {}",
            percent(recent.accuracy),
            count(sample.len(), "highest id")
        ),
    };
    Ok(Summary {
        problems: Vec::new(),
        warnings: Vec::from_iter(active.and_then(older_base)),
        facts: vec![
            Fact { name: "accuracy", value: accuracy },
            Fact { name: "mix", value: greatest_shares(&shares) },
        ],
        fields: Fields::default().with("recent", recent)?.with("shares", shares)?,
    })
}

fn greatest_shares(shares: &BTreeMap<&str, f64>) -> String {
    let mut by_share: Vec<_> = shares.iter().collect();
    by_share.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    let greatest = by_share.into_iter().take(LISTED_SHARES);
    let listed = greatest.map(|(label, share)| format!("{label} {:.0}%", 100.0 * share));
    listed.collect::<Vec<_>>().join(", ")
}

/// What to tell the user if a stored model is built on an earlier edition of the bundled one.
fn older_base(model: &Version) -> Option<String> {
    let parameters = &model.parameters;
    let is_older = |edition: u64| edition < u64::from(BUNDLED_EDITION);
    let is_built = match parameters.get("bundled_edition") {
        Some(edition) if edition.as_u64().is_some_and(is_older) => "is built",
        // The first release noted no edition, and of an imported model not even its base.
        None if parameters["on_bundled"] == true => "is built",
        None if parameters["kind"] == "language" && parameters["on_bundled"].is_null() => {
            "may be built"
        }
        _ => return None,
    };
    Some(format!(
        "model version {} {is_built} on an older bundled model; run `predictd learn` (with --force, if it scores about the same), and then `predictd predict --redo`",
        model.version
    ))
}
