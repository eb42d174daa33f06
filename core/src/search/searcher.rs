//! One query in the documents of one snapshot: which documents to search, and when to ask the index.

use std::ops::{Bound, Range};

use super::costs::{DOCUMENT, FILTER_LOOKUP, SHARED_WORK};
use super::engine::{Engine, Purpose};
use super::planner::{self, Offer, Plan};
use super::taker::Request;
use super::{Match, Snapshot};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::query::{Query, Scope, SearchCost};
use crate::text::read::ReadText;

/// A place in the order of all matches: those at it or after it start there or later.
pub(super) type Place = (DocId, u64);

/// Where a search is to go on.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub doc: DocId,
    from: u64,
    after_match: bool,
}

impl Cursor {
    pub(super) const START: Self = Self { doc: DocId::MIN, from: 0, after_match: false };

    pub(super) fn is_just_after(self, found: &Match) -> bool {
        self.after_match && found.range.is_empty() && self.place() == (found.doc, found.range.end)
    }

    pub(super) fn place(self) -> Place {
        (self.doc, self.from)
    }
}

pub(super) struct Searcher {
    pub snapshot: Snapshot,
    engine: Engine,
    scope: Scope,
    overlap: bool,
    pub cancel: CancelToken,
    /// Until the index is asked: how many more bytes are scanned first, in case they have all that is wanted.
    head_start: Option<u64>,
    /// Whether the filter and the trees have been asked. With the vocabulary's counts, that can wait.
    has_located: bool,
    /// The documents that may have a match, in order, if the index has ruled out the others.
    candidates: Option<Vec<DocId>>,
    pub cost: SearchCost,
}

impl Searcher {
    pub(super) fn new(snapshot: &Snapshot, query: &Query, purpose: Purpose) -> Result<Self> {
        match &query.scope {
            Scope::Everywhere => {}
            Scope::Documents(docs) => docs.iter().try_for_each(|&doc| snapshot.text(doc).map(drop))?,
            Scope::Range(doc, range) => _ = snapshot.text(*doc)?.slice(range.clone())?,
        }
        let engine = Engine::new(query, snapshot.index(), snapshot.recent_literals(), purpose)?;
        let head_start = Some(Self::head_start(&engine, snapshot));
        let (scope, cancel, cost) = (query.scope.clone(), query.cancel.clone(), SearchCost::default());
        Ok(Self {
            snapshot: snapshot.clone(),
            engine,
            scope,
            overlap: query.overlap,
            cancel,
            head_start,
            has_located: false,
            candidates: None,
            cost,
        })
    }

    /// With SB-trees, a longer exact literal is likely to be found without scanning anything.
    fn head_start(engine: &Engine, snapshot: &Snapshot) -> u64 {
        let is_specific = engine.matcher.exact.as_ref().is_some_and(|pattern| pattern.len() > 4);
        if is_specific && !snapshot.index().trees.is_empty() { 0 } else { engine.matcher.scaled(FILTER_LOOKUP) }
    }

    /// Moves on to another snapshot of the same workspace, and keeps what is known of nodes.
    pub(super) fn switch(&mut self, snapshot: &Snapshot, ask_again: bool) {
        (self.snapshot, self.candidates) = (snapshot.clone(), None);
        if ask_again {
            self.engine.set_hints(None);
            self.engine.counts = None;
            self.head_start = Some(self.scaled(FILTER_LOOKUP));
        }
    }

    fn scaled(&self, cost: u64) -> u64 {
        self.engine.matcher.scaled(cost)
    }

    fn account(&mut self, cost: SearchCost) {
        self.cost += cost;
        self.snapshot.index().account(cost);
    }

    /// Asks the index what a count needs, unless that is done.
    pub(super) fn prepare(&mut self) -> Result<()> {
        if self.head_start.is_none() {
            return Ok(());
        }
        let (snapshot, scope) = (self.snapshot.clone(), self.scope_bytes());
        let index = snapshot.index();
        let mut offer = Offer::new(index, &self.engine.matcher);
        self.engine.counts =
            offer.take_if(|offer| offer.goes_first(index, &self.engine.matcher, scope)).map(|it| it.take(index));
        self.has_located = false;
        if self.needs_locating(0, 0) {
            let left_bytes = self.locate()?.min(scope);
            let left = planner::scan_cost(index, &self.engine.matcher, left_bytes);
            if let Some(offer) = offer.filter(|offer| offer.cost < left) {
                self.engine.counts = Some(offer.take(index));
            }
        }
        self.head_start = None;
        Ok(())
    }

    /// Has the filter asked after all, if the index has been asked and the next so many matches, which lie within so many
    /// bytes, are too far apart to scan for.
    pub(super) fn prepare_to_list(&mut self, limit: usize, bytes: u64) -> Result<()> {
        if self.head_start.is_none() && self.needs_locating(limit, bytes) { self.locate().map(drop) } else { Ok(()) }
    }

    fn needs_locating(&self, limit: usize, bytes: u64) -> bool {
        let Engine { counts, matcher, .. } = &self.engine;
        let leave_much = |counts| planner::leave_much(counts, self.snapshot.index(), matcher, (limit, bytes));
        !self.has_located && counts.as_ref().is_none_or(leave_much)
    }

    /// Asks the filter and the trees. Returns about how many bytes they leave to scan.
    fn locate(&mut self) -> Result<u64> {
        let mut cost = SearchCost::default();
        let plan =
            planner::plan(self.snapshot.index(), &self.engine.matcher, self.scope_bytes(), &mut cost.pages_read)?;
        self.account(cost);
        self.has_located = true;
        let index = self.snapshot.index();
        let left = plan.as_ref().filter(|_| !index.filter.is_behind()).map_or(index.size(), Plan::bytes_left);
        if let Some(Plan { hints, mut docs, revision }) = plan {
            self.engine.set_hints(Some(hints));
            // An index that is ahead of the snapshot knows the documents as they are later.
            if revision <= self.snapshot.revision()
                && self.engine.matcher.reach.shortest > 0
                && self.candidates.is_none()
            {
                docs.extend(self.snapshot.changed_since(revision));
                docs.sort_unstable();
                docs.dedup();
                self.candidates = Some(docs);
            }
        }
        Ok(left)
    }

    /// The documents that may have a match, in order.
    pub(super) fn docs(&self) -> Vec<DocId> {
        match (&self.scope, &self.candidates) {
            (Scope::Everywhere, None) => self.snapshot.documents().map(|(doc, _)| doc).collect(),
            (Scope::Everywhere, Some(docs)) => docs.clone(),
            (Scope::Documents(docs), _) => docs.to_vec(),
            (Scope::Range(doc, _), _) => vec![*doc],
        }
    }

    /// Shares a long count of some ranges among threads. Gives the counts that are done, which may be none.
    fn count_ahead(&mut self, places: impl Iterator<Item = (DocId, Range<u64>)>) -> Vec<Option<u64>> {
        let (snapshot, empty) = (self.snapshot.clone(), self.snapshot.index().pool().empty());
        let part = |(doc, range): (DocId, Range<u64>)| {
            let found = snapshot.get(doc).and_then(|text| Some((text.string().ok()?, self.span_of(doc, text.len())?)));
            found.map_or((&empty, 0..0), |(text, span)| {
                (text, span.start.max(range.start).min(span.end)..span.end.min(range.end))
            })
        };
        let (parts, mut cost): (Vec<_>, _) = (places.map(part).collect(), SearchCost::default());
        let counts = self.engine.count_ahead(snapshot.index(), &parts, self.cancel.flag(), &mut cost);
        self.account(cost);
        // The stand-in for a document that is gone or cannot be parsed is left to the caller.
        counts.into_iter().zip(&parts).map(|(count, (_, range))| count.filter(|_| !range.is_empty())).collect()
    }

    /// Shows `take` the number of matches in each of the documents.
    pub(super) fn count_each(&mut self, docs: &[DocId], mut take: impl FnMut(DocId, u64)) -> Result<()> {
        let (scanned, mut matches) = (self.cost.bytes_scanned, 0_u64);
        let ahead = self.count_ahead(docs.iter().map(|&doc| (doc, 0..u64::MAX)));
        for (index, &doc) in docs.iter().enumerate() {
            let count = ahead.get(index).copied().flatten().map_or_else(|| self.count(doc, u64::MAX), Ok)?;
            matches = matches.saturating_add(count);
            take(doc, count);
        }
        self.engine.finish_count();
        let scanned = self.cost.bytes_scanned - scanned;
        planner::report_waste(self.snapshot.index(), &self.engine.matcher, scanned, matches, self.engine.uses_filter());
        Ok(())
    }

    /// Says that only these documents of the snapshot have a match.
    pub(super) fn narrow(&mut self, docs: Vec<DocId>) {
        self.candidates = Some(docs);
    }

    fn scope_bytes(&self) -> u64 {
        let bytes = |&doc: &DocId| self.span(doc).map_or(0, |span| span.end - span.start);
        match &self.scope {
            Scope::Everywhere => u64::MAX,
            Scope::Documents(docs) => docs.iter().map(bytes).fold(0, u64::saturating_add),
            Scope::Range(doc, _) => bytes(doc),
        }
    }

    /// The first document within the bound that may have a match, or going backwards the last.
    pub(super) fn doc_from(&self, mut bound: Bound<DocId>, backwards: bool) -> Option<DocId> {
        let listed = match &self.scope {
            Scope::Everywhere => self.candidates.as_deref(),
            Scope::Documents(docs) => Some(&docs[..]),
            Scope::Range(doc, _) => Some(std::slice::from_ref(doc)),
        };
        let Some(docs) = listed else { return self.snapshot.doc_from(bound, backwards) };
        loop {
            let before = |doc: &DocId| match bound {
                Bound::Unbounded => backwards,
                Bound::Included(limit) => *doc < limit || backwards && *doc == limit,
                Bound::Excluded(limit) => *doc < limit || !backwards && *doc == limit,
            };
            let doc = *docs.get(docs.partition_point(before).checked_sub(backwards.into())?)?;
            if self.snapshot.get(doc).is_some() {
                return Some(doc);
            }
            bound = Bound::Excluded(doc);
        }
    }

    /// The part of a document that is searched, if any.
    pub(super) fn span(&self, doc: DocId) -> Option<Range<u64>> {
        self.span_of(doc, self.snapshot.get(doc)?.len())
    }

    fn span_of(&self, doc: DocId, len: u64) -> Option<Range<u64>> {
        match &self.scope {
            Scope::Everywhere => Some(0..len),
            Scope::Documents(docs) => docs.binary_search(&doc).ok().map(|_| 0..len),
            Scope::Range(only, range) => (doc == *only).then(|| range.start.min(len)..range.end.min(len)),
        }
    }

    /// Searches one document from a cursor, for matches that start before `until`. Passes over `skip` of
    /// them and returns how many that were, then appends up to `limit`.
    fn search(&mut self, cursor: Cursor, until: u64, skip: u64, limit: usize, found: &mut Vec<Match>) -> Result<u64> {
        let Cursor { doc, from, after_match } = cursor;
        if self.cancel.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let (Some(span), Some(text)) = (self.span(doc), self.snapshot.get(doc)) else { return Ok(0) };
        let (from, until) = (from.max(span.start), until.min(span.end.saturating_add(1)));
        let request = Request { from, after_match, until, end: span.end, skip, limit, cancelled: self.cancel.flag() };
        let (mut ranges, mut cost) = (Vec::new(), SearchCost::default());
        let passed = if from < until {
            text.string().and_then(|text| self.engine.search(text, &request, &mut ranges, &mut cost))
        } else {
            Ok(0)
        };
        self.account(cost);
        found.extend(ranges.into_iter().map(|range| Match { doc, range }));
        passed.map_err(|error| error.in_document(doc, None))
    }

    /// The number of a document's matches that start before `until`.
    pub(super) fn count(&mut self, doc: DocId, until: u64) -> Result<u64> {
        self.search(Cursor { doc, ..Cursor::START }, until, u64::MAX, 0, &mut Vec::new())
    }

    /// Passes over `skip` of a document's matches and appends up to `limit`. Returns how many it passed over.
    pub(super) fn page(&mut self, doc: DocId, skip: u64, limit: usize, found: &mut Vec<Match>) -> Result<u64> {
        self.search(Cursor { doc, ..Cursor::START }, u64::MAX, skip, limit, found)
    }

    /// A cursor at or before a place, from which the same matches are found as from the start.
    fn restart_before(&mut self, (doc, offset): Place) -> Result<Cursor> {
        let from = self.snapshot.get(doc).map_or(Ok(0), |text| self.engine.restart_before(text.string()?, offset));
        let from = from.map_err(|error| error.in_document(doc, None))?;
        Ok(Cursor { doc, from, after_match: false })
    }

    fn after(&self, found: &Match) -> Cursor {
        Cursor {
            doc: found.doc,
            from: if self.overlap { found.range.start + 1 } else { found.range.end },
            after_match: true,
        }
    }

    /// A cursor whose next match is the first at or after `place`.
    pub(super) fn seek(&mut self, place @ (doc, offset): Place) -> Result<Cursor> {
        let (restart, mut last) = (self.restart_before(place)?, Vec::new());
        if offset.saturating_sub(restart.from) > self.scaled(FILTER_LOOKUP) {
            self.prepare()?;
        }
        if let Some(skip) = self.search(restart, offset, u64::MAX, 0, &mut last)?.checked_sub(1) {
            self.search(restart, offset, skip, 1, &mut last)?;
        }
        let after_last = last.pop().map(|last| self.after(&last)).filter(|after| after.from >= offset);
        Ok(after_last.unwrap_or(Cursor { doc, from: offset, after_match: false }))
    }

    /// Appends up to `limit` matches from the cursor on that come before `end`. Returns where to go on, if anywhere.
    pub(super) fn forwards(
        &mut self,
        mut cursor: Cursor,
        end: Place,
        limit: usize,
        found: &mut Vec<Match>,
    ) -> Result<Option<Cursor>> {
        let goal = found.len().saturating_add(limit);
        // How far the search has come without finding enough.
        let mut passed = 0_u64;
        while found.len() < goal {
            if self.head_start == Some(0) {
                self.prepare()?;
            }
            let Some(doc) = self.doc_from(Bound::Included(cursor.doc), false).filter(|&doc| doc <= end.0) else {
                return Ok(None);
            };
            cursor = if doc == cursor.doc { cursor } else { Cursor { doc, ..Cursor::START } };
            let span = self.span(doc).unwrap_or(0..0);
            let (from, last) = (
                cursor.from.max(span.start),
                span.end.saturating_add(1).min(if doc == end.0 { end.1 } else { u64::MAX }),
            );
            self.prepare_to_list(goal - found.len(), if doc == end.0 { last.saturating_sub(from) } else { u64::MAX })?;
            let (is_shared, least) = (self.engine.is_scanning(), self.scaled(4 * SHARED_WORK));
            let stride = if is_shared { passed.max(least) } else { u64::MAX };
            let until = last.min(from.saturating_add(self.head_start.unwrap_or(stride)));
            // Matches are sparse, so counting ahead on all threads leaves little to do again.
            if is_shared && passed >= least {
                self.count_ahead([(doc, from..until)].into_iter());
            }

            let before = found.len();
            self.search(cursor, until, 0, goal - before, found)?;
            cursor = found[before..].last().map_or(cursor, |last| self.after(last));
            if found.len() < goal && cursor.from < until {
                cursor = Cursor { doc, from: until, after_match: false };
            }
            let starting = if until == last { self.scaled(DOCUMENT) } else { 0 };
            let step = cursor.from.saturating_sub(from).saturating_add(starting);
            self.head_start = self.head_start.map(|left| left.saturating_sub(step));
            passed = passed.saturating_add(step);
            if found.len() < goal && until == last {
                cursor = Cursor { doc: doc.next(), ..Cursor::START };
            }
        }
        Ok(Some(cursor))
    }

    /// Up to `limit` of the last matches before `place`, in order and all from one document. None means that there are no more.
    pub(super) fn backwards(&mut self, (mut doc, mut until): Place, limit: usize) -> Result<Vec<Match>> {
        let (mut reach, mut scanned, mut found) = (4_u64 << 10, 0_u64, Vec::new());
        loop {
            let span = self.span(doc).unwrap_or(0..0);
            until = until.min(span.end.saturating_add(1));
            let restart = self.restart_before((doc, until.saturating_sub(reach)))?;
            scanned = scanned.saturating_add(until - restart.from);
            if scanned > self.scaled(FILTER_LOOKUP) {
                self.prepare()?;
            }
            let count = self.search(restart, until, u64::MAX, 0, &mut found)?;
            if count > 0 {
                return self
                    .search(restart, until, count.saturating_sub(limit as u64), limit, &mut found)
                    .map(|_| found);
            }
            (until, reach) = (restart.from, reach.saturating_mul(4));
            if until <= span.start {
                let Some(earlier) = self.doc_from(Bound::Excluded(doc), true) else { return Ok(found) };
                (doc, until) = (earlier, u64::MAX);
            }
        }
    }
}
