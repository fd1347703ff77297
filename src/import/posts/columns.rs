//! Decides which columns of a grid hold the id, date, text and label.
//!
//! A flag comes first. Then names, the best first, where the values do not speak against them. Then
//! the values alone, if only one column has the right look. The text must be found; for the others,
//! a doubt leaves the field empty and gives a warning.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use super::{ids, labels, repair};
use crate::import::account::{Unsuitable, listed, shown};
use crate::import::dates;
use crate::import::grid::{Form, Grid};
use crate::import::looks::{self, share};
use crate::import::names::{self, Rank};
use crate::import::options::{ByRole, Labels, Options, Role};
use crate::import::zones::Zone;

/// A column of texts is taken without a name if they are so many times as long as the next one's.
const CLEAR_LEAD: f64 = 2.0;

#[derive(Default)]
pub struct Choice {
    pub places: ByRole<Option<usize>>,
    pub id_is_guessed: bool,
    pub time: Option<usize>,
    pub zone: Option<usize>,
    pub original: Option<usize>,
    pub warnings: Vec<String>,
}

struct Column<'g> {
    place: usize,
    name: &'g str,
    /// For messages.
    title: String,
    /// From the first rows, where they have one.
    values: Vec<&'g str>,
}

struct Chooser<'g> {
    grid: &'g Grid<'g>,
    options: &'g Options,
    choice: Choice,
}

pub fn choose(grid: &Grid, options: &Options) -> Result<Choice> {
    let column = |place| Column {
        place,
        name: grid.name(place),
        title: grid.describe_column(place),
        values: grid
            .sample()
            .map(|row| row.value(place))
            .filter(|value| !looks::is_missing(value))
            .collect(),
    };
    let mut columns: Vec<Column> = (0..grid.width()).map(column).collect();
    let mut chooser = Chooser { grid, options, choice: Choice::default() };
    for role in Role::ALL {
        chooser.take_flag(role, &columns)?;
    }
    for role in [Role::Text, Role::Date, Role::Id, Role::Label] {
        let taken = Role::ALL.map(|role| chooser.choice.places[role]);
        columns.retain(|column| !taken.contains(&Some(column.place)));
        let is_needless = options.text_only && matches!(role, Role::Id | Role::Date);
        if options.fields[role].is_none() && !is_needless {
            chooser.choice.places[role] = match role {
                Role::Text => Some(chooser.text(&columns)?),
                Role::Date => chooser.date(&columns),
                Role::Id => chooser.id(&columns),
                Role::Label => chooser.label(&columns),
            };
        }
    }
    chooser.take_companions(&columns);
    Ok(chooser.choice)
}

fn titles<'c>(columns: impl IntoIterator<Item = &'c Column<'c>>) -> String {
    listed(columns.into_iter().map(|column| column.title.clone()))
}

impl Column<'_> {
    fn holds(&self, test: impl Fn(&str) -> bool) -> f64 {
        share(&self.values, |value| test(value))
    }

    fn distinct(&self) -> usize {
        self.values.iter().collect::<BTreeSet<_>>().len()
    }

    fn size(&self) -> f64 {
        self.values.iter().map(|value| value.len() as f64).sum()
    }

    fn has_words(&self) -> bool {
        self.holds(|value| !looks::is_number(value) && !looks::is_link(value)) >= 0.2
    }

    fn has_prose(&self) -> bool {
        let is_prose = |value: &str| {
            looks::is_prose(value)
                || repair::from_python_bytes(value).is_some_and(|text| looks::is_prose(&text))
        };
        self.holds(is_prose) >= 0.4 && 20 * self.distinct() >= self.values.len().min(200)
    }

    fn has_post_ids(&self) -> bool {
        let is_id = |value: &str| ids::clean(value).map_or(true, looks::is_long_id);
        let is_address = |value: &str| {
            value.starts_with("at://") || (looks::is_link(value) && value.contains("/status"))
        };
        // A list may have a heading, and comments.
        let values = self.values.iter().skip(usize::from(self.values.len() > 1));
        let values: Vec<_> = values.filter(|value| !value.starts_with("# ")).collect();
        share(&values, |value| is_id(value.trim_matches([',', '"'])) || is_address(value)) >= 0.9
    }
}

impl<'g> Chooser<'g> {
    fn take_flag(&mut self, role: Role, columns: &[Column]) -> Result<()> {
        let given = self.options.fields[role].as_ref();
        let Some(given) = given.filter(|given| !given.is_empty() || role == Role::Text) else {
            return Ok(());
        };
        self.choice.places[role] = self.grid.find_column(given);
        if self.choice.places[role].is_none() && !columns.is_empty() {
            bail!(
                "there is no field {} among {}; check --{}-field, which takes a name or a number",
                shown(given),
                titles(columns),
                role.name()
            );
        }
        Ok(())
    }

    /// The best first.
    fn named<'c>(&self, role: Role, columns: &'c [Column<'c>]) -> Vec<(Rank, &'c Column<'c>)> {
        let ranked = |column: &'c Column| {
            let meaning = names::meaning(column.name, self.options.labels)?;
            (meaning.role == role).then_some((meaning.rank, column))
        };
        let mut named: Vec<_> = columns.iter().filter_map(ranked).collect();
        named.sort_by_key(|(rank, _)| *rank);
        named
    }

    fn text(&mut self, columns: &[Column]) -> Result<usize> {
        let named = self.named(Role::Text, columns);
        let with_words: Vec<_> = named.iter().filter(|(_, column)| column.has_words()).collect();
        match with_words.first() {
            Some((rank, column)) if rank.is_usual() => return Ok(column.place),
            Some((best, _)) => {
                let tied = with_words.iter().filter(|(rank, _)| rank == best);
                return longest(tied.map(|(_, column)| *column).collect());
            }
            None => {}
        }
        let is_only_one = self.grid.form != Form::Table || self.grid.width() <= 1;
        let chosen = match named.first() {
            Some((rank, column)) if rank.is_usual() => Some(*column),
            _ if is_only_one => columns.last(),
            _ => None,
        };
        if self.grid.sample().next().is_none() {
            return Ok(chosen.map_or(0, |column| column.place));
        }
        let is_free_text = |column: &&Column| column.has_prose() && !names::is_foreign(column.name);
        let prose: Vec<&Column> = columns.iter().filter(is_free_text).collect();
        let is_forced = self.options.format == Some(crate::import::Format::Text);
        match chosen {
            Some(column) if is_forced || !column.has_post_ids() => Ok(column.place),
            _ if !prose.is_empty() => longest(prose),
            _ if self.is_list_of_ids(columns) => bail!(Unsuitable(
                "it holds the ids of posts and no text; fetch the posts first, and import those"
                    .into()
            )),
            // Too few rows to judge, or texts of a word or two.
            _ => match &columns
                .iter()
                .filter(|column| {
                    column.holds(|value| value.contains(' ') && !looks::is_written_date(value))
                        >= 0.5
                })
                .collect::<Vec<_>>()[..]
            {
                [column] if !self.grid.has_names() => Ok(column.place),
                _ => bail!(Unsuitable(format!(
                    "it looks like a table, but none of {} holds texts; choose one with --text-field, read whole lines with --format text, or keep every column with --kind classify",
                    titles(columns)
                ))),
            },
        }
    }

    fn is_list_of_ids(&self, columns: &[Column]) -> bool {
        columns.iter().any(Column::has_post_ids)
            && !columns.iter().any(|column| column.holds(looks::is_prose) >= 0.2)
    }

    fn date(&mut self, columns: &[Column]) -> Option<usize> {
        let any_zone = Zone::UTC;
        let is_date = |value: &str| {
            let value = repair::from_python_bytes(value).unwrap_or(value.into());
            dates::read_in_zone(&value, None, Some(&any_zone)).is_some()
        };
        let named = self.named(Role::Date, columns);
        let has_dates = |rank: &Rank, column: &Column| {
            column.holds(is_date) > if rank.is_usual() { 0.0 } else { 0.5 }
        };
        if let Some((_, column)) = named.iter().find(|(rank, column)| has_dates(rank, column)) {
            return Some(column.place);
        }
        let is_likely = |column: &&Column| {
            column.holds(looks::is_written_date) >= 0.9 && !names::is_foreign(column.name)
        };
        let likely: Vec<&Column> = columns.iter().filter(is_likely).collect();
        if !likely.is_empty() {
            return self.only_one(Role::Date, &likely);
        }
        // Whole dates that cannot be read are refused, so that the user sees them.
        let (rank, column) = named.first()?;
        let has_three_numbers = |value: &str| {
            let numbers =
                value.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
            numbers.count() >= 3 && !looks::is_time_of_day(value)
        };
        let is_rare = 2 * column.values.len() < self.grid.sample().count();
        if column.values.is_empty()
            || (rank.is_usual() && (is_rare || column.holds(has_three_numbers) > 0.5))
        {
            return Some(column.place);
        }
        self.choice.warnings.push(format!(
            "{} has no whole dates, but values such as {}, so the dates are left empty",
            column.title,
            shown(column.values[0])
        ));
        None
    }

    fn only_one(&mut self, role: Role, likely: &[&Column]) -> Option<usize> {
        if likely.len() > 1 {
            self.choice.warnings.push(format!(
                "any of {} could be the {1}, so none is taken; choose with --{1}-field",
                titles(likely.iter().copied()),
                role.name()
            ));
        }
        likely.first().filter(|_| likely.len() == 1).map(|column| column.place)
    }

    fn repeats(&self, column: &Column, is_trusted: bool) -> bool {
        let text = self.choice.places.text.unwrap_or(0);
        let pairs = self.grid.sample().map(|row| (row.value(column.place), row.value(text)));
        let pairs: Vec<_> = pairs.filter(|(id, _)| !looks::is_missing(id)).collect();
        ids::repeats_too_often(&pairs, is_trusted)
    }

    fn id(&mut self, columns: &[Column]) -> Option<usize> {
        let named = self.named(Role::Id, columns);
        let is_exact = |column: &Column| column.holds(|id| ids::clean(id).is_err()) < 0.5;
        let has_exact = named.iter().any(|(rank, column)| rank.is_usual() && is_exact(column));
        for (rank, column) in named {
            if (!rank.is_usual() && !ids::could_be_own(&column.values))
                || (has_exact && !is_exact(column))
            {
                continue;
            }
            if !self.repeats(column, rank.is_usual()) {
                self.choice.id_is_guessed = !rank.is_usual();
                return Some(column.place);
            }
            self.choice.warnings.push(ids::not_ids(&column.title));
        }
        self.choice.id_is_guessed = true;
        let is_likely = |column: &&Column| {
            // Sentiment140's ids start at 3.
            let is_before_date =
                column.place > 0 && self.choice.places.date == Some(column.place + 1);
            let is_id = |value: &str| {
                let is_address = value.starts_with("at://");
                let is_number = looks::is_digits(value) && !ids::looks_rounded(value);
                is_address
                    || (is_number
                        && (value.len() >= 15 || (is_before_date && column.name.is_empty())))
            };
            let is_named_so = column.name.is_empty() || names::simplify(column.name).contains("id");
            column.holds(is_id) >= 0.9
                && is_named_so
                && !names::is_foreign(column.name)
                && !self.repeats(column, false)
        };
        columns.iter().find(is_likely).map(|column| column.place)
    }

    fn label(&mut self, columns: &[Column]) -> Option<usize> {
        let mut named = self.named(Role::Label, columns);
        if self.grid.form == Form::Labelled {
            named.extend(columns.first().map(|column| (Rank::Composed, column)));
        }
        match self.options.labels {
            Labels::Languages => self.language(&named, columns),
            _ => match named.first() {
                Some((_, column)) => Some(column.place),
                None => self.own_label(columns),
            },
        }
    }

    fn language(&mut self, named: &[(Rank, &Column)], columns: &[Column]) -> Option<usize> {
        let is_language = |column: &Column| labels::are_languages(column.name, &column.values);
        let is_likely = |column: &&Column| {
            let is_varied = column.name.is_empty() || column.distinct() >= 3;
            is_varied
                && !names::is_foreign(column.name)
                && labels::are_surely_languages(&column.values)
        };
        let by_name = named.iter().map(|(_, column)| *column).find(|column| is_language(column));
        let found = by_name.or_else(|| columns.iter().find(is_likely));
        let is_unnamed_label =
            |column: &&Column| !self.grid.has_names() && columns.len() == 1 && is_class(column);
        let other =
            named.first().map(|(_, column)| *column).or(columns.iter().find(is_unnamed_label));
        if let (None, Some(other)) = (found, other) {
            self.choice.warnings.push(labels::not_languages(&other.title, &other.values));
        }
        found.map(|column| column.place)
    }

    fn own_label(&mut self, columns: &[Column]) -> Option<usize> {
        let is_likely = |column: &&Column| {
            is_class(column)
                && (!self.grid.has_names() || columns.len() == 1)
                && !names::is_foreign(column.name)
        };
        let mut likely: Vec<&Column> = columns.iter().filter(is_likely).collect();
        if likely.len() > 1 {
            likely.retain(|column| column.distinct() > 1);
        }
        // A verdict has far fewer values than a topic or a query.
        let fewest = likely.iter().map(|column| column.distinct()).min().unwrap_or(0);
        likely.retain(|column| column.distinct() < 3 * fewest);
        self.only_one(Role::Label, &likely)
    }

    /// The columns that complete the date and the text.
    fn take_companions(&mut self, columns: &[Column]) {
        let find = |test: &dyn Fn(&Column) -> bool| columns.iter().find(|column| test(column));
        let date = self.choice.places.date;
        let is_time = |column: &Column| {
            let follows_date =
                column.name.is_empty() && date.map(|date| date + 1) == Some(column.place);
            let has_times =
                column.holds(|value| looks::is_time_of_day(value) && value.contains(':')) >= 0.9;
            date.is_some() && (names::is_time(column.name) || (follows_date && has_times))
        };
        let is_zone = |column: &Column| {
            date.is_some()
                && names::is_zone(column.name)
                && column.holds(|zone| Zone::parse(zone).is_some()) >= 0.9
        };
        let original = find(&|column| names::is_retweeted_text(column.name));
        self.choice.time = find(&is_time).map(|column| column.place);
        self.choice.zone = find(&is_zone).map(|column| column.place);
        self.choice.original = original.map(|column| column.place);
    }
}

fn is_class(column: &Column) -> bool {
    const FEW_ROWS: usize = 10;
    let rows = column.values.len();
    column.holds(|value| value.len() <= 40) == 1.0
        && (rows <= FEW_ROWS || 2 * column.distinct() <= rows)
}

/// Of several columns that could hold the texts, the one that clearly has the most.
fn longest(mut likely: Vec<&Column>) -> Result<usize> {
    let most = likely.iter().map(|column| column.size()).fold(0.0, f64::max);
    likely.retain(|column| CLEAR_LEAD * column.size() >= most);
    likely.dedup_by(|a, b| a.values == b.values);
    match likely[..] {
        [column] => Ok(column.place),
        _ => bail!("any of {} could hold the texts; choose with --text-field", titles(likely)),
    }
}
