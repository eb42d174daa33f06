//! A pattern, prepared for scanning and for the anchors.

use std::sync::{Arc, OnceLock};

use memchr::memmem::Finder;

use super::anchors::contexts;
use super::splits::{leaf_core, possible_cuts, splits};
use crate::base::error::Result;
use crate::dag::cursor::Direction;
use crate::dag::directed_slice::{DirectedSlice, InlinePrefix, Source};
use crate::dag::node::{Boundary, Node};
use crate::dag::read::append_range;
use crate::string::SigString;
use crate::string::pool::Pool;

/// More splits than any pattern has that is not periodic at an end.
const MANY_SPLITS: u64 = 512;
/// Trying a split that fits costs about as much as scanning around a pattern of this many bytes.
const BYTES_PER_SPLIT: u64 = 1024;

/// Some bytes to look for in the strings of one pool.
pub struct Pattern {
    pool: Pool,
    form: Form,
    splits: OnceLock<Vec<Split>>,
}

enum Form {
    /// No longer than a leaf and its margins, so it may lie inside a leaf.
    Flat(Box<Flat>),
    /// Has a cut in it wherever it occurs, and need not be read whole: it may be a petabyte long.
    Parsed { string: SigString, core: (u64, u64), for_seams: OnceLock<Box<Flat>> },
}

struct Split {
    offset: u64,
    heads: [InlinePrefix; 2],
}

pub(super) struct Flat {
    finder: Finder<'static>,
    period: usize,
}

impl Flat {
    fn new(bytes: &[u8]) -> Self {
        // The longest border of each prefix, as in Knuth, Morris and Pratt.
        let mut borders = vec![0; bytes.len() + 1];
        for (index, byte) in bytes.iter().enumerate().skip(1) {
            let mut border = borders[index];
            while border > 0 && bytes[border] != *byte {
                border = borders[border];
            }
            borders[index + 1] = border + usize::from(bytes[border] == *byte);
        }
        Self { finder: Finder::new(bytes).into_owned(), period: bytes.len() - borders[bytes.len()] }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        self.finder.needle()
    }

    #[inline]
    pub(super) fn may_overlap(&self) -> bool {
        self.period < self.bytes().len()
    }

    /// Reports every occurrence in order, in O(haystack), until `visit` returns false.
    #[inline]
    pub(super) fn occurrences(&self, haystack: &[u8], mut visit: impl FnMut(usize) -> bool) {
        let (needle, period) = (self.bytes(), self.period);
        let mut from = 0;
        while let Some(found) = haystack.get(from..).and_then(|rest| self.finder.find(rest)) {
            let mut start = from + found;
            if period == needle.len() {
                from = start + period;
                if visit(start) { continue } else { return }
            }
            loop {
                if !visit(start) {
                    return;
                }
                if !haystack[start + needle.len()..].starts_with(&needle[needle.len() - period..]) {
                    break;
                }
                start += period;
            }
            // By the periodicity lemma, a nearer occurrence would imply the one just ruled out.
            from = start + period.max(needle.len() - period) + 1;
        }
    }
}

impl Pattern {
    /// The pattern with these bytes. O(m).
    pub fn from_bytes(pool: &Pool, bytes: &[u8]) -> Result<Self> {
        let window = pool.0.window;
        if bytes.len() < window.behind() + window.ahead() {
            return Ok(Self::new(pool, Form::Flat(Box::new(Flat::new(bytes)))));
        }
        Self::from_string(pool, &pool.string(bytes))
    }

    /// The pattern with the bytes of a stored string. O(w + log m) if it is in `pool`.
    pub fn from_string(pool: &Pool, string: &SigString) -> Result<Self> {
        let string = string.in_pool(pool)?;
        if let Some(core) = string.root().and_then(|root| leaf_core(pool.0.window, root)) {
            return Ok(Self::new(pool, Form::Parsed { string, core, for_seams: OnceLock::new() }));
        }
        let mut bytes = Vec::new();
        string.read(0..string.len(), &mut bytes)?;
        Ok(Self::new(pool, Form::Flat(Box::new(Flat::new(&bytes)))))
    }

    fn new(pool: &Pool, form: Form) -> Self {
        Self { pool: pool.clone(), form, splits: OnceLock::new() }
    }

    /// The length in bytes.
    pub fn len(&self) -> u64 {
        match &self.form {
            Form::Flat(flat) => flat.bytes().len() as u64,
            Form::Parsed { string, .. } => string.len(),
        }
    }

    /// Whether the length is 0. Such a pattern occurs nowhere.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes, if the pattern can occur inside a leaf.
    pub fn within_leaf(&self) -> Option<&[u8]> {
        self.flat().map(Flat::bytes)
    }

    /// Whether two occurrences might overlap.
    pub fn may_overlap(&self) -> bool {
        self.flat().is_none_or(Flat::may_overlap)
    }

    pub(super) fn pool(&self) -> &Pool {
        &self.pool
    }

    #[inline]
    pub(super) fn flat(&self) -> Option<&Flat> {
        if let Form::Flat(flat) = &self.form { Some(flat) } else { None }
    }

    /// The bytes, if scanning around a boundary is quicker than trying each split. A periodic pattern has
    /// thousands of those.
    #[inline]
    fn flat_for_seams(&self) -> Result<Option<&Flat>> {
        let Form::Parsed { string, for_seams, .. } = &self.form else { return Ok(self.flat()) };
        let splits = self.halves()?.len() as u64;
        if for_seams.get().is_none() && splits > MANY_SPLITS && string.len() < splits * BYTES_PER_SPLIT {
            let mut bytes = Vec::new();
            string.read(0..string.len(), &mut bytes)?;
            for_seams.get_or_init(|| Box::new(Flat::new(&bytes)));
        }
        Ok(for_seams.get().map(|flat| &**flat))
    }

    fn source(&self) -> Source<'_> {
        match &self.form {
            Form::Flat(flat) => Source::Bytes(flat.bytes()),
            Form::Parsed { string, .. } => Source::Node(string.root().expect("a string with a core has a root")),
        }
    }

    fn find_splits(&self) -> Result<Vec<Split>> {
        let (window, source) = (self.pool.0.window, self.source());
        let offsets = match (&self.form, source) {
            (Form::Parsed { core, .. }, Source::Node(root)) => splits(window, root, *core)?,
            _ => possible_cuts(window, self.within_leaf().unwrap_or_default())
                .into_iter()
                .map(|cut| cut as u64)
                .collect(),
        };
        let split = |offset| {
            let left = DirectedSlice::new(source, 0..offset, Direction::Backward)?;
            let right = DirectedSlice::new(source, offset..self.len(), Direction::Forward)?;
            Ok(Split { offset, heads: [left.head, right.head] })
        };
        offsets.into_iter().map(split).collect()
    }

    /// For each possible split in ascending order, the two halves read away from it.
    pub(crate) fn halves(&self) -> Result<impl DoubleEndedIterator<Item = [DirectedSlice<'_>; 2]> + ExactSizeIterator> {
        let splits = match self.splits.get() {
            Some(splits) => splits,
            None => self.find_splits().map(|splits| self.splits.get_or_init(|| splits))?,
        };
        let (source, len) = (self.source(), self.len());
        Ok(splits.iter().map(move |&Split { offset: origin, heads: [left, right] }| {
            [
                DirectedSlice { source, origin, len: origin, direction: Direction::Backward, head: left },
                DirectedSlice { source, origin, len: len - origin, direction: Direction::Forward, head: right },
            ]
        }))
    }

    /// Appends, in order, where the occurrences start whose first boundary in `node` is this one.
    /// Returns how many bytes it scanned.
    #[inline]
    pub(super) fn across(
        &self,
        node: &Arc<Node>,
        boundary: Boundary,
        scratch: &mut Vec<u8>,
        starts: &mut impl Extend<u64>,
    ) -> Result<u64> {
        let reach = self.len() - 1;
        let around =
            boundary.offset - reach.min(boundary.child_len)..node.len().min(boundary.offset.saturating_add(reach));
        if around.end - around.start < self.len() {
            return Ok(0);
        }
        if let Some(flat) = self.flat_for_seams()? {
            scratch.clear();
            append_range(node, around.clone(), scratch)?;
            flat.occurrences(scratch, |start| {
                starts.extend([around.start + start as u64]);
                true
            });
            return Ok(scratch.len() as u64);
        }
        let [before, after] = contexts(node, boundary)?;
        for [left, right] in self.halves()?.rev() {
            if after.may_start_with(&right) && before.starts_with(&left)? && after.starts_with(&right)? {
                starts.extend([boundary.offset - left.len]);
            }
        }
        Ok(0)
    }
}
