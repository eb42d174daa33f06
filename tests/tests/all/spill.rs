//! The memory budget, and a scratch disk that rots, fills up or stands still.

use fastrand::Rng;
use sigrope::internals::{Disk, Fault};
use sigrope::{CancelToken, DocId, Error, IndexStatus, Indexing, Options, Query, ReadText, Text, Workspace};

use crate::store::{NEEDLE, words};

fn workspace_on(disk: &Disk, indexing: Indexing) -> (Workspace, DocId) {
    let options = Options::new().leaf_window(32).page_size(256).indexing(indexing);
    let mut workspace = disk.workspace(&options);
    let mut rng = Rng::with_seed(1);
    let mut hay = || (0..20_000).map(|_| rng.digit(10)).collect::<String>();
    let doc = workspace.open(Text::from(format!("{}{NEEDLE}{}", hay(), hay()))).unwrap();
    (workspace, doc)
}

/// Where the needle is, and how many bytes were scanned to find out.
fn search(workspace: &Workspace) -> (Vec<u64>, u64) {
    let mut matches = workspace.find(&Query::literal(NEEDLE)).unwrap();
    (matches.by_ref().map(|found| found.unwrap().range.start).collect(), matches.cost().bytes_scanned)
}

#[test]
fn a_damaged_tree_is_scanned_around_and_rebuilt() {
    let disk = Disk::default();
    let (workspace, _) = workspace_on(&disk, Indexing::OnDemand);
    workspace.wait_for_index().unwrap();
    disk.each_file(|file| file.iter_mut().step_by(100).for_each(|byte| *byte ^= 4));
    let (starts, scanned) = search(&workspace);
    assert!(starts == [20_000] && scanned > 0);
    workspace.wait_for_index().unwrap();
    assert_eq!(search(&workspace), (vec![20_000], 0));
}

#[test]
fn a_full_disk_stops_the_index_and_nothing_else_until_it_has_room() {
    let disk = Disk::default();
    let (mut workspace, doc) = workspace_on(&disk, Indexing::OnDemand);
    workspace.wait_for_index().unwrap();
    disk.set_fault(Fault::Full);
    workspace.insert(doc, 5, NEEDLE).unwrap();
    assert!(matches!(workspace.wait_for_index(), Err(Error::IndexStopped { .. })));
    assert_eq!(workspace.index_status().failure.unwrap(), std::io::ErrorKind::StorageFull.to_string());
    workspace.insert(doc, 0, NEEDLE).unwrap();
    assert_eq!(search(&workspace).0, [0, 27, 20_044]);
    (0..10).for_each(|_| assert!(matches!(workspace.wait_for_index(), Err(Error::IndexStopped { .. }))));

    disk.set_fault(Fault::None);
    assert!(workspace.index_status().failure.is_some());
    workspace.wait_for_index().unwrap();
    assert_eq!((search(&workspace), workspace.index_status().failure), ((vec![0, 27, 20_044], 0), None));
}

#[test]
fn edits_and_searches_do_not_wait_for_a_stuck_indexer() {
    let disk = Disk::default();
    let stuck = disk.hold();
    let (mut workspace, doc) = workspace_on(&disk, Indexing::Full);
    while workspace.index_status().pending_bytes == 0 {
        std::thread::yield_now();
    }
    for moved in 1..=100 {
        workspace.insert(doc, 0, "x").unwrap();
        assert_eq!(search(&workspace).0, [20_000 + moved]);
    }
    assert!(!workspace.index_status().caught_up);
    drop(stuck);
    workspace.wait_for_index().unwrap();
    assert_eq!(search(&workspace), (vec![20_100], 0));
}

const BUDGET: u64 = 2 << 20;

fn within_budget(disk: &Disk, text: &str) -> (Workspace, DocId) {
    let mut workspace = disk.workspace(&Options::new().memory(BUDGET).indexing(Indexing::OnDemand));
    let doc = workspace.open(text).unwrap();
    (workspace, doc)
}

#[test]
fn text_larger_than_the_budget_is_searched_and_moved_by_its_ends() {
    let (disk, text) = (Disk::default(), words(1, 6 << 20) + "\nthe last " + NEEDLE);
    let (mut workspace, doc) = within_budget(&disk, &text);
    let memory = workspace.memory();
    assert!(memory.resident_bytes < BUDGET / 2 && memory.spilled_bytes > 5 << 20, "{memory:?}");

    let (before, last) = (disk.traffic().reads, (text.len() - NEEDLE.len()) as u64);
    assert_eq!(search(&workspace).0, [last]);
    assert!(disk.traffic().reads - before < 250, "a scan took {} reads", disk.traffic().reads - before);
    workspace.wait_for_index().unwrap();
    assert_eq!(search(&workspace), (vec![last], 0));
    assert!(workspace.index_status().trees <= 8 && workspace.index_status().index_bytes < text.len() as u64);

    let before = disk.traffic().reads;
    workspace.move_block(doc, 1 << 20..4 << 20, doc, 5 << 20).unwrap();
    assert!(disk.traffic().reads - before <= 15, "a move took {} reads", disk.traffic().reads - before);
    workspace.document_mut(doc).unwrap().undo().unwrap();
    let read = workspace.text(doc).unwrap();
    assert!(read == text && read.lines().rev().map(Result::unwrap).eq(text.split_inclusive('\n').rev()));
    assert!(workspace.memory().resident_bytes < BUDGET / 2);
}

#[test]
fn edits_stay_in_memory_while_the_disk_is_full_and_a_large_file_is_refused() {
    let (disk, folder, text) = (Disk::default(), tempfile::tempdir().unwrap(), words(2, 1 << 20));
    let (mut workspace, doc) = within_budget(&disk, &text);
    disk.set_fault(Fault::Full);
    let more = words(3, 1 << 20) + NEEDLE;
    workspace.insert(doc, 0, &more).unwrap();
    assert!(workspace.spill_failure().is_some() && workspace.wait_for_index().is_err());
    assert_eq!(search(&workspace).0, [1 << 20]);
    std::fs::write(folder.path().join("large"), words(4, 1 << 20)).unwrap();
    let refusal = workspace.opener().open(folder.path().join("large")).unwrap_err().to_string();
    assert!(refusal.contains("cannot be put on disk"), "{refusal}");

    disk.set_fault(Fault::None);
    let most = words(5, 1 << 20);
    workspace.insert(doc, 0, &most).unwrap();
    assert!(workspace.spill_failure().is_none() && workspace.memory().resident_bytes < BUDGET / 2);
    assert_eq!(workspace.text(doc).unwrap(), most + &more + &text);
}

#[test]
fn spilled_text_that_dies_leaves_the_disk() {
    let disk = Disk::default();
    let (mut workspace, doc) = within_budget(&disk, "");
    let mut document = workspace.document_mut(doc).unwrap();
    document.set_history_budget(0);
    document.insert(0, words(6, 8 << 20)).unwrap();
    (0..32).for_each(|kept| document.remove(kept << 15..(kept + 7) << 15).unwrap());
    drop(document);
    let text = workspace.text(doc).unwrap().to_vec().unwrap();
    workspace.wait_for_index().unwrap();
    let size = || {
        let mut size = 0;
        disk.each_file(|file| size += file.len() as u64);
        size - workspace.index_status().index_bytes
    };
    // Compaction is on a thread of its own.
    let mut pauses = std::iter::repeat_with(|| std::thread::sleep(std::time::Duration::from_millis(50))).take(1200);
    assert!(pauses.any(|()| size() < 3 << 20), "{} bytes: {:?}", size(), workspace.memory());
    assert_eq!(workspace.text(doc).unwrap(), text[..]);
}

#[test]
fn all_the_histories_together_stay_within_their_share() {
    let (mut workspace, first) = within_budget(&Disk::default(), "");
    let docs = [first, workspace.open("").unwrap(), workspace.open("").unwrap()];
    workspace.insert(docs[2], 0, "the only step").unwrap();
    for doc in docs[..2].iter().flat_map(|&doc| [doc; 5000]) {
        workspace.insert(doc, 0, "x".repeat(100)).and_then(|()| workspace.remove(doc, ..)).unwrap();
    }
    let steps = docs.map(|doc| workspace.document(doc).unwrap().versions().count() - 1);
    assert!(steps[..2].iter().all(|steps| (100..600).contains(steps)) && steps[2] == 1, "{steps:?}");
}

#[test]
fn an_opener_shows_the_text_so_far_and_can_be_cancelled() {
    let (folder, text, token) = (tempfile::tempdir().unwrap(), words(7, 1 << 20), CancelToken::new());
    let path = folder.path().join("file");
    std::fs::write(&path, &text).unwrap();
    let (opener, mut seen) = (Workspace::new().opener().cancelled_by(&token), Vec::new());
    let outcome = opener.open_with_progress(&path, |loading| {
        assert!(loading.text == text[..loading.read_bytes as usize] && loading.file_bytes == 1 << 20);
        seen.push(loading.read_bytes >> 10);
        (seen.len() == 2).then(|| token.cancel());
    });
    assert!(matches!(outcome, Err(Error::Cancelled)) && seen == [256, 512]);
}

fn wait_for(workspace: &Workspace, is_done: impl Fn(&IndexStatus) -> bool) {
    let start = std::time::Instant::now();
    while !is_done(&workspace.index_status()) {
        assert!(start.elapsed().as_secs() < 60, "{:?}", workspace.index_status());
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
}

#[test]
fn indexing_takes_the_last_tenth_of_a_disk_only_if_it_is_asked_to() {
    let text = words(7, 9 << 20) + NEEDLE;
    for (available, is_refused) in [(101 << 20, true), (400 << 20, false)] {
        let disk = Disk::default();
        disk.set_space((1000 << 20) - available, available);
        let mut workspace = disk.workspace(&Options::new().memory(2 << 20).threads(2));
        workspace.open(&*text).unwrap();
        wait_for(&workspace, |status| status.failure.is_some() || status.caught_up && status.trees > 0);
        let (failure, written) = (workspace.index_status().failure, disk.traffic().bytes_written);
        assert_eq!(failure.is_some_and(|cause| cause.contains("a tenth of the disk")), is_refused);
        assert_eq!(written < (10 << 20), is_refused, "{written} bytes");
        assert_eq!(search(&workspace).0, [9 << 20]);

        workspace.wait_for_index().unwrap();
        let (status, (starts, scanned)) = (workspace.index_status(), search(&workspace));
        assert!(status.failure.is_none() && status.trees > 0 && starts == [9 << 20] && scanned < 1 << 20, "{status:?}");
    }
}

#[test]
fn a_budget_too_small_for_the_nodes_is_reported_and_gets_no_anchors() {
    let text = words(8, 200_000);
    let [(small, small_growth), (large, large_growth)] = [256 << 10, 64 << 20].map(|budget| {
        let options = Options::new().memory(budget).leaf_window(32).indexing(Indexing::OnDemand);
        let mut workspace = Disk::default().workspace(&options);
        workspace.open(&*text).and_then(|_| workspace.wait_for_filter()).unwrap();
        let before = workspace.memory().resident_bytes;
        workspace.wait_for_index().unwrap();
        let growth = workspace.memory().resident_bytes.saturating_sub(before);
        for (start, len) in (0..190_000).step_by(1009).zip([9, 20, 70, 3000].into_iter().cycle()) {
            let found: Vec<_> = workspace.find(&Query::literal(&text[start..start + len])).unwrap().collect();
            assert!(matches!(&found[..], [Ok(found)] if found.range.start == start as u64), "{start}, {len}");
        }
        (workspace.budget_failure(), growth)
    });
    assert!(small.is_some_and(|cause| cause.ends_with("the budget is 0.2 MiB")) && large.is_none());
    assert!(small_growth < large_growth / 4, "{small_growth}, {large_growth}");
}

#[test]
fn a_first_file_of_many_times_the_budget_gets_larger_leaves_and_a_store_keeps_them() {
    let (text, file) = (words(9, 6 << 20) + NEEDLE, tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, &text).unwrap();
    let [roomy, tight, second] =
        [(64 << 20, false), (256 << 10, false), (256 << 10, true)].map(|(budget, is_second)| {
            let (disk, options) = (Disk::default(), Options::new().memory(budget).indexing(Indexing::OnDemand));
            if is_second {
                let mut workspace = disk.open_store(&options).unwrap();
                workspace.open_text("first").and_then(|doc| workspace.close(doc)).unwrap();
                workspace.set_note("note", "committed");
                workspace.commit().unwrap();
            }
            let mut workspace = disk.open_store(&options).unwrap();
            let doc = workspace.open_file(&file).unwrap();
            let nodes = workspace.memory().nodes;
            workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
            drop(workspace);

            let mut workspace = disk.open_store(&options.memory(1 << 30)).unwrap();
            workspace.move_block(doc, 0..1 << 20, doc, 3 << 20).unwrap();
            workspace.move_block(doc, 2 << 20..3 << 20, doc, 0).unwrap();
            assert!(!workspace.document(doc).unwrap().is_modified() && workspace.verify().unwrap().is_empty());
            workspace.wait_for_index().unwrap();
            for (start, len) in (0..6 << 20).step_by(100_003).zip([12, 40, 50_000].into_iter().cycle()) {
                let found: Vec<_> = workspace.find(&Query::literal(&text[start..start + len])).unwrap().collect();
                assert!(matches!(&found[..], [Ok(found)] if found.range.start == start as u64), "{start}, {len}");
            }
            nodes
        });
    assert!(tight < roomy / 3 && second > roomy / 2, "{roomy}, {tight} and {second} nodes");
}

#[test]
fn a_workspace_is_unaffected_by_another_that_has_spilled() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut digits =
        |bytes: usize| -> String { (0..bytes / 16).map(|_| format!("{:015x}\n", rng.u64(..) >> 4)).collect() };
    let [mut large, mut small] = Disk::default().neighbours(1 << 20, &Options::new().threads(1));
    let mut spilled = String::new();
    while large.memory().spilled_bytes == 0 {
        spilled = digits(4 << 20);
        large.open_text(&spilled).unwrap();
    }

    let doc = small.open_text(digits(9 << 20)).unwrap();
    small.wait_until_caught_up().unwrap();
    assert!(small.index_status().filter_bytes > 0 && small.index_status().trees == 0);
    let made = small.nodes_made();
    small.insert(doc, 5, "typed").unwrap();
    assert_eq!(small.nodes_made(), made, "a snapshot has parsed the edit");

    // A rope lends its chunks, also those that it has in common with spilled text.
    let (_, last) = large.documents().last().unwrap();
    let rope = sigrope::rope::Rope::try_from(&last.snapshot().unwrap()).unwrap();
    assert!(rope.chunks().collect::<String>() == spilled);
}
