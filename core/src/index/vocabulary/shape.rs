//! Which part of a node's text the vocabulary counts for it.
//!
//! A node's *span* runs from a stop near its start to one near its end, so no term lies across the span's ends wherever
//! the node stands. A *group* is a highest node of at most a few mebibytes, and has all its span for its own. A node above
//! the groups has only what its children's spans leave. So the count for any span is a sum, and no text is read for it.
//!
//! ```text
//! an upper node   |.[========================= span =========================]...|
//! its children    |.[=== span ===]...|.[====== span ======]...|small|.[= span =]...|
//! its own text                   [====]                   [==========]
//! ```

use std::ops::Range;

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::NodeRef;
use smallvec::SmallVec;

use crate::base::error::Result;
use crate::index::filter::Geometry;
use crate::query::reach::CONTEXT;
use crate::query::terms::is_stop;

/// The sizes of the vocabulary's parts. They follow the size of the leaves, and are part of the store's format.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(super) group: u64,
}

/// What is counted for one node.
pub(super) struct Share {
    pub span: Range<u64>,
    /// Each range comes after a stop and ends with one.
    pub own: SmallVec<[Range<u64>; 5]>,
    /// A bit for each child whose span is left to it.
    pub children: u8,
}

impl Shape {
    pub(crate) fn of(pool: &Pool) -> Self {
        let group = match (Geometry::of(pool).zone, pool.least_window()) {
            (Geometry::LARGEST_ZONE, 4096..) => 4 << 20,
            (Geometry::LARGEST_ZONE, _) => 2 << 20,
            (zone, _) => 2 * zone,
        };
        Self { group }
    }

    /// A shorter node has no span. It is scanned about as quickly as it would be looked up.
    fn smallest(self) -> u64 {
        (self.group / 64).max(self.tail() + 16)
    }

    /// How far from a node's ends a stop is looked for.
    fn near(self) -> u64 {
        (self.group / 128).max(32)
    }

    /// A span leaves so much at the node's end, and so lies within what the walk tallies of the node for most queries.
    fn tail(self) -> u64 {
        (self.group / 16).min(256 + 2 * CONTEXT)
    }

    pub(super) fn is_group(self, node: NodeRef<'_>) -> bool {
        node.bytes() <= self.group || node.level() == 0
    }

    /// About the text that a node adds to a table.
    pub(super) fn weight(self, node: NodeRef<'_>) -> u64 {
        if self.is_group(node) { node.bytes() } else { self.tail() }
    }

    fn span(self, node: NodeRef<'_>) -> Result<Option<Range<u64>>> {
        if node.bytes() < self.smallest() {
            return Ok(None);
        }
        let inner = CONTEXT - 1..node.bytes() - self.tail();
        let mut bytes = Vec::new();
        // Nearly always a short look is enough.
        for near in [self.near().min(512), self.near()] {
            let head = inner.start..inner.end.min(inner.start + near);
            let foot = inner.start.max(inner.end.saturating_sub(near))..inner.end;
            bytes.clear();
            node.read(head.clone(), &mut bytes)?;
            let Some(first) = bytes.iter().position(|&byte| is_stop(byte)) else { continue };
            bytes.clear();
            node.read(foot.clone(), &mut bytes)?;
            let Some(last) = bytes.iter().rposition(|&byte| is_stop(byte)) else { continue };
            return Ok(
                Some(head.start + first as u64 + 1..foot.start + last as u64 + 1).filter(|span| !span.is_empty())
            );
        }
        Ok(None)
    }

    /// `None` if nothing is counted for the node. The walk has a quicker way with a long run.
    pub(super) fn share(self, node: NodeRef<'_>) -> Result<Option<Share>> {
        let is_group = self.is_group(node);
        let span = if is_group || node.run_unit().is_none() { self.span(node)? } else { None };
        let Some(span) = span else { return Ok(None) };
        let mut share = Share { span: span.clone(), own: SmallVec::new(), children: 0 };
        let mut done = span.start;
        let mut base = 0;
        for (index, (child, _)) in node.children().enumerate().filter(|_| !is_group) {
            if let Some(inner) = self.span(child)? {
                share.own.push(done..base + inner.start);
                share.children |= 1 << index;
                done = base + inner.end;
            }
            base += child.bytes();
        }
        share.own.push(done..span.end);
        share.own.retain(|range| !range.is_empty());
        let own_bytes: u64 = share.own.iter().map(|range| range.end - range.start).sum();
        Ok((is_group || own_bytes <= 4 * self.smallest() + 8 * (self.near() + self.tail())).then_some(share))
    }
}
