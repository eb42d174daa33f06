//! Indenting and outdenting whole lines. It takes O(lines), so it is worked out on another thread.

use std::ops::Range;

use sigrope::{CancelToken, DocId, Edit, Error, ReadText, Result, Slice, Text};

use super::tasks::Work;
use crate::edit::editor::Editor;

/// How many lines are looked at to learn how a document is indented.
const SAMPLE: usize = 1000;
const SPACES: &str = "        ";
/// The spaces that count as a tab in a document that is indented with tabs.
const TAB_SPACES: usize = 4;
/// How many edits are held at a time.
const BATCH: usize = 1 << 16;

impl Editor {
    /// Tab indents a selection that reaches over a line break, and otherwise types a tab.
    pub(crate) fn tab(&mut self, doc: DocId) -> Result<()> {
        let (text, range) = (self.text()?, self.view().selection().unwrap_or_default());
        if text.byte_to_line(range.start)? == text.byte_to_line(range.end)? {
            return self.insert("\t");
        }
        self.shift_lines(doc, true)
    }

    /// Shifts the selected lines, or else the cursor's.
    pub(crate) fn shift_lines(&mut self, doc: DocId, inwards: bool) -> Result<()> {
        let (text, selection, cursor) = (self.workspace.text(doc)?, self.view().selection(), self.view().cursor);
        let Range { start, end } = selection.clone().unwrap_or(cursor..cursor);
        let last = text.byte_to_line(text.floor_char_boundary(end.saturating_sub(1).max(start))?)?;
        let lines = text.line_to_byte(text.byte_to_line(start)?)?..text.line_to_byte(last)? + text.line(last)?.len();
        self.begin(Work::Replacing, move |cancel| {
            let block = unit_of(&text).and_then(|unit| shifted(text.slice(lines.clone())?, unit, inwards, cancel));
            Box::new(move |editor| {
                let block = block?;
                if text.slice(lines.clone())?.to_text()? != block {
                    let cursor = (cursor + block.len()).saturating_sub(lines.end - lines.start).max(lines.start);
                    editor.change(|document| document.replace_with_text(lines.clone(), &block).map(|()| cursor))?;
                    selection.inspect(|_| editor.view_mut().select(lines.start..lines.start + block.len()));
                }
                Ok(())
            })
        })
    }
}

fn leading(line: Slice<'_>, byte: u8, most: usize) -> usize {
    (0..most).take_while(|&index| line.byte(index as u64).is_ok_and(|found| found == byte)).count()
}

/// A tab, unless more of the first lines start with spaces; then the fewest spaces that do.
fn unit_of(text: &Text) -> Result<&'static str> {
    let (mut tabs, mut widths) = (0, Vec::new());
    for line in text.lines().take(SAMPLE) {
        let line = line?;
        tabs += leading(line, b'\t', 1);
        // One space more often aligns a comment than indents.
        widths.extend(Some(leading(line, b' ', SPACES.len())).filter(|&width| width > 1));
    }
    Ok(widths.iter().min().filter(|_| widths.len() > tabs).map_or("\t", |&width| &SPACES[..width]))
}

fn shifted(lines: Slice<'_>, unit: &'static str, inwards: bool, cancel: &CancelToken) -> Result<Text> {
    let (mut block, mut edits, mut rest) = (lines.to_text()?, Vec::new(), lines.len());
    for line in lines.lines() {
        // The lines from here on are unchanged, so this one keeps its distance from the end.
        let (line, start) = (line?, block.len() - rest);
        rest -= line.len();
        if !inwards {
            let spaces = leading(line, b' ', if unit == "\t" { TAB_SPACES } else { unit.len() });
            edits.push(Edit::remove(start..start + spaces.max(leading(line, b'\t', 1)) as u64));
        } else if !line.without_line_break()?.is_empty() {
            edits.push(Edit::insert(start, unit));
        }
        if cancel.is_cancelled() {
            return Err(Error::Cancelled);
        } else if edits.len() == BATCH {
            block.apply(edits.drain(..))?;
        }
    }
    block.apply(edits).map(|()| block)
}
