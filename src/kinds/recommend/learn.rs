//! Reads all interactions, searches for the best settings, and fits those to everything.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use tokio_util::sync::CancellationToken;

use super::account::Account;
use super::gate::HeldOutPairs;
use super::model;
use super::settings::RecommendKind;
use super::shape::{self, USUAL_WEIGHT};
use crate::checks::Invalid;
use crate::compute;
use crate::db::{Input, Nature, SourceRow, ValueType};
use crate::kinds::stopwatch::Stopwatch;
use crate::kinds::{Learned, Metric, TrainingRows};
use crate::model::recommend::{
    Audience, Collector, Columns, Found, Holdout, KnownPairs, MOST_FACTORS, Ranker, Recommender,
    Record, Request, Search, Similar, Split,
};
use crate::model::watch::Watch;

/// Each takes about 60 bytes while it is learned from.
const MAX_ROWS: u64 = 30_000_000;
/// In all the lists of similar items and of audiences, which then take 100 MB of a model.
const MOST_LISTED: usize = 12_000_000;
const LEAST_BUDGET: Duration = Duration::from_secs(40);
const BUDGET_PER_MILLION_ROWS: Duration = Duration::from_secs(18);

pub async fn learn(job: &RecommendKind, rows: &TrainingRows) -> Result<Learned> {
    let start = Instant::now();
    let row_count = rows.source().count_rows().await?.unlabelled;
    ensure!(
        row_count <= MAX_ROWS,
        "{} has {row_count} rows, and the limit is {MAX_ROWS}; keep the recent ones with a filter, or add them up by pair in a table",
        rows.table()
    );
    let catalogue = match &job.items {
        Some(items) => Some(HashSet::from_iter(rows.source().catalogue(items).await?)),
        None => None,
    };
    let weight = weight_column(job, rows);
    if let Some(column) = weight.as_ref().and_then(|name| rows.source().column(name))
        && column.nature == Some(Nature::Moment)
    {
        bail!(Invalid(format!(
            "{:?} holds dates, which are no weights; name a column of numbers with --weight-column, or '' for none",
            column.name
        )));
    }
    let columns = Columns { user: job.user_column.clone(), item: job.item_column.clone(), weight };
    let mut inputs = shape::inputs(&columns.item, columns.weighted_by());
    if job.split == Split::Time {
        let Some(dates) = rows.source().dates_name() else {
            bail!(Invalid(format!(
                "a split by time needs dates, and {} has none; name a column of timestamps with --created-at-column, or leave out --split",
                rows.table()
            )));
        };
        inputs.push(Input::list(dates, "--created-at-column", ValueType::Doubles));
    }
    let add = |collector: &mut Collector, page: Vec<SourceRow>| {
        page.iter().try_for_each(|row| Ok(collector.add(row.id.clone(), &shape::pairs(row))?))
    };
    let collector = Collector::with_times(job.split == Split::Time);
    let collector = rows.with_inputs(inputs).await?.fold_pages(collector, add).await?;
    let usual_budget = BUDGET_PER_MILLION_ROWS.mul_f64(row_count as f64 / 1e6).max(LEAST_BUDGET);
    let called_off = CancellationToken::new();
    let watch = Stopwatch::new(
        start,
        job.time_budget.unwrap_or(usual_budget),
        called_off.clone(),
        rows.progress(),
    );
    let calls_off_when_dropped = called_off.drop_guard();
    let job = job.clone();
    let learned = compute::train(move || fit(&job, columns, collector, catalogue, watch)).await?;
    calls_off_when_dropped.disarm();
    learned
}

/// The job's, or else the active model's, or else the usual one.
fn weight_column(job: &RecommendKind, rows: &TrainingRows) -> Option<String> {
    let remembered = rows.active_parameters()["weight_column"].as_str();
    let exists = |name: &&str| name.is_empty() || rows.source().column(name).is_some();
    let usual = remembered.into_iter().chain([USUAL_WEIGHT]).find(exists);
    job.weight_column.as_deref().or(usual).map(String::from)
}

fn fit(
    job: &RecommendKind,
    columns: Columns,
    collector: Collector,
    catalogue: Option<HashSet<String>>,
    watch: Stopwatch,
) -> Result<Learned> {
    let pairs_without_interest = collector.pairs_without_interest;
    let data = collector.finish();
    let item_count = data.items.len();
    ensure!(
        item_count > 0,
        "no row has a user, an item and a weight above zero; add some, or check the job's columns and filter"
    );
    if let Some(rank) = job.grid.ranks.iter().find(|&&rank| rank * item_count > 2 * MOST_FACTORS) {
        bail!(Invalid(format!(
            "with {item_count} items, rank {rank} makes too large a model; stay below {}",
            2 * MOST_FACTORS / item_count
        )));
    }
    let holdout = Holdout::new(&data, job.split);
    let Found { plan, candidates, chosen, ran_out_of_time } =
        Search::run(&holdout, item_count, job.method, &job.grid, &watch);
    watch.note("fitting to all pairs");
    let ranker = Ranker::fit(&plan, &data.matrix, item_count, &watch);
    ensure!(!watch.is_called_off(), "the training was called off");
    watch.note("finding similar items");
    let list_count = item_count * if job.has_audience { 2 } else { 1 };
    let top = job.top.min(MOST_LISTED / list_count);
    let is_allowed = |item| catalogue.as_ref().is_none_or(|all| all.contains(item));
    let similar = Similar::find(&data, top, &data.items.iter().map(is_allowed).collect::<Vec<_>>());
    let mut audience = Audience::default();
    if job.has_audience {
        watch.note("finding each item's audience");
        let request = Request { top, repeats: job.repeats, allowed: None };
        audience = Audience::find(&data, &ranker, request, &watch);
    }
    let record = Record {
        split: job.split,
        user_count: data.users.len() as u64,
        pair_count: data.pair_count() as u64,
        judged_users: holdout.histories.len() as u64,
        candidates,
        chosen,
    };
    let stored = Recommender {
        columns,
        items: data.items.clone(),
        ranker,
        similar,
        audience,
        known: KnownPairs::of(&data),
        record,
    };
    let shortened_to = (top < job.top).then_some(top);
    let account = Account {
        model: &stored,
        plan: &plan,
        pairs_without_interest,
        ran_out_of_time,
        shortened_to,
    };
    Ok(Learned {
        bytes: stored.to_bytes()?,
        metric: Metric { name: "NDCG@10", higher_is_better: true },
        score: (stored.record.judged_users > 0).then_some(stored.record.winner().scores.ndcg),
        training_rows: data.pair_count(),
        parameters: model::parameters(&stored),
        notes: model::notes(&stored),
        account: account.text(),
        fields: account.fields()?,
        held_out: Box::new(HeldOutPairs {
            columns: stored.columns,
            record: stored.record,
            data,
            holdout,
            plan,
            watch,
        }),
    })
}
