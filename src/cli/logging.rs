//! The log, on standard error: plain for people, with priorities for the journal, or JSON.

use std::fmt;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

use crate::config::LogFormat;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Command,
    Daemon,
    /// The journal adds the time, and takes the priority from a prefix.
    Journal,
}

pub fn start(format: LogFormat, is_daemon: bool) {
    // Our own level only: the driver logs parameters, which are users' texts.
    let level = std::env::var("PREDICTD_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(Level::INFO);
    let builder =
        tracing_subscriber::fmt().with_env_filter(EnvFilter::new(format!("predictd={level}")));
    let builder = builder.with_writer(std::io::stderr).with_ansi(false).log_internal_errors(false);
    let style = match is_daemon {
        _ if writes_to_journal() => Style::Journal,
        true => Style::Daemon,
        false => Style::Command,
    };
    // It fails only if there is a log already.
    let _ = match format {
        LogFormat::Text => builder.event_format(style).try_init(),
        LogFormat::Json => {
            builder.json().flatten_event(true).with_span_list(false).with_target(false).try_init()
        }
    };
}

/// A shell inside a service inherits the variable but has another standard error.
fn writes_to_journal() -> bool {
    let stream = nix::sys::stat::fstat(std::io::stderr())
        .map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    stream
        .is_ok_and(|stream| std::env::var("JOURNAL_STREAM").is_ok_and(|journal| journal == stream))
}

impl<S, N> FormatEvent<S, N> for Style
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (priority, word) = match *event.metadata().level() {
            Level::ERROR => (3, "error: "),
            Level::WARN => (4, "warning: "),
            Level::INFO => (6, ""),
            _ => (7, "debug: "),
        };
        match self {
            Style::Command => write!(writer, "{word}")?,
            Style::Daemon => write!(writer, "{:.3} {word}", jiff::Timestamp::now())?,
            Style::Journal => write!(writer, "<{priority}>")?,
        }
        let mut line = String::new();
        context.format_fields(Writer::new(&mut line), event)?;
        // One event is one line, whatever a message quotes.
        write!(writer, "{}", crate::wording::printable(&line))?;
        for span in context.event_scope().into_iter().flatten() {
            span.extensions()
                .get::<FormattedFields<N>>()
                .map(|fields| write!(writer, " {fields}"))
                .transpose()?;
        }
        writeln!(writer)
    }
}
