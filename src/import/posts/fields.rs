//! A post as its file has it.

use crate::import::looks;
use crate::import::zones::Zone;

#[derive(Clone, Default)]
pub struct Fields {
    pub id: Option<String>,
    /// Nothing but its look says that it is the post's own.
    pub id_is_guessed: bool,
    pub date: Option<String>,
    /// If it cannot be read, the post is kept without it.
    pub date_is_guessed: bool,
    /// For a date that has none.
    pub zone: Option<Zone>,
    pub text: String,
    pub label: Option<String>,
    /// The whole text that a retweet repeats.
    pub original: Option<String>,
}

/// What a format's reader makes of one record.
pub enum Found {
    Post(Fields),
    /// A message that is no post.
    Notice,
    /// An answer of an API that had nothing to tell.
    EmptyPage,
    /// The cause and the cure.
    Bad(String),
}

impl Fields {
    /// Adds a time of day from a field of its own to a date that has none.
    pub fn add_time(&mut self, time: &str) {
        if let Some(date) = &mut self.date
            && looks::is_time_of_day(time)
            && !date.contains(':')
            && date.contains(['-', '/', '.', ' '])
        {
            *date = format!("{} {time}", date.trim());
        }
    }
}

/// Nothing for the ways that programs write "no value".
pub fn present(value: Option<String>) -> Option<String> {
    let value = value?;
    let value = super::repair::from_python_bytes(value.trim()).unwrap_or(value);
    Some(value.trim().to_owned()).filter(|value| !looks::is_missing(value))
}
