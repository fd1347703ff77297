//! The libraries for binary formats may panic on a damaged file. Here that becomes an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use anyhow::{Result, anyhow};

thread_local! {
    static IS_SHIELDED: Cell<bool> = const { Cell::new(false) };
}

/// `format` is for the message.
pub fn shielded<T, E: std::fmt::Display>(
    format: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T> {
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_SHIELDED.get() {
                usual(panic);
            }
        }));
    });
    IS_SHIELDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_SHIELDED.set(false);
    let cause = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its content is not as the format has it".into(),
    };
    let cause = crate::wording::cut(&cause, 200);
    Err(anyhow!("it cannot be read as {format} ({cause}); fetch it again, or save it as CSV"))
}
