//! What exports call the four fields that we need.

use super::Options;

/// In the order id, date, text, label; within each, the best name first.
const NAMES: [&[&str]; 4] = [
    &["idstr", "tweetid", "statusid", "postid", "id"],
    &[
        "createdat",
        "datetime",
        "timestamp",
        "created",
        "tweetcreatedat",
        "tweetcreated",
        "publishedat",
        "postedat",
        "date",
        "time",
    ],
    &[
        "fulltext",
        "text",
        "rawcontent",
        "content",
        "tweettext",
        "tweet",
        "renderedcontent",
        "body",
        "message",
        "post",
    ],
    &["lang", "language", "tweetlanguage", "tweetlang", "languagecode", "label"],
];
const OWN_LABEL_NAMES: &[&str] = &["label", "class", "category", "sentiment", "target"];
const FLAGS: [&str; 4] = ["--id-field", "--date-field", "--text-field", "--label-field"];

pub const TEXT: usize = 2;

/// A record as its file has it.
#[derive(Default)]
pub struct Fields {
    pub id: Option<String>,
    pub date: Option<String>,
    pub text: String,
    pub label: Option<String>,
}

impl From<[Option<String>; 4]> for Fields {
    fn from([id, date, text, label]: [Option<String>; 4]) -> Fields {
        Fields { id, date, text: text.unwrap_or_default(), label }
    }
}

fn simplify(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Where each of the four is among `names`.
pub fn locate<'a>(names: impl Iterator<Item = &'a str>, options: &Options) -> [Option<usize>; 4] {
    let names: Vec<String> = names.map(simplify).collect();
    let position = |wanted: &str| names.iter().position(|name| name == wanted);
    std::array::from_fn(|field| match &options.names[field] {
        Some(given) => position(&simplify(given)).filter(|_| !given.is_empty()),
        None if field == 3 && options.own_labels => {
            OWN_LABEL_NAMES.iter().find_map(|name| position(name))
        }
        None => NAMES[field].iter().find_map(|name| position(name)),
    })
}

/// A column of times of day that goes with the column of dates.
pub fn locate_time<'a>(
    mut names: impl Iterator<Item = &'a str>,
    date: Option<usize>,
) -> Option<usize> {
    names
        .position(|name| simplify(name) == "time")
        .filter(|&time| date.is_some_and(|date| date != time))
}

/// Whether a long id ends in the zeros of a spreadsheet's fifteen digits.
pub fn looks_rounded(id: &str) -> bool {
    id.len() > 16
        && id.bytes().all(|byte| byte.is_ascii_digit())
        && id.bytes().skip(15).all(|byte| byte == b'0')
}

/// A complaint about the first field that a flag names and `places` lacks.
pub fn unmatched(places: &[Option<usize>; 4], options: &Options) -> Option<String> {
    let is_missing = |field: &usize| {
        places[*field].is_none()
            && options.names[*field].as_ref().is_some_and(|name| !name.is_empty())
    };
    let field = (0..4).find(is_missing)?;
    Some(format!("there is no field {:?}; check {}", options.names[field].as_ref()?, FLAGS[field]))
}

/// Nothing for the ways that programs write "no value".
pub fn present(value: Option<String>) -> Option<String> {
    const MISSING: [&str; 12] =
        ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "NaT", "\\N"];
    value
        .map(|value| value.trim().to_owned())
        .filter(|value| !MISSING.contains(&&value[..]) && value != "None")
}

/// An id without a spreadsheet's wrapping, unless the spreadsheet has ruined it.
pub fn clean_id(id: &str) -> Result<String, String> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let wrapped =
        id.strip_prefix("=\"").and_then(|id| id.strip_suffix('"')).or(id.strip_prefix('\''));
    let id = wrapped.filter(|inner| is_digits(inner)).unwrap_or(id);
    let whole = id.strip_suffix(".0").or(id.strip_suffix(",0")).filter(|whole| is_digits(whole));
    let is_scientific = id.to_lowercase().split_once('e').is_some_and(|(mantissa, exponent)| {
        let is_marked = mantissa.contains(['.', ',']) || exponent.starts_with('+');
        is_marked
            && is_digits(&mantissa.replace(['.', ','], ""))
            && is_digits(exponent.trim_start_matches('+'))
    });
    // A float holds fifteen digits exactly.
    if is_scientific || whole.is_some_and(|whole| whole.len() > 15) {
        return Err(rounded(id));
    }
    Ok(whole.unwrap_or(id).into())
}

pub fn rounded(id: &str) -> String {
    format!(
        "the id {id} was rounded by a spreadsheet or a data frame; export the ids as text, or derive new ones with --id-field ''"
    )
}
