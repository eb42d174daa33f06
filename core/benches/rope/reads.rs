//! Reading a rope at random places, as it was loaded and after edits all over it.

use std::hint::black_box;

use fastrand::Rng;
use sigrope::rope::Rope;

use crate::start_of;
use crate::support::{Target, compare, medians, timed};

const LOOKUPS: usize = 100_000;

pub(crate) fn run(source: &str) {
    for (name, len, edits) in [("60 kB", 60_000, 100), ("100 MiB", 100 << 20, 0), ("100 MiB", 100 << 20, 10_000)] {
        let mut rope = Rope::from_str(start_of(source, len));
        let mut peer = ropey::Rope::from_str(start_of(source, len));
        let mut rng = Rng::with_seed(1);
        for _ in 0..edits {
            let at = rng.usize(..peer.len_chars());
            rope.insert(at, "edit");
            peer.insert(at, "edit");
        }
        read(&format!("{name} after {edits} edits"), &rope, &peer);
    }
}

fn read(state: &str, rope: &Rope, peer: &ropey::Rope) {
    let mut rng = Rng::with_seed(2);
    // Gives each rope the same `$count` numbers below `$limit`. The sums of their answers must agree.
    macro_rules! both {
        ($work:expr, $most:expr, $count:expr, $limit:expr, |$it:ident, $at:pat_param| $answer:expr) => {
            let [ours, theirs] = medians(5, || {
                let numbers: Vec<usize> = (0..$count).map(|_| rng.usize(..$limit)).collect();
                let ask_rope = |$it: &Rope, $at: usize| $answer;
                let ask_peer = |$it: &ropey::Rope, $at: usize| $answer;
                let (sum, ours) = timed(|| numbers.iter().map(|&at| ask_rope(black_box(rope), at)).sum::<usize>());
                let (check, theirs) = timed(|| numbers.iter().map(|&at| ask_peer(black_box(peer), at)).sum::<usize>());
                assert_eq!(sum, check, "{}", $work);
                [ours, theirs].map(|seconds| seconds / $count as f64)
            });
            compare(&format!("{}, {state}", $work), ours, ("ropey", theirs), Target::AtMost($most));
        };
    }
    both!("`slice(..)`", 1.0, LOOKUPS, 1, |it, _| black_box(&it.slice(..)).len_chars());
    both!("`chunks()`", 1.1, 1, 1, |it, _| it.chunks().map(str::len).sum::<usize>());
    both!("`line_to_char`", 1.1, LOOKUPS, peer.len_lines(), |it, line| it.line_to_char(line));
    both!("`chunk_at_byte`", 1.1, LOOKUPS, peer.len_bytes(), |it, at| {
        let (chunk, start, ..) = black_box(it.chunk_at_byte(at));
        usize::from(chunk.as_bytes()[at - start])
    });
    both!("a slice of 40 characters", 1.1, LOOKUPS, peer.len_chars() - 40, |it, at| {
        black_box(&it.slice(at..at + 40)).len_lines()
    });
}
