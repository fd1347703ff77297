//! The payload of format 2.

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::spec::{Class, MAX_BONUS, MAX_CLASSES, Spec};
use super::table::{BoundedModel, Columns};
use crate::model::calibration::Calibration;
use crate::model::envelope::{self, Envelope};
use crate::model::error::Error;
use crate::model::rows::{Column, Wanted, buckets_of, decode_exact, encode_exact};
use crate::text::{Cleaner, FeatureSpace, Ngrams, Rules, Script};

pub const FORMAT: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Version2<'a> {
    ngrams: u8,
    bucket_bits: u8,
    smoothing: f32,
    usual_fit: f32,
    calibration: (f32, u8, f32),
    credits: &'a str,
    bundled_edition: Option<u32>,
    packed: bool,
    #[serde(borrow)]
    classes: Vec<ClassVersion2<'a>>,
}

#[derive(Serialize, Deserialize)]
struct ClassVersion2<'a> {
    label: &'a str,
    script: u8,
    prior: f32,
    even_prior: f32,
    bonus: u8,
    /// A packed column, or pairs of bucket and weight, each four little-endian bytes.
    weights: &'a [u8],
}

impl ClassVersion2<'_> {
    fn checked(&self) -> Option<Class> {
        let &ClassVersion2 { label, script, prior, even_prior, bonus, .. } = self;
        let script = Script::ALL.into_iter().find(|&known| known as u8 == script)?;
        let is_valid = prior.abs() < 1e4 && even_prior.abs() < 1e4 && bonus <= MAX_BONUS;
        is_valid.then(|| Class { label: label.into(), script, prior, even_prior, bonus })
    }
}

impl Version2<'_> {
    fn checked(&self) -> Option<Spec> {
        let (scale, length_quarters, ceiling) = self.calibration;
        let spec = Spec {
            space: FeatureSpace {
                ngrams: Ngrams::from_bits(self.ngrams)?,
                bucket_bits: self.bucket_bits,
            },
            smoothing: self.smoothing,
            classes: self.classes.iter().map(ClassVersion2::checked).collect::<Option<_>>()?,
            usual_fit: self.usual_fit,
            calibration: Calibration { scale, length_quarters, ceiling },
            credits: self.credits.into(),
            bundled_edition: self.bundled_edition,
        };
        let is_valid = FeatureSpace::BUCKET_BITS.contains(&self.bucket_bits)
            && (2..=MAX_CLASSES).contains(&spec.classes.len())
            && spec.classes.is_sorted_by_key(Class::place)
            && (0.0..16.0).contains(&spec.usual_fit)
            && spec.smoothing.is_normal()
            && spec.calibration.is_valid();
        is_valid.then_some(spec)
    }
}

impl BoundedModel {
    /// With `only_for`, it unpacks only the rows that those texts need.
    pub fn read(
        envelope: &Envelope,
        only_for: Option<&[&str]>,
        patterns: &[Regex],
    ) -> Result<BoundedModel, Error> {
        let stored: Version2 = envelope.decode()?;
        let spec = stored.checked().ok_or(Error::Corrupt("a parameter is out of range"))?;
        let weights = stored.classes.iter().map(|class| class.weights);
        let columns = match stored.packed {
            true => Columns::Packed(weights.map(|bytes| Column(bytes.to_vec())).collect()),
            false => Columns::Exact(weights.map(decode_exact).collect()),
        };
        match only_for {
            None => BoundedModel::new(spec, columns),
            Some(texts) => {
                let wanted = rows_for(&spec, texts, patterns);
                BoundedModel::unpack(spec, columns, &wanted)
            }
        }
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let exact: Vec<Vec<u8>>;
        let weights: Vec<&[u8]> = match &self.columns {
            Columns::Packed(columns) => columns.iter().map(|column| &column.0[..]).collect(),
            Columns::Exact(columns) => {
                exact = columns.iter().map(|column| encode_exact(column)).collect();
                exact.iter().map(Vec::as_slice).collect()
            }
        };
        let Spec { space, smoothing, classes, usual_fit, calibration, credits, bundled_edition } =
            &self.spec;
        let classes = classes.iter().zip(weights).map(|(class, weights)| {
            let &Class { ref label, script, prior, even_prior, bonus } = class;
            ClassVersion2 { label, script: script as u8, prior, even_prior, bonus, weights }
        });
        let stored = Version2 {
            ngrams: space.ngrams.bits(),
            bucket_bits: space.bucket_bits,
            smoothing: *smoothing,
            usual_fit: *usual_fit,
            calibration: (calibration.scale, calibration.length_quarters, calibration.ceiling),
            credits,
            bundled_edition: *bundled_edition,
            packed: matches!(self.columns, Columns::Packed(_)),
            classes: classes.collect(),
        };
        envelope::encode(FORMAT, &stored)
    }
}

fn rows_for(spec: &Spec, texts: &[&str], patterns: &[Regex]) -> Wanted {
    let layout = spec.layout();
    let cleaner = Cleaner::new(Rules::Words2, patterns);
    let buckets = buckets_of(texts, cleaner, layout.ngrams, |word| layout.word_bucket(word));
    Wanted { ranges: buckets.map(|bucket| bucket..bucket + 1).collect(), sparse: true }
}
