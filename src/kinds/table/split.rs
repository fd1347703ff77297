//! Decides which rows are held out together.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::gather::Sample;
use super::settings::Split;
use crate::model::table::{Cell, Dealing, Feature, FeatureType, Levels, Parts, SECONDS_PER_DAY};

/// From so many days on, a random split keeps each day together. What is to be predicted will
/// mostly lie on other days, so a model must get no credit for knowing what each day was like.
const DAYS_FOR_GROUPS: usize = 32;

/// Puts the sample in the order of its parts, with the same split key for rows that are too alike
/// to be new to each other. Also returns in words how it was split.
pub fn deal(split: &Split, features: &[Feature], sample: &mut Sample) -> Result<(Parts, String)> {
    let keys = sample.split_keys.iter();
    let (dealing, words) = match split {
        Split::Time => (Dealing::ByTime(keys.map(|key| key.number()).collect()), "by time".into()),
        Split::Column(name) => {
            (Dealing::ByGroup(groups(keys.copied(), &sample.ids)), format!("by {name}"))
        }
        Split::Random => at_random(features, sample),
    };
    let (parts, order) = Parts::deal(&sample.ids, &dealing);
    let smallest = parts.last(2).iter().map(|part| part.len()).sum::<usize>();
    ensure!(
        parts.all().len() >= 2 && smallest >= 2,
        "the labelled rows cannot be split {words}, because nearly all have the same value; choose another --split"
    );
    sample.split_keys = match dealing {
        Dealing::Evenly(_) => sample.ids.iter().copied().map(Cell::from_bits).collect(),
        Dealing::ByGroup(groups) => groups.into_iter().map(Cell::from_bits).collect(),
        Dealing::ByTime(times) => vec![Cell::NULL; times.len()],
    };
    sample.reorder(&order);
    Ok((parts, words))
}

/// A row with a NULL is a group of its own.
fn groups(keys: impl Iterator<Item = Cell>, ids: &[u64]) -> Vec<u64> {
    keys.zip(ids).map(|(key, &id)| if key.is_null() { id } else { key.bits() }).collect()
}

fn at_random(features: &[Feature], sample: &Sample) -> (Dealing, String) {
    let columns = features.iter().zip(&sample.frame.columns).zip(&sample.impressions);
    let dates = columns.filter(|((own, _), _)| own.feature_type == FeatureType::Moment);
    for ((feature, cells), impression) in dates {
        let day = |cell: &Cell| Cell::of_number((cell.number() / SECONDS_PER_DAY).floor());
        let groups = groups(cells.iter().map(day), &sample.ids);
        let days = Levels::of(groups.iter().copied());
        let largest = days.row_counts.iter().max().map_or(0, |&rows| rows as usize);
        let open_days = Levels::of(impression.without_label.iter().map(|cell| day(cell).bits()));
        if are_mostly_among(&open_days, &days) {
            break;
        }
        if days.count() >= DAYS_FOR_GROUPS && 8 * largest <= groups.len() {
            return (
                Dealing::ByGroup(groups),
                format!("at random, by whole days of {}", feature.name),
            );
        }
    }
    let class = |&label: &f64| if sample.classes.is_empty() { 0 } else { label as u64 };
    (Dealing::Evenly(sample.labels.iter().map(class).collect()), "at random".into())
}

/// Whether the rows that wait for a prediction lie on many of the days that have labels.
fn are_mostly_among(open_days: &Levels, labelled_days: &Levels) -> bool {
    let labelled: HashSet<&u64> = labelled_days.values.iter().collect();
    let shared = open_days.values.iter().filter(|day| labelled.contains(day)).count();
    shared >= DAYS_FOR_GROUPS && 10 * shared >= 8 * open_days.count()
}
