//! A query that is kept current through edits.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::{Bound, RangeBounds};

use super::engine::Purpose;
use super::matches::THE_END;
use super::searcher::Searcher;
use super::{Match, Snapshot};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::query::{Query, SearchCost};
use crate::text::read::{ReadText, resolve};

/// What the index said keeps the texts of that time alive, so it is asked again after this many updates.
const ASK_AGAIN_AFTER: u32 = 4096;

/// A query whose count, ranks and matches follow a workspace through typing, undo and block moves.
///
/// It remembers how many matches each node has, so after [`update`](Self::update) only new nodes are
/// looked at, and each method costs O(log n) in a document. That holds for every literal, and for every
/// regex whose matches have a bounded length or cannot contain some ASCII byte that is common in the text,
/// such as LF. Any other regex, such as `"[^"]*"`, scans a changed document again.
///
/// Nothing is counted until a count or a rank is asked for, so [`matches_in`](Self::matches_in) can fill
/// the screen first.
///
/// ```
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let doc = workspace.open("hit miss hit")?;
/// let mut watch = workspace.watch(&Query::literal("hit"))?;
/// workspace.insert(doc, 0, "hit ")?;
/// watch.update(&workspace.snapshot()?)?;
/// assert_eq!((watch.rank(doc, 13)? + 1, watch.count()?), (3, 3));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Watch {
    searcher: Searcher,
    /// The documents with matches, and how many each has. `None` until all have been counted.
    counts: Option<BTreeMap<DocId, u64>>,
    total: u128,
    /// The documents whose counts are out of date.
    stale: BTreeSet<DocId>,
    updates: u32,
}

impl Watch {
    pub(crate) fn new(snapshot: &Snapshot, query: &Query) -> Result<Self> {
        Ok(Self {
            searcher: Searcher::new(snapshot, query, Purpose::Watch)?,
            counts: None,
            total: 0,
            stale: BTreeSet::new(),
            updates: 0,
        })
    }

    /// Moves to another snapshot of the same workspace, earlier or later. It searches nothing.
    /// O(documents changed), or O(documents) if any was opened or closed.
    pub fn update(&mut self, snapshot: &Snapshot) -> Result<()> {
        let old = &self.searcher.snapshot;
        if !std::ptr::eq(old.index(), snapshot.index()) {
            return Err(Error::ForeignSnapshot);
        }
        if old.revision() == snapshot.revision() {
            return Ok(());
        }
        let (earlier, later) = if old.revision() < snapshot.revision() { (old, snapshot) } else { (snapshot, old) };
        self.stale.extend(later.changed_since(earlier.revision()));
        let same_documents = earlier.has_documents_of(later);
        if !same_documents {
            self.stale.extend(earlier.documents().filter(|&(doc, _)| later.get(doc).is_none()).map(|(doc, _)| doc));
        }
        self.updates = if same_documents { (self.updates + 1) % ASK_AGAIN_AFTER } else { 0 };
        self.searcher.switch(snapshot, self.updates == 0);
        Ok(())
    }

    /// Lets `token` cancel the work from now on, in place of the query's token. A cancelled call loses
    /// nothing: the next carries on from what it had counted. O(1).
    pub fn set_cancel_token(&mut self, token: &CancelToken) {
        self.searcher.cancel = token.clone();
    }

    /// The revision of the snapshot that the answers are about. O(1).
    pub fn revision(&self) -> Revision {
        self.searcher.snapshot.revision()
    }

    fn counts(&mut self) -> Result<&BTreeMap<DocId, u64>> {
        if self.counts.is_none() || !self.stale.is_empty() {
            self.searcher.prepare()?;
        }
        if self.counts.is_none() {
            self.stale = self.searcher.docs().into_iter().collect();
        }
        let Self { searcher, counts, total, stale, .. } = self;
        let (counts, docs): (_, Vec<_>) = (counts.get_or_insert_default(), stale.iter().copied().collect());
        if !docs.is_empty() {
            searcher.count_each(&docs, |doc, count| {
                let old = if count > 0 { counts.insert(doc, count) } else { counts.remove(&doc) };
                *total = *total + u128::from(count) - u128::from(old.unwrap_or(0));
                stale.remove(&doc);
            })?;
        }
        u64::try_from(*total).map_err(|_| Error::CountOverflow)?;
        Ok(counts)
    }

    /// The number of matches. It costs a search of the nodes that are new since the last count.
    pub fn count(&mut self) -> Result<u64> {
        self.counts()?;
        Ok(self.total as u64)
    }

    /// How many matches come before a place, in all the documents. A match that starts there is the next one.
    /// After the count, O(documents with matches + log n).
    pub fn rank(&mut self, doc: DocId, offset: u64) -> Result<u64> {
        self.check(doc, offset)?;
        let earlier: u64 = self.counts()?.range(..doc).map(|(_, count)| count).sum();
        Ok(earlier + self.searcher.count(doc, offset)?)
    }

    /// Up to `limit` matches after the first `skip`. `page(k, 1)` is match k, from 0.
    /// After the count, O(documents with matches + log n + limit).
    pub fn page(&mut self, mut skip: u64, limit: usize) -> Result<Vec<Match>> {
        self.counts()?;
        self.searcher.prepare_to_list(limit, u64::MAX)?;
        let mut page = Vec::new();
        for (&doc, &count) in self.counts.iter().flatten() {
            if page.len() == limit {
                break;
            }
            if skip < count {
                self.searcher.page(doc, skip, limit - page.len(), &mut page)?;
            }
            skip = skip.saturating_sub(count);
        }
        Ok(page)
    }

    /// Up to `limit` of the matches that start in a range, such as a viewport. A range with no end also
    /// takes an empty match at the end of the document. It costs a search of that range.
    pub fn matches_in(&mut self, doc: DocId, range: impl RangeBounds<u64>, limit: usize) -> Result<Vec<Match>> {
        let is_open = range.end_bound() == Bound::Unbounded;
        let range = resolve(range, self.searcher.snapshot.text(doc)?.len())?;
        let (cursor, mut found) = (self.searcher.seek((doc, range.start))?, Vec::new());
        self.searcher.forwards(cursor, (doc, if is_open { u64::MAX } else { range.end }), limit, &mut found)?;
        Ok(found)
    }

    /// The first match that starts at `offset` or later, in this document or a later one. It does not wrap.
    /// It costs a search up to there, or O(log n) after a count.
    pub fn next(&mut self, doc: DocId, offset: u64) -> Result<Option<Match>> {
        self.check(doc, offset)?;
        let (cursor, mut found) = (self.searcher.seek((doc, offset))?, Vec::new());
        self.searcher.forwards(cursor, THE_END, 1, &mut found)?;
        Ok(found.pop())
    }

    /// The last match that starts before `offset`, in this document or an earlier one. It does not wrap.
    /// It costs a search up to there, or O(log n) after a count.
    pub fn previous(&mut self, doc: DocId, offset: u64) -> Result<Option<Match>> {
        self.check(doc, offset)?;
        Ok(self.searcher.backwards((doc, offset), 1)?.pop())
    }

    /// The work done so far. O(1).
    pub fn cost(&self) -> SearchCost {
        self.searcher.cost
    }

    /// Any offset will do, even inside a character: one past a match's start is how to get to the next.
    fn check(&self, doc: DocId, offset: u64) -> Result<()> {
        resolve(offset.., self.searcher.snapshot.text(doc)?.len()).map(drop)
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").field("revision", &self.revision()).finish_non_exhaustive()
    }
}
