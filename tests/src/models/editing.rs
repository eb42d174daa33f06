//! One document being typed in: undo, marks, positions, the change feed, and watches of literals and regexes.

use std::collections::BTreeMap;
use std::ops::Range;

use arbitrary::Arbitrary;
use fastrand::Rng;
use sigrope::{Bias, ChangeFeed, DocId, Document, Edit, Mark, ReadText, Text, Version, Watch, Workspace};

use super::{Pick, Snippet, Span, Window};
use crate::queries::Twin;
use crate::{chars, indexes, line_starts, move_block};

const LONGEST: usize = 1500;

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    /// Types one of a few characters where the last edit ended.
    Type(Pick),
    Backspace,
    /// Backspace, held down.
    Erase(Pick),
    Replace(Span, Snippet),
    /// A transaction, of those edits that do not overlap.
    Apply([(Span, Pick); 3]),
    Move(Span, Pick),
    ReplaceAll(Pick),
    EndStep,
    Undo,
    Redo,
    GoTo(Pick),
    Mark(Pick, bool),
    Watch(u16),
    Index,
    /// Compares conversions at a place, and the watches, which commits the edit window.
    Look(Pick),
}

const KEYS: [&[u8]; 10] = [b"a", b"b", b" ", b"\n", b"\r", "é".as_bytes(), "😀".as_bytes(), b"\xe2", b"\x82", b"\""];

struct Session {
    workspace: Workspace,
    doc: DocId,
    text: Vec<u8>,
    cursor: u64,
    /// The text at each version.
    versions: BTreeMap<Version, Vec<u8>>,
    /// Each mark with the offset of the byte that it sticks to, until that is removed.
    marks: Vec<(Mark, Bias, Option<u64>)>,
    watches: Vec<(Watch, Twin)>,
    /// A consumer of changes, and its copy.
    feed: (ChangeFeed, Vec<u8>),
}

/// Runs the operations on one document.
pub fn run(window: Window, start: &Snippet, ops: &[Op]) {
    let (mut workspace, text) =
        (Workspace::with_options(&crate::options(Some(window.get())).threads(1)), start.bytes());
    let doc = workspace.open(Text::from_bytes(&text)).unwrap();
    let feed = (ChangeFeed::new(workspace.text(doc).unwrap()), text.clone());
    let (versions, marks, watches) = Default::default();
    let mut session = Session { workspace, doc, text, cursor: 0, versions, marks, watches, feed };
    ops.iter().for_each(|op| session.step(op));
    session.look(Pick(0));
    // A step that was recorded wrongly shows only when it is undone.
    for op in [Op::Undo, Op::Redo] {
        ops.iter().for_each(|_| session.step(&op));
    }
}

impl Session {
    fn step(&mut self, op: &Op) {
        self.versions.insert(self.document().version(), self.text.clone());
        self.apply(op);
        assert_eq!(self.document().to_vec().unwrap(), self.text, "after {op:?}");
        self.check_marks();
    }

    fn document(&self) -> &Document {
        self.workspace.document(self.doc).unwrap()
    }

    fn edit<T>(&mut self, edit: impl FnOnce(&mut Document) -> sigrope::Result<T>) -> T {
        edit(&mut self.workspace.document_mut(self.doc).unwrap()).unwrap()
    }

    /// Makes in the model what has been made in the document.
    fn replaced(&mut self, range: Range<u64>, with: &[u8]) {
        self.text.splice(indexes(&range), with.iter().copied());
        self.cursor = range.start + with.len() as u64;
        for (_, _, byte) in &mut self.marks {
            let moved = |at| if at < range.start { at } else { at - range.end + self.cursor };
            *byte = byte.filter(|at| !range.contains(at)).map(moved);
        }
    }

    fn replace(&mut self, range: Range<u64>, with: &[u8]) {
        self.edit(|document| document.replace(range.clone(), with));
        self.replaced(range, with);
    }

    fn travel(&mut self, how: impl FnOnce(&mut Document) -> sigrope::Result<bool>) {
        if self.edit(how) {
            self.text = self.versions[&self.document().version()].clone();
            self.marks.iter_mut().for_each(|mark| mark.2 = None);
        }
    }

    fn apply(&mut self, op: &Op) {
        let cursor = self.document().floor_char_boundary(self.cursor.min(self.text.len() as u64)).unwrap();
        let key = |pick: &Pick| KEYS[pick.below(KEYS.len())];
        match op {
            Op::Type(pick) => self.replace(cursor..cursor, key(pick)),
            Op::Backspace => {
                self.replace(self.document().floor_char_boundary(cursor.saturating_sub(1)).unwrap()..cursor, b"")
            }
            Op::Erase(times) => (0..times.below(8)).for_each(|_| self.step(&Op::Backspace)),
            Op::Replace(span, with) if self.text.len() < LONGEST => self.replace(span.range(&self.text), &with.bytes()),
            Op::Replace(span, _) => self.replace(span.range(&self.text), b""),
            Op::Apply(edits) => {
                let mut edits: Vec<_> = edits.iter().map(|(span, pick)| (span.range(&self.text), key(pick))).collect();
                edits.sort_by_key(|edit| edit.0.start);
                edits.dedup_by(|next, kept| next.0.start <= kept.0.end);
                self.edit(|document| {
                    document.apply(edits.iter().map(|(range, with)| Edit::replace(range.clone(), with)))
                });
                edits.into_iter().rev().for_each(|(range, with)| self.replaced(range, with));
            }
            Op::Move(span, to) => {
                let (block, to) = (span.range(&self.text), to.offset(&self.text));
                if !(block.start..block.end).contains(&to) {
                    self.edit(|document| document.move_block(block.clone(), to));
                    let mut origins: Vec<u64> = (0..self.text.len() as u64).collect();
                    move_block(&mut origins, indexes(&block), to as usize);
                    move_block(&mut self.text, indexes(&block), to as usize);
                    let follow = |byte| origins.iter().position(|&origin| origin == byte).map(|at| at as u64);
                    self.marks.iter_mut().for_each(|mark| mark.2 = mark.2.and_then(follow));
                }
            }
            Op::ReplaceAll(pick) => {
                let Some((_, twin)) = self.watches.last().filter(|watch| !watch.1.overlap && self.text.len() < LONGEST)
                else {
                    return;
                };
                let matches = twin.matches(&self.text);
                assert_eq!(self.workspace.replace_all(&twin.query, key(pick)).unwrap(), matches.len() as u64);
                matches.into_iter().rev().for_each(|range| self.replaced(range, key(pick)));
            }
            Op::EndStep => self.workspace.document_mut(self.doc).unwrap().end_step(),
            Op::Undo => self.travel(Document::undo),
            Op::Redo => self.travel(Document::redo),
            Op::GoTo(pick) => {
                let version = *self.versions.keys().nth(pick.below(self.versions.len())).unwrap();
                self.travel(|document| document.go_to(version).map(|()| true));
            }
            Op::Mark(at, is_left) => {
                let (at, bias) = (at.offset(&self.text), if *is_left { Bias::Left } else { Bias::Right });
                let byte = at.checked_sub((*is_left).into()).filter(|&byte| byte < self.text.len() as u64);
                let mark = self.edit(|document| document.add_mark(at, bias));
                self.marks.push((mark, bias, byte));
            }
            Op::Watch(seed) => {
                let twin = Twin::random(&mut Rng::with_seed((*seed).into()));
                self.watches.drain(..self.watches.len().saturating_sub(1));
                self.watches.push((self.workspace.watch(&twin.query).unwrap(), twin));
            }
            Op::Index => self.workspace.wait_for_index().unwrap(),
            Op::Look(at) => self.look(*at),
        }
    }

    fn check_marks(&self) {
        for &(mark, bias, byte) in &self.marks {
            let offset = self.document().mark(mark).unwrap();
            let expected =
                byte.map(|byte| self.document().floor_char_boundary(byte + u64::from(bias == Bias::Left)).unwrap());
            assert!(offset <= self.text.len() as u64 && expected.is_none_or(|expected| offset == expected));
        }
    }

    fn look(&mut self, at: Pick) {
        let (document, offset, starts) = (self.document(), at.offset(&self.text), line_starts(&self.text));
        let before: Vec<char> =
            chars(&self.text).into_iter().take_while(|char| char.0 < offset).map(|char| char.1).collect();
        let (units, line) = (
            before.iter().map(|char| char.len_utf16() as u64).sum(),
            starts.partition_point(|&start| start <= offset) - 1,
        );
        assert_eq!(document.byte_to_char(offset).unwrap(), before.len() as u64);
        assert_eq!(document.char_to_byte(before.len() as u64).unwrap(), offset);
        assert_eq!((document.byte_to_utf16(offset).unwrap(), document.utf16_to_byte(units).unwrap()), (units, offset));
        assert_eq!(document.byte_to_line(offset).unwrap(), line as u64);
        assert_eq!(
            (document.line_to_byte(line as u64).unwrap(), document.lines().count()),
            (starts[line], starts.len())
        );

        let snapshot = self.workspace.snapshot().unwrap();
        for change in self.feed.0.advance(snapshot.text(self.doc).unwrap()).unwrap() {
            self.feed
                .1
                .splice(change.start.offset as usize..change.old_end.offset as usize, change.text().to_vec().unwrap());
        }
        assert_eq!(self.feed.1, self.text);
        for (watch, twin) in &mut self.watches {
            watch.update(&snapshot).unwrap();
            let expected = twin.matches(&self.text);
            let rank = expected.partition_point(|found| found.start < offset);
            assert_eq!(watch.next(self.doc, offset).unwrap().map(|found| found.range), expected.get(rank).cloned());
            assert_eq!(
                watch.previous(self.doc, offset).unwrap().map(|found| found.range),
                expected[..rank].last().cloned()
            );
            assert_eq!(
                (watch.count().unwrap(), watch.rank(self.doc, offset).unwrap()),
                (expected.len() as u64, rank as u64)
            );
            assert!(watch.page(0, usize::MAX).unwrap().into_iter().map(|found| found.range).eq(expected));
        }
    }
}
