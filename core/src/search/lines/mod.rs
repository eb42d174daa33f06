//! The lines of a document that pass some tests: to have a match of a query, or to have none.
//!
//! The document is cut into blocks of whole entries, and the passing lines of each are counted once. After a change, only
//! the blocks between the common prefix and the common suffix are counted again. Listing needs no count: it looks at
//! ever larger windows of lines, and skips what is known to have none that pass.

mod layout;
mod listing;
mod options;
mod stack;

use std::fmt;
use std::ops::Range;

use self::layout::Layout;
pub use self::options::LineOptions;
use self::stack::{Stack, Test};
use super::Snapshot;
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::query::{Needle, Query};
use crate::text::picking::Breaks;
use crate::text::read::ReadText;
use crate::text::{Text, TextBuilder};

/// The bytes of a block, in leaf windows. That is 256 KiB by default.
const BLOCK: u64 = 256;
/// A run of passing lines that is at least this long is shared with a new text, and not copied.
const SHORTEST_SHARED: u64 = 64 << 10;

/// Which lines a [`LineFilter`] lets pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// Those with a match, as `grep` does.
    Matching,
    /// Those without, as `grep -v` does.
    NotMatching,
}

/// A line that a [`LineFilter`] shows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PassedLine {
    /// Its number in the document, from 0.
    pub line: u64,
    /// Its bytes, with its break.
    pub range: Range<u64>,
    /// Whether it has not passed, and is shown only as [context](LineOptions::context).
    pub is_context: bool,
}

/// The lines of one document that have a match, or that have none, kept current through edits and growth.
/// [`LineOptions`] adds further tests, context and entries of several lines.
///
/// As in `grep`, no match spans lines, and no line follows a line break at the very end.
///
/// ```
/// use sigrope::{Keep, Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let doc = workspace.open("ok\nerror, error\nok\n")?;
/// let mut filter = workspace.snapshot()?.filter_lines(doc, &Query::literal("error"), Keep::Matching)?;
/// workspace.insert(doc, 0, "an error\n")?;
/// filter.update(&workspace.snapshot()?)?;
/// assert_eq!((filter.count()?, filter.after(9, 10)?[0].line), (2, 2));
/// assert_eq!(filter.to_text()?, "an error\nerror, error\n");
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct LineFilter {
    stack: Stack,
    context: u64,
    /// They cover the text, in order, and none is empty.
    blocks: Vec<Block>,
    /// Holds the workspace's pool, for new texts.
    builder: TextBuilder,
}

#[derive(Clone, Copy)]
struct Block {
    end: u64,
    /// `None` until it is counted. It is then longer than a window only if all its lines pass or none does.
    passing: Option<u64>,
}

impl Snapshot {
    /// Starts to filter the lines of a document. The query's own documents or range are ignored, and a line break in
    /// its pattern is an error. It searches nothing yet. It costs compiling the query.
    pub fn filter_lines(&self, doc: DocId, query: &Query, keep: Keep) -> Result<LineFilter> {
        self.filter_lines_with(doc, query, &LineOptions::new().invert(keep == Keep::NotMatching))
    }

    /// Like [`filter_lines`](Self::filter_lines), with options. The token of `query` cancels all the tests.
    pub fn filter_lines_with(&self, doc: DocId, query: &Query, options: &LineOptions) -> Result<LineFilter> {
        let text = self.text(doc)?.clone();
        let cancel = &query.cancel;
        let test = |query: &Query, invert: bool| {
            // Whoever has parsed a regex has also decided which line breaks it may match.
            let is_parsed = matches!(query.needle, Needle::Parsed(_));
            let query = if is_parsed { query.clone() } else { query.clone().multi_line(false) };
            Ok(Test { watch: self.watch(&query.in_documents([doc]).cancelled_by(cancel))?, invert })
        };
        let also = options.also.iter().map(|(query, invert)| test(query, *invert));
        let tests = [test(query, options.invert)].into_iter().chain(also).collect::<Result<_>>()?;

        let pool = self.index().pool();
        let block_len = BLOCK * u64::from(pool.least_window()).clamp(1, 1024);
        let blocks = uncounted(&text);
        let stack = Stack { doc, tests, layout: Layout::new(text, options.entries, cancel.clone()), block_len };
        Ok(LineFilter { stack, context: options.context, blocks, builder: TextBuilder::in_pool(pool) })
    }
}

fn uncounted(text: &Text) -> Vec<Block> {
    Vec::from_iter((!text.is_empty()).then(|| Block { end: text.len(), passing: None }))
}

impl LineFilter {
    /// Chooses whether only LF ends a line, as in `grep`. By default a lone CR does too, as in
    /// [`ReadText::line`]. After a change, the lines are counted again. O(1).
    pub fn set_lf_only(&mut self, is_lf_only: bool) {
        let breaks = if is_lf_only { Breaks::Lf } else { Breaks::Any };
        let layout = &mut self.stack.layout;
        if layout.breaks != breaks {
            layout.reset(layout.text.clone(), breaks);
            self.blocks = uncounted(&layout.text);
        }
    }

    /// Changes the [context](LineOptions::context). Nothing is counted again. O(1).
    pub fn set_context(&mut self, context: u64) {
        self.context = context;
    }

    /// Moves to another snapshot of the same workspace. It searches nothing. O(log n + n / 256 KiB).
    pub fn update(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (old, new) = (&self.stack.layout.text, snapshot.text(self.stack.doc)?);
        let prefix = old.common_prefix(new)?;
        let suffix = old.common_suffix(new)?.min(old.len().min(new.len()) - prefix);
        self.stack.tests.iter_mut().try_for_each(|test| test.watch.update(snapshot))?;
        if prefix < old.len().max(new.len()) {
            // A block is kept if it is unchanged, and so is a byte on each side, which could join a line to it.
            let first = self.blocks.partition_point(|block| block.end < prefix);
            let last = self.blocks.partition_point(|block| block.end <= old.len() - suffix);
            let kept = self.blocks.split_off(self.blocks.len().min(last + 1));
            let moved = |end: u64| new.len() - (old.len() - end);
            let end = self.blocks.get(last).map_or(new.len(), |block| moved(block.end));
            self.blocks.truncate(first);
            self.blocks.extend((end > self.start_of(first)).then_some(Block { end, passing: None }));
            self.blocks.extend(kept.into_iter().map(|block| Block { end: moved(block.end), ..block }));
        }
        self.stack.layout.reset(new.clone(), self.stack.layout.breaks);
        Ok(())
    }

    /// Lets `token` cancel the work from now on. The next count carries on from a cancelled one. O(1).
    pub fn set_cancel_token(&mut self, token: &CancelToken) {
        self.stack.tests.iter_mut().for_each(|test| test.watch.set_cancel_token(token));
        self.stack.layout.cancel = token.clone();
    }

    /// The number of passing lines. It costs listing the matches from the first to the last change since the last count.
    pub fn count(&mut self) -> Result<u64> {
        self.stack.count_matches()?;
        let mut index = 0;
        while let Some(&Block { end, passing }) = self.blocks.get(index) {
            if passing.is_none() {
                let counted = self.count_start_of(self.start_of(index)..end)?;
                self.blocks.splice(index..index + usize::from(counted.end == end), [counted]);
            }
            index += 1;
        }
        Ok(self.blocks.iter().filter_map(|block| block.passing).sum())
    }

    /// The first block of some entries.
    fn count_start_of(&mut self, Range { start, end }: Range<u64>) -> Result<Block> {
        let stack = &mut self.stack;
        let alike_until = stack.alike_until(start)?.min(end);
        if alike_until - start >= stack.block_len || alike_until == end {
            let passing = if stack.needs_a_match() { 0 } else { stack.layout.count_lines(&(start..alike_until))? };
            return Ok(Block { end: alike_until, passing: Some(passing) });
        }
        let window = stack.window_after(start, stack.block_len.min(end - start))?;
        Ok(Block { end: window.range.end, passing: Some(window.passing_lines) })
    }

    /// The runs of passing lines in a block that has been counted.
    fn runs_of(&mut self, index: usize) -> Result<Vec<Range<u64>>> {
        let range = self.start_of(index)..self.blocks[index].end;
        Ok(match self.blocks[index].passing {
            Some(0) => Vec::new(),
            passing if passing == Some(self.stack.layout.count_lines(&range)?) => vec![range],
            _ => self.stack.window(range)?.passing,
        })
    }

    /// How many passing lines come before the line that `offset` is in. After the count, it searches one block.
    pub fn rank(&mut self, offset: u64) -> Result<u64> {
        let end = self.stack.layout.line_start(offset)?;
        self.count()?;
        let index = self.blocks.partition_point(|block| block.end <= end);
        let mut rank = self.blocks[..index].iter().filter_map(|block| block.passing).sum();
        if index < self.blocks.len() {
            for run in self.runs_of(index)?.into_iter().take_while(|run| run.start < end) {
                rank += self.stack.layout.count_lines(&(run.start..run.end.min(end)))?;
            }
        }
        Ok(rank)
    }

    /// Shows `take` the runs of lines that pass or are within `context` lines of one that does, in order. No two touch.
    pub(crate) fn for_each_run(&mut self, context: u64, mut take: impl FnMut(Range<u64>) -> Result<()>) -> Result<()> {
        self.count()?;
        let mut last: Option<Range<u64>> = None;
        for index in 0..self.blocks.len() {
            self.stack.layout.cancel.check()?;
            for mut run in self.runs_of(index)? {
                if context > 0 {
                    let layout = &self.stack.layout;
                    let lines = layout.lines_of(&run)?;
                    run.start = layout.start_of_line(lines.start.saturating_sub(context))?;
                    run.end = layout.start_of_line(lines.end.saturating_add(context))?;
                }
                match &mut last {
                    Some(last) if run.start <= last.end => last.end = run.end,
                    _ => last.replace(run).map_or(Ok(()), &mut take)?,
                }
            }
        }
        last.map_or(Ok(()), take)
    }

    /// All the passing lines and their context as one text. O(their bytes), and listing the matches.
    pub fn to_text(&mut self) -> Result<Text> {
        let text = self.stack.layout.text.clone();
        let mut builder = self.builder.clone();
        self.for_each_run(self.context, |run| match run.end - run.start {
            SHORTEST_SHARED.. => builder.push_string(&text.string()?.slice(run)?),
            _ => text.as_slice().part(run).chunks().try_for_each(|chunk| builder.try_push(&chunk?)),
        })?;
        builder.parse_buffer()
    }

    /// The document, its text, and what cancels the work.
    pub(crate) fn subject(&self) -> (DocId, Text, CancelToken) {
        (self.stack.doc, self.stack.layout.text.clone(), self.stack.layout.cancel.clone())
    }

    fn start_of(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |earlier| self.blocks[earlier].end)
    }
}

impl fmt::Debug for LineFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Stack { doc, tests, .. } = &self.stack;
        f.debug_struct("LineFilter").field("doc", doc).field("tests", &tests.len()).finish_non_exhaustive()
    }
}
