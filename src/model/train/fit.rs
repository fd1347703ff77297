//! From counts to weights: one model for one setting.

use rayon::prelude::*;
use regex::Regex;

use super::counts::{Counts, ScriptTally};
use super::own_labels::{BALANCED_PRIOR_STRENGTH, balanced_columns, textbook_column};
use super::sample::Example;
use super::{LANGUAGE_CALIBRATION, LOAN_COST, PRIOR_STRENGTH, Sample, Setting, check_class_count};
use crate::model::exact::ExactWeights;
use crate::model::packed::{Column, PackedWeights};
use crate::model::{Calibration, Class, Error, Model, Spec, Weights};
use crate::text::{Cleaner, Kind};

/// However large a table is, the base keeps this much say, so nothing is forgotten.
const MAX_TABLE_SHARE: f64 = 0.55;
/// The number of letters at which a table has half of its greatest say.
const HALF_SAY_POSITIONS: f64 = 4_000.0;
/// A table can make a language as likely as the common ones, but no likelier.
const MAX_LEARNED_POPULARITY: f32 = 3.4;
/// What English loses of its prior, in nats, in a table that is all English.
const MAJORITY_HANDICAP: f32 = 8.0;

/// The examples of one label, or none if only the base knows it.
struct Lesson<'a> {
    class: Class,
    inherited: Option<&'a Column>,
    examples: Vec<&'a Example>,
}

/// What every model of one training run is made from.
pub struct Material<'a> {
    kind: Kind,
    base: Option<&'a Model>,
    patterns: &'a [Regex],
    lessons: Vec<Lesson<'a>>,
}

impl<'a> Material<'a> {
    pub fn new(
        kind: Kind,
        base: Option<&'a Model>,
        patterns: &'a [Regex],
        sample: &'a Sample,
    ) -> Result<Self, Error> {
        let mut lessons = Vec::new();
        if let Some(Model { spec, weights: Weights::Packed(weights) }) = base {
            lessons.extend(spec.classes.iter().zip(&weights.columns).map(|(class, column)| {
                Lesson { class: class.clone(), inherited: Some(column), examples: Vec::new() }
            }));
        }
        let all_rows: u64 = sample.pools.values().map(|pool| pool.rows).sum();
        for (label, pool) in &sample.pools {
            let known = lessons.iter().position(|lesson| lesson.class.label == *label);
            let index = known.unwrap_or_else(|| {
                let class = Class { label: label.clone(), prior: f32::MIN, scripts: 0 };
                lessons.push(Lesson { class, inherited: None, examples: Vec::new() });
                lessons.len() - 1
            });
            let lesson = &mut lessons[index];
            lesson.examples = pool.examples.values().collect();
            match kind {
                Kind::Text => {
                    lesson.class.prior = (pool.rows as f32 / all_rows as f32).ln();
                    lesson.class.scripts = u8::MAX;
                }
                Kind::Language => {
                    // On the scale of `languages::popularity`, where a third of all posts is 6.
                    let share = pool.examples.len() as f32 / (sample.training_rows() + 1000) as f32;
                    let popularity = (7.0 + share.ln()).min(MAX_LEARNED_POPULARITY);
                    lesson.class.prior = lesson.class.prior.max(PRIOR_STRENGTH * popularity);
                    // A majority learns names and slang that the others have no chance to. That
                    // must not make the likeliest language the answer to every short text.
                    if lesson.inherited.is_some() && label == "en" {
                        lesson.class.prior -= MAJORITY_HANDICAP * share;
                    }
                    lesson.class.scripts |= scripts_of(&lesson.examples, patterns);
                }
            }
        }
        check_class_count(lessons.iter().map(|lesson| &lesson.class.label[..]))?;
        lessons.sort_by_key(|lesson| lesson.class.label != "en");
        Ok(Material { kind, base, patterns, lessons })
    }

    /// Every example with its label.
    pub fn examples(&self) -> impl Iterator<Item = (&str, &'a Example)> {
        self.lessons.iter().flat_map(|lesson| {
            lesson.examples.iter().map(|example| (&lesson.class.label[..], *example))
        })
    }

    /// Trains on the examples that `chosen` accepts.
    pub fn fit(
        &self,
        setting: Setting,
        chosen: impl Fn(&Example) -> bool + Sync,
    ) -> Result<Model, Error> {
        let count = |lesson: &Lesson| {
            let mut cleaner = Cleaner::new(self.kind, self.patterns);
            let mut counts = Counts::new(setting.space);
            for example in lesson.examples.iter().filter(|example| chosen(example)) {
                match cleaner.clean(&example.text) {
                    words if setting.balanced => counts.add_distinct(words),
                    words => counts.add(words, lesson.class.scripts, 1.0),
                }
            }
            counts
        };
        let classes = self.lessons.iter().map(|lesson| lesson.class.clone()).collect();
        let mut spec = language_spec(setting, classes);
        let lessons = self.lessons.par_iter();
        if self.kind == Kind::Text {
            spec =
                Spec { kind: Kind::Text, loan_cost: None, calibration: Calibration::NONE, ..spec };
            let columns = if setting.balanced {
                spec.classes.iter_mut().for_each(|class| class.prior *= BALANCED_PRIOR_STRENGTH);
                let seen: Vec<_> = lessons.map(|lesson| count(lesson).seen().collect()).collect();
                let texts = self.examples().filter(|(_, example)| chosen(example)).count();
                balanced_columns(&seen, setting.space.buckets(), texts, setting.smoothing)
            } else {
                lessons.map(|lesson| textbook_column(&count(lesson), setting.smoothing)).collect()
            };
            let weights = Weights::Exact(ExactWeights::new(&spec, columns)?);
            return Ok(Model { spec, weights });
        }
        let base = self.base.map(|base| &base.spec);
        if let Some(base) = base {
            (spec.credits, spec.min_fit) = (base.credits.clone(), base.min_fit);
            // Another smoothing shifts every weight, and with them what counts as gibberish.
            spec.min_fit =
                (spec.min_fit + (base.smoothing / spec.smoothing).ln().min(0.0)).max(0.0);
        }
        let columns = lessons.map(|lesson| match (lesson.inherited, base) {
            (Some(column), Some(base))
                if lesson.examples.is_empty() && Setting::of(base) == setting =>
            {
                column.clone()
            }
            (inherited, base) => language_column(count(lesson), inherited.zip(base), setting),
        });
        let weights = Weights::Packed(PackedWeights::new(&spec, columns.collect())?);
        Ok(Model { spec, weights })
    }
}

fn scripts_of(examples: &[&Example], patterns: &[Regex]) -> u8 {
    let (mut tally, mut cleaner) = (ScriptTally::default(), Cleaner::new(Kind::Language, patterns));
    examples.iter().take(2000).for_each(|example| tally.add(cleaner.clean(&example.text)));
    tally.scripts()
}

pub fn language_spec(setting: Setting, classes: Vec<Class>) -> Spec {
    Spec {
        kind: Kind::Language,
        space: setting.space,
        smoothing: setting.smoothing,
        loan_cost: classes.first().is_some_and(|first| first.label == "en").then_some(LOAN_COST),
        classes,
        min_fit: 0.0,
        calibration: LANGUAGE_CALIBRATION,
        credits: String::new(),
    }
}

/// Shares, not counts, so that a language with more text has no advantage.
pub fn share_weight(share: f32, smoothing: f32) -> f32 {
    (1.0 + share / smoothing).ln()
}

/// Mixes a table's shares into those that the base's weights stand for.
fn language_column(mut counts: Counts, base: Option<(&Column, &Spec)>, setting: Setting) -> Column {
    let table_share = match base {
        Some(_) => MAX_TABLE_SHARE * counts.positions / (counts.positions + HALF_SAY_POSITIONS),
        None => 1.0,
    };
    let scale = (table_share / counts.positions.max(1.0)) as f32;
    counts.buckets.iter_mut().for_each(|count| *count *= scale);
    if let Some((column, base)) = base {
        let kept = (1.0 - table_share) as f32 * base.smoothing;
        let shares: [f32; 16] = std::array::from_fn(|weight| (weight as f32).exp_m1() * kept);
        let merged_bits = base.space.bucket_bits - setting.space.bucket_bits;
        for (bucket, weight) in column.entries() {
            counts.buckets[bucket >> merged_bits] += shares[usize::from(weight)];
        }
    }
    // The base's weights are whole numbers, so plain rounding would move them all the same way.
    let dither = |bucket: usize| ((bucket as u32).wrapping_mul(0x9e37_79b1) >> 24) as f32 / 256.0;
    Column::encode(counts.seen().map(|(bucket, share)| {
        let rounding = if base.is_some() { 0.002 + dither(bucket) } else { 0.5 };
        (bucket, (share_weight(share, setting.smoothing) + rounding) as u8)
    }))
}
