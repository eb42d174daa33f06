//! The threads that search, read files and rescue work for the editor.

pub(crate) mod feeder;
pub(crate) mod finder;
pub(crate) mod keeper;
pub(crate) mod loader;
pub(crate) mod sifter;
pub(crate) mod watcher;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use sigrope::Result;

/// Turns a panic into an error, so that whoever waits for the work goes on.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(io::Error::other("a fault in sigrope").into()))
}
