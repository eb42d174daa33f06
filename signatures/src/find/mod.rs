//! What a search needs of the signature DAG.
//!
//! Every occurrence of a pattern has one lowest node that covers it. A [`NodeIndex`] is given the occurrences
//! inside leaves, adds those across boundaries from its anchors, and marks the nodes above them all. A
//! search that walks down from a root then enters no other node.

mod anchors;
mod by_tag;
mod findings;
mod id_set;
mod layout;
mod linear;
mod memo;
mod node_index;
mod node_list;
mod node_ref;
mod parents;
mod pattern;
mod range_tree;
mod splits;
mod stored;

pub use findings::{Findings, Hit};
pub use id_set::IdSet;
pub use layout::{Layout, Layouts};
pub use linear::LinearFinder;
pub use memo::Memo;
pub use node_index::{Companion, NodeIndex, Progress};
pub use node_list::NodeList;
pub use node_ref::NodeRef;
pub use pattern::Pattern;
pub use stored::{Numbering, Restored, Restorer};
