//! The lines of a document that have a match, or that have none.
//!
//! The document is cut into blocks of whole lines, and the passing lines of each are counted once. After a change, only
//! the blocks between the common prefix and the common suffix are counted again. Listing needs no count: it looks at
//! ever larger windows of lines, and skips what is known to have none that pass.

use std::fmt;
use std::io::Write;
use std::ops::Range;

use super::{Snapshot, Watch};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::query::{Needle, Query};
use crate::text::picking::Breaks;
use crate::text::read::ReadText;
use crate::text::{Text, TextBuilder};

/// The bytes of a block, in leaf windows. That is 256 KiB by default.
const BLOCK: u64 = 256;
/// A listing starts with this part of a block.
const FIRST_WINDOW: u64 = 32;
/// A listing that has looked at so many blocks counts them all, so that no later one has to look again.
const COUNT_AFTER: u64 = 4;

/// Which lines a [`LineFilter`] lets pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// Those with a match, as `grep` does.
    Matching,
    /// Those without, as `grep -v` does.
    NotMatching,
}

/// A line that has passed a [`LineFilter`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PassedLine {
    /// Its number in the document, from 0.
    pub line: u64,
    /// Its bytes, with its break.
    pub range: Range<u64>,
}

/// The lines of one document that have a match, or that have none, kept current through edits and growth.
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
    watch: Watch,
    doc: DocId,
    text: Text,
    keep: Keep,
    breaks: Breaks,
    /// They cover the text, in order, and none is empty.
    blocks: Vec<Block>,
    block_len: u64,
    /// Holds the workspace's pool, for new texts.
    builder: TextBuilder,
}

#[derive(Clone, Copy)]
struct Block {
    end: u64,
    /// `None` until it is counted. It may then be of any length.
    passing: Option<u64>,
}

/// Some whole lines, and those of them that pass.
struct Window {
    range: Range<u64>,
    /// A copy of the lines, unless they are a single long one.
    bytes: Option<Vec<u8>>,
    passing: Vec<Range<u64>>,
}

impl Snapshot {
    /// Starts to filter the lines of a document. The query's own documents or range are ignored, and a line break in
    /// its pattern is an error. It searches nothing yet. It costs compiling the query.
    pub fn filter_lines(&self, doc: DocId, query: &Query, keep: Keep) -> Result<LineFilter> {
        let (text, pool) = (self.text(doc)?.clone(), self.index().pool());
        // Whoever has parsed a regex has also decided which line breaks it may match.
        let query =
            if matches!(query.needle, Needle::Parsed(_)) { query.clone() } else { query.clone().multi_line(false) };
        let watch = self.watch(&query.in_documents([doc]))?;
        let blocks = uncounted(&text);
        let block_len = BLOCK * u64::from(pool.least_window()).clamp(1, 1024);
        Ok(LineFilter {
            watch,
            doc,
            text,
            keep,
            breaks: Breaks::Any,
            blocks,
            block_len,
            builder: TextBuilder::in_pool(pool),
        })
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
        if std::mem::replace(&mut self.breaks, breaks) != breaks {
            self.blocks = uncounted(&self.text);
        }
    }

    /// Moves to another snapshot of the same workspace. It searches nothing. O(log n + n / 256 KiB).
    pub fn update(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (old, new) = (&self.text, snapshot.text(self.doc)?);
        let prefix = old.common_prefix(new)?;
        let suffix = old.common_suffix(new)?.min(old.len().min(new.len()) - prefix);
        self.watch.update(snapshot)?;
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
        self.text = new.clone();
        Ok(())
    }

    /// Lets `token` cancel the work from now on. The next count carries on from a cancelled one. O(1).
    pub fn set_cancel_token(&mut self, token: &CancelToken) {
        self.watch.set_cancel_token(token);
    }

    /// The number of passing lines. It costs listing the matches from the first to the last change since the last count.
    pub fn count(&mut self) -> Result<u64> {
        // This count is shared among threads, and then lets the blocks without a match be skipped.
        self.watch.count()?;
        let mut index = 0;
        while let Some(&Block { end, passing }) = self.blocks.get(index) {
            if passing.is_none() {
                let start = self.start_of(index);
                let first_match = self.first_matching(start)?.min(end);
                let counted = if first_match - start >= self.block_len || first_match == end {
                    let lines = self.lines_before(first_match)? - self.lines_before(start)?;
                    Block { end: first_match, passing: Some(if self.keep == Keep::Matching { 0 } else { lines }) }
                } else {
                    let window = self.window_after(start, self.block_len.min(end - start))?;
                    Block { end: window.range.end, passing: Some(window.passing.len() as u64) }
                };
                self.blocks.splice(index..index + usize::from(counted.end == end), [counted]);
            }
            index += 1;
        }
        Ok(self.blocks.iter().filter_map(|block| block.passing).sum())
    }

    /// How many passing lines come before the line that `offset` is in. After the count, it searches one block.
    pub fn rank(&mut self, offset: u64) -> Result<u64> {
        let end = self.line_start(offset)?;
        self.count()?;
        let index = self.blocks.partition_point(|block| block.end <= end);
        let (start, earlier) = (self.start_of(index), self.blocks[..index].iter().filter_map(|block| block.passing));
        let earlier: u64 = earlier.sum();
        let within = match self.keep {
            _ if end - start <= self.block_len => self.window(start..end)?.passing.len() as u64,
            // A longer block of several lines has no match.
            Keep::Matching => 0,
            Keep::NotMatching => self.lines_before(end)? - self.lines_before(start)?,
        };
        Ok(earlier + within)
    }

    /// Up to `limit` passing lines, from the line that `offset` is in onwards. It costs a search up to the last of them.
    pub fn after(&mut self, offset: u64, limit: usize) -> Result<Vec<PassedLine>> {
        let (mut at, mut found, mut searched) = (self.line_start(offset)?, Vec::new(), 0);
        while found.len() < limit {
            at = self.skip_forwards(at, searched)?;
            if at == self.text.len() {
                break;
            }
            let window = self.window_after(at, self.window_len(searched))?;
            (at, searched) = (window.range.end, searched + (window.range.end - at));
            found.extend(window.passing.into_iter().take(limit - found.len()));
        }
        self.numbered(found)
    }

    /// The last `limit` passing lines before the line that `offset` is in, in order. At the end of the text, those are
    /// the last of all. It costs a search back to the first of them.
    pub fn before(&mut self, offset: u64, limit: usize) -> Result<Vec<PassedLine>> {
        let mut at = if offset == self.text.len() { offset } else { self.line_start(offset)? };
        let (mut found, mut searched) = (Vec::new(), 0);
        while found.len() < limit {
            at = self.skip_backwards(at, searched)?;
            if at == 0 {
                break;
            }
            let reach = at.saturating_sub(self.window_len(searched));
            let start = if reach == 0 { 0 } else { self.line_end(reach - 1)?.min(self.line_start(at - 1)?) };
            let window = self.window(start..at)?;
            (at, searched) = (start, searched + (at - start));
            found.extend(window.passing.into_iter().rev().take(limit - found.len()));
        }
        found.reverse();
        self.numbered(found)
    }

    /// All the passing lines as one text. O(their bytes), and listing the matches.
    pub fn to_text(&mut self) -> Result<Text> {
        self.count()?;
        let (mut whole, mut builder) = (self.builder.clone().finish(), self.builder.clone());
        for (index, Block { end, passing }) in self.blocks.clone().into_iter().enumerate() {
            let start = self.start_of(index);
            if passing == Some(self.lines_before(end)? - self.lines_before(start)?) {
                whole.append(&std::mem::replace(&mut builder, self.builder.clone()).parse_buffer()?)?;
                whole.append(&self.text.slice(start..end)?.to_text()?)?;
            } else if passing != Some(0) {
                let Window { bytes, passing, .. } = self.window(start..end)?;
                let bytes = bytes.expect("a block in which only some lines pass is short");
                let part = |line: &Range<u64>| &bytes[(line.start - start) as usize..(line.end - start) as usize];
                passing.iter().try_for_each(|line| builder.write_all(part(line)))?;
            }
        }
        whole.append(&builder.parse_buffer()?).map(|()| whole)
    }

    fn numbered(&self, lines: Vec<Range<u64>>) -> Result<Vec<PassedLine>> {
        lines.into_iter().map(|range| Ok(PassedLine { line: self.line_at(range.start)?, range })).collect()
    }

    fn start_of(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |earlier| self.blocks[earlier].end)
    }

    fn line_at(&self, offset: u64) -> Result<u64> {
        let offset = self.text.floor_char_boundary(offset)?;
        if self.breaks == Breaks::Lf { self.text.byte_to_lf_line(offset) } else { self.text.byte_to_line(offset) }
    }

    fn start_of_line(&self, line: u64) -> Result<u64> {
        if self.breaks == Breaks::Lf { self.text.lf_line_to_byte(line) } else { self.text.line_to_byte(line) }
    }

    fn line_start(&self, offset: u64) -> Result<u64> {
        self.start_of_line(self.line_at(offset)?)
    }

    fn line_end(&self, offset: u64) -> Result<u64> {
        let lines = if self.breaks == Breaks::Lf { self.text.len_lf_lines() } else { self.text.len_lines() }?;
        let next = self.line_at(offset)? + 1;
        if next < lines { self.start_of_line(next) } else { Ok(self.text.len()) }
    }

    /// The lines that end at or before the start of a line or the end of the text.
    fn lines_before(&self, offset: u64) -> Result<u64> {
        Ok(self.line_at(offset)? + u64::from(self.line_start(offset)? < offset))
    }

    /// The start of the first line with a match from a line's start on, or else the end of the text.
    fn first_matching(&mut self, start: u64) -> Result<u64> {
        self.watch.next(self.doc, start)?.map_or(Ok(self.text.len()), |found| self.line_start(found.range.start))
    }

    fn window_len(&self, searched: u64) -> u64 {
        searched.clamp(self.block_len / FIRST_WINDOW, self.block_len)
    }

    /// Moves from the start of a line over lines that do not pass, if that is cheap.
    fn skip_forwards(&mut self, at: u64, searched: u64) -> Result<u64> {
        if self.keep == Keep::Matching && at < self.text.len() {
            return self.first_matching(at);
        } else if searched >= COUNT_AFTER * self.block_len {
            self.count()?;
        }
        let later = &self.blocks[self.blocks.partition_point(|block| block.end <= at)..];
        Ok(later.iter().take_while(|block| block.passing == Some(0)).last().map_or(at, |block| block.end))
    }

    fn skip_backwards(&mut self, at: u64, searched: u64) -> Result<u64> {
        // An empty match at the very end does not start before it, so the search starts with a window.
        if self.keep == Keep::Matching && searched > 0 {
            return self.watch.previous(self.doc, at)?.map_or(Ok(0), |found| self.line_end(found.range.start));
        } else if searched >= COUNT_AFTER * self.block_len {
            self.count()?;
        }
        let earlier = &self.blocks[..self.blocks.len().min(self.blocks.partition_point(|block| block.end < at) + 1)];
        let kept = earlier.iter().rposition(|block| block.passing != Some(0));
        Ok(kept.map_or(0, |index| earlier[index].end.min(at)))
    }

    /// The lines within `len` bytes of a line's start, or that line if it is longer.
    fn window_after(&mut self, start: u64, len: u64) -> Result<Window> {
        let reach = start.saturating_add(len);
        let end = if reach >= self.text.len() { self.text.len() } else { self.line_start(reach)? };
        self.window(start..if end > start { end } else { self.line_end(start)? })
    }

    /// `range` has whole lines, and only one if it is longer than a block.
    fn window(&mut self, range: Range<u64>) -> Result<Window> {
        let (start, is_long) = (range.start, range.end - range.start > self.block_len);
        let limit = if is_long { 1 } else { usize::MAX };
        // A last line without a break can have an empty match at its end.
        let matches = match range.end == self.text.len() && self.line_start(range.end)? < range.end {
            true => self.watch.matches_in(self.doc, start.., limit)?,
            false => self.watch.matches_in(self.doc, range.clone(), limit)?,
        };
        if is_long {
            let passes = matches.is_empty() == (self.keep == Keep::NotMatching);
            let passing = Vec::from_iter(passes.then(|| range.clone()));
            return Ok(Window { range, bytes: None, passing });
        }
        let bytes = self.text.slice(range.clone())?.to_vec()?;
        let mut starts = matches.iter().map(|found| (found.range.start - start) as usize);
        let mut matching = self.breaks.pick(&bytes, |from| starts.find(|&found| found >= from)).peekable();
        let passing: Vec<Range<usize>> = match self.keep {
            Keep::Matching => matching.collect(),
            Keep::NotMatching => {
                self.breaks.lines(&bytes).filter(move |line| matching.next_if_eq(line).is_none()).collect()
            }
        };
        let passing = passing.into_iter().map(|line| start + line.start as u64..start + line.end as u64).collect();
        Ok(Window { range, bytes: Some(bytes), passing })
    }
}

impl fmt::Debug for LineFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LineFilter").field("doc", &self.doc).field("keep", &self.keep).finish_non_exhaustive()
    }
}
