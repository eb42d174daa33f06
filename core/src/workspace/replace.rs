//! Working out a replace-all: each match, and what takes its place.

use std::fmt;

use super::template::Template;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::{Prepared, Replacer};
use crate::query::Query;
use crate::search::{Match, Snapshot};
use crate::text::Text;
use crate::text::read::ReadText;

/// The most matches that are replaced at once.
const MOST_REPLACED: u64 = 100_000_000;
/// After so many matches the rest are counted, which is far quicker than replacing them only to refuse.
const COUNTED_AFTER: u64 = 1 << 16;

/// A replace-all that has been worked out. See [`Snapshot::plan_replacement`].
#[must_use]
pub struct Replacement {
    pub(crate) changes: Vec<(DocId, Prepared)>,
    pub(crate) count: u64,
}

impl Replacement {
    /// The number of matches that it replaces. O(1).
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The text that a document would have, if it is one of those that change. O(log documents).
    pub fn text_after(&self, doc: DocId) -> Option<Text> {
        let index = self.changes.binary_search_by_key(&doc, |&(doc, _)| doc).ok()?;
        Some(self.changes[index].1.after())
    }

    /// The documents that have a match, in order. O(1) each.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = DocId> {
        self.changes.iter().map(|&(doc, _)| doc)
    }
}

impl fmt::Debug for Replacement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replacement").field("count", &self.count).finish_non_exhaustive()
    }
}

impl Snapshot {
    /// Does the work of [`Workspace::replace_all`](crate::Workspace::replace_all), at its cost but on any
    /// thread. [`Workspace::apply_replacement`](crate::Workspace::apply_replacement) then makes the change.
    pub fn plan_replacement(&self, query: &Query, with: impl AsRef<[u8]>) -> Result<Replacement> {
        self.plan(query, &Template::new(query, with.as_ref())?, |_| true)
    }

    pub(super) fn plan(
        &self,
        query: &Query,
        template: &Template,
        is_wanted: impl Fn(&Match) -> bool,
    ) -> Result<Replacement> {
        let mut replacement = Replacement { changes: Vec::new(), count: 0 };
        let mut matches = self.find(query)?.filter(|found| found.as_ref().map_or(true, &is_wanted));
        let mut next = matches.next().transpose()?;
        while let Some(&Match { doc, .. }) = next.as_ref() {
            let in_document = |error: Error| error.in_document(doc, None);
            let text = self.text(doc)?;
            let mut replacer = Replacer::new(text, replacement.count, &query.cancel).map_err(in_document)?;
            let mut expander = template.expander(text).map_err(in_document)?;
            while let Some(Match { range, .. }) = next.take_if(|found| found.doc == doc) {
                replacement.count += 1;
                if replacement.count == COUNTED_AFTER {
                    self.refuse_too_many(query)?;
                }
                let with = expander.expand(&range).map_err(in_document)?;
                replacer.replace(range, with).map_err(in_document)?;
                next = matches.next().transpose()?;
            }
            replacement.changes.push((doc, replacer.finish().map_err(in_document)?));
        }
        Ok(replacement)
    }

    fn refuse_too_many(&self, query: &Query) -> Result<()> {
        let offsets: u128 = self.documents().map(|(_, text)| u128::from(text.len()) + 1).sum();
        if offsets > MOST_REPLACED.into() && self.find(query)?.total()? > MOST_REPLACED {
            return Err(Error::TooManyMatches { limit: MOST_REPLACED });
        }
        Ok(())
    }
}
