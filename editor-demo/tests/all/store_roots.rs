//! What a store searches when it is given no path, and `SIGROPE_STORE`.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use sigrope::store::StoreReader;
use sigrope::{Options, Workspace};
use tempfile::TempDir;

use crate::command_line::{command, folder, found, run};
use crate::ripgrep::{as_rg, printed};

fn run_in(folder: &TempDir, place: &str, arguments: &[&str]) -> (i32, String) {
    printed(command(folder, arguments).current_dir(folder.path().join(place)))
}

#[test]
fn a_store_in_the_tree_follows_it_when_it_is_moved_or_copied() {
    for (store, root) in [(".st", "."), (".cache/st", "src")] {
        let folder = folder(&[("old/src/f", b"hit old\n"), ("old/src/g", b"hay\n")]);
        assert_eq!(run_in(&folder, "old", &["index", "--store", store, root]).0, 0);
        assert!(Command::new("cp").args(["-r", "old", "copy"]).current_dir(&folder).status().unwrap().success());
        fs::write(folder.path().join("copy/src/f"), "hit copy\n").unwrap();
        let search = |place| run_in(&folder, place, &["find", "--store", store, "hit"]);
        assert_eq!([search("copy"), search("copy")], [0, 0].map(|status| (status, "src/f:1:1:hit copy\n".into())));
        fs::rename(folder.path().join("old"), folder.path().join("moved")).unwrap();
        assert_eq!(search("moved"), (0, "src/f:1:1:hit old\n".into()));
        assert!(run_in(&folder, "moved", &["index", "--store", store]).1.starts_with("Documents: 2 "));
    }
}

#[test]
fn a_store_that_moves_alone_keeps_its_roots() {
    let folder = folder(&[("tree/f", b"hit\n"), ("other/g", b"hit\n")]);
    assert_eq!(run(&folder, &["index", "--store", "tree/.st", "tree"]).0, 0);
    fs::rename(folder.path().join("tree/.st"), folder.path().join("other/.st")).unwrap();
    assert_eq!(found(&folder, &["--store", "other/.st", "hit"]), ["tree/f:1:1:hit"]);
}

#[test]
fn the_roots_of_the_first_release_are_read_and_follow_a_move() {
    let folder = folder(&[("old/f", b"hit\n")]);
    assert_eq!(run_in(&folder, "old", &["index", "--store", ".st", "."]).0, 0);
    let mut workspace = Workspace::open_store(folder.path().join("old/.st"), &Options::new()).unwrap();
    let old = folder.path().canonicalize().unwrap().join("old").into_os_string();
    let note = serde_json::json!([{"absolute": old, "given": {"Unix": b"."}, "filters": {"hidden": false, "no_ignore": false}}]);
    workspace.set_note("sigrope/roots", note.to_string());
    workspace.commit().unwrap();
    drop(workspace);
    assert_eq!(run_in(&folder, "old", &["find", "--store", ".st", "hit"]), (0, "f:1:1:hit\n".into()));
    fs::rename(folder.path().join("old"), folder.path().join("new")).unwrap();
    assert_eq!(run_in(&folder, "new", &["find", "--store", ".st", "hit"]), (0, "f:1:1:hit\n".into()));
}

#[test]
fn a_root_that_is_gone_is_reported_until_it_is_removed() {
    let folder = folder(&[("a/f", b"hit\n"), ("b/f", b"hit\n")]);
    assert_eq!(run(&folder, &["index", "--store", "store", "a", "b"]).0, 0);
    fs::remove_dir_all(folder.path().join("a")).unwrap();
    for _ in 0..2 {
        let (status, output, errors) = run(&folder, &["find", "--store", "store", "hit"]);
        assert!(status == 2 && output == ["b/f:1:1:hit"] && errors.contains("/a: is gone"), "{errors}");
    }
    assert!(run(&folder, &["index", "--store", "store"]).2.contains("/a: is gone"));
    assert_eq!(found(&folder, &["--store", "store", "hit"]), ["b/f:1:1:hit"]);
}

#[test]
fn the_flags_of_a_search_do_not_stick_and_those_of_index_do() {
    let folder = folder(&[(".ignore", b"ignored\n"), (".hidden", b"x"), ("ignored", b"x"), ("plain", b"x")]);
    let search = |flags: &[&str]| found(&folder, &[&["--store", "st", "-l", "x"], flags].concat()).join(" ");
    assert_eq!(search(&["--hidden", "--no-ignore", "."]), "./.hidden ./ignored ./plain");
    assert_eq!([search(&[]), search(&["."])], ["plain", "./plain"]);
    assert_eq!([search(&["-g", "ignored"]), search(&[])], ["ignored", "plain"]);
    assert_eq!(run(&folder, &["index", "--store", "st", "--hidden", "."]).0, 0);
    assert_eq!([search(&[]), search(&["."])], [".hidden plain", "./plain"]);
}

#[test]
fn the_store_of_the_environment_serves_its_own_roots_and_takes_no_others() {
    let folder = folder(&[("a/f", b"hit a\n"), ("b/f", b"hit b\n")]);
    let store = folder.path().join("store");
    let ask = |mut command: Command, place: &str| {
        printed(command.env("SIGROPE_STORE", &store).current_dir(folder.path().join(place))).1
    };
    assert!(ask(command(&folder, &["index", "."]), "a").starts_with("Documents: 1 "));
    fs::write(folder.path().join("a/g"), "hit anew\n").unwrap();
    assert_eq!(ask(as_rg(&folder, &["anew"]), "a"), "g:hit anew\n");
    assert_eq!(ask(as_rg(&folder, &["hit"]), "b"), "f:hit b\n");
    assert_eq!(ask(command(&folder, &["find", "--vimgrep", "hit"]), "b"), "f:1:1:hit b\n");
    assert!(ask(command(&folder, &["find", "hit a$"]), "b").ends_with("/a/f:1:1:hit a\n"));
    assert!(ask(command(&folder, &["index"]), "b").starts_with("Documents: 2 "));
    assert!(ask(command(&folder, &["check"]), "b").ends_with("sound\n"));
}

#[test]
fn a_tree_is_stored_once_by_whichever_link_it_is_named() {
    for (first, second) in [("link", "real"), ("real", "link")] {
        let folder = folder(&[("real/f", b"hit\n")]);
        symlink("real", folder.path().join("link")).unwrap();
        assert_eq!(run(&folder, &["index", "--store", "store", first]).0, 0);
        // A search with the store of the environment adds a new file only if the store covers its folder.
        fs::write(folder.path().join("real/g"), "hit\n").unwrap();
        let mut search = as_rg(&folder, &["--sort=path", "hit"]);
        search.env("SIGROPE_STORE", "../store").current_dir(folder.path().join("real"));
        assert_eq!(printed(&mut search).1, "f:hit\ng:hit\n");
        assert_eq!(StoreReader::open(folder.path().join("store")).unwrap().files().len(), 2);

        let names = |root: &str| ["f", "g"].map(|name| format!("{root}/{name}"));
        assert_eq!(found(&folder, &["--store", "store", "-l", "hit", second]), names(second));
        assert!(run(&folder, &["index", "--store", "store", second]).1[0].starts_with("Documents: 2 "));
        assert_eq!(found(&folder, &["--store", "store", "-l", "hit"]), names(first));
    }
}

#[test]
fn a_root_that_is_a_link_follows_it_elsewhere() {
    let folder = folder(&[("one/f", b"hit one\n"), ("two/f", b"hit two\n")]);
    let link = folder.path().join("current");
    symlink("one", &link).unwrap();
    assert_eq!(run(&folder, &["index", "--store", "store", "current"]).0, 0);
    fs::remove_file(&link).and_then(|()| symlink("two", &link)).unwrap();
    assert_eq!(found(&folder, &["--store", "store", "hit"]), ["current/f:1:1:hit two"]);
}
