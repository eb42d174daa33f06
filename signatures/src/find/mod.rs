//! Pattern matching over the signature DAG.
//!
//! Every occurrence has one lowest node that covers it. A [`Matcher`] walks down from a root and
//! finds the occurrences of each node by scanning. An [`NodeIndex`] spares it that work for the nodes
//! it has mapped: given the occurrences inside leaves, it adds those across boundaries from its
//! anchors and marks the nodes above them all, so that the walk enters nothing else.

mod anchors;
mod column;
mod count;
mod flatten;
mod id_set;
mod leaves;
mod matcher;
mod memo;
mod node_index;
mod parents;
mod pattern;
mod range_tree;
mod splits;
mod stored;
mod sweep;

pub use id_set::IdSet;
pub use leaves::Leaves;
pub use matcher::{Effort, Matcher, Request};
pub use memo::{Memo, NodeRef};
pub use node_index::{Findings, Hit, NodeIndex, Progress};
pub use pattern::Pattern;
pub use stored::{Numbering, Restored, Restorer};
