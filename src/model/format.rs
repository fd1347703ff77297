//! The model file. Only this file knows bincode.
//!
//! | bytes | content |
//! |---|---|
//! | 8 | `PREDICTD` |
//! | 4 | format version, little-endian |
//! | 8 | length of the payload, little-endian |
//! | 32 | SHA-256 of the payload |
//! | rest | the payload: [`Version1`] in bincode's standard configuration |
//!
//! A version also fixes cleaning and hashing. Change either, or the payload, only in a new version
//! that is read beside the old ones.

use std::collections::BTreeSet;

use regex::Regex;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::exact::{self, ExactWeights};
use super::packed::{self, PackedWeights, Wanted};
use super::sketch::Sketch;
use super::{Calibration, Class, Error, MAX_CLASSES, Model, Spec, Weights};
use crate::text::{Cleaner, FeatureSpace, Features, Kind, Ngrams};

const MAGIC: &[u8; 8] = b"PREDICTD";
const VERSION: u32 = 1;
const MAX_PAYLOAD_BYTES: usize = 256 << 20;

/// Strings and bytes are borrowed from the input, so no length in it can cause an allocation.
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

pub(super) fn too_large() -> Error {
    Error::Untrainable("the model's table would exceed 256 MB; use fewer buckets".into())
}

impl Model {
    /// Reads a model that [`Model::to_bytes`] or `predictd models export` wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Model, Error> {
        decode(bytes)?.into_model(Wanted::all)
    }

    /// Reads only as much of a model as these few texts need, which is several times faster.
    /// It must be used for no other.
    pub(crate) fn from_bytes_for(
        bytes: &[u8],
        texts: &[&str],
        patterns: &[Regex],
    ) -> Result<Model, Error> {
        decode(bytes)?.into_model(|spec| {
            let (mut cleaner, mut features) =
                (Cleaner::new(spec.kind, patterns), Features::default());
            let mut buckets = BTreeSet::new();
            for text in texts {
                let words = cleaner.clean(text);
                features.extract(spec.space, words);
                buckets.extend(features.tracks().0);
                buckets.extend(words.list().iter().map(|word| spec.space.word_bucket(word)));
            }
            let merged = Sketch::merged_rows(spec);
            let mut firsts: Vec<usize> =
                buckets.iter().map(|&b: &u32| b as usize / merged * merged).collect();
            firsts.dedup();
            firsts.retain(|&first| first < spec.space.buckets());
            Wanted {
                ranges: firsts.iter().map(|&first| first..first + merged).collect(),
                sparse: true,
            }
        })
    }

    /// The model as a file, the same on every platform.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let exact_bytes: Vec<Vec<u8>>;
        let columns: Vec<(f32, &[u8])> = match &self.weights {
            Weights::Packed(weights) => weights.columns.iter().map(|c| (0.0, &c.0[..])).collect(),
            Weights::Exact(weights) => {
                exact_bytes = weights.columns.iter().map(encode_exact).collect();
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
        let payload = bincode::serde::encode_to_vec(stored, bincode::config::standard());
        let payload = payload.ok().filter(|payload| payload.len() <= MAX_PAYLOAD_BYTES);
        Ok(seal(&payload.ok_or_else(too_large)?))
    }
}

fn decode(bytes: &[u8]) -> Result<Version1<'_>, Error> {
    let config = bincode::config::standard().with_limit::<MAX_PAYLOAD_BYTES>();
    let payload = open_envelope(bytes)?;
    match bincode::serde::borrow_decode_from_slice(payload, config) {
        Ok((stored, read)) if read == payload.len() => Ok(stored),
        _ => Err(Error::Corrupt("its content does not decode")),
    }
}

pub(super) fn seal(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u64).to_le_bytes();
    [MAGIC, &VERSION.to_le_bytes()[..], &length, &Sha256::digest(payload), payload].concat()
}

fn open_envelope(bytes: &[u8]) -> Result<&[u8], Error> {
    const CUT_SHORT: Error = Error::Corrupt("it is cut short");
    let rest = bytes.strip_prefix(MAGIC).ok_or(Error::Corrupt("it is not a predictd model"))?;
    let (version, rest) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    match u32::from_le_bytes(*version) {
        VERSION => {}
        0 => return Err(Error::Corrupt("it has no format version")),
        newer => return Err(Error::NewerFormat(newer)),
    }
    let (length, rest) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    let (checksum, payload) = rest.split_first_chunk::<32>().ok_or(CUT_SHORT)?;
    if u64::from_le_bytes(*length) != payload.len() as u64 || payload.len() > MAX_PAYLOAD_BYTES {
        return Err(Error::Corrupt("it is not as long as its header says"));
    }
    if Sha256::digest(payload)[..] != checksum[..] {
        return Err(Error::Corrupt("its checksum does not match"));
    }
    Ok(payload)
}

impl Version1<'_> {
    fn into_model(self, wanted: impl FnOnce(&Spec) -> Wanted) -> Result<Model, Error> {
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
            let columns = classes.map(|class| packed::Column(class.weights.to_vec()));
            Weights::Packed(PackedWeights::unpack(&spec, columns.collect(), &wanted(&spec))?)
        } else {
            Weights::Exact(ExactWeights::new(&spec, classes.map(decode_exact).collect())?)
        };
        Ok(Model { spec, weights })
    }
}

fn encode_exact(column: &exact::Column) -> Vec<u8> {
    let words = column.weights.iter().flat_map(|(bucket, weight)| [*bucket, weight.to_bits()]);
    words.flat_map(u32::to_le_bytes).collect()
}

fn decode_exact(class: &ClassVersion1) -> exact::Column {
    let pairs = class.weights.as_chunks::<4>().0.as_chunks::<2>().0.iter();
    let pair = |[bucket, weight]: &[[u8; 4]; 2]| {
        (u32::from_le_bytes(*bucket), f32::from_le_bytes(*weight))
    };
    exact::Column { unseen: class.unseen, weights: pairs.map(pair).collect() }
}
