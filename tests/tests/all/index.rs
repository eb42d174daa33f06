//! What the index saves a search, in counts of work.

use std::time::Duration;

use fastrand::Rng;
use sigrope::{DocId, Indexing, Options, Query, ReadText, SearchCost, Suffixes, Text, Workspace};

const LEN: u64 = 400_000;

fn indexed(options: Options) -> (Workspace, DocId, Rng) {
    let (mut workspace, mut rng) =
        (Workspace::with_options(&options.leaf_window(32).page_size(512)), Rng::with_seed(1));
    let doc = workspace.open(Text::from((0..LEN).map(|_| rng.lowercase()).collect::<String>())).unwrap();
    workspace.wait_for_index().unwrap();
    (workspace, doc, rng)
}

/// The cost of finding the one occurrence of `len` bytes from `start`.
fn cost(workspace: &Workspace, doc: DocId, start: u64, len: u64) -> SearchCost {
    let pattern = workspace.document(doc).unwrap().slice(start..start + len).unwrap().to_vec().unwrap();
    let mut matches = workspace.find(&Query::literal(pattern)).unwrap();
    assert!(matches.by_ref().map(|found| found.unwrap().range.start).eq([start]));
    matches.cost()
}

#[test]
fn an_indexed_search_scans_nothing_inside_a_leaf_or_across_many() {
    for (suffixes, shortest) in [(Suffixes::All, 8), (Suffixes::Sampled, 16)] {
        let (workspace, doc, mut rng) = indexed(Options::new().suffixes(suffixes));
        for len in [shortest, 30, 100, 5000].into_iter().flat_map(|len| [len; 50]) {
            let cost = cost(&workspace, doc, rng.u64(..LEN - len), len);
            assert!(cost.bytes_scanned == 0 && cost.pages_read <= 24 && cost.nodes_visited <= 30, "{cost:?}");
        }
    }
}

#[test]
fn a_block_move_leaves_only_its_seams_to_scan() {
    let (mut workspace, doc, _) = indexed(Options::new().indexing(Indexing::OnDemand));
    workspace.move_block(doc, 100_000..300_000, doc, 1000).unwrap();
    let cost = cost(&workspace, doc, 990, 20);
    assert!((1..10_000).contains(&cost.bytes_scanned), "{cost:?}");
}

#[test]
fn old_versions_neither_match_nor_cost_anything() {
    let (mut workspace, doc, mut rng) = indexed(Options::new());
    let mut versions = Vec::new();
    for edit in 0..3000 {
        let at = rng.u64(..LEN);
        workspace.insert(doc, at, "GONE").unwrap();
        versions.push(workspace.text(doc).unwrap());
        if edit % 100 == 0 {
            workspace.wait_for_index().unwrap();
        }
        workspace.remove(doc, at..at + 4).unwrap();
    }
    workspace.wait_for_index().unwrap();
    assert_eq!(workspace.count(&Query::literal("GONE")).unwrap(), 0);
    let cost = cost(&workspace, doc, 1234, 20);
    assert!(cost.bytes_scanned == 0 && cost.pages_read <= 16 && cost.nodes_visited <= 30, "{cost:?}");
}

#[test]
fn a_search_of_many_documents_enters_only_those_that_match() {
    let mut workspace = Workspace::with_options(&Options::new().suffixes(Suffixes::All));
    let docs: Vec<DocId> = (0..5000).map(|number| workspace.open(format!("<{number}>").as_str()).unwrap()).collect();
    workspace.wait_for_index().unwrap();
    let mut matches = workspace.find(&Query::literal("<4321>")).unwrap();
    assert!(matches.by_ref().map(|found| found.unwrap().doc).eq([docs[4321]]));
    assert!(matches.cost().nodes_visited <= 2);
}

#[test]
fn churn_keeps_the_trees_few_and_frees_what_is_dropped() {
    let (mut workspace, doc, mut rng) = indexed(Options::new());
    workspace.document_mut(doc).unwrap().set_history_budget(1);
    for _ in 0..200 {
        let (at, text) = (rng.u64(..LEN - 8000), (0..8000).map(|_| rng.lowercase()).collect::<String>());
        workspace.document_mut(doc).unwrap().replace(at..at + 8000, text).unwrap();
        workspace.wait_for_index().unwrap();
        let status = workspace.index_status();
        assert!(status.caught_up && status.trees <= 10 && status.indexed_bytes <= 2 * LEN, "{status:?}");
    }
    workspace.close(doc).unwrap();
    workspace.wait_for_index().unwrap();
    assert_eq!(workspace.index_status().trees, 0);
    let is_freed = |_| {
        std::thread::sleep(Duration::from_millis(10));
        workspace.memory().nodes == 0
    };
    assert!((0..3000).any(is_freed), "{:?}", workspace.memory());
}

#[test]
fn a_missing_scratch_folder_is_named_and_searches_go_on() {
    let folder = tempfile::tempdir().unwrap().path().join("missing");
    let mut workspace = Workspace::with_options(&Options::new().scratch_folder(&folder));
    workspace.open("some text").unwrap();
    assert!(workspace.wait_for_index().unwrap_err().to_string().contains(folder.to_str().unwrap()));
    assert_eq!(workspace.count(&Query::literal("t")).unwrap(), 2);
}

#[test]
fn a_block_stays_indexed_between_its_cut_and_its_paste() {
    let mut workspace = Workspace::new();
    let doc = workspace.open(&*crate::store::words(11, 6 << 20)).unwrap();
    workspace.wait_for_index().unwrap();
    let caught_up = |workspace: &Workspace| loop {
        match workspace.index_status() {
            status if status.caught_up => return status.indexed_bytes,
            _ => std::thread::yield_now(),
        }
    };
    workspace.remove(doc, ..5 << 20).unwrap();
    assert!(caught_up(&workspace) >= 6 << 20);
    workspace.document_mut(doc).unwrap().undo().unwrap();
    assert!(caught_up(&workspace) < (6 << 20) + 100_000);
    workspace.remove(doc, ..5 << 20).and_then(|()| workspace.wait_for_index()).unwrap();
    assert!(caught_up(&workspace) < 2 << 20);
}

#[test]
fn anchors_are_made_only_where_they_are_asked() {
    let text = (0..3000).map(|line| format!("line {line} of the text\n")).collect::<String>();
    let text = format!("{text}something 100% unlike all the rest\n{text}");
    let exact = Query::literal("something 100% unlike all the rest");
    let opened = |indexing| {
        let mut workspace = Workspace::with_options(&sigrope::Options::new().indexing(indexing).leaf_window(64));
        workspace.open_text(&text).unwrap();
        workspace
    };
    let for_store = opened(sigrope::Indexing::ForStore);
    for_store.wait_for_index().unwrap();
    assert!(for_store.index_status().trees > 0 && !for_store.has_anchors());

    let searched = opened(sigrope::Indexing::Full);
    searched.wait_until_caught_up().unwrap();
    assert_eq!(searched.count(&exact.clone().case(sigrope::Case::Insensitive)).unwrap(), 1);
    searched.wait_until_caught_up().unwrap();
    assert!(searched.index_status().trees > 0 && !searched.has_anchors());
    assert_eq!(searched.count(&exact).unwrap(), 1);
    searched.wait_until_caught_up().unwrap();
    let mut matches = searched.find(&exact).unwrap();
    assert_eq!((searched.has_anchors(), matches.total().unwrap(), matches.cost().bytes_scanned), (true, 1, 0));
}
