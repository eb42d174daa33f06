//! Errors and helpers that know nothing of nodes.

pub(crate) mod bytes;
pub(crate) mod error;
pub(crate) mod prefetch;
