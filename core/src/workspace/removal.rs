//! Removing the lines that pass a filter.

use std::fmt;

use super::{Replacement, Workspace};
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::document::Replacer;
use crate::query::Query;
use crate::search::{LineFilter, LineOptions};

/// A removal of lines that has been worked out. See [`LineFilter::plan_removal`].
#[must_use]
pub struct Removal(Replacement);

impl fmt::Debug for Removal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Removal").field("count", &self.0.count).finish_non_exhaustive()
    }
}

impl LineFilter {
    /// Does the work of [`Workspace::remove_lines`], at its cost but on any thread. [`Workspace::apply_removal`] then
    /// makes the change.
    pub fn plan_removal(&mut self) -> Result<Removal> {
        let count = self.count()?;
        let (doc, text, cancel) = self.subject();
        let mut replacer = Replacer::new(&text, 0, &cancel)?;
        self.for_each_run(0, |run| replacer.replace(run, &[]))?;
        Ok(Removal(Replacement { changes: vec![(doc, replacer.finish()?)], count }))
    }
}

impl Workspace {
    /// Removes the lines of a document that pass a [filter](crate::Snapshot::filter_lines_with), each with its line break,
    /// and returns how many they were.
    ///
    /// It is one undo step, and keeps to the memory budget however many they are. It takes time linear in the matches and
    /// in the text near them. After an error or a cancellation, nothing has changed.
    pub fn remove_lines(&mut self, doc: DocId, query: &Query, options: &LineOptions) -> Result<u64> {
        self.apply_removal(self.snapshot()?.filter_lines_with(doc, query, options)?.plan_removal()?)
    }

    /// Applies a removal, and returns the number of its lines. It is refused if the document has changed since.
    pub fn apply_removal(&mut self, removal: Removal) -> Result<u64> {
        self.apply_replacement(removal.0)
    }
}
