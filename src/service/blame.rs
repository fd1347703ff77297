//! Finds out whose fault a failed statement is, by experiment. No error code can tell: a trigger
//! raises any code it likes for one row, and a broken table refuses rows as if they were bad.
//!
//! 1. If the statement fails with no rows, the fault is the table's or the server's.
//! 2. Otherwise the batch is halved until the rows that fail stand alone, and the rest goes through.
//! 3. Such a *suspect* is blamed if it fails again right after another row has passed. If none
//!    passes, the fault is the table's, unless the statement just has nothing to do for the others.

use std::ops::Range;

use crate::db::{Error, Fault, Result};

/// So many suspects with no success since the first are enough to doubt the table.
const SUSPECTS_BEFORE_DOUBT: usize = 4;
/// How many of the batch's own rows are rehearsed before strangers are.
const REHEARSED_FROM_BATCH: usize = 16;

/// What a statement that did not fail has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// It dealt with a row.
    Proven,
    /// It had nothing to do, as when the filter leaves out every row.
    Idle,
}

/// A statement that can be run for any rows.
pub trait Experiment {
    type Row;

    /// Doing a row twice must be harmless.
    async fn run(&mut self, rows: &[Self::Row]) -> Result<Pass>;

    async fn blame(&mut self, row: &Self::Row, error: Error) -> Result<()>;

    /// Runs it for rows that are only there for comparison, and changes nothing that stands.
    /// By default a pass with no rows is proof enough, for work in which every row may be bad.
    async fn rehearse(&mut self, _rows: &[Self::Row]) -> Result<Pass> {
        self.run(&[]).await.map(|_| Pass::Proven)
    }

    /// Rows from outside the batch, some of which have passed before.
    async fn strangers(&mut self, _batch: &[Self::Row]) -> Result<Vec<Self::Row>> {
        Ok(Vec::new())
    }
}

/// Runs the statement for all rows but those that it blames. An error is not the rows' fault.
pub async fn run_around_bad_rows<E: Experiment>(experiment: &mut E, rows: &[E::Row]) -> Result<()> {
    match experiment.run(rows).await {
        Ok(_) => Ok(()),
        Err(error) => {
            Inquiry { experiment, rows, suspects: Vec::new(), passed: None }.hold(error).await
        }
    }
}

/// How the rehearsals went, when none was a proven pass.
#[derive(Default)]
struct Tally {
    idle: usize,
    failed: usize,
}

impl Tally {
    fn add(&mut self, outcome: Result<Pass>) {
        match outcome {
            Ok(_) => self.idle += 1,
            Err(_) => self.failed += 1,
        }
    }

    /// Bad rows are rare. Meeting two by chance, or more than of any other kind, is no accident.
    fn points_at_table(&self, suspects: usize) -> bool {
        self.failed >= 2 || self.failed + suspects > self.idle.max(1)
    }
}

struct Inquiry<'a, E: Experiment> {
    experiment: &'a mut E,
    rows: &'a [E::Row],
    /// The rows that have failed alone since the last proven pass.
    suspects: Vec<(usize, Error)>,
    /// The rows of the last proven pass.
    passed: Option<Range<usize>>,
}

impl<E: Experiment> Inquiry<'_, E> {
    async fn hold(mut self, first_error: Error) -> Result<()> {
        self.experiment.run(&[]).await?;
        if first_error.fault == Fault::Unavailable {
            tracing::warn!("{first_error}; going on in smaller batches");
        }
        let mut parts = Vec::new();
        self.divide(0..self.rows.len(), first_error, &mut parts);
        while let Some(part) = parts.pop() {
            match self.experiment.run(&self.rows[part.clone()]).await {
                Ok(Pass::Proven) => {
                    self.passed = Some(part);
                    self.try_suspects_again().await?;
                }
                Ok(Pass::Idle) => {}
                Err(error) => {
                    // Each further try at a server that has gone away could take a whole timeout.
                    if error.fault == Fault::Unavailable {
                        self.experiment.run(&[]).await?;
                    }
                    self.divide(part, error, &mut parts);
                }
            }
            if self.suspects.len() >= SUSPECTS_BEFORE_DOUBT {
                self.judge_suspects().await?;
            }
        }
        self.judge_suspects().await
    }

    /// `parts` is a stack, so that the first half comes first.
    fn divide(&mut self, part: Range<usize>, error: Error, parts: &mut Vec<Range<usize>>) {
        let middle = part.start.midpoint(part.end);
        match part.len() {
            0 => {}
            1 => self.suspects.push((part.start, error)),
            _ => parts.extend([middle..part.end, part.start..middle]),
        }
    }

    async fn judge_suspects(&mut self) -> Result<()> {
        let Some((_, error)) = self.suspects.last().cloned() else { return Ok(()) };
        self.experiment.run(&[]).await?;
        let is_suspect = |index: &usize| self.suspects.iter().any(|(suspect, _)| suspect == index);
        let others = (0..self.rows.len()).filter(|index| !is_suspect(index));
        let drawn = fastrand::choose_multiple(others, REHEARSED_FROM_BATCH)
            .into_iter()
            .map(|index| index..index + 1);
        let mut tally = Tally::default();
        // No rows come first, which settles it for an experiment that has no rehearsal of its own.
        for part in std::iter::once(0..0).chain(self.passed.clone()).chain(drawn) {
            let outcome = self.experiment.rehearse(&self.rows[part.clone()]).await;
            if matches!(outcome, Ok(Pass::Proven)) {
                self.passed = Some(part).filter(|part| !part.is_empty());
                return self.try_suspects_again().await;
            }
            if !part.is_empty() {
                tally.add(outcome);
            }
        }
        for stranger in self.experiment.strangers(self.rows).await? {
            match self.experiment.rehearse(&[stranger]).await {
                Ok(Pass::Proven) => return self.try_suspects_again().await,
                outcome => tally.add(outcome),
            }
        }
        if tally.points_at_table(self.suspects.len()) {
            Err(error)
        } else {
            self.try_suspects_again().await
        }
    }

    async fn try_suspects_again(&mut self) -> Result<()> {
        for (index, _) in std::mem::take(&mut self.suspects) {
            if let Err(error) = self.experiment.run(&self.rows[index..=index]).await {
                self.experiment.blame(&self.rows[index], error).await?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use futures_util::FutureExt;

    use super::*;

    /// Rows are numbers below `size`.
    #[derive(Default)]
    struct Table {
        size: u32,
        bad: BTreeSet<u32>,
        /// During these statements it refuses every row, though not a statement without any.
        broken: Range<usize>,
        statements: usize,
        done: BTreeSet<u32>,
        blamed: BTreeSet<u32>,
    }

    impl Table {
        fn check(&mut self, rows: &[u32]) -> Result<Pass> {
            self.statements += 1;
            let fails = |row| self.bad.contains(row) || self.broken.contains(&self.statements);
            if rows.iter().any(fails) { Err(Error::setup("refused")) } else { Ok(Pass::Proven) }
        }

        fn work(&mut self, batch: Range<u32>) -> Result<()> {
            run_around_bad_rows(self, &batch.collect::<Vec<_>>()).now_or_never().unwrap()
        }
    }

    impl Experiment for Table {
        type Row = u32;

        async fn run(&mut self, rows: &[u32]) -> Result<Pass> {
            self.check(rows).inspect(|_| self.done.extend(rows))
        }

        async fn blame(&mut self, row: &u32, _: Error) -> Result<()> {
            assert!(self.blamed.insert(*row));
            Ok(())
        }

        async fn rehearse(&mut self, rows: &[u32]) -> Result<Pass> {
            if rows.is_empty() { Ok(Pass::Idle) } else { self.check(rows) }
        }

        async fn strangers(&mut self, batch: &[u32]) -> Result<Vec<u32>> {
            Ok((0..self.size).filter(|row| !batch.contains(row)).take(8).collect())
        }
    }

    #[test]
    fn only_bad_rows_are_blamed_whenever_the_table_breaks_or_mends() {
        for seed in 0..3000 {
            fastrand::seed(seed);
            let (size, start) = (fastrand::u32(1..60), fastrand::usize(0..40));
            let share = fastrand::f64();
            let bad: BTreeSet<u32> = (0..size).filter(|_| fastrand::f64() < share).collect();
            let broken = [0..0, 0..start, start..usize::MAX][seed as usize % 3].clone();
            let mut table = Table { size: size + 1, bad, broken, ..Table::default() };
            let outcome = table.work(0..size);
            assert!(table.blamed.is_subset(&table.bad), "seed {seed}");
            assert!(outcome.is_ok() || !table.broken.is_empty(), "seed {seed}");
            if outcome.is_ok() {
                assert_eq!(table.done.union(&table.blamed).count(), size as usize, "seed {seed}");
            }
        }
    }

    #[test]
    fn a_broken_table_is_recognised_quickly() {
        let mut table = Table { size: 9000, broken: 0..usize::MAX, ..Table::default() };
        assert!(table.work(0..5000).is_err() && table.work(7..8).is_err());
        assert!(table.blamed.is_empty() && table.statements < 80, "{}", table.statements);
    }

    #[test]
    fn the_only_row_of_a_table_can_be_blamed() {
        let mut table = Table { size: 1, bad: [0].into(), ..Table::default() };
        table.work(0..1).unwrap();
        assert_eq!(table.blamed, table.bad);
    }
}
