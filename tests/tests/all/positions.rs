//! Every conversion and iterator against plain bytes and ropey, after each random edit.

use std::fmt::Debug;

use fastrand::Rng;
use ropey::Rope;
use sigrope::{Document, Edit, Error, LineEnding, Position, ReadText, Slice, Text, Unit};
use sigrope_tests::{boundaries, chars, document, indexes, line_starts, random_range, scale, unicode_text};
use unicode_segmentation::UnicodeSegmentation;

use crate::for_each_window;

/// Takes the items forwards, backwards, and from both ends at random.
fn assert_items<T, U: PartialEq + Debug>(
    rng: &mut Rng,
    items: impl DoubleEndedIterator<Item = sigrope::Result<T>> + Clone,
    convert: impl Fn(T) -> U,
    expected: &[U],
) {
    for backwards_in_four in [0, 4, 2] {
        let (mut items, mut front, mut back) = (items.clone(), Vec::new(), Vec::new());
        loop {
            let backwards = rng.u8(..4) < backwards_in_four;
            let Some(item) = (if backwards { items.next_back() } else { items.next() }) else { break };
            if backwards { &mut back } else { &mut front }.push(convert(item.unwrap()));
        }
        assert!(items.next().is_none() && items.next_back().is_none());
        front.extend(back.into_iter().rev());
        assert_eq!(front, expected);
    }
}

fn assert_iterators(rng: &mut Rng, text: Slice<'_>, bytes: &[u8]) {
    let to_vec = |slice: Slice<'_>| slice.to_vec().unwrap();
    let lossy = String::from_utf8_lossy(bytes);
    assert_eq!((text.to_string(), to_vec(text)), (lossy.to_string(), bytes.to_vec()));
    assert!(text.chunks().all(|chunk| !chunk.unwrap().is_empty()));
    assert_items(rng, text.bytes(), |byte| byte, bytes);
    assert_items(rng, text.chars(), |character| character, &lossy.chars().collect::<Vec<_>>());

    let pieces = |starts: Vec<u64>| -> Vec<Vec<u8>> {
        let ends = starts.iter().skip(1).copied().chain([bytes.len() as u64]);
        starts.iter().zip(ends).map(|(&start, end)| bytes[indexes(&(start..end))].to_vec()).collect()
    };
    assert_items(rng, text.lines(), to_vec, &pieces(line_starts(bytes)));

    // Each valid stretch has its own clusters, and each invalid part is one.
    let (mut starts, mut offset) = (Vec::new(), 0);
    for part in bytes.utf8_chunks() {
        starts.extend(part.valid().grapheme_indices(true).map(|(at, _)| (offset + at) as u64));
        starts.extend((!part.invalid().is_empty()).then_some((offset + part.valid().len()) as u64));
        offset += part.valid().len() + part.invalid().len();
    }
    let at = random_range(rng, bytes, 0).start;
    assert_eq!(
        text.next_grapheme_boundary(at).unwrap(),
        starts.iter().copied().find(|&start| start > at).unwrap_or(text.len())
    );
    assert_eq!(
        text.previous_grapheme_boundary(at).unwrap(),
        starts.iter().copied().rfind(|&start| start < at).unwrap_or(0)
    );
    assert_items(rng, text.graphemes(), to_vec, &pieces(starts));
}

fn assert_conversions(rng: &mut Rng, text: Slice<'_>, bytes: &[u8]) {
    let (chars, offsets, lines) = (chars(bytes), boundaries(bytes), line_starts(bytes));
    let mut units = vec![0];
    chars.iter().for_each(|(_, character)| units.push(units[units.len() - 1] + character.len_utf16() as u64));
    let lens = [bytes.len() as u64, chars.len() as u64, units[chars.len()], lines.len() as u64];
    assert_eq!([text.len(), text.len_chars().unwrap(), text.len_utf16().unwrap(), text.len_lines().unwrap()], lens);
    for (unit, len) in [Unit::Byte, Unit::Char, Unit::Utf16, Unit::Line].into_iter().zip(lens) {
        for past in [len + u64::from(unit != Unit::Line), u64::MAX] {
            let error = text.convert(past, unit, Unit::Byte).unwrap_err();
            assert!(
                matches!(error, Error::OutOfRange { index, len: limit, .. } if (index, limit) == (past, len)),
                "{error}"
            );
        }
    }

    let units_at = |offset| units[offsets.binary_search(&offset).unwrap()];
    for index in (0..20).map(|_| rng.usize(..offsets.len())).chain([0, chars.len()]) {
        let offset = offsets[index];
        let line = lines.partition_point(|&start| start <= offset) - 1;
        assert_eq!(
            (text.byte_to_char(offset).unwrap(), text.char_to_byte(index as u64).unwrap()),
            (index as u64, offset)
        );
        assert_eq!(
            (text.byte_to_utf16(offset).unwrap(), text.utf16_to_byte(units[index]).unwrap()),
            (units[index], offset)
        );
        assert_eq!(
            (text.byte_to_line(offset).unwrap(), text.line_to_byte(line as u64).unwrap()),
            (line as u64, lines[line])
        );

        let whole = &bytes[lines[line] as usize..lines.get(line + 1).map_or(bytes.len(), |&end| end as usize)];
        let end = lines[line] + whole.iter().take_while(|byte| !b"\r\n".contains(byte)).count() as u64;
        let position = Position { line: line as u64, character: units_at(offset.min(end)) - units_at(lines[line]) };
        assert_eq!(text.line(line as u64).unwrap(), *whole);
        assert_eq!(
            (text.byte_to_position(offset).unwrap(), text.position_to_byte(position).unwrap()),
            (position, offset.min(end))
        );
        assert_eq!(text.position_to_byte(Position { character: u64::MAX, ..position }).unwrap(), end);

        let Some(&(_, character)) = chars.get(index) else { continue };
        assert_eq!((text.char_at(offset).unwrap(), text.byte(offset).unwrap()), (character, bytes[offset as usize]));
        assert_eq!(text.utf16_to_byte(units[index] + 1).is_err(), character.len_utf16() == 2);
        for inside in offset + 1..offsets[index + 1] {
            assert_eq!(text.floor_char_boundary(inside).unwrap(), offset);
            let errors = [text.byte_to_char(inside).err(), text.byte_to_line(inside).err(), text.slice(inside..).err()];
            assert!(
                errors
                    .iter()
                    .all(|error| matches!(error, Some(Error::InsideCharacter { offset, .. }) if *offset == inside))
            );
        }
    }
}

/// Lines are left out: ropey is built here with all of Unicode's line breaks.
fn assert_agrees_with_ropey(rng: &mut Rng, document: &Document, rope: &Rope) {
    assert_eq!(document.len_utf16().unwrap(), rope.len_utf16_cu() as u64);
    for index in (0..10).map(|_| rng.usize(..=rope.len_chars())) {
        let ours = [Unit::Byte, Unit::Utf16].map(|unit| document.convert(index as u64, Unit::Char, unit).unwrap());
        assert_eq!(ours, [rope.char_to_byte(index) as u64, rope.char_to_utf16_cu(index) as u64]);
    }
}

fn edit_and_read(window: Option<u16>, rng: &mut Rng, valid: bool) {
    let mut bytes = unicode_text(rng, scale(window) / 2, valid);
    let (mut document, mut rope) =
        (document(window, &bytes), valid.then(|| Rope::from_str(str::from_utf8(&bytes).unwrap())));
    for _ in 0..30 {
        let mut edits: Vec<_> = Vec::new();
        for _ in 0..[1, 1, 1, 6][rng.usize(..4)] {
            let [removed, inserted] = [(); 2].map(|()| [0, 1, 2, 60, 1, 0][rng.usize(..6)]);
            let range = if rng.u8(..40) == 0 { 0..bytes.len() as u64 } else { random_range(rng, &bytes, removed) };
            edits.push((range, unicode_text(rng, inserted, valid)));
        }
        edits.sort_by_key(|(range, _)| (range.start, range.end));
        edits.dedup_by(|(next, _), (kept, _)| next.start < kept.end);
        if rng.bool() {
            // Keystrokes that follow one another take a path of their own.
            let mut cursor = random_range(rng, &bytes, 0).start;
            for _ in 0..rng.usize(..12) {
                let offsets = boundaries(&bytes);
                let Ok(index) = offsets.binary_search(&cursor) else { break };
                let (start, with) =
                    [(cursor, "a"), (cursor, "\n"), (cursor, "\r"), (offsets[index.saturating_sub(1)], "")]
                        [rng.usize(..7).min(3)];
                document.replace(start..cursor, with).unwrap();
                bytes.splice(indexes(&(start..cursor)), with.bytes());
                cursor = start + with.len() as u64;
            }
            edits.clear();
            rope = rope.map(|_| Rope::from_str(str::from_utf8(&bytes).unwrap()));
        }
        match &edits[..] {
            [(range, with)] => document.replace(range.clone(), with).unwrap(),
            _ => document.apply(edits.iter().map(|(range, with)| Edit::replace(range.clone(), with))).unwrap(),
        }
        for (range, with) in edits.into_iter().rev() {
            if let Some(rope) = &mut rope {
                let (start, end) = (rope.byte_to_char(range.start as usize), rope.byte_to_char(range.end as usize));
                rope.remove(start..end);
                rope.insert(start, str::from_utf8(&with).unwrap());
            }
            bytes.splice(indexes(&range), with);
        }

        // Most reads are of the edit window; a snapshot would commit it.
        let snapshot = (rng.u8(..8) == 0).then(|| document.snapshot().unwrap());
        let (whole, range) =
            (snapshot.as_ref().map_or(document.as_slice(), ReadText::as_slice), random_range(rng, &bytes, 300));
        for (text, bytes) in [(whole, &bytes[..]), (whole.slice(range.clone()).unwrap(), &bytes[indexes(&range)])] {
            assert_conversions(rng, text, bytes);
            assert_iterators(rng, text, bytes);
        }
        rope.iter().for_each(|rope| assert_agrees_with_ropey(rng, &document, rope));
    }
    assert_eq!(document.snapshot().unwrap(), Text::from_bytes(&bytes));
}

#[test]
fn valid_text_reads_as_string_and_ropey_do() {
    for_each_window(8, |window, rng| edit_and_read(window, rng, true));
}

#[test]
fn invalid_parts_read_as_one_replacement_character_each() {
    for_each_window(8, |window, rng| edit_and_read(window, rng, false));
}

#[test]
fn thousands_of_scattered_keystrokes_arrive_at_the_right_text() {
    for_each_window(2, |window, rng| {
        let mut bytes: Vec<u8> = (0..40_000).map(|_| rng.alphabetic() as u8).collect();
        let mut document = document(window, &bytes);
        for _ in 0..5000 {
            let (at, removed) = (rng.usize(..bytes.len()), rng.usize(..2));
            let with = ["", "\r", "\n", "xy"][rng.usize(..4)];
            document.replace(at as u64..(at + removed) as u64, with).unwrap();
            bytes.splice(at..at + removed, with.bytes());
        }
        assert_conversions(rng, document.as_slice(), &bytes);
        assert_eq!(document.snapshot().unwrap(), bytes[..]);
    });
}

#[test]
fn utf16_offsets_name_the_middle_of_a_pair() {
    let text = Text::from("x😀y");
    assert_eq!(text.utf16_to_byte(3).unwrap(), 5);
    assert_eq!(text.utf16_to_byte(2).unwrap_err().to_string(), "UTF-16 unit offset 2 is inside a character");
    assert!(text.position_to_byte(Position { line: 0, character: 2 }).is_err());
    assert_eq!(text.line(1).unwrap_err().to_string(), "line 1 is out of range: the text has 1 lines");
}

#[test]
fn only_lf_crlf_and_cr_break_lines() {
    let cases = [
        ("a\x0cb\nc", 2, Some(LineEnding::Lf)),
        ("a\r\n", 2, Some(LineEnding::CrLf)),
        ("\r\r\n", 3, Some(LineEnding::Cr)),
        ("a\u{2028}", 1, None),
    ];
    for (text, lines, ending) in cases {
        assert_eq!((Text::from(text).len_lines().unwrap(), Text::from(text).line_ending().unwrap()), (lines, ending));
    }
}

#[test]
fn a_cursor_stops_only_between_graphemes() {
    let text = Text::from("e\u{301}漢x");
    assert!(text.graphemes().map(Result::unwrap).eq(["e\u{301}", "漢", "x"]));
    assert_eq!([0, 3, 6, 7].map(|at| text.next_grapheme_boundary(at).unwrap()), [3, 6, 7, 7]);
    let endless = Text::from(format!("a{}b", "\u{301}".repeat(50_000)));
    assert_eq!(
        (endless.next_grapheme_boundary(0).unwrap(), endless.previous_grapheme_boundary(100_001).unwrap()),
        (100_001, 0)
    );
}
