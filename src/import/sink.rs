//! Turns the records of any format into tweets: reads their dates, and checks or derives their ids.

use std::collections::HashMap;
use std::hash::BuildHasher;

use anyhow::{Result, bail};
use sha2::{Digest, Sha256};

use super::dates::{self, DateOrder, Reading};
use super::fields::{self, Fields};
use super::options::Options;
use crate::db::{NewRow, Value};

pub const MAX_RECORD_BYTES: usize = 16 << 20;
pub const TOO_LARGE: &str = "it is over the limit of 16 MiB for one record; split or shorten it";
pub const HAS_NUL: &str = "it has a NUL byte or bytes that are no text; remove them";
/// Records with dates like 03/04 wait for one like 25/04 until they take this much memory.
const MAX_WAITING_BYTES: usize = 64 << 20;
/// Repeats of a text without an id are told apart among this many texts.
const MAX_REMEMBERED: usize = 3_000_000;

pub enum Item {
    /// Its one input is the text.
    Row(NewRow),
    /// A message of the stream that is no post, such as a delete notice.
    Notice,
    /// The cause and the cure.
    Bad(String),
}

/// What a format's reader makes of one record.
pub enum Found {
    Record(Fields),
    Notice,
    Bad(String),
    Nothing,
}

pub struct Sink<'a> {
    pub options: &'a Options,
    take: &'a mut dyn FnMut(u64, Item) -> Result<()>,
    date_order: Option<DateOrder>,
    waiting: Vec<(u64, Fields)>,
    waiting_bytes: usize,
    repeats: HashMap<u64, u32>,
    /// Ids that a spreadsheet may have rounded, each with a hash of its text.
    round_ids: HashMap<String, u64>,
    has_warned_of_label: bool,
}

impl<'a> Sink<'a> {
    pub fn new(options: &'a Options, take: &'a mut dyn FnMut(u64, Item) -> Result<()>) -> Sink<'a> {
        Sink {
            options,
            take,
            date_order: options.date_order,
            waiting: Vec::new(),
            waiting_bytes: 0,
            repeats: HashMap::new(),
            round_ids: HashMap::new(),
            has_warned_of_label: false,
        }
    }

    pub fn put(&mut self, line: u64, found: Found) -> Result<()> {
        match found {
            Found::Record(fields) => self.put_record(line, fields),
            Found::Notice => (self.take)(line, Item::Notice),
            Found::Bad(problem) => (self.take)(line, Item::Bad(problem)),
            Found::Nothing => Ok(()),
        }
    }

    fn put_record(&mut self, line: u64, mut fields: Fields) -> Result<()> {
        fields.date = fields::present(fields.date).filter(|_| !self.options.text_only);
        let shown = |date: &Option<String>| {
            format!("{:?}", crate::wording::cut(date.as_deref().unwrap_or(""), 60))
        };
        let created_at = match (
            fields.date.as_deref().map(|date| dates::read(date, self.options.date_order)),
            self.date_order,
        ) {
            (None, _) => Ok(None),
            (Some(None), _) => Err(format!(
                "{} is not a date, or can be read in several ways; write it like 2024-01-31 18:30:00+01:00, or leave dates out with --date-field ''",
                shown(&fields.date)
            )),
            (Some(Some(Reading::Certain(moment))), _) => Ok(Some(moment)),
            (Some(Some(Reading::Either { day_first, .. })), Some(DateOrder::Dmy)) => {
                Ok(Some(day_first))
            }
            (Some(Some(Reading::Either { month_first, .. })), Some(DateOrder::Mdy)) => {
                Ok(Some(month_first))
            }
            (Some(Some(Reading::Either { .. })), None) => {
                self.waiting_bytes += fields.text.len() + size_of::<Fields>() + 64;
                self.waiting.push((line, fields));
                return if self.waiting_bytes > MAX_WAITING_BYTES {
                    self.refuse_waiting()
                } else {
                    Ok(())
                };
            }
            (Some(Some(Reading::Shows(order, _))), Some(known)) if order != known => Err(format!(
                "{} has day and month the other way round than the rest; mend it, or check --date-order",
                shown(&fields.date)
            )),
            (Some(Some(Reading::Shows(order, moment))), _) => {
                self.date_order = Some(order);
                std::mem::take(&mut self.waiting)
                    .into_iter()
                    .try_for_each(|(line, fields)| self.put_record(line, fields))?;
                Ok(Some(moment))
            }
        };
        let item = created_at.and_then(|created_at| self.tweet(fields, created_at));
        (self.take)(line, item.map_or_else(Item::Bad, Item::Row))
    }

    pub fn refuse_waiting(&self) -> Result<()> {
        match self.waiting.first() {
            Some((line, Fields { date: Some(date), .. })) => {
                bail!(
                    "line {line}: {date:?} may have the day or the month first; say which with --date-order dmy or --date-order mdy"
                )
            }
            _ => Ok(()),
        }
    }

    fn tweet(
        &mut self,
        fields: Fields,
        created_at: Option<jiff::Timestamp>,
    ) -> Result<NewRow, String> {
        let (id, label, text) =
            (fields::present(fields.id), fields::present(fields.label), fields.text);
        if id.iter().chain(&label).chain([&text]).any(|value| value.contains('\0')) {
            return Err(HAS_NUL.into());
        }
        let id = match id {
            _ if self.options.text_only => String::new(),
            Some(id) => self.check_id(fields::clean_id(&id)?, &text)?,
            None => self.derive_id(&text, created_at),
        };
        let is_code =
            |label: &String| label.split(['-', '_']).next().is_some_and(|code| code.len() <= 3);
        if let Some(odd) = label.as_ref().filter(|label| {
            !self.options.own_labels && !self.has_warned_of_label && !is_code(label)
        }) {
            self.has_warned_of_label = true;
            tracing::warn!(
                "the label {:?} is no language code such as en; check the file's columns, or --label-field",
                crate::wording::cut(odd, 40)
            );
        }
        Ok(NewRow { id, created_at, inputs: vec![Some(Value::String(text))], label })
    }

    /// Rounding can give different tweets one id, and all but the first would be skipped.
    fn check_id(&mut self, id: String, text: &str) -> Result<String, String> {
        if fields::looks_rounded(&id) && self.round_ids.len() < MAX_REMEMBERED / 10 {
            let hash = self.round_ids.hasher().hash_one(text);
            if *self.round_ids.entry(id.clone()).or_insert(hash) != hash {
                return Err(fields::rounded(&id));
            }
        }
        Ok(id)
    }

    /// The same for the same text, date and count of earlier repeats; stored rows depend on it.
    /// It is a negative number, which fits text and bigint and is no real tweet's id.
    fn derive_id(&mut self, text: &str, created_at: Option<jiff::Timestamp>) -> String {
        let first_eight = |hasher: &Sha256| {
            hasher
                .clone()
                .finalize()
                .iter()
                .take(8)
                .fold(0u64, |all, &byte| all << 8 | u64::from(byte))
        };
        let mut hasher = Sha256::new_with_prefix(
            created_at.map_or(0, |moment| moment.as_microsecond()).to_be_bytes(),
        );
        hasher.update(text);
        if self.repeats.len() >= MAX_REMEMBERED {
            self.repeats.clear();
        }
        let repeats = self.repeats.entry(first_eight(&hasher)).or_default();
        hasher.update(repeats.to_be_bytes());
        *repeats += 1;
        if !self.options.uuid_ids {
            return format!("-{}", first_eight(&hasher) >> 1);
        }
        let hex = hex::encode(hasher.finalize());
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..32]].join("-")
    }
}
