//! Files on Windows: links, other programs' handles, and identity.

use std::fs::{self, File};
use std::io::Write;
use std::os::windows::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::Duration;

use sigrope::{Document, FileIdentity, Indexing, Options, ReadText, Workspace};
use tempfile::TempDir;

const SHARE_READ: u32 = 1;
const SHARE_WRITE: u32 = 2;

fn file_with(text: &str) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, text).unwrap();
    (folder, path)
}

fn edited(path: &PathBuf) -> Document {
    let mut document = Document::open(path).unwrap();
    document.insert(0, "new ").unwrap();
    document
}

#[test]
fn a_save_keeps_hard_links() {
    let (folder, path) = file_with("old");
    let link = folder.path().join("link");
    fs::hard_link(&path, &link).unwrap();
    assert_eq!(FileIdentity::of(&path), FileIdentity::of(&link));
    edited(&path).save().unwrap();
    assert_eq!(fs::read_to_string(link).unwrap(), "new old");
}

#[test]
fn a_file_that_another_program_holds_is_written_in_place_or_else_left_alone() {
    let (folder, path) = file_with("old");
    let holder = File::options().read(true).share_mode(SHARE_READ | SHARE_WRITE).open(&path).unwrap();
    edited(&path).save().unwrap();
    drop(holder);

    let holder = File::options().read(true).share_mode(SHARE_READ).open(&path).unwrap();
    let mut document = edited(&path);
    let error = document.save().unwrap_err().to_string();
    assert!(error.contains("another program holds the file"), "{error}");
    assert_eq!(fs::read_to_string(&path).unwrap(), "new old");
    drop(holder);
    document.save().unwrap();

    let mut logger = File::options().append(true).open(&path).unwrap();
    edited(&path).save().unwrap();
    logger.write_all(b"!").unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "new new new old!");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_file_in_place_can_be_renamed_and_deleted() {
    let text: String = (0..100_000).map(|number| format!("line {number}\n")).collect();
    let (folder, path) = file_with(&text);
    let mut workspace = Workspace::with_options(&Options::new().in_place(true).indexing(Indexing::OnDemand));
    let doc = workspace.open_file(&path).unwrap();
    let moved = folder.path().join("moved");
    fs::rename(&path, &moved).unwrap();
    fs::remove_file(moved).unwrap();
    assert!(workspace.text(doc).unwrap().to_vec().unwrap() == text.as_bytes());
}

#[test]
fn another_file_with_the_same_length_and_time_is_noticed() {
    let (folder, path) = file_with("old");
    let time = path.metadata().unwrap().modified().unwrap();
    // A stamp is trusted only once the file has rested.
    std::thread::sleep(Duration::from_millis(100));
    let mut workspace = Workspace::with_options(&Options::new().in_place(true));
    let doc = workspace.open_file(&path).unwrap();
    let other = folder.path().join("other");
    fs::write(&other, "new").unwrap();
    File::options().write(true).open(&other).unwrap().set_modified(time).unwrap();
    fs::rename(&path, folder.path().join("former")).unwrap();
    fs::rename(&other, &path).unwrap();
    assert!(workspace.document(doc).unwrap().changed_on_disk().unwrap());
}
