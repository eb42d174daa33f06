//! What the walk needs of a node, whether that is in memory or a record of a store.

use std::ops::Range;

use sigrope_signatures::unstable::{Layout, NodeRef};

use crate::base::error::Result;
use crate::search::planner::Hints;

/// The literal that every match has and that an index was asked about.
///
/// ```text
///   match    |--------------------------|
///   driver            |---------|
///            <- lead ->
///                     <- margin ->
/// ```
#[derive(Clone, Copy, Default)]
pub(crate) struct Driver {
    /// An occurrence ends within so many bytes after its first.
    pub margin: u64,
    /// How far into a match it can start, if there is a bound.
    pub lead: Option<u64>,
}

/// What an index says of the driver in a node.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    /// The index does not have the node.
    Unknown,
    /// No occurrence lies wholly in the node.
    Absent,
    /// Some may, but each lies wholly in one child.
    InChildren,
    /// Some may lie across the boundaries of its children, or in its own text.
    InNode,
}

pub(crate) trait Node<'a>: Copy {
    /// What the index has said of all nodes.
    type Hints: Copy;

    fn bytes(self) -> u64;
    /// Whether the walk goes no further down.
    fn is_flat(self, hints: Self::Hints) -> bool;
    /// The repeated child, if the node is a run.
    fn run_unit(self) -> Result<Option<Self>>;
    fn children(self) -> Result<impl Iterator<Item = Self>>;
    fn verdict(self, hints: Self::Hints) -> Verdict;
    /// If the index tells where in the node the driver may start: the node's leaves, and those ranges in order.
    fn passed(self, hints: Self::Hints) -> Option<(Layout<'a>, impl Iterator<Item = Range<u64>>)>;
    /// Only a node in memory has a tally, or can be compared by signature.
    fn in_memory(self) -> Option<NodeRef<'a>>;
}

/// A node in memory.
#[derive(Clone, Copy)]
pub(in crate::search) struct Loaded<'a>(pub NodeRef<'a>);

impl<'a> Node<'a> for Loaded<'a> {
    type Hints = Option<&'a Hints>;

    #[inline]
    fn bytes(self) -> u64 {
        self.0.bytes()
    }

    #[inline]
    fn is_flat(self, _: Self::Hints) -> bool {
        self.0.level() == 0
    }

    #[inline]
    fn run_unit(self) -> Result<Option<Self>> {
        Ok(self.0.run_unit().map(Self))
    }

    #[inline]
    fn children(self) -> Result<impl Iterator<Item = Self>> {
        Ok(self.0.children().map(|(child, _)| Self(child)))
    }

    #[inline]
    fn verdict(self, hints: Self::Hints) -> Verdict {
        let Some(hints) = hints.filter(|hints| hints.findings.is_mapped(self.0)) else { return Verdict::Unknown };
        match hints.findings.hits(self.0) {
            None => Verdict::Absent,
            Some([]) => Verdict::InChildren,
            Some(_) => Verdict::InNode,
        }
    }

    #[inline]
    fn passed(self, hints: Self::Hints) -> Option<(Layout<'a>, impl Iterator<Item = Range<u64>>)> {
        let Hints { columns, findings, .. } = hints?;
        columns.as_ref()?.zone(*findings.hits(self.0)?.first()?)
    }

    #[inline]
    fn in_memory(self) -> Option<NodeRef<'a>> {
        Some(self.0)
    }
}
