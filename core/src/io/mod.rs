//! I/O on the library's own files: the storage traits, and the cache of leaves in front of them.

pub(crate) mod pager;
pub(crate) mod storage;
