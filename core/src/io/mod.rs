//! The library's own files: the calls that reach them, and the cache of leaves in front of them.

pub(crate) mod pager;
pub(crate) mod storage;
