//! Reading and searching the versions of a document, against the bytes that each had.

use std::collections::BTreeMap;

use sigrope::document::Past;
use sigrope::{CancelToken, Document, Edit, Error, Query, ReadText, Version, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{document, numbered_lines, options, random_range, scale};

use crate::for_each_window;

fn check(past: &Past, texts: &BTreeMap<Version, Vec<u8>>, twin: &Twin) {
    let counted = past.history(&twin.query).unwrap().versions;
    assert!(counted.iter().map(|it| (it.version, it.parent)).eq(past.versions()));
    for it in counted {
        let bytes = &texts[&it.version];
        assert_eq!(&past.text(it.version).unwrap().to_vec().unwrap(), bytes);
        assert_eq!(it.count, twin.matches(bytes).len() as u64, "{:?} in {:?}", twin.query, it.version);
    }
}

#[test]
fn each_version_has_the_text_and_the_count_that_it_had() {
    for_each_window(30, |window, rng| {
        let longest = [30, scale(window)][rng.usize(..2)];
        let mut document = document(window, &haystack(rng, longest));
        if rng.u8(..4) == 0 {
            document.set_history_budget(rng.u64(1..30_000));
        }
        let mut texts = BTreeMap::from([(document.version(), document.to_vec().unwrap())]);
        let mut cursor = 0;
        for step in 0..24 {
            let bytes = document.to_vec().unwrap();
            let range = random_range(rng, &bytes, 6);
            cursor = document.floor_char_boundary(document.len().min(cursor)).unwrap();
            match rng.u8(..10) {
                0 => document.move_block(range.end.., range.start).unwrap(),
                1 => document.go_to(rng.choice(Vec::from_iter(document.versions())).unwrap().0).unwrap(),
                2 => document.apply([Edit::insert(0, &haystack(rng, 2)), Edit::remove(range)]).unwrap(),
                3 | 4 => {
                    document.insert(cursor, "a").unwrap();
                    cursor += 1;
                }
                5..8 => {
                    let start = document.floor_char_boundary(cursor.saturating_sub(1)).unwrap();
                    document.remove(start..cursor).unwrap();
                    cursor = start;
                }
                _ => {
                    cursor = range.start;
                    document.replace(range, haystack(rng, 3)).unwrap();
                }
            }
            texts.insert(document.version(), document.to_vec().unwrap());
            if step % 6 == 5 {
                check(&document.past(), &texts, &Twin::random(rng));
            }
        }
    });
}

#[test]
fn look_around_sees_an_edit_beside_the_match() {
    let mut document = Document::from("a price:\n12, and price:\n34 euros");
    document.apply([Edit::replace(2..3, "t")]).unwrap();
    document.apply([Edit::remove(31..32)]).unwrap();
    for (pattern, counts) in [(r"(?<=price:\n)\d+", [2, 1, 1]), (r"\d+(?= euros)", [1, 1, 0])] {
        let history = document.past().history(&Query::regex(pattern)).unwrap();
        assert!(history.versions.iter().map(|it| it.count).eq(counts), "{history:?}");
    }
}

#[test]
fn shared_text_is_searched_once() {
    let log = numbered_lines(1, 4 << 20);
    let mut document = Document::from(&*log);
    let mut rng = fastrand::Rng::with_seed(1);
    for step in 0..400 {
        let mut line = || document.line_to_byte(rng.u64(..50_000)).unwrap();
        let mut places = [line(), line(), line()];
        places.sort_unstable();
        match step % 20 {
            0 => document.move_block(places[1]..places[2], places[0]).unwrap(),
            _ => document.apply([Edit::insert(places[1], "a needle\n")]).unwrap(),
        }
    }
    // These cut a match in two, and make one from two halves.
    let mut cut = Document::from(format!("a ne{log}edle nee{log}dle{log}").as_str());
    let len = log.len() as u64;
    for (block, to) in [(4 + len..12 + 2 * len, 4), (6..len, 2 * len), (12..12 + len, 3 * len)] {
        cut.move_block(block, to).unwrap();
    }
    cut.undo().unwrap();
    let past = cut.past();
    for counted in past.history(&Query::literal("needle")).unwrap().versions {
        let text = past.text(counted.version).unwrap().to_string();
        assert_eq!(counted.count, text.matches("needle").count() as u64);
    }
    for query in [Query::literal("needle"), Query::regex(r"ne+dle\w*")] {
        let history = document.past().history(&query).unwrap();
        assert_eq!((history.versions.len(), history.versions[400].count), (401, 380));
        let scanned = history.cost.bytes_scanned;
        assert!((log.len() as u64..3 * log.len() as u64).contains(&scanned), "{scanned}");
    }
}

#[test]
fn lost_text_is_found_after_a_restart_and_on_another_thread() {
    let folder = tempfile::tempdir().unwrap();
    let mut workspace = Workspace::open_store(&folder, &options(None)).unwrap();
    let doc = workspace.open_text(numbered_lines(2, 300_000)).unwrap();
    workspace.insert(doc, 0, "the lost line\n").unwrap();
    workspace.insert(doc, 0, "kept\n").unwrap();
    let end = workspace.document(doc).unwrap().line_to_byte(4000).unwrap();
    workspace.remove(doc, 5..end).unwrap();
    workspace.insert(doc, 0, "later\n").unwrap();
    workspace.commit().unwrap();
    drop(workspace);

    let mut workspace = Workspace::open_store(&folder, &options(None)).unwrap();
    let past = workspace.document(doc).unwrap().past();
    workspace.remove(doc, ..).unwrap();
    let worker = std::thread::spawn(move || (past.history(&Query::literal("lost line")).unwrap(), past));
    let (history, past) = worker.join().unwrap();
    assert!(history.versions.iter().map(|it| it.count).eq([0, 1, 1, 0, 0]));
    let [loss] = history.losses().collect::<Vec<_>>()[..] else { panic!("{history:?}") };
    assert_eq!(past.text(loss.parent.unwrap()).unwrap().line(1).unwrap(), "the lost line\n");

    let cancelled = CancelToken::new();
    cancelled.cancel();
    assert!(matches!(past.history(&Query::literal("x").cancelled_by(&cancelled)), Err(Error::Cancelled)));
    assert!(matches!(past.text(99.into()), Err(Error::UnknownVersion)));
}
