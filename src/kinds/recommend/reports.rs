//! The models' held-out scores, and what the stored lists are like.

use std::collections::HashSet;

use anyhow::Result;
use serde_json::json;

use super::settings::RecommendKind;
use crate::db::registry::Version;
use crate::db::reports::Record;
use crate::db::{OutputRow, Tables, Value, Values};
use crate::kinds::version_scores::{self, VersionScores};
use crate::kinds::{Fact, Fields, Report, Summary};
use crate::wording::{count, percent};

const MEASURES: [&str; 5] = ["ndcg", "recall", "coverage", "popular_ndcg", "popular_recall"];
const SHOWN_ITEMS: usize = 6;

pub fn items_of(answer: &Values) -> &[String] {
    answer.first().and_then(Option::as_ref).and_then(Value::as_strings).unwrap_or_default()
}

pub async fn evaluation(tables: &Tables) -> Result<Report> {
    let describe = |version: i32, row: &Record| {
        let users: i64 = row.get("row_count")?;
        let mut fields = json!({ "row_count": users });
        let mut line = [const { String::new() }; 7];
        line[0] = version.to_string();
        line[1] = users.to_string();
        for (measure, cell) in MEASURES.into_iter().zip(&mut line[2..]) {
            let score: Option<f64> = row.get(measure)?;
            fields[measure] = json!(score);
            *cell = score.map(|score| format!("{score:.4}")).unwrap_or_default();
        }
        Ok(VersionScores { line, fields })
    };
    let headings = [
        ">version",
        ">held-out users",
        ">NDCG@10",
        ">recall@40",
        ">coverage",
        ">popular: NDCG@10",
        ">recall@40",
    ];
    version_scores::report(tables, headings, describe).await
}

pub fn summary(
    job: &RecommendKind,
    sample: &[OutputRow],
    active: Option<&Version>,
) -> Result<Summary> {
    let Some(known) = active.and_then(|active| active.parameters["items"].as_f64()) else {
        return Ok(Summary::default());
    };
    let listed: HashSet<&String> = sample.iter().flat_map(|row| items_of(&row.answer)).collect();
    let coverage = listed.len() as f64 / known;
    let empty = sample.iter().filter(|row| items_of(&row.answer).is_empty()).count();
    let value = format!(
        "{} of the items are on the lists of the {}",
        percent(coverage),
        count(sample.len(), "highest id")
    );
    let problem = job.items.as_ref().filter(|_| listed.is_empty() && empty > 0).map(|items| {
        format!("the lists of the highest ids are empty; check that {items} has items that those users lack, spelled as in the source, and let a worker or `predictd predict` renew them")
    });
    let warning = (problem.is_none() && 2 * empty > sample.len())
        .then(|| "most lists are empty; check the table of items, or allow repeat".into());
    Ok(Summary {
        problems: problem.into_iter().collect(),
        warnings: warning.into_iter().collect(),
        facts: vec![Fact { name: "coverage", value }],
        fields: Fields::default().with(
            "lists",
            json!({ "row_count": sample.len(), "items": listed.len(), "coverage": coverage }),
        )?,
    })
}

pub fn panel_data(latest: &[OutputRow]) -> Result<Fields> {
    let shown = |row: &OutputRow| {
        let items: Vec<&String> = items_of(&row.answer).iter().take(SHOWN_ITEMS).collect();
        json!({ "id": row.id, "items": items })
    };
    Ok(Fields::default().with("latest", latest.iter().map(shown).collect::<Vec<_>>())?)
}
