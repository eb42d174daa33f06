//! The default output: `path:line:column:text` for each match, whatever it is written to.

use std::io::{self, Write};
use std::path::Path;

use grep_matcher::Matcher;
use grep_searcher::{Searcher, Sink, SinkFinish, SinkMatch};
use memchr::{memchr, memchr_iter, memrchr};

use super::arguments::{Arguments, Mode};
use super::matcher::PatternMatcher;
use super::output::FileOutput;

const PATH_COLOUR: &str = "35";
const LINE_COLOUR: &str = "32";
const MATCH_COLOUR: &str = "1;31";

pub(super) struct OwnForm<'a> {
    arguments: &'a Arguments,
    matcher: &'a PatternMatcher,
    output: &'a FileOutput<'a>,
    path: &'a Path,
    count: u64,
    nul: Option<u64>,
}

impl<'a> OwnForm<'a> {
    pub(super) fn new(
        arguments: &'a Arguments,
        matcher: &'a PatternMatcher,
        output: &'a FileOutput<'a>,
        path: &'a Path,
    ) -> Self {
        Self { arguments, matcher, output, path, count: 0, nul: None }
    }

    pub(super) fn has_match(&self) -> bool {
        self.count > 0
    }

    fn print(&mut self, number: u64, line: &[u8], start: usize, end: usize) -> io::Result<()> {
        let line = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).or(line.strip_suffix(b"\r")).unwrap_or(line);
        let [from, to] = [start, end].map(|offset| offset.min(line.len()));
        let mut digits = itoa::Buffer::new();
        self.print_path()?;
        self.output.write_all(b":")?;
        self.output.painted(LINE_COLOUR, digits.format(number).as_bytes())?;
        [b":", digits.format(start + 1).as_bytes(), b":", &line[..from]]
            .iter()
            .try_for_each(|part| self.output.write_all(part))?;
        self.output.painted(MATCH_COLOUR, &line[from..to])?;
        self.output.write_all(&line[to..])?;
        self.output.write_all(b"\n")
    }

    fn print_path(&self) -> io::Result<()> {
        self.output.painted(PATH_COLOUR, self.path.as_os_str().as_encoded_bytes())
    }
}

/// Whether an empty match is inside a character or a CRLF, or after the last line break, where there is no line.
fn is_no_place(text: &[u8], at: usize, terminator: u8) -> bool {
    match (at.checked_sub(1).map(|before| text[before]), text.get(at)) {
        (Some(b'\r'), Some(b'\n')) | (Some(0x80..), Some(0x80..0xc0)) => true,
        (before, None) => before.is_none_or(|byte| byte == terminator),
        _ => false,
    }
}

impl Sink for OwnForm<'_> {
    type Error = io::Error;

    fn matched(&mut self, _: &Searcher, found: &SinkMatch<'_>) -> io::Result<bool> {
        let (lines, mut number) = (found.bytes_range_in_buffer(), found.line_number().unwrap_or(1));
        // A match that spans lines may depend on what follows them.
        let text = if self.arguments.multiline { found.buffer() } else { &found.buffer()[..lines.end] };
        // A file without LF comes as one line if the pattern has to see its CRs.
        let terminator = if number == 1 && memchr(b'\n', found.bytes()).is_none() { b'\r' } else { b'\n' };
        let needs_all = !self.arguments.quiet && self.arguments.mode != Mode::FilesWithMatches;
        let prints = needs_all && self.arguments.mode == Mode::Lines && self.nul.is_none();
        let goes_on = prints || needs_all && self.arguments.mode != Mode::Lines;
        if self.arguments.invert {
            self.count += 1;
            return if prints { self.print(number, found.bytes(), 0, 0).map(|()| true) } else { Ok(goes_on) };
        }
        let mut line = lines.start..lines.start;
        let each = self.matcher.try_find_iter_at(text, lines.start, |found| {
            if found.start() > lines.end || found.start() == lines.end && text[..lines.end].ends_with(b"\n") {
                return Ok(false);
            } else if found.is_empty() && is_no_place(text, found.start(), terminator) {
                return Ok(true);
            }
            self.count += 1;
            if prints {
                if found.start() >= line.end {
                    let passed = &text[line.start..found.start()];
                    number += memchr_iter(terminator, passed).count() as u64;
                    line.start += memrchr(terminator, passed).map_or(0, |at| at + 1);
                    line.end =
                        memchr(terminator, &text[found.start()..]).map_or(text.len(), |at| found.start() + at + 1);
                }
                self.print(number, &text[line.clone()], found.start() - line.start, found.end() - line.start)?;
            }
            io::Result::Ok(goes_on)
        });
        each.map_err(io::Error::other)??;
        Ok(goes_on || self.count == 0)
    }

    fn binary_data(&mut self, _: &Searcher, offset: u64) -> io::Result<bool> {
        self.nul = Some(offset);
        Ok(true)
    }

    fn finish(&mut self, searcher: &Searcher, _: &SinkFinish) -> io::Result<()> {
        let has_stopped = self.nul.is_some() && searcher.binary_detection().quit_byte().is_some();
        let what =
            if has_stopped { "WARNING: stopped searching binary file after match" } else { "binary file matches" };
        let rest = match (self.arguments.mode, self.nul) {
            _ if self.count == 0 || self.arguments.quiet => return Ok(()),
            (Mode::FilesWithMatches, _) => String::new(),
            (Mode::Lines, Some(nul)) => format!(": {what} (found \"\\0\" byte around offset {nul})"),
            (Mode::Lines, None) => return Ok(()),
            // The count of a part of a file would mislead. ripgrep leaves it out too.
            _ if has_stopped => {
                self.count = 0;
                return Ok(());
            }
            _ => format!(":{}", self.count),
        };
        self.print_path()?;
        writeln!(self.output, "{rest}")
    }
}
