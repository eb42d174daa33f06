//! Reads, comparisons and many cursors in a gibibyte.

use fastrand::Rng;
use ropey::Rope;
use sigrope::{Bias, Document, Edit, ReadText, Text};

use crate::support::{Target, compare, medians, random_offset, timed};

/// Times both on the same random lines. Each gives a number, and the sums must agree.
fn on_lines(work: &str, lines: usize, ours: impl Fn(u64) -> u64, theirs: impl Fn(usize) -> usize) {
    const TRIES: usize = 20_000;
    let mut rng = Rng::with_seed(1);
    let [ours, theirs] = medians(15, || {
        let lines: Vec<usize> = (0..TRIES).map(|_| rng.usize(..lines)).collect();
        let (sum, ours) = timed(|| lines.iter().map(|&line| ours(line as u64)).sum::<u64>());
        let (expected, theirs) = timed(|| lines.iter().map(|&line| theirs(line)).sum::<usize>());
        assert_eq!(sum, expected as u64);
        [ours, theirs].map(|seconds| seconds / TRIES as f64)
    });
    compare(work, ours, ("ropey", theirs), Target::AtMost(1.0));
}

/// The length of a chunk, once its first byte has been read.
fn weigh(chunk: &[u8]) -> usize {
    std::hint::black_box(chunk.first().copied());
    chunk.len()
}

pub(crate) fn reads(text: &Text, rope: &Rope) {
    let lines = rope.len_lines() - 60;

    let there_and_back =
        |line| text.line_to_byte(line).and_then(|offset| Ok(offset + text.byte_to_line(offset)?)).unwrap();
    on_lines("line to offset and back", lines, there_and_back, |line| {
        let offset = rope.line_to_byte(line);
        offset + rope.byte_to_line(offset)
    });
    let screen = |line| {
        let lines = text.slice(text.line_to_byte(line).unwrap()..).unwrap().lines().take(60);
        lines.map(|line| line.unwrap().chunks().map(|chunk| weigh(&chunk.unwrap())).sum::<usize>()).sum::<usize>()
            as u64
    };
    on_lines("read 60 lines", lines, screen, |line| {
        rope.lines_at(line).take(60).map(|line| line.chunks().map(|chunk| weigh(chunk.as_bytes())).sum::<usize>()).sum()
    });

    let [ours, theirs] = medians(9, || {
        let (len, ours) = timed(|| text.chunks().map(|chunk| weigh(&chunk.unwrap())).sum::<usize>());
        let (expected, theirs) = timed(|| rope.chunks().map(|chunk| weigh(chunk.as_bytes())).sum::<usize>());
        assert_eq!(len, expected);
        [ours, theirs]
    });
    compare("iterate all chunks", ours, ("ropey", theirs), Target::AtMost(1.0));

    let own: sigrope::rope::Rope = rope.chunks().collect();
    let [unchecked, checked] = medians(3, || {
        let as_they_are = timed(|| own.chunks().map(|chunk| weigh(chunk.as_bytes())).sum::<usize>());
        let check = |chunk: &str| weigh(simdutf8::basic::from_utf8(chunk.as_bytes()).unwrap().as_bytes());
        [as_they_are, timed(|| own.chunks().map(check).sum())].map(|(len, seconds)| {
            assert_eq!(len, rope.len_bytes());
            seconds
        })
    });
    compare("the same in a `Rope`", unchecked, ("checking that they are UTF-8", checked), Target::None);
}

pub(crate) fn equality_and_diff(text: &Text, rope: &Rope) {
    let mut rng = Rng::with_seed(2);
    let [equality, diff, theirs] = medians(9, || {
        let mut offsets: Vec<u64> = (0..10).map(|_| random_offset(text, &mut rng, text.len())).collect();
        offsets.sort_unstable();
        let (mut edited, mut other_rope) = (text.clone(), rope.clone());
        edited.apply(offsets.iter().map(|&at| Edit::insert(at, "x"))).unwrap();
        // The equal texts are reached by editing and editing back, so neither is a mere clone.
        let mut same = edited.clone();
        same.apply(offsets.iter().zip(0..).map(|(at, earlier)| Edit::remove(at + earlier..at + earlier + 1))).unwrap();
        other_rope.insert(0, "x");
        other_rope.remove(0..1);

        // The peer goes first, and leaves the processor's caches cold.
        let (ropes_equal, theirs) = timed(|| *rope == other_rope);
        let (equal, equality) = timed(|| *text == same);
        let (hunks, diff) = timed(|| text.diff(&edited).unwrap());
        assert!(equal && ropes_equal && hunks.len() == 10);
        assert!(hunks.iter().zip(&offsets).all(|(hunk, at)| (hunk.old.start..=hunk.old.end).contains(at)));
        [equality, diff, theirs]
    });
    compare("equality of 1 GiB", equality, ("ropey's `==`", theirs), Target::TimesFaster(100.0));
    compare("diff of 10 scattered edits", diff, ("ropey's `==`", theirs), Target::TimesFaster(100.0));
}

pub(crate) fn cursors(text: &Text, rope: &Rope) {
    const CURSORS: usize = 10_000;
    let lines = rope.len_lines();
    for (layout, first, step) in [("on consecutive lines", lines / 2, 1), ("spread over 1 GiB", 0, lines / CURSORS)] {
        for (commit, snapshots) in [("", false), (", and a snapshot", true)] {
            let (mut document, mut rope) = (Document::from(text.clone()), rope.clone());
            let starts: Vec<usize> = (0..CURSORS).map(|cursor| rope.line_to_char(first + cursor * step)).collect();
            let offsets: Vec<u64> = starts.iter().map(|&start| rope.char_to_byte(start) as u64).collect();
            let mut typed = 0;
            let [ours, theirs] = medians(9, || {
                let ours = timed(|| {
                    let places = offsets.iter().zip(1..).map(|(offset, rank)| offset + rank * typed as u64);
                    document.apply(places.map(|at| Edit::insert(at, "x"))).unwrap();
                    snapshots.then(|| document.snapshot().unwrap())
                });
                let theirs = timed(|| {
                    let old = snapshots.then(|| rope.clone());
                    starts
                        .iter()
                        .enumerate()
                        .rev()
                        .for_each(|(rank, start)| rope.insert(start + (rank + 1) * typed, "x"));
                    old
                });
                typed += 1;
                [ours.1, theirs.1]
            });
            assert!(document.snapshot().unwrap() == Text::from(&rope));
            compare(
                &format!("10,000 cursors {layout} type a character{commit}"),
                ours,
                ("ropey", theirs),
                Target::AtMost(1.0),
            );
        }
    }
}

pub(crate) fn marks(text: &Text) {
    const KEYS: u64 = 100_000;
    let (mut bare, mut marked, mut rng) =
        (Document::from(text.clone()), Document::from(text.clone()), Rng::with_seed(3));
    let marks: Vec<_> =
        (0..100_000).map(|_| marked.add_mark(random_offset(text, &mut rng, text.len()), Bias::Left).unwrap()).collect();
    let end = marked.add_mark(text.len(), Bias::Right).unwrap();
    let origin = marked.mark(marks[0]).unwrap();
    let type_in = |document: &mut Document| {
        timed(|| (0..KEYS).for_each(|key| document.insert(origin + key, "x").unwrap())).1 / KEYS as f64
    };
    let [with, without] = medians(9, || [type_in(&mut marked), type_in(&mut bare)]);
    assert_eq!((marked.mark(end).unwrap(), marked.mark(marks[0]).unwrap()), (bare.len(), origin));
    compare("a keystroke among 100,000 marks", with, ("with none", without), Target::None);
}
