//! The index on a disk that fails, fills up or stands still.

use fastrand::Rng;

use crate::storage::testing::Disk;
use crate::{DocId, Error, Indexing, Options, Query, Text, Workspace};

const NEEDLE: &str = "needle";

fn workspace_on(disk: &Disk, indexing: Indexing) -> (Workspace, DocId) {
    let options = Options::new().leaf_window(32).page_size(256).indexing(indexing);
    let mut workspace = Workspace::on_volume(&options, Box::new(disk.clone()));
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
    disk.0.lock().files[0].iter_mut().step_by(100).for_each(|byte| *byte ^= 4);
    let (starts, scanned) = search(&workspace);
    assert!(starts == [20_000] && scanned > 0);
    workspace.wait_for_index().unwrap();
    assert_eq!(search(&workspace), (vec![20_000], 0));
}

#[test]
fn a_full_disk_stops_the_index_and_nothing_else() {
    let disk = Disk::default();
    let (mut workspace, doc) = workspace_on(&disk, Indexing::OnDemand);
    workspace.wait_for_index().unwrap();
    disk.0.lock().full = true;
    workspace.insert(doc, 5, NEEDLE).unwrap();
    assert!(matches!(workspace.wait_for_index(), Err(Error::IndexStopped { .. })));
    assert_eq!(workspace.index_status().failure.unwrap(), std::io::ErrorKind::StorageFull.to_string());
    workspace.insert(doc, 0, NEEDLE).unwrap();
    assert_eq!(search(&workspace).0, [0, 11, 20_012]);
}

#[test]
fn edits_and_searches_do_not_wait_for_a_stuck_indexer() {
    let disk = Disk::default();
    let stuck = disk.0.lock();
    let (mut workspace, doc) = workspace_on(&disk, Indexing::Background);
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
