//! Text that refers to its file: what it costs, and what becomes of it when the file changes.

use std::fs;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use sigrope::document::{Grown, Rescued, Rescuer, Restoration};
use sigrope::internals::Interception;
use sigrope::search::Preview;
use sigrope::store::{Candidates, StoreReader};
use sigrope::{CancelToken, DocId, Document, Error, Indexing, Options, Query, ReadText, Workspace};
use sigrope_tests::{numbered_lines, occurrences, write_settled};
use tempfile::TempDir;

struct Run {
    workspace: Workspace,
    doc: DocId,
    text: String,
    path: PathBuf,
    folder: TempDir,
}

/// Little of the text stays in the cache, so a change to the file shows.
fn options() -> Options {
    Options::new().in_place(true).memory(256 << 10).leaf_window(256).indexing(Indexing::OnDemand).threads(3)
}

fn overwrite(path: &Path, offset: usize) {
    fs::File::options().write(true).open(path).unwrap().write_all_at(b"OVERWRITTEN", offset as u64).unwrap();
}

fn append(path: &Path, text: &str) {
    fs::File::options().append(true).open(path).unwrap().write_all(text.as_bytes()).unwrap();
}

#[track_caller]
fn assert_names(outcome: sigrope::Result<impl Sized>, path: &Path) {
    let error = outcome.map(drop).unwrap_err();
    assert!(matches!(error, Error::Damaged { .. }) && error.to_string().contains(path.to_str().unwrap()), "{error}");
}

impl Run {
    fn new(len: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        let text = numbered_lines(1, len);
        write_settled(&path, &text);
        let mut workspace = Workspace::with_options(&options());
        Self { doc: workspace.open_file(&path).unwrap(), workspace, text, path, folder }
    }

    fn document(&self) -> &Document {
        self.workspace.document(self.doc).unwrap()
    }

    fn type_at(&mut self, near: usize, typed: &str) {
        let at = self.text.floor_char_boundary(near);
        self.workspace.insert(self.doc, at as u64, typed).unwrap();
        self.text.insert_str(at, typed);
    }

    #[track_caller]
    fn assert_whole(&self) {
        assert!(self.document().to_vec().unwrap() == self.text.as_bytes());
    }
}

#[test]
fn a_file_in_place_has_the_signature_of_its_copy_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let lines = numbered_lines(1, 700_000);
    let samples = [
        lines.clone().into_bytes(),
        ["\u{feff}", &lines].concat().into_bytes(),
        "漢😀\r\n".repeat(60_000).into_bytes(),
        [lines.as_bytes(), b"\0\xff cut \xe2\x82"].concat(),
        vec![b'a'; 300_001],
        b"short".to_vec(),
    ];
    for (bytes, window) in samples.iter().flat_map(|bytes| [(bytes, 8), (bytes, 1024)]) {
        fs::write(&path, bytes).unwrap();
        let mut workspace = Workspace::with_options(&options().leaf_window(window));
        let doc = workspace.open_file(&path).unwrap();
        let memory = workspace.memory();
        assert!(memory.spilled_bytes == 0 && memory.in_place_bytes == memory.leaf_bytes, "{memory:?}");
        assert!(workspace.document(doc).unwrap().depends_on_file());
        assert!(!workspace.document(doc).unwrap().changed_on_disk().unwrap());

        let copy = workspace.opener().in_place(false).open(&path).unwrap();
        let document = workspace.document(doc).unwrap();
        assert!(copy.snapshot().unwrap() == document.snapshot().unwrap() && copy.encoding() == document.encoding());
        assert!(!copy.depends_on_file());
        fs::write(&path, "other").unwrap();
        assert!(bytes.ends_with(&copy.to_vec().unwrap()) && copy.len() + 3 >= bytes.len() as u64);
    }
}

#[test]
fn text_that_must_be_decoded_is_copied() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let late_latin = ["plain line\n".repeat(40_000).as_bytes(), b"M\xfcller und S\xf6hne\n"].concat();
    let utf16: Vec<u8> = "\u{feff}Müller\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [late_latin, utf16] {
        fs::write(&path, bytes).unwrap();
        let mut workspace = Workspace::with_options(&options());
        let doc = workspace.open_file(&path).unwrap();
        fs::write(&path, "").unwrap();
        assert!(!workspace.document(doc).unwrap().depends_on_file());
        assert_eq!(workspace.count(&Query::literal("Müller")).unwrap(), 1);
    }
}

#[test]
fn renaming_deleting_replacing_and_appending_do_no_harm() {
    let harms: [fn(&Path); 4] = [
        |path| fs::rename(path, path.with_extension("1")).unwrap(),
        |path| fs::remove_file(path).unwrap(),
        |path| {
            fs::write(path.with_extension("new"), "new")
                .and_then(|()| fs::rename(path.with_extension("new"), path))
                .unwrap()
        },
        |path| append(path, "more\n"),
    ];
    for harm in harms {
        let run = Run::new(400_000);
        harm(&run.path);
        run.assert_whole();
    }
}

#[test]
fn what_is_overwritten_or_cut_off_is_an_error_that_names_the_file_until_it_is_read_again() {
    let harms: [fn(&Path); 2] = [
        |path| overwrite(path, 200_000),
        |path| fs::File::options().write(true).open(path).unwrap().set_len(150_000).unwrap(),
    ];
    for harm in harms {
        let mut run = Run::new(400_000);
        harm(&run.path);
        assert_names(run.document().to_vec(), &run.path);
        assert_names(run.workspace.count(&Query::literal("served")), &run.path);
        assert_names(run.document().detach(), &run.path);
        assert!(run.document().slice(..1000).unwrap().to_vec().unwrap() == run.text.as_bytes()[..1000]);

        assert!(run.workspace.document_mut(run.doc).unwrap().refresh().unwrap());
        assert!(run.document().to_vec().unwrap() == fs::read(&run.path).unwrap());
    }
}

#[test]
fn a_detached_document_survives_with_its_history() {
    let mut run = Run::new(400_000);
    let original = run.text.clone();
    run.workspace.remove(run.doc, 0..original.find("\n300").unwrap() as u64).unwrap();
    let cancelled = CancelToken::new();
    cancelled.cancel();
    assert!(matches!(run.document().begin_detach().run(&cancelled), Err(Error::Cancelled)));
    run.document().detach().unwrap();
    assert!(!run.document().depends_on_file());
    fs::write(&run.path, "gone").unwrap();
    run.workspace.document_mut(run.doc).unwrap().undo().unwrap();
    run.assert_whole();
}

#[test]
fn two_files_with_the_same_leaves_each_survive_the_others_change() {
    for spoilt in 0..2 {
        let mut run = Run::new(400_000);
        let twin = run.folder.path().join("twin");
        fs::write(&twin, ["shifted\n", &run.text].concat()).unwrap();
        let docs = [run.doc, run.workspace.open_file(&twin).unwrap()];
        assert!(run.workspace.memory().leaf_bytes < 450_000 && run.workspace.memory().spilled_bytes == 0);
        fs::write([&run.path, &twin][spoilt], "gone").unwrap();
        assert!(run.workspace.text(docs[1 - spoilt]).unwrap().to_vec().unwrap().ends_with(run.text.as_bytes()));
    }
}

#[test]
fn an_equal_hash_does_not_bring_back_what_a_file_has_lost() {
    let mut run = Run::new(400_000);
    fs::write(&run.path, "gone").unwrap();
    let typed = run.workspace.open_text(&run.text).unwrap();
    assert!(run.workspace.text(typed).unwrap().to_vec().unwrap() == run.text.as_bytes());
    assert!(matches!(run.document().to_vec(), Err(Error::Damaged { .. })));
}

#[test]
fn after_a_save_by_rename_the_text_refers_to_the_new_file() {
    let mut run = Run::new(400_000);
    run.type_at(100, "typed");
    run.workspace.document_mut(run.doc).unwrap().save().unwrap();
    assert!(fs::read_to_string(&run.path).unwrap() == run.text);
    assert!(run.workspace.memory().spilled_bytes == 0);
    run.assert_whole();
    overwrite(&run.path, 300_000);
    assert_names(run.document().to_vec(), &run.path);
}

#[test]
fn a_save_that_overwrites_a_file_first_detaches_every_text_from_it() {
    let mut run = Run::new(400_000);
    fs::hard_link(&run.path, run.folder.path().join("link")).unwrap();
    // Even a document of another workspace.
    let mut other = Document::from("other");
    other.save_as(&run.path).unwrap();
    run.assert_whole();

    fs::write(&run.path, &run.text).unwrap();
    run.workspace = Workspace::with_options(&options());
    run.doc = run.workspace.open_file(&run.path).unwrap();
    run.type_at(0, "shifts all");
    run.workspace.document_mut(run.doc).unwrap().save().unwrap();
    assert!(fs::read_to_string(run.folder.path().join("link")).unwrap() == run.text);
    run.assert_whole();
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_changes_at_any_step_of_a_save_is_never_saved_as_other_bytes() {
    for (is_linked, step) in (0..24).flat_map(|step| [(false, step), (true, step)]) {
        let mut run = Run::new(300_000);
        run.type_at(10, "typed");
        let target = run.folder.path().join("target");
        fs::write(&target, "old").unwrap();
        if is_linked {
            fs::hard_link(&target, run.folder.path().join("link")).unwrap();
        }
        let (path, calls) = (run.path.clone(), AtomicUsize::new(0));
        let _interception = Interception::new(&target, move |_| {
            (calls.fetch_add(1, Ordering::Relaxed) == step).then(|| overwrite(&path, 250_000));
            Ok(())
        });
        let saved = run.workspace.document_mut(run.doc).unwrap().save_as(&target);
        assert!(fs::read_to_string(&target).unwrap() == if saved.is_ok() { &run.text } else { "old" });
        saved.is_err().then(|| assert_names(saved, &run.path));
    }
}

#[test]
fn a_file_that_changes_at_any_step_of_a_load_is_read_as_it_then_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let old = numbered_lines(1, 3_000_000);
    let changes =
        [numbered_lines(2, 3_000_000)[..old.len() - 60].to_owned(), old[..100_000].to_owned(), old.clone() + "more\n"];
    for (new, step) in changes.iter().flat_map(|new| (0..2).map(move |step| (new, step))) {
        write_settled(&path, &old);
        let workspace = Workspace::with_options(&options());
        let mut reports = 0;
        let document = workspace.opener().open_with_progress(&path, |_| {
            (reports == step).then(|| fs::write(&path, new).unwrap());
            reports += 1;
        });
        let bytes = document.unwrap().to_vec().unwrap();
        assert!(reports > step && (bytes == new.as_bytes() || bytes == old.as_bytes() && new.starts_with(&old)));
    }
}

#[test]
fn a_gradual_opening_can_be_edited_at_once_and_saved_at_its_end() {
    let mut run = Run::new(5_000_000);
    run.workspace = Workspace::with_options(&options());
    let (document, mut follower) = run.workspace.opener().open_gradually(&run.path, |_| {}).unwrap();
    run.doc = run.workspace.open(document).unwrap();
    run.type_at(5, "typed");
    let mut steps = 0;
    while run.document().is_loading() {
        assert!(run.text.as_bytes().starts_with(&run.document().to_vec().unwrap()));
        let elsewhere = run.folder.path().join("elsewhere");
        let refused = run.workspace.document_mut(run.doc).unwrap().save_as(&elsewhere);
        assert!(matches!(refused, Err(Error::StillLoading { .. })) && !elsewhere.exists());
        let growth = follower.wait(&CancelToken::new()).unwrap().unwrap();
        assert_eq!(run.workspace.document_mut(run.doc).unwrap().grow(growth).unwrap(), Grown::Appended);
        steps += 1;
    }
    assert!(steps >= 2 && follower.wait(&CancelToken::new()).unwrap().is_none());
    // Only the leaves at which the steps were joined have been copied.
    assert!(run.workspace.memory().spilled_bytes < 50_000);
    run.workspace.document_mut(run.doc).unwrap().save().unwrap();
    assert!(fs::read_to_string(&run.path).unwrap() == run.text);
}

#[test]
fn a_followed_file_stays_in_place_through_appends_and_truncation() {
    let mut run = Run::new(2_500_000);
    let (mut document, mut follower) = run.workspace.opener().follow_gradually(&run.path, |_| {}).unwrap();
    let mut catch_up = |document: &mut Document| {
        while let Some(growth) = follower.read(&CancelToken::new()).unwrap() {
            document.grow(growth).unwrap();
        }
    };
    for more in ["one\n".to_owned(), numbered_lines(2, 600_000)] {
        append(&run.path, &more);
        run.text += &more;
        catch_up(&mut document);
        assert!(!document.is_loading() && document.to_vec().unwrap() == run.text.as_bytes());
    }
    assert!(run.workspace.memory().spilled_bytes == 0);
    fs::write(&run.path, "rotated\n").unwrap();
    catch_up(&mut document);
    assert_eq!(document, "rotated\n");
}

#[test]
fn a_truncated_file_is_followed_even_if_the_end_of_its_old_text_cannot_be_read() {
    let run = Run::new(2_500_000);
    let (mut document, mut follower) = run.workspace.opener().follow(&run.path, |_| {}).unwrap();
    for line in (0..document.len_lines().unwrap() / 2).step_by(20) {
        document.line(line).unwrap().to_vec().unwrap();
    }
    fs::write(&run.path, "rotated\n").unwrap();
    while let Some(growth) = follower.read(&CancelToken::new()).unwrap() {
        document.grow(growth).unwrap();
    }
    assert!(document == "rotated\n" && !document.is_modified());
}

#[test]
fn edits_are_rescued_even_after_their_file_has_been_overwritten() {
    let mut run = Run::new(600_000);
    let state = run.folder.path().join("state");
    let mut rescuer = Rescuer::new(&state);
    let mut keep = |run: &Run| rescuer.keep(run.doc, &run.document().unsaved_work("").unwrap()).unwrap();
    run.type_at(100_000, "FIRST THOUGHT");
    run.workspace.snapshot().unwrap();
    keep(&run);
    run.type_at(500_000, "SECOND THOUGHT");
    fs::write(&run.path, "gone").unwrap();
    keep(&run);
    keep(&run);
    drop(rescuer);

    let restored = Rescued::list(&state).unwrap()[0].restore(&run.workspace.opener()).unwrap();
    let passages = String::from_utf8_lossy(&restored.document.to_vec().unwrap()).into_owned();
    assert_eq!(restored.restoration, Restoration::Passages);
    assert!(passages.contains("FIRST THOUGHT") && passages.contains("SECOND THOUGHT") && passages.len() < 20_000);
}

#[test]
fn trees_are_started_by_the_first_search_that_they_would_help() {
    let mut run = Run::new(600_000);
    run.workspace = Workspace::with_options(&options().indexing(Indexing::Background).memory(8 << 20));
    run.workspace.open_file(&run.path).unwrap();
    run.workspace.count(&Query::literal("served")).unwrap();
    run.workspace.wait_until_caught_up().unwrap();
    let status = run.workspace.index_status();
    assert!(status.caught_up && status.filter_bytes > 0 && status.trees == 0, "{status:?}");

    run.workspace = Workspace::with_options(&options().indexing(Indexing::Background).memory(8 << 20));
    run.workspace.open_file(&run.path).unwrap();
    let id = Query::literal(run.text.lines().nth(5000).unwrap().split(' ').nth(2).unwrap());
    assert_eq!(run.workspace.count(&id).unwrap(), 1);
    run.workspace.wait_until_caught_up().unwrap();
    assert!(run.workspace.index_status().trees > 0);
    assert_eq!(run.workspace.count(&id).unwrap(), 1);
}

#[test]
fn a_preview_shows_and_searches_any_part_of_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let text = numbered_lines(1, 400_000) + &"é".repeat(100_000);
    fs::write(&path, ["\u{feff}", &text].concat()).unwrap();
    let preview = Preview::open(&path, None).unwrap().unwrap();
    assert_eq!(preview.len(), text.len() as u64);
    let starts = occurrences(text.as_bytes(), b"abc", false);
    let mut rng = fastrand::Rng::with_seed(1);
    for offset in (0..60).map(|_| rng.u64(..=preview.len())).chain([0, preview.len(), u64::MAX]) {
        let start = |found: Option<std::ops::Range<u64>>| found.map(|found| found.start);
        for query in [Query::literal("abc"), Query::regex("a[b]c+?")] {
            assert_eq!(
                start(preview.find_from(&query, offset).unwrap()),
                starts.iter().copied().find(|&at| at >= offset)
            );
            assert_eq!(
                start(preview.find_before(&query, offset).unwrap()),
                starts.iter().copied().rfind(|&at| at < offset)
            );
        }
        let (first, lines) = preview.lines_around(offset..offset.saturating_add(100)).unwrap();
        let shown = &text[first as usize..(first + lines.len()) as usize];
        assert!(
            lines == shown && first <= offset && first + lines.len() >= offset.saturating_add(100).min(preview.len())
        );
        assert!(offset > 399_000 || (first == 0 || text[..first as usize].ends_with('\n')) && shown.ends_with('\n'));
    }
    fs::write(&path, b"\xff\xfea\0").unwrap();
    assert!(Preview::open(&path, None).unwrap().is_none());
    assert!(matches!(preview.lines_around(1000..2000), Err(Error::ChangedOnDisk { .. })));
}

#[test]
fn a_store_leaves_unedited_text_in_its_file_and_copies_the_rest() {
    let mut run = Run::new(400_000);
    let store = run.folder.path().join("store");
    let files = |extension: &str| {
        let paths = fs::read_dir(&store).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|its| its == extension)).count()
    };
    let open = || Workspace::open_store(&store, &options().indexing(Indexing::ForStore)).unwrap();
    run.workspace = open();
    run.doc = run.workspace.open_file(&run.path).unwrap();
    run.workspace.wait_for_index().unwrap();
    run.workspace.commit().unwrap();
    run.workspace = Workspace::new();
    assert!(files("text") == 0 && files("tree") == 0 && files("filter") > 0);
    assert!(fs::read(store.join("head")).unwrap().starts_with(b"sigrope store, format 3\n"));

    let line = run.text.split_inclusive('\n').nth(5000).unwrap().to_owned();
    let query = Query::literal(line.split(' ').nth(2).unwrap());
    let found = StoreReader::open(&store).unwrap().candidates(&query).unwrap();
    assert!(
        matches!(found, Candidates::Lines(lines) if lines.len() == 1 && lines[0].line == 5000 && lines[0].text == *line)
    );
    assert!(StoreReader::open(&store).unwrap().check(&options()).unwrap().is_empty());
    fs::write(&run.path, "gone").unwrap();
    let found = StoreReader::open(&store).unwrap().candidates(&query).unwrap();
    assert!(matches!(found, Candidates::Documents(docs) if docs == [run.doc]));

    fs::write(&run.path, &run.text).unwrap();
    run.workspace = open();
    run.assert_whole();
    run.type_at(1000, "typed");
    run.workspace.commit().unwrap();
    run.workspace = Workspace::new();
    fs::write(&run.path, "gone").unwrap();
    run.workspace = open();
    run.assert_whole();
}
