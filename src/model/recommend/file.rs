//! A whole recommender, which is also its file: format 5.
//!
//! The payload is these structs and all that they hold, field by field. So none of them may change,
//! nor how a history is scored, other than in a new format.

use serde::{Deserialize, Serialize};

use super::audience::Audience;
use super::holdout::{KnownPairs, Split};
use super::ranker::Ranker;
use super::search::Candidate;
use super::similar::Similar;
use super::top::Scored;
use crate::model::envelope::{self, Envelope, FIRST_RECOMMENDER_FORMAT, Origin};
use crate::model::error::Error;

const FORMAT: u32 = FIRST_RECOMMENDER_FORMAT;

#[derive(Serialize, Deserialize)]
pub struct Recommender {
    pub columns: Columns,
    /// Their ids, the most popular first.
    pub items: Vec<String>,
    pub ranker: Ranker,
    pub similar: Similar,
    pub audience: Audience,
    pub known: KnownPairs,
    pub record: Record,
}

/// The names of those that it learned from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    pub user: String,
    pub item: String,
    /// Empty if the user has chosen to have none, which is remembered like a name.
    pub weight: Option<String>,
}

impl Columns {
    /// The column that gave the weights, if one did.
    pub fn weighted_by(&self) -> Option<&str> {
        self.weight.as_deref().filter(|name| !name.is_empty())
    }

    /// Of the user, the item and the weight, which is empty if there is none.
    pub fn names(&self) -> [&str; 3] {
        [&self.user, &self.item, self.weighted_by().unwrap_or("")]
    }
}

/// How its training went.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub split: Split,
    pub user_count: u64,
    pub pair_count: u64,
    /// Those that had pairs held out. Without any, the scores mean nothing.
    pub judged_users: u64,
    /// The most popular items come first.
    pub candidates: Vec<Candidate>,
    pub chosen: usize,
}

impl Record {
    pub fn baseline(&self) -> &Candidate {
        &self.candidates[0]
    }

    pub fn winner(&self) -> &Candidate {
        &self.candidates[self.chosen]
    }
}

impl Recommender {
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        envelope::encode(FORMAT, self).map_err(|_| {
            Error::Untrainable(
                "the model would be too large; lower top or ranks, or leave out audience".into(),
            )
        })
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Recommender, Error> {
        let envelope = Envelope::open(bytes, Origin::Outside)?;
        if envelope.version != FORMAT {
            return Err(envelope.of_other_kind());
        }
        let model: Recommender = envelope.decode()?;
        if model.is_sound() {
            Ok(model)
        } else {
            Err(Error::Corrupt("its parts do not fit together"))
        }
    }

    fn is_sound(&self) -> bool {
        let items = self.items.len();
        let are_below = |lists: &[Vec<Scored>], end: usize| {
            lists.iter().flatten().all(|own| (own.number as usize) < end)
        };
        self.ranker.is_sound(items)
            && self.similar.lists.len() == items
            && are_below(&self.similar.lists, items)
            && are_below(&self.audience.lists, self.audience.users.len())
            && self.record.chosen < self.record.candidates.len()
    }
}
