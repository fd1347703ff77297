use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::model::train::corpus::{self, Corpus};

/// Build a language model from sentences, as the bundled one is built
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  predictd models build --sentences sentences --word-lists wordfreq languages.model"
)]
pub struct Args {
    /// The model file to write or replace
    file: PathBuf,
    /// A folder of CODE.txt files, a sentence a line
    #[arg(long, value_name = "FOLDER")]
    sentences: PathBuf,
    /// A folder of CODE.tsv files: a word, a tab and its frequency on each line
    #[arg(long, value_name = "FOLDER")]
    word_lists: Option<PathBuf>,
    /// A text for the model to carry
    #[arg(long, value_name = "FILE")]
    credits: Option<PathBuf>,
    /// Keep the weights as floats: large and slow, for measuring what rounding costs
    #[arg(long)]
    exact: bool,
    /// Mark it as this edition of the bundled model, for building a release
    #[arg(long, value_name = "N")]
    bundled_edition: Option<u32>,
}

fn read(file: &Path) -> Result<String> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {file:?}"))?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    anyhow::ensure!(!malformed, "{file:?} is not UTF-8; save it as UTF-8");
    Ok(text.into_owned())
}

impl Args {
    pub fn run(&self) -> Result<()> {
        let list = |folder: &PathBuf| -> Result<Vec<PathBuf>> {
            let entries = std::fs::read_dir(folder)
                .with_context(|| format!("cannot read the folder {folder:?}"))?;
            entries.map(|entry| Ok(entry?.path())).collect()
        };
        let (mut files, word_lists) = (
            list(&self.sentences)?,
            self.word_lists.as_ref().map(list).transpose()?.unwrap_or_default(),
        );
        files.retain(|file| file.extension().is_some_and(|extension| extension == "txt"));
        files.sort();
        let corpus = |file: &PathBuf| {
            let word_list = word_lists.iter().find(|list| list.file_stem() == file.file_stem());
            Ok(Corpus {
                code: file.file_stem().unwrap_or_default().to_string_lossy().into(),
                sentences: read(file)?,
                word_list: word_list.map(|list| read(list)).transpose()?.unwrap_or_default(),
            })
        };
        let corpora = files.iter().map(corpus).collect::<Result<Vec<_>>>()?;
        let credits = self.credits.as_deref().map(read).transpose()?.unwrap_or_default();
        super::model_file::write(
            &self.file,
            &corpus::build(&corpora, credits, self.bundled_edition, self.exact)?.to_bytes()?,
            true,
        )
    }
}
