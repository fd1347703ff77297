//! Checks of settings, and the error for a setting that fails one.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

/// Wrong usage or configuration, which trying again cannot mend.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

pub fn duration(key: &str, text: &Option<String>) -> Result<Option<Duration>, String> {
    let allowed = Duration::from_millis(1)..=Duration::from_secs(366 * 24 * 3600);
    let parse = |text: &String| {
        let parsed =
            humantime::parse_duration(text).ok().filter(|duration| allowed.contains(duration));
        parsed.ok_or_else(|| {
            format!("{key} is {text:?}; write a time from 1ms to a year, such as 500ms, 30s or 1h")
        })
    };
    text.as_ref().map(parse).transpose()
}

pub fn within<T: PartialOrd + Display>(
    key: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, String> {
    match range.contains(&value) {
        true => Ok(value),
        false => {
            Err(format!("{key} is {value}; it must be from {} to {}", range.start(), range.end()))
        }
    }
}
