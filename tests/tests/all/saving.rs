//! What a save does to the file system.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::{Path, PathBuf};

use sigrope::{Bias, CancelToken, Document, Error};
use tempfile::TempDir;

fn folder_with_file() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, "the old text").unwrap();
    (folder, path)
}

fn edit_and_save(path: &Path) {
    let mut document = Document::open(path).unwrap();
    document.replace(.., "new").unwrap();
    document.save().unwrap();
    assert!(!document.is_modified());
}

fn names(folder: &TempDir) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn symbolic_and_hard_links_survive() {
    let (folder, path) = folder_with_file();
    let [soft, hard, dangling] = ["soft", "hard", "dangling"].map(|name| folder.path().join(name));
    symlink("file", &soft).unwrap();
    edit_and_save(&soft);
    assert!(soft.is_symlink() && fs::read(&path).unwrap() == b"new");

    fs::write(&path, "the old text again").unwrap();
    fs::hard_link(&path, &hard).unwrap();
    edit_and_save(&soft);
    assert!([&path, &soft, &hard].iter().all(|name| fs::read(name).unwrap() == b"new"));
    assert_eq!((fs::metadata(&path).unwrap().nlink(), names(&folder)), (2, 3));

    symlink("made", &dangling).unwrap();
    Document::from("made").save_as(&dangling).unwrap();
    assert!(dangling.is_symlink() && fs::read(folder.path().join("made")).unwrap() == b"made");
}

#[test]
fn mode_and_owner_survive_and_a_new_file_follows_the_umask() {
    let (folder, path) = folder_with_file();
    let mode = |path: &Path| fs::metadata(path).unwrap().mode() & 0o7777;
    Document::new().save_as(folder.path().join("new")).unwrap();
    assert_eq!(mode(&folder.path().join("new")), mode(&path));

    // Only root may give a file away; for others the owner is their own.
    _ = chown(&path, Some(1234), Some(1234));
    let owner = || fs::metadata(&path).map(|metadata| (metadata.uid(), metadata.gid())).unwrap();
    let before = owner();
    for wanted in [0o750, 0o600] {
        fs::set_permissions(&path, Permissions::from_mode(wanted)).unwrap();
        edit_and_save(&path);
        assert_eq!((mode(&path), owner(), names(&folder)), (wanted, before, 2));
    }
}

#[test]
fn another_program_s_change_is_a_conflict_and_our_own_saves_are_not() {
    for theirs in ["the OLD text", ""] {
        let (folder, path) = folder_with_file();
        let mut document = Document::open(&path).unwrap();
        for _ in 0..3 {
            document.save().unwrap();
        }
        let modified = fs::metadata(&path).unwrap().modified().unwrap();
        fs::write(&path, theirs).unwrap();
        fs::File::options().write(true).open(&path).unwrap().set_modified(modified).unwrap();

        document.insert(0, "mine: ").unwrap();
        assert!(document.changed_on_disk().unwrap() && matches!(document.save(), Err(Error::ChangedOnDisk { .. })));
        assert!(document.is_modified() && fs::read_to_string(&path).unwrap() == theirs && names(&folder) == 1);
        document.save_as(&path).unwrap();
        fs::remove_file(&path).unwrap();
        document.save().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "mine: the old text");
    }
}

#[test]
fn what_is_not_a_file_is_refused_by_name() {
    let (folder, path) = folder_with_file();
    let [socket, missing, circle] = ["socket", "missing/file", "circle"].map(|name| folder.path().join(name));
    let _listener = std::os::unix::net::UnixListener::bind(&socket).unwrap();
    symlink("circle", &circle).unwrap();
    let cases = [
        (folder.path(), "is a folder"),
        (&socket, "is a device, pipe or socket"),
        (&missing, ""),
        (&circle, "symbolic links"),
        (&path.join("under"), ""),
    ];
    for (path, cause) in cases {
        for error in [Document::open(path).unwrap_err(), Document::from("text").save_as(path).unwrap_err()] {
            let message = error.to_string();
            assert!(message.starts_with(&format!("{}: ", path.display())) && message.contains(cause), "{message}");
        }
    }
    assert!(Document::open("/dev/null").unwrap_err().to_string().contains("is a device"));
    assert!(matches!((Document::new().save(), Document::new().reload()), (Err(Error::NoPath), Err(Error::NoPath))));
}

/// The test runs itself again under a limit on file sizes, at which writes fail as on a full disk.
#[test]
fn a_save_that_runs_out_of_room_leaves_the_old_file_whole() {
    if std::env::var_os("SIGROPE_TEST_LIMITED").is_none() {
        let script = r#"trap '' XFSZ; ulimit -f 100; exec "$0" --exact saving::a_save_that_runs_out_of_room_leaves_the_old_file_whole"#;
        let mut command = std::process::Command::new("sh");
        let output = command
            .args(["-c", script])
            .arg(std::env::current_exe().unwrap())
            .env("SIGROPE_TEST_LIMITED", "1")
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        return assert!(output.status.success() && printed.contains("ok. 1 passed"), "{printed}");
    }
    for links in [1, 2] {
        let (folder, path) = folder_with_file();
        (1..links).for_each(|_| fs::hard_link(&path, folder.path().join("link")).unwrap());
        let mut document = Document::open(&path).unwrap();
        document.insert(0, "x".repeat(1 << 20)).unwrap();
        assert!(matches!(document.save(), Err(Error::File { .. })));
        assert!(document.is_modified() && fs::read(&path).unwrap() == b"the old text" && names(&folder) == links);
        assert!(!document.changed_on_disk().unwrap());
    }
}

#[test]
fn a_reload_on_another_thread_keeps_marks_and_edits_made_meanwhile_can_be_had_back() {
    let (_folder, path) = folder_with_file();
    for (typed, before) in [("", "one\ntwo\n"), ("!", "!one\ntwo\n")] {
        fs::write(&path, "one\ntwo\n").unwrap();
        let mut document = Document::open(&path).unwrap();
        let (mark, cancelled) = (document.add_mark(5, Bias::Left).unwrap(), CancelToken::new());
        fs::write(&path, "none\ntwo\n").unwrap();
        cancelled.cancel();
        assert!(matches!(document.begin_reload().unwrap().read(&cancelled), Err(Error::Cancelled)));

        let reload = document.begin_reload().unwrap();
        let reloaded = std::thread::spawn(|| reload.read(&CancelToken::new())).join().unwrap().unwrap();
        document.insert(0, typed).unwrap();
        document.end_step();
        document.finish_reload(reloaded).unwrap();
        assert!(document == "none\ntwo\n" && !document.is_modified() && document.mark(mark).unwrap() == 6);
        assert!(document.undo().unwrap() && document == before);
    }
}
