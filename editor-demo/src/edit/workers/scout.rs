//! Finding the next or the previous match in a document that is still being read.

use std::sync::Arc;

use sigrope::search::Preview;
use sigrope::{CancelToken, DocId, Query, Result, Snapshot};

use super::finder::Jump;

/// Searches the document before an edge, and its file from there on. All offsets are the document's.
pub(crate) struct Scout {
    pub snapshot: Snapshot,
    pub doc: DocId,
    pub file: Arc<Preview>,
    pub edge: u64,
    /// What the document's edits add to an offset in the file.
    pub shift: i64,
}

impl Scout {
    /// Where the match starts. The search wraps round.
    pub(crate) fn jump(&self, query: &Query, jump: Jump, cancel: &CancelToken) -> Result<Option<u64>> {
        let query = &query.clone().cancelled_by(cancel);
        let from = match jump {
            Jump::From(_, offset) => offset,
            Jump::After(_, offset) => offset + 1,
            Jump::Before(_, offset) => {
                let end = self.file.len().saturating_add_signed(self.shift) + 1;
                return match self.last_before(query, offset)? {
                    None if offset + 1 < end => self.last_before(query, end),
                    found => Ok(found),
                };
            }
            Jump::Nth(_) | Jump::Lines(_) | Jump::InPlace => return Ok(None),
        };
        match self.first_from(query, from)? {
            // All of the file has been searched already.
            None if from <= self.edge => self.first_in_document(query, 0),
            None => self.first_from(query, 0),
            found => Ok(found),
        }
    }

    fn first_in_document(&self, query: &Query, offset: u64) -> Result<Option<u64>> {
        if offset >= self.edge {
            return Ok(None);
        }
        let found = self.snapshot.watch(&query.clone().in_documents([self.doc]))?.next(self.doc, offset)?;
        Ok(found.map(|found| found.range.start).filter(|&start| start < self.edge))
    }

    fn first_from(&self, query: &Query, offset: u64) -> Result<Option<u64>> {
        if let found @ Some(_) = self.first_in_document(query, offset)? {
            return Ok(found);
        }
        let from = offset.max(self.edge).saturating_add_signed(-self.shift);
        let found = self.file.find_from(query, from)?.filter(|found| found.start >= from);
        Ok(found.map(|found| found.start.saturating_add_signed(self.shift)))
    }

    fn last_before(&self, query: &Query, offset: u64) -> Result<Option<u64>> {
        if offset > self.edge {
            let found = self.file.find_before(query, offset.saturating_add_signed(-self.shift))?;
            let start = found.map(|found| found.start.saturating_add_signed(self.shift));
            if start.is_some_and(|start| start >= self.edge) {
                return Ok(start);
            }
        }
        let mut watch = self.snapshot.watch(&query.clone().in_documents([self.doc]))?;
        Ok(watch.previous(self.doc, offset.min(self.edge))?.map(|found| found.range.start))
    }
}
