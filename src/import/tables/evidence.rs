//! What a column's values allow its type to be. Each value strikes out the readings that it does
//! not fit, and text is what remains.

use super::numbers::{self, Size};
use super::spelling::{self, Content, Style};
use crate::db::PlainType;
use crate::import::account::shown;
use crate::import::dates::{DateOrder, Detail, Reading};
use crate::import::grid::{Cell, Mark};
use crate::import::options::DecimalMark;
use crate::wording::count;

/// A database may index only texts up to some length, and this is below any such.
const LONGEST_SHORT_TEXT: usize = 8000;

/// A value, for messages.
#[derive(Clone)]
pub struct Example {
    pub line: u64,
    pub text: String,
}

#[derive(Clone, Copy, Default)]
struct Numbers {
    has_large: bool,
    has_double: bool,
    has_exact: bool,
    /// One that is not written as a whole number, or that a double may have rounded.
    has_non_integer: bool,
}

#[derive(Clone, Copy, Default)]
struct Truths {
    has_true: bool,
    has_false: bool,
    has_word: bool,
}

#[derive(Clone)]
pub struct Dates {
    detail: Detail,
    pub order: Option<DateOrder>,
    /// The first that may have the day or the month first.
    pub unclear: Option<Example>,
    has_short_years: bool,
}

pub struct Evidence {
    pub values: u64,
    pub gaps: u64,
    first_gap: Option<String>,
    /// Such as `NA`, which may be a code.
    named_nulls: u64,
    longest: usize,
    with_point: Option<Numbers>,
    with_comma: Option<Numbers>,
    /// The first number whose value depends on the decimal mark.
    pub marked: Option<Example>,
    truths: Option<Truths>,
    pub dates: Option<Dates>,
    /// The value that made it text, after others that were not.
    misfit: Option<Example>,
}

impl Numbers {
    fn with(self, size: Size, spelled: &str) -> Numbers {
        Numbers {
            has_large: self.has_large || size == Size::LargeWhole,
            has_double: self.has_double || size == Size::Double,
            has_exact: self.has_exact || size == Size::Exact,
            has_non_integer: self.has_non_integer
                || numbers::without_zero_decimals(spelled).is_none(),
        }
    }

    fn plain_type(self) -> PlainType {
        match self {
            Numbers { has_exact: true, .. } | Numbers { has_large: true, has_double: true, .. } => {
                PlainType::Exact
            }
            Numbers { has_double: true, .. } => PlainType::Decimal,
            _ => PlainType::Integer,
        }
    }
}

impl Evidence {
    pub fn new(decimal_mark: Option<DecimalMark>, date_order: Option<DateOrder>) -> Evidence {
        let allows = |mark| decimal_mark.is_none_or(|given| given == mark).then(Numbers::default);
        Evidence {
            values: 0,
            gaps: 0,
            first_gap: None,
            named_nulls: 0,
            longest: 0,
            with_point: allows(DecimalMark::Point),
            with_comma: allows(DecimalMark::Comma),
            marked: None,
            truths: Some(Truths::default()),
            dates: Some(Dates {
                detail: Detail::Day,
                order: date_order,
                unclear: None,
                has_short_years: false,
            }),
            misfit: None,
        }
    }

    fn is_text(&self) -> bool {
        self.with_point.is_none()
            && self.with_comma.is_none()
            && self.truths.is_none()
            && self.dates.is_none()
    }

    /// `scratch` is room to work in.
    pub fn observe(&mut self, line: u64, cell: Cell, content: Content, scratch: &mut String) {
        let value = match content {
            Content::Null => {
                self.named_nulls += u64::from(!cell.text.trim().is_empty());
                return;
            }
            Content::Gap(gap) => {
                self.gaps += 1;
                self.first_gap.get_or_insert_with(|| gap.into());
                return;
            }
            Content::Value(value) => value,
        };
        self.values += 1;
        self.longest = self.longest.max(cell.text.len());
        if self.is_text() {
            return;
        }
        let had_type = self.values > 1 && self.truths.is_none_or(|truths| truths.has_word);
        if cell.mark != Mark::Text && numbers::is_small_whole(value) {
            self.truths = None;
            self.dates = None;
        } else {
            self.observe_number(line, cell, value, scratch);
            self.observe_truth(cell, value);
            self.dates = self.dates.take().and_then(|dates| dates.with(line, value));
        }
        if self.is_text() && had_type {
            self.misfit = Some(Example { line, text: value.into() });
        }
    }

    fn observe_number(&mut self, line: u64, cell: Cell, value: &str, scratch: &mut String) {
        let mut with = |numbers: Option<Numbers>, mark| {
            let numbers = numbers.filter(|_| cell.mark != Mark::Text)?;
            scratch.clear();
            let size = numbers::spell(value, spelling::mark_of(cell, mark), scratch)?;
            Some(numbers.with(size, scratch))
        };
        self.with_point = with(self.with_point, DecimalMark::Point);
        self.with_comma = with(self.with_comma, DecimalMark::Comma);
        if self.marked.is_none() && cell.mark != Mark::Number && value.contains(['.', ',']) {
            self.marked = Some(Example { line, text: value.into() });
        }
    }

    fn observe_truth(&mut self, cell: Cell, value: &str) {
        self.truths = self.truths.filter(|_| cell.mark != Mark::Text).and_then(|truths| {
            let truth = spelling::truth(value)?;
            Some(Truths {
                has_true: truths.has_true || truth,
                has_false: truths.has_false || !truth,
                has_word: truths.has_word || value.len() > 1,
            })
        });
    }

    /// The marks under which its values are numbers, if that makes a difference.
    pub fn decimal_marks(&self) -> Vec<DecimalMark> {
        let marks = [(DecimalMark::Point, self.with_point), (DecimalMark::Comma, self.with_comma)];
        let is_possible =
            |(mark, numbers): (_, Option<_>)| numbers.and(self.marked.as_ref()).map(|_| mark);
        marks.into_iter().filter_map(is_possible).collect()
    }

    pub fn has_large_numbers(&self) -> bool {
        self.with_point.or(self.with_comma).is_some_and(|numbers| numbers.has_large)
    }

    /// Whether it can go into a column of truth values that is there already.
    pub fn could_be_boolean(&self) -> bool {
        self.truths.is_some()
    }

    fn numbers(&self, mark: DecimalMark) -> Option<Numbers> {
        match mark {
            DecimalMark::Point => self.with_point.or(self.with_comma),
            DecimalMark::Comma => self.with_comma.or(self.with_point),
        }
    }

    /// As soon as a column has a gap, pandas writes its whole numbers like 7.0.
    pub fn could_be_integer(&self, mark: DecimalMark) -> bool {
        self.values > 0 && self.numbers(mark).is_some_and(|numbers| !numbers.has_non_integer)
    }

    pub fn plain_type(&self, mark: DecimalMark) -> PlainType {
        let numbers = self.numbers(mark);
        // An F alone is more often a sex or a grade.
        let is_boolean = self
            .truths
            .is_some_and(|truths| truths.has_word || (truths.has_true && truths.has_false));
        match (numbers, self.dates.as_ref().map(|dates| dates.detail)) {
            _ if self.longest > LONGEST_SHORT_TEXT => PlainType::LongText,
            _ if self.values == 0 => PlainType::Text,
            (Some(numbers), _) => numbers.plain_type(),
            _ if is_boolean => PlainType::Boolean,
            (_, Some(Detail::Day)) => PlainType::Date,
            (_, Some(Detail::Clock)) => PlainType::Timestamp,
            (_, Some(Detail::Zone)) => PlainType::TimestampWithZone,
            (None, None) => PlainType::Text,
        }
    }

    /// What the user should know of how the column was read.
    pub fn notes(&self, plain_type: PlainType, style: Style) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(gap) = self.first_gap.as_ref().filter(|_| !plain_type.is_text()) {
            notes.push(format!("NULL for {} such as {}", count(self.gaps, "value"), shown(gap)));
        }
        if self.named_nulls > 0 && plain_type.is_text() {
            notes.push(format!("NULL for {} such as NA", count(self.named_nulls, "value")));
        }
        if let Some(Example { line, text }) = &self.misfit {
            notes.push(format!("text because of {} in line {line}", shown(text)));
        }
        if let Some(Example { text, .. }) = self.marked.as_ref().filter(|_| plain_type.is_number())
            && (text.contains(',') || style.decimal_mark == DecimalMark::Comma)
        {
            let mut spelled = String::new();
            numbers::spell(text, style.decimal_mark, &mut spelled);
            notes.push(format!("{} read as {spelled}", shown(text)));
        }
        if let Some(dates) = &self.dates {
            let order =
                if style.date_order == Some(DateOrder::Dmy) { "day first" } else { "month first" };
            notes.extend(dates.unclear.as_ref().map(|_| order.into()));
            notes.extend(dates.has_short_years.then(|| "short years are 1970 to 2069".into()));
        }
        if self.values + self.gaps == 0 {
            notes.push("empty".into());
        }
        notes
    }
}

impl Dates {
    /// Nothing if the value is no date, or has its day and month the other way round.
    fn with(mut self, line: u64, value: &str) -> Option<Dates> {
        let (reading, detail) = spelling::date(value, self.order)?;
        self.detail = self.detail.max(detail);
        let has_year =
            || value.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() >= 4);
        self.has_short_years |= reading.is_some() && !has_year();
        match reading {
            Some(Reading::Shows(order, _)) if *self.order.get_or_insert(order) != order => {
                return None;
            }
            Some(Reading::Either { .. }) if self.unclear.is_none() => {
                self.unclear = Some(Example { line, text: value.into() });
            }
            _ => {}
        }
        Some(self)
    }
}
