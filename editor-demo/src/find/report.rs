//! Searching one file and printing what it has, as `rg --vimgrep` does.

use std::fmt::Display;
use std::io::{self, StdoutLock, Write};
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use sigrope::{DocId, Excerpt, Indexing, Match, Options, Query, ReadText, Sifted, Text, Workspace};

const PATH_COLOUR: &str = "\x1b[35m";
const LINE_COLOUR: &str = "\x1b[32m";
const MATCH_COLOUR: &str = "\x1b[1;31m";
const PLAIN: &str = "\x1b[0m";
const FLUSH_AT: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Lines,
    Paths,
    Counts,
}

pub(super) struct Reporter {
    pub query: Query,
    pub style: Style,
    pub coloured: bool,
    pub binary_as_text: bool,
}

/// Whole lines of a file, as a document of the workspace that is searched.
struct Part {
    doc: DocId,
    text: Text,
    numbers: Numbers,
}

/// Where in the file the lines of a part are.
enum Numbers {
    From(u64),
    Listed(Vec<u64>),
}

impl Reporter {
    /// Returns whether the text has a match. A binary file is passed over unless it was `named`.
    pub(super) fn report(&self, path: &Path, mut workspace: Workspace, text: Text, named: bool) -> Result<bool> {
        let part = Part { doc: workspace.open(text.clone())?, text, numbers: Numbers::From(0) };
        let nul = || Ok(workspace.find(&Query::literal("\0"))?.page(0, 1)?.pop().map(|nul| nul.range.start));
        self.print(path, &workspace, &[part], nul, named)
    }

    /// The same for a file that has no match outside these lines.
    pub(super) fn report_lines(&self, path: &Path, lines: &[Excerpt], nul: Option<u64>, named: bool) -> Result<bool> {
        let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        let part = |line: &Excerpt| {
            Ok(Part {
                doc: workspace.open(line.text.clone())?,
                text: line.text.clone(),
                numbers: Numbers::From(line.line),
            })
        };
        let parts = lines.iter().map(part).collect::<Result<Vec<Part>>>()?;
        self.print(path, &workspace, &parts, || Ok(nul), named)
    }

    /// The same for a file that has been sifted.
    pub(super) fn report_sifted(&self, path: &Path, sifted: Sifted, named: bool) -> Result<bool> {
        let Sifted { text, lines, first_nul, .. } = sifted;
        if lines.is_empty() {
            return Ok(false);
        }
        let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        let part = Part { doc: workspace.open(text.clone())?, text, numbers: Numbers::Listed(lines) };
        self.print(path, &workspace, &[part], || Ok(first_nul), named)
    }

    fn print(
        &self,
        path: &Path,
        workspace: &Workspace,
        parts: &[Part],
        first_nul: impl FnOnce() -> Result<Option<u64>>,
        named: bool,
    ) -> Result<bool> {
        let locate = |found: Match| (&parts[parts.partition_point(|part| part.doc < found.doc)], found.range);
        let matches = workspace.find(&self.query)?.map(|found| found.map(locate));
        let mut matches = matches
            .filter(|found| !found.as_ref().is_ok_and(|(part, range)| is_between_lines(&part.text, range)))
            .peekable();
        if matches.peek().is_none() {
            return Ok(false);
        }
        let nul = if self.binary_as_text { None } else { first_nul()? };
        if nul.is_some() && !named {
            return Ok(false);
        }

        let mut output = Output { buffer: Vec::new(), lock: None, coloured: self.coloured };
        match (self.style, nul) {
            (Style::Lines, None) => output.lines(path, matches)?,
            (Style::Lines, Some(nul)) => {
                output
                    .labelled(path, format_args!(": binary file matches (found \"\\0\" byte around offset {nul})"))?;
            }
            (Style::Paths, _) => output.labelled(path, "")?,
            (Style::Counts, _) => output.labelled(
                path,
                format_args!(":{}", matches.try_fold(0_u64, |count, found| found.map(|_| count + 1))?),
            )?,
        }
        output.flush()?;
        Ok(true)
    }
}

/// Whether a match is an empty one inside a CRLF or after the last line break, where grep sees no line.
fn is_between_lines(text: &Text, range: &Range<u64>) -> bool {
    let byte = |offset: Option<u64>| text.byte(offset?).ok();
    range.is_empty()
        && matches!(
            (byte(range.start.checked_sub(1)), byte(Some(range.start))),
            (Some(b'\r'), Some(b'\n')) | (None | Some(b'\r' | b'\n'), None)
        )
}

/// One file's output. From its first write on it locks standard output, so files do not interleave.
struct Output {
    buffer: Vec<u8>,
    lock: Option<StdoutLock<'static>>,
    coloured: bool,
}

impl Output {
    fn paint(&mut self, colour: &str, bytes: &[u8]) {
        let (before, after) = if self.coloured { (colour, PLAIN) } else { ("", "") };
        [before.as_bytes(), bytes, after.as_bytes()].iter().for_each(|part| self.buffer.extend_from_slice(part));
    }

    fn labelled(&mut self, path: &Path, rest: impl Display) -> io::Result<()> {
        self.paint(PATH_COLOUR, path.as_os_str().as_encoded_bytes());
        writeln!(self.buffer, "{rest}")
    }

    fn lines<'a>(
        &mut self,
        path: &Path,
        matches: impl Iterator<Item = sigrope::Result<(&'a Part, Range<u64>)>>,
    ) -> Result<()> {
        let (mut doc, mut number, mut start, mut line) = (None, String::new(), 0, Vec::new());
        for found in matches {
            let (Part { doc: its_doc, text, numbers }, range) = found?;
            if doc.replace(its_doc) != Some(its_doc) || range.start > start + line.len() as u64 {
                let index = text.byte_to_line(text.floor_char_boundary(range.start)?)?;
                let in_file = match numbers {
                    Numbers::From(first) => first + index,
                    Numbers::Listed(lines) => lines[index as usize],
                };
                (number, start) = ((in_file + 1).to_string(), text.line_to_byte(index)?);
                line = text.line(index)?.without_line_break()?.to_vec()?;
            }
            let column = range.start - start + 1;
            let [from, to] = [range.start, range.end].map(|offset| (offset - start).min(line.len() as u64) as usize);
            self.paint(PATH_COLOUR, path.as_os_str().as_encoded_bytes());
            self.buffer.push(b':');
            self.paint(LINE_COLOUR, number.as_bytes());
            write!(self.buffer, ":{column}:")?;
            self.buffer.extend_from_slice(&line[..from]);
            self.paint(MATCH_COLOUR, &line[from..to]);
            self.buffer.extend_from_slice(&line[to..]);
            self.buffer.push(b'\n');
            if self.buffer.len() >= FLUSH_AT {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let output = self.lock.get_or_insert_with(|| io::stdout().lock());
        output.write_all(&self.buffer)?;
        self.buffer.clear();
        output.flush()
    }
}
