//! A pattern, prepared for the anchors and for comparison by signature.

use std::ops::Range;
use std::sync::OnceLock;

use super::anchors::contexts;
use super::linear::LinearFinder;
use super::node_ref::NodeRef;
use super::splits::{leaf_core, possible_cuts, splits};
use crate::base::error::Result;
use crate::dag::cursor::Direction;
use crate::dag::directed_slice::{DirectedSlice, InlinePrefix, Source};
use crate::dag::node::Boundary;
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
    Flat(Box<LinearFinder>),
    /// Has a cut in it wherever it occurs, and need not be read whole: it may be a petabyte long.
    Parsed { string: SigString, core: (u64, u64), for_seams: OnceLock<Box<LinearFinder>> },
}

struct Split {
    offset: u64,
    heads: [InlinePrefix; 2],
}

impl Pattern {
    /// The pattern with these bytes. O(m).
    pub fn from_bytes(pool: &Pool, bytes: &[u8]) -> Result<Self> {
        let window = pool.0.window();
        if bytes.len() < window.behind() + window.ahead() {
            return Ok(Self::new(pool, Form::Flat(Box::new(LinearFinder::new(bytes)))));
        }
        Self::from_string(pool, &pool.try_string(bytes)?)
    }

    /// The pattern with the bytes of a stored string. O(w + log m) if it is in `pool`.
    pub fn from_string(pool: &Pool, string: &SigString) -> Result<Self> {
        let string = string.in_pool(pool)?;
        if let Some(core) = string.root().and_then(|root| leaf_core(pool.0.window(), root)) {
            return Ok(Self::new(pool, Form::Parsed { string, core, for_seams: OnceLock::new() }));
        }
        let mut bytes = Vec::new();
        string.read(0..string.len(), &mut bytes)?;
        Ok(Self::new(pool, Form::Flat(Box::new(LinearFinder::new(&bytes)))))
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
        self.flat().map(LinearFinder::bytes)
    }

    #[inline]
    fn flat(&self) -> Option<&LinearFinder> {
        if let Form::Flat(flat) = &self.form { Some(flat) } else { None }
    }

    /// The bytes, if scanning around a boundary is quicker than trying each split. A periodic pattern has
    /// thousands of those.
    #[inline]
    fn flat_for_seams(&self) -> Result<Option<&LinearFinder>> {
        let Form::Parsed { string, for_seams, .. } = &self.form else { return Ok(self.flat()) };
        let splits = self.halves()?.len() as u64;
        if for_seams.get().is_none() && splits > MANY_SPLITS && string.len() < splits * BYTES_PER_SPLIT {
            let mut bytes = Vec::new();
            string.read(0..string.len(), &mut bytes)?;
            for_seams.get_or_init(|| Box::new(LinearFinder::new(&bytes)));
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
        let (window, source) = (self.pool.0.window(), self.source());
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

    /// Appends, in order, the offsets in a node of the occurrences that start in the child at `child` and end
    /// in a later one. For a run, the child must be the first copy. Returns how many bytes it scanned.
    pub fn across(&self, NodeRef(node): NodeRef<'_>, child: Range<u64>, starts: &mut Vec<u64>) -> Result<u64> {
        let boundary = Boundary { offset: child.end, child_len: child.end - child.start };
        let reach = self.len() - 1;
        let around =
            boundary.offset - reach.min(boundary.child_len)..node.len().min(boundary.offset.saturating_add(reach));
        if around.end - around.start < self.len() {
            return Ok(0);
        }
        if let Some(flat) = self.flat_for_seams()? {
            let scratch = &mut Vec::new();
            append_range(node, around.clone(), scratch)?;
            flat.occurrences(scratch, |start| {
                starts.push(around.start + start as u64);
                true
            });
            return Ok(scratch.len() as u64);
        }
        let [before, after] = contexts(node, boundary)?;
        for [left, right] in self.halves()?.rev() {
            if after.may_start_with(&right) && before.starts_with(&left)? && after.starts_with(&right)? {
                starts.push(boundary.offset - left.len);
            }
        }
        Ok(0)
    }
}
