//! The nodes of the signature DAG: their layout, interning and reading.

pub(crate) mod cursor;
pub(crate) mod directed_slice;
pub(crate) mod extent;
pub(crate) mod intern;
pub(crate) mod node;
pub(crate) mod paging;
pub(crate) mod pinned;
pub(crate) mod read;
mod table;
pub(crate) mod wide;
