//! Labels for training: the table's own, or a teacher's.

use rayon::prelude::*;

use super::columns::text_of;
use super::settings::Teacher;
use crate::db::SourceRow;
use crate::model::train::{Example, Options, normalise_label};
use crate::model::{Classifier, Model, Policy, UNDETERMINED, languages};
use crate::text::{Cleaner, Kind};

const CONFIDENT: f32 = 0.9;

/// The independent library's answer, and whether it vouches for it.
fn whatlang(cleaner: &mut Cleaner, text: &str) -> Option<(String, bool)> {
    let found = whatlang::detect(&cleaner.clean(text).joined())?;
    Some((languages::normalise(found.lang().code())?, found.is_reliable()))
}

/// Gives whatlang's label to the rows that have none.
pub fn fill_labels(rows: Vec<&mut SourceRow>) {
    let mut cleaner = Example::cleaner(Kind::Language, &[]);
    for row in rows {
        if let (None, Some(text)) = (&row.label, text_of(&row.inputs)) {
            row.label = whatlang(&mut cleaner, text).map(|(label, _)| label);
        }
    }
}

/// The rows that have a label and words. Without a teacher, the label is the row's own.
/// `policy` is that of the bundled model as a teacher.
pub fn examples(
    rows: &[SourceRow],
    teacher: Option<Teacher>,
    policy: &Policy,
    options: &Options,
) -> anyhow::Result<Vec<(String, Example)>> {
    let bundled = (teacher == Some(Teacher::Bundled)).then(Model::bundled).transpose()?;
    let label_all = |rows: &[SourceRow]| -> anyhow::Result<_> {
        let mut cleaner = Example::cleaner(options.kind, &options.extra_patterns);
        let mut classifier =
            bundled.map(|model| Classifier::with_policy(model, policy)).transpose()?;
        let labelled = |row: &SourceRow| {
            let text = text_of(&row.inputs)?;
            let label = match (&mut classifier, teacher) {
                (Some(classifier), _) => Some(classifier.classify(text))
                    .filter(|a| a.confidence >= CONFIDENT)?
                    .label
                    .into(),
                (None, Some(_)) => {
                    whatlang(&mut cleaner, text).filter(|&(_, reliable)| reliable)?.0
                }
                (None, None) => normalise_label(options.kind, row.label.as_deref()?)?,
            };
            (label != UNDETERMINED).then_some(())?;
            Some((label, Example::new(&mut cleaner, text, options.min_length)?))
        };
        Ok(rows.iter().filter_map(labelled).collect::<Vec<_>>())
    };
    let parts: Vec<_> = rows.par_chunks(1024).map(label_all).collect::<anyhow::Result<_>>()?;
    Ok(parts.into_iter().flatten().collect())
}
