//! Sorts a table's examples into classes: a language in one script each.

use std::collections::BTreeMap;

use rayon::prelude::*;
use regex::Regex;

use super::Sample;
use super::counts::ScriptTally;
use super::sample::Example;
use crate::model::bounded::BoundedModel;
use crate::model::bounded::spec::Class;
use crate::text::{Cleaner, Rules, Script};

/// A language gets a class in a further script if so many of its rows, and such a share of them,
/// have nothing else.
const MIN_NEW_SCRIPT_ROWS: usize = 5;
const MIN_NEW_SCRIPT_SHARE: f32 = 0.05;

/// One class, and what there is to learn it from.
pub struct Lesson<'a> {
    pub class: Class,
    /// Its place among the base's classes.
    pub inherited: Option<usize>,
    pub examples: Vec<&'a Example>,
}

/// The base's classes and the table's, in the order that a model needs. New ones have no prior yet.
pub fn plan<'a>(
    base: Option<&BoundedModel>,
    sample: &'a Sample,
    patterns: &[Regex],
) -> Vec<Lesson<'a>> {
    let inherited = base.iter().flat_map(|base| &base.spec.classes).enumerate();
    let mut lessons: Vec<Lesson> = inherited
        .map(|(index, class)| Lesson {
            class: class.clone(),
            inherited: Some(index),
            examples: Vec::new(),
        })
        .collect();
    for (label, pool) in &sample.pools {
        let known = lessons.iter().filter(|lesson| lesson.class.label == *label);
        let known = known.fold(0, |scripts, lesson| scripts | lesson.class.script.bit());
        for (script, examples) in by_script(pool.examples.values().collect(), known, patterns) {
            match lessons
                .iter_mut()
                .find(|lesson| lesson.class.label == *label && lesson.class.script == script)
            {
                Some(lesson) => lesson.examples = examples,
                None => {
                    let class = Class {
                        label: label.clone(),
                        script,
                        prior: 0.0,
                        even_prior: 0.0,
                        bonus: 0,
                    };
                    lessons.push(Lesson { class, inherited: None, examples });
                }
            }
        }
    }
    lessons.sort_by_key(|lesson| lesson.class.place());
    lessons
}

/// Divides the examples of a language that has classes in the `known` scripts so far.
fn by_script<'a>(
    examples: Vec<&'a Example>,
    mut known: u8,
    patterns: &[Regex],
) -> BTreeMap<Script, Vec<&'a Example>> {
    let tally =
        |cleaner: &mut Cleaner, example: &&Example| ScriptTally::of(cleaner.clean(&example.text));
    let tallies: Vec<ScriptTally> = examples
        .par_iter()
        .with_min_len(1024)
        .map_init(|| Cleaner::new(Rules::Words2, patterns), tally)
        .collect();
    if known == 0 {
        known = tallies.iter().sum::<ScriptTally>().commonest(u8::MAX).unwrap_or_default().bit();
    }
    let least = MIN_NEW_SCRIPT_ROWS.max((MIN_NEW_SCRIPT_SHARE * examples.len() as f32) as usize);
    let mut parts: BTreeMap<Script, Vec<&Example>> = BTreeMap::new();
    for (example, tally) in examples.into_iter().zip(tallies) {
        // Latin letters turn up in every language, so any other script of its own says more.
        let preferences = [known & !Script::Latin.bit(), known, u8::MAX];
        let script = preferences.into_iter().find_map(|scripts| tally.commonest(scripts));
        parts.entry(script.unwrap_or_default()).or_default().push(example);
    }
    parts.retain(|script, examples| known & script.bit() != 0 || examples.len() >= least);
    parts
}
