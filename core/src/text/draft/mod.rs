//! An edited text that need not be parsed: a tree of plain pieces and of ranges of one parsed text, its *base*.
//!
//! The ranges keep the order that they have in the base, so a draft is the base with a sorted list of edits. An edit
//! costs O(log pieces) and copies about a kibibyte at most, beside its own bytes.

mod editing;
mod focus;
mod local;
mod parse;
mod tree;

use std::ops::Range;
use std::sync::OnceLock;

use parking_lot::Mutex;
use sigrope_signatures::unstable::{Extent, Located, Measure, snap};
use sigrope_signatures::{Chunk, SigString};
use smallvec::SmallVec;
use triomphe::Arc;

use self::focus::Focus;
use self::tree::{Content, Entry, Limits, Tree};
use crate::base::error::Result;

/// Where an edit appends the bytes that it removes, if they are wanted.
pub(crate) type Removed<'a> = Option<&'a mut SmallVec<[u8; 16]>>;

/// What all the drafts that descend from one another share.
struct Family {
    base: SigString,
    /// The one that was parsed last. The next is likely to differ from it less than from the base.
    parsed: Mutex<Option<(Tree, SigString)>>,
}

pub(crate) struct Draft {
    extent: Extent,
    focus: Option<Box<Focus>>,
    tree: Tree,
    family: Arc<Family>,
    limits: Limits,
    /// Whether it is known to be UTF-8 without a parse. Unsafe code relies on it.
    is_utf8: bool,
    /// Where the last edit ended.
    cursor: u64,
    /// An upper estimate of the memory of the plain pieces.
    plain_bytes: u64,
    /// A draft that has one is not changed any more.
    signature: OnceLock<SigString>,
}

/// A stretch of a text that lies in one place.
pub(crate) enum Part<'a> {
    Bytes(&'a [u8]),
    Parsed(&'a SigString, Range<u64>),
}

/// Pieces of about equal length, which leave some room for typing unless there is only one.
fn push_plain(mut bytes: &[u8], limits: Limits, pieces: &mut Vec<Entry>) {
    let most = usize::from(limits.piece);
    let mut left = if bytes.len() <= most { 1 } else { bytes.len().div_ceil(most - most / 8) };
    pieces.reserve(left + 1);
    while !bytes.is_empty() {
        left = left.max(bytes.len().div_ceil(most));
        let len = if left == 1 { bytes.len() } else { snap(bytes, bytes.len() / left) };
        pieces.push(Entry::plain(bytes, len));
        (bytes, left) = (&bytes[len..], left - 1);
    }
}

impl Draft {
    /// A draft of the base followed by some bytes. One of the two is empty.
    pub(crate) fn new(base: SigString, bytes: &[u8]) -> Self {
        let (limits, mut pieces) = (Limits::of(base.pool().least_window()), Vec::new());
        pieces.extend((!base.is_empty()).then(|| Entry::base(Extent::default(), base.extent())));
        push_plain(bytes, limits, &mut pieces);
        Self {
            extent: pieces.iter().fold(Extent::default(), |sum, piece| sum + piece.extent),
            is_utf8: bytes.is_empty() && base.is_known_utf8(),
            focus: None,
            tree: Tree::new(pieces, limits),
            family: Arc::new(Family { base, parsed: Mutex::new(None) }),
            limits,
            cursor: u64::MAX,
            plain_bytes: bytes.len() as u64,
            signature: OnceLock::new(),
        }
    }

    /// A draft of a string, on an empty base.
    pub(crate) fn of_str(empty: SigString, string: &str) -> Self {
        Self { is_utf8: true, ..Self::new(empty, string.as_bytes()) }
    }

    #[inline]
    pub(crate) fn is_known_utf8(&self) -> bool {
        self.is_utf8
    }

    #[inline]
    pub(crate) fn keep_utf8_if(&mut self, condition: bool) {
        self.is_utf8 &= condition;
    }

    /// A copy that can be edited. O(1).
    #[inline]
    pub(crate) fn fork(&self) -> Self {
        let (focus, tree, family) = (self.focus.clone(), self.tree.clone(), self.family.clone());
        Self { focus, tree, family, signature: OnceLock::new(), ..*self }
    }

    #[inline]
    pub(crate) fn extent(&self) -> Extent {
        self.extent
    }

    #[inline]
    pub(crate) fn base(&self) -> &SigString {
        &self.family.base
    }

    #[inline]
    pub(crate) fn plain_bytes(&self) -> u64 {
        self.plain_bytes
    }

    pub(crate) fn spare_bytes(&self) -> u64 {
        self.tree.root.capacity().saturating_sub(self.extent.bytes())
    }

    #[inline]
    pub(crate) fn known_signature(&self) -> Option<&SigString> {
        self.signature.get()
    }

    /// The piece with item `index` and the extent before it, or else the focus, if that has the item.
    #[inline(always)]
    fn piece(&self, measure: Measure, index: u64) -> std::result::Result<(&Entry, Extent), &Focus> {
        let shift = match &self.focus {
            Some(focus) if index >= focus.before[measure] => {
                if index < self.extent[measure] - focus.after[measure] {
                    return Err(focus);
                }
                self.extent - focus.after - focus.before - focus.replaced
            }
            _ => Extent::default(),
        };
        let (piece, before) = self.tree.piece(measure, index.wrapping_sub(shift[measure]));
        Ok((piece, before + shift))
    }

    /// The chunk with item `index`, which must exist.
    #[inline(always)]
    pub(crate) fn locate(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        match self.piece(measure, index) {
            Ok((&Entry { extent, content: Content::Plain(ref bytes) }, before)) => {
                Ok(Located { chunk: Chunk::borrowed(&bytes[..extent.bytes() as usize]), before, extent })
            }
            Ok((piece, before)) => self.locate_in_base(piece, before, measure, index),
            Err(focus) => Ok(focus.locate((self.extent, self.limits), measure, index)),
        }
    }

    fn locate_in_base(&self, piece: &Entry, before: Extent, measure: Measure, index: u64) -> Result<Located<'_>> {
        let Content::Base(first) = &piece.content else { unreachable!("the piece is not plain") };
        let (first, last) = (**first, **first + piece.extent);
        let found = self.base().locate(measure, first[measure] + (index - before[measure]))?;
        let start = std::cmp::max_by_key(first, found.before, Extent::bytes);
        let end = std::cmp::min_by_key(last, found.before + found.extent, Extent::bytes);
        let chunk = found.chunk.narrow((start - found.before).bytes() as usize..(end - found.before).bytes() as usize);
        Ok(Located { chunk, before: before + (start - first), extent: end - start })
    }

    /// The longest stretch at one end of `range`, which is not empty, that lies in one place.
    pub(crate) fn part(&self, range: Range<u64>, at_end: bool) -> Part<'_> {
        let offset = if at_end { range.end - 1 } else { range.start };
        let clip = |start: u64, len: u64| range.start.max(start) - start..range.end.min(start + len) - start;
        let (bytes, start) = match self.piece(Measure::Bytes, offset) {
            Ok((piece, before)) => match &piece.content {
                Content::Plain(bytes) => (&bytes[..piece.len() as usize], before.bytes()),
                Content::Base(first) => {
                    let inside = clip(before.bytes(), piece.len());
                    return Part::Parsed(self.base(), first.bytes() + inside.start..first.bytes() + inside.end);
                }
                Content::Node(_) => unreachable!("a piece is no node"),
            },
            Err(focus) => {
                let ([head, tail], start) = (focus.halves(self.limits), focus.before.bytes());
                if offset - start < head.len() as u64 { (head, start) } else { (tail, start + head.len() as u64) }
            }
        };
        let inside = clip(start, bytes.len() as u64);
        Part::Bytes(&bytes[inside.start as usize..inside.end as usize])
    }
}
