//! What `panels.js` shows.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;

use super::columns::Predicted;
use crate::db::OutputRow;
use crate::kinds::Fields;
use crate::text::Kind;

const MIX_COLUMNS: i64 = 40;

pub fn data(kind: Kind, sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields> {
    let sample: Vec<Predicted> = sample.iter().map(Predicted::from).collect();
    let latest: Vec<Predicted> = latest.iter().map(Predicted::from).collect();
    let fields = Fields::default().with("is_language", kind == Kind::Language)?;
    Ok(fields.with("latest", latest)?.with("mix", mix(&sample))?)
}

/// How often each prediction was made in each stretch of time.
#[derive(Serialize)]
struct Mix<'a> {
    /// In Unix time.
    start: i64,
    /// In seconds.
    step: i64,
    columns: Vec<BTreeMap<&'a str, u32>>,
}

/// Over all but the oldest and newest stray dates of the sample.
fn mix<'a>(sample: &[Predicted<'a>]) -> Mix<'a> {
    let mut dated: Vec<(i64, &str)> = sample
        .iter()
        .filter_map(|row| Some((row.created_at?.timestamp()?.as_second(), row.prediction)))
        .collect();
    dated.sort_unstable();
    // Without dates, everything is one column.
    if dated.is_empty() {
        dated.extend(sample.iter().map(|row| (0, row.prediction)));
    }
    let strays = dated.len() / 200;
    let dated = &dated[strays..dated.len() - strays];
    let start = dated.first().map_or(0, |&(second, _)| second);
    let end = dated.last().map_or(0, |&(second, _)| second);
    let step = (end - start) / MIX_COLUMNS + 1;
    let mut columns = vec![BTreeMap::new(); ((end - start) / step + 1) as usize];
    for &(second, prediction) in dated {
        *columns[((second - start) / step) as usize].entry(prediction).or_default() += 1;
    }
    Mix { start, step, columns }
}
