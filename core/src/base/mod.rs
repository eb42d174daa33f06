//! The small types and settings that every other layer uses.

pub(crate) mod budget;
pub(crate) mod cancel;
pub(crate) mod clock;
pub(crate) mod codec;
pub(crate) mod encoding;
pub(crate) mod error;
pub(crate) mod ids;
mod machine;
pub(crate) mod options;
pub(crate) mod sync;
pub(crate) mod threads;
#[cfg(windows)]
pub(crate) mod windows;
