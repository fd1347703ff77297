//! Reads a table into the bounded sample that a training learns from.

use anyhow::{Result, bail};

use super::columns::text_of;
use super::settings::{Teacher, TextKind};
use super::teacher;
use crate::compute::compute;
use crate::db::SourceRow;
use crate::kinds::TrainingRows;
use crate::model::Policy;
use crate::model::train::{Sample, Survey};
use crate::text::Kind;
use crate::wording::count;

/// Far more than any model holds; reading on would only waste time.
const MAX_LABELS: usize = 5000;

pub struct Gathering<'a> {
    pub rows: &'a TrainingRows,
    pub job: &'a TextKind,
}

pub struct Gathered {
    pub sample: Sample,
    /// Without one, the labels are the table's.
    pub teacher: Option<Teacher>,
}

impl Gathering<'_> {
    pub async fn gather(&self) -> Result<Gathered> {
        let is_language = self.job.kind == Kind::Language;
        let has_labels = self.rows.has_labels();
        if !is_language && !has_labels {
            bail!(
                "the table {} has no column \"label\" to learn from; name the right one with label_column",
                self.rows.table()
            );
        }
        let mut teacher = self.job.teacher.or((!has_labels).then_some(Teacher::Bundled));
        let mut sample = self.sample(teacher).await?;
        if sample.is_empty() && teacher.is_none() && is_language {
            teacher = Some(Teacher::Bundled);
            sample = self.sample(teacher).await?;
        }
        self.check(&sample)?;
        Ok(Gathered { sample, teacher })
    }

    fn check(&self, sample: &Sample) -> Result<()> {
        let rows = self.rows.rows_read();
        let options = &self.job.options;
        match sample.labels()[..] {
            // The prior alone is worth learning, and needs neither long texts nor two languages.
            _ if sample.fitted_priors.is_some() && options.builds_on_bundled() => Ok(()),
            [] if rows == 0 => bail!(
                "there is nothing to learn from: the table {} has no rows; load some with `predictd import`",
                self.rows.table()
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
        let extra_patterns = self.job.options.extra_patterns.clone();
        let mut policy = Policy { extra_patterns, ..Policy::default() };
        // With the world's prior, it would teach a Malay table that it is Indonesian.
        if teacher == Some(Teacher::Bundled) {
            policy.fitted_priors = self.fit_priors(policy.clone()).await?;
        }
        let options = self.job.options.clone();
        let fitted_priors = policy.fitted_priors.clone();
        let keep = move |sample: &mut Sample, rows: Vec<SourceRow>| {
            for (label, example) in teacher::examples(&rows, teacher, &policy, &options)? {
                sample.add(&label, example);
            }
            if sample.label_count() > MAX_LABELS {
                bail!(
                    "the label column has over {MAX_LABELS} different values; check that it is the right one"
                );
            }
            Ok(())
        };
        let mut sample = self.rows.fold_pages(Default::default(), keep).await?;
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
        let survey = self.rows.fold_pages(Default::default(), keep).await?;
        Ok(compute(move || survey.fit_priors(&policy)).await??)
    }
}
