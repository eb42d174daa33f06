//! The changes since a consumer last looked, in the terms of LSP and tree-sitter.

use std::ops::Range;

use super::narrow_hunks;
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::{Position, ReadText, Slice};

/// A place in the terms of both LSP and tree-sitter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Point {
    /// The offset in bytes.
    pub offset: u64,
    /// The line and the UTF-16 column, for LSP.
    pub position: Position,
    /// The bytes from the start of the line, which is tree-sitter's column.
    pub column: u64,
}

impl Point {
    fn at(text: &Text, offset: u64) -> Result<Self> {
        let position = text.byte_to_position(offset)?;
        Ok(Self { offset, position, column: offset - text.line_to_byte(position.line)? })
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
        old_end.offset = start.offset + (old.end - old.start);
        Ok(Change { start, old_end, new_end, new: text.clone() })
    }
}
