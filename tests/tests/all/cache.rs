//! The cache of a file in place: what it brings back, and that nothing in it can do harm.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use sigrope::{DocId, Options, Query, ReadText, Workspace};
use sigrope_tests::{numbered_lines, write_settled};
use tempfile::TempDir;

struct Run {
    folder: TempDir,
    text: String,
}

fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

impl Run {
    fn new() -> Self {
        let run = Self { folder: tempfile::tempdir().unwrap(), text: numbered_lines(1, 600_000) };
        write_settled(run.at("log"), &run.text);
        run
    }

    fn at(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// With one thread, the cache is pruned before the workspace is returned.
    fn options(&self) -> Options {
        Options::new().cache_folder(self.at("cache")).leaf_window(256).memory(4 << 20).threads(1)
    }

    fn open(&self, name: &str) -> (Workspace, DocId) {
        let mut workspace = Workspace::with_cache(self.at(name), &self.options());
        let doc = workspace.open_file(self.at(name)).unwrap();
        (workspace, doc)
    }

    fn fill(&self, name: &str) {
        let (mut workspace, _) = self.open(name);
        workspace.wait_for_filter().unwrap();
        workspace.set_note("place", "line 7");
    }

    /// Checks the text and a count, and says whether the index has served that.
    fn is_indexed(&self, (workspace, doc): &(Workspace, DocId)) -> bool {
        let id = self.text.lines().nth(5000).unwrap().split(' ').nth(2).unwrap();
        assert_eq!(workspace.count(&Query::literal(id)).unwrap(), 1);
        assert!(workspace.text(*doc).unwrap().to_vec().unwrap() == self.text.as_bytes());
        workspace.search_costs().bytes_scanned < self.text.len() as u64 / 4
    }
}

#[test]
fn an_unchanged_file_comes_back_with_its_index_and_notes_and_is_not_read() {
    let run = Run::new();
    assert!(!run.is_indexed(&run.open("log")));
    run.fill("log");
    let mut workspace = Workspace::with_cache(run.at("log"), &run.options());
    assert_eq!((workspace.documents().len(), workspace.count(&Query::literal("served")).unwrap()), (0, 0));
    let document = workspace.opener().open_with_progress(run.at("log"), |_| panic!("the file is read")).unwrap();
    let doc = workspace.open(document).unwrap();
    assert_eq!((u64::from(doc), workspace.note("place")), (1, Some(&b"line 7"[..])));
    assert!(run.is_indexed(&(workspace, doc)));
}

#[test]
fn the_cache_has_no_text_and_no_edits_and_is_private() {
    let run = Run::new();
    let (mut workspace, doc) = run.open("log");
    workspace.insert(doc, 0, numbered_lines(2, 2_000_000)).unwrap();
    workspace.document(doc).unwrap().detach().unwrap();
    workspace.wait_for_filter().unwrap();
    drop(workspace);
    let entry = list(&run.at("cache")).remove(0);
    for file in list(&entry) {
        assert!(!fs::read(&file).unwrap().windows(6).any(|bytes| bytes == b"served"), "{}", file.display());
    }
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&entry.metadata().unwrap()) & 0o077, 0);
    run.is_indexed(&run.open("log"));
}

#[test]
fn the_index_still_serves_a_file_that_has_grown_or_been_saved() {
    let mut run = Run::new();
    run.fill("log");
    run.text += "one more line\n";
    fs::File::options().append(true).open(run.at("log")).unwrap().write_all(b"one more line\n").unwrap();
    assert!(run.is_indexed(&run.open("log")));

    let (mut workspace, doc) = run.open("log");
    workspace.insert(doc, 0, "shifts all\n").unwrap();
    workspace.document_mut(doc).unwrap().save().unwrap();
    drop(workspace);
    run.text.insert_str(0, "shifts all\n");
    assert!(run.is_indexed(&run.open("log")));
}

#[test]
fn a_file_that_was_rewritten_with_its_old_length_and_time_is_read_again() {
    let mut run = Run::new();
    run.fill("log");
    let time = run.at("log").metadata().unwrap().modified().unwrap();
    run.text = run.text.replace("served", "DENIED");
    fs::write(run.at("log"), &run.text).unwrap();
    fs::File::options().write(true).open(run.at("log")).unwrap().set_modified(time).unwrap();
    let opened = run.open("log");
    run.is_indexed(&opened);
    assert_eq!(opened.0.count(&Query::literal("DENIED")).unwrap(), run.text.lines().count() as u64);
}

#[test]
fn a_damaged_half_written_or_foreign_entry_is_ignored() {
    let run = Run::new();
    run.fill("log");
    let entry = list(&run.at("cache")).remove(0);
    let harms: [fn(&Path); 3] = [
        |file| fs::remove_file(file).unwrap(),
        |file| fs::write(file, &fs::read(file).unwrap()[..file.metadata().unwrap().len() as usize / 3]).unwrap(),
        |file| fs::write(file, fs::read(file).unwrap().iter().map(|byte| byte ^ 4).collect::<Vec<_>>()).unwrap(),
    ];
    for (harm, index) in harms.iter().flat_map(|harm| (0..8).map(move |index| (harm, index))) {
        fs::remove_dir_all(&entry).unwrap();
        run.fill("log");
        let files = list(&entry);
        harm(&files[index % files.len()]);
        let opened = run.open("log");
        assert!(opened.0.has_cache());
        run.is_indexed(&opened);
    }

    write_settled(run.at("other"), numbered_lines(2, 600_000));
    run.fill("other");
    let other = list(&run.at("cache")).into_iter().find(|other| *other != entry).unwrap();
    fs::remove_dir_all(&entry).unwrap();
    fs::rename(other, &entry).unwrap();
    assert!(!run.is_indexed(&run.open("log")));
}

#[test]
fn a_second_user_of_an_entry_goes_without() {
    let run = Run::new();
    run.fill("log");
    let (first, second) = (run.open("log"), run.open("log"));
    assert!(first.0.has_cache() && !second.0.has_cache());
    assert!(run.is_indexed(&first) && !run.is_indexed(&second));
}

#[test]
fn entries_go_when_their_file_is_gone_or_they_are_the_oldest_over_the_limit() {
    let run = Run::new();
    for name in ["gone", "old", "recent"] {
        write_settled(run.at(name), &run.text);
        run.fill(name);
    }
    fs::create_dir(run.at("cache").join("not an entry")).unwrap();
    let labels = || {
        let labels = list(&run.at("cache")).into_iter().filter_map(|entry| fs::read_to_string(entry.join("path")).ok());
        let mut names: Vec<String> =
            labels.map(|label| Path::new(&label).file_name().unwrap().to_str().unwrap().into()).collect();
        names.sort();
        names
    };
    fs::remove_file(run.at("gone")).unwrap();
    drop(run.open("recent"));
    assert_eq!(labels(), ["old", "recent"]);

    let entry = list(&run.at("cache")).remove(0);
    let bytes: u64 = list(&entry).iter().map(|file| file.metadata().unwrap().len()).sum();
    drop(Workspace::with_cache(run.at("log"), &run.options().cache_limit(bytes + bytes / 2)));
    assert_eq!(labels(), ["log", "recent"]);
    assert!(run.at("cache").join("not an entry").exists());
}
