//! Order keys: sorted sets of strings in which any two members compare in O(1).

pub(crate) mod arena;
pub(crate) mod list;
pub(crate) mod ordered_strings;
mod trie;
