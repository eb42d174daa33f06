//! Rescue files: what they cost, and what comes back from them.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use fastrand::Rng;
use sigrope::{
    DocId, Document, Encoding, Error, Options, ReadText, Rescued, Rescuer, Restoration, Restored, Workspace,
};
use tempfile::TempDir;

struct Run {
    folder: TempDir,
    workspace: Workspace,
    doc: DocId,
    rescuer: Rescuer,
}

fn lines(count: usize) -> String {
    let mut rng = Rng::with_seed(1);
    (0..count).map(|line| format!("{line} é {:x}\n", rng.u64(..))).collect()
}

impl Run {
    fn on(bytes: impl AsRef<[u8]>) -> Self {
        Self::with(bytes, &Options::new())
    }

    fn with(bytes: impl AsRef<[u8]>, options: &Options) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut workspace = Workspace::with_options(&options.clone().indexing(sigrope::Indexing::OnDemand));
        fs::write(folder.path().join("file"), bytes).unwrap();
        let doc = workspace.open(workspace.opener().open(folder.path().join("file")).unwrap()).unwrap();
        Self { rescuer: Rescuer::new(folder.path().join("state")), folder, workspace, doc }
    }

    fn at(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Changes the document and keeps it. Returns the size of the rescue files.
    fn edit(&mut self, change: impl FnOnce(&mut Document) -> sigrope::Result<()>) -> u64 {
        change(&mut self.workspace.document_mut(self.doc).unwrap()).unwrap();
        let work = self.workspace.document(self.doc).unwrap().unsaved_work("untitled").unwrap();
        self.rescuer.keep(self.doc, &work).unwrap();
        self.files().iter().map(|file| fs::metadata(file).unwrap().len()).sum()
    }

    fn files(&self) -> Vec<PathBuf> {
        fs::read_dir(self.at("state")).unwrap().map(|entry| entry.unwrap().path()).collect()
    }

    fn die(&mut self) -> Vec<Rescued> {
        self.rescuer = Rescuer::new(self.at("state"));
        Rescued::list(self.at("state")).unwrap()
    }

    fn restore(&mut self) -> sigrope::Result<Restored> {
        let [rescued] = &self.die()[..] else { panic!("{:?}", self.files()) };
        rescued.restore(&self.workspace.opener())
    }

    #[track_caller]
    fn comes_back(&mut self, restoration: Restoration) -> Document {
        let restored = self.restore().unwrap();
        assert!(restored.document == self.workspace.text(self.doc).unwrap() && !restored.is_torn);
        assert_eq!(restored.restoration, restoration);
        restored.document
    }
}

#[test]
fn random_edits_moves_and_copies_come_back() {
    let long = lines(12_000);
    crate::for_each_window(4, |window, rng| {
        let options = window.map_or(Options::new(), |window| Options::new().leaf_window(window));
        let short = [b"a\xff\r\n\xe2\x82".repeat(rng.usize(..40)), lines(rng.usize(..900)).into()].concat();
        let is_long = window.is_none_or(|window| window >= 32) && rng.bool();
        let mut run = Run::with(if is_long { long.as_bytes() } else { &short }, &options);
        for _ in 0..12 {
            run.edit(|document| {
                for _ in 0..rng.u8(..4) {
                    let mut places =
                        [(); 3].map(|()| document.floor_char_boundary(rng.u64(..=document.len())).unwrap());
                    places.sort();
                    let [a, b, c] = places;
                    match rng.u8(..6) {
                        0 => document.move_block(a..b, c)?,
                        1 => document.replace_with_text(a..a, &document.slice(b..c)?.to_text()?)?,
                        2 => document.remove(a..document.floor_char_boundary(b.min(a + 5000))?)?,
                        3 => document.insert(b, ["é", "ab\n", "漢字 "][rng.usize(..3)].repeat(rng.usize(..9000)))?,
                        4 => _ = document.undo()?,
                        _ => document.insert(c, "x")?,
                    }
                }
                Ok(())
            });
        }
        run.comes_back(Restoration::Exact);
    });
}

#[test]
fn it_costs_what_was_changed_and_not_the_size_of_the_file() {
    let text = lines(200_000);
    let line = |document: &Document, line| document.line_to_byte(line).unwrap();
    let mut run = Run::on(&text);
    assert!(run.edit(|document| document.insert(line(document, 100_000), "typed")) < 600);
    assert!(
        run.edit(|document| document.move_block(line(document, 10)..line(document, 90_000), line(document, 190_000)))
            < 1500
    );
    let pasted: String = lines(20_000).chars().rev().collect();
    let size = run.edit(|document| document.insert(line(document, 5), pasted.repeat(3)));
    assert!(size < pasted.len() as u64 + 2500, "{size}");
    assert!(run.edit(|document| document.insert(0, "more")) < size + 200);
    let doubled =
        run.edit(|document| (0..20).try_for_each(|_| document.replace_with_text(0..0, &document.snapshot()?)));
    assert!(doubled < size + 50_000, "{doubled}");

    let mut document = run.comes_back(Restoration::Exact);
    assert!(document.is_modified() && document.undo().unwrap() && !document.is_modified() && document == *text);
}

#[test]
fn a_rescue_file_does_not_grow_without_end() {
    let (mut run, mut rng) = (Run::on("short"), Rng::with_seed(2));
    for _ in 0..40 {
        let text: String = std::iter::repeat_with(|| rng.alphanumeric()).take(100_000).collect();
        assert!(run.edit(|document| document.replace(.., text)) < 1_500_000);
    }
    run.comes_back(Restoration::Exact);
}

#[test]
fn work_on_a_file_that_has_changed_since_is_neither_lost_nor_saved_over_it() {
    for text in [lines(10), lines(20_000)] {
        let start = || {
            let mut run = Run::on(&text);
            run.edit(|document| document.insert(document.line_to_byte(5)?, "mine "));
            run
        };
        let mine = text.replacen("\n5 é", "\nmine 5 é", 1);

        let mut run = start();
        fs::File::options().append(true).open(run.at("file")).unwrap().write_all(b"later\n").unwrap();
        let Restored { mut document, restoration, .. } = run.restore().unwrap();
        document.save().unwrap();
        assert!(
            restoration == Restoration::Extended
                && fs::read_to_string(run.at("file")).unwrap() == mine.clone() + "later\n"
        );

        // The change is seen in time.
        let mut run = start();
        fs::write(run.at("file"), text.replace('é', "è")).unwrap();
        run.edit(|_| Ok(()));
        assert!(matches!(run.comes_back(Restoration::Conflicting).save(), Err(Error::ChangedOnDisk { .. })));
        fs::remove_file(run.at("file")).unwrap();
        run.comes_back(Restoration::Exact).save().unwrap();
        assert!(fs::read_to_string(run.at("file")).unwrap() == mine);

        // It is not.
        let mut run = start();
        fs::write(run.at("file"), text.replace('é', "è")).unwrap();
        if text.len() < 1000 {
            run.comes_back(Restoration::Conflicting);
        } else {
            let Restored { document, restoration, .. } = run.restore().unwrap();
            let passages = String::from_utf8(document.to_vec().unwrap()).unwrap();
            assert!(restoration == Restoration::Passages && document.path().is_none());
            assert!(passages.starts_with("\n@@ at byte ") && passages.contains("\nmine 5 é") && passages.len() < 200);
        }
    }
}

#[test]
fn the_encoding_and_a_document_without_a_file_come_back() {
    let utf16: Vec<u8> =
        "\u{feff}".encode_utf16().chain(lines(20_000).encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let mut run = Run::on(utf16);
    assert!(run.edit(|document| document.insert(0, "漢")) < 600);
    assert_eq!(run.comes_back(Restoration::Exact).encoding(), Encoding::UTF_16LE.with_bom(true));
    run.die().remove(0).discard().unwrap();

    run.doc = run.workspace.open("a thought").unwrap();
    run.edit(|document| document.insert(0, "just "));
    assert!(run.comes_back(Restoration::Exact).path().is_none());
    assert_eq!(run.die()[0].name(), Some("untitled".as_ref()));
}

#[test]
fn a_torn_or_damaged_file_gives_an_earlier_text_or_an_error() {
    let (mut run, mut texts) = (Run::on(lines(8)), Vec::new());
    let sizes = ["one", "two", "three"].map(|word| {
        let size = run.edit(|document| document.insert(document.line_to_byte(7)?, word)) as usize;
        texts.push(run.workspace.text(run.doc).unwrap());
        size
    });
    run.die();
    let file = run.files().remove(0);
    let whole = fs::read(&file).unwrap();
    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        for bytes in [&whole[..at], &flipped] {
            fs::write(&file, bytes).unwrap();
            match (sizes.iter().rposition(|&size| size <= at), run.restore()) {
                (Some(frame), Ok(restored)) => {
                    assert!(restored.document == texts[frame] && restored.is_torn == (bytes.len() != sizes[frame]))
                }
                (None, Err(error)) => assert!(error.to_string().contains("the rescue file"), "{error}"),
                (_, outcome) => panic!("byte {at}: {outcome:?}"),
            }
        }
    }
    println!("{} bytes", whole.len());
    fs::write(&file, "sigrope rescue, format 2\n").unwrap();
    assert!(run.restore().unwrap_err().to_string().contains("format 2") && file.exists());
}

#[test]
fn work_is_private_is_offered_only_when_its_rescuer_has_gone_and_leaves_nothing() {
    let mut run = Run::on("text");
    run.edit(|document| document.insert(0, "first "));
    let first = std::mem::replace(&mut run.rescuer, Rescuer::new(run.folder.path().join("state")));
    run.edit(|document| document.replace(..5, "second"));
    #[cfg(unix)]
    for path in run.files().into_iter().chain([run.at("state")]) {
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(path).unwrap()) & 0o077, 0);
    }
    let list = |run: &Run| Rescued::list(run.at("state")).unwrap();
    assert!(list(&run).is_empty());
    drop(first);
    let [left] = &list(&run)[..] else { panic!() };
    assert!(left.restore(&run.workspace.opener()).unwrap().document == "first text");

    let other = run.workspace.open("").unwrap();
    run.rescuer.adopt(other, left.clone()).unwrap();
    assert!(list(&run).is_empty());
    run.rescuer.forget(other).and_then(|()| run.rescuer.forget(run.doc)).unwrap();
    assert!(run.files().is_empty());
}

#[test]
#[cfg(unix)]
fn a_folder_that_is_cleared_away_is_filled_again() {
    let mut run = Run::on("text");
    run.edit(|document| document.insert(0, "some "));
    fs::remove_dir_all(run.at("state")).unwrap();
    run.edit(|_| Ok(()));
    run.comes_back(Restoration::Exact);
}
