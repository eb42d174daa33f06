//! Diffs and the change feed: applying them must give the other text.

use fastrand::Rng;
use sigrope::{ChangeFeed, Document, LfPosition, Point, ReadText, Text};
use sigrope_tests::{document, hard_text, indexes, line_starts, random_range, scale, unicode_text};

use crate::for_each_window;

fn change_at_random(rng: &mut Rng, document: &mut Document, scale: usize) {
    for _ in 0..rng.usize(..6) {
        let (bytes, size) = (document.to_vec().unwrap(), [1, 3, scale / 4][rng.usize(..3)]);
        let (range, valid) = (random_range(rng, &bytes, size), rng.bool());
        match rng.u8(..6) {
            0 => document.move_block(range.end.., range.start).unwrap(),
            1 => _ = document.undo().unwrap(),
            2 => document.replace(range, hard_text(rng, 4 * size)).unwrap(),
            _ => document.replace(range, unicode_text(rng, size, valid)).unwrap(),
        }
    }
}

#[test]
fn hunks_are_whole_lines_that_turn_one_text_into_the_other() {
    for_each_window(40, |window, rng| {
        let mut document = document(window, &unicode_text(rng, 2 * scale(window), false));
        for _ in 0..6 {
            let old = document.snapshot().unwrap();
            change_at_random(rng, &mut document, scale(window));
            let hunks = old.diff(&document.snapshot().unwrap()).unwrap();
            let (mut bytes, new) = (old.to_vec().unwrap(), document.to_vec().unwrap());
            let [old_lines, new_lines] =
                [&bytes, &new].map(|bytes| [line_starts(bytes), vec![bytes.len() as u64]].concat());
            assert!(
                hunks.windows(2).all(|pair| pair[0].old.end < pair[1].old.start && pair[0].new.end < pair[1].new.start)
            );
            for hunk in hunks.iter().rev() {
                assert!(old_lines.contains(&hunk.old.start) && old_lines.contains(&hunk.old.end));
                assert!(new_lines.contains(&hunk.new.start) && new_lines.contains(&hunk.new.end));
                assert_ne!(bytes[indexes(&hunk.old)], new[indexes(&hunk.new)]);
                bytes.splice(indexes(&hunk.old), new[indexes(&hunk.new)].iter().copied());
            }
            assert_eq!(bytes, new);
        }
    });
}

#[test]
fn scattered_edits_and_a_move_give_just_their_lines() {
    let old = Text::from((0..100_000).map(|line| format!("line {line:05}\n")).collect::<String>());
    let mut new = old.clone();
    (1..10).rev().for_each(|tenth| new.insert(tenth * 110_000 + 4, "!").unwrap());
    let hunks = old.diff(&new).unwrap();
    assert!(hunks.iter().map(|hunk| hunk.old.clone()).eq((1..10).map(|tenth| tenth * 110_000..tenth * 110_000 + 11)));

    let mut moved = old.clone();
    moved.move_block(11_000..33_000, 880_000).unwrap();
    let hunks = old.diff(&moved).unwrap();
    assert!(
        hunks
            .iter()
            .map(|hunk| (hunk.old.clone(), hunk.new.clone()))
            .eq([(11_000..33_000, 11_000..11_000), (880_000..880_000, 858_000..880_000)])
    );
    assert!(old.diff(&old).unwrap().is_empty());
}

/// Checks that a point's descriptions agree in `bytes`.
fn assert_point(bytes: &[u8], point: Point) {
    let line = &bytes[line_starts(bytes)[point.position.line as usize] as usize..point.offset as usize];
    assert!(!line.contains(&b'\n') && !line.contains(&b'\r'));
    let units = String::from_utf8_lossy(line).encode_utf16().count();
    assert_eq!((point.column, point.position.character), (line.len() as u64, units as u64));
    let lf_lines: Vec<&[u8]> = bytes[..point.offset as usize].split(|&byte| byte == b'\n').collect();
    let LfPosition { line, column } = point.lf_position;
    assert_eq!((line as usize + 1, column as usize), (lf_lines.len(), lf_lines[lf_lines.len() - 1].len()));
}

#[test]
fn a_consumer_of_the_feed_keeps_the_same_text() {
    for_each_window(40, |window, rng| {
        let mut bytes = unicode_text(rng, 2 * scale(window), true);
        let mut document = document(window, &bytes);
        let mut feed = ChangeFeed::new(document.snapshot().unwrap());
        for _ in 0..6 {
            change_at_random(rng, &mut document, scale(window));
            for change in feed.advance(&document.snapshot().unwrap()).unwrap() {
                [change.start, change.old_end].into_iter().for_each(|point| assert_point(&bytes, point));
                bytes.splice(indexes(&(change.start.offset..change.old_end.offset)), change.text().to_vec().unwrap());
                assert_point(&bytes, change.new_end);
            }
            assert_eq!(document, bytes[..]);
        }
    });
}

#[test]
fn the_feed_never_parts_a_crlf() {
    let mut feed = ChangeFeed::new(Text::from("a\rb"));
    let changes = feed.advance(&Text::from("a\r\nb")).unwrap();
    assert_eq!((changes.len(), changes[0].start.offset, changes[0].old_end.offset), (1, 1, 2));
    assert_eq!(changes[0].text(), "\r\n");
}

#[test]
fn a_change_in_every_tenth_line_gives_those_lines_whether_or_not_lines_repeat() {
    for period in [usize::MAX, 1000] {
        let text = |word: &str| {
            let line = |line: usize| format!("{:06} {}\n", line % period, if line % 10 == 3 { word } else { "info" });
            Text::from((0..300_000).map(line).collect::<String>())
        };
        let hunks = text("warn").diff(&text("WARN")).unwrap();
        let lines = (3..300_000).step_by(10).map(|line| (12 * line..12 * line + 12, 12 * line..12 * line + 12));
        assert!(hunks.into_iter().map(|hunk| (hunk.old, hunk.new)).eq(lines));
    }
}
