//! Replace-all, with the old text kept for undo on both sides.

use ropey::{Rope, RopeBuilder};
use sigrope::{Query, Text};

use crate::Pair;
use crate::support::scan::each_occurrence;
use crate::support::{Target, compare, medians, timed};

const PATTERN: &str = "dev";

fn starts(rope: &Rope, most: usize) -> Vec<usize> {
    let mut starts = Vec::new();
    each_occurrence(rope, PATTERN, |start| {
        starts.push(start);
        starts.len() < most
    });
    starts
}

fn in_place(old: &Rope, with: &str) -> Rope {
    let mut rope = old.clone();
    for start in starts(old, usize::MAX).into_iter().rev() {
        let start = rope.byte_to_char(start);
        rope.remove(start..start + PATTERN.len());
        rope.insert(start, with);
    }
    rope
}

fn rebuilt(old: &Rope, with: &str) -> Rope {
    let (mut rope, mut starts) = (RopeBuilder::new(), starts(old, usize::MAX).into_iter().peekable());
    let (mut offset, mut done) = (0, 0);
    for chunk in old.chunks() {
        let end = offset + chunk.len();
        while let Some(start) = starts.next_if(|&start| start < end) {
            rope.append(&chunk[done - offset..start - offset]);
            rope.append(with);
            done = start + PATTERN.len();
        }
        rope.append(&chunk[done.min(end) - offset..]);
        (offset, done) = (end, done.max(end));
    }
    rope.finish()
}

pub(crate) fn two_million(Pair { workspace, doc, rope }: &mut Pair) {
    let all = starts(rope, usize::MAX);
    let tenth = Query::literal(PATTERN).in_range(*doc, 0..all[all.len() / 10] as u64);
    let mut round = 0;
    let [ours, fewer, theirs] = medians(5, || {
        // A new word each time, or the leaves of the round before might be found again.
        round += 1;
        let with = format!("unit{round}");
        let mut replace = |query: &Query| {
            let (count, seconds) = timed(|| workspace.replace_all(query, &with).unwrap());
            let text = workspace.text(*doc).unwrap();
            let mut document = workspace.document_mut(*doc).unwrap();
            assert!(document.undo().unwrap());
            [0, u64::MAX].into_iter().for_each(|budget| document.set_history_budget(budget));
            (count as usize, text, seconds)
        };
        let (count, _, fewer) = replace(&tenth);
        assert_eq!(count, all.len() / 10);
        let (count, text, ours) = replace(&Query::literal(PATTERN));
        assert_eq!(count, all.len());
        let [first, second] = [in_place, rebuilt].map(|peer| {
            let (rope, seconds) = timed(|| peer(rope, &with));
            assert!(Text::from(&rope) == text);
            seconds
        });
        drop(text);
        std::thread::sleep(std::time::Duration::from_secs(1));
        [ours, fewer, first.min(second)]
    });
    let work = format!("replace the {} matches of `{PATTERN}`", all.len());
    compare(&work, ours, ("ropey, the quicker of two ways,", theirs), Target::AtMost(1.0));
    compare("the same", ours, ("the first tenth of them", fewer), Target::AtMost(12.0));
}
