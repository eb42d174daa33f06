//! Printing hunks as a unified diff. The texts are streamed, so a hunk or a line may be of any length.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use sigrope::{Hunk, ReadText, Result, Text};

/// The equal lines that are shown on each side of a change.
const CONTEXT: u64 = 3;

/// What starts a line, and the escape sequence of its colour.
#[derive(Clone, Copy)]
struct Style {
    sign: &'static str,
    colour: &'static str,
}

const EQUAL: Style = Style { sign: " ", colour: "" };
const REMOVED: Style = Style { sign: "-", colour: "\x1b[31m" };
const INSERTED: Style = Style { sign: "+", colour: "\x1b[32m" };
const OLD_NAME: Style = Style { sign: "--- ", colour: "\x1b[1m" };
const NEW_NAME: Style = Style { sign: "+++ ", colour: "\x1b[1m" };
const PLACE: Style = Style { sign: "@@ ", colour: "\x1b[36m" };

/// A hunk by the numbers of its lines, from 0.
struct Change {
    old: Range<u64>,
    new: Range<u64>,
}

pub(super) struct Printer<'a, W> {
    pub out: W,
    pub has_colours: bool,
    pub old: &'a Text,
    pub new: &'a Text,
}

/// The lines that end at or before the start of a line or the end of the text.
fn lines_before(text: &Text, offset: u64) -> Result<u64> {
    Ok(text.byte_to_lf_line(offset)? + u64::from(offset > 0 && text.byte(offset - 1)? != b'\n'))
}

fn start_of_line(text: &Text, line: u64) -> Result<u64> {
    if line < text.len_lf_lines()? { text.lf_line_to_byte(line) } else { Ok(text.len()) }
}

/// Lines as a hunk's header names them. An empty range is named by the line before it.
fn place(lines: &Range<u64>) -> String {
    match lines.end - lines.start {
        0 => format!("{},0", lines.start),
        1 => format!("{}", lines.start + 1),
        count => format!("{},{count}", lines.start + 1),
    }
}

/// The path as `patch` reads it: as a C string if it has a space or anything unusual.
fn quoted(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let is_plain = |byte: u8| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\';
    if bytes.iter().copied().all(is_plain) {
        return path.display().to_string();
    }
    let spell = |&byte: &u8| match byte {
        _ if is_plain(byte) || byte == b' ' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", bytes.iter().map(spell).collect::<String>())
}

impl<W: Write> Printer<'_, W> {
    pub(super) fn print(mut self, [old_path, new_path]: [&Path; 2], hunks: &[Hunk]) -> Result<()> {
        self.heading(OLD_NAME, &quoted(old_path))?;
        self.heading(NEW_NAME, &quoted(new_path))?;
        let lines = |text, range: &Range<u64>| -> Result<_> {
            Ok(lines_before(text, range.start)?..lines_before(text, range.end)?)
        };
        let change = |hunk: &Hunk| Ok(Change { old: lines(self.old, &hunk.old)?, new: lines(self.new, &hunk.new)? });
        let changes = hunks.iter().map(change).collect::<Result<Vec<_>>>()?;
        for neighbours in changes.chunk_by(|a, b| b.old.start - a.old.end <= 2 * CONTEXT) {
            self.group(neighbours)?;
        }
        Ok(self.out.flush()?)
    }

    /// Prints changes whose contexts touch, under one header.
    fn group(&mut self, changes: &[Change]) -> Result<()> {
        let first = &changes[0];
        let last = &changes[changes.len() - 1];
        let before = CONTEXT.min(first.old.start);
        let after = CONTEXT.min(lines_before(self.old, self.old.len())? - last.old.end);
        let old = first.old.start - before..last.old.end + after;
        let new = first.new.start - before..last.new.end + after;
        self.heading(PLACE, &format!("-{} +{} @@", place(&old), place(&new)))?;
        let mut done = old.start;
        for change in changes {
            self.lines(EQUAL, self.old, done..change.old.start)?;
            self.lines(REMOVED, self.old, change.old.clone())?;
            self.lines(INSERTED, self.new, change.new.clone())?;
            done = change.old.end;
        }
        self.lines(EQUAL, self.old, done..old.end)
    }

    fn heading(&mut self, style: Style, words: &str) -> Result<()> {
        self.start_line(style)?;
        self.out.write_all(words.as_bytes())?;
        self.end_line(style)
    }

    fn lines(&mut self, style: Style, text: &Text, lines: Range<u64>) -> Result<()> {
        let mut is_in_line = false;
        for chunk in text.slice(start_of_line(text, lines.start)?..start_of_line(text, lines.end)?)?.chunks() {
            let chunk = chunk?;
            let mut rest = &chunk[..];
            while !rest.is_empty() {
                if !is_in_line {
                    self.start_line(style)?;
                }
                let feed = memchr::memchr(b'\n', rest);
                self.out.write_all(&rest[..feed.unwrap_or(rest.len())])?;
                is_in_line = feed.is_none();
                let Some(feed) = feed else { break };
                self.end_line(style)?;
                rest = &rest[feed + 1..];
            }
        }
        if is_in_line {
            self.end_line(style)?;
            self.out.write_all(b"\\ No newline at end of file\n")?;
        }
        Ok(())
    }

    fn start_line(&mut self, style: Style) -> Result<()> {
        if self.has_colours {
            self.out.write_all(style.colour.as_bytes())?;
        }
        Ok(self.out.write_all(style.sign.as_bytes())?)
    }

    fn end_line(&mut self, style: Style) -> Result<()> {
        let is_coloured = self.has_colours && !style.colour.is_empty();
        Ok(self.out.write_all(if is_coloured { b"\x1b[m\n" } else { b"\n" })?)
    }
}
