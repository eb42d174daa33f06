//! Looking through a replace-all before it is made, and leaving parts of it out.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use super::Replacement;
use super::template::Template;
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::query::Query;
use crate::search::{Match, Snapshot, Watch};
use crate::text::read::ReadText;
use crate::text::{Hunk, Text};

/// The most bytes of a line that are shown on each side of a match.
const MOST_AROUND: u64 = 256;

/// A replace-all that is not made yet: each match before and after, a page at a time.
///
/// ```
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let doc = workspace.open_text("one cat\ntwo cats\n")?;
/// let mut review = workspace.snapshot()?.review_replacement(&Query::literal("cat"), "dog")?;
/// let second = review.page(1, 1)?.remove(0);
/// assert!(second.before == "two cats" && second.after == "two dogs");
/// review.leave_out(doc, Some(second.range.start), true)?;
/// workspace.apply_replacement(review.plan()?)?;
/// assert_eq!(workspace.text(doc)?, "one dog\ntwo cats\n");
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Review {
    snapshot: Snapshot,
    query: Query,
    template: Template,
    watch: Watch,
    /// The starts of matches, and `None` for whole documents.
    left_out: BTreeSet<(DocId, Option<u64>)>,
}

/// One match of a [`Review`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReviewedMatch {
    /// The document.
    pub doc: DocId,
    /// The matching bytes.
    pub range: Range<u64>,
    /// The line that it starts in, from 0.
    pub line: u64,
    /// The match and the rest of its lines, up to 256 bytes on each side and without their last break.
    pub before: Text,
    /// The same once this match is replaced.
    pub after: Text,
    /// Where the match is in `before`, and its replacement in `after`.
    pub changed: Hunk,
    /// Whether it or its document is left out.
    pub is_left_out: bool,
}

impl Snapshot {
    /// Starts to review what [`Workspace::replace_all`](crate::Workspace::replace_all) would do to these texts. It
    /// searches nothing yet. It costs compiling the query.
    pub fn review_replacement(&self, query: &Query, with: impl AsRef<[u8]>) -> Result<Review> {
        let template = Template::new(query, with.as_ref())?;
        let watch = self.watch(query)?;
        Ok(Review { snapshot: self.clone(), query: query.clone(), template, watch, left_out: BTreeSet::new() })
    }
}

impl Review {
    /// Lets `token` cancel the work from now on, in place of the query's token. O(1).
    pub fn set_cancel_token(&mut self, token: &CancelToken) {
        self.query.cancel = token.clone();
        self.watch.set_cancel_token(token);
    }

    /// The number of matches, left out or not. It costs a search, once.
    pub fn count(&mut self) -> Result<u64> {
        self.watch.count()
    }

    /// Up to `limit` matches after the first `skip`, left out or not. After the count, O(log n) each.
    pub fn page(&mut self, skip: u64, limit: usize) -> Result<Vec<ReviewedMatch>> {
        let mut page = Vec::new();
        for matches in self.watch.page(skip, limit)?.chunk_by(|a, b| a.doc == b.doc) {
            let text = self.snapshot.text(matches[0].doc)?;
            let mut expander = self.template.expander(text)?;
            for found in matches {
                self.query.cancel.check()?;
                page.push(self.show(text, found, expander.expand(&found.range)?)?);
            }
        }
        Ok(page)
    }

    fn show(&self, text: &Text, found: &Match, with: &[u8]) -> Result<ReviewedMatch> {
        let Match { doc, range } = found.clone();
        let line = text.byte_to_line(text.floor_char_boundary(range.start)?)?;
        let start = text.floor_char_boundary(range.start.saturating_sub(MOST_AROUND))?.max(text.line_to_byte(line)?);
        let last_line = text.byte_to_line(text.floor_char_boundary(range.end)?)?;
        let line_end = text.line_to_byte(last_line)? + text.line(last_line)?.without_line_break()?.len();
        let end = text.floor_char_boundary(line_end.min(range.end.saturating_add(MOST_AROUND)))?.max(range.end);

        let before = text.as_slice().part(start..end).to_text()?;
        let old = range.start - start..range.end - start;
        let mut after = before.clone();
        after.edit(old.clone(), with, false, None)?;
        let changed = Hunk { new: old.start..old.start + with.len() as u64, old };
        Ok(ReviewedMatch { doc, range, line, before, after, changed, is_left_out: self.is_left_out(found) })
    }

    fn is_left_out(&self, found: &Match) -> bool {
        [None, Some(found.range.start)].into_iter().any(|start| self.left_out.contains(&(found.doc, start)))
    }

    /// Leaves out the match that starts at `start`, or with `None` the whole document; or takes that back. It is an error
    /// if no match starts there. O(log n).
    pub fn leave_out(&mut self, doc: DocId, start: Option<u64>, is_left_out: bool) -> Result<()> {
        self.snapshot.text(doc)?;
        if let Some(start) = start
            && self.watch.next(doc, start)?.is_none_or(|found| (found.doc, found.range.start) != (doc, start))
        {
            return Err(Error::invalid_query(format!("no match starts at offset {start} of document {doc}")));
        }
        if is_left_out {
            self.left_out.insert((doc, start));
        } else {
            self.left_out.remove(&(doc, start));
        }
        Ok(())
    }

    /// Like [`Snapshot::plan_replacement`], without what is left out.
    pub fn plan(&self) -> Result<Replacement> {
        self.snapshot.plan(&self.query, &self.template, |found| !self.is_left_out(found))
    }
}

impl fmt::Debug for Review {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Review").field("left_out", &self.left_out.len()).finish_non_exhaustive()
    }
}
