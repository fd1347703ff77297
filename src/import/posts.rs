//! Finds the posts in a JSON object from Twitter, Mastodon or Bluesky.

use serde_json::Value;

use super::Options;
use super::fields::{self, Fields, TEXT};
use super::sink::Found;

/// What streams and pages send besides posts.
const NOTICES: [&str; 10] = [
    "delete",
    "limit",
    "scrub_geo",
    "status_withheld",
    "user_withheld",
    "disconnect",
    "warning",
    "friends",
    "meta",
    "errors",
];
/// Where pages and the account archive keep theirs.
const WRAPPERS: [&str; 5] = ["data", "statuses", "results", "tweets", "tweet"];

pub fn find(value: &Value, options: &Options) -> Vec<Found> {
    let has = |key: &str| value.get(key).is_some();
    if has("did") && has("time_us") {
        return vec![bluesky(value).map_or(Found::Notice, Found::Record)];
    }
    if has("account") && has("content") {
        return vec![Found::Record(mastodon(value))];
    }
    if let Some(found) = tweet(value, options) {
        return vec![found];
    }
    match WRAPPERS.iter().find_map(|key| value.get(key)) {
        Some(Value::Array(items)) => items.iter().flat_map(|item| find(item, options)).collect(),
        Some(item) => find(item, options),
        None if NOTICES.into_iter().any(has) => vec![Found::Notice],
        None => vec![Found::Bad(
            "it has no text in a field that predictd knows; export one flat object per post, and give --text-field"
                .into(),
        )],
    }
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        // MongoDB's exports wrap dates and long numbers.
        _ => scalar(value.get("$date").or(value.get("$numberLong"))?),
    }
}

/// Twitter's API in both versions, and any flat object whose keys a CSV header could have.
fn tweet(value: &Value, options: &Options) -> Option<Found> {
    // An export may have the better name with nothing in it, beside the other.
    let has_text = |value: &Value| {
        value.as_object().is_some_and(|object| {
            object.iter().any(|(key, value)| key == "text" && value.is_string())
        })
    };
    let is_usable = |(key, field): &(&String, &Value)| {
        scalar(field).is_some()
            || (field.is_null() && !(key.ends_with("text") && has_text(value)) && *key != "id_str")
    };
    let scalars = value.as_object()?.iter().filter(is_usable);
    let (keys, values): (Vec<&str>, Vec<&Value>) =
        scalars.map(|(key, value)| (&key[..], value)).unzip();
    let places = fields::locate(keys.into_iter(), options);
    places[TEXT]?;
    let mut fields = Fields::from(places.map(|place| scalar(values[place?])));
    if options.names[TEXT].is_none() {
        let whole = ["/extended_tweet/full_text", "/note_tweet/text"]
            .iter()
            .find_map(|path| scalar(value.pointer(path)?));
        fields.text = whole.unwrap_or(fields.text);
    }
    Some(fields::unmatched(&places, options).map_or(Found::Record(fields), Found::Bad))
}

/// A Jetstream event; nothing unless it creates or updates a post.
fn bluesky(event: &Value) -> Option<Fields> {
    let commit =
        event.get("commit").filter(|commit| commit["collection"] == "app.bsky.feed.post")?;
    let record = commit.get("record")?;
    // Clients write what they like into createdAt, so it counts only if it is a date.
    let written =
        scalar(&record["createdAt"]).filter(|date| super::dates::read(date, None).is_some());
    Some(Fields {
        id: Some(format!(
            "at://{}/app.bsky.feed.post/{}",
            event["did"].as_str()?,
            commit["rkey"].as_str()?
        )),
        date: written.or_else(|| scalar(&event["time_us"])),
        text: scalar(&record["text"]).unwrap_or_default(),
        label: scalar(&record["langs"][0]),
    })
}

fn mastodon(status: &Value) -> Fields {
    let shown = status.get("reblog").filter(|boosted| boosted.is_object()).unwrap_or(status);
    Fields {
        id: scalar(&status["id"]),
        date: scalar(&status["created_at"]),
        text: without_markup(shown["content"].as_str().unwrap_or("")),
        label: scalar(&shown["language"]),
    }
}

/// Mastodon sanitises its HTML, so every `<` opens a tag.
fn without_markup(html: &str) -> String {
    let mut pieces = html.split('<');
    let mut text = pieces.next().unwrap_or("").to_owned();
    for (tag, after) in pieces.filter_map(|piece| piece.split_once('>')) {
        text += match tag.trim_end_matches('/').split(' ').next() {
            Some("/p") => "\n\n",
            Some("br" | "/li") => "\n",
            _ => "",
        };
        text += after;
    }
    html_escape::decode_html_entities(text.trim_end()).into_owned()
}
