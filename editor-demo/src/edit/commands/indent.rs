//! Indentation, as the document has it. Shifting whole lines takes O(lines), so it is worked out on another thread.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::Path;

use sigrope::{CancelToken, DocId, Edit, Error, ReadText, Result, Slice, Text};

use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::view::layout::Along;
use crate::edit::view::{Lines, line_ending};

/// How many lines are looked at to learn how a document is indented.
const SAMPLE: usize = 1000;
const SPACES: &str = "        ";
/// The spaces that count as a tab in a document that is indented with tabs.
const TAB_SPACES: usize = 4;
/// A longer indentation is carried to a new line only this far.
const DEEPEST: usize = 1024;
/// How many edits are held at a time.
const BATCH: usize = 1 << 16;

impl Editor {
    /// Tab indents a selection that reaches over a line break, and otherwise types a tab or spaces to the next stop.
    pub(crate) fn tab(&mut self, doc: DocId) -> Result<()> {
        let (text, mut view) = (self.text()?, self.view());
        let range = view.selection().unwrap_or(view.cursor..view.cursor);
        if text.line_at(range.start)? != text.line_at(range.end)? {
            return self.shift_lines(doc, true);
        }
        view.cursor = range.start;
        match (self.indent_unit(doc)?, view.position(text)?.1) {
            (unit, Along::Column(column)) if unit != "\t" => self.insert(&unit[column % unit.len()..]),
            (unit, _) => self.insert(unit),
        }
    }

    /// Enter. The new line starts with the blanks that the old one has before the cursor. If that had nothing else,
    /// they move there.
    pub(crate) fn break_line(&mut self) -> Result<()> {
        let (text, view) = (self.text()?, self.view());
        let Range { start, end } = view.selection().unwrap_or(view.cursor..view.cursor);
        let line_start = text.line_start(text.line_at(start)?)?;
        let before = text.slice(line_start..start)?.bytes().take(DEEPEST);
        let blanks =
            before.take_while(|byte| matches!(byte, Ok(b' ' | b'\t') | Err(_))).collect::<Result<Vec<u8>>>()?;
        let start = if line_start + blanks.len() as u64 == start { line_start } else { start };
        let typed = [line_ending(text)?.as_str().as_bytes(), &blanks].concat();
        self.change(|document| document.replace(start..end, &typed).map(|()| start + typed.len() as u64))?;
        self.end_step();
        Ok(())
    }

    /// Where Backspace goes, if the cursor is in an indentation of spaces.
    pub(crate) fn previous_stop(&self) -> Result<Option<u64>> {
        let (text, cursor) = (self.text()?, self.view().cursor);
        let line_start = text.line_start(text.line_at(cursor)?)?;
        let spaces = leading(text.slice(line_start..cursor)?, b' ', DEEPEST) as u64;
        let Some(doc) = self.current.filter(|_| spaces > 0 && line_start + spaces == cursor) else { return Ok(None) };
        Ok(Some(cursor - 1 - (spaces - 1) % self.indent_unit(doc)?.len() as u64))
    }

    /// A document with no indented line gets tabs, unless its language is always written with spaces.
    fn indent_unit(&self, doc: DocId) -> Result<&'static str> {
        if self.file_of(doc).is_some_and(is_makefile) {
            return Ok("\t");
        }
        let usual = match self.file_of(doc).and_then(Path::extension).and_then(|extension| extension.to_str()) {
            Some("py" | "pyi" | "rs") => &SPACES[..4],
            Some("yaml" | "yml") => &SPACES[..2],
            _ => "\t",
        };
        Ok(unit_of(self.workspace.document(doc)?.as_slice())?.unwrap_or(usual))
    }

    /// Shifts the selected lines, or else the cursor's.
    pub(crate) fn shift_lines(&mut self, doc: DocId, inwards: bool) -> Result<()> {
        let (text, selection, cursor) = (self.workspace.text(doc)?, self.view().selection(), self.view().cursor);
        let Range { start, end } = selection.clone().unwrap_or(cursor..cursor);
        let last = text.line_at(text.floor_char_boundary(end.saturating_sub(1).max(start))?)?;
        let lines = text.line_start(text.line_at(start)?)?..text.line_range(last)?.end;
        let unit = self.indent_unit(doc)?;
        self.begin(Work::Replacing, move |cancel| {
            let block =
                text.slice(lines.clone()).and_then(|block| shifted(block, text.has_lf()?, unit, inwards, cancel));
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

/// A recipe must start with a tab, however the other lines are indented.
fn is_makefile(path: &Path) -> bool {
    let is_among = |part: Option<&OsStr>, names: &[&str]| {
        part.is_some_and(|part| names.iter().any(|name| part.eq_ignore_ascii_case(name)))
    };
    is_among(path.file_stem(), &["makefile", "gnumakefile", "bsdmakefile", "kbuild"])
        || is_among(path.extension(), &["mk", "mak", "make"])
        || path.ends_with("debian/rules")
}

fn leading(line: Slice<'_>, byte: u8, most: usize) -> usize {
    line.bytes().take(most).take_while(|found| found.as_ref().is_ok_and(|&found| found == byte)).count()
}

/// A tab if more of the first lines start with one than with spaces, and else their commonest step inwards.
fn unit_of(text: Slice<'_>) -> Result<Option<&'static str>> {
    let (mut tabs, mut spaced, mut steps, mut last) = (0, 0, [0; SPACES.len() + 1], 0);
    for line in text.lines().take(SAMPLE) {
        let line = line?.without_line_break()?;
        let spaces = leading(line, b' ', 8 * SPACES.len());
        if spaces as u64 == line.len() {
            continue;
        }
        // One space more often aligns a comment than indents.
        (tabs, spaced) = (tabs + leading(line, b'\t', 1), spaced + usize::from(spaces > 1));
        steps.get_mut(spaces.saturating_sub(last)).into_iter().for_each(|count| *count += 1);
        last = spaces;
    }
    let commonest = (2..steps.len()).rev().filter(|&step| steps[step] > 0).max_by_key(|&step| steps[step]);
    Ok(commonest.filter(|_| spaced > tabs).map(|step| &SPACES[..step]).or((tabs > 0).then_some("\t")))
}

fn shifted(
    lines: Slice<'_>,
    is_lf_only: bool,
    unit: &'static str,
    inwards: bool,
    cancel: &CancelToken,
) -> Result<Text> {
    let (mut block, mut edits, mut rest) = (lines.to_text()?, Vec::new(), lines.len());
    let mut goes_on = false;
    for line in lines.lines() {
        // The lines from here on are unchanged, so this one keeps its distance from the end.
        let (line, start) = (line?, block.len() - rest);
        rest -= line.len();
        let ends_in_cr = !line.is_empty() && line.byte(line.len() - 1)? == b'\r';
        if std::mem::replace(&mut goes_on, is_lf_only && ends_in_cr) {
            continue;
        } else if !inwards {
            let spaces = leading(line, b' ', if unit == "\t" { TAB_SPACES } else { unit.len() });
            edits.push(Edit::remove(start..start + spaces.max(leading(line, b'\t', 1)) as u64));
        } else if goes_on || !line.without_line_break()?.is_empty() {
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
