//! What the finder works out for the filter view.

use std::sync::Arc;

use sigrope::search::LineOptions;
use sigrope::{CancelToken, DocId, Keep, LineFilter, PassedLine, Query, Result, Snapshot};

use crate::edit::view::Lines;

/// A filter that is kept beneath the one being typed.
#[derive(Clone)]
pub(crate) struct Test {
    pub query: Arc<Query>,
    pub keep: Keep,
}

impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.query, &other.query) && self.keep == other.keep
    }
}

/// Which lines the filter view shows.
#[derive(Clone, PartialEq)]
pub(crate) struct Rules {
    /// What the search's own query is asked.
    pub keep: Keep,
    pub also: Vec<Test>,
    pub context: u64,
    /// Whether indented lines belong to the line before them.
    pub entries: bool,
}

impl Rules {
    pub(super) fn passes_the_same_as(&self, other: &Self) -> bool {
        (self.keep, &self.also, self.entries) == (other.keep, &other.also, other.entries)
    }

    fn options(&self) -> LineOptions {
        let options = LineOptions::new().invert(self.keep == Keep::NotMatching);
        let add =
            |options: LineOptions, test: &Test| options.also(Query::clone(&test.query), test.keep == Keep::NotMatching);
        self.also.iter().fold(options, add).context(self.context).entries(self.entries)
    }
}

/// The lines of one screen.
#[derive(Clone, Default)]
pub(crate) struct Page {
    pub lines: Vec<PassedLine>,
    /// The index of the cursor's line.
    pub chosen: usize,
    /// For each line, where its first match starts, or else the line itself.
    pub first_matches: Vec<u64>,
}

impl Page {
    pub(crate) fn chosen(&self) -> Option<&PassedLine> {
        self.lines.get(self.chosen)
    }

    /// Where the first line starts.
    pub(crate) fn top(&self) -> u64 {
        self.lines.first().map_or(0, |line| line.range.start)
    }
}

/// A filter of the lines as the editor counts them.
pub(crate) fn lines(
    snapshot: &Snapshot,
    doc: DocId,
    query: &Query,
    rules: &Rules,
    cancel: &CancelToken,
) -> Result<LineFilter> {
    let mut filter = snapshot.filter_lines_with(doc, query, &rules.options())?;
    filter.set_cancel_token(cancel);
    filter.set_lf_only(snapshot.text(doc)?.has_lf()?);
    Ok(filter)
}

/// The first passing line from the cursor's on, or else the last of all.
pub(super) fn chosen(filter: &mut LineFilter, cursor: u64) -> Result<Option<PassedLine>> {
    filter.after(cursor, 1)?.pop().map_or_else(|| Ok(filter.before(cursor, 1)?.pop()), |line| Ok(Some(line)))
}

/// Where the cursor is after a move by so many passing lines. A move past the last goes to the end of the text.
pub(super) fn moved(filter: &mut LineFilter, cursor: u64, by: i64, len: u64) -> Result<u64> {
    let Some(start) = chosen(filter, cursor)?.map(|line| line.range.start) else { return Ok(cursor) };
    let count = by.unsigned_abs() as usize;
    Ok(match by {
        ..0 => filter.before(start, count)?.first().map_or(start, |line| line.range.start),
        _ => filter.after(start, count + 1)?.get(count).map_or(len, |line| line.range.start),
    })
}

/// A full screen with the cursor's line on it, which starts at `top` if it can.
pub(super) fn page(filter: &mut LineFilter, cursor: u64, top: u64, height: usize) -> Result<Page> {
    let Some(start) = chosen(filter, cursor)?.map(|line| line.range.start).filter(|_| height > 0) else {
        return Ok(Page::default());
    };
    let mut lines = filter.before(start, height - 1)?;
    let kept = lines.iter().filter(|line| line.range.start >= top).count();
    let below = filter.after(start, height - kept)?;
    lines.drain(..lines.len().saturating_sub(height - below.len()));
    let chosen = lines.len();
    lines.extend(below);
    let first_matches = lines.iter().map(|line| line.range.start).collect();
    Ok(Page { lines, chosen, first_matches })
}
