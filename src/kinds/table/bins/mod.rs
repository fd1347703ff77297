//! The method `bins`. The sample gives the bins, and the database counts all rows into them.

use anyhow::{Result, bail};
use foldhash::HashMap;

use super::columns;
use super::lesson::{Lesson, Taught};
use super::method::Binning;
use crate::checks::Invalid;
use crate::compute;
use crate::db::{self, Grouping, Value};
use crate::kinds::TrainingRows;
use crate::model::table::bins::{Axis, Bins, Counting, Group, MAX_CELLS, Tally, ValueCounts};
use crate::model::table::{
    Answers, Cell, Feature, FeatureType, Form, Levels, MAX_LEVELS, Readable, Table, Unlisted,
    scores,
};

/// About the most groups that the database is asked for.
const MOST_GROUPS: u64 = 1_000_000;
/// With more values than that, a varied feature is cut into so many steps.
const FINE_STEPS: usize = 1000;
const NAMED_FEATURES: usize = 12;

/// How one feature is binned, and how it is counted.
struct Cutting {
    axis: Axis,
    /// Nothing for a category.
    numbers: Option<ValueCounts>,
}

pub async fn teach(
    lesson: Lesson,
    binning: &Binning,
    rows: &TrainingRows,
) -> Result<(Lesson, Taught)> {
    let Lesson { features, sample, .. } = &lesson;
    let mut cuttings = Vec::new();
    for place in 0..features.len() {
        cuttings.push(cut(&lesson, binning, place, rows).await?);
    }
    let sizes = cuttings.iter().map(|own| own.axis.sure_bin_count()).collect::<Vec<_>>();
    let cells = sizes.iter().copied().fold(1, usize::saturating_mul);
    if cells > MAX_CELLS {
        bail!(too_many_cells(features, &sizes));
    }
    let vary = features.iter().position(|feature| Some(&feature.name) == binning.vary.as_ref());
    if let (Some(name), None) = (&binning.vary, vary) {
        bail!("vary names {name:?}, which has only one value or none; name another");
    }
    rows.progress().set_stage("counting in the database");
    if sample.is_drawn {
        for (cutting, feature) in cuttings.iter_mut().zip(features) {
            cutting.refine(feature, binning, rows, sample.counts.labelled).await?;
        }
    }
    let grouping = |(place, cutting): (usize, &Cutting)| match Some(place) == vary {
        true => cutting.finest_grouping(sample.counts.labelled, (cells / sizes[place]) as u64),
        false => {
            cutting.axis.edges().map_or(Grouping::Equal, |edges| Grouping::Between(edges.into()))
        }
    };
    let groupings: Vec<Grouping> = cuttings.iter().enumerate().map(grouping).collect();
    let counting = Counting::new(cuttings.into_iter().map(|own| own.axis).collect(), vary);
    let counting = count(&lesson, counting, &groupings, rows).await?;
    let unlisted = match sample.is_drawn {
        true => Some(Unlisted { highest_id: rows.source().highest_id().await? }),
        false => None,
    };
    compute::train(move || finish(&lesson, counting, unlisted).map(|taught| (lesson, taught)))
        .await?
}

async fn cut(
    lesson: &Lesson,
    binning: &Binning,
    place: usize,
    rows: &TrainingRows,
) -> Result<Cutting> {
    let Lesson { job, features, sample, .. } = lesson;
    let feature = &features[place];
    let cells = sample.frame.columns[place].iter().filter(|cell| !cell.is_null());
    if feature.feature_type != FeatureType::Category {
        let numbers = ValueCounts::new(cells.map(|cell| (cell.number(), 1)).collect());
        let axis = Axis::between(numbers.quantiles(binning.count_for(&feature.name)));
        return Ok(Cutting { axis, numbers: Some(numbers) });
    }
    let top = binning.counts.get(&feature.name).copied().or(job.top_categories);
    let levels = Levels::of(cells.map(|cell| cell.bits()));
    let frequent = levels.most_frequent(top.unwrap_or(MAX_LEVELS)).into_iter();
    let known = &sample.impressions[place].names;
    let mut names: HashMap<Cell, Option<String>> = frequent
        .map(|level| Cell::from_bits(levels.values[level]))
        .map(|cell| (cell, known.get(&cell).cloned()))
        .collect();
    // The sample has the names of only the first values that it met.
    if names.values().any(Option::is_none) {
        each_value(feature, rows, |value, _| {
            if let Some(name) = names.get_mut(&columns::cell(value)) {
                *name = columns::show_value(feature, value);
            }
        })
        .await?;
    }
    let named = names.into_iter().filter_map(|(cell, name)| Some((cell, name?)));
    Ok(Cutting { axis: Axis::among(named.collect()), numbers: None })
}

/// `take` is also given how many labelled rows have the value. It comes once for each class.
async fn each_value(
    feature: &Feature,
    rows: &TrainingRows,
    mut take: impl FnMut(&Option<Value>, u64) + Send,
) -> Result<()> {
    let source = rows.source_with(vec![columns::input(feature)]).await?;
    let take = |group: db::Group| take(&group.inputs[0], group.row_count);
    Ok(source.count_groups(&[Grouping::Equal], take).await?)
}

impl Cutting {
    /// Takes the quantiles of all rows in place of the sample's, unless their values are too many.
    async fn refine(
        &mut self,
        feature: &Feature,
        binning: &Binning,
        rows: &TrainingRows,
        labelled: u64,
    ) -> Result<()> {
        if self.numbers.as_ref().is_none_or(|own| own.distinct_among(labelled) > MOST_GROUPS) {
            return Ok(());
        }
        let mut counts = Vec::new();
        each_value(feature, rows, |value, rows| counts.push((columns::cell(value).number(), rows)))
            .await?;
        let numbers = ValueCounts::new(counts);
        self.axis = Axis::between(numbers.quantiles(binning.count_for(&feature.name)));
        self.numbers = Some(numbers);
        Ok(())
    }

    /// Each value by itself, unless that would give too many groups in so many lines of cells.
    fn finest_grouping(&self, rows: u64, lines: u64) -> Grouping {
        let groups =
            |numbers: &ValueCounts| numbers.distinct_among(rows).saturating_mul(lines).min(rows);
        let Some(numbers) = self.numbers.as_ref().filter(|own| groups(own) > MOST_GROUPS) else {
            return Grouping::Equal;
        };
        let mut edges = numbers.quantiles(FINE_STEPS.min((MOST_GROUPS / lines) as usize));
        edges.extend(self.axis.edges().unwrap_or_default());
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        Grouping::Between(edges)
    }
}

async fn count(
    lesson: &Lesson,
    mut counting: Counting,
    groupings: &[Grouping],
    rows: &TrainingRows,
) -> Result<Counting> {
    let mut stray_class = None;
    let take = |db::Group { inputs, label, row_count }| match lesson.place_of_class(&label) {
        Ok(class) => counting.add(Group {
            cells: &inputs.iter().map(columns::cell).collect::<Vec<_>>(),
            tally: Tally {
                rows: row_count,
                positives: if class == lesson.label.positive { row_count } else { 0 },
            },
        }),
        Err(error) => stray_class = Some(error),
    };
    let source = rows.source_with(lesson.features.iter().map(columns::input).collect()).await?;
    source.count_groups(groupings, take).await?;
    stray_class.map_or(Ok(counting), Err)
}

fn finish(lesson: &Lesson, counting: Counting, unlisted: Option<Unlisted>) -> Result<Taught> {
    let Lesson { job, features, sample, label, task, .. } = lesson;
    let bins: Bins = counting.finish(label.positive, job.threshold()).map_err(|grid| {
        too_many_cells(features, &grid.axes.iter().map(Axis::bin_count).collect::<Vec<_>>())
    })?;
    let folds = lesson.folds(usize::MAX);
    let mut answers = Answers::default();
    for fold in folds {
        let frame = sample.frame.slice(fold.clone());
        answers
            .values
            .extend(bins.without(&frame, &sample.labels[fold.clone()]).answer(&frame).values);
    }
    Ok(Taught {
        rows_read: Some(bins.row_count()),
        form: Form::Readable(Readable { table: Table::Bins(bins), unlisted }),
        held_out: folds[0].start..sample.ids.len(),
        answers,
        candidates: Vec::new(),
        constant_score: scores::constant_score(*task, &sample.labels, folds),
        seen: None,
    })
}

fn too_many_cells(features: &[Feature], sizes: &[usize]) -> Invalid {
    let factors = features
        .iter()
        .zip(sizes)
        .take(NAMED_FEATURES)
        .map(|(own, size)| format!("{size} of {:?}", own.name));
    Invalid(format!(
        "too many cells: the limit is {MAX_CELLS}, and the bins are {}{}; name two or three columns with --features, or lower --bins or --top-categories",
        factors.collect::<Vec<_>>().join(" × "),
        if features.len() > NAMED_FEATURES { " and more" } else { "" }
    ))
}
