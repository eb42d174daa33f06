//! Loading, and counting without the help of the index, beside ropey.

use ropey::Rope;
use sigrope::{Query, ReadText, Text};

use crate::Corpus;
use crate::support::scan::count_in_chunks;
use crate::support::{Target, as_utf8, compare, medians, timed, wait_for_empty_store};

pub(crate) fn load(bytes: &[u8]) {
    let source = as_utf8(bytes);
    let [ours, theirs] = medians(5, || {
        wait_for_empty_store();
        let (text, ours) = timed(|| Text::from(source.as_str()));
        assert_eq!(text.len(), source.len() as u64);
        drop(text);
        wait_for_empty_store();
        let (rope, theirs) = timed(|| Rope::from_str(&source));
        assert_eq!(rope.len_bytes(), source.len());
        [ours, theirs]
    });
    compare("load from memory", ours, ("ropey", theirs), Target::AtMost(0.5));
}

pub(crate) fn count(corpus: &Corpus) {
    let rope = Rope::from_str(&as_utf8(&corpus.docs[0].1));
    let count = |pattern: &str, when: &str| {
        let [ours, theirs] = medians(9, || {
            let (count, ours) = timed(|| corpus.workspace.count(&Query::literal(pattern)).unwrap());
            let (expected, theirs) = timed(|| count_in_chunks(&rope, pattern));
            assert_eq!(count, expected);
            [ours, theirs]
        });
        compare(&format!("count `{pattern}`, {when}"), ours, ("memmem over ropey", theirs), Target::AtMost(1.0));
    };
    ["e", "int", "spin_lock_irqsave(&zone"].into_iter().for_each(|pattern| count(pattern, "no index yet"));
    corpus.workspace.wait_for_index().unwrap();
    ["e", "int"].into_iter().for_each(|pattern| count(pattern, "indexed"));
}
