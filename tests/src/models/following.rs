//! A file that is written, truncated and rotated, and a document that follows it while it is edited and filtered.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use arbitrary::Arbitrary;
use sigrope::{CancelToken, DocId, Encoding, Error, Follower, Grown, Keep, LineFilter, Query, ReadText, Text};
use sigrope::{Version, Workspace};

use super::{Pick, Snippet, Span, Window};
use crate::{indexes, line_starts};

/// Each encoding, and the characters of the log that it has.
const ALPHABETS: [(&str, &str); 7] = [
    ("utf-8", "ab\n\n \ré串😀"),
    ("utf-8", "ab\n"),
    ("utf-16le", "ab\n\n \ré串😀"),
    ("utf-32be", "ab\n\n \ré串😀"),
    ("gb18030", "ab\n\n \ré串😀"),
    ("shift_jis", "ab\n\n \r串表"),
    ("latin1", "ab\n\n \ré"),
];
/// The document is compared with its file only where a follower looks.
const LONGEST_FILE: usize = 4 << 10;

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    /// The program logs some characters into its buffer, and writes some of the bytes that are there.
    Log(Snippet, Pick),
    Flush,
    Truncate,
    /// The file is renamed, and the program writes its buffer there before it starts a new one.
    Rotate,
    /// The follower reads until there is nothing new.
    Read,
    Type(Pick),
    /// A step that holds whole texts.
    Cut(Span),
    Undo,
    Redo,
    FollowAnew,
    Look(Pick, Pick),
}

/// The program that writes the log.
struct Logger {
    path: PathBuf,
    file: File,
    encoding: Encoding,
    /// The characters since the file was started, each with the length of the file after it.
    logged: Vec<(char, usize)>,
    bytes: Vec<u8>,
    written: usize,
}

impl Logger {
    fn write(&mut self, len: usize) {
        self.file.write_all(&self.bytes[self.written..][..len]).unwrap();
        self.written += len;
    }

    fn log(&mut self, character: char) {
        Text::from(character.to_string()).encode(&mut self.bytes, self.encoding).unwrap();
        self.logged.push((character, self.bytes.len()));
    }

    /// The characters that are wholly in the file.
    fn text(&self) -> Vec<u8> {
        let whole = self.logged.iter().take_while(|&&(_, end)| end <= self.written);
        whole.map(|&(character, _)| character).collect::<String>().into_bytes()
    }

    fn start_again(&mut self) {
        self.file = File::create(&self.path).unwrap();
        (self.logged, self.bytes, self.written) = Default::default();
    }
}

struct Session {
    logger: Logger,
    workspace: Workspace,
    doc: DocId,
    follower: Follower,
    /// What was last read from the file, and the text at each version.
    read: Vec<u8>,
    versions: BTreeMap<Version, Vec<u8>>,
    filters: [(Keep, LineFilter); 2],
}

/// Runs the operations on one log.
pub fn run(window: Window, alphabet: Pick, ops: &[Op]) {
    let (folder, (label, alphabet)) = (tempfile::tempdir().unwrap(), ALPHABETS[alphabet.below(ALPHABETS.len())]);
    let (path, encoding, alphabet) =
        (folder.path().join("log"), label.parse().unwrap(), Vec::from_iter(alphabet.chars()));
    let logger = Logger {
        file: File::create(&path).unwrap(),
        path,
        encoding,
        logged: Vec::new(),
        bytes: Vec::new(),
        written: 0,
    };
    let mut workspace = Workspace::with_options(&crate::options(Some(window.get())).threads(1));
    let (document, follower) = workspace.opener().encoding(encoding).follow(&logger.path, |_| {}).unwrap();
    let (versions, doc) = ([(document.version(), Vec::new())].into(), workspace.open(document).unwrap());
    let filter = |keep| (keep, workspace.snapshot().unwrap().filter_lines(doc, &Query::literal("ab"), keep).unwrap());
    let filters = [Keep::Matching, Keep::NotMatching].map(filter);
    let mut session = Session { logger, workspace, doc, follower, read: Vec::new(), versions, filters };
    ops.iter().for_each(|op| session.step(op, &alphabet));
    for op in [Op::Flush, Op::Read] {
        session.step(&op, &alphabet);
    }
    for version in session.versions.keys() {
        let mut document = session.workspace.document_mut(doc).unwrap();
        document.go_to(*version).unwrap();
        assert_eq!(document.to_vec().unwrap(), session.versions[version]);
    }
}

impl Session {
    fn text(&self) -> Vec<u8> {
        self.versions[&self.workspace.document(self.doc).unwrap().version()].clone()
    }

    fn step(&mut self, op: &Op, alphabet: &[char]) {
        let (mut text, logger) = (self.text(), &mut self.logger);
        match op {
            Op::Log(snippet, written) => {
                let room = (LONGEST_FILE - logger.bytes.len()) / 4;
                snippet
                    .bytes()
                    .iter()
                    .take(room)
                    .for_each(|&it| logger.log(alphabet[usize::from(it) % alphabet.len()]));
                logger.write(written.below(logger.bytes.len() - logger.written + 1));
            }
            Op::Flush => logger.write(logger.bytes.len() - logger.written),
            Op::Truncate => logger.start_again(),
            Op::Rotate => self.rotate(),
            Op::Read => self.read(),
            Op::Type(at) => {
                let (at, mut document) = (at.offset(&text), self.workspace.document_mut(self.doc).unwrap());
                document.insert(at, "b").unwrap();
                document.end_step();
                text.insert(at as usize, b'b');
                self.versions.insert(document.version(), text);
            }
            Op::Cut(span) => {
                let (range, mut document) = (span.range(&text), self.workspace.document_mut(self.doc).unwrap());
                document.replace_with_text(range.clone(), &Text::new()).unwrap();
                text.drain(indexes(&range));
                self.versions.insert(document.version(), text);
            }
            Op::Undo => _ = self.workspace.document_mut(self.doc).unwrap().undo().unwrap(),
            Op::Redo => _ = self.workspace.document_mut(self.doc).unwrap().redo().unwrap(),
            Op::FollowAnew => {
                let mut document = self.workspace.document_mut(self.doc).unwrap();
                let mut old = std::mem::replace(&mut self.follower, document.follow().unwrap());
                let late = old.read(&CancelToken::new()).unwrap();
                assert!(late.is_none_or(|growth| document.grow(growth).unwrap() == Grown::Outdated));
            }
            Op::Look(at, limit) => self.look(at.below(text.len() + 1) as u64, limit.below(12)),
        }
        let document = self.workspace.document(self.doc).unwrap();
        assert_eq!(document.to_vec().unwrap(), self.text());
        assert_eq!(document.is_modified(), self.text() != self.read);
    }

    /// Nothing that is written to the old file is missed.
    fn rotate(&mut self) {
        self.read();
        fs::rename(&self.logger.path, self.logger.path.with_extension("old")).unwrap();
        self.logger.write(self.logger.bytes.len() - self.logger.written);
        let last = self.logger.text();
        self.logger.start_again();
        self.read_expecting(last.clone());
        self.logger.log('\n');
        self.logger.write(self.logger.bytes.len());
        self.read();
    }

    fn read(&mut self) {
        self.read_expecting(self.logger.text());
    }

    fn read_expecting(&mut self, file: Vec<u8>) {
        let (is_appended, is_modified) = (file.starts_with(&self.read), self.text() != self.read);
        let mut document = self.workspace.document_mut(self.doc).unwrap();
        while let Some(growth) = self.follower.read(&CancelToken::new()).unwrap() {
            match document.grow(growth) {
                Err(Error::ChangedOnDisk { .. }) => {
                    assert!(is_modified && !is_appended);
                    // The user gives up the edits.
                    let text = Text::from_bytes(&self.read);
                    document.replace_with_text(.., &text).unwrap();
                    self.versions.insert(document.version(), self.read.clone());
                    self.follower = document.follow().unwrap();
                }
                grown => assert_eq!(grown.unwrap(), if is_appended { Grown::Appended } else { Grown::Replaced }),
            }
        }
        if !is_appended {
            assert_eq!(self.versions.insert(document.version(), Vec::new()), None);
        }
        let more = &file[if is_appended { self.read.len() } else { 0 }..];
        self.versions.values_mut().for_each(|text| text.extend(more));
        assert_eq!(document.versions().count(), self.versions.len(), "an append is no step");
        self.read = file;
    }

    fn look(&mut self, at: u64, limit: usize) {
        let (text, snapshot) = (self.text(), self.workspace.snapshot().unwrap());
        for (keep, filter) in &mut self.filters {
            filter.update(&snapshot).unwrap();
            let has_match = |line: &Range<u64>| text[indexes(line)].windows(2).any(|pair| pair == b"ab");
            check_filter(filter, &text, |line| has_match(line) == (*keep == Keep::Matching), at, limit);
        }
    }
}

/// Compares a filter with a test of each line, at an offset. An even limit lists before anything is counted.
pub fn check_filter(filter: &mut LineFilter, text: &[u8], passes: impl Fn(&Range<u64>) -> bool, at: u64, limit: usize) {
    let (starts, len) = (line_starts(text), text.len() as u64);
    let lines = starts.iter().zip(starts[1..].iter().chain([&len])).map(|(&start, &end)| start..end);
    let all: Vec<(u64, Range<u64>)> = (0..).zip(lines).filter(|(_, line)| !line.is_empty() && passes(line)).collect();
    let line = starts.partition_point(|&start| start <= at) as u64 - 1;
    let rank = all.partition_point(|(number, _)| *number < line);
    if limit % 2 == 1 {
        assert_eq!((filter.count().unwrap(), filter.rank(at).unwrap()), (all.len() as u64, rank as u64));
    }
    let plain = |lines: Vec<sigrope::PassedLine>| Vec::from_iter(lines.into_iter().map(|it| (it.line, it.range)));
    assert_eq!(plain(filter.after(at, limit).unwrap()), all[rank..all.len().min(rank + limit)]);
    let end = if at == len { all.len() } else { rank };
    assert_eq!(plain(filter.before(at, limit).unwrap()), all[end.saturating_sub(limit)..end]);
    if limit.is_multiple_of(3) {
        let bytes: Vec<u8> = all.iter().flat_map(|(_, line)| &text[indexes(line)]).copied().collect();
        assert_eq!(filter.to_text().unwrap().to_vec().unwrap(), bytes);
    }
}
