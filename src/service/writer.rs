//! Writes, relabels and deletes so that one refused row never takes others with it.

use super::blame::{Experiment, Pass, run_around_bad_rows};
use super::monitor::Stage;
use super::predictor::Predictor;
use super::reader::Reader;
use crate::db::{Answer, Change, Error, Fault, LockWait, Result, SourceRow};

/// Rows with different labels are relabelled so many at a time.
const MIXED_LABELS: usize = 250;

#[derive(Clone, Copy)]
pub struct Writer<'a> {
    /// For other rows to compare a refused one with.
    pub reader: Reader<'a>,
    pub predictor: &'a Predictor,
}

struct Writing<'a> {
    writer: Writer<'a>,
    lock_wait: LockWait,
    /// Of every row in the batch.
    change: Change,
    failed: Vec<String>,
}

impl Experiment for Writing<'_> {
    type Row = Answer;

    async fn run(&mut self, answers: &[Answer]) -> Result<Pass> {
        let Reader { tables, monitor, .. } = self.writer.reader;
        let write = tables.write(answers, self.writer.predictor.version, self.lock_wait);
        if let Err(error) = monitor.time(Stage::Write, write).await {
            if error.fault == Fault::Contended {
                self.lock_wait = LockWait::Brief;
            }
            return Err(error);
        }
        monitor.wrote(answers);
        Ok(Pass::Proven)
    }

    async fn blame(&mut self, answer: &Answer, error: Error) -> Result<()> {
        let Answer { row, .. } = answer;
        self.failed.push(row.id.clone());
        let failed_rows = self.writer.reader.failed_rows;
        failed_rows.add(&row.id, &failed_rows.fingerprint(row), &error).await
    }

    async fn rehearse(&mut self, answers: &[Answer]) -> Result<Pass> {
        let Reader { tables, monitor, .. } = self.writer.reader;
        let can_stand_in =
            |answer: &&Answer| self.change == Change::Insert || answer.change() == Change::Update;
        let Some(answer) = answers.first().filter(can_stand_in) else { return Ok(Pass::Idle) };
        let rehearsal = tables.rehearse(answer, self.writer.predictor.version, self.change);
        Ok(if monitor.time(Stage::Write, rehearsal).await? { Pass::Proven } else { Pass::Idle })
    }

    async fn strangers(&mut self, batch: &[Answer]) -> Result<Vec<Answer>> {
        let Writer { reader, predictor } = self.writer;
        let mut ids = reader.tables.ids_for_comparison().await?;
        ids.retain(|id| batch.iter().all(|answer| answer.row.id != *id));
        let mut rows = reader.read_anyway(&ids).await.unwrap_or_default();
        if rows.is_empty() {
            // One that cannot be read says nothing about writing.
            for id in ids.chunks(1) {
                rows.extend(reader.read_anyway(id).await.unwrap_or_default());
            }
        }
        predictor.spell_labels(&mut rows);
        predictor.answer(rows).map_err(|error| Error::setup(error.to_string()))
    }
}

struct Deleting<'a> {
    reader: Reader<'a>,
    deleted: u64,
}

impl Experiment for Deleting<'_> {
    type Row = String;

    async fn run(&mut self, ids: &[String]) -> Result<Pass> {
        self.deleted +=
            self.reader.monitor.time(Stage::Write, self.reader.tables.delete(ids)).await?;
        Ok(Pass::Proven)
    }

    async fn blame(&mut self, id: &String, error: Error) -> Result<()> {
        self.reader.failed_rows.report(id, &format!("a prediction cannot be deleted: {error}"));
        Ok(())
    }
}

impl Writer<'_> {
    /// Returns the rows for which it failed, for `write` to find out why.
    pub async fn relabel(&self, mut rows: Vec<SourceRow>) -> Vec<SourceRow> {
        let Reader { tables, monitor, .. } = self.reader;
        rows.sort_by(|a, b| a.label.cmp(&b.label));
        let mut done = 0;
        while let Some(first) = rows.get(done) {
            let alike = rows[done..].partition_point(|row| row.label == first.label);
            let batch = &rows[done..rows.len().min(done + alike.max(MIXED_LABELS))];
            let updated = monitor.time(Stage::Write, tables.relabel(batch)).await;
            // After one failure, each further batch could cost another timeout.
            if !updated.is_ok_and(|updated| updated == batch.len() as u64) {
                break;
            }
            done += batch.len();
        }
        rows.split_off(done)
    }

    /// Returns the ids of the rows that were listed as failed.
    pub async fn write(&self, mut answers: Vec<Answer>) -> Result<Vec<String>> {
        answers.sort_by_key(|answer| answer.change());
        let mut writing = Writing {
            writer: *self,
            lock_wait: LockWait::Normal,
            change: Change::Insert,
            failed: Vec::new(),
        };
        let output = &self.reader.tables.layout().output;
        let explain = |error: Error| error.during(&format!("no row can be written to {output}"));
        let go_together =
            |a: &Answer, b: &Answer| a.change() == b.change() && !a.goes_alone() && !b.goes_alone();
        for batch in answers.chunk_by(go_together) {
            writing.change = batch.first().map_or(Change::Insert, Answer::change);
            run_around_bad_rows(&mut writing, batch).await.map_err(explain)?;
        }
        Ok(writing.failed)
    }

    /// Returns how many it deleted. A prediction that cannot be deleted stays for the next sweep.
    pub async fn delete(&self, ids: &[String]) -> Result<u64> {
        let mut deleting = Deleting { reader: self.reader, deleted: 0 };
        let outcome = run_around_bad_rows(&mut deleting, ids).await;
        self.reader.monitor.state().rows_deleted += deleting.deleted;
        outcome.map(|()| deleting.deleted)
    }
}
