//! `Text` as a value: construction, edits, comparison and the standard traits.

use std::collections::HashSet;
use std::io::Write;

use ropey::Rope;
use sigrope::{Document, Edit, Error, Matches, ReadText, Slice, Text, TextBuilder, Workspace};
use sigrope_tests::{document, hard_text, indexes, move_block, random_range, scale};

use crate::for_each_window;

#[test]
fn edits_and_comparisons_agree_with_bytes() {
    for_each_window(20, |window, rng| {
        let mut bytes = hard_text(rng, scale(window));
        let mut text = document(window, &bytes).snapshot().unwrap();
        for _ in 0..20 {
            let (old, old_bytes) = (text.clone(), bytes.clone());
            let (range, to, with) = (
                random_range(rng, &bytes, usize::MAX),
                random_range(rng, &bytes, 0).start,
                hard_text(rng, scale(window)),
            );
            match rng.u8(..4) {
                0 if !(range.start + 1..range.end).contains(&to) => {
                    text.move_block(range.clone(), to).unwrap();
                    move_block(&mut bytes, indexes(&range), to as usize);
                }
                1 => assert_eq!(text.split_off(to).unwrap(), bytes.split_off(to as usize)[..]),
                2 => {
                    text.apply([
                        Edit::insert(range.end, &with),
                        Edit::remove(range.clone()),
                        Edit::insert(range.end, "!"),
                    ])
                    .unwrap();
                    bytes.splice(indexes(&range), [&with[..], b"!"].concat());
                }
                _ => {
                    text.replace_with_text(range.clone(), &Text::from_bytes(&with)).unwrap();
                    bytes.splice(indexes(&range), with);
                }
            }
            assert!(text == bytes[..] && old == old_bytes[..]);
            let prefix = bytes.iter().zip(&old_bytes).take_while(|(a, b)| a == b).count() as u64;
            let suffix = bytes.iter().rev().zip(old_bytes.iter().rev()).take_while(|(a, b)| a == b).count() as u64;
            for other in [old.as_slice(), Slice::from(&old_bytes[..])] {
                assert_eq!((text.common_prefix(other).unwrap(), other.common_suffix(&text).unwrap()), (prefix, suffix));
                assert_eq!(text.compare(other).unwrap(), bytes.cmp(&old_bytes));
            }
            assert_eq!(text.order_key().unwrap().cmp(&old.order_key().unwrap()), bytes.cmp(&old_bytes));
        }
    });
}

#[test]
fn every_way_of_loading_gives_the_same_signature() {
    let mut rng = fastrand::Rng::with_seed(1);
    let source: String = (0..1_200_000).map(|_| format!("{}é\r\n", rng.u16(..))).collect();
    let mut builder = TextBuilder::new();
    let mut rest = source.as_bytes();
    while !rest.is_empty() {
        let len = rest.len().min(1 << rng.u8(..21));
        builder.write_all(rest.split_off(..len).unwrap()).unwrap();
    }
    let (text, rope) = (Text::from(source.as_str()), Rope::from_str(&source));
    assert!(source.len() > 9 << 20 && text == source);
    assert_eq!(
        [builder.finish(), Text::from_reader(source.as_bytes()).unwrap(), Text::from(&rope)],
        [(); 3].map(|()| text.clone())
    );
    assert_eq!(Rope::try_from(&text).unwrap(), rope);
    assert!(matches!(Rope::try_from(&Text::from_bytes(b"ab\xff")), Err(Error::NotUtf8 { offset: 2, .. })));
}

#[test]
fn the_standard_traits_follow_the_bytes() {
    let (text, tiny) = (Text::from("abcabc"), document(Some(0), b"abcabc").snapshot().unwrap());
    assert_eq!(HashSet::from([text.clone(), tiny, Text::default()]).len(), 2);
    assert_eq!(HashSet::from([text.slice(..3).unwrap(), text.slice(3..=5).unwrap(), Slice::from("abc")]).len(), 1);
    assert!("abcabc" == text && text != "abcab" && text.cmp(&Text::from("b")).is_lt());
    assert_eq!(format!("{0:>8}|{0:.2}|{1:?}", text, Text::from_bytes(b"\xff\"\n")), r#"  abcabc|ab|"\xff\"\n""#);
    assert!(format!("{:?}", Text::from("é".repeat(999))).ends_with("é\"… (1998 bytes)"));
}

#[test]
fn a_transaction_with_one_bad_edit_makes_none() {
    let mut document = Document::from("añb");
    let mut text = document.snapshot().unwrap();
    let bad = [
        (Edit::remove(0..3), "the edits of 0..1 and 0..3 overlap"),
        (Edit::insert(2, "x"), "byte offset 2 is inside a character"),
        (Edit::insert(2, ""), "byte offset 2 is inside a character"),
        (Edit::remove(3..5), "byte 5 is out of range: the text has 4 bytes"),
    ];
    for (bad, message) in bad {
        let edits = [Edit::replace(0..1, "fine"), bad];
        assert_eq!(document.apply(edits.clone()).unwrap_err().to_string(), message);
        assert_eq!(text.apply(edits).unwrap_err().to_string(), message);
        assert!(document == "añb" && text == "añb" && !document.can_undo());
    }
}

#[test]
fn snapshots_are_read_on_other_threads_while_editing_goes_on() {
    fn assert_shareable<T: Send + Sync>() {}
    let _ = (assert_shareable::<Document>, assert_shareable::<Workspace>, assert_shareable::<Matches>);
    let (sender, snapshots) = std::sync::mpsc::sync_channel::<(Text, String)>(4);
    let reader = std::thread::spawn(move || snapshots.iter().filter(|(text, expected)| text == expected).count());
    let (mut document, mut expected, mut rng) = (document(Some(8), b""), String::new(), fastrand::Rng::with_seed(2));
    for _ in 0..2000 {
        let (at, letter) = (rng.usize(..=expected.len()), rng.lowercase().to_string());
        document.insert(at as u64, &letter).unwrap();
        expected.insert_str(at, &letter);
        sender.send((document.snapshot().unwrap(), expected.clone())).unwrap();
    }
    drop(sender);
    assert_eq!(reader.join().unwrap(), 2000);
}

#[test]
fn edits_that_are_shared_among_threads_give_the_text_of_a_fresh_parse() {
    let mut bytes = crate::store::words(1, 5 << 20).into_bytes();
    let mut text = Text::from_bytes(&bytes);
    // Each insert is followed by a removal at the same offset, so some part begins where another ends.
    let starts: Vec<u64> = (0..251).map(|place| place * 20_000).collect();
    let pair = |&at: &u64| [sigrope::Edit::insert(at, "new"), sigrope::Edit::remove(at..at + at % 7)];
    text.apply(starts.iter().flat_map(pair)).unwrap();
    starts.iter().rev().for_each(|&at| drop(bytes.splice(at as usize..(at + at % 7) as usize, *b"new")));
    assert_eq!(text, Text::from_bytes(&bytes));
}
