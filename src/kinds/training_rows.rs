//! The rows of a job's source, for a kind to learn from in bounded memory.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use crate::compute::compute;
use crate::db::{
    Axis, Db, Draw, Input, Layout, RowCounts, Selection, Share, Source, SourceRow, TableName,
    Wanted,
};

const PAGE_ROWS: usize = 10_000;
/// About what fits into one page.
const PAGE_VALUES: usize = 200_000;

/// How far a training has got.
#[derive(Default)]
pub struct Progress {
    /// In the last pass.
    rows_read: AtomicU64,
    stage: Mutex<Option<String>>,
}

impl Progress {
    pub fn rows_read(&self) -> u64 {
        self.rows_read.load(Ordering::Relaxed)
    }

    pub fn stage(&self) -> String {
        let stage = self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        stage.clone().unwrap_or("learning".into())
    }

    pub fn set_stage(&self, stage: &str) {
        tracing::debug!("{stage}");
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = Some(stage.into());
    }
}

pub struct TrainingRows {
    source: Source,
    progress: Arc<Progress>,
    /// So many rows of the table give about a page.
    span_rows: usize,
    active: serde_json::Value,
}

impl TrainingRows {
    /// `active` is what is noted beside the active model, or null.
    pub async fn open(
        db: &Db,
        layout: &Layout,
        active: serde_json::Value,
        progress: Arc<Progress>,
    ) -> Result<TrainingRows> {
        let mut layout = layout.clone();
        if let Some(label) = active["label_column"].as_str().filter(|_| layout.shape.has_features) {
            layout.shape.default_label = label.into();
        }
        let source = Source::open(db, &layout).await?;
        source.catch_up().await?;
        if let Some(hidden) = source.hidden_rows().await? {
            tracing::warn!("{}", hidden.message);
        }
        Ok(TrainingRows { source, progress, span_rows: PAGE_ROWS, active })
    }

    /// A part of the same rows, with these inputs.
    pub async fn drawn(
        &self,
        inputs: Vec<Input>,
        draw: Draw,
        all: RowCounts,
    ) -> Result<TrainingRows> {
        let drawn = all.labelled as f64 * draw.labelled.size()
            + all.unlabelled as f64 * draw.unlabelled.size();
        let page_rows = (PAGE_VALUES / inputs.len().max(1)).min(PAGE_ROWS * 9 / 10);
        let span_rows = page_rows as f64 * (all.labelled + all.unlabelled) as f64 / drawn.max(1.0);
        let mut source = self.source_with(inputs).await?;
        source.restrict(draw);
        Ok(TrainingRows {
            source,
            progress: self.progress(),
            span_rows: (span_rows as usize).max(page_rows),
            active: self.active.clone(),
        })
    }

    /// All of the same rows, with these inputs.
    pub async fn with_inputs(&self, inputs: Vec<Input>) -> Result<TrainingRows> {
        let source = self.source_with(inputs).await?;
        Ok(TrainingRows {
            source,
            progress: self.progress(),
            span_rows: self.span_rows,
            active: self.active.clone(),
        })
    }

    /// The same source, with these inputs.
    pub async fn source_with(&self, inputs: Vec<Input>) -> Result<Source> {
        let mut layout = self.source.layout().clone();
        layout.shape.inputs = inputs;
        Ok(Source::open(&self.source.db, &layout).await?)
    }

    /// What is noted beside the active model; null if there is none.
    pub fn active_parameters(&self) -> &serde_json::Value {
        &self.active
    }

    pub fn source(&self) -> &Source {
        &self.source
    }

    pub fn table(&self) -> &TableName {
        &self.source.layout().source
    }

    pub fn has_labels(&self) -> bool {
        self.source.has_labels()
    }

    pub fn progress(&self) -> Arc<Progress> {
        self.progress.clone()
    }

    /// In the last pass.
    pub fn rows_read(&self) -> u64 {
        self.progress.rows_read()
    }

    /// Streams the table through `keep`, which works on one page while the next is read.
    pub async fn fold_pages<Kept: Send + 'static>(
        &self,
        mut kept: Kept,
        mut keep: impl FnMut(&mut Kept, Vec<SourceRow>) -> Result<()> + Send + 'static,
    ) -> Result<Kept> {
        let (sender, mut pages) = tokio::sync::mpsc::channel(1);
        let fold = async move {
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
        self.progress.rows_read.store(0, Ordering::Relaxed);
        let mut after = None;
        loop {
            let span = self.source.next_span(Axis::Id, after, self.span_rows).await?;
            after = span.until.clone();
            let selection = Selection::Span(span);
            let mut wanted = Wanted::new(Share::ALL, self.source.page_rows(PAGE_ROWS), None);
            loop {
                let page = self.source.rows(&selection, &wanted).await?;
                self.progress
                    .rows_read
                    .fetch_add(page.rows.iter().map(SourceRow::row_count).sum(), Ordering::Relaxed);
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
