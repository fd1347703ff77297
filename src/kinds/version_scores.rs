//! A report of `evaluate` with a line for each model version, from the job's view of scores.

use anyhow::{Result, ensure};
use serde_json::json;

use super::Report;
use crate::db::Tables;
use crate::db::reports::Record;
use crate::wording::table;

/// One version's scores, as a line of the table and as a JSON object.
pub struct VersionScores<const COLUMNS: usize> {
    pub line: [String; COLUMNS],
    pub fields: serde_json::Value,
}

/// `describe` is given each version's number, and its row of the view.
pub async fn report<const COLUMNS: usize>(
    tables: &Tables,
    headings: [&str; COLUMNS],
    describe: impl Fn(i32, &Record) -> Result<VersionScores<COLUMNS>>,
) -> Result<Report> {
    let rows = tables.report("select * from predictd_scores order by model_version").await?;
    ensure!(!rows.is_empty(), "the job has no model to score yet; run `predictd learn --predict`");
    let mut lines = Vec::new();
    let mut versions = Vec::new();
    for row in &rows {
        let version = row.get("model_version")?;
        let VersionScores { line, mut fields } = describe(version, row)?;
        fields["model_version"] = json!(version);
        lines.push(line);
        versions.push(fields);
    }
    // The newest version's measures also stand at the top, for scripts that want one number.
    let mut json = versions.last().cloned().unwrap_or_default();
    json["versions"] = json!(versions);
    Ok(Report { json: serde_json::value::to_raw_value(&json)?, text: table(headings, lines) })
}
