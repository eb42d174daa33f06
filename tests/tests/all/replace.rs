//! Replace-all against the regex crate's.

use sigrope::{Bias, CancelToken, Error, Query, ReadText, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{indexes, options, scale};

use crate::for_each_window;

#[test]
fn replacing_equals_expanding_each_match_and_is_one_step_a_document() {
    for_each_window(60, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        let docs = [(); 2]
            .map(|()| haystack(rng, scale(window)))
            .map(|bytes| (workspace.open(Text::from_bytes(&bytes)).unwrap(), bytes));
        let (twin, with) = (Twin::random(rng), ["", "ab", "<$1|$0>", "$$${2}x"][rng.usize(..4)]);
        let count = workspace.replace_all(&twin.query, with);
        let lacks = |group: usize| with.contains(&group.to_string()) && twin.regex.captures_len() <= group;
        if twin.overlap || twin.is_regex && (lacks(1) || lacks(2)) {
            return assert!(matches!(count, Err(Error::InvalidQuery { .. })));
        }
        assert_eq!(count.unwrap(), docs.iter().map(|(_, bytes)| twin.matches(bytes).len() as u64).sum::<u64>());
        for (doc, bytes) in docs {
            let (mut expected, mut done) = (Vec::new(), 0);
            for range in twin.matches(&bytes).iter().map(indexes) {
                expected.extend_from_slice(&bytes[std::mem::replace(&mut done, range.end)..range.start]);
                match twin.is_regex {
                    true => twin.regex.captures_at(&bytes, range.start).unwrap().expand(with.as_bytes(), &mut expected),
                    false => expected.extend_from_slice(with.as_bytes()),
                }
            }
            expected.extend_from_slice(&bytes[done..]);
            let mut document = workspace.document_mut(doc).unwrap();
            assert_eq!(document.to_vec().unwrap(), expected, "{:?}", twin.regex);
            document.undo().unwrap();
            assert!(!document.is_modified() && !document.can_undo());
        }
    });
}

#[test]
fn a_replacement_is_not_searched_again_and_sees_its_context() {
    for (text, query, with, expected, count) in [
        ("k\nk", Query::literal("k"), "kk", "kk\nkk", 2),
        ("ab b", Query::regex(r"\B(b)"), "X$1", "aXb b", 1),
        ("ab b", Query::regex(r"\Bb"), "X", "aX b", 1),
    ] {
        let mut workspace = Workspace::new();
        let (doc, other) = (workspace.open(text).unwrap(), workspace.open(text).unwrap());
        assert_eq!(workspace.replace_all(&query.in_documents([doc]), with).unwrap(), count);
        assert!(workspace.text(doc).unwrap() == expected && workspace.text(other).unwrap() == text);
    }
}

#[test]
fn two_million_commas_are_replaced_in_one_step_that_marks_follow() {
    let mut workspace = Workspace::new();
    let doc = workspace.open("a,b\n".repeat(2_000_000).as_str()).unwrap();
    let mark = workspace.document_mut(doc).unwrap().add_mark(4_000_000, Bias::Left).unwrap();
    let token = CancelToken::new();
    token.cancel();
    assert!(matches!(workspace.replace_all(&Query::literal(",").cancelled_by(&token), "!"), Err(Error::Cancelled)));

    assert_eq!(workspace.replace_all(&Query::literal(","), ", ").unwrap(), 2_000_000);
    let mut document = workspace.document_mut(doc).unwrap();
    assert!(*document == "a, b\n".repeat(2_000_000) && document.mark(mark).unwrap() == 5_000_000);
    assert!(document.undo().unwrap() && !document.is_modified() && !document.can_undo());
}

#[test]
fn very_many_replacements_keep_within_a_budget_and_marks_follow_each() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut line = |number: u32| format!("{}{number},\n", " ".repeat(if rng.u16(..20_000) == 0 { 20_000 } else { 0 }));
    let old: String = (0..200_000).map(&mut line).collect();
    let new = old.replace(',', "<,>");
    let (disk, options) = (sigrope::internals::Disk::default(), options(None).memory(8 << 20));
    let mut workspace = disk.open_store(&options).unwrap();
    let docs = [&old[..], &old[..90_000], "1,2"].map(|text| workspace.open_text(text).unwrap());
    workspace.insert(docs[0], 0, "x").and_then(|()| workspace.remove(docs[0], ..1)).unwrap();
    let offsets = [0, 2, 77_777, old.len() / 2, old.len()];
    let moved = offsets.map(|offset| (offset + 2 * old[..offset].matches(',').count()) as u64);
    let marks = offsets.map(|at| workspace.document_mut(docs[0]).unwrap().add_mark(at as u64, Bias::Left).unwrap());

    workspace.replace_all(&Query::regex("(,)"), "<$1>").unwrap();
    assert!(workspace.text(docs[0]).unwrap() == new && workspace.text(docs[2]).unwrap() == "1<,>2");
    assert!(workspace.memory().resident_bytes < 4 << 20, "{:?}", workspace.memory());
    let mut document = workspace.document_mut(docs[0]).unwrap();
    assert_eq!(marks.map(|mark| document.mark(mark).unwrap()), moved);
    let late = document.add_mark(new.find("\n123456<").unwrap() as u64 + 3, Bias::Right).unwrap();
    let hunks = document.undo_step().unwrap().unwrap().hunks;
    let mut patched = new.clone();
    hunks.iter().rev().for_each(|hunk| patched.replace_range(indexes(&hunk.old), &old[indexes(&hunk.new)]));
    assert!(*document == old && patched == old && document.can_undo());
    assert_eq!(marks.map(|mark| document.mark(mark).unwrap() as usize), offsets);
    assert_eq!(document.mark(late).unwrap(), old.find("\n123456,").unwrap() as u64 + 3);
    drop(document);

    workspace.commit().unwrap();
    drop(workspace);
    let mut workspace = disk.open_store(&options).unwrap();
    assert!(workspace.document_mut(docs[0]).unwrap().redo().unwrap() && workspace.text(docs[0]).unwrap() == new);
}

#[test]
fn too_many_matches_are_refused_before_they_are_replaced() {
    let mut workspace = Workspace::with_options(&options(None).memory(64 << 20));
    let mut doc = workspace.open_text("12 345\n").unwrap();
    (0..25).for_each(|_| doc = workspace.concat(doc, doc).unwrap());
    let made = workspace.nodes_made();
    let outcome = workspace.replace_all(&Query::regex("[0-9]").in_documents([doc]), "");
    assert!(matches!(outcome, Err(Error::TooManyMatches { .. })) && workspace.nodes_made() < made + 500);
}
