//! What makes a text be parsed, and what that costs in nodes.

use fastrand::Rng;
use sigrope::{DocId, ReadText, Text, Workspace};
use sigrope_tests::options;

use crate::store::words;

/// A workspace with a pool of its own, and a parsed document of 2 MB.
fn open() -> (Workspace, DocId) {
    let mut workspace = Workspace::with_options(&options(None).leaf_window(1000));
    let doc = workspace.open_text(words(1, 2_000_000)).unwrap();
    (workspace, doc)
}

/// Types words at random places, and keeps the version after each key.
fn type_keys(workspace: &mut Workspace, doc: DocId, count: u64) -> Vec<Text> {
    let (mut rng, mut at) = (Rng::with_seed(1), 0);
    let press = |key| {
        at = if key % 8 == 0 { rng.u64(..1_900_000) } else { at + 1 };
        workspace.insert(doc, at, [rng.u8(b'a'..=b'z')]).unwrap();
        workspace.snapshot().unwrap().text(doc).unwrap().clone()
    };
    (0..count).map(press).collect()
}

#[test]
fn keys_snapshots_reads_and_undos_make_no_node() {
    let (mut workspace, doc) = open();
    let (made, original) = (workspace.nodes_made(), workspace.text(doc).unwrap());
    for version in type_keys(&mut workspace, doc, 500) {
        assert!(version != original && version.byte_to_line(1_000_000).unwrap() > 0);
    }
    assert!(workspace.document(doc).unwrap().is_modified());
    while workspace.document_mut(doc).unwrap().undo().unwrap() {}
    assert_eq!(workspace.nodes_made(), made);
    assert!(!workspace.document(doc).unwrap().is_modified());
}

#[test]
fn parsing_every_version_of_a_history_is_linear_in_either_direction() {
    for backwards in [false, true] {
        let (mut workspace, doc) = open();
        let mut versions = type_keys(&mut workspace, doc, 1000);
        if backwards {
            versions.reverse();
        }
        let before = workspace.nodes_made();
        versions.iter().for_each(|version| _ = version.order_key().unwrap());
        let made = workspace.nodes_made() - before;
        assert!((1000..40_000).contains(&made), "{made} nodes");
    }
}

#[test]
fn a_path_is_a_file_only_for_open_file() {
    let (mut workspace, file) = (Workspace::new(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, "content").unwrap();
    let name = file.path().to_str().unwrap();
    let docs = [workspace.open_file(name), workspace.open_text(name), workspace.open(name)];
    assert_eq!(docs.map(|doc| workspace.text(doc.unwrap()).unwrap()), ["content", name, name]);
    assert!(workspace.open_file(file.path().join("missing")).is_err() && workspace.documents().len() == 3);
}
