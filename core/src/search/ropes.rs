//! Searching a rope. Its lines may end at other breaks than a text's, and `^`, `$` and `.` follow them.

use std::borrow::Cow;

use sigrope_signatures::unstable::Measure;

use super::lone::unconfined;
use super::{TextMatches, TextWatch};
use crate::base::error::Result;
use crate::query::Query;
use crate::rope::{LINES, Rope, RopeSlice};
use crate::text::Text;

/// Whether the text has other lines as a rope than it has as a text. Few do.
pub(super) fn has_other_lines(text: &Text) -> bool {
    text.extent()[LINES] != text.extent()[Measure::Breaks]
}

/// A slice as a rope of its own, and the query without its range.
pub(crate) fn slice_and_query(slice: RopeSlice<'_>, query: &Query) -> (Rope, Query) {
    (slice.into(), unconfined(query))
}

impl Query {
    /// Makes `^`, `$` and `.` of a regex follow the line breaks of a [`Rope`]. A rope's own methods do so unasked; this is
    /// for a [`TextIndex`](super::TextIndex) and for [`captures`](Self::captures). It mostly makes them look-arounds,
    /// which are slower. O(m).
    pub fn rope_lines(self) -> Self {
        self.for_lines(LINES).unwrap_or(self)
    }
}

impl Rope {
    /// The query that gives the right matches in this rope at the least cost.
    pub(crate) fn fit<'q>(&self, query: &'q Query) -> Result<Cow<'q, Query>> {
        // An error is to quote the pattern that the caller wrote.
        query.check()?;
        let rewritten = has_other_lines(self.text()).then(|| query.for_lines(LINES)).flatten();
        Ok(rewritten.map_or(Cow::Borrowed(query), Cow::Owned))
    }

    /// The matches of a query, as ranges of **bytes**. It is like [`Text::find`], but `^`, `$` and `.` follow the rope's
    /// line breaks. A [`TextIndex`](super::TextIndex) is quicker for many searches of a long rope.
    pub fn find(&self, query: &Query) -> Result<TextMatches> {
        self.text().find(&*self.fit(query)?)
    }

    /// Starts to watch a query, with the lines and offsets of [`find`](Self::find). It searches nothing yet.
    ///
    /// ```
    /// use sigrope::Query;
    /// use sigrope::rope::Rope;
    ///
    /// let mut rope = Rope::from_str("hit miss hit");
    /// let mut watch = rope.watch(&Query::literal("hit"))?;
    /// rope.insert(0, "hit ");
    /// watch.update(rope.text())?;
    /// assert_eq!((watch.rank(13)? + 1, watch.count()?), (3, 3));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn watch(&self, query: &Query) -> Result<TextWatch> {
        TextWatch::of_rope(self.text(), query)
    }
}

impl RopeSlice<'_> {
    /// Like [`Rope::find`], in the slice as a rope of its own. A query's range is ignored.
    pub fn find(&self, query: &Query) -> Result<TextMatches> {
        let (rope, query) = slice_and_query(*self, query);
        rope.find(&query)
    }

    /// Like [`Rope::watch`], in the slice as a rope of its own. A query's range is ignored.
    pub fn watch(&self, query: &Query) -> Result<TextWatch> {
        let (rope, query) = slice_and_query(*self, query);
        rope.watch(&query)
    }
}
