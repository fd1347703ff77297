//! Turns a file's names of columns into ones that need no quotes in SQL.

use unicode_normalization::UnicodeNormalization;

use crate::import::names::has_word;

/// PostgreSQL's limit, less room for a number that tells twins apart.
const LONGEST_NAME: usize = 58;

/// The words that PostgreSQL or CrateDB reserves, and the names of PostgreSQL's system columns.
const RESERVED: &str = "add all alter analyse analyze and any array as asc asymmetric authorization \
    between binary both by called case cast check cmax cmin collate collation column concurrently \
    constraint costs create cross ctid current_catalog current_date current_role current_schema \
    current_time current_timestamp current_user default deferrable delete deny desc describe \
    directory distinct do drop else end escape except exists extract false fetch first for foreign \
    freeze from full function grant group having if ilike in index initially inner input insert \
    intersect into is isnull join last lateral leading left like limit localtime localtimestamp match \
    natural not notnull null nulls object offset on only or order outer overlaps persistent placing \
    primary recursive references reset returning returns revoke right select session_user set similar \
    some stratify symmetric system_user table tableoid tablesample then to trailing transient true \
    try_cast unbounded union unique update user using variadic verbose when where window with xmax xmin";

/// `Sepal.Length` gives `sepal_length`. `PassengerId` gives `passengerid`, which is what SQL makes
/// of it too. Stored tables depend on it. It is empty for a name without letters or digits.
pub fn sql_name(name: &str) -> String {
    let is_accent = |c: &char| ('\u{300}'..='\u{36f}').contains(c);
    let mut letters = String::new();
    for letter in name.to_lowercase().nfkc() {
        let base: String = letter.nfd().filter(|c| !is_accent(c)).collect();
        match letter {
            'ß' => letters.push_str("ss"),
            'æ' => letters.push_str("ae"),
            'ø' => letters.push('o'),
            'ł' => letters.push('l'),
            'ı' => letters.push('i'),
            '%' => letters.push_str(" pct "),
            _ if base.is_ascii() => letters.push_str(&base.to_ascii_lowercase()),
            _ => letters.push(letter),
        }
    }
    let words: Vec<&str> =
        letters.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut name = words.join("_");
    if name.starts_with(char::is_numeric) {
        name.insert_str(0, "c_");
    }
    name.truncate(name.floor_char_boundary(LONGEST_NAME));
    if !name.is_empty() && has_word(RESERVED, &name) {
        name.push('_');
    }
    name
}

/// Adds a number to a name that is taken.
pub fn distinct(name: String, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{}_{number}", name.trim_end_matches('_')));
    [name.clone()].into_iter().chain(numbered).find(|name| !is_taken(name)).unwrap_or(name)
}

#[cfg(test)]
mod tests {
    use super::sql_name;

    #[test]
    fn names_need_no_quotes() {
        for (name, expected) in [
            ("Sepal.Length", "sepal_length"),
            (" Rel Hum (%) ", "rel_hum_pct"),
            ("Größe m²", "grosse_m2"),
            ("2016", "c_2016"),
            ("Order", "order_"),
            ("_id", "id"),
            ("Цена, ₽", "цена"),
            ("x\"; drop", "x_drop"),
            ("#", ""),
        ] {
            assert_eq!(sql_name(name), expected);
        }
    }
}
