//! Finds the posts in a JSON value of any shape.
//!
//! A post is the outermost object that has a text, unless that text is a wrapper's status message.
//! It takes a missing id, date or label from the objects that hold nothing but it. Parts that only
//! describe or quote a post are not searched. Where some posts have an id or a date, a text
//! elsewhere that has neither is a caption or a heading, and is left out.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::fields::Found;
use super::keys::Keys;
use super::networks;
use super::post::Post;
use crate::import::account::shown;
use crate::import::json::{Json, LIST_KEYS};
use crate::import::looks;
use crate::import::names::has_word;
use crate::import::options::{Options, Role};

/// Under these keys, and those that start with `quoted` or `retweeted`, are no posts of the file.
const DETAILS: &str = "includes meta _meta metadata search_metadata schema errors error entities \
    extended_entities hashtags symbols media attachments card embed facets poll reply reason \
    referenced_tweets matching_rules tombstone @context query request params";
const STATUS_KEYS: &str = "status code success ok error statusCode status_code count total";
const NO_TEXT: &str = "it has no text in a field that predictd knows; name one with --text-field";
/// Under these keys are posts that answer the one that has them.
const ANSWERS: &str = "comments replies";
const MAX_PLACES: usize = 100;

pub enum Hit {
    Post(Box<Post>),
    /// From Jetstream, whose fields are always the same.
    Event(Found),
    Other(Found),
}

pub struct Finder<'o> {
    options: &'o Options,
    pub keys: Keys<'o>,
    /// Where posts with an id or a date were found.
    places: HashSet<String>,
    /// The texts that the present page includes beside its posts, by id.
    included: HashMap<String, String>,
    /// Where texts were passed over.
    pub left_out: BTreeSet<String>,
}

fn posts(hits: &[Hit]) -> impl Iterator<Item = &Post> {
    hits.iter().filter_map(|hit| if let Hit::Post(post) = hit { Some(&**post) } else { None })
}

impl<'o> Finder<'o> {
    pub fn new(options: &'o Options) -> Finder<'o> {
        Finder {
            options,
            keys: Keys::new(options),
            places: HashSet::new(),
            included: HashMap::new(),
            left_out: BTreeSet::new(),
        }
    }

    /// `path` leads to the value, if it is a part of a wrapper that is streamed.
    pub fn find(&mut self, value: &Json, path: &[String], is_in_array: bool) -> Vec<Hit> {
        let mut path: Vec<&str> = path.iter().map(String::as_str).collect();
        if path.iter().any(|key| self.is_detail(key)) {
            return Vec::new();
        }
        self.included = networks::included_texts(value);
        let mut hits = self.search(value, &mut path);
        for post in posts(&hits).filter(|post| post.is_complete()) {
            if self.places.len() < MAX_PLACES {
                self.places.insert(post.place.clone());
            }
        }
        hits.retain(|hit| !matches!(hit, Hit::Post(post) if self.is_caption(post)));
        for hit in &mut hits {
            if let Some(problem) = self.unmatched_flag(hit) {
                *hit = Hit::Other(Found::Bad(problem));
            }
        }
        let is_listed = is_in_array && path.last().is_some_and(|key| self.has_records(key));
        if hits.is_empty() && (path.is_empty() || is_listed) {
            let place = match path.last() {
                None => Place::Top,
                Some(key) if self.places.contains(*key) => Place::AmongPosts,
                Some(_) => Place::AmongEntries,
            };
            hits.push(Hit::Other(without_post(value, place)));
        }
        hits
    }

    /// Whether an object that was too large to be read whole was a post itself.
    pub fn is_post(&self, shell: &Json) -> bool {
        let post = Post::from_object(shell, &[], &self.keys);
        post.is_some_and(|post| post.sources.id.is_some() && !post.is_message())
    }

    fn has_records(&self, key: &str) -> bool {
        has_word(LIST_KEYS, key) || self.places.contains(key)
    }

    fn is_detail(&self, key: &str) -> bool {
        let is_asked_for = self
            .options
            .fields
            .text
            .as_ref()
            .is_some_and(|given| given.split('.').any(|step| step == key));
        !is_asked_for
            && (has_word(DETAILS, key) || key.starts_with("quoted") || key.starts_with("retweeted"))
    }

    fn is_caption(&mut self, post: &Post) -> bool {
        let is_caption = !post.is_complete()
            && !post.place.is_empty()
            && !self.places.is_empty()
            && !self.places.contains(&post.place);
        if is_caption {
            self.leave_out(&post.place);
        }
        is_caption
    }

    fn leave_out(&mut self, place: &str) {
        if self.left_out.len() < MAX_PLACES {
            self.left_out.insert(place.into());
        }
    }

    fn unmatched_flag(&self, hit: &Hit) -> Option<String> {
        let Hit::Post(post) = hit else { return None };
        Role::ALL.into_iter().find_map(|role| {
            let given = self.options.fields[role].as_ref().filter(|given| !given.is_empty())?;
            let complaint =
                || format!("there is no field {}; check --{}-field", shown(given), role.name());
            post.sources[role].is_none().then(complaint)
        })
    }

    fn search<'j>(&mut self, value: &'j Json, path: &mut Vec<&'j str>) -> Vec<Hit> {
        match value {
            Json::Object(_) => self.search_object(value, path),
            Json::Array(items) => self.search_list(items, path),
            Json::String(text) if self.is_list_of_texts(path) => {
                Vec::from_iter(Post::from_text(text, path).map(Box::new).map(Hit::Post))
            }
            _ => Vec::new(),
        }
    }

    fn is_list_of_texts(&self, path: &[&str]) -> bool {
        match &self.options.fields.text {
            Some(given) => path.ends_with(&given.split('.').collect::<Vec<_>>()),
            None => {
                let meaning = path.last().and_then(|key| self.keys.meaning(key));
                meaning.is_some_and(|meaning| meaning.role == Role::Text)
            }
        }
    }

    fn search_list<'j>(&mut self, items: &'j [Json], path: &mut Vec<&'j str>) -> Vec<Hit> {
        let by_item: Vec<Vec<Hit>> = items.iter().map(|item| self.search(item, path)).collect();
        let has_posts = by_item.iter().any(|hits| posts(hits).any(|post| post.is_alone));
        let is_item = |post: &Post| post.is_alone && Some(&post.place[..]) == path.last().copied();
        let are_posts = by_item.iter().any(|hits| posts(hits).any(is_item));
        let place = if are_posts { Place::AmongPosts } else { Place::AmongEntries };
        let mut all = Vec::new();
        for (item, mut hits) in items.iter().zip(by_item) {
            if hits.is_empty() && has_posts {
                hits.push(Hit::Other(without_post(item, place)));
            }
            for hit in &mut hits {
                if let Hit::Post(post) = hit {
                    post.is_alone = false;
                }
            }
            all.append(&mut hits);
        }
        all
    }

    fn search_member<'j>(
        &mut self,
        (key, inner): &'j (String, Json),
        path: &mut Vec<&'j str>,
    ) -> Vec<Hit> {
        if !inner.is_nested() || self.is_detail(key) {
            return Vec::new();
        }
        path.push(key);
        let hits = self.search(inner, path);
        path.pop();
        hits
    }

    fn search_object<'j>(&mut self, object: &'j Json, path: &mut Vec<&'j str>) -> Vec<Hit> {
        if let Some(found) = networks::jetstream(object) {
            return vec![Hit::Event(found)];
        }
        if let Some(mut post) = Post::from_object(object, path, &self.keys) {
            if let Some(wrapped) = self.wrapped_posts(object, &post, path) {
                return wrapped;
            }
            if post.fields.text.starts_with("RT @") {
                post.fields.original = self.original(object);
            }
            return vec![Hit::Post(Box::new(post))];
        }
        self.search_parts(object, path)
    }

    /// For an object without a text. If it has an id, and a part of it is a post, that part is its
    /// body. The other parts then only describe it, unless they are lists of whole posts.
    fn search_parts<'j>(&mut self, object: &'j Json, path: &mut Vec<&'j str>) -> Vec<Hit> {
        let has_id = self.keys.find(Role::Id, object, path).is_some();
        let mut body = None;
        let mut hits = Vec::new();
        for member in object.members() {
            let mut inner = self.search_member(member, path);
            let is_body =
                |post: &Post| post.is_alone && post.place == member.0 && post.is_complete();
            if has_id && body.is_none() && matches!(&inner[..], [Hit::Post(post)] if is_body(post))
            {
                body = inner.pop();
            }
            hits.append(&mut inner);
        }
        let has_body = body.is_some();
        if let Some(body) = body {
            hits.retain(
                |hit| matches!(hit, Hit::Post(post) if post.is_complete() && !post.is_alone),
            );
            hits.insert(0, body);
        }
        let is_one_post = has_body || hits.len() == 1;
        if let Some(Hit::Post(post)) = hits.first_mut().filter(|_| is_one_post)
            && post.is_alone
        {
            post.complete(object, path, &self.keys);
        }
        hits
    }

    /// The posts in an object that has a text of its own, if that is only a remark on them.
    fn wrapped_posts<'j>(
        &mut self,
        object: &'j Json,
        own: &Post,
        path: &mut Vec<&'j str>,
    ) -> Option<Vec<Hit>> {
        let is_status = own.is_message() && reports_status(object, &own.fields.text);
        let mut wrapped = Vec::new();
        for member @ (key, inner) in object.members() {
            let is_list = has_word(LIST_KEYS, key);
            if is_status && is_list && !own.is_complete() && *inner == Json::Array(Vec::new()) {
                wrapped.push(Hit::Other(Found::EmptyPage));
            }
            if !(is_list || is_status || matches!(inner, Json::Array(_))) {
                continue;
            }
            let hits = self.search_member(member, path);
            let has_posts = posts(&hits).next().is_some();
            let are_complete = posts(&hits).any(Post::is_complete);
            let is_wrapper = match is_list {
                true if are_complete => own.is_message() || !own.is_complete(),
                true => has_posts && is_status,
                false => are_complete && is_status && own.sources.id.is_none(),
            };
            if is_wrapper {
                wrapped.extend(hits);
            } else if are_complete || (has_posts && has_word(ANSWERS, key)) {
                self.leave_out(key);
            }
        }
        Some(wrapped).filter(|wrapped| !wrapped.is_empty())
    }

    fn original(&mut self, retweet: &Json) -> Option<String> {
        let is_original =
            |(key, inner): &&(String, Json)| key.starts_with("retweeted") && inner.is_object();
        let Some((_, original)) = retweet.members().iter().find(is_original) else {
            return networks::referenced_text(retweet, &self.included);
        };
        let hits = self.search(original, &mut Vec::new());
        let found = posts(&hits).next().map(|post| post.fields.text.clone());
        // A flag may have named the short text, and the original has a whole one.
        networks::whole_text(original).or(found)
    }
}

/// Whether an object's message is a server's word on how a request went.
fn reports_status(object: &Json, message: &str) -> bool {
    let message = message.to_lowercase();
    has_word("ok done", message.trim_end_matches(['.', '!']))
        || message.contains("success")
        || object.members().iter().any(|(key, _)| has_word(STATUS_KEYS, key))
}

/// Where a value stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    AmongPosts,
    /// Its neighbours hold a post each, as the entries of a timeline do.
    AmongEntries,
}

/// What a value is that stands where a post could, and has none.
fn without_post(value: &Json, place: Place) -> Found {
    let is_other_entry = match place {
        Place::Top => false,
        Place::AmongPosts => value.has("type"),
        Place::AmongEntries => {
            value.has("type") || value.members().iter().any(|(_, inner)| inner.is_object())
        }
    };
    if place == Place::Top && is_empty_page(value) {
        Found::EmptyPage
    } else if networks::is_notice(value) || *value == Json::Null || is_other_entry {
        Found::Notice
    } else {
        Found::Bad(NO_TEXT.into())
    }
}

fn is_empty_page(value: &Json) -> bool {
    let is_of_page = |(key, inner): &(String, Json)| {
        has_word("meta _meta", key) || (has_word(LIST_KEYS, key) && inner.is_nested())
    };
    let has_content = |(key, inner): &(String, Json)| match inner {
        Json::String(text) => key == "id" || (looks::is_prose(text) && key != "query"),
        _ if has_word(DETAILS, key) => false,
        _ => key == "id" || !inner.items().is_empty() || !inner.members().is_empty(),
    };
    value.members().iter().any(is_of_page) && !value.members().iter().any(has_content)
}
