//! The usual ways to write a date. One without a zone is taken as UTC.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use regex::Regex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day first
    Dmy,
    /// Month first
    Mdy,
}

#[derive(Debug, PartialEq)]
pub enum Reading {
    Certain(Timestamp),
    /// It is a date only in this order, which tells how the others in its file are written.
    Shows(DateOrder, Timestamp),
    Either {
        day_first: Timestamp,
        month_first: Timestamp,
    },
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Only abbreviations that mean one thing.
const ZONES: [(&str, i32); 13] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("cet", 1),
    ("cest", 2),
    ("jst", 9),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
];

/// Hours, minutes, seconds, fraction, half of the day, and the offset's sign, hours and minutes.
static TIME: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let clock =
        r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)?\s*(?:([ap])\.?m\b\.?)?";
    Regex::new(&format!(
        r"(?:\b|t){clock}\s*(?:(?:utc|gmt)?([+-])([0-9]{{1,2}}):?([0-9]{{2}})?\b)?"
    ))
    .ok()
});

/// `order` is what the user said, if anything.
pub fn read(text: &str, order: Option<DateOrder>) -> Option<Reading> {
    if let Ok(timestamp) = text.parse() {
        return Some(Reading::Certain(timestamp));
    }
    if let Ok(number) = text.parse::<f64>() {
        return from_number(number, text).map(Reading::Certain);
    }
    // JavaScript adds the zone's name in brackets.
    let text = text.split('(').next()?.to_lowercase();
    let time = TIME.as_ref()?.captures(&text);
    let part = |index| time.as_ref().and_then(|time| time.get(index)).map(|part| part.as_str());
    let number = |index| part(index).and_then(|digits| digits.parse::<i8>().ok()).unwrap_or(0);
    let hour = part(5).map_or(number(1), |half| number(1) % 12 + if half == "p" { 12 } else { 0 });
    let nanoseconds =
        part(4).and_then(|fraction| format!("{fraction:0<9}").parse().ok()).unwrap_or(0);
    let mut offset = (i32::from(number(7)) * 60 + i32::from(number(8)))
        * if part(6) == Some("-") { -60 } else { 60 };

    let date = part(0).map_or(text.clone(), |time| text.replacen(time, " ", 1));
    let (mut numbers, mut month) = (Vec::new(), None);
    for token in date.split(|c: char| !c.is_alphanumeric()).filter(|token| !token.is_empty()) {
        let names = |name: &&str| token.len() >= 3 && name.starts_with(token);
        let digits = ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|suffix| token.strip_suffix(suffix))
            .unwrap_or(token);
        if let Ok(number) = digits.parse::<i16>() {
            numbers.push(number);
        } else if let Some(index) = MONTHS.iter().position(names) {
            month = Some(index as i16 + 1);
        } else if let Some((_, hours)) = ZONES.iter().find(|zone| zone.0 == token) {
            offset = if part(6).is_some() { offset } else { hours * 3600 };
        } else if token != "at" && !WEEKDAYS.iter().any(names) {
            return None;
        }
    }
    let on = |year: i16, month: i16, day: i16| {
        let year = match year {
            0..70 => year + 2000,
            70..100 => year + 1900,
            1000.. => year,
            _ => return None,
        };
        let moment = DateTime::new(
            year,
            month.try_into().ok()?,
            day.try_into().ok()?,
            hour,
            number(2),
            number(3),
            nanoseconds,
        );
        Offset::from_seconds(offset).ok()?.to_timestamp(moment.ok()?).ok()
    };
    match (month, &numbers[..]) {
        (Some(month), &[year @ 100..10_000, day] | &[day, year])
        | (None, &[year @ 100..10_000, month, day]) => on(year, month, day).map(Reading::Certain),
        // With dashes and two digits, the year may be first or last.
        (None, &[_, _, 0..100]) if date.contains('-') => None,
        // With dots, the day comes first everywhere.
        (None, &[day, month, year]) if date.contains('.') && order != Some(DateOrder::Mdy) => {
            on(year, month, day).map(Reading::Certain)
        }
        (None, &[first, second, year]) => {
            match (on(year, second, first), on(year, first, second)) {
                (Some(same), Some(_)) if first == second => Some(Reading::Certain(same)),
                (Some(day_first), Some(month_first)) => {
                    Some(Reading::Either { day_first, month_first })
                }
                (Some(day_first), None) => Some(Reading::Shows(DateOrder::Dmy, day_first)),
                (None, month_first) => Some(Reading::Shows(DateOrder::Mdy, month_first?)),
            }
        }
        _ => None,
    }
}

/// `20240131` with or without a time, a spreadsheet's count of days, or Unix time in any unit.
fn from_number(number: f64, text: &str) -> Option<Timestamp> {
    const SPREADSHEET_EPOCH_DAYS: f64 = 25_569.0;
    // As Unix time, these would lie in 2031 or later, or before 1977.
    if matches!(text.len(), 8 | 10 | 12 | 14) && text.starts_with("20") && !text.contains('.') {
        let moment = DateTime::strptime("%Y%m%d%H%M%S", format!("{text:0<14}")).ok()?;
        return Offset::UTC.to_timestamp(moment).ok();
    }
    // A spreadsheet that writes 1.7E+12 has dropped the digits that tell the day.
    let microseconds = match Some(number).filter(|_| !text.contains(['e', 'E']))? {
        days @ 2e4..8e4 => ((days - SPREADSHEET_EPOCH_DAYS) * 86_400.0).round() * 1e6,
        seconds @ 1e8..1e11 => seconds * 1e6,
        milliseconds @ 1e11..1e14 => milliseconds * 1e3,
        microseconds @ 1e14..1e17 => microseconds,
        nanoseconds @ 1e17..1e19 => nanoseconds / 1e3,
        _ => return None,
    };
    Timestamp::from_microsecond(microseconds.round() as i64).ok()
}

#[cfg(test)]
mod tests {
    use super::{DateOrder, Reading, Timestamp};

    fn read(text: &str) -> Option<Reading> {
        super::read(text, None)
    }

    #[test]
    fn spellings_of_one_moment() {
        let moment: Timestamp = "2021-03-14T15:09:00Z".parse().unwrap();
        for text in [
            "2021-03-14T15:09:00.000Z",
            "2021-03-14 15:09:00+00:00",
            "2021-03-14 16:09:00 +0100",
            "2021-03-14 15:09:00 UTC",
            "2021-03-14T15:09",
            "2021/3/14 15:09",
            "Sun Mar 14 15:09:00 +0000 2021",
            "Sun Mar 14 08:09:00 PDT 2021",
            "Sun, 14 Mar 2021 10:09:00 -0500",
            "March 14, 2021 at 03:09PM",
            "3:09 p.m. - 14th Mar 2021",
            "14-Mar-21 15:09",
            "14.03.2021 15:09",
            "1615734540",
            "20210314150900",
            "2021-03-14 16:09:00+01:00 CET",
            "Sun Mar 14 2021 16:09:00 GMT+0100 (Central European Standard Time)",
            "1615734540000",
            "44269.63125",
        ] {
            assert_eq!(read(text), Some(Reading::Certain(moment)), "{text}");
        }
        assert_eq!(read("14/03/2021 15:09"), Some(Reading::Shows(DateOrder::Dmy, moment)));
        assert_eq!(read("3/14/21 3:09:00 PM"), Some(Reading::Shows(DateOrder::Mdy, moment)));
        assert!(matches!(read("03/04/2021"), Some(Reading::Either { .. })));
    }

    #[test]
    fn what_is_no_date() {
        for text in [
            "yesterday",
            "21-03-14",
            "14/03/202",
            "2021-02-30",
            "14/14/2021",
            "2021-03-14 25:00",
            "2021-03-14 15:09 IST",
            "1.61573E+12",
            "7",
            "NaN",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
