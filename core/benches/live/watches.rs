//! The new count and viewport of a watch after an edit.

use fastrand::Rng;
use regex_cursor::Input;
use sigrope::{Query, ReadText};

use crate::support::scan::each_occurrence;
use crate::support::{Target, compare, medians, random_offset, timed};
use crate::{Pair, peer_regex};

const VIEWPORT: u64 = 60 * 80;
const BLOCK: u64 = 100 << 20;

pub(crate) fn through_edits(Pair { workspace, doc, rope }: &mut Pair) {
    let (doc, mut rng, regex) = (*doc, Rng::with_seed(1), peer_regex(r"spin_\w+\("));
    for (name, query) in [("int", Query::literal("int")), (r"spin_\w+\(", Query::regex(r"spin_\w+\("))] {
        let mut watch = workspace.watch(&query).unwrap();
        watch.count().unwrap();
        for (edit, is_move, target) in [("move 100 MiB", true, 200.0), ("one keystroke", false, 500.0)] {
            let [ours, theirs] = medians(15, || {
                let text = workspace.text(doc).unwrap();
                let at = random_offset(&text, &mut rng, text.len() / 2);
                let start = text.floor_char_boundary(rng.u64(text.len() / 2..text.len() - BLOCK)).unwrap();
                let end = text.floor_char_boundary(start + BLOCK).unwrap();
                let [char_at, char_start, char_end] = [at, start, end].map(|offset| rope.byte_to_char(offset as usize));
                let viewport = at..at + VIEWPORT;

                // The peer goes first, and leaves the processor's caches cold.
                let (expected, theirs) = timed(|| {
                    if is_move {
                        let (tail, block, between) =
                            (rope.split_off(char_end), rope.split_off(char_start), rope.split_off(char_at));
                        [block, between, tail].into_iter().for_each(|part| rope.append(part));
                    } else {
                        rope.insert(char_at, "x");
                    }
                    let (mut count, mut visible) = (0, Vec::new());
                    let mut note = |start: usize| {
                        count += 1;
                        visible.extend(Some(start as u64).filter(|start| viewport.contains(start)));
                        true
                    };
                    match name {
                        "int" => each_occurrence(rope, name, note),
                        _ => _ = regex.find_iter(Input::new(&*rope)).all(|found| note(found.start())),
                    }
                    (count, visible)
                });
                let (answer, ours) = timed(|| {
                    if is_move {
                        workspace.move_block(doc, start..end, doc, at)
                    } else {
                        workspace.insert(doc, at, "x")
                    }
                    .unwrap();
                    watch.update(&workspace.snapshot().unwrap()).unwrap();
                    let (count, visible) =
                        (watch.count().unwrap(), watch.matches_in(doc, viewport.clone(), usize::MAX).unwrap());
                    (count, visible.iter().map(|found| found.range.start).collect::<Vec<u64>>())
                });
                assert_eq!(answer, expected);
                [ours, theirs]
            });
            compare(
                &format!("{edit}, then count and viewport of `{name}`"),
                ours,
                ("edit and recount", theirs),
                Target::TimesFaster(target),
            );
        }
    }
}
