//! The answer to a query: counted, paged or iterated on demand.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use sigrope_signatures::SigString;
use sigrope_signatures::find::{Findings, Matcher, Pattern};

use crate::error::{Error, Result};
use crate::workspace::DocId;

/// The iterator looks for this many matches at first, and for more at a time the further it is taken.
const FIRST_BATCH: usize = 64;
const LARGEST_BATCH: usize = 4096;

/// A place where a query matches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Match {
    /// The document.
    pub doc: DocId,
    /// The matching bytes.
    pub range: Range<u64>,
}

/// The work that a search has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchCost {
    /// The bytes of text that it scanned, because they were not indexed or that was quicker.
    pub bytes_scanned: u64,
    /// The pages and leaves that it asked the index for, cached or not.
    pub pages_read: u64,
    /// The nodes of the documents' trees that it entered.
    pub nodes_visited: u64,
}

/// The matches of a query in (document, offset) order, in the documents as they were when it was asked.
///
/// It is an iterator, and can also give the [`total`](Self::total) or any [`page`](Self::page)
/// without listing the rest. It borrows nothing, so it can go to another thread while editing goes on.
pub struct Matches {
    matcher: Matcher,
    /// The documents that may have a match, in order.
    docs: Vec<(DocId, SigString)>,
    len: u64,
    overlap: bool,
    pages_read: u64,
    /// The document that the iterator is in, and the offset at which to go on.
    place: (usize, u64),
    /// Matches in that document that are yet to be given, last first.
    ready: Vec<u64>,
    batch: usize,
}

impl Matches {
    pub(crate) fn new(
        pattern: Pattern,
        overlap: bool,
        findings: Findings,
        docs: Vec<(DocId, SigString)>,
        pages_read: u64,
    ) -> Self {
        let len = pattern.len();
        let matcher = Matcher::new(pattern, overlap, findings);
        Self { matcher, docs, len, overlap, pages_read, place: (0, 0), ready: Vec::new(), batch: FIRST_BATCH }
    }

    /// The number of all the matches, wherever the iterator stands. Text that occurs many times is
    /// searched once, and what is learnt makes [`page`](Self::page) O(log n + limit) in each document.
    pub fn total(&mut self) -> Result<u64> {
        self.docs.iter().try_fold(0_u64, |total, (_, text)| {
            total.checked_add(self.matcher.search(text, 0, u64::MAX, 0, &mut Vec::new())?).ok_or(Error::CountOverflow)
        })
    }

    /// Up to `limit` matches after the first `skip`, wherever the iterator stands.
    pub fn page(&mut self, mut skip: u64, limit: usize) -> Result<Vec<Match>> {
        let (mut page, mut starts) = (Vec::new(), Vec::new());
        for (doc, text) in &self.docs {
            if page.len() == limit {
                break;
            }
            skip -= self.matcher.search(text, 0, skip, limit - page.len(), &mut starts)?;
            page.extend(starts.drain(..).map(|start| Match { doc: *doc, range: start..start + self.len }));
        }
        Ok(page)
    }

    /// The work done so far.
    pub fn cost(&self) -> SearchCost {
        let effort = self.matcher.effort();
        SearchCost {
            bytes_scanned: effort.bytes_scanned,
            pages_read: self.pages_read,
            nodes_visited: effort.nodes_visited,
        }
    }

    fn advance(&mut self) -> Result<Option<Match>> {
        while let Some((doc, text)) = self.docs.get(self.place.0) {
            if let Some(start) = self.ready.pop() {
                return Ok(Some(Match { doc: *doc, range: start..start + self.len }));
            }
            if self.place.1 >= text.len() {
                self.place = (self.place.0 + 1, 0);
                continue;
            }
            self.matcher.search(text, self.place.1, 0, self.batch, &mut self.ready)?;
            self.place.1 = text.len();
            if let Some(last) = self.ready.get(self.batch - 1) {
                self.place.1 = last + if self.overlap { 1 } else { self.len };
                self.batch = LARGEST_BATCH.min(4 * self.batch);
            }
            self.ready.reverse();
        }
        Ok(None)
    }
}

impl Iterator for Matches {
    type Item = Result<Match>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().inspect_err(|_| self.place.0 = self.docs.len()).transpose()
    }
}

impl FusedIterator for Matches {}

impl fmt::Debug for Matches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("cost", &self.cost()).finish_non_exhaustive()
    }
}
