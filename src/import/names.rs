//! What exports call the fields of a post.
//!
//! A name is *usual* if it is on a short list, and is then trusted. It is *composed* if it is made
//! of known words only, like `TweetDate`, and then counts only if its values fit.

use std::collections::BTreeSet;

use super::options::{Labels, Role};

/// The best first. Stored ids depend on this order.
const USUAL_IDS: &str = "idstr tweetid statusid postid id";
const USUAL_DATES: &str = "createdat datetime timestamp created tweetcreatedat tweetcreated publishedat postedat date time";
const USUAL_TEXTS: &str =
    "fulltext text rawcontent content tweettext tweet renderedcontent body message post";
const USUAL_LANGUAGES: &str = "lang language tweetlanguage tweetlang languagecode label";
const USUAL_OWN_LABELS: &str = "label class category sentiment target";

/// These may be a part of any composed name.
const POST_WORDS: &str = "tweet tweets post posts status note toot toots message messages comment \
    comments review reviews text the of de del do";
const ID_WORDS: Words = Words { main: "id ids uri guid uuid", others: "str rest doc", lesser: "" };
const DATE_WORDS: Words = Words {
    main: "date datetime timestamp time created creation published posted fecha datum tarih tanggal дата 日期 时间 日時",
    others: "at on utc gmt ms epoch unix publish publication sent create",
    lesser: "local",
};
const TEXT_WORDS: Words = Words {
    main: "text texts txt tweet tweets post posts toot toots content body message messages msg comment \
        comments review reviews caption sentence sentences selftext utterance texto texte testo tekst \
        teks metin mensaje mensagem comentario contenido nachricht kommentar текст 文本 内容 本文",
    others: "original raw full twitter sentiment",
    lesser: "clean cleaned processed preprocessed translated tidy display",
};
const LANGUAGE_WORDS: Words = Words {
    main: "lang langs language languages labels idioma langue sprache lingua язык",
    others: "code iso detected",
    lesser: "",
};
const OWN_LABEL_ENDINGS: &str = "label labels class category sentiment sentiments polarity emotion";

/// A name with a word that starts like one of these is about something other than the post.
const FOREIGN_STARTS: &str = "user author account owner sender screen handle name profile location \
    address country repl inreply parent conversation thread retweet quoted channel source url hashtag \
    mention join birth scrape fetch crawl collect index update edited modif";
const FOREIGN_WORDS: &str = "bio place state root link links quote";

struct Words {
    /// A name needs one of these.
    main: &'static str,
    others: &'static str,
    /// They make a name second choice.
    lesser: &'static str,
}

/// How good a name is; the least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Usual(usize),
    Composed,
    Lesser,
}

impl Rank {
    pub fn is_usual(self) -> bool {
        matches!(self, Rank::Usual(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meaning {
    pub role: Role,
    pub rank: Rank,
}

pub fn simplify(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a list with spaces between its words has this one.
pub fn has_word(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

pub fn meaning(name: &str, labels: Labels) -> Option<Meaning> {
    const LONGEST_NAME: usize = 40;
    let name = simplify(name);
    if name.is_empty() || name.len() > LONGEST_NAME {
        return None;
    }
    let usual_labels = if labels == Labels::Own { USUAL_OWN_LABELS } else { USUAL_LANGUAGES };
    let usual = Role::ALL.into_iter().zip([USUAL_IDS, USUAL_DATES, USUAL_TEXTS, usual_labels]);
    for (role, list) in usual {
        if let Some(place) = list.split(' ').position(|listed| listed == name) {
            return Some(Meaning { role, rank: Rank::Usual(place) });
        }
    }
    let label = match labels {
        Labels::Own => is_own_label(&name).then_some(Rank::Composed),
        Labels::Languages | Labels::Unchecked => LANGUAGE_WORDS.rank(&name),
    };
    let composed = |role, rank: Option<Rank>| Some(Meaning { role, rank: rank? });
    composed(Role::Id, ID_WORDS.rank(&name))
        .or_else(|| composed(Role::Date, DATE_WORDS.rank(&name)))
        .or_else(|| composed(Role::Label, label))
        .or_else(|| composed(Role::Text, TEXT_WORDS.rank(&name)))
}

pub fn is_own_label(name: &str) -> bool {
    let name = simplify(name);
    OWN_LABEL_ENDINGS.split(' ').any(|ending| name.ends_with(ending))
}

impl Words {
    fn rank(&self, name: &str) -> Option<Rank> {
        let has = |list: &str| list.split_whitespace().any(|word| name.contains(word));
        (has(self.main) && self.spell(name))
            .then(|| if has(self.lesser) { Rank::Lesser } else { Rank::Composed })
    }

    fn spell(&self, name: &str) -> bool {
        let lists = [self.main, self.others, self.lesser, POST_WORDS];
        let words = lists.into_iter().flat_map(str::split_whitespace);
        let rests: BTreeSet<&str> = words.filter_map(|word| name.strip_prefix(word)).collect();
        name.is_empty() || rests.into_iter().any(|rest| self.spell(rest))
    }
}

pub fn is_foreign(name: &str) -> bool {
    let mut spaced = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let is_foreign = |word: &str| {
        has_word(FOREIGN_WORDS, word)
            || FOREIGN_STARTS.split(' ').any(|start| word.starts_with(start))
    };
    spaced.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(is_foreign)
}

/// Of the times of day that go with a column of dates.
pub fn is_time(name: &str) -> bool {
    has_word("time tweettime posttime createdtime hora heure uhrzeit", &simplify(name))
}

pub fn is_zone(name: &str) -> bool {
    has_word("timezone tz utcoffset tzoffset", &simplify(name))
}

/// Of the text that a retweet repeats.
pub fn is_retweeted_text(name: &str) -> bool {
    let name = simplify(name);
    name.starts_with("retweet") && name.ends_with("text")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_counts_only_if_all_its_words_are_about_the_post() {
        let role = |name| meaning(name, Labels::Languages).map(|meaning| meaning.role);
        for (expected, names) in [
            (Some(Role::Id), "textID,uri,noteTweetId,Tweet id"),
            (Some(Role::Date), "tweet date,PostDate,created_utc,published"),
            (Some(Role::Text), "Tweets,OriginalTweet,TWEETCONTENT,clean_text"),
            (None, "user_id,user_created,reply_to_status_id,context,Sentiments,video,update"),
        ] {
            names.split(',').for_each(|name| assert_eq!(role(name), expected, "{name}"));
        }
    }
}
