use std::path::PathBuf;

use anyhow::{Context, Result};

use super::output;

/// Write shell completions or manual pages
#[derive(clap::Args)]
#[command(after_help = "Example:\n  predictd generate completions bash")]
pub struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Write a shell's completions to standard output
    #[command(after_help = "Example:\n  predictd generate completions zsh > _predictd")]
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a folder
    #[command(after_help = "Example:\n  predictd generate man ~/.local/share/man/man1")]
    Man { folder: PathBuf },
}

impl Args {
    pub fn run(self, mut predictd: clap::Command) -> Result<()> {
        match self.what {
            What::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut predictd, "predictd", &mut script);
                output::write(&script)
            }
            What::Man { folder } => std::fs::create_dir_all(&folder)
                .and_then(|()| clap_mangen::generate_to(predictd, &folder))
                .with_context(|| format!("cannot write into {folder:?}")),
        }
    }
}
