//! Diffs and the change feed: applying them must give the other text.

use fastrand::Rng;
use sigrope::text::DiffOptions;
use sigrope::{ChangeFeed, Document, Hunk, LfPosition, Point, ReadText, Text};
use sigrope_tests::{document, hard_text, indexes, line_starts, numbered_lines, random_range, scale, unicode_text};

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

#[test]
fn moves_and_words_lie_in_the_hunks_and_taking_every_change_gives_the_other_text() {
    for_each_window(30, |window, rng| {
        let mut document = document(window, &unicode_text(rng, 2 * scale(window), false));
        let old = document.snapshot().unwrap();
        change_at_random(rng, &mut document, scale(window));
        let new = document.snapshot().unwrap();
        let lf_only = rng.bool();
        let comparison =
            old.diff_with(&new, &DiffOptions::new().moves(true).lf_only(lf_only).thorough(rng.bool())).unwrap();
        let [a, b] = [&old, &new].map(|text| text.to_vec().unwrap());
        let reversed = |hunks: &[Hunk]| hunks.iter().map(Hunk::reversed).collect::<Vec<_>>();
        for (bytes, hunks, mut moves) in [
            (&a, comparison.hunks.clone(), comparison.moves.clone()),
            (&b, reversed(&comparison.hunks), reversed(&comparison.moves)),
        ] {
            let mut ends = line_starts(bytes);
            ends.retain(|&at| !lf_only || at == 0 || bytes[at as usize - 1] == b'\n');
            ends.push(bytes.len() as u64);
            assert!(hunks.iter().chain(&moves).all(|it| ends.contains(&it.old.start) && ends.contains(&it.old.end)));
            assert!(
                moves
                    .iter()
                    .all(|it| hunks.iter().any(|hunk| hunk.old.start <= it.old.start && it.old.end <= hunk.old.end))
            );
            moves.sort_by_key(|it| it.old.start);
            assert!(moves.windows(2).all(|pair| pair[0].old.end <= pair[1].old.start));
        }
        assert!(comparison.moves.iter().all(|it| !it.old.is_empty() && a[indexes(&it.old)] == b[indexes(&it.new)]));

        let mut by_words = a.clone();
        for hunk in comparison.hunks.iter().rev() {
            for word in old.changed_words(&new, hunk).unwrap().iter().rev() {
                by_words.splice(indexes(&word.old), b[indexes(&word.new)].iter().copied());
            }
            document.take_change(&hunk.reversed(), &old).unwrap();
        }
        assert_eq!(by_words, b);
        assert!(document == old);
    });
}

#[test]
fn a_moved_block_of_any_length_is_found_whole_and_a_copy_is_no_move() {
    for_each_window(12, |window, rng| {
        let text = numbered_lines(rng.u64(..), 200_000);
        let starts = line_starts(text.as_bytes());
        let first = rng.usize(..100);
        let block = starts[first]..starts[first + [1, 3, 40, 1000][rng.usize(..4)]];
        let to = starts[rng.usize(3000..3500)];
        let mut document = document(window, text.as_bytes());
        let old = document.snapshot().unwrap();
        let moves = |document: &Document| {
            old.diff_with(&document.snapshot().unwrap(), &DiffOptions::new().moves(true)).unwrap().moves
        };
        document.insert(to, &text[indexes(&block)]).unwrap();
        assert_eq!(moves(&document), []);
        document.remove(block.clone()).unwrap();
        let found: Vec<_> = moves(&document).into_iter().map(|it| (it.old, it.new)).collect();
        assert_eq!(found, [(block.clone(), to - (block.end - block.start)..to)]);
    });
}

#[test]
fn changed_words_are_whole_words_or_single_other_characters() {
    let [old, new] = ["let total = a.len(); // 漢字\r\n", "let totals = a.size(); // 漢語\n"];
    let [old_text, new_text] = [old, new].map(Text::from);
    let words = old_text.changed_words(&new_text, &old_text.diff(&new_text).unwrap()[0]).unwrap();
    let words: Vec<_> = words.iter().map(|it| (&old[indexes(&it.old)], &new[indexes(&it.new)])).collect();
    assert_eq!(words, [("total", "totals"), ("len", "size"), ("字\r\n", "語\n")]);
}

#[test]
fn a_thorough_diff_follows_dense_changes_through_many_sections() {
    let old = numbered_lines(3, 9 << 20);
    let is_kept = |line: usize| !line.is_multiple_of(7);
    let new: String = old.split_inclusive('\n').enumerate().filter(|it| is_kept(it.0)).map(|it| it.1).collect();
    let hunks = Text::from(&*old).diff_with(&Text::from(new), &DiffOptions::new().thorough(true)).unwrap().hunks;
    let removed = old.split_inclusive('\n').step_by(7);
    assert!(hunks.iter().all(|it| it.new.is_empty()) && hunks.iter().map(|it| &old[indexes(&it.old)]).eq(removed));
}
