//! Results on standard output, and progress on a terminal.

use std::io::{ErrorKind, Write};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

/// Whoever read our output has seen enough.
#[derive(Debug, thiserror::Error)]
#[error("the pipe was closed")]
pub struct ClosedPipe;

pub fn write(bytes: &[u8]) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => ClosedPipe.into(),
        _ => anyhow::anyhow!("cannot write the output: {error}"),
    })
}

/// For reports. If nobody reads them, the command still finishes and its exit code still tells.
pub fn say(text: impl AsRef<str>) -> Result<()> {
    write(format!("{}\n", text.as_ref()).as_bytes())
        .or_else(|error| if error.is::<ClosedPipe>() { Ok(()) } else { Err(error) })
}

/// One line of JSON, or else the text.
pub fn report(
    json: bool,
    report: &impl serde::Serialize,
    text: impl FnOnce() -> String,
) -> Result<()> {
    say(if json { serde_json::to_string(report)? } else { text() })
}

/// Shows `count` beside a spinner while `work` runs, if standard error is a terminal.
pub async fn with_progress<T>(
    what: &'static str,
    count: impl Fn() -> u64,
    work: impl Future<Output = T>,
) -> T {
    with_changing_progress(|| (count(), what.into()), work).await
}

/// The same, where `look` gives the count and what it is of.
pub async fn with_changing_progress<T>(
    look: impl Fn() -> (u64, String),
    work: impl Future<Output = T>,
) -> T {
    let bar = ProgressBar::new_spinner();
    bar.set_style(
        ProgressStyle::with_template("{spinner} {human_pos} {msg} ({elapsed})")
            .unwrap_or_else(|_| ProgressStyle::default_spinner()),
    );
    let tick = async {
        loop {
            tokio::time::sleep(Duration::from_millis(200)).await;
            let (count, what) = look();
            bar.set_position(count);
            bar.set_message(what);
        }
    };
    let outcome = tokio::select! {
        outcome = work => outcome,
        never = tick, if !bar.is_hidden() => never,
    };
    bar.finish_and_clear();
    outcome
}
