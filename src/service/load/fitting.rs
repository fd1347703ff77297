//! Makes a table ready for a file: creates it, or matches the columns and widens what is too narrow.
//! Everything that can be refused is refused before the first change.

use anyhow::{Context, Result, bail, ensure};

use crate::db::{Db, NewColumn, PlainTable, PlainType, Source, TableName};
use crate::import::listed;
use crate::import::tables::{Column, Key, Survey, Target, sql_name};

pub struct Fitted {
    pub table: PlainTable,
    /// With the table's names and types.
    pub target: Target,
    pub was_empty: bool,
}

/// The file must have those of the `needed` columns that the table has and does not compute.
pub async fn fit(
    db: &Db,
    name: &TableName,
    id: &str,
    needed: &[String],
    survey: &Survey,
) -> Result<Fitted> {
    let mut table = match PlainTable::find(db, name).await? {
        Some(table) => table,
        None => PlainTable::create(db, name, id, &new_columns(survey)).await?,
    };
    let was_empty = table.is_empty().await?;
    let mut target = match_columns(&table, id, survey)?;
    let filled = target.names(id);
    if let Some(missing) =
        needed.iter().find(|own| table.takes_values_for(own) && !filled.contains(&own.as_str()))
    {
        bail!(
            "it has no column {missing:?}, without which the job passes a row over; name its columns with --columns"
        );
    }
    check_id(&table, id, &mut target, was_empty)?;
    for column in &mut target.columns {
        make_room(&mut table, column).await?;
    }
    Ok(Fitted { table, target, was_empty })
}

/// For a file that is only compared with the source: its names and spellings, as an import would give them.
pub fn as_if_imported(survey: &Survey, source: &Source) -> Target {
    let mut target = Target::new(&survey.columns, survey.key);
    let known = source.columns();
    for column in &mut target.columns {
        let Some(own) = namesake(&known, |own| &own.name, &column.name) else { continue };
        column.name.clone_from(&own.name);
        let stored = PlainType::of(&own.sql_type);
        if stored.is_text()
            || !column.has_values
            || (stored == PlainType::Boolean && column.could_be_boolean)
        {
            column.plain_type = stored;
        }
    }
    target
}

fn new_columns(survey: &Survey) -> Vec<NewColumn<'_>> {
    let columns = survey.columns.iter().enumerate();
    columns
        .map(|(index, column)| NewColumn {
            name: &column.name,
            plain_type: column.plain_type,
            is_key: survey.key == Key::Own(index),
        })
        .collect()
}

fn has_column(table: &PlainTable, name: &str) -> bool {
    table.column_names().any(|known| known == name)
}

/// The table's column for one of the file. The user's own table may have a name that needs quotes.
fn namesake<'a, T>(known: &'a [T], name_of: fn(&T) -> &str, name: &str) -> Option<&'a T> {
    let same = known.iter().find(|own| name_of(own) == name);
    same.or_else(|| known.iter().find(|own| sql_name(name_of(own)) == name))
}

fn match_columns(table: &PlainTable, id: &str, survey: &Survey) -> Result<Target> {
    let mut target = Target::new(&survey.columns, survey.key);
    // An earlier file's ids repeated, and were kept beside added ones.
    let beside = format!("file_{}", sql_name(id));
    ensure!(
        survey.key != Key::AddedBeside || !has_column(table, id) || has_column(table, &beside),
        "its ids are not all there and different, while those of {} are its key; mend them, or have new ids added to all its rows with --id-field ''",
        table.name()
    );
    if let Key::Own(index) = survey.key
        && has_column(table, &beside)
        && !survey.columns.iter().any(|column| column.name == beside)
    {
        target.columns[index].name = beside;
        target.adds_ids = true;
    }
    let known: Vec<&str> = table.column_names().collect();
    for column in &mut target.columns {
        if let Some(&own) = namesake(&known, |own| own, &column.name) {
            column.name = own.into();
        }
    }
    let others: Vec<&str> = table.column_names().filter(|name| *name != id).collect();
    let matched = target.columns.iter().filter(|column| others.contains(&&column.name[..])).count();
    if matched == 0 && !survey.has_names && target.columns.len() == others.len() {
        target
            .columns
            .iter_mut()
            .zip(&others)
            .for_each(|(column, name)| column.name = (*name).into());
        return Ok(target);
    }
    let in_file = target.columns.iter().filter(|column| column.name != id).count();
    ensure!(
        2 * matched >= in_file.min(others.len()) && (survey.has_names || matched == in_file),
        "its columns are not those of {}, which has {}; name them with --columns, or import into another table",
        table.name(),
        listed(table.column_names().map(String::from))
    );
    let is_filled =
        |name: &&str| *name == id || target.columns.iter().any(|column| column.name == *name);
    if let Some(missing) = table.required_columns().find(|name| !is_filled(name)) {
        bail!(
            "it has no column {missing:?}, which {} needs; add it, or give it a default",
            table.name()
        );
    }
    Ok(target)
}

fn check_id(table: &PlainTable, id: &str, target: &mut Target, is_empty: bool) -> Result<()> {
    let name = table.name();
    if !has_column(table, id) {
        ensure!(
            is_empty,
            "{name} has rows and no column {id:?}, so there is no telling which are there already; name its key with --id-column, or import into another table"
        );
        target.adds_ids = false;
        return Ok(());
    }
    let fits = match target.columns.iter().find(|column| column.name == id) {
        Some(own) => {
            table.plain_type(id)?.widened_for(own.plain_type, true) == table.plain_type(id)?
        }
        None => table.takes_added_ids(id)?,
    };
    ensure!(
        fits,
        "the ids do not fit the column {id:?} of {name}; make it bigint or text, or import into another table"
    );
    Ok(())
}

/// Adds or widens the table's column as needed, and gives `column` the type that it then has.
async fn make_room(table: &mut PlainTable, column: &mut Column) -> Result<()> {
    let Column { name, plain_type, .. } = &*column;
    let table_name = table.name().clone();
    if !has_column(table, name) {
        table.add_column(name, *plain_type).await?;
        tracing::warn!("added the column {name} to {table_name}");
    }
    let present = table.plain_type(name)?;
    let fits = !column.has_values
        || (present == PlainType::Boolean && column.could_be_boolean)
        || (present == PlainType::Integer && column.could_be_integer);
    if !fits {
        let is_to_be_decimal = present == PlainType::Integer && *plain_type == PlainType::Decimal;
        let has_large_numbers =
            column.has_large_numbers || (is_to_be_decimal && table.has_large_numbers(name).await?);
        let wider = present.widened_for(*plain_type, has_large_numbers);
        if table.stored_as(wider) != present {
            let failed = || {
                format!(
                    "the column {name} of {table_name} must become {}; alter it, or import into another table",
                    wider.name()
                )
            };
            table.retype(name, wider).await.with_context(failed)?;
            tracing::warn!(
                "widened the column {name} of {table_name} from {} to {}",
                present.name(),
                table.plain_type(name)?.name()
            );
        }
    }
    let stored = table.plain_type(name)?;
    if column.has_float_ids && stored.is_text() {
        tracing::warn!(
            "the column {name} of {table_name} is text, so an id such as 7.0 is kept as written, and is not 7"
        );
    }
    column.plain_type = stored;
    Ok(())
}
