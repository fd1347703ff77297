//! The statement that compares a page of the source with the output.
//!
//! Of a string that is longer than the model reads, only the start is sent, with a checksum.

use super::Postgres;
use super::features::fingerprint;
use crate::db::dialect::Syntax;
use crate::db::output_key::Placement;
use crate::db::output_table::OutputTable;
use crate::db::page::{Copied, PageQuery};
use crate::db::source_table::{InputColumn, SourceTable};
use crate::db::{Axis, LabelForm, Selection, Span, ValueType};

fn is_long(input: &InputColumn) -> String {
    format!("octet_length(s.{}) > {}", input.alias, input.input.read_limit)
}

/// What `PageQuery::read` decodes, from the row `s`.
pub fn columns(source: &SourceTable) -> String {
    let sent = |input: &InputColumn| {
        let value = format!("s.{}", input.alias);
        let head = input.head(&value);
        match input.input.value_type {
            ValueType::String if source.raw_bytes => source.readable(&head),
            ValueType::String if input.input.nature.is_none() => {
                format!("case when {} then {head} else {value} end", is_long(input))
            }
            _ => value,
        }
    };
    let inputs: Vec<String> = source.inputs.iter().map(sent).collect();
    let long_ones = source.copied_strings().map(|input| format!(" or {}", is_long(input)));
    let is_cut = format!("(false{})", long_ones.collect::<String>());
    // Whether raw bytes have to be mended shows only once they are here.
    let needs_checksum = if source.raw_bytes { "true" } else { &is_cut };
    // A NULL is the cheapest value to send.
    format!(
        "{}, {} as id_text, s.created_at, {} as label, nullif({is_cut}, false) as is_cut, case when {needs_checksum} then {} end as checksum",
        inputs.join(", "),
        source.keys.sent("s.id"),
        source.readable_label("s.label"),
        source.checksum(|input| format!("s.{}", input.alias)),
    )
}

/// The same for rows that are to be answered, with `fingerprint` if the job has features.
pub fn columns_to_answer(source: &SourceTable) -> String {
    match source.layout.shape.has_features {
        true => format!("{}, {} as fingerprint", columns(source), fingerprint(source)),
        false => columns(source),
    }
}

/// A condition that the copy on the row `p` is that of the input on the row `s`.
fn is_unedited(Copied { input, name, .. }: Copied) -> String {
    let copy = format!("p.{name}");
    let value = format!("s.{}", input.alias);
    match input.input.value_type {
        // Strings of megabytes are compared by length and by the part that the model read.
        ValueType::String => format!(
            "case when {} then octet_length({copy}) = octet_length({value}) and {} = {} collate \"C\"
             else coalesce({copy}::text, '') = coalesce({value}, '') collate \"C\" end",
            is_long(input),
            input.head(&copy),
            input.head(&value),
        ),
        other => format!("{copy}::{} is not distinct from {value}", other.sql()),
    }
}

/// Beside `columns_to_answer`, it selects `stands`, `stored_fingerprint`, `is_misplaced` and `stored_label`.
pub fn pending_statement(query: &PageQuery, output: &OutputTable) -> String {
    let mut stands = vec!["true".to_owned()];
    stands.extend(query.copies(output).map(is_unedited));
    if query.source.layout.shape.has_features {
        stands.push(format!("p.fingerprint = {}", fingerprint(query.source)));
    }
    // The rows of a group may spell its id in several ways, and any of them will do.
    if output.ignores_case_of_ids() && !query.source.layout.shape.is_grouped {
        stands.push("p.id::text = s.id::text collate \"C\"".into());
    }
    if let Some(version) = query.wanted.redo_unless {
        stands.push(format!("{} = {version}", output.stored("model_version", "integer")));
    }
    let mut reasons = vec!["p.stands is not true"];
    if query.copies_labels(output) {
        reasons.push(match query.source.label_form() {
            LabelForm::Number => "p.label is distinct from s.label",
            _ => "p.label is distinct from s.label collate \"C\"",
        });
    }
    if query.fills_labels(output) {
        reasons.push("p.label is null");
    }
    let is_misplaced = format!("(not p.is_placed or {})", has_twin(query, output));
    if output.key.placement != Placement::IdAlone {
        reasons.push(&is_misplaced);
    }
    let probe = |is_placed: &str, condition: &str| {
        format!(
            "select coalesce({}, false) as stands, {} as label, {} as stored_fingerprint, {is_placed} as is_placed from {} p where p.id = {} and {condition}",
            stands.join(" and "),
            output.stored_label(query.source),
            output.stored("fingerprint", "bigint"),
            output.name,
            output.as_id("s.id"),
        )
    };
    // With its date, a row is sought in one partition. Only if it is not there are all asked.
    let probes = match is_under_its_date(query.source, output) {
        Some(condition) => {
            format!(
                "{} union all {}",
                probe("true", &condition),
                probe("s.created_at is null", "true")
            )
        }
        None => probe("true", "true"),
    };
    // The limit makes the planner probe the key row by row, whatever its statistics say.
    format!(
        "select {columns}, p.stands, p.stored_fingerprint, {is_misplaced} as is_misplaced, {stored_label} as stored_label from ({rows}) s
         left join lateral ({probes} limit 1) p on true
         where {reasons} {order}",
        columns = columns_to_answer(query.source),
        stored_label = query.source.readable_label("p.label"),
        rows = query.rows,
        reasons = reasons.join(" or "),
        order = query.order_and_limit(),
    )
}

/// A condition that the row `p` has the date of the row `s`; nothing if the key has no date.
fn is_under_its_date(source: &SourceTable, output: &OutputTable) -> Option<String> {
    let column =
        output.column("created_at").filter(|_| output.key.placement == Placement::ByDate)?;
    let moment = match source.has_zoneless_dates() {
        true => Postgres.at_utc("s.created_at"),
        false => "s.created_at".into(),
    };
    Some(format!(
        "p.created_at = ({})::{}",
        Postgres.moment_for(column, &moment),
        column.declared_type
    ))
}

/// A condition that the row `s` has several answers, as two workers that race can leave behind. It
/// is checked only along the ids, where that is cheap, and so by every sweep.
fn has_twin(query: &PageQuery, output: &OutputTable) -> String {
    let Selection::Span(Span { axis: Axis::Id, after, until }) = query.selection else {
        return "false".into();
    };
    if output.key.placement == Placement::IdAlone {
        return "false".into();
    }
    let source = query.source;
    let mut conditions = vec!["true".to_owned()];
    if output.sorts_ids_like(source) {
        // The span's bounds are the statement's first parameters.
        let operators = [after.as_ref().map(|_| ">"), until.as_ref().map(|_| "<=")];
        for (operator, number) in operators.into_iter().flatten().zip(1..) {
            let bound = source.keys.received(&format!("${number}"), source.id.wide_type());
            conditions.push(format!("id {operator} {bound}"));
        }
    } else {
        let ids = format!("select {} from ({}) s", output.as_id("s.id"), query.rows);
        conditions.push(format!("id = any(array({ids}))"));
    }
    format!(
        "{} = any(array(select id from {} where {} group by id having count(*) > 1))",
        output.as_id("s.id"),
        output.name,
        conditions.join(" and ")
    )
}
