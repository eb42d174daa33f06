//! A stretch of text read in one direction, and the longest common prefix of two of them.
//!
//! A directed slice is a view: it makes no node. Equal stretches are parsed alike except near their ends,
//! so a comparison skips whole nodes and takes O(log n) steps, plus O(w) bytes at each end.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::cursor::{Direction, TreeCursor};
use super::node::Node;
use super::read::Chunk;
use crate::base::bytes::{common_prefix, common_suffix};
use crate::base::error::Result;

/// A byte of a directed slice, or its end, which sorts before every byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Symbol(u16);

impl Symbol {
    pub(crate) const END: Self = Self(0);

    #[inline]
    pub(crate) fn byte(byte: u8) -> Self {
        Self(u16::from(byte) + 1)
    }
}

/// The first bytes of a directed slice, padded with zeros. Most comparisons end here and read no leaf.
pub(crate) type InlinePrefix = [u8; HEAD_LEN];
const HEAD_LEN: usize = 16;
const GATHERED: usize = 16 << 10;

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Bytes(&'a [u8]),
    Node(&'a Arc<Node>),
}

#[derive(Clone, Copy)]
pub(crate) struct DirectedSlice<'a> {
    pub source: Source<'a>,
    /// The offset in the source that reading starts from.
    pub origin: u64,
    pub len: u64,
    pub direction: Direction,
    pub head: InlinePrefix,
}

/// The depth at which two directed slices first differ, and each one's symbol there.
#[derive(Clone, Copy)]
pub(crate) struct Divergence {
    pub depth: u64,
    pub ours: Symbol,
    pub theirs: Symbol,
}

impl Divergence {
    pub(crate) fn order(self) -> Ordering {
        self.ours.cmp(&self.theirs)
    }
}

impl<'a> DirectedSlice<'a> {
    pub(crate) fn new(source: Source<'a>, range: Range<u64>, direction: Direction) -> Result<Self> {
        let origin = if direction == Direction::Forward { range.start } else { range.end };
        let mut directed = Self { source, origin, len: range.end - range.start, direction, head: [0; HEAD_LEN] };
        let (mut filled, wanted) = (0, directed.len.min(HEAD_LEN as u64) as usize);
        while filled < wanted {
            let (chunk, at) = directed.locate(filled as u64)?;
            let head = directed.head[filled..wanted].iter_mut();
            filled += match direction {
                Direction::Forward => head.zip(&chunk[at..]).map(|(to, from)| *to = *from).count(),
                Direction::Backward => head.zip(chunk[..=at].iter().rev()).map(|(to, from)| *to = *from).count(),
            };
        }
        Ok(directed)
    }

    /// The chunk that holds the byte at `depth`, and the byte's index in it.
    fn locate(&self, depth: u64) -> Result<(Chunk<'a>, usize)> {
        let offset = match self.direction {
            Direction::Forward => self.origin + depth,
            Direction::Backward => self.origin - depth - 1,
        };
        match self.source {
            Source::Bytes(bytes) => Ok((Chunk::borrowed(bytes), offset as usize)),
            Source::Node(node) => {
                let (leaf, start) = node.element_at(0, offset);
                Ok((leaf.bytes()?, (offset - start) as usize))
            }
        }
    }

    #[inline]
    pub(crate) fn symbol(&self, depth: u64) -> Result<Symbol> {
        if depth >= self.len {
            Ok(Symbol::END)
        } else if depth < HEAD_LEN as u64 {
            Ok(Symbol::byte(self.head[depth as usize]))
        } else {
            self.locate(depth).map(|(chunk, at)| Symbol::byte(chunk[at]))
        }
    }

    /// The length of the common prefix with a directed slice of the same direction.
    #[inline]
    pub(crate) fn common(&self, other: &DirectedSlice<'_>) -> Result<u64> {
        let limit = self.len.min(other.len);
        let in_heads = self.common_head(other);
        if limit.min(in_heads + 1) <= HEAD_LEN as u64 {
            return Ok(limit.min(in_heads));
        }
        Ok(self.walk_beside(other, limit)?.0)
    }

    #[inline]
    fn common_head(&self, other: &DirectedSlice<'_>) -> u64 {
        ((u128::from_le_bytes(self.head) ^ u128::from_le_bytes(other.head)).trailing_zeros() / 8).into()
    }

    /// False if the lengths and inline prefixes alone rule `prefix` out.
    #[inline]
    pub(crate) fn may_start_with(&self, prefix: &DirectedSlice<'_>) -> bool {
        prefix.len <= self.len && self.common_head(prefix) >= prefix.len.min(HEAD_LEN as u64)
    }

    #[inline]
    pub(crate) fn starts_with(&self, prefix: &DirectedSlice<'_>) -> Result<bool> {
        Ok(self.may_start_with(prefix) && self.common(prefix)? == prefix.len)
    }

    pub(crate) fn diverge(&self, other: &DirectedSlice<'_>) -> Result<Divergence> {
        let depth = self.common(other)?;
        Ok(Divergence { depth, ours: self.symbol(depth)?, theirs: other.symbol(depth)? })
    }

    /// Returns the common length, up to `limit`, and the steps taken to find it.
    pub(crate) fn walk_beside(&self, other: &DirectedSlice<'_>, limit: u64) -> Result<(u64, u64)> {
        let (mut ours, mut theirs) = (Reader::new(self.direction), Reader::new(self.direction));
        ours.open(self)?;
        theirs.open(other)?;
        let (mut common, mut steps) = (0, 0);
        while common < limit {
            steps += 1;
            if ours.chunk.is_empty() && theirs.chunk.is_empty() {
                let (Some(a), Some(b)) = (ours.cursor.top(), theirs.cursor.top()) else { break };
                if Arc::ptr_eq(a.node, b.node) {
                    let count = a.count.min(b.count);
                    ours.cursor.take(count);
                    theirs.cursor.take(count);
                    common += count * a.node.len();
                    continue;
                }
                if !a.node.is_leaf() || !b.node.is_leaf() {
                    if a.node.level >= b.node.level {
                        ours.cursor.expand()
                    } else {
                        theirs.cursor.expand()
                    }
                    continue;
                }
            }
            ours.fill(theirs.chunk.len())?;
            theirs.fill(ours.chunk.len())?;
            let span = (ours.chunk.len().min(theirs.chunk.len()) as u64).min(limit - common) as usize;
            let (a, b) = (ours.take(span), theirs.take(span));
            let equal =
                if self.direction == Direction::Forward { common_prefix(&a, &b) } else { common_suffix(&a, &b) };
            common += equal as u64;
            if equal < span {
                break;
            }
        }
        Ok((common.min(limit), steps))
    }
}

/// The unread part of a directed slice's source: the rest of one leaf, then whole nodes.
struct Reader<'a> {
    chunk: Chunk<'a>,
    cursor: TreeCursor<'a>,
}

impl<'a> Reader<'a> {
    fn new(direction: Direction) -> Self {
        Self { chunk: Chunk::default(), cursor: TreeCursor::new(direction) }
    }

    fn open(&mut self, directed: &DirectedSlice<'a>) -> Result<()> {
        let (chunk, at) = match directed.source {
            Source::Bytes(bytes) => (Chunk::borrowed(bytes), directed.origin as usize),
            Source::Node(node) => match self.cursor.open(node, directed.origin) {
                Some((leaf, at)) => (leaf.bytes()?, at),
                None => return Ok(()),
            },
        };
        let unread = if directed.direction == Direction::Forward { at..chunk.len() } else { 0..at };
        self.chunk = chunk.narrow(unread);
        Ok(())
    }

    /// Reads the next leaf if no bytes are left. From a run of small leaves it reads enough copies to compare with
    /// the other side's `wanted` bytes at once.
    fn fill(&mut self, wanted: usize) -> Result<()> {
        if !self.chunk.is_empty() {
            return Ok(());
        }
        let leaf = self.cursor.pop(0).expect("the slice lies inside its source");
        self.chunk = leaf.bytes()?;
        let same = self.cursor.top().filter(|next| Arc::ptr_eq(next.node, leaf)).map_or(0, |next| next.count);
        let more = same.min((wanted.min(GATHERED) / self.chunk.len()).saturating_sub(1) as u64);
        if more > 0 {
            self.cursor.take(more);
            self.chunk = Chunk::shared(self.chunk.repeat(1 + more as usize).into());
        }
        Ok(())
    }

    fn take(&mut self, len: usize) -> Chunk<'a> {
        let (chunk, all) = (self.chunk.clone(), self.chunk.len());
        let (taken, rest) = match self.cursor.direction() {
            Direction::Forward => (0..len, len..all),
            Direction::Backward => (all - len..all, 0..all - len),
        };
        self.chunk = std::mem::take(&mut self.chunk).narrow(rest);
        chunk.narrow(taken)
    }
}
