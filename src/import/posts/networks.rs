//! What single networks do that no general rule covers.

use std::collections::HashMap;

use super::fields::{Fields, Found};
use super::repair::without_markup;
use crate::import::dates;
use crate::import::json::Json;

/// What Twitter's stream sends besides posts.
const NOTICES: [&str; 9] = [
    "errors",
    "delete",
    "limit",
    "scrub_geo",
    "status_withheld",
    "user_withheld",
    "disconnect",
    "warning",
    "friends",
];

/// Where Twitter has the whole of a text that it shortened.
const WHOLE_TEXTS: [&str; 3] =
    ["extended_tweet.full_text", "note_tweet.text", "note_tweet.note_tweet_results.result.text"];

/// Where an event has the id, date, text and label.
pub const JETSTREAM_SOURCES: [&str; 4] = [
    "did with commit.rkey",
    "commit.record.createdAt",
    "commit.record.text",
    "commit.record.langs",
];

pub fn is_notice(value: &Json) -> bool {
    // ActivityPub's boosts and likes have an actor too.
    (value.members().len() <= 3 && NOTICES.into_iter().any(|key| value.has(key)))
        || (value.has("actor") && value.has("type"))
}

fn text_at(value: &Json, path: &str) -> Option<String> {
    value.at(path)?.scalar()
}

pub fn whole_text(post: &Json) -> Option<String> {
    WHOLE_TEXTS.iter().find_map(|path| text_at(post, path))
}

/// The texts that a page of version 2 of Twitter's API includes, by id.
pub fn included_texts(page: &Json) -> HashMap<String, String> {
    let entry =
        |post: &Json| Some((text_at(post, "id")?, whole_text(post).or(text_at(post, "text"))?));
    page.at("includes.tweets").map_or(&[][..], Json::items).iter().filter_map(entry).collect()
}

/// The text of the post that such a retweet refers to: in the reference, or else in its page.
pub fn referenced_text(post: &Json, included: &HashMap<String, String>) -> Option<String> {
    let is_retweet = |item: &&Json| item.get("type").and_then(Json::as_str) == Some("retweeted");
    let reference = post.get("referenced_tweets")?.items().iter().find(is_retweet)?;
    let in_page = || included.get(&text_at(reference, "id")?).cloned();
    whole_text(reference).or(text_at(reference, "text")).or_else(in_page)
}

/// Nothing unless it is an event of Bluesky's Jetstream, whose address comes in pieces.
pub fn jetstream(event: &Json) -> Option<Found> {
    let time = event.get("time_us").filter(|_| event.has("did"))?;
    let post = || {
        let commit = event.get("commit")?;
        let collection =
            text_at(commit, "collection").filter(|name| name == "app.bsky.feed.post")?;
        let record = commit.get("record")?;
        // Clients write what they like into createdAt, so it counts only if it is a date.
        let written = text_at(record, "createdAt").filter(|date| dates::read(date, None).is_some());
        Some(Fields {
            id: Some(format!(
                "at://{}/{collection}/{}",
                text_at(event, "did")?,
                text_at(commit, "rkey")?
            )),
            date: written.or_else(|| time.scalar()),
            text: text_at(record, "text").unwrap_or_default(),
            label: text_at(record, "langs.0"),
            ..Fields::default()
        })
    };
    Some(post().map_or(Found::Notice, Found::Post))
}

/// What a status of Mastodon or ActivityPub shows: itself, or the one that it boosts.
pub struct Status<'j>(&'j Json);

pub fn status(post: &Json) -> Option<Status<'_>> {
    let is_status = post.get("account").is_some_and(Json::is_object)
        || ["attributedTo", "reblog", "spoiler_text"].iter().any(|key| post.has(key));
    let shown = post.get("reblog").filter(|boosted| boosted.is_object()).unwrap_or(post);
    (is_status && shown.has("content")).then_some(Status(shown))
}

impl Status<'_> {
    pub fn text(&self, verbatim: bool) -> String {
        let html = text_at(self.0, "content").unwrap_or_default();
        if verbatim { html } else { without_markup(&html) }
    }

    /// Its key and its code.
    pub fn language(&self) -> Option<(&'static str, String)> {
        let mapped =
            || Some(("contentMap", self.0.get("contentMap")?.members().first()?.0.clone()));
        text_at(self.0, "language").map(|code| ("language", code)).or_else(mapped)
    }
}

/// Telegram writes a text that has links or formatting as a list of pieces.
pub fn joined_pieces(text: &Json) -> Option<String> {
    let has_formatting = text.items().iter().any(|piece| piece.has("type"));
    let pieces = text.items().iter().map(|piece| piece.get("text").unwrap_or(piece).as_str());
    pieces.collect::<Option<String>>().filter(|_| has_formatting)
}
