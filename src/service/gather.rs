//! Reads a table into the bounded sample that a training learns from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, bail};

use super::teacher;
use crate::Kind;
use crate::compute::compute;
use crate::config::{Job, Teacher};
use crate::db::{Axis, Db, Selection, Share, Source, SourceRow, Wanted};
use crate::kinds::text::columns::text_of;
use crate::model::Policy;
use crate::model::train::{Sample, Survey};
use crate::wording::count;

/// Far more than any model holds; reading on would only waste time.
const MAX_LABELS: usize = 5000;
const PAGE_ROWS: usize = 10_000;

pub struct Gathering<'a> {
    source: Source,
    job: &'a Arc<Job>,
    /// In the current pass over the table.
    rows_read: &'a AtomicU64,
}

pub struct Gathered {
    pub sample: Sample,
    /// Without one, the labels are the table's.
    pub teacher: Option<Teacher>,
}

impl<'a> Gathering<'a> {
    pub async fn open(
        db: &Db,
        job: &'a Arc<Job>,
        rows_read: &'a AtomicU64,
    ) -> Result<Gathering<'a>> {
        let source = Source::open(db, &job.layout).await?;
        source.catch_up().await?;
        if let Some(hidden) = source.hidden_rows().await? {
            tracing::warn!("{}", hidden.message);
        }
        Ok(Gathering { source, job, rows_read })
    }

    pub async fn gather(&self) -> Result<Gathered> {
        let (is_language, has_labels) = (self.job.kind == Kind::Language, self.source.has_labels());
        if !is_language && !has_labels {
            bail!(
                "the table {} has no column \"label\" to learn from; name the right one with label_column",
                self.job.layout.source
            );
        }
        let mut teacher = self.job.learn.teacher.or((!has_labels).then_some(Teacher::Bundled));
        let mut sample = self.sample(teacher).await?;
        if sample.is_empty() && teacher.is_none() && is_language {
            teacher = Some(Teacher::Bundled);
            sample = self.sample(teacher).await?;
        }
        self.check(&sample)?;
        Ok(Gathered { sample, teacher })
    }

    fn check(&self, sample: &Sample) -> Result<()> {
        let (rows, options) = (self.rows_read.load(Ordering::Relaxed), &self.job.learn.options);
        match sample.labels()[..] {
            // The prior alone is worth learning, and needs neither long texts nor two languages.
            _ if sample.fitted_priors.is_some() && options.builds_on_bundled() => Ok(()),
            [] if rows == 0 => bail!(
                "there is nothing to learn from: the table {} has no rows; load some with `predictd import`",
                self.job.layout.source
            ),
            [] => bail!(
                "there is nothing to learn from: of {}, none that is not held out has a label and {}; add rows, or lower --min-length",
                count(rows, "row"),
                count(options.min_length, "character")
            ),
            [only] => bail!(
                "every usable row has the label {only:?}, and learning needs two; add rows of another"
            ),
            _ => Ok(()),
        }
    }

    async fn sample(&self, teacher: Option<Teacher>) -> Result<Sample> {
        let extra_patterns = self.job.learn.options.extra_patterns.clone();
        let mut policy = Policy { extra_patterns, ..Policy::default() };
        // With the world's prior, it would teach a Malay table that it is Indonesian.
        if teacher == Some(Teacher::Bundled) {
            policy.fitted_priors = self.fit_priors(policy.clone()).await?;
        }
        let (job, fitted_priors) = (self.job.clone(), policy.fitted_priors.clone());
        let keep = move |sample: &mut Sample, rows: Vec<SourceRow>| {
            for (label, example) in teacher::examples(&rows, teacher, &policy, &job.learn.options)?
            {
                sample.add(&label, example);
            }
            if sample.label_count() > MAX_LABELS {
                bail!(
                    "the label column has over {MAX_LABELS} different values; check that it is the right one"
                );
            }
            Ok(())
        };
        let mut sample = self.fold_pages(keep).await?;
        sample.fitted_priors = fitted_priors;
        Ok(sample)
    }

    async fn fit_priors(&self, policy: Policy) -> Result<Option<Vec<f32>>> {
        let keep = |survey: &mut Survey, rows: Vec<SourceRow>| {
            for text in rows.iter().filter_map(|row| text_of(&row.inputs)) {
                survey.add(text);
            }
            Ok(())
        };
        let survey = self.fold_pages(keep).await?;
        Ok(compute(move || survey.fit_priors(&policy)).await??)
    }

    /// Streams the table through `keep`, which works on one page while the next is read.
    async fn fold_pages<Kept: Default + Send + 'static>(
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
