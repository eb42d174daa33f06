//! The handle to a persistent string.

pub(crate) mod key;
pub(crate) mod locate;
pub(crate) mod outline;
pub(crate) mod pool;

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, OnceLock};

use self::locate::WideView;
use self::pool::Pool;
use crate::base::error::{Error, Result, check_range};
use crate::dag::cursor::Direction;
use crate::dag::directed_slice::{DirectedSlice, Source};
use crate::dag::node::{Node, NodeId};
use crate::dag::paging::{Home, InSource, PagedShare};
use crate::dag::read::{Chunks, append_range};
use crate::parse::splice::splice;

/// A persistent string of bytes, held by its signature. Cloning is O(1), and no operation changes it.
///
/// The costs given hold between strings of one [`Pool`]. A string from another pool is read
/// byte by byte.
#[derive(Clone)]
pub struct SigString(Arc<Root>);

struct Root {
    pool: Pool,
    node: Option<Arc<Node>>,
    wide: OnceLock<WideView>,
    /// The lookups that were made without the wide view.
    lookups: AtomicU32,
}

impl Drop for Root {
    fn drop(&mut self) {
        // The view has a reference to the node, which must not be the last.
        drop(self.wide.take());
        if let Some(node) = self.node.take() {
            self.pool.release([node]);
        }
    }
}

impl SigString {
    pub(crate) fn new(pool: Pool, node: Option<Arc<Node>>) -> Self {
        Self(Arc::new(Root { pool, node, wide: OnceLock::new(), lookups: AtomicU32::new(0) }))
    }

    #[inline]
    pub(crate) fn root(&self) -> Option<&Arc<Node>> {
        self.0.node.as_ref()
    }

    /// The pool that the string belongs to.
    #[inline]
    pub fn pool(&self) -> &Pool {
        &self.0.pool
    }

    /// The id of the root, or `None` for the empty string. Two strings of one pool are equal
    /// exactly when their signatures are. O(1).
    #[doc(hidden)]
    pub fn signature(&self) -> Option<NodeId> {
        self.root().map(|root| root.id)
    }

    /// Whether one is a clone of the other. O(1).
    #[doc(hidden)]
    pub fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Whether a pager has any of its leaves. If not, no read can fail. O(1).
    #[doc(hidden)]
    #[inline]
    pub fn has_paged(&self) -> bool {
        self.root().is_some_and(|root| root.paged != PagedShare::NONE)
    }

    /// Whether it is known to be UTF-8. Of a string with no paged leaves, that is known if it is so. O(1).
    #[doc(hidden)]
    #[inline]
    pub fn is_known_utf8(&self) -> bool {
        self.root().is_none_or(|root| root.is_utf8)
    }

    /// About how many of its bytes a pager has. O(1).
    #[doc(hidden)]
    pub fn paged_bytes(&self) -> u64 {
        self.root().map_or(0, |root| root.paged.of_bytes(root.len()))
    }

    /// The length in bytes. O(1).
    #[inline]
    pub fn len(&self) -> u64 {
        self.root().map_or(0, |root| root.len())
    }

    /// Whether the length is 0. O(1).
    pub fn is_empty(&self) -> bool {
        self.root().is_none()
    }

    /// `self[..end] + bytes + right[start..]`, in this string's pool. O(log n + bytes).
    pub fn splice(&self, end: u64, bytes: &[u8], right: &SigString, start: u64) -> Result<Self> {
        check_range(&(0..end), self.len())?;
        check_range(&(0..start), right.len())?;
        let added = (bytes.len() as u64).checked_add(right.len() - start);
        added.and_then(|added| end.checked_add(added)).ok_or(Error::LengthOverflow)?;
        let pool = self.pool();
        if right.pool() != pool {
            return self.splice(end, bytes, &right.slice(start..right.len())?.in_pool(pool)?, 0);
        }

        let step = |left: &Self, end, bytes: &[u8], right| {
            let home = pool.home_for(bytes.len());
            let root = splice(&pool.0.interner, pool.0.window(), home, (left.root(), end), bytes, right)?;
            let result = Self::new(pool.clone(), root);
            pool.tidy();
            Ok(result)
        };
        let len = pool.parse_step();
        let (early, last) = bytes.split_at(bytes.len().saturating_sub(1) / len * len);
        let mut grown: Option<Self> = None;
        for part in early.chunks(len) {
            let (left, end) = grown.as_ref().map_or((self, end), |grown| (grown, grown.len()));
            grown = Some(step(left, end, part, (None, 0))?);
        }
        let (left, end) = grown.as_ref().map_or((self, end), |grown| (grown, grown.len()));
        step(left, end, last, (right.root(), start))
    }

    /// `self + bytes + right`, all of which a source of this pool has at `place`. No new leaf is copied.
    /// O(log n + bytes).
    #[doc(hidden)]
    pub fn join_in_place(&self, bytes: &[u8], right: &SigString, place: InSource<'_>) -> Result<Self> {
        let pool = self.pool();
        assert!(right.pool() == pool, "the string belongs to another pool");
        let left = (self.root(), self.len());
        let root = splice(&pool.0.interner, pool.0.window(), Home::Source(place), left, bytes, (right.root(), 0))?;
        let joined = Self::new(pool.clone(), root);
        pool.tidy();
        Ok(joined)
    }

    /// Fails now if a splice of this range would fail for a leaf that cannot be read.
    #[doc(hidden)]
    pub fn check_splice(&self, range: Range<u64>) -> Result<()> {
        let (pool, len) = (&self.pool().0, self.len());
        if !self.has_paged() {
            return Ok(());
        }
        let reach = (pool.window().behind() + pool.window().ahead()) as u64;
        let around =
            [range.start.saturating_sub(reach)..range.start, range.end..len.min(range.end.saturating_add(reach))];
        around.into_iter().try_for_each(|side| self.chunks(side)?.try_for_each(|chunk| chunk.map(drop)))
    }

    /// This string followed by `right`. O(log n).
    pub fn concat(&self, right: &SigString) -> Result<Self> {
        self.splice(self.len(), &[], right, 0)
    }

    /// The bytes before `offset` and the bytes from it on. O(log n).
    pub fn split(&self, offset: u64) -> Result<(Self, Self)> {
        Ok((self.slice(0..offset)?, self.slice(offset..self.len())?))
    }

    /// The bytes in `range` as a string of their own. O(log n).
    pub fn slice(&self, range: Range<u64>) -> Result<Self> {
        check_range(&range, self.len())?;
        let empty = self.pool().empty();
        let head = if range.end == self.len() { self.clone() } else { self.splice(range.end, &[], &empty, 0)? };
        if range.start == 0 { Ok(head) } else { empty.splice(0, &[], &head, range.start) }
    }

    /// The same bytes in `pool`. O(1) if the string is there already, else O(n).
    pub fn in_pool(&self, pool: &Pool) -> Result<Self> {
        if self.pool().is_same_handle(pool) {
            return Ok(self.clone());
        }
        if self.pool() == pool && !(self.has_paged() && pool.is_only_in_memory()) {
            return Ok(Self::new(pool.clone(), self.root().cloned()));
        }
        let (empty, mut bytes) = (pool.empty(), Vec::new());
        let mut copy = empty.clone();
        while copy.len() < self.len() {
            bytes.clear();
            self.read(copy.len()..self.len().min(copy.len().saturating_add(pool.parse_step() as u64)), &mut bytes)?;
            copy = copy.splice(copy.len(), &bytes, &empty, 0)?;
        }
        Ok(copy)
    }

    /// Another name for [`pool`](Self::pool).
    pub fn store(&self) -> &Pool {
        self.pool()
    }

    /// Another name for [`in_pool`](Self::in_pool).
    pub fn in_store(&self, pool: &Pool) -> Result<Self> {
        self.in_pool(pool)
    }

    /// Appends the bytes in `range` to `out`. O(log n + bytes).
    pub fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        check_range(&range, self.len())?;
        self.root().map_or(Ok(()), |root| append_range(root, range, out))
    }

    /// The bytes in `range`, a leaf at a time. O(log n) to start, then O(1) a chunk on average.
    pub fn chunks(&self, range: Range<u64>) -> Result<Chunks<'_>> {
        check_range(&range, self.len())?;
        Ok(Chunks::new(self.root(), range, Direction::Forward))
    }

    /// Like [`chunks`](Self::chunks), but the last chunk comes first.
    pub fn chunks_backwards(&self, range: Range<u64>) -> Result<Chunks<'_>> {
        check_range(&range, self.len())?;
        Ok(Chunks::new(self.root(), range, Direction::Backward))
    }

    pub(crate) fn directed(&self, range: Range<u64>, direction: Direction) -> Result<DirectedSlice<'_>> {
        DirectedSlice::new(self.root().map_or(Source::Bytes(&[]), Source::Node), range, direction)
    }

    pub(crate) fn whole(&self, direction: Direction) -> Result<DirectedSlice<'_>> {
        self.directed(0..self.len(), direction)
    }

    /// The length of the longest common prefix. O(log n).
    pub fn common_prefix(&self, other: &SigString) -> Result<u64> {
        self.whole(Direction::Forward)?.common(&other.whole(Direction::Forward)?)
    }

    /// The length of the longest common suffix. O(log n).
    pub fn common_suffix(&self, other: &SigString) -> Result<u64> {
        self.whole(Direction::Backward)?.common(&other.whole(Direction::Backward)?)
    }

    /// The order of the two strings by bytes. O(log n); see [`key`](Self::key) for O(1).
    pub fn compare(&self, other: &SigString) -> Result<Ordering> {
        Ok(self.whole(Direction::Forward)?.diverge(&other.whole(Direction::Forward)?)?.order())
    }
}

/// Equality of the bytes, exactly. O(1).
impl PartialEq for SigString {
    fn eq(&self, other: &Self) -> bool {
        if self.pool() == other.pool() {
            return self.signature() == other.signature();
        }
        self.len() == other.len() && self.common_prefix(other).is_ok_and(|common| common == self.len())
    }
}

impl Eq for SigString {}

impl fmt::Debug for SigString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SigString").field("len", &self.len()).field("signature", &self.signature()).finish()
    }
}
