//! Reading bytes out of the DAG: copies of a range, and iteration by chunks.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::cursor::{Direction, TreeCursor};
use super::extent::Extent;
use super::node::Node;
use crate::base::error::Result;

/// Nodes this short are gathered into one chunk, so that periodic text is not read byte by byte.
pub(super) const GATHER_BELOW: u64 = 128;
const GATHERED_LEN: u64 = 8192;
const UNFOLDED_LEN: u64 = 512 << 10;

/// Some consecutive bytes of a string. It dereferences to `[u8]`.
#[derive(Clone, Default)]
pub struct Chunk<'a>(Bytes<'a>);

#[derive(Clone)]
enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Shared(Arc<[u8]>, Range<u32>),
}

impl Default for Bytes<'_> {
    fn default() -> Self {
        Self::Borrowed(&[])
    }
}

impl<'a> Chunk<'a> {
    /// The bytes as text, with U+FFFD for what is not UTF-8. It borrows unless there is any.
    pub fn to_str_lossy(&self) -> Cow<'_, str> {
        simdutf8::basic::from_utf8(self).map_or_else(|_| String::from_utf8_lossy(self), Cow::Borrowed)
    }

    /// The bytes, if they live as long as their string.
    #[doc(hidden)]
    #[inline]
    pub fn as_borrowed(&self) -> Option<&'a [u8]> {
        if let Bytes::Borrowed(bytes) = self.0 { Some(bytes) } else { None }
    }

    #[doc(hidden)]
    #[inline]
    pub fn borrowed(bytes: &'a [u8]) -> Self {
        Self(Bytes::Borrowed(bytes))
    }

    /// A chunk that keeps its bytes alive. There are fewer than 4 GiB of them.
    #[doc(hidden)]
    #[inline]
    pub fn shared(bytes: Arc<[u8]>) -> Self {
        let all = 0..bytes.len() as u32;
        Self(Bytes::Shared(bytes, all))
    }

    /// The part of the chunk in `range`.
    #[inline]
    #[doc(hidden)]
    pub fn narrow(self, range: Range<usize>) -> Self {
        Self(match self.0 {
            Bytes::Borrowed(bytes) => Bytes::Borrowed(&bytes[range]),
            Bytes::Shared(bytes, part) => {
                Bytes::Shared(bytes, part.start + range.start as u32..part.start + range.end as u32)
            }
        })
    }
}

impl Deref for Chunk<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Bytes::Borrowed(bytes) => bytes,
            Bytes::Shared(bytes, part) => &bytes[part.start as usize..part.end as usize],
        }
    }
}

impl AsRef<[u8]> for Chunk<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for Chunk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

/// A chunk that splits no character or CRLF, and its place in its text.
pub struct Located<'a> {
    /// The bytes.
    pub chunk: Chunk<'a>,
    /// The extent of everything before them.
    pub before: Extent,
    /// Their own extent.
    pub extent: Extent,
}

/// Appends `range` of the node to `out` in O(log n + bytes).
pub(crate) fn append_range(node: &Node, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
    if node.is_leaf() && !range.is_empty() {
        out.extend_from_slice(&node.bytes()?[range.start as usize..range.end as usize]);
        return Ok(());
    }
    let (origin, mut position) = (out.len(), range.start);
    while position < range.end {
        let (child, start) = node.child_at(position);
        if node.is_run() && position - range.start >= child.len() {
            repeat_tail(out, child.len() as usize, origin + (range.end - range.start) as usize);
            break;
        }
        let end = range.end.min(start + child.len());
        append_range(child, position - start..end - start, out)?;
        position = end;
    }
    Ok(())
}

/// Extends `out` to `len` bytes by repeating its last `period` bytes.
fn repeat_tail(out: &mut Vec<u8>, period: usize, len: usize) {
    let from = out.len() - period;
    while out.len() < len {
        let more = (out.len() - from).min(len - out.len());
        out.extend_from_within(from..from + more);
    }
}

/// The chunks of a range of a string, in order. None is empty.
#[derive(Clone)]
pub struct Chunks<'a> {
    cursor: TreeCursor<'a>,
    /// The leaf that the range starts inside, until it is read.
    partial: Option<(&'a Arc<Node>, usize)>,
    remaining: u64,
    len: u64,
}

impl<'a> Chunks<'a> {
    pub(crate) fn new(root: Option<&'a Arc<Node>>, range: Range<u64>, direction: Direction) -> Self {
        let mut cursor = TreeCursor::new(direction);
        let origin = if direction == Direction::Forward { range.start } else { range.end };
        let partial = root.and_then(|root| cursor.open(root, origin));
        let len = range.end - range.start;
        Self { cursor, partial, remaining: len, len }
    }

    fn read(&mut self) -> Result<Chunk<'a>> {
        if let Some((leaf, offset)) = self.partial.take() {
            let forward = self.cursor.direction() == Direction::Forward;
            return Ok(leaf.bytes()?.narrow(if forward { offset..leaf.len() as usize } else { 0..offset }));
        }
        loop {
            let top = self.cursor.top().expect("the range lies inside the string");
            if top.node.len() < GATHER_BELOW && top.count > 1 {
                let count = top.count.min(GATHERED_LEN.min(self.remaining).div_ceil(top.node.len()));
                self.cursor.take(count);
                let mut bytes = Vec::with_capacity((count * top.node.len()) as usize);
                append_range(top.node, 0..top.node.len(), &mut bytes)?;
                repeat_tail(&mut bytes, top.node.len() as usize, (count * top.node.len()) as usize);
                return Ok(Chunk::shared(bytes.into()));
            }
            if top.node.is_leaf() {
                self.cursor.take(1);
                return top.node.bytes();
            }
            // Look further ahead the more has been read, since a long read is likely to continue.
            let ahead = (self.len - self.remaining).min(self.remaining).min(UNFOLDED_LEN);
            if top.node.len() <= ahead && !top.node.is_run() {
                self.cursor.unfold();
            } else {
                top.node.prefetch_children();
                self.cursor.expand();
            }
        }
    }
}

impl<'a> Iterator for Chunks<'a> {
    type Item = Result<Chunk<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.remaining == 0 {
            return None;
        }
        let chunk = self.read().inspect_err(|_| self.remaining = 0);
        Some(chunk.map(|chunk| {
            let len = self.remaining.min(chunk.len() as u64);
            self.remaining -= len;
            let unwanted = if self.cursor.direction() == Direction::Forward { 0 } else { chunk.len() - len as usize };
            chunk.narrow(unwanted..unwanted + len as usize)
        }))
    }
}

impl fmt::Debug for Chunks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunks").field("remaining", &self.remaining).finish_non_exhaustive()
    }
}
