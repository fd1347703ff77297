//! The rows of a job's source, for a kind to learn from in bounded memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;

use crate::compute::compute;
use crate::db::{Axis, Db, Layout, Selection, Share, Source, SourceRow, TableName, Wanted};

const PAGE_ROWS: usize = 10_000;

pub struct TrainingRows {
    source: Source,
    name: TableName,
    rows_read: Arc<AtomicU64>,
}

impl TrainingRows {
    /// Each pass over the table counts its rows in `rows_read`.
    pub async fn open(db: &Db, layout: &Layout, rows_read: Arc<AtomicU64>) -> Result<TrainingRows> {
        let source = Source::open(db, layout).await?;
        source.catch_up().await?;
        if let Some(hidden) = source.hidden_rows().await? {
            tracing::warn!("{}", hidden.message);
        }
        Ok(TrainingRows { source, name: layout.source.clone(), rows_read })
    }

    pub fn table(&self) -> &TableName {
        &self.name
    }

    pub fn has_labels(&self) -> bool {
        self.source.has_labels()
    }

    /// In the last pass.
    pub fn rows_read(&self) -> u64 {
        self.rows_read.load(Ordering::Relaxed)
    }

    /// Streams the table through `keep`, which works on one page while the next is read.
    pub async fn fold_pages<Kept: Default + Send + 'static>(
        &self,
        mut keep: impl FnMut(&mut Kept, Vec<SourceRow>) -> Result<()> + Send + 'static,
    ) -> Result<Kept> {
        let (sender, mut pages) = tokio::sync::mpsc::channel(1);
        let fold = async move {
            let mut kept = Kept::default();
            while let Some(rows) = pages.recv().await {
                (kept, keep) =
                    compute(move || keep(&mut kept, rows).map(|()| (kept, keep))).await??;
            }
            Ok(kept)
        };
        let ((), kept) = tokio::try_join!(self.send_pages(sender), fold)?;
        Ok(kept)
    }

    async fn send_pages(&self, sender: tokio::sync::mpsc::Sender<Vec<SourceRow>>) -> Result<()> {
        self.rows_read.store(0, Ordering::Relaxed);
        let mut after = None;
        loop {
            let span = self.source.next_span(Axis::Id, after, PAGE_ROWS).await?;
            after = span.until.clone();
            let selection = Selection::Span(span);
            let mut wanted = Wanted::new(Share::ALL, PAGE_ROWS, None);
            loop {
                let page = self.source.rows(&selection, &wanted).await?;
                self.rows_read.fetch_add(page.rows.len() as u64, Ordering::Relaxed);
                let has_more = wanted.continue_after(&page);
                if sender.send(page.rows).await.is_err() || !has_more {
                    break;
                }
            }
            if after.is_none() {
                return Ok(());
            }
        }
    }
}
