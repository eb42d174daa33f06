//! The changes since a consumer last looked, in the terms of LSP and tree-sitter.

use std::ops::Range;

use super::narrow_hunks;
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::{LfPosition, Position, ReadText, Slice};

/// A place in the terms of both LSP and tree-sitter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Point {
    /// The offset in bytes.
    pub offset: u64,
    /// The line and the UTF-16 column, for LSP.
    pub position: Position,
    /// The bytes from the start of that line.
    pub column: u64,
    /// The row and the column for tree-sitter, to which a lone CR is no line break.
    pub lf_position: LfPosition,
}

impl Point {
    fn at(text: &Text, offset: u64) -> Result<Self> {
        let position = text.byte_to_position(offset)?;
        let column = offset - text.line_to_byte(position.line)?;
        let has_lone_returns = text.len_lf_lines()? != text.len_lines()?;
        let lf_position = if has_lone_returns {
            text.byte_to_lf_position(offset)?
        } else {
            LfPosition { line: position.line, column }
        };
        Ok(Self { offset, position, column, lf_position })
    }
}

/// One replacement. Its points refer to the text as the changes before it have left it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// Where the replaced text and its replacement start.
    pub start: Point,
    /// Where the replaced text ended.
    pub old_end: Point,
    /// Where the replacement ends.
    pub new_end: Point,
    new: Text,
}

impl Change {
    /// The replacement. O(1).
    pub fn text(&self) -> Slice<'_> {
        self.new.as_slice().part(self.start.offset..self.new_end.offset)
    }
}

/// Tells a consumer, such as a language server or a parser, what has changed since it last asked.
///
/// The feed holds one snapshot and diffs it against the next, so edits pay nothing for it, nothing
/// queues up, and undo, block moves and reloads need no special care. No change starts or ends inside
/// a character or a CRLF.
///
/// ```
/// use sigrope::{ChangeFeed, Document, Position};
///
/// let mut document = Document::from("fn f() {}\n");
/// let mut feed = ChangeFeed::new(document.snapshot()?);
/// document.insert(4, "oo")?;
/// let changes = feed.advance(&document.snapshot()?)?;
/// assert_eq!(changes[0].start.position, Position { line: 0, character: 4 });
/// assert_eq!(changes[0].text(), "oo");
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ChangeFeed {
    seen: Text,
}

impl ChangeFeed {
    /// A feed whose consumer has `text`. O(1).
    pub fn new(text: Text) -> Self {
        Self { seen: text }
    }

    /// The changes that, made in order, turn the consumer's text into `text`. About O(log n) each.
    pub fn advance(&mut self, text: &Text) -> Result<Vec<Change>> {
        let hunks = narrow_hunks(&self.seen, text, &CancelToken::new())?;
        let changes = hunks.into_iter().map(|hunk| self.change(hunk.old, text, hunk.new)).collect::<Result<_>>()?;
        self.seen = text.clone();
        Ok(changes)
    }

    /// Changes apply in order, so the text before this hunk is already new, and the rest is still old.
    fn change(&self, old: Range<u64>, text: &Text, new: Range<u64>) -> Result<Change> {
        let (start, new_end) = (Point::at(text, new.start)?, Point::at(text, new.end)?);
        let (from, mut old_end) = (Point::at(&self.seen, old.start)?, Point::at(&self.seen, old.end)?);
        if old_end.position.line == from.position.line {
            old_end.position.character =
                start.position.character + (old_end.position.character - from.position.character);
            old_end.column = start.column + (old_end.column - from.column);
        }
        old_end.position.line = start.position.line + (old_end.position.line - from.position.line);
        let (lf_start, lf_from, lf_end) = (start.lf_position, from.lf_position, &mut old_end.lf_position);
        if lf_end.line == lf_from.line {
            lf_end.column = lf_start.column + (old.end - old.start);
        }
        lf_end.line = lf_start.line + (lf_end.line - lf_from.line);
        old_end.offset = start.offset + (old.end - old.start);
        Ok(Change { start, old_end, new_end, new: text.clone() })
    }
}
