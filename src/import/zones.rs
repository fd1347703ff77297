//! Time zones, as dates and columns of their own name them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use windows_timezones::WindowsTimezone;

/// Hours east of Greenwich. Only abbreviations that mean one thing.
const ABBREVIATIONS: [(i32, &str); 17] = [
    (-10, "hst"),
    (-9, "akst"),
    (-8, "pst akdt"),
    (-7, "mst pdt"),
    (-6, "mdt"),
    (-5, "est cdt"),
    (-4, "edt"),
    (0, "z utc gmt wet"),
    (1, "cet wat"),
    (2, "cest eet sast"),
    (3, "eest eat msk"),
    (5, "pkt"),
    (7, "wib"),
    (8, "hkt sgt"),
    (9, "jst kst"),
    (10, "aest"),
    (11, "aedt"),
];

#[derive(Clone, Debug, PartialEq)]
pub enum Zone {
    Fixed(Offset),
    /// When clocks go back, an hour comes twice; the name says which is meant.
    Regional {
        rules: TimeZone,
        is_summer: bool,
    },
}

impl Zone {
    pub const UTC: Zone = Zone::Fixed(Offset::UTC);

    /// An offset, an abbreviation, or a name such as `Europe/Berlin` or `W. Europe Daylight Time`.
    pub fn parse(text: &str) -> Option<Zone> {
        Zone::from_offset(text)
            .or_else(|| Zone::from_abbreviation(&text.to_lowercase()))
            .or_else(|| Zone::from_name(text))
    }

    /// In lower case.
    pub fn from_abbreviation(word: &str) -> Option<Zone> {
        let (hours, _) =
            ABBREVIATIONS.iter().find(|(_, words)| words.split(' ').any(|known| known == word))?;
        Zone::from_minutes(hours * 60)
    }

    pub fn from_minutes(minutes: i32) -> Option<Zone> {
        Offset::from_seconds(minutes * 60).ok().map(Zone::Fixed)
    }

    /// `+02:00`, `UTC-5`, or the `530` that a spreadsheet leaves of `+0530`.
    fn from_offset(text: &str) -> Option<Zone> {
        let signed = text.strip_prefix("UTC").or(text.strip_prefix("GMT")).unwrap_or(text);
        let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed).replace(':', "");
        let number = i32::from(digits.parse::<u16>().ok()?);
        let (hours, minutes) =
            if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
        if hours > 14 || ![0, 30, 45].contains(&minutes) {
            return None;
        }
        Zone::from_minutes((hours * 60 + minutes) * if signed.starts_with('-') { -1 } else { 1 })
    }

    pub fn from_name(name: &str) -> Option<Zone> {
        if name == "Coordinated Universal Time" {
            return Some(Zone::UTC);
        }
        let in_winter = name.replace(" Daylight ", " Standard ").replace(" Summer ", " Standard ");
        let region = match in_winter.parse::<WindowsTimezone>() {
            Ok(zone) => zone.tzdb_id(),
            Err(_) if name.contains('/') => name,
            Err(_) => return None,
        };
        Some(Zone::Regional { rules: TimeZone::get(region).ok()?, is_summer: in_winter != name })
    }

    pub fn moment_at(&self, time: DateTime) -> Option<Timestamp> {
        match self {
            Zone::Fixed(offset) => offset.to_timestamp(time),
            Zone::Regional { rules, is_summer: true } => {
                rules.to_ambiguous_timestamp(time).earlier()
            }
            Zone::Regional { rules, .. } => rules.to_ambiguous_timestamp(time).later(),
        }
        .ok()
    }
}
