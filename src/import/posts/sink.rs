//! Turns the posts of any format into rows: reads their dates, repairs their texts, and checks or
//! derives their ids.

use anyhow::{Result, bail};
use jiff::Timestamp;

use super::fields::{Fields, Found, present};
use super::ids::{self, Ids};
use super::labels;
use super::repair::{self, Repair, TEXT_REPAIRS};
use super::tally::Tally;
use crate::db::{NewRow, Value};
use crate::import::account::{Account, Unsuitable, shown};
use crate::import::dates::{self, DateOrder, Reading};
use crate::import::item::{Item, Take};
use crate::import::limits::HAS_NUL;
use crate::import::options::{Labels, Options};
use crate::wording::count;

/// Records with dates like 03/04 wait for one like 25/04 until they take this much memory.
const MAX_WAITING_BYTES: usize = 64 << 20;
/// So many rows without a text wait for one that has some.
const MAX_EMPTY_AT_START: usize = 100_000;

pub struct Sink<'a> {
    pub options: &'a Options,
    pub tally: Tally,
    take: Take<'a, NewRow>,
    ids: Ids,
    date_order: Option<DateOrder>,
    waiting: Vec<(u64, Fields)>,
    waiting_bytes: usize,
    empty_at_start: Vec<(u64, NewRow)>,
    notices: u64,
    has_bad_records: bool,
    /// The lines whose id an earlier one has, with another text.
    twins: Twins,
    odd_label: Option<String>,
}

#[derive(Default)]
struct Twins {
    count: u64,
    first_line: u64,
}

impl<'a> Sink<'a> {
    pub fn new(options: &'a Options, take: Take<'a, NewRow>) -> Sink<'a> {
        Sink {
            options,
            tally: Tally::default(),
            take,
            ids: Ids::default(),
            date_order: options.date_order,
            waiting: Vec::new(),
            waiting_bytes: 0,
            empty_at_start: Vec::new(),
            notices: 0,
            has_bad_records: false,
            twins: Twins::default(),
            odd_label: None,
        }
    }

    pub fn put(&mut self, line: u64, found: Found) -> Result<()> {
        match found {
            Found::Post(fields) => self.put_post(line, fields),
            Found::Notice => {
                self.notices += 1;
                (self.take)(line, Item::Notice)
            }
            Found::EmptyPage => (self.take)(line, Item::Notice),
            Found::Bad(problem) => {
                self.has_bad_records = true;
                (self.take)(line, Item::Bad(problem))
            }
        }
    }

    fn put_post(&mut self, line: u64, mut fields: Fields) -> Result<()> {
        fields.date = present(fields.date).filter(|_| !self.options.text_only);
        let Some(date) = &fields.date else { return self.put_dated(line, fields, None) };
        let Some(reading) =
            dates::read_in_zone(date, self.options.date_order, fields.zone.as_ref())
        else {
            if fields.date_is_guessed {
                return self.put_dated(line, fields, None);
            }
            let problem = format!(
                "{} is not a date, or can be read in several ways; write it like 2024-01-31 18:30:00+01:00, or leave dates out with --date-field ''",
                shown(date)
            );
            return self.put(line, Found::Bad(problem));
        };
        if let (Reading::Shows(order, _), None) = (&reading, self.date_order) {
            self.date_order = Some(*order);
            for (line, fields) in std::mem::take(&mut self.waiting) {
                self.put_post(line, fields)?;
            }
        }
        match reading.in_order(self.date_order) {
            Some(moment) => self.put_dated(line, fields, Some(moment)),
            None if self.date_order.is_none() => self.wait(line, fields),
            None => {
                let problem = format!(
                    "{} has day and month the other way round than the rest; mend it, or check --date-order",
                    shown(date)
                );
                self.put(line, Found::Bad(problem))
            }
        }
    }

    fn wait(&mut self, line: u64, fields: Fields) -> Result<()> {
        self.waiting_bytes += fields.text.len() + size_of::<Fields>() + 64;
        self.waiting.push((line, fields));
        if self.waiting_bytes > MAX_WAITING_BYTES { self.refuse_waiting() } else { Ok(()) }
    }

    fn refuse_waiting(&self) -> Result<()> {
        match self.waiting.first() {
            Some((line, Fields { date: Some(date), .. })) => {
                bail!(dates::ask_for_order(*line, date))
            }
            _ => Ok(()),
        }
    }

    fn put_dated(
        &mut self,
        line: u64,
        fields: Fields,
        created_at: Option<Timestamp>,
    ) -> Result<()> {
        let row = match self.row(line, fields, created_at) {
            Ok(row) => row,
            Err(problem) => return self.put(line, Found::Bad(problem)),
        };
        if self.has_only_empty_texts() && self.tally.rows <= MAX_EMPTY_AT_START as u64 {
            self.empty_at_start.push((line, row));
            return Ok(());
        }
        let mut rows = self.empty_at_start.drain(..).chain([(line, row)]);
        rows.try_for_each(|(line, row)| (self.take)(line, Item::Row(row)))
    }

    fn has_only_empty_texts(&self) -> bool {
        self.tally.rows > 0 && self.tally.lacking.text == self.tally.rows
    }

    fn row(
        &mut self,
        line: u64,
        fields: Fields,
        created_at: Option<Timestamp>,
    ) -> Result<NewRow, String> {
        let given_id = present(fields.id).filter(|_| !self.options.text_only);
        let label = self.label(fields.label);
        let mut text = self.repaired(fields.text);
        if given_id.iter().chain(&label).chain([&text]).any(|value| value.contains('\0')) {
            return Err(HAS_NUL.into());
        }
        let own_id = match &given_id {
            Some(id) if fields.id_is_guessed && ids::clean(id).is_err() => None,
            Some(id) => self.check_id(line, ids::clean(id)?, fields.id_is_guessed, &text)?,
            None => None,
        };
        self.tally.lacking.id += u64::from(own_id.is_none());
        let id = own_id.unwrap_or_else(|| self.derive_id(&text, created_at));
        // Only now, because a derived id is made from the shortened text.
        if let Some(original) = fields.original.filter(|_| !self.options.verbatim)
            && let Some(whole) = repair::whole_retweet(&text, &self.repaired(original))
            && !whole.contains('\0')
        {
            *self.tally.repairs.entry(Repair::Retweet).or_default() += 1;
            text = whole;
        }
        self.tally.rows += 1;
        self.tally.lacking.date += u64::from(created_at.is_none());
        self.tally.lacking.text += u64::from(text.trim().is_empty());
        self.tally.lacking.label += u64::from(label.is_none());
        Ok(NewRow { id, created_at, inputs: vec![Some(Value::String(text))], label })
    }

    fn label(&mut self, label: Option<String>) -> Option<String> {
        let label = present(label)?;
        if self.options.labels != Labels::Languages {
            return Some(label);
        }
        let label = present(Some(labels::first_of_list(&label).into()))?;
        if self.odd_label.is_none()
            && label.split(['-', '_']).next().is_some_and(|code| code.len() > 3)
        {
            self.odd_label = Some(label.clone());
        }
        Some(label)
    }

    fn repaired(&mut self, mut text: String) -> String {
        for (repair, apply) in TEXT_REPAIRS.into_iter().filter(|_| !self.options.verbatim) {
            if let Some(mended) = apply(&text) {
                *self.tally.repairs.entry(repair).or_default() += 1;
                text = mended;
            }
        }
        text
    }

    /// Nothing if the row needs a derived id, so as not to be lost.
    fn check_id(
        &mut self,
        line: u64,
        id: &str,
        is_guessed: bool,
        text: &str,
    ) -> Result<Option<String>, String> {
        if self.ids.is_taken(id, text) {
            if is_guessed {
                return Ok(None);
            }
            if ids::looks_rounded(id) {
                return Err(ids::rounded(id));
            }
            if self.twins.count == 0 {
                self.twins.first_line = line;
            }
            self.twins.count += 1;
        }
        Ok(Some(id.into()))
    }

    fn derive_id(&mut self, text: &str, created_at: Option<Timestamp>) -> String {
        match self.options {
            Options { text_only: true, .. } => String::new(),
            Options { uuid_ids: true, .. } => self.ids.derive(text, created_at).as_uuid(),
            _ => self.ids.derive(text, created_at).as_number(),
        }
    }

    /// Gives the account, also of a reading that failed half way. `outcome` is how that went.
    pub fn finish(self, mut account: Account, outcome: Result<()>) -> Result<()> {
        if !account.format.is_empty() {
            account.columns = self.tally.columns(self.options);
            account.warnings.extend(self.warnings());
            (self.take)(0, Item::Understood(account))?;
        }
        outcome?;
        self.refuse_waiting()?;
        if self.has_only_empty_texts() {
            bail!(Unsuitable(
                "all its texts are empty; name another column with --text-field".into()
            ));
        }
        if self.tally.rows == 0 && self.notices > 0 && !self.has_bad_records {
            bail!(Unsuitable(format!(
                "it has {} and no post; if it has posts, name their text with --text-field",
                count(self.notices, "notice")
            )));
        }
        Ok(())
    }

    fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let Twins { count: twins, first_line } = self.twins;
        let twins = (twins > 0).then(|| {
            format!(
                "in {} from line {first_line} on, an earlier id comes again with another text, and only the first is kept; --id-field '' keeps all",
                count(twins, "record")
            )
        });
        let label = self.odd_label.as_ref().map(|label| {
            format!(
                "the label {} is no language code such as en; check the file's columns, or --label-field",
                shown(label)
            )
        });
        twins.into_iter().chain(label)
    }
}
