//! Marks against a plain list of offsets.

use std::collections::BTreeMap;
use std::ops::Range;

use sigrope::{Bias, Document, Edit, Error, Mark, ReadText, Version};
use sigrope_tests::{document, move_block};

use crate::for_each_window;

/// Where a mark goes when `range` is replaced by `inserted` bytes.
fn follow(offset: u64, bias: Bias, range: &Range<u64>, inserted: u64) -> u64 {
    match offset {
        _ if offset < range.start => offset,
        _ if offset > range.end => offset - (range.end - range.start) + inserted,
        _ if offset == range.start && !range.is_empty() => range.start,
        _ if offset == range.end && !range.is_empty() => range.start + inserted,
        _ => range.start + if bias == Bias::Right { inserted } else { 0 },
    }
}

#[test]
fn marks_follow_edits_and_moves_and_come_back_with_undo() {
    for_each_window(30, |window, rng| {
        let mut document = document(window, &[b'x'; 60]);
        let mut marks: Vec<(Mark, Bias, u64)> = Vec::new();
        // The offsets in each state, as long as no mark has been added, set or removed since.
        let mut states: BTreeMap<Version, Vec<u64>> = BTreeMap::new();
        for step in 0..200 {
            let len = document.len();
            let (start, bias) = (rng.u64(..=len), if rng.bool() { Bias::Left } else { Bias::Right });
            let (range, inserted) = (start..rng.u64(start..=len.min(start + 5)), "y".repeat(rng.usize(..4)));
            let grown = inserted.len() as u64;
            if step % 50 < 15 {
                match rng.u8(..5) {
                    0 if !marks.is_empty() => {
                        document.remove_mark(marks.swap_remove(rng.usize(..marks.len())).0).unwrap()
                    }
                    1 if !marks.is_empty() => {
                        marks[0].2 = start;
                        document.set_mark(marks[0].0, start).unwrap();
                    }
                    _ => marks.push((document.add_mark(start, bias).unwrap(), bias, start)),
                }
                document.end_step();
                states.clear();
            } else if rng.u8(..5) == 0 {
                let (&version, offsets) = rng.choice(&states).unwrap();
                document.go_to(version).unwrap();
                marks.iter_mut().zip(offsets).for_each(|(mark, &offset)| mark.2 = offset);
            } else if rng.u8(..5) == 0 {
                let to = if rng.bool() { rng.u64(..=range.start) } else { rng.u64(range.end..=len) };
                document.move_block(range.clone(), to).unwrap();
                let mut places: Vec<u64> = (0..len).collect();
                move_block(&mut places, range.start as usize..range.end as usize, to as usize);
                for (_, bias, offset) in &mut marks {
                    let after = u64::from(*bias == Bias::Left);
                    *offset =
                        places.iter().position(|&old| old + after == *offset).map_or(*offset, |new| new as u64 + after);
                }
            } else {
                let edits = [range.clone(), (range.end + 3).min(len)..(range.end + 4).min(len)];
                let edits = &edits[..rng.usize(1..=2)];
                match edits {
                    [only] => document.replace(only.clone(), &inserted).unwrap(),
                    _ => document.apply(edits.iter().map(|range| Edit::replace(range.clone(), &inserted))).unwrap(),
                }
                for range in edits.iter().rev() {
                    marks.iter_mut().for_each(|(_, bias, offset)| *offset = follow(*offset, *bias, range, grown));
                }
            }
            states.insert(document.version(), marks.iter().map(|mark| mark.2).collect());
            assert!(marks.iter().all(|&(mark, _, offset)| document.mark(mark).unwrap() == offset), "step {step}");

            let view = rng.u64(..=document.len() / 2)..rng.u64(document.len() / 2..=document.len());
            let seen = document.marks_in(view.clone()).unwrap();
            let expected: Vec<_> = marks.iter().filter(|mark| (view.start..=view.end).contains(&mark.2)).collect();
            assert!(seen.is_sorted_by_key(|mark| mark.1) && seen.len() == expected.len());
            assert!(expected.iter().all(|mark| seen.contains(&(mark.0, mark.2))));
        }
    });
}

#[test]
fn a_run_of_deletions_over_marks_is_one_step_that_puts_them_all_back() {
    for starts in [[4, 3, 2, 1], [1, 1, 1, 1], [3, 3, 2, 2]] {
        let mut document = Document::from("abcdefg");
        let places = (0..=7).flat_map(|offset| [(offset, Bias::Left), (offset, Bias::Right)]);
        let marks: Vec<_> = places.map(|(offset, bias)| (document.add_mark(offset, bias).unwrap(), offset)).collect();
        starts.into_iter().for_each(|start| document.remove(start..=start).unwrap());
        assert!(document.undo().unwrap() && document == "abcdefg");
        assert!(marks.into_iter().all(|(mark, offset)| document.mark(mark).unwrap() == offset));
    }
}

#[test]
fn a_removed_or_foreign_mark_is_an_error() {
    let (mut ours, mut theirs) = (Document::from("é"), Document::from("é"));
    let (removed, foreign) = (ours.add_mark(0, Bias::Left).unwrap(), theirs.add_mark(0, Bias::Left).unwrap());
    ours.remove_mark(removed).unwrap();
    ours.add_mark(2, Bias::Left).unwrap();
    assert!([removed, foreign].into_iter().all(|mark| matches!(ours.mark(mark), Err(Error::UnknownMark))));
    assert!(matches!(ours.add_mark(1, Bias::Left), Err(Error::InsideCharacter { .. })));
}

#[test]
fn a_reload_is_one_step_that_keeps_marks() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    std::fs::write(&path, "one\ntwo apples\nthree\n").unwrap();
    let mut document = Document::open(&path).unwrap();
    let marks = [8, 17].map(|offset| document.add_mark(offset, Bias::Right).unwrap());
    std::fs::write(&path, "zero\none\n2 apples\nthree\nfour\n").unwrap();
    document.reload().unwrap();
    assert!(document == "zero\none\n2 apples\nthree\nfour\n" && !document.is_modified());
    assert_eq!(marks.map(|mark| document.mark(mark).unwrap()), [11, 20]);
    assert!(document.undo().unwrap() && !document.can_undo() && document.is_modified());
    assert_eq!(marks.map(|mark| document.mark(mark).unwrap()), [8, 17]);
}
