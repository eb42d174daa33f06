//! Searching one text that is in no workspace. It stands in a snapshot of its own, whose index is never built.

use std::iter::FusedIterator;
use std::ops::{Range, RangeBounds};

use super::hosted::empty_snapshot;
use super::ropes::has_other_lines;
use super::{Match, Matches, Snapshot, Watch};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::base::options::{Indexing, Options};
use crate::document::Document;
use crate::query::reach::CONTEXT;
use crate::query::{Query, Scope, SearchCost};
use crate::rope::LINES;
use crate::text::Text;
use crate::text::read::{ReadText, Slice};
use sigrope_sbtree::PageAllowance;

const DOC: DocId = DocId::MIN;

/// A snapshot of the text, and the query for it.
pub(crate) fn alone(text: &Text, query: &Query) -> (Snapshot, Query) {
    let mut snapshot = empty_snapshot(text.pool(), &Options::new().indexing(Indexing::OnDemand), PageAllowance::new(0));
    snapshot.set(DOC, Some(text));
    // Compiling the caller's query lets its next search use the result. An error comes again from the search.
    _ = query.compiled();
    let mut query = query.clone();
    query.scope = match query.scope {
        Scope::Range(_, range) => Scope::Range(DOC, range),
        Scope::Everywhere | Scope::Documents(_) => Scope::Everywhere,
    };
    (snapshot, query)
}

/// The query without its range, for a part of a text, where the offsets are others.
pub(super) fn unconfined(query: &Query) -> Query {
    _ = query.compiled();
    let mut query = query.clone();
    query.scope = Scope::Everywhere;
    query
}

/// Whether a literal occurs in just this range.
pub(super) fn is_literal_at(query: &Query, text: Slice<'_>, range: Range<u64>) -> Result<bool> {
    let origin = range.start.saturating_sub(CONTEXT);
    let around = text.part(origin..range.end.saturating_add(CONTEXT).min(text.len())).to_text()?;
    let (snapshot, query) = alone(&around, &unconfined(query));
    let wanted = range.start - origin..range.end - origin;
    Ok(snapshot.watch(&query.overlapping(true))?.next(DOC, wanted.start)?.is_some_and(|found| found.range == wanted))
}

fn ranges(matches: Vec<Match>) -> Vec<Range<u64>> {
    matches.into_iter().map(|found| found.range).collect()
}

impl Text {
    /// The matches of a query. With no index, the text is scanned on all cores; a [`Workspace`](crate::Workspace) is
    /// quicker for many searches of a large text. A query's [range](Query::in_range) is taken as one of this text,
    /// whichever document it names.
    ///
    /// ```
    /// use sigrope::{Query, Text};
    ///
    /// let mut matches = Text::from("one two one").find(&Query::literal("one"))?;
    /// assert_eq!((matches.total()?, matches.next_back().transpose()?), (2, Some(8..11)));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn find(&self, query: &Query) -> Result<TextMatches> {
        let (snapshot, query) = alone(self, query);
        snapshot.find(&query).map(TextMatches)
    }

    /// Starts to watch a query through this text and its later versions. A query's range keeps its offsets through
    /// them. It searches nothing yet.
    pub fn watch(&self, query: &Query) -> Result<TextWatch> {
        let (snapshot, query) = alone(self, query);
        Ok(TextWatch { watch: snapshot.watch(&query)?, snapshot, for_other_lines: None })
    }
}

impl Slice<'_> {
    /// Like [`Text::find`], in the slice as a text of its own. A query's range is ignored.
    pub fn find(self, query: &Query) -> Result<TextMatches> {
        self.to_text()?.find(&unconfined(query))
    }

    /// Like [`Text::watch`], in the slice as a text of its own. A query's range is ignored.
    pub fn watch(self, query: &Query) -> Result<TextWatch> {
        self.to_text()?.watch(&unconfined(query))
    }
}

impl Document {
    /// Like [`Text::find`], in the document as it is now.
    pub fn find(&self, query: &Query) -> Result<TextMatches> {
        self.text().find(query)
    }

    /// Like [`Text::watch`], from the document as it is now.
    pub fn watch(&self, query: &Query) -> Result<TextWatch> {
        self.text().watch(query)
    }
}

/// The matches in one text, as ranges of bytes. It is like [`Matches`] in all else.
#[derive(Debug)]
pub struct TextMatches(Matches);

impl TextMatches {
    /// See [`Matches::total`].
    pub fn total(&mut self) -> Result<u64> {
        self.0.total()
    }

    /// See [`Matches::page`].
    pub fn page(&mut self, skip: u64, limit: usize) -> Result<Vec<Range<u64>>> {
        self.0.page(skip, limit).map(ranges)
    }
}

impl Iterator for TextMatches {
    type Item = Result<Range<u64>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.map(|found| found.range))
    }
}

impl DoubleEndedIterator for TextMatches {
    fn next_back(&mut self) -> Option<Self::Item> {
        Some(self.0.next_back()?.map(|found| found.range))
    }
}

impl FusedIterator for TextMatches {}

/// A query that follows one text through its versions. It is like a [`Watch`], and has its costs.
///
/// ```
/// use sigrope::{Document, Query};
///
/// let mut document = Document::from("hit miss hit");
/// let mut watch = document.watch(&Query::literal("hit"))?;
/// document.insert(0, "hit ")?;
/// watch.update(&document)?;
/// assert_eq!((watch.rank(13)? + 1, watch.count()?), (3, 3));
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Debug)]
pub struct TextWatch {
    watch: Watch,
    snapshot: Snapshot,
    /// In the watch of a rope, the query that takes over once a rope's lines are not those of a text.
    for_other_lines: Option<Query>,
}

impl TextWatch {
    /// A watch whose `^`, `$` and `.` follow the lines of a rope. It pays for that only once those differ.
    pub(super) fn of_rope(text: &Text, query: &Query) -> Result<Self> {
        let (snapshot, query) = alone(text, query);
        let watch = snapshot.watch(&query)?;
        let mut this = Self { watch, snapshot, for_other_lines: query.for_lines(LINES) };
        this.follow_lines_of(text).map(|()| this)
    }

    fn follow_lines_of(&mut self, text: &Text) -> Result<()> {
        if let Some(query) = self.for_other_lines.as_ref().filter(|_| has_other_lines(text)) {
            self.watch = self.snapshot.watch(query)?;
            self.for_other_lines = None;
        }
        Ok(())
    }

    /// Moves on to another text, document or slice, or to the `text()` of a rope. It searches nothing, and later only what
    /// the earlier ones lacked. O(1) for a version of the same text.
    pub fn update<'a>(&mut self, text: impl ReadText<'a>) -> Result<()> {
        let (text, pool) = (text.to_text()?, self.snapshot.index().pool());
        let text = if text.pool() == pool { text } else { text.in_pool(pool)? };
        self.snapshot.set(DOC, Some(&text));
        self.follow_lines_of(&text)?;
        self.watch.update(&self.snapshot)
    }

    /// See [`Watch::set_cancel_token`].
    pub fn set_cancel_token(&mut self, token: &CancelToken) {
        self.watch.set_cancel_token(token);
        self.for_other_lines.iter_mut().for_each(|query| query.cancel = token.clone());
    }

    /// See [`Watch::count`].
    pub fn count(&mut self) -> Result<u64> {
        self.watch.count()
    }

    /// See [`Watch::cost`].
    pub fn cost(&self) -> SearchCost {
        self.watch.cost()
    }

    /// See [`Watch::rank`].
    pub fn rank(&mut self, offset: u64) -> Result<u64> {
        self.watch.rank(DOC, offset)
    }

    /// See [`Watch::page`].
    pub fn page(&mut self, skip: u64, limit: usize) -> Result<Vec<Range<u64>>> {
        self.watch.page(skip, limit).map(ranges)
    }

    /// See [`Watch::matches_in`].
    pub fn matches_in(&mut self, range: impl RangeBounds<u64>, limit: usize) -> Result<Vec<Range<u64>>> {
        self.watch.matches_in(DOC, range, limit).map(ranges)
    }

    /// See [`Watch::next`].
    pub fn next(&mut self, offset: u64) -> Result<Option<Range<u64>>> {
        Ok(self.watch.next(DOC, offset)?.map(|found| found.range))
    }

    /// See [`Watch::previous`].
    pub fn previous(&mut self, offset: u64) -> Result<Option<Range<u64>>> {
        Ok(self.watch.previous(DOC, offset)?.map(|found| found.range))
    }
}
