//! The undo tree against a plain record of every state.

use std::collections::BTreeMap;

use sigrope::{Document, Edit, Error, ReadText, Selection, Text, Workspace};
use sigrope_tests::{document, indexes, options, random_range, unicode_text};

use crate::for_each_window;

#[test]
fn every_kept_version_can_be_reached_with_its_text() {
    for_each_window(16, |window, rng| {
        let mut document = document(window, &unicode_text(rng, 100, false));
        let budget = [u64::MAX, 20_000, 3000][rng.usize(..3)];
        document.set_history_budget(budget);
        let mut states = BTreeMap::from([(document.version(), document.to_vec().unwrap())]);
        let original = document.to_vec().unwrap();
        for _ in 0..120 {
            let (version, bytes) = (document.version(), document.to_vec().unwrap());
            let (range, with) = (random_range(rng, &bytes, 3), unicode_text(rng, 3, false));
            let parent = document.versions().find(|&(other, _)| other == version).unwrap().1;
            match rng.u8(..10) {
                0 | 1 => assert_eq!(
                    (document.undo().unwrap(), document.version()),
                    (parent.is_some(), parent.unwrap_or(version))
                ),
                2 => assert_eq!(document.can_redo(), document.redo().unwrap()),
                3 => {
                    let target = *rng.choice(states.keys()).unwrap();
                    let kept = document.versions().any(|(other, _)| other == target);
                    assert_eq!(
                        (document.go_to(target).is_ok(), document.version()),
                        (kept, if kept { target } else { version })
                    );
                }
                kind => {
                    match kind {
                        4 => document.move_block(range.end.., range.start),
                        5 => document.apply([Edit::insert(0, &with), Edit::replace(range, &with)]),
                        6 => document
                            .set_text(&Text::from_bytes(&[&with, &bytes[range.start as usize..], &with].concat())),
                        7 => {
                            document.insert(range.start, "typed").unwrap();
                            states.insert(document.version(), document.to_vec().unwrap());
                            (2..5).rev().try_for_each(|at| document.remove(range.start + at..=range.start + at))
                        }
                        _ => document.replace(range, with),
                    }
                    .unwrap();
                    states.insert(document.version(), document.to_vec().unwrap());
                }
            }
            assert_eq!(document.to_vec().unwrap(), states[&document.version()]);
            assert!(document.history_bytes() <= budget || document.versions().count() <= 2);
            if rng.u8(..6) == 0 {
                assert_eq!(document.is_modified(), states[&document.version()] != original);
            }
        }
        assert!(budget < u64::MAX || document.versions().count() == states.len());
    });
}

fn undo_all(document: &mut Document) -> Vec<String> {
    std::iter::from_fn(|| document.undo().unwrap().then(|| document.to_string())).collect()
}

fn type_at(document: &mut Document, mut at: u64, text: &str) {
    for character in text.chars().map(String::from) {
        document.insert(at, &character).unwrap();
        at += character.len() as u64;
    }
}

#[test]
fn typing_is_grouped_up_to_a_line_break_a_jump_or_a_change_of_kind() {
    let mut document = Document::new();
    type_at(&mut document, 0, "one\ntwo");
    document.end_step();
    type_at(&mut document, 7, "so");
    type_at(&mut document, 0, "zéro ");
    (12..15).rev().for_each(|at| document.remove(at..at + 1).unwrap());
    (0..2).for_each(|_| document.remove(6..7).unwrap());
    document.replace(0..5, "0").unwrap();
    type_at(&mut document, 1, "00");
    assert_eq!(document, "000 e\ntw");
    assert_eq!(
        undo_all(&mut document),
        ["zéro e\ntw", "zéro one\ntw", "zéro one\ntwoso", "one\ntwoso", "one\ntwo", "one\n", ""]
    );
    while document.redo().unwrap() {}
    assert_eq!(document, "000 e\ntw");
}

#[test]
fn an_edit_after_an_undo_loses_no_state() {
    let mut document = Document::from("a");
    document.insert(1, "b").unwrap();
    let abandoned = document.version();
    document.undo().unwrap();
    document.insert(1, "c").unwrap();
    document.go_to(abandoned).unwrap();
    assert_eq!(document, "ab");
    assert!(document.undo().unwrap() && document.redo().unwrap() && document == "ab");
    assert!(matches!(Document::new().go_to(abandoned), Err(Error::UnknownVersion)));
}

#[test]
fn a_budget_of_zero_turns_history_off() {
    let mut document = Document::from("a");
    type_at(&mut document, 1, "bc");
    document.set_history_budget(0);
    type_at(&mut document, 3, "defghi");
    document.move_block(..1, 9).unwrap();
    assert!(!document.undo().unwrap() && document == "bcdefghia" && document.history_bytes() == 0);
    document.set_history_budget(1 << 20);
    type_at(&mut document, 9, "jk");
    assert_eq!(undo_all(&mut document), ["bcdefghia"]);
}

#[test]
fn modified_is_false_whenever_the_text_is_the_saved_one() {
    let folder = tempfile::tempdir().unwrap();
    let mut document = Document::from("text");
    document.insert(0, "a").unwrap();
    assert!(document.is_modified() && document.undo().unwrap() && !document.is_modified());
    document.remove(3..).unwrap();
    document.insert(3, "t").unwrap();
    assert!(!document.is_modified());

    document.insert(0, "a").unwrap();
    document.save_as(folder.path().join("file")).unwrap();
    assert!(!document.is_modified() && document.undo().unwrap());
    document.insert(0, "b").unwrap();
    assert!(document.is_modified());
}

#[test]
fn two_hundred_thousand_edits_are_one_step() {
    let mut document = Document::from("a,b\n".repeat(200_000).as_str());
    document.apply((0..200_000).map(|line| Edit::replace(4 * line + 1..4 * line + 2, "; "))).unwrap();
    assert_eq!(document, "a; b\n".repeat(200_000));
    assert!(document.undo().unwrap() && !document.is_modified() && !document.can_undo());
}

#[test]
fn a_long_day_of_edits_and_reloads_stays_within_the_budget() {
    const BUDGET: u64 = 1 << 20;
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let path = folder.path().join("log");
    let rewrite = |rng: &mut fastrand::Rng| {
        std::fs::write(&path, (0..200_000).map(|_| rng.lowercase()).collect::<String>()).unwrap()
    };
    rewrite(&mut rng);
    let mut workspace = Workspace::with_options(&options(Some(1024)));
    let doc = workspace.open(Document::open(&path).unwrap()).unwrap();
    workspace.document_mut(doc).unwrap().set_history_budget(BUDGET);
    for round in 0..3000 {
        let mut document = workspace.document_mut(doc).unwrap();
        if round % 100 == 0 {
            rewrite(&mut rng);
            document.reload().unwrap();
        }
        document.insert(rng.u64(..200_000), "x").unwrap();
        document.move_block(rng.u64(1000..2000)..rng.u64(3000..200_000), rng.u64(..1000)).unwrap();
        assert!(document.history_bytes() <= BUDGET);
        drop(document);
        // Beside history there are the present text, the saved one, and garbage on its way out.
        assert!(workspace.memory().leaf_bytes < BUDGET + 800_000, "{:?}", workspace.memory());
    }
    assert!(workspace.document(doc).unwrap().versions().count() > 20);
}

#[test]
fn an_undo_and_a_redo_give_their_edits_and_their_selection() {
    for_each_window(16, |window, rng| {
        let mut document = document(window, &unicode_text(rng, 200, true));
        let select = |document: &mut Document, rng: &mut fastrand::Rng| {
            let range = random_range(rng, &document.to_vec().unwrap(), 9);
            let selections = vec![Selection { anchor: range.end, head: range.start }; rng.usize(1..3)];
            document.select(&selections).map(|()| (range, selections)).unwrap()
        };
        let mut steps = Vec::new();
        for _ in 0..20 {
            let ((range, before), version) = (select(&mut document, rng), document.version());
            match rng.u8(..5) {
                0 => document.move_block(range.end.., range.start),
                1 => document.apply([Edit::insert(0, "é"), Edit::replace(range, "\r")]),
                2 => document.set_text(&Text::from_bytes(&unicode_text(rng, 200, true))),
                3 => (0..3).try_for_each(|typed| document.insert(range.start + typed, "x")),
                _ => document.replace(range, unicode_text(rng, 3, true)),
            }
            .unwrap();
            let after = select(&mut document, rng).1;
            document.end_step();
            steps.extend((document.version() != version).then_some([before, after]));
        }
        let way = steps.iter().rev().map(|step| (true, &step[0])).chain(steps.iter().map(|step| (false, &step[1])));
        for (backwards, selections) in way {
            let mut bytes = document.to_vec().unwrap();
            let effect = if backwards { document.undo_step() } else { document.redo_step() }.unwrap().unwrap();
            let new = document.to_vec().unwrap();
            for hunk in effect.hunks.iter().rev() {
                bytes.splice(indexes(&hunk.old), new[indexes(&hunk.new)].iter().copied());
            }
            assert_eq!((bytes, &effect.selections), (new, selections));
        }
        assert_eq!(document.redo_step().unwrap(), None);
    });
}

#[test]
fn a_step_with_no_selection_leaves_the_cursor_after_its_text() {
    let mut document = Document::from("one é three");
    assert!(document.select(&[Selection { anchor: 0, head: 5 }]).is_err());
    document.remove(4..6).unwrap();
    let cursors = [document.undo_step(), document.redo_step()].map(|effect| effect.unwrap().unwrap().selections);
    assert_eq!(cursors, [6, 4].map(|at| vec![Selection { anchor: at, head: at }]));
}

#[test]
fn pasted_text_does_not_count_against_the_share_for_steps() {
    let options = sigrope::Options::new().memory(64 << 20).indexing(sigrope::Indexing::OnDemand);
    let mut workspace = sigrope::Workspace::with_options(&options);
    let doc = workspace.open_text("").unwrap();
    let block = crate::store::words(1, 100_000);
    for paste in 0..200 {
        let text = format!("{paste}{block}");
        let mut document = workspace.document_mut(doc).unwrap();
        if paste % 2 == 0 { document.insert(0, &text) } else { document.apply([sigrope::Edit::insert(0, &text)]) }
            .unwrap();
    }
    let mut document = workspace.document_mut(doc).unwrap();
    assert_eq!(std::iter::repeat_with(|| document.undo().unwrap()).take_while(|&it| it).count(), 200);
    assert!(document.is_empty());
}
