//! What the model of `sigrope::rope` leaves out: readers, identity, panics, long texts and regex-cursor.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use regex_cursor::Input;
use regex_cursor::engines::meta::Regex;
use sigrope::rope::Rope;
use sigrope_tests::unicode_text;

fn valid_text(seed: u64, pieces: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    (0..pieces / 50).map(|_| String::from_utf8(unicode_text(&mut rng, 100, true)).unwrap()).collect()
}

/// Gives a few bytes at a time, so that reads end inside characters.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(7).read(buffer)
    }
}

#[test]
fn a_reader_must_give_utf8() {
    let (text, mut written) = (valid_text(1, 5000), Vec::new());
    Rope::from_reader(Trickle(text.as_bytes())).unwrap().write_to(&mut written).unwrap();
    assert_eq!(written, text.as_bytes());
    for tail in [&b"\xff and more"[..], b"\xe2\x82", b"\xed\xa0\x80"] {
        let error = Rope::from_reader(Trickle(&[text.as_bytes(), tail].concat())).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    }
}

#[test]
fn a_clone_is_an_instance_until_either_changes() {
    let mut rope = Rope::from("text");
    let clone = rope.clone();
    assert!(rope.is_instance(&clone) && !rope.is_instance(&Rope::from("text")));
    rope.insert(0, "x");
    rope.remove(..1);
    assert!(rope == clone && !rope.is_instance(&clone));
}

#[test]
fn the_same_indexes_panic_as_in_ropey() {
    macro_rules! both {
        ($(|$it:ident, $at:ident| $body:expr),* $(,)?) => {$(
            for $at in 0..12 {
                let (mut ours, mut theirs) = (Rope::from("aé\n😀\r\n"), ropey::Rope::from("aé\n😀\r\n"));
                let ours = catch_unwind(AssertUnwindSafe(|| { let $it = &mut ours; _ = $body })).is_ok();
                let theirs = catch_unwind(AssertUnwindSafe(|| { let $it = &mut theirs; _ = $body })).is_ok();
                assert_eq!(ours, theirs, "{} at {}", stringify!($body), $at);
            }
        )*};
    }
    both! {
        |it, at| it.insert(at, "x"), |it, at| it.insert_char(at, 'x'), |it, at| it.remove(3..at),
        |it, at| it.split_off(at), |it, at| it.byte(at), |it, at| it.char(at), |it, at| it.line(at),
        |it, at| it.slice(2..at), |it, at| it.byte_slice(at..), |it, at| it.byte_to_char(at),
        |it, at| it.byte_to_line(at), |it, at| it.char_to_byte(at), |it, at| it.char_to_line(at),
        |it, at| it.line_to_byte(at), |it, at| it.line_to_char(at), |it, at| it.char_to_utf16_cu(at),
        |it, at| it.utf16_cu_to_char(at), |it, at| it.bytes_at(at), |it, at| it.chars_at(at),
        |it, at| it.lines_at(at), |it, at| it.chunk_at_byte(at), |it, at| it.chunks_at_char(at),
        |it, at| it.chunk_at_line_break(at), |it, at| it.slice(1..).line(at), |it, at| it.slice(1..).byte_slice(..at),
    }
}

/// Past a mebibyte a rope is parsed, and is edited as a draft of that.
#[test]
fn a_long_rope_follows_ropey_and_regex_cursor_runs_on_it() {
    let (text, mut rng) = (valid_text(2, 700_000), Rng::with_seed(2));
    assert!(text.len() > 1 << 20);
    let (mut ours, mut theirs) = (Rope::from(&*text), ropey::Rope::from(&*text));
    for _ in 0..2000 {
        let (at, new) = (rng.usize(..theirs.len_chars() - 9), valid_text(rng.u64(..), 50));
        let removed = at..at + rng.usize(..9);
        ours.remove(removed.clone());
        theirs.remove(removed);
        ours.insert(at, &new);
        theirs.insert(at, &new);
        let (char, line) = (rng.usize(..theirs.len_chars()), rng.usize(..theirs.len_lines()));
        assert_eq!(
            (ours.char_to_line(char), ours.char_to_byte(char), ours.line_to_char(line)),
            (theirs.char_to_line(char), theirs.char_to_byte(char), theirs.line_to_char(line))
        );
    }
    let part = 1000..200_000;
    let flat = theirs.slice(part.clone()).to_string();
    assert!(ours == theirs.to_string());
    for pattern in [r"é\s*漢", r"(?m)^word .*a$", r"\bword\b", "😀{2,}"] {
        let expected: Vec<_> = regex::Regex::new(pattern).unwrap().find_iter(&flat).map(|it| it.range()).collect();
        let (regex, input) = (Regex::new(pattern).unwrap(), Input::new(ours.slice(part.clone())));
        assert!(!expected.is_empty() && regex.find_iter(input).map(|it| it.range()).eq(expected), "{pattern}");
    }
}

#[test]
fn a_long_stream_is_read_whole_and_its_first_bad_byte_is_named() {
    let text = "é漢😀 a line\r\n".repeat(1000) + &sigrope_tests::numbered_lines(3, 9 << 20);
    for len in [256 << 10, (8 << 20) + 20, text.len()] {
        let start = &text[..(0..=len).rfind(|&end| text.is_char_boundary(end)).unwrap()];
        assert!(Rope::from_reader(start.as_bytes()).unwrap() == start);
        let error = Rope::from_reader(start.as_bytes().chain(&b"\xe2\x82"[..])).unwrap_err();
        assert_eq!(error.to_string(), format!("byte {} of the stream is not UTF-8", start.len()));
    }
}

#[test]
fn a_walk_in_any_direction_gives_the_chunks_that_a_lookup_does() {
    let mut rng = Rng::with_seed(4);
    let repeats = ["=".repeat(9000), valid_text(5, 3000).repeat(30)].concat();
    let mut rope = Rope::from([valid_text(4, 400_000), repeats, valid_text(6, 400_000)].concat());
    for _ in 0..12 {
        let start = rng.usize(..rope.len_chars() / 3);
        let slice = rope.slice(start..rope.len_chars() - rng.usize(..9000));
        let (mut chunks, mut offset, ..) = slice.chunks_at_byte(rng.usize(..slice.len_bytes()));
        for _ in 0..20 {
            let is_forwards = rng.bool();
            for _ in 0..rng.usize(..400) {
                let Some(chunk) = (if is_forwards { chunks.next() } else { chunks.prev() }) else {
                    assert_eq!(offset, if is_forwards { slice.len_bytes() } else { 0 });
                    break;
                };
                let start = if is_forwards { offset } else { offset - chunk.len() };
                let (expected, expected_start, ..) = slice.chunk_at_byte(start);
                assert_eq!((chunk, start), (expected, expected_start));
                offset = if is_forwards { start + chunk.len() } else { start };
            }
        }
        (0..9).for_each(|_| rope.insert(rng.usize(..rope.len_chars()), "an edit"));
    }
}
