//! The answer to a query: counted, paged or iterated on demand.

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, Range};

use super::Snapshot;
use super::engine::Purpose;
use super::searcher::{Cursor, Place, Searcher};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::query::{Query, SearchCost};

/// The iterator looks for one match at first, and for more at a time the further it is taken.
const BATCH_GROWTH: usize = 16;
const LARGEST_BATCH: usize = 4096;
pub(super) const THE_END: Place = (DocId::MAX, u64::MAX);

/// A place where a query matches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Match {
    /// The document.
    pub doc: DocId,
    /// The matching bytes.
    pub range: Range<u64>,
}

/// The matches of a query in (document, offset) order, in the documents as they were when it was asked.
///
/// It is an iterator from either end, and can also give the [`total`](Self::total) or any
/// [`page`](Self::page) without listing the rest. Nothing is searched until it is asked for. It borrows
/// nothing, so it can go to another thread while editing goes on.
pub struct Matches {
    searcher: Searcher,
    /// The matches that have not been looked for lie between these, unless the first is `None`.
    unsearched: (Option<Cursor>, Place),
    /// The matches found from each end and not yet given.
    ready: [VecDeque<Match>; 2],
    batch: usize,
}

impl Matches {
    pub(crate) fn new(snapshot: &Snapshot, query: &Query) -> Result<Self> {
        let searcher = Searcher::new(snapshot, query, Purpose::Find)?;
        Ok(Self { searcher, unsearched: (Some(Cursor::START), THE_END), ready: Default::default(), batch: 1 })
    }

    /// The number of all the matches, wherever the iterator stands. Text that occurs many times is
    /// searched once, and what is learnt makes [`page`](Self::page) O(log n + limit) in each document.
    pub fn total(&mut self) -> Result<u64> {
        self.searcher.prepare()?;
        let (mut total, mut with_matches) = (0_u128, Vec::new());
        self.searcher.count_each(&self.searcher.docs(), |doc, count| {
            total += u128::from(count);
            with_matches.extend((count > 0).then_some(doc));
        })?;
        self.searcher.narrow(with_matches);
        total.try_into().map_err(|_| Error::CountOverflow)
    }

    /// Up to `limit` matches after the first `skip`, wherever the iterator stands.
    /// It costs a search up to the last of them.
    pub fn page(&mut self, mut skip: u64, limit: usize) -> Result<Vec<Match>> {
        let (mut page, mut after) = (Vec::new(), Bound::Unbounded);
        if skip == 0 && limit < LARGEST_BATCH {
            return self.searcher.forwards(Cursor::START, THE_END, limit, &mut page).map(|_| page);
        }
        self.searcher.prepare()?;
        self.searcher.prepare_to_list(limit, u64::MAX)?;
        while let Some(doc) = self.searcher.doc_from(after, false).filter(|_| page.len() < limit) {
            skip -= self.searcher.page(doc, skip, limit - page.len(), &mut page)?;
            after = Bound::Excluded(doc);
        }
        Ok(page)
    }

    /// The work done so far. O(1).
    pub fn cost(&self) -> SearchCost {
        self.searcher.cost
    }

    fn refill(&mut self, backwards: bool) -> Result<()> {
        let (Some(cursor), end) = (self.unsearched.0.take(), self.unsearched.1) else { return Ok(()) };
        let mut found = Vec::new();
        if self.batch == LARGEST_BATCH {
            self.searcher.prepare()?;
        }
        if backwards {
            found = self.searcher.backwards(end, self.batch)?;
            // An empty match right at the cursor is the one that the front has just taken.
            found.retain(|found| (found.doc, found.range.start) >= cursor.place() && !cursor.is_just_after(found));
            self.unsearched = found.first().map_or((None, end), |first| (Some(cursor), (first.doc, first.range.start)));
        } else {
            self.unsearched.0 = self.searcher.forwards(cursor, end, self.batch, &mut found)?;
        }
        self.ready[usize::from(backwards)] = found.into();
        self.batch = LARGEST_BATCH.min(BATCH_GROWTH * self.batch);
        Ok(())
    }

    fn step(&mut self, backwards: bool) -> Option<Result<Match>> {
        let side = usize::from(backwards);
        if self.ready[side].is_empty()
            && let Err(error) = self.refill(backwards)
        {
            self.ready = Default::default();
            return Some(Err(error));
        }
        let ready = &mut self.ready[if self.ready[side].is_empty() { 1 - side } else { side }];
        if backwards { ready.pop_back() } else { ready.pop_front() }.map(Ok)
    }
}

impl Iterator for Matches {
    type Item = Result<Match>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step(false)
    }
}

/// The same matches as going forwards, last first.
impl DoubleEndedIterator for Matches {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(true)
    }
}

impl FusedIterator for Matches {}

impl fmt::Debug for Matches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("cost", &self.cost()).finish_non_exhaustive()
    }
}
