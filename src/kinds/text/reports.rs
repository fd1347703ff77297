//! How the stored predictions compare with their labels.

use anyhow::{Context, Result, ensure};

use crate::db::Tables;
use crate::model::evaluation::Tally;

/// Reads the whole output.
pub async fn tally(tables: &Tables) -> Result<Tally> {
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
