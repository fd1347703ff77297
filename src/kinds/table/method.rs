//! What a job is to learn and by which method, with the keys that only one method has.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::checks::within;
use crate::model::table as model;
use crate::model::table::formula::{Formula, Transform};

const DEFAULT_BINS: usize = 10;
const MAX_BINS: usize = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Goal {
    #[default]
    Classify,
    Regress,
}

impl Goal {
    pub fn name(self) -> &'static str {
        match self {
            Goal::Classify => "classify",
            Goal::Regress => "regress",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// Any numbers
    Gaussian,
    /// Counts
    Poisson,
    /// Two classes, which is what classify takes
    Binomial,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Method {
    Auto,
    Boosting,
    Forest,
    Tree,
    Neural,
    Linear,
    Glm,
    Bins,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MethodKeys {
    method: Option<Method>,
    formula: Option<String>,
    bins: Option<BinsKey>,
    vary: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "write a number of bins, or one for each feature as in { distance = 5 }"
)]
enum BinsKey {
    ForAll(usize),
    ForEach(BTreeMap<String, usize>),
    /// As a flag has it.
    Written(String),
}

#[derive(Clone, Debug)]
pub enum Approach {
    /// Made for prediction.
    Blend(model::Method),
    Glm(Formula),
    Bins(Binning),
}

#[derive(Clone, Debug)]
pub struct Binning {
    usual_count: usize,
    pub counts: BTreeMap<String, usize>,
    pub vary: Option<String>,
}

impl Approach {
    /// A key of one method chooses that method, unless another is named.
    pub(super) fn new(
        keys: MethodKeys,
        goal: Goal,
        family: Option<Family>,
    ) -> Result<Approach, String> {
        let MethodKeys { method, formula, bins, vary } = keys;
        let has_bins = bins.is_some() || vary.is_some();
        let implied = formula.as_ref().map(|_| Method::Glm).or(has_bins.then_some(Method::Bins));
        let method = method.or(implied).unwrap_or(Method::Auto);
        if formula.is_some() && method != Method::Glm {
            return Err("formula is for the method glm; choose that, or leave it out".into());
        }
        if has_bins && method != Method::Bins {
            return Err(
                "bins and vary are for the method bins; choose that, or leave them out".into()
            );
        }
        Ok(match method {
            Method::Auto => Approach::Blend(model::Method::Auto),
            Method::Boosting => Approach::Blend(model::Method::Boosting),
            Method::Forest => Approach::Blend(model::Method::Forest),
            Method::Tree => Approach::Blend(model::Method::Tree),
            Method::Neural => Approach::Blend(model::Method::Neural),
            Method::Linear => Approach::Blend(model::Method::Linear),
            Method::Glm => {
                let formula = Formula::parse(formula.as_deref().unwrap_or("."));
                let formula = formula.map_err(|mistake| mistake.marked())?;
                let is_gaussian = goal == Goal::Regress && family != Some(Family::Poisson);
                if formula.transform != Transform::None && !is_gaussian {
                    return Err("a function before the formula's ~ is for the Gaussian family; write only the column there".into());
                }
                Approach::Glm(formula)
            }
            Method::Bins if goal == Goal::Regress => {
                return Err("the method bins counts two classes; use the kind classify, or the method glm or tree".into());
            }
            Method::Bins => Approach::Bins(Binning::new(bins, vary)?),
        })
    }

    pub fn is_readable(&self) -> bool {
        !matches!(self, Approach::Blend(_))
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Approach::Glm(formula) = self { Some(formula) } else { None }
    }
}

impl Binning {
    fn new(key: Option<BinsKey>, vary: Option<String>) -> Result<Binning, String> {
        let mut binning = Binning { usual_count: DEFAULT_BINS, counts: BTreeMap::new(), vary };
        match key {
            None => {}
            Some(BinsKey::ForAll(count)) => binning.usual_count = count,
            Some(BinsKey::ForEach(counts)) => binning.counts = counts,
            Some(BinsKey::Written(text)) => binning.read(&text).ok_or_else(|| {
                format!(
                    "bins is {text:?}; write a number, or pairs such as distance=5,dep_delay=10"
                )
            })?,
        }
        for &count in binning.counts.values().chain([&binning.usual_count]) {
            within("bins", count, 1..=MAX_BINS)?;
        }
        Ok(binning)
    }

    /// Of a feature of numbers.
    pub fn count_for(&self, feature: &str) -> usize {
        self.counts.get(feature).copied().unwrap_or(self.usual_count)
    }

    fn read(&mut self, text: &str) -> Option<()> {
        for item in text.trim_matches(['{', '}', ' ']).split(',') {
            match item.rsplit_once('=') {
                Some((name, count)) => {
                    _ = self.counts.insert(name.trim().into(), count.trim().parse().ok()?)
                }
                None => self.usual_count = item.trim().parse().ok()?,
            }
        }
        Some(())
    }
}
