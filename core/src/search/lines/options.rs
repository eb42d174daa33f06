//! What a filter of lines is asked for.

use crate::query::Query;

/// Which lines a [`LineFilter`](super::LineFilter) lets pass besides its query, and which it shows. Each method is O(1).
///
/// ```
/// use sigrope::search::LineOptions;
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let doc = workspace.open_text("error: db\n  at main\nerror: ping\n  at poll\nok\n")?;
/// let options = LineOptions::new().also(Query::literal("ping"), true).entries(true);
/// let mut filter = workspace.snapshot()?.filter_lines_with(doc, &Query::literal("error"), &options)?;
/// assert_eq!(filter.to_text()?, "error: db\n  at main\n");
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct LineOptions {
    pub(super) invert: bool,
    pub(super) also: Vec<(Query, bool)>,
    pub(super) context: u64,
    pub(super) entries: bool,
}

impl LineOptions {
    /// The lines that have a match, and no others.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the lines without a match of the filter's query pass instead.
    pub fn invert(self, invert: bool) -> Self {
        Self { invert, ..self }
    }

    /// Adds a test that a line must pass too: to have a match of `query`, or with `invert` none.
    pub fn also(mut self, query: Query, invert: bool) -> Self {
        self.also.push((query, invert));
        self
    }

    /// Shows so many lines before and after each that passes. Counts, ranks and a removal leave them out.
    pub fn context(self, context: u64) -> Self {
        Self { context, ..self }
    }

    /// Whether a line that starts with a space or a tab belongs to the line before it, as those of a stack trace do. Such
    /// an entry has a match if any of its lines has, and they all pass or fail together. Finding its ends reads it.
    pub fn entries(self, entries: bool) -> Self {
        Self { entries, ..self }
    }
}
