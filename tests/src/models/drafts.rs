//! Versions of a text under small edits and parses in any order. Each reads as its bytes do, and ends in the signature
//! of a fresh parse.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use arbitrary::Arbitrary;
use sigrope::{Edit, LfPosition, ReadText, Text, Workspace};

use super::{Pick, Snippet, Span};
use crate::{WINDOWS, boundaries, chars, indexes, line_starts, move_block};

const LONGEST: usize = 6000;
const KEYS: [&[u8]; 13] = [
    b"a",
    b"b",
    b"c",
    b" ",
    b"\n",
    b"\n",
    b"\r",
    b"\x0c",
    "é".as_bytes(),
    "😀".as_bytes(),
    b"\xe2",
    b"\x82",
    b"ab\ncd",
];

/// One operation on the current version.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    /// Types, deletes backwards and deletes forwards where the last edit ended.
    Keys(Vec<u8>),
    /// Holds a key down.
    Repeat(u8, u8),
    Replace(Span, Snippet),
    /// Inserts a key at any offset, which is refused inside a character.
    Insert(Pick, Pick),
    Apply([(Span, Pick); 4]),
    Move(Span, Pick),
    /// Replaces a range by a range of an earlier version.
    Paste(Span, Pick, Span),
    SplitAndSwap(Pick),
    Keep,
    /// Goes on from an earlier version.
    GoTo(Pick),
    /// Forces the parse of an earlier version, or of the current one.
    Parse(Pick),
    Compare(Pick),
    Look(Pick),
}

struct Session {
    /// It lends its pool, which decides the sizes of leaves, pieces and nodes.
    workspace: Workspace,
    current: (Text, Vec<u8>),
    kept: Vec<(Text, Vec<u8>)>,
    cursor: u64,
}

/// Runs the operations.
pub fn run(window: Pick, start: &[Snippet; 3], ops: &[Op]) {
    let workspace = Workspace::with_options(&crate::options(WINDOWS[window.below(WINDOWS.len())]));
    let mut session = Session { workspace, current: Default::default(), kept: Vec::new(), cursor: 0 };
    let bytes: Vec<u8> = start.iter().flat_map(Snippet::bytes).collect();
    session.current = (session.fresh(&bytes), bytes);
    session.kept.push(session.current.clone());
    for op in ops {
        session.apply(op);
        assert_eq!(session.current.0.to_vec().unwrap(), session.current.1, "after {op:?}");
    }
    for (text, bytes) in std::mem::take(&mut session.kept).into_iter().chain([session.current.clone()]) {
        look(&text, &bytes, Pick(bytes.len() as u16 / 2));
        session.parse(&text, &bytes);
    }
}

impl Session {
    fn fresh(&mut self, bytes: &[u8]) -> Text {
        let doc = self.workspace.open_text(bytes).unwrap();
        self.workspace.close(doc).unwrap().snapshot().unwrap()
    }

    /// Texts that both have signatures are equal only if those are.
    fn parse(&mut self, text: &Text, bytes: &[u8]) {
        let (fresh, hasher) = (self.fresh(bytes), RandomState::new());
        assert!(text.order_key().unwrap() == fresh.order_key().unwrap() && *text == fresh);
        assert_eq!(hasher.hash_one(text), hasher.hash_one(Text::from_bytes(bytes)));
    }

    fn replace(&mut self, range: Range<u64>, with: &[u8]) {
        let (text, bytes) = &mut self.current;
        text.replace(range.clone(), with).unwrap();
        bytes.splice(indexes(&range), with.iter().copied());
        self.cursor = range.start + with.len() as u64;
    }

    fn key(&mut self, key: u8) {
        let text = &self.current.0;
        let cursor = text.floor_char_boundary(self.cursor.min(text.len())).unwrap();
        let after = (cursor + 1..text.len()).find(|&end| text.floor_char_boundary(end).unwrap() == end);
        match usize::from(key) % (KEYS.len() + 5) {
            0..3 => self.replace(text.floor_char_boundary(cursor.saturating_sub(1)).unwrap()..cursor, b""),
            3..5 => self.replace(cursor..after.unwrap_or(text.len()), b""),
            key if text.len() < LONGEST as u64 => self.replace(cursor..cursor, KEYS[key - 5]),
            _ => {}
        }
    }

    fn apply(&mut self, op: &Op) {
        let ((text, bytes), kept) = (&mut self.current, &self.kept);
        let key = |pick: &Pick| KEYS[pick.below(KEYS.len())];
        match op {
            Op::Keys(keys) => keys.iter().take(64).for_each(|&key| self.key(key)),
            Op::Repeat(key, times) => (0..*times).for_each(|_| self.key(*key)),
            Op::Replace(span, with) => {
                let (range, with) = (span.range(bytes), if bytes.len() < LONGEST { with.bytes() } else { Vec::new() });
                self.replace(range, &with);
            }
            Op::Insert(at, pick) => match at.below(bytes.len() + 1) as u64 {
                at if boundaries(bytes).contains(&at) => self.replace(at..at, key(pick)),
                at => assert!(text.insert(at, key(pick)).is_err() && text.remove(at..).is_err()),
            },
            Op::Apply(edits) => {
                let mut edits: Vec<_> = edits.iter().map(|(span, pick)| (span.range(bytes), key(pick))).collect();
                edits.sort_by_key(|(range, _)| (range.start, range.end));
                edits.dedup_by(|next, last| next.0.start < last.0.end);
                text.apply(edits.iter().map(|(range, with)| Edit::replace(range.clone(), with))).unwrap();
                edits.iter().rev().for_each(|(range, with)| _ = bytes.splice(indexes(range), with.iter().copied()));
            }
            Op::Move(span, to) => {
                let (block, to) = (span.range(bytes), to.offset(bytes));
                if !block.contains(&to) {
                    text.move_block(block.clone(), to).unwrap();
                    move_block(bytes, indexes(&block), to as usize);
                }
            }
            Op::Paste(span, version, part) if bytes.len() < LONGEST => {
                let (range, (old, old_bytes)) = (span.range(bytes), &kept[version.below(kept.len())]);
                let part = part.range(old_bytes);
                text.replace_with_text(range.clone(), &old.slice(part.clone()).unwrap().to_text().unwrap()).unwrap();
                bytes.splice(indexes(&range), old_bytes[indexes(&part)].iter().copied());
            }
            Op::Paste(..) => {}
            Op::SplitAndSwap(at) => {
                let at = at.offset(bytes);
                let mut tail = text.split_off(at).unwrap();
                tail.append(text).unwrap();
                bytes.rotate_left(at as usize);
                *text = tail;
            }
            Op::Keep => self.kept.push(self.current.clone()),
            Op::GoTo(version) => self.current = kept[version.below(kept.len())].clone(),
            Op::Parse(version) => {
                let (text, bytes) = kept.get(version.below(kept.len() + 1)).unwrap_or(&self.current).clone();
                self.parse(&text, &bytes);
            }
            Op::Compare(version) => {
                let (old, old_bytes) = &kept[version.below(kept.len())];
                let prefix = bytes.iter().zip(old_bytes).take_while(|(a, b)| a == b).count() as u64;
                let suffix = bytes.iter().rev().zip(old_bytes.iter().rev()).take_while(|(a, b)| a == b).count() as u64;
                assert_eq!((text.common_prefix(old).unwrap(), text.common_suffix(old).unwrap()), (prefix, suffix));
                assert_eq!((*text == *old, (*text).cmp(old)), (bytes == old_bytes, (*bytes).cmp(old_bytes)));
            }
            Op::Look(at) => look(text, bytes, *at),
        }
    }
}

fn look(text: &Text, bytes: &[u8], at: Pick) {
    let (offset, all, starts) = (at.offset(bytes), chars(bytes), line_starts(bytes));
    let before = all.partition_point(|char| char.0 < offset);
    let units = all[..before].iter().map(|char| char.1.len_utf16() as u64).sum();
    assert_eq!((text.len_chars().unwrap(), text.len_lines().unwrap()), (all.len() as u64, starts.len() as u64));
    assert_eq!(
        (text.byte_to_char(offset).unwrap(), text.char_to_byte(before as u64).unwrap()),
        (before as u64, offset)
    );
    assert_eq!((text.byte_to_utf16(offset).unwrap(), text.utf16_to_byte(units).unwrap()), (units, offset));
    let line = starts.partition_point(|&start| start <= offset) - 1;
    assert_eq!(
        (text.byte_to_line(offset).unwrap(), text.line_to_byte(line as u64).unwrap()),
        (line as u64, starts[line])
    );

    let (head, tail) = bytes.split_at(offset as usize);
    let lf_lines: Vec<&[u8]> = head.split(|&byte| byte == b'\n').collect();
    let position = LfPosition { line: lf_lines.len() as u64 - 1, column: lf_lines[lf_lines.len() - 1].len() as u64 };
    assert_eq!(
        (text.byte_to_lf_position(offset).unwrap(), text.lf_position_to_byte(position).unwrap()),
        (position, offset)
    );
    let rest_of_line = tail.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
    assert!(text.lf_line(position.line).unwrap() == [lf_lines[lf_lines.len() - 1], rest_of_line].concat()[..]);
    let slice = text.slice(offset..).unwrap();
    assert_eq!(slice.len_lf_lines().unwrap(), tail.split(|&byte| byte == b'\n').count() as u64);

    let chunk = text.chunk_at(offset).unwrap();
    assert!(tail.starts_with(&chunk) && chunk.is_empty() == tail.is_empty());
    assert!(slice.chars().map(Result::unwrap).eq(all[before..].iter().map(|char| char.1)));
    assert!(
        text.slice(..offset).unwrap().chars().rev().map(Result::unwrap).eq(all[..before].iter().rev().map(|it| it.1))
    );
}
