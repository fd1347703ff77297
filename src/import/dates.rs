//! The usual ways to write a date. One without a zone is taken as UTC.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::Offset;
use regex::Regex;

use super::zones::Zone;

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

impl Reading {
    /// Nothing if it needs the order to be known, or is written in the other.
    pub fn in_order(&self, order: Option<DateOrder>) -> Option<Timestamp> {
        match (self, order) {
            (Reading::Certain(moment), _) | (Reading::Shows(_, moment), None) => Some(*moment),
            (Reading::Shows(own, moment), Some(order)) => (*own == order).then_some(*moment),
            (Reading::Either { day_first, .. }, Some(DateOrder::Dmy)) => Some(*day_first),
            (Reading::Either { month_first, .. }, Some(DateOrder::Mdy)) => Some(*month_first),
            (Reading::Either { .. }, None) => None,
        }
    }
}

/// How much a date says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    Day,
    Clock,
    Zone,
}

/// A longer text is no date, which saves searching it.
const MAX_BYTES: usize = 120;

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

static CLOCK: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(
        r"(?x) (?:\b|t) (?<hour>[0-9]{1,2}) : (?<minute>[0-9]{1,2})
        (?: : (?<second>[0-9]{1,2}) (?:[.,](?<fraction>[0-9]{1,9}))? )?
        \s* (?: (?<half>[ap]) \.?m\b\.? )?
        \s* (?: (?:utc|gmt)? (?<sign>[+-]) (?<hours>[0-9]{1,2}) :? (?<minutes>[0-9]{2})? \b )?",
    )
    .ok()
});

/// `11.35` or `11.35.07` after a day, and before nothing but words or an offset.
static DOTTED_CLOCK: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"^([^:]*[0-9]{2}[ t,]+)([0-9]{1,2}(?:\.[0-9]{2}){1,2})( *(?:[a-z+-].*)?)$").ok()
});

/// `order` is what the user said, if anything.
pub fn read(text: &str, order: Option<DateOrder>) -> Option<Reading> {
    read_in_zone(text, order, None)
}

/// `zone` is for a date that names none, or one that is not known here.
pub fn read_in_zone(text: &str, order: Option<DateOrder>, zone: Option<&Zone>) -> Option<Reading> {
    match text.parse::<f64>() {
        Ok(number) => from_number(number, text).map(Reading::Certain),
        Err(_) => read_written(text, order, zone).map(|(reading, _)| reading),
    }
}

/// The same for all but a bare number.
pub fn read_written(
    text: &str,
    order: Option<DateOrder>,
    zone: Option<&Zone>,
) -> Option<(Reading, Detail)> {
    if let Ok(timestamp) = text.parse() {
        return Some((Reading::Certain(timestamp), Detail::Zone));
    }
    if let Some(Ok(time)) =
        (text.len() == "20240131T183000".len()).then(|| DateTime::strptime("%Y%m%dT%H%M%S", text))
    {
        return Some((
            Reading::Certain(zone.unwrap_or(&Zone::UTC).moment_at(time)?),
            Detail::Clock,
        ));
    }
    if text.len() > MAX_BYTES {
        return None;
    }
    // A zone's name follows the last digit.
    let (before, name) = text.split_at(text.rfind(|c: char| c.is_ascii_digit())? + 1);
    if let Some(named) = name.strip_prefix(' ').and_then(|name| Zone::from_name(name.trim())) {
        let (reading, _) = read_parts(before, order, &named)?;
        return Some((reading, Detail::Zone));
    }
    read_parts(text, order, zone.unwrap_or(&Zone::UTC)).or_else(|| {
        let is_afternoon = name.trim_start().to_lowercase().replace('.', "").starts_with("pm ");
        read_parts(before, order, zone.filter(|_| !is_afternoon)?)
    })
}

pub fn ask_for_order(line: u64, date: &str) -> String {
    format!(
        "line {line}: {date:?} may have the day or the month first; say which with --date-order dmy or --date-order mdy"
    )
}

fn read_parts(text: &str, order: Option<DateOrder>, zone: &Zone) -> Option<(Reading, Detail)> {
    // JavaScript adds the zone's name in brackets.
    let mut text = text.split('(').next()?.to_lowercase();
    if text.contains('.')
        && let Some(dotted) = DOTTED_CLOCK.as_ref()?.captures(&text)
    {
        text = format!("{}{}{}", &dotted[1], dotted[2].replace('.', ":"), &dotted[3]);
    }
    let (time, offset, day, detail) = match CLOCK.as_ref()?.captures(&text) {
        Some(clock) => {
            let day = text.replacen(&clock[0], " ", 1);
            (time_of_day(&clock)?, offset_minutes(&clock), day, Detail::Clock)
        }
        None => (Time::midnight(), None, text, Detail::Day),
    };
    let day = Day::parse(&day)?;
    let own_zone = match offset {
        Some(minutes) => Some(Zone::from_minutes(minutes)?),
        None => day.zone.clone(),
    };
    let reading = day.read(time, own_zone.as_ref().unwrap_or(zone), order)?;
    Some((reading, if own_zone.is_some() { Detail::Zone } else { detail }))
}

fn number_in(clock: &regex::Captures, name: &str) -> i8 {
    clock.name(name).and_then(|digits| digits.as_str().parse().ok()).unwrap_or(0)
}

fn time_of_day(clock: &regex::Captures) -> Option<Time> {
    let hour = match clock.name("half").map(|half| half.as_str()) {
        Some("p") => number_in(clock, "hour") % 12 + 12,
        Some(_) => number_in(clock, "hour") % 12,
        None => number_in(clock, "hour"),
    };
    let fraction = clock.name("fraction").map_or("", |digits| digits.as_str());
    let nanoseconds = format!("{fraction:0<9}").parse().ok()?;
    Time::new(hour, number_in(clock, "minute"), number_in(clock, "second"), nanoseconds).ok()
}

fn offset_minutes(clock: &regex::Captures) -> Option<i32> {
    let sign = if clock.name("sign")?.as_str() == "-" { -1 } else { 1 };
    let [hours, minutes] = ["hours", "minutes"].map(|name| i32::from(number_in(clock, name)));
    Some(sign * (hours * 60 + minutes))
}

/// What is left of a date without its time of day.
struct Day<'a> {
    text: &'a str,
    numbers: Vec<i16>,
    named_month: Option<i16>,
    zone: Option<Zone>,
}

impl Day<'_> {
    fn parse(text: &str) -> Option<Day<'_>> {
        let mut day = Day { text, numbers: Vec::new(), named_month: None, zone: None };
        for token in text.split(|c: char| !c.is_alphanumeric()).filter(|token| !token.is_empty()) {
            let is_named = |name: &&str| token.len() >= 3 && name.starts_with(token);
            let digits = ["st", "nd", "rd", "th"]
                .iter()
                .find_map(|suffix| token.strip_suffix(suffix))
                .unwrap_or(token);
            if let Ok(number) = digits.parse() {
                day.numbers.push(number);
            } else if let Some(index) = MONTHS.iter().position(is_named) {
                day.named_month = Some(index as i16 + 1);
            } else if let Some(zone) = Zone::from_abbreviation(token) {
                day.zone = Some(zone);
            } else if token != "at" && !WEEKDAYS.iter().any(is_named) {
                return None;
            }
        }
        Some(day)
    }

    fn read(&self, time: Time, zone: &Zone, order: Option<DateOrder>) -> Option<Reading> {
        let on = |year: i16, month: i16, day: i16| {
            let year = match year {
                0..70 => year + 2000,
                70..100 => year + 1900,
                1000.. => year,
                _ => return None,
            };
            let date = jiff::civil::Date::new(year, month.try_into().ok()?, day.try_into().ok()?);
            zone.moment_at(date.ok()?.to_datetime(time))
        };
        match (self.named_month, &self.numbers[..]) {
            (Some(month), &[year @ 100..10_000, day] | &[day, year])
            | (None, &[year @ 100..10_000, month, day]) => {
                on(year, month, day).map(Reading::Certain)
            }
            // With dashes and two digits, the year may be first or last.
            (None, &[_, _, 0..100]) if self.text.contains('-') => None,
            // With dots, the day comes first everywhere.
            (None, &[day, month, year])
                if self.text.contains('.') && order != Some(DateOrder::Mdy) =>
            {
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
    use super::{DateOrder, Reading, Timestamp, Zone};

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
            "2021-03-14 15.09",
            "14.03.2021 15.09.00",
            "14 Mar 2021 3.09 PM",
            "2021-3-14 15:9:0",
            "20210314T150900",
            "15:09 14.03.21",
            "2021-03-14 16:09:00 W. Europe Standard Time",
            "2021-03-14 08:09:00 Pacific Daylight Time",
            "2021-03-14 20:39:00 India Standard Time",
            "2021-03-14 16:09 Europe/Berlin",
        ] {
            assert_eq!(read(text), Some(Reading::Certain(moment)), "{text}");
        }
        assert_eq!(read("14/03/2021 15:09"), Some(Reading::Shows(DateOrder::Dmy, moment)));
        assert_eq!(read("3/14/21 3:09:00 PM"), Some(Reading::Shows(DateOrder::Mdy, moment)));
        assert!(matches!(read("03/04/2021"), Some(Reading::Either { .. })));
    }

    #[test]
    fn a_zone_from_elsewhere_is_only_for_a_date_without_a_known_one() {
        let moment = Some(Reading::Certain("2021-10-31T00:30:00Z".parse().unwrap()));
        for (text, zone) in [
            ("2021-10-31 06:00", "+0530"),
            ("2021-10-31 06:00 IST", "530"),
            ("2021-10-30 19:30", "UTC-5"),
            ("2021-10-31 02:30 Mitteleuropäische Sommerzeit", "+02:00"),
            ("2021-10-31 02:30 W. Europe Daylight Time", "+0100"),
            ("2021-10-31 00:30 UTC", "Asia/Tokyo"),
            ("1635640200", "+0200"),
        ] {
            assert_eq!(
                super::read_in_zone(text, None, Zone::parse(zone).as_ref()),
                moment,
                "{text}"
            );
        }
        assert_eq!(["London", "-18000", "3600"].map(Zone::parse), [None, None, None]);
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
            "24-02-2015 11.5",
            "NaN",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
