//! Numbers as people write them, with either decimal mark and with groups of digits.

use crate::import::looks::is_digits;
use crate::import::options::DecimalMark;

/// Up to here, a double holds every whole number.
const LARGEST_EXACT: u64 = 1 << 53;
/// A double is written with up to so many digits.
const DOUBLE_DIGITS: usize = 17;

/// The narrowest kind of column that holds a number. Those after it do too, except that a double
/// does not hold a large whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Whole,
    LargeWhole,
    Double,
    /// It has more digits than a double.
    Exact,
}

/// For the commonest case, which needs no other check.
pub fn is_small_whole(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    digits.len() <= 15 && is_digits(digits) && (digits.len() == 1 || !digits.starts_with('0'))
}

/// Of a number as SQL writes it, such as 7.0, the whole number, unless a double may have rounded it.
pub fn without_zero_decimals(spelled: &str) -> Option<&str> {
    let (whole, decimals) = spelled.split_once('.').unwrap_or((spelled, ""));
    let is_exact = whole.parse::<i64>().is_ok_and(|number| number.unsigned_abs() < LARGEST_EXACT);
    (is_exact && decimals.bytes().all(|digit| digit == b'0')).then_some(whole)
}

/// What a column of integers would make of it. If it `has_two_readings`, that with a group of digits.
pub fn integer(text: &str) -> Option<i64> {
    let plain = text.parse().ok();
    if plain.is_some() || text.contains(|c: char| c.is_ascii_alphabetic()) {
        return plain;
    }
    let readings = [DecimalMark::Point, DecimalMark::Comma].map(|mark| {
        let mut spelled = String::new();
        spell(text, mark, &mut spelled).map(|_| spelled)
    });
    let mut readings = readings.iter().flatten();
    let whole = readings.clone().find_map(|spelled| spelled.parse().ok());
    whole.or_else(|| readings.find_map(|spelled| without_zero_decimals(spelled)?.parse().ok()))
}

/// As an integer, 1.000 is one or a thousand.
pub fn has_two_readings(text: &str) -> bool {
    text.ends_with(".000") || text.ends_with(",000")
}

/// Appends it as SQL writes it. Nothing if it is no number, or a code that only looks like one.
pub fn spell(text: &str, mark: DecimalMark, out: &mut String) -> Option<Size> {
    let start = out.len();
    let unsigned = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
    if text.starts_with(['-', '−']) {
        out.push('-');
    }
    if unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity") {
        out.push_str("Infinity");
        return Some(Size::Double);
    }
    let (point, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (mantissa, exponent) = split_at(unsigned, |c| c == 'e' || c == 'E');
    let (whole, fraction) = split_at(mantissa, |c| c == point);
    let is_phone_number = text.starts_with('+') && whole.len() >= 7 && fraction.is_none();
    let is_ip_address =
        || text.split('.').count() == 4 && text.split('.').all(|part| part.parse::<u8>().is_ok());
    if is_phone_number
        || (mark == DecimalMark::Comma && is_ip_address())
        || !push_whole(whole, grouping, fraction, out)
    {
        return None;
    }
    if fraction.is_none() && exponent.is_none() {
        let is_large = out[start..].parse::<i64>().ok()?.unsigned_abs() > LARGEST_EXACT;
        return Some(if is_large { Size::LargeWhole } else { Size::Whole });
    }
    if let Some(fraction) = fraction.filter(|fraction| !fraction.is_empty()) {
        out.extend([".", Some(fraction).filter(|fraction| is_digits(fraction))?]);
    }
    if let Some(exponent) = exponent {
        // `12e34` is more often a code.
        let is_marked = whole.len() == 1 || fraction.is_some() || exponent.starts_with(['+', '-']);
        exponent.parse::<i16>().ok().filter(|_| is_marked)?;
        out.extend(["e", exponent]);
    }
    if exponent.is_none() && out.len() - start <= DOUBLE_DIGITS {
        return Some(Size::Double);
    }
    size_of_long(&out[start..])
}

fn split_at(text: &str, is_mark: impl Fn(char) -> bool) -> (&str, Option<&str>) {
    text.split_once(is_mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

/// Returns whether it is digits, or groups of three. A leading zero makes it a code.
fn push_whole(whole: &str, grouping: char, fraction: Option<&str>, out: &mut String) -> bool {
    if whole.is_empty() {
        out.push('0');
        return fraction.is_some_and(|fraction| !fraction.is_empty());
    }
    if whole.len() > 1 && whole.starts_with('0') {
        return false;
    }
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else {
        out.push_str(whole);
        return true;
    };
    out.extend(whole.split(separator));
    let fits = |(place, group): (usize, &str)| {
        is_digits(group) && (group.len() == 3 || (place == 0 && group.len() < 3))
    };
    (separator == grouping || [' ', '\u{a0}', '\u{202f}', '\'', '’'].contains(&separator))
        && whole.split(separator).enumerate().all(fits)
}

/// A double will do if it gives back the same digits, as it does for those that NumPy writes.
fn size_of_long(number: &str) -> Option<Size> {
    let significant = |number: &str| {
        let mantissa = number.split('e').next().unwrap_or(number).replace(['-', '.'], "");
        mantissa.trim_matches('0').to_owned()
    };
    let double: f64 = number.parse().ok()?;
    let digits = significant(number);
    if !double.is_normal() && !digits.is_empty() {
        return None;
    }
    let is_whole = double.abs() > LARGEST_EXACT as f64 && !number.contains('e');
    let fits = (digits.len() <= DOUBLE_DIGITS && !is_whole)
        || significant(&format!("{double:.*e}", digits.len().clamp(1, 800) - 1)) == digits;
    Some(if fits { Size::Double } else { Size::Exact })
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn numbers_are_spelled_as_sql_does() {
        for (text, mark, spelled, size) in [
            ("-1,234.50", Point, "-1234.50", Size::Double),
            ("1.234,5", Comma, "1234.5", Size::Double),
            ("1 234 567", Comma, "1234567", Size::Whole),
            ("+.5", Point, "0.5", Size::Double),
            ("1e20", Point, "1e20", Size::Double),
            ("3504.", Point, "3504", Size::Double),
            ("1,5E-03", Comma, "1.5e-03", Size::Double),
            ("5.099999999999999645e+00", Point, "5.099999999999999645e+00", Size::Double),
            ("9007199254740993", Point, "9007199254740993", Size::LargeWhole),
            ("1234567890123456789.25", Point, "1234567890123456789.25", Size::Exact),
        ] {
            let mut out = String::new();
            assert_eq!((spell(text, mark, &mut out), &out[..]), (Some(size), spelled));
        }
    }

    #[test]
    fn codes_are_no_numbers() {
        for text in
            "007 -01 0,123 1,23 1.2.3 12e34 +4917612345 99999999999999999999 1.0e999 . - 1-2"
                .split(' ')
        {
            assert_eq!(spell(text, Point, &mut String::new()), None, "{text}");
        }
    }
}
