//! What keys mean, and the one-line field that takes them.

pub(crate) mod field;
pub(crate) mod keys;
