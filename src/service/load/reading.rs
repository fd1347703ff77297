//! Parses a file on a thread of its own, while the database takes what came before.

use anyhow::{Context, Result, anyhow};
use tokio::sync::mpsc;

use crate::import::{Item, TOO_LARGE, Take};

const BATCH_ITEMS: usize = 4000;
pub const BATCH_BYTES: usize = 4 << 20;

/// Each with its line.
pub type Batch<Row> = Vec<(u64, Item<Row>)>;

pub struct Reading<Row> {
    /// The end is an empty batch, or an error.
    receiver: mpsc::Receiver<Result<Batch<Row>>>,
}

impl<Row: Send + 'static> Reading<Row> {
    /// `size` tells how much of a batch's bytes a row takes.
    pub fn start(
        size: fn(&Row) -> usize,
        read: impl FnOnce(Take<Row>) -> Result<()> + Send + 'static,
    ) -> Self {
        let (sender, receiver) = mpsc::channel(1);
        std::thread::spawn(move || {
            let send = |batch| sender.blocking_send(batch).ok().context("the import was stopped");
            let mut batch = Batch::new();
            let mut bytes = 0;
            let outcome = read(&mut |line, item| {
                // A batch does not span parts, and this refusal does not wait for the record's end.
                let ends_batch = match &item {
                    Item::Bad(problem) => problem == TOO_LARGE,
                    other => matches!(other, Item::Understood(_)),
                };
                bytes += if let Item::Row(row) = &item { size(row) } else { 0 };
                batch.push((line, item));
                if batch.len() >= BATCH_ITEMS || bytes >= BATCH_BYTES || ends_batch {
                    bytes = 0;
                    send(Ok(std::mem::take(&mut batch)))?;
                }
                Ok(())
            });
            // If nobody listens any more, nobody needs to be told.
            if !batch.is_empty() {
                let _ = send(Ok(batch));
            }
            let _ = send(outcome.map(|()| Batch::new()));
        });
        Reading { receiver }
    }

    /// Nothing at the end of the file.
    pub async fn next(&mut self) -> Result<Option<Batch<Row>>> {
        let batch =
            self.receiver.recv().await.ok_or_else(|| anyhow!("its reader has failed"))??;
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }
}
