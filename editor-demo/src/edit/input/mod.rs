//! What a terminal's bytes and its keys mean, and the one-line field that takes them.

#[cfg(any(unix, test))]
pub(crate) mod decoder;
pub(crate) mod field;
pub(crate) mod keys;
#[cfg(any(unix, test))]
mod sequences;
