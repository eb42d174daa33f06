//! One query in the documents of one snapshot: which documents to search, and when to ask the index.

use std::ops::{Bound, Range};

use sigrope_signatures::unstable::Findings;

use super::engine::{Engine, Purpose, Request};
use super::{Match, Snapshot};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::index::{Answer, HitBudget, Lookup};
use crate::query::{Query, Scope, SearchCost};
use crate::text::read::ReadText;

/// Before the index is asked at some cost, this much is scanned for the nearest matches.
const HEAD_START: u64 = 1 << 20;
/// About as much can be scanned in the time that it takes to follow up one hit of the index.
const HEAD_START_PER_HIT: u64 = 8 << 10;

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

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Fresh,
    /// Asking the index would take as long as scanning this many more bytes, which may be all it takes.
    HeadStart(u64),
    Asked,
}

pub(super) struct Searcher {
    pub snapshot: Snapshot,
    engine: Engine,
    scope: Scope,
    overlap: bool,
    pub cancel: CancelToken,
    stage: Stage,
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
        let engine = Engine::new(query, snapshot.index().pool(), purpose)?;
        let stage = if matches!(engine, Engine::Regex(_)) || engine.is_short() {
            Stage::HeadStart(HEAD_START)
        } else {
            Stage::Fresh
        };
        let (scope, cancel, cost) = (query.scope.clone(), query.cancel.clone(), SearchCost::default());
        Ok(Self {
            snapshot: snapshot.clone(),
            engine,
            scope,
            overlap: query.overlap,
            cancel,
            stage,
            candidates: None,
            cost,
        })
    }

    /// Moves on to another snapshot of the same workspace, and keeps what is known of nodes.
    pub(super) fn switch(&mut self, snapshot: &Snapshot, ask_again: bool) {
        (self.snapshot, self.candidates) = (snapshot.clone(), None);
        if ask_again {
            self.engine.learn(Findings::default());
            self.stage = Stage::HeadStart(HEAD_START);
        }
    }

    fn account(&mut self, cost: SearchCost) {
        self.cost += cost;
        self.snapshot.index().account(cost);
    }

    fn ask(&mut self, effort: HitBudget) -> Result<()> {
        let mut cost = SearchCost::default();
        let answer = self.engine.ask(self.snapshot.index(), effort, &mut cost.pages_read);
        // An anchor may have led to damaged text. Whether that matters to this search, the scan will tell.
        let answer = answer
            .or_else(|error| if matches!(error, Error::Damaged { .. }) { Ok(Answer::Scan) } else { Err(error) })?;
        self.account(cost);
        self.stage = Stage::Asked;
        match answer {
            Answer::Scan => {}
            Answer::Costly { hits } => self.stage = Stage::HeadStart(hits as u64 * HEAD_START_PER_HIT),
            Answer::Found(Lookup { findings, mut docs, revision }) => {
                self.engine.learn(findings);
                // An index that is ahead of the snapshot knows the documents as they are later.
                if revision <= self.snapshot.revision() {
                    docs.extend(self.snapshot.changed_since(revision));
                    docs.sort_unstable();
                    docs.dedup();
                    self.candidates = Some(docs);
                }
            }
        }
        Ok(())
    }

    /// Asks the index, unless that is done, before work that covers all the text.
    pub(super) fn prepare(&mut self) -> Result<()> {
        if self.stage == Stage::Asked { Ok(()) } else { self.ask(HitBudget::LessThanScanning(self.scope_bytes())) }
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
        let len = self.snapshot.get(doc)?.len();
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
        let passed =
            if from < until { self.engine.search(text.string(), &request, &mut ranges, &mut cost) } else { Ok(0) };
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
        let from = self.snapshot.get(doc).map_or(Ok(0), |text| self.engine.restart_before(text.string(), offset));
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
        if offset.saturating_sub(restart.from) > HEAD_START {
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
        while found.len() < goal {
            match self.stage {
                Stage::Fresh => self.ask(HitBudget::Little)?,
                Stage::HeadStart(0) => self.prepare()?,
                _ => {}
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
            let until =
                if let Stage::HeadStart(left) = self.stage { last.min(from.saturating_add(left)) } else { last };

            let before = found.len();
            self.search(cursor, until, 0, goal - before, found)?;
            cursor = found[before..].last().map_or(cursor, |last| self.after(last));
            if found.len() < goal && cursor.from < until {
                cursor = Cursor { doc, from: until, after_match: false };
            }
            if let Stage::HeadStart(left) = &mut self.stage {
                *left = left.saturating_sub(cursor.from.saturating_sub(from));
            }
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
            if scanned > HEAD_START {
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
