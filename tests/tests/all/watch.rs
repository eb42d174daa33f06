//! Watches through typing, undo and block moves.

use sigrope::{Case, DocId, Error, Query, ReadText, Snapshot, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{options, random_range, scale};

use crate::for_each_window;
use crate::search::plain;

#[test]
fn a_watch_answers_as_a_fresh_search_of_flat_text_does() {
    for_each_window(30, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        (0..2).for_each(|_| _ = workspace.open(Text::from_bytes(&haystack(rng, 3 * scale(window)))).unwrap());
        let index = [|_: &Workspace| Ok(()), Workspace::wait_for_filter, Workspace::wait_for_index][rng.usize(..3)];
        index(&workspace).unwrap();
        let mut watches = [(); 3].map(|()| Twin::random(rng)).map(|twin| (workspace.watch(&twin.query).unwrap(), twin));
        let mut snapshots: Vec<Snapshot> = Vec::new();
        for _ in 0..12 {
            let docs: Vec<DocId> = workspace.documents().map(|(doc, _)| doc).collect();
            let doc = docs[rng.usize(..docs.len())];
            let range = random_range(rng, &workspace.text(doc).unwrap().to_vec().unwrap(), 50);
            match rng.u8(..8) {
                0 => workspace.move_block(doc, range.end.., docs[0], 0),
                1 => workspace.document_mut(doc).unwrap().undo().map(drop),
                2 if docs.len() < 4 => workspace.concat(doc, docs[0]).map(drop),
                3 if docs.len() > 1 => workspace.close(doc).map(drop),
                4 if rng.bool() => workspace.wait_for_filter(),
                4 => workspace.wait_for_index(),
                5 => workspace.remove(doc, range),
                _ => workspace.insert(doc, range.start, haystack(rng, 3)),
            }
            .unwrap();
            snapshots.push(workspace.snapshot().unwrap());
            // Old snapshots are dropped, so that the ids of their nodes are used again.
            snapshots.drain(..snapshots.len().saturating_sub(2));
            let snapshot = if rng.u8(..6) == 0 { &snapshots[0] } else { &snapshots[snapshots.len() - 1] };

            for (watch, twin) in &mut watches {
                watch.update(snapshot).unwrap();
                let matches = |(doc, text): (DocId, &Text)| {
                    twin.matches(&text.to_vec().unwrap()).into_iter().map(move |range| (doc, range))
                };
                let all: Vec<_> = snapshot.documents().flat_map(matches).collect();
                let (doc, text) = snapshot.documents().nth(rng.usize(..snapshot.documents().count())).unwrap();
                let start = rng.u64(..=text.len());
                let end = rng.u64(start..=text.len().min(start + 99));
                let [rank, past] = [start, end]
                    .map(|offset| all.partition_point(|(other, range)| (*other, range.start) < (doc, offset)));

                let pattern = twin.regex.as_str();
                assert_eq!(
                    plain(watch.matches_in(doc, start..end, 20).unwrap()),
                    all[rank..past.min(rank + 20)],
                    "{pattern:?}"
                );
                assert_eq!(plain(watch.next(doc, start).unwrap()).first(), all.get(rank), "{pattern:?}");
                assert_eq!(plain(watch.previous(doc, start).unwrap()).first(), all[..rank].last(), "{pattern:?}");
                if rng.u8(..4) > 0 {
                    assert_eq!(
                        (watch.rank(doc, start).unwrap(), watch.count().unwrap()),
                        (rank as u64, all.len() as u64),
                        "{pattern:?}"
                    );
                    assert_eq!(
                        plain(watch.page(rank as u64, 2).unwrap()),
                        all[rank..all.len().min(rank + 2)],
                        "{pattern:?}"
                    );
                }
            }
        }
    });
}

#[test]
fn the_cursor_is_on_match_24000_of_25000() {
    let mut workspace = Workspace::new();
    let doc = workspace.open("hit\n".repeat(25_000).as_str()).unwrap();
    for query in [Query::literal("hit"), Query::regex(r"^h\w+$")] {
        let mut watch = workspace.watch(&query).unwrap();
        assert_eq!((watch.rank(doc, 4 * 23_999).unwrap() + 1, watch.count().unwrap()), (24_000, 25_000));
    }
}

#[test]
fn typing_at_the_end_of_a_word_unmakes_its_match() {
    let mut workspace = Workspace::new();
    let doc = workspace.open("red fox").unwrap();
    workspace.wait_for_index().unwrap();
    let word = Query::literal("fox").whole_word(true);
    let mut watches = [word.clone().in_documents([doc]), word].map(|query| workspace.watch(&query).unwrap());
    assert!(watches.iter_mut().all(|watch| watch.count().unwrap() == 1));
    workspace.insert(doc, 7, "y").unwrap();
    for watch in &mut watches {
        watch.update(&workspace.snapshot().unwrap()).unwrap();
        assert_eq!(watch.count().unwrap(), 0);
        assert!(matches!(watch.update(&Workspace::new().snapshot().unwrap()), Err(Error::ForeignSnapshot)));
    }
}

#[test]
fn an_update_looks_only_at_what_is_new_and_a_viewport_needs_no_count() {
    let mut rng = fastrand::Rng::with_seed(1);
    let text = Text::from((0..1_500_000).map(|line| format!("aa_{}({line})\n", rng.u16(..))).collect::<String>());
    let queries = [
        Query::literal("aa"),
        Query::literal("AA_1").case(Case::Insensitive),
        Query::regex(r"a_\w+\("),
        Query::regex(r"7\)\s+a"),
    ];
    for query in queries {
        let mut workspace = Workspace::with_options(&options(None));
        let doc = workspace.open(text.clone()).unwrap();
        let mut watch = workspace.watch(&query).unwrap();
        assert!(!watch.matches_in(doc, ..3000, 60).unwrap().is_empty() && watch.cost().bytes_scanned < 100_000);
        watch.count().unwrap();
        let before = watch.cost().bytes_scanned;
        workspace.move_block(doc, 9_000_000..20_000_000, doc, 1234).unwrap();
        workspace.insert(doc, 15_000_000, "x").unwrap();
        watch.update(&workspace.snapshot().unwrap()).unwrap();
        assert_eq!(watch.count().unwrap(), workspace.count(&query).unwrap());
        let scanned = watch.cost().bytes_scanned - before;
        assert!(scanned < text.len() / 12, "{query:?} scanned {scanned}");
    }
}
