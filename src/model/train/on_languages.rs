//! A language model for one setting: a table's counts, mixed into the base's weights if there is one.

use rayon::prelude::*;
use regex::Regex;

use super::counts::Counts;
use super::lessons::{self, Lesson};
use super::sample::Example;
use super::{LANGUAGE_CALIBRATION, Material, Sample, Setting, check_label_count, prior};
use crate::model::bounded::BoundedModel;
use crate::model::bounded::layout::Layout;
use crate::model::bounded::spec::{MAX_BONUS, MAX_CLASSES, Spec};
use crate::model::bounded::table::Columns;
use crate::model::rows::Column;
use crate::model::{Error, Model};
use crate::text::{Cleaner, Rules};

/// However large a table is, the base keeps this much say, so nothing is forgotten.
const MAX_TABLE_SHARE: f64 = 0.55;
/// The number of letters at which a table has half of its greatest say.
const HALF_SAY_POSITIONS: f64 = 4_000.0;
/// What English loses of its prior, in nats, in a table that is all English.
const MAJORITY_HANDICAP: f32 = 8.0;
/// Without its bigrams, which are its commonest features, ordinary text fits this much worse.
const FIT_OF_BIGRAMS: f32 = 2.0;

pub struct LanguageMaterial<'a> {
    base: Option<&'a BoundedModel>,
    patterns: &'a [Regex],
    lessons: Vec<Lesson<'a>>,
}

impl<'a> LanguageMaterial<'a> {
    pub fn new(
        base: Option<&'a BoundedModel>,
        patterns: &'a [Regex],
        sample: &'a Sample,
    ) -> Result<Self, Error> {
        let mut lessons = lessons::plan(base, sample, patterns);
        check_label_count(lessons.iter().map(|lesson| &lesson.class.label[..]))?;
        if lessons.len() > MAX_CLASSES {
            return Err(Error::Untrainable(format!(
                "the labels come in {} pairs of language and script, and a model holds {MAX_CLASSES}; \
                 check that the label column is the right one",
                lessons.len()
            )));
        }
        let all_rows = sample.training_rows() as f32;
        for Lesson { class, inherited, examples } in &mut lessons {
            let rows = examples.len() as f32;
            class.prior = match (&sample.fitted_priors, *inherited) {
                (Some(fitted), Some(index)) => fitted[index],
                _ => prior::learned(inherited.map(|_| &*class), rows, all_rows),
            };
            // A majority learns names and slang that the others have no chance to. That must not
            // make the likeliest language the answer to every short text.
            if inherited.is_some() && class.label == "en" {
                class.prior -= MAJORITY_HANDICAP * prior::cautious_share(rows, all_rows);
            }
        }
        Ok(LanguageMaterial { base, patterns, lessons })
    }

    fn count(&self, lesson: &Lesson, layout: Layout, chosen: impl Fn(&Example) -> bool) -> Counts {
        let (mut cleaner, mut counts) =
            (Cleaner::new(Rules::Words2, self.patterns), Counts::laid_out(layout));
        for example in lesson.examples.iter().filter(|example| chosen(example)) {
            counts.add(cleaner.clean(&example.text), lesson.class.script.bit(), 1.0);
        }
        counts
    }

    fn inherited_by(&self, lesson: &Lesson) -> Option<(&'a Column, &'a Spec)> {
        let base = self.base?;
        let Columns::Packed(columns) = &base.columns else { return None };
        Some((columns.get(lesson.inherited?)?, &base.spec))
    }
}

impl Material for LanguageMaterial<'_> {
    fn fit(
        &self,
        setting: Setting,
        chosen: &(dyn Fn(&Example) -> bool + Sync),
    ) -> Result<Model, Error> {
        let learn = |lesson: &Lesson| {
            let (mut class, inherited) = (lesson.class.clone(), self.inherited_by(lesson));
            if let Some((column, base)) = inherited
                && lesson.examples.is_empty()
                && (base.space, base.smoothing) == (setting.space, setting.smoothing)
            {
                return (class, column.clone());
            }
            let counts = self.count(lesson, Layout::new(setting.space), chosen);
            if inherited.is_none() && counts.positions > 0.0 {
                class.bonus = bonus(counts.positions);
            }
            (class, mixed_column(counts, inherited, setting))
        };
        let (classes, columns) = self.lessons.par_iter().map(learn).unzip();
        let base = self.base.map(|base| &base.spec);
        let spec = Spec {
            space: setting.space,
            smoothing: setting.smoothing,
            classes,
            usual_fit: base.map_or(0.0, |base| usual_fit(base, setting)),
            calibration: LANGUAGE_CALIBRATION,
            credits: base.map(|base| base.credits.clone()).unwrap_or_default(),
            bundled_edition: base.and_then(|base| base.bundled_edition),
        };
        Ok(BoundedModel::new(spec, Columns::Packed(columns))?.into())
    }
}

/// More smoothing lowers every weight, and with them what ordinary text scores.
fn usual_fit(base: &Spec, setting: Setting) -> f32 {
    let lost_ngrams = if setting.space.ngrams == base.space.ngrams { 0.0 } else { FIT_OF_BIGRAMS };
    (base.usual_fit + (base.smoothing / setting.smoothing).ln().min(0.0) - lost_ngrams).max(0.0)
}

/// Shares, not counts, so that a language with more text has no advantage.
pub fn share_weight(share: f32, smoothing: f32) -> f32 {
    (1.0 + share / smoothing).ln()
}

/// The `Class::bonus` for learning from so many letters and no word list.
pub fn bonus(positions: f64) -> u8 {
    let nats_per_letter = 0.225 + 0.3 * (1e6 / positions).ln().max(0.0);
    ((4.0 * nats_per_letter).round() as u8).min(MAX_BONUS)
}

/// Mixes a table's shares into those that the base's weights stand for.
fn mixed_column(mut counts: Counts, base: Option<(&Column, &Spec)>, setting: Setting) -> Column {
    let table_share = match base {
        Some(_) => MAX_TABLE_SHARE * counts.positions / (counts.positions + HALF_SAY_POSITIONS),
        None => 1.0,
    };
    let scale = (table_share / counts.positions.max(1.0)) as f32;
    counts.buckets.iter_mut().for_each(|count| *count *= scale);
    if let Some((column, base)) = base {
        let kept = (1.0 - table_share) as f32 * base.smoothing;
        let shares: [f32; 16] = std::array::from_fn(|weight| (weight as f32).exp_m1() * kept);
        let (layout, finer) = (Layout::new(setting.space), base.layout());
        for (bucket, weight) in column.entries() {
            counts.buckets[layout.merged_from(finer, bucket)] += shares[usize::from(weight)];
        }
    }
    // The base's weights are whole numbers, so plain rounding would move them all the same way.
    let dither = |bucket: usize| ((bucket as u32).wrapping_mul(0x9e37_79b1) >> 24) as f32 / 256.0;
    Column::encode(counts.seen().map(|(bucket, share)| {
        let rounding = if base.is_some() { 0.002 + dither(bucket) } else { 0.5 };
        (bucket, (share_weight(share, setting.smoothing) + rounding) as u8)
    }))
}
