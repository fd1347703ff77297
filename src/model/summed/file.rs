//! The payload of format 1.

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::exact::{self, ExactWeights};
use super::sketch::Sketch;
use super::spec::{Class, MAX_CLASSES, Spec};
use super::weights::{PackedWeights, SummedModel, Weights};
use crate::model::calibration::Calibration;
use crate::model::envelope::{self, Envelope};
use crate::model::error::Error;
use crate::model::rows::{Column, Wanted, buckets_of, decode_exact, encode_exact};
use crate::text::{Cleaner, FeatureSpace, Kind, Ngrams};

pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Version1<'a> {
    kind: Kind,
    ngrams: u8,
    bucket_bits: u8,
    smoothing: f32,
    loan_cost: Option<u16>,
    min_fit: f32,
    calibration: (f32, u8, f32),
    credits: &'a str,
    packed: bool,
    #[serde(borrow)]
    classes: Vec<ClassVersion1<'a>>,
}

#[derive(Serialize, Deserialize)]
struct ClassVersion1<'a> {
    label: &'a str,
    prior: f32,
    scripts: u8,
    unseen: f32,
    /// A packed column, or pairs of bucket and weight, each four little-endian bytes.
    weights: &'a [u8],
}

impl SummedModel {
    /// With `only_for`, it unpacks only the rows that those texts need.
    pub fn read(
        envelope: &Envelope,
        only_for: Option<&[&str]>,
        patterns: &[Regex],
    ) -> Result<SummedModel, Error> {
        envelope.decode::<Version1>()?.into_model(|spec| {
            let Some(texts) = only_for else { return Wanted::all(spec.space.buckets()) };
            let cleaner = Cleaner::new(spec.rules(), patterns);
            let buckets =
                buckets_of(texts, cleaner, spec.space, |word| spec.space.word_bucket(word));
            let merged = Sketch::merged_rows(spec);
            let mut firsts: Vec<usize> = buckets.map(|bucket| bucket / merged * merged).collect();
            firsts.dedup();
            firsts.retain(|&first| first < spec.space.buckets());
            Wanted {
                ranges: firsts.iter().map(|&first| first..first + merged).collect(),
                sparse: true,
            }
        })
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let exact_bytes: Vec<Vec<u8>>;
        let columns: Vec<(f32, &[u8])> = match &self.weights {
            Weights::Packed(weights) => weights.columns.iter().map(|c| (0.0, &c.0[..])).collect(),
            Weights::Exact(weights) => {
                exact_bytes =
                    weights.columns.iter().map(|column| encode_exact(&column.weights)).collect();
                weights.columns.iter().zip(&exact_bytes).map(|(c, b)| (c.unseen, &b[..])).collect()
            }
        };
        let Spec { kind, space, smoothing, classes, loan_cost, min_fit, calibration, credits } =
            &self.spec;
        let classes = classes.iter().zip(columns).map(|(class, (unseen, weights))| {
            let Class { label, prior, scripts } = class;
            ClassVersion1 { label, prior: *prior, scripts: *scripts, unseen, weights }
        });
        let stored = Version1 {
            kind: *kind,
            ngrams: space.ngrams.bits(),
            bucket_bits: space.bucket_bits,
            smoothing: *smoothing,
            loan_cost: *loan_cost,
            min_fit: *min_fit,
            calibration: (calibration.scale, calibration.length_quarters, calibration.ceiling),
            credits,
            packed: matches!(self.weights, Weights::Packed(_)),
            classes: classes.collect(),
        };
        envelope::encode(FORMAT, &stored)
    }
}

impl Version1<'_> {
    fn into_model(self, wanted: impl FnOnce(&Spec) -> Wanted) -> Result<SummedModel, Error> {
        let (scale, length_quarters, ceiling) = self.calibration;
        let calibration = Calibration { scale, length_quarters, ceiling };
        let valid = FeatureSpace::BUCKET_BITS.contains(&self.bucket_bits)
            && (2..=MAX_CLASSES).contains(&self.classes.len())
            && self.classes.iter().all(|class| class.prior.abs() < 1e4)
            && (0.0..16.0).contains(&self.min_fit)
            && self.smoothing.is_normal()
            && calibration.is_valid();
        let ngrams = Ngrams::from_bits(self.ngrams).filter(|_| valid);
        let ngrams = ngrams.ok_or(Error::Corrupt("a parameter is out of range"))?;
        let class = |stored: &ClassVersion1| Class {
            label: stored.label.into(),
            prior: stored.prior,
            scripts: stored.scripts,
        };
        let spec = Spec {
            kind: self.kind,
            space: FeatureSpace { ngrams, bucket_bits: self.bucket_bits },
            smoothing: self.smoothing,
            classes: self.classes.iter().map(class).collect(),
            loan_cost: self.loan_cost,
            min_fit: self.min_fit,
            calibration,
            credits: self.credits.into(),
        };
        let classes = self.classes.iter();
        let weights = if self.packed {
            let columns = classes.map(|class| Column(class.weights.to_vec()));
            Weights::Packed(PackedWeights::unpack(&spec, columns.collect(), &wanted(&spec))?)
        } else {
            let column = |class: &ClassVersion1| exact::Column {
                unseen: class.unseen,
                weights: decode_exact(class.weights),
            };
            Weights::Exact(ExactWeights::new(&spec, classes.map(column).collect())?)
        };
        Ok(SummedModel { spec, weights })
    }
}
