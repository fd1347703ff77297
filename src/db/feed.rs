//! The parameters of an insert. Several rows travel as one array for each column, and a single row
//! as plain values, for which a server may be readier to say why it refuses them.

use tokio_postgres::types::{ToSql, Type};

use super::client::Param;

pub struct Feed<'a, Row> {
    rows: &'a [Row],
    columns: Vec<Bound<'a>>,
}

struct Bound<'a> {
    value: Box<dyn ToSql + Send + Sync + 'a>,
    wire: Type,
}

impl<'a, Row> Feed<'a, Row> {
    pub fn new(rows: &'a [Row]) -> Feed<'a, Row> {
        Feed { rows, columns: Vec::new() }
    }

    /// Adds a column, and returns the SQL for its value on one row.
    pub fn bind<T>(&mut self, wire: Type, value_of: impl Fn(&'a Row) -> T) -> String
    where
        T: ToSql + Send + Sync + 'a,
    {
        let number = self.columns.len() + 1;
        if let [row] = self.rows {
            self.columns.push(Bound { value: Box::new(value_of(row)), wire });
            return format!("${number}");
        }
        let values: Vec<T> = self.rows.iter().map(value_of).collect();
        self.columns.push(Bound { value: Box::new(values), wire: array_of(wire) });
        format!("v.value_{number}")
    }

    /// What a `select` of the values must read from; nothing for a single row.
    pub fn arrays(&self) -> Option<String> {
        let list = |prefix: &str| {
            let items = (1..=self.columns.len()).map(|number| format!("{prefix}{number}"));
            items.collect::<Vec<_>>().join(", ")
        };
        (self.rows.len() != 1).then(|| format!("unnest({}) as v ({})", list("$"), list("value_")))
    }

    pub fn params(&self) -> Vec<Param<'_>> {
        self.columns.iter().map(|Bound { value, wire }| (&**value as _, wire.clone())).collect()
    }
}

/// The driver refuses to send an array as any other type, so one that is missing here is an error.
pub fn array_of(wire: Type) -> Type {
    match wire {
        Type::TEXT => Type::TEXT_ARRAY,
        Type::BOOL => Type::BOOL_ARRAY,
        Type::INT4 => Type::INT4_ARRAY,
        Type::INT8 => Type::INT8_ARRAY,
        Type::FLOAT4 => Type::FLOAT4_ARRAY,
        Type::FLOAT8 => Type::FLOAT8_ARRAY,
        Type::TIMESTAMP => Type::TIMESTAMP_ARRAY,
        Type::TIMESTAMPTZ => Type::TIMESTAMPTZ_ARRAY,
        other => other,
    }
}
