//! Filters of lines with several tests, context and entries, against a search of each line.

use std::ops::Range;

use fastrand::Rng;
use sigrope::search::{LineOptions, PassedLine};
use sigrope::{Bias, Error, Options, Query, ReadText, Workspace};
use sigrope_tests::{indexes, line_starts, options, random_range};

use crate::for_each_window;

const WORDS: [&str; 4] = ["a", "b", "rare", "é"];

/// Short and long entries and lines, with every kind of break.
fn log(rng: &mut Rng, lines: usize) -> Vec<u8> {
    let mut text = Vec::new();
    let indented_of_100 = [0, 40, 97][rng.usize(..3)];
    for _ in 0..lines {
        text.extend((rng.u8(..100) < indented_of_100).then(|| b" \t"[rng.usize(..2)]));
        for _ in 0..rng.usize(..4) {
            text.extend(["a", "b", "c", "é", "c c"][rng.usize(..5)].bytes());
        }
        match rng.u8(..100) {
            0 | 1 => text.extend(b"rare"),
            2 => text.extend([b'c'; 300]),
            3 => text.push(0xff),
            _ => {}
        }
        text.extend(["\n", "\n", "\r\n", "\r"][rng.usize(..4)].bytes());
    }
    text
}

/// Each line, and whether it passes.
fn judge(text: &[u8], tests: &[(&str, bool)], entries: bool, lf_only: bool) -> Vec<(Range<u64>, bool)> {
    let mut starts = line_starts(text);
    starts.retain(|&start| !lf_only || start == 0 || text[start as usize - 1] == b'\n');
    starts.push(text.len() as u64);
    starts.dedup();
    let lines: Vec<Range<u64>> = starts.windows(2).map(|ends| ends[0]..ends[1]).collect();
    let mut judged = Vec::new();
    for entry in lines.chunk_by(|_, next| entries && b" \t".contains(&text[next.start as usize])) {
        let bytes = &text[indexes(&(entry[0].start..entry[entry.len() - 1].end))];
        let has = |word: &str| bytes.windows(word.len()).any(|part| part == word.as_bytes());
        let passes = tests.iter().all(|&(word, invert)| has(word) != invert);
        judged.extend(entry.iter().map(|line| (line.clone(), passes)));
    }
    judged
}

#[test]
fn a_stack_shows_and_removes_the_lines_that_pass_all_its_tests() {
    for_each_window(30, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        let lines = rng.usize(..900);
        let doc = workspace.open_text(log(rng, lines)).unwrap();
        let tests: Vec<_> = (0..rng.usize(1..4)).map(|_| (WORDS[rng.usize(..4)], rng.bool())).collect();
        let context = [0, 0, 1, 3, u64::MAX][rng.usize(..5)];
        let entries = rng.bool();
        let lf_only = rng.bool();
        let mut asked = LineOptions::new().invert(tests[0].1).context(context).entries(entries);
        for &(word, invert) in &tests[1..] {
            asked = asked.also(Query::literal(word), invert);
        }
        let snapshot = workspace.snapshot().unwrap();
        let mut filter = snapshot.filter_lines_with(doc, &Query::literal(tests[0].0), &asked).unwrap();
        filter.set_lf_only(lf_only);
        for _ in 0..8 {
            let text = workspace.text(doc).unwrap().to_vec().unwrap();
            let judged = judge(&text, &tests, entries, lf_only);
            let passing: Vec<u64> = (0..).zip(&judged).filter(|(_, it)| it.1).map(|(line, _)| line).collect();
            let is_shown = |line: u64| {
                let nearest = passing.get(passing.partition_point(|&it| it < line.saturating_sub(context)));
                nearest.is_some_and(|it| it.abs_diff(line) <= context)
            };
            let all = (0..).zip(&judged).map(|(line, (range, passes))| (line, range.clone(), !passes));
            let shown: Vec<_> = all.filter(|it| is_shown(it.0)).collect();

            let at = if rng.u8(..5) == 0 { text.len() } else { rng.usize(..=text.len()) } as u64;
            let limit = rng.usize(..60);
            let is_open_end = at == text.len() as u64 && !(text.ends_with(b"\n") || !lf_only && text.ends_with(b"\r"));
            let line = judged.partition_point(|it| it.0.end <= at).saturating_sub(is_open_end.into()) as u64;
            if rng.bool() {
                assert_eq!(filter.count().unwrap(), passing.len() as u64);
                assert_eq!(filter.rank(at).unwrap(), passing.partition_point(|&it| it < line) as u64);
            }
            let plain =
                |lines: Vec<PassedLine>| Vec::from_iter(lines.into_iter().map(|it| (it.line, it.range, it.is_context)));
            let first = shown.partition_point(|it| it.0 < line);
            assert_eq!(plain(filter.after(at, limit).unwrap()), shown[first..shown.len().min(first + limit)]);
            let end = if at == text.len() as u64 { shown.len() } else { first };
            assert_eq!(plain(filter.before(at, limit).unwrap()), shown[end.saturating_sub(limit)..end]);

            let range = random_range(rng, &text, 200);
            match rng.u8(..8) {
                0 => {
                    let bytes: Vec<u8> = shown.iter().flat_map(|it| &text[indexes(&it.1)]).copied().collect();
                    assert_eq!(filter.to_text().unwrap().to_vec().unwrap(), bytes);
                }
                1 => {
                    assert_eq!(workspace.apply_removal(filter.plan_removal().unwrap()).unwrap(), passing.len() as u64);
                    let left = judged.iter().filter(|it| !it.1).flat_map(|it| &text[indexes(&it.0)]);
                    assert!(workspace.text(doc).unwrap().to_vec().unwrap().iter().eq(left));
                    if !passing.is_empty() {
                        workspace.document_mut(doc).unwrap().undo().unwrap();
                        assert_eq!(workspace.text(doc).unwrap().to_vec().unwrap(), text);
                    }
                }
                2 => workspace.move_block(doc, range.end.., doc, 0).unwrap(),
                3 => workspace.remove(doc, range).unwrap(),
                4 => workspace.insert(doc, text.len() as u64, log(rng, 30)).unwrap(),
                5 => workspace.insert(doc, text.len() as u64, " rare").unwrap(),
                _ => {
                    let start = rng.choice(&judged).map_or(0, |it| it.0.start);
                    workspace.insert(doc, start, [" ", "a", "\n"][rng.usize(..3)]).unwrap();
                }
            }
            filter.update(&workspace.snapshot().unwrap()).unwrap();
        }
    });
}

#[test]
fn removing_many_lines_is_one_small_step_that_marks_follow() {
    let log: String = (0..200_000).map(|line| format!("{line} {}\n", ["debug", "info"][line % 2])).collect();
    let mut workspace = Workspace::with_options(&Options::new().memory(1 << 20));
    let doc = workspace.open_text(&log).unwrap();
    let offset = log.find("100001 info").unwrap() as u64;
    let mark = workspace.document_mut(doc).unwrap().add_mark(offset + 1, Bias::Right).unwrap();
    let mut filter =
        workspace.snapshot().unwrap().filter_lines_with(doc, &Query::literal("7"), &LineOptions::new()).unwrap();
    assert_eq!(workspace.remove_lines(doc, &Query::literal("debug"), &LineOptions::new()).unwrap(), 100_000);
    assert!(matches!(workspace.apply_removal(filter.plan_removal().unwrap()), Err(Error::Outdated(_))));

    let mut document = workspace.document_mut(doc).unwrap();
    assert_eq!(document.byte_to_line(document.mark(mark).unwrap()).unwrap(), 50_000);
    // A list of the lines would take 24 bytes for each, and each would count as a place of its own.
    assert!(document.history_bytes() < log.len() as u64 + 200_000, "{}", document.history_bytes());
    assert!(document.undo().unwrap() && !document.can_undo() && document.snapshot().unwrap() == *log);
}
