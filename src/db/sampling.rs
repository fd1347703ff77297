//! Reads a part of a source: a sample that the server draws, or the newest rows.

use super::recent::Side;
use super::{Axis, Result, Selection, Share, Source, SourceRow, Span, Tables, Wanted};

/// Of the rows that match the job's filter.
#[derive(Clone, Copy, Default)]
pub struct RowCounts {
    pub labelled: u64,
    pub unlabelled: u64,
}

/// Which rows a sample has. Their ids decide, so every training draws the same ones.
#[derive(Clone, Copy)]
pub struct Draw {
    pub labelled: Share,
    pub unlabelled: Share,
}

impl Source {
    pub(super) fn count_statement(&self) -> String {
        format!(
            "select count({}) as labelled, count(*) as row_count from {} where {}",
            self.label_sql(),
            self.table.layout.source.quoted(),
            self.table.filter().unwrap_or("true".into()),
        )
    }

    /// It reads the whole table.
    pub async fn count_rows(&self) -> Result<RowCounts> {
        let rows = self.db.client.patient().query(&self.count_statement(), &[]).await?;
        let count = |column| rows.first().map_or(Ok(0), |row| row.try_get::<_, i64>(column));
        let labelled = count("labelled")?.unsigned_abs();
        Ok(RowCounts { labelled, unlabelled: count("row_count")?.unsigned_abs() - labelled })
    }

    /// From now on, only these rows are read.
    pub fn restrict(&mut self, draw: Draw) {
        let is_drawn = |share| self.db.is_in_share(&self.table.id.sql(), share);
        let [labelled, unlabelled] = [draw.labelled, draw.unlabelled].map(is_drawn);
        if labelled.is_some() || unlabelled.is_some() {
            self.table.layout.filter = Some(format!(
                "{} and case when {} is null then {} else {} end",
                self.table.filter().unwrap_or("true".into()),
                self.label_sql(),
                unlabelled.unwrap_or("true".into()),
                labelled.unwrap_or("true".into()),
            ));
        }
    }
}

impl Tables {
    /// About so many rows with the highest ids, and as many with the latest dates where those are
    /// quick to find.
    pub async fn newest_rows(&self, count: usize) -> Result<Vec<SourceRow>> {
        let source = &self.source;
        let mut rows = Vec::new();
        for axis in source.axes() {
            let is_slow = self.db().dialect.sorts_whole_ranges();
            let floor = match axis {
                Axis::Id => self.recent(Side::Source).await?.floor,
                _ if is_slow || source.missing_index(axis).await?.is_some() => continue,
                Axis::CreatedAt => None,
            };
            let after = source.near_end(axis, floor.clone(), count).await?.or(floor);
            let newest = Selection::Span(Span::above(axis, after));
            rows.extend(
                source.rows(&newest, &Wanted::new(Share::ALL, count + 1, None)).await?.rows,
            );
        }
        rows.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        rows.dedup_by(|a, b| a.id == b.id);
        Ok(rows)
    }
}
