//! Finds markup, code and emoji shortcodes, whose words are not the writer's own.

use std::ops::Range;

use memchr::{memchr, memchr2, memmem};

/// Bounds the look-ahead, so that a text full of `<` costs linear time.
pub(super) const MAX_TAG_BYTES: usize = 1000;
pub(super) const MAX_SHORTCODE_BYTES: usize = 64;
/// Elements whose content goes with them.
pub(super) const CODE_ELEMENTS: [&str; 4] = ["code", "pre", "script", "style"];
pub(super) const FORUM_TAGS: [&str; 12] =
    ["b", "i", "u", "s", "url", "img", "quote", "color", "size", "font", "list", "spoiler"];

fn name_length(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'-').count()
}

/// `<p>`, `</p>`, `<a href="…">`, `<!-- … -->` or `<Emoji: Red heart>`, but not `<any words>`.
/// With `only_bare`, just a tag that is nothing but its name.
pub(super) fn tag(text: &[u8], start: usize, only_bare: bool) -> Option<Range<usize>> {
    let rest = &text[start + 1..];
    let length = memchr2(b'<', b'>', &rest[..rest.len().min(MAX_TAG_BYTES)])
        .filter(|&at| rest[at] == b'>')?;
    let (inside, end) = (&rest[..length], start + length + 2);
    let named = inside.strip_prefix(b"/").unwrap_or(inside);
    let (name, after_name) = named.split_at(name_length(named));
    let is_named = name.first().is_some_and(u8::is_ascii_alphabetic);
    let is_bare = is_named && matches!(after_name.trim_ascii_start(), b"" | b"/");
    if only_bare {
        let is_a_word = matches!(name, [b'A'..=b'Z', b'a'..=b'z', ..]);
        return (is_bare && !is_a_word).then_some(start..end);
    }
    let has_attributes = after_name.first().is_some_and(u8::is_ascii_whitespace)
        && memchr(b'=', after_name).is_some();
    let is_tag = is_bare
        || (is_named && has_attributes)
        || inside.starts_with(b"!")
        || inside.starts_with(b"Emoji:");
    let opens_code = named.len() == inside.len()
        && CODE_ELEMENTS.iter().any(|element| element.as_bytes().eq_ignore_ascii_case(name));
    let content =
        opens_code.then(|| memmem::find(&text[end..], &[b"</", name, b">"].concat())).flatten();
    is_tag.then_some(start..end + content.unwrap_or(0))
}

/// `[b]`, `[/url]` or `[color=red]`.
pub(super) fn forum_tag(text: &[u8], start: usize) -> Option<Range<usize>> {
    let name_start = start + 1 + usize::from(text.get(start + 1) == Some(&b'/'));
    let (name, rest) = text[name_start..].split_at(name_length(&text[name_start..]));
    FORUM_TAGS.iter().find(|known| known.as_bytes().eq_ignore_ascii_case(name))?;
    let length = memchr2(b'[', b']', &rest[..rest.len().min(MAX_TAG_BYTES)])
        .filter(|&at| rest[at] == b']')?;
    (length == 0 || rest[0] == b'=').then_some(start..name_start + name.len() + length + 1)
}

/// Between one backtick and the next, or between three and three. One that follows a letter or
/// digit is an apostrophe.
pub(super) fn code(text: &[u8], start: usize) -> Option<Range<usize>> {
    if let Some(rest) = text[start..].strip_prefix(b"```") {
        return Some(start..start + 3 + memmem::find(rest, b"```")? + 3);
    }
    let follows_space = start == 0 || b" \t\r\n([:\"'".contains(&text[start - 1]);
    let follows_other_script = start > 0 && !text[start - 1].is_ascii();
    let rest = &text[start + 1..];
    let length = memchr2(b'`', b'\n', rest).filter(|&at| at > 0 && rest[at] == b'`')?;
    let is_closed = rest.get(length + 1).is_none_or(|next| !next.is_ascii_alphanumeric());
    // Faces have backticks too, with anything at all between one face and the next.
    let is_code = follows_space || (follows_other_script && rest[..length].is_ascii());
    (is_code && is_closed && rest[0].is_ascii_graphic() && rest[0] != b')')
        .then_some(start..start + length + 2)
}

/// `:smile:` or `:blobcat_coffee:`.
pub(super) fn shortcode(text: &[u8], start: usize) -> Option<Range<usize>> {
    let rest = &text[start + 1..];
    let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_+-".contains(byte);
    let length = rest.iter().take(MAX_SHORTCODE_BYTES).take_while(is_part).count();
    (length >= 2 && rest.get(length) == Some(&b':')).then_some(start..start + length + 2)
}
