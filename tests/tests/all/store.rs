//! A workspace that is kept in a store.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use sigrope::internals::Disk;
use sigrope::{Candidates, DocId, Document, Error, Indexing, Options, Query, StoreReader, Text, Workspace};

/// Long enough for sampled trees to find.
pub(crate) const NEEDLE: &str = "a needle in a haystack";

pub(crate) fn words(seed: u64, len: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    (0..len).map(|_| [' ', '\n'].get(rng.usize(..12)).copied().unwrap_or_else(|| rng.lowercase())).collect()
}

fn on_demand() -> Options {
    Options::new().indexing(Indexing::OnDemand)
}

fn size(disk: &Disk) -> usize {
    disk.files().values().map(Vec::len).sum()
}

fn settle(workspace: &mut Workspace) {
    workspace.wait_for_index().unwrap();
    workspace.commit().unwrap();
}

fn contents(folder: &Path) -> Vec<(std::ffi::OsString, Vec<u8>)> {
    let read = |entry: fs::DirEntry| (entry.file_name(), fs::read(entry.path()).unwrap());
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(Result::unwrap).map(read).collect();
    files.sort();
    files
}

#[test]
fn a_store_keeps_files_unsaved_edits_branches_notes_and_the_index() {
    let folder = tempfile::tempdir().unwrap();
    let (store, path) = (folder.path().join("deep/store"), folder.path().join("file"));
    fs::write(&path, [b"caf\xe9 cr\xe8me\n", words(1, 100_000).as_bytes()].concat()).unwrap();
    let mut workspace = Workspace::open_store(&store, &on_demand()).unwrap();
    let closed = workspace.open("closed").unwrap();
    let doc = workspace.open(workspace.opener().encoding("latin1".parse().unwrap()).open(&path).unwrap()).unwrap();
    workspace.close(closed).unwrap();
    workspace.insert(doc, 0, "first ").unwrap();
    workspace.document_mut(doc).unwrap().undo().unwrap();
    workspace.insert(doc, 0, "second ").unwrap();
    workspace.set_note("cursor", "7");
    settle(&mut workspace);
    let (status, versions) =
        (workspace.index_status(), workspace.document(doc).unwrap().versions().collect::<Vec<_>>());
    workspace.insert(doc, 0, "not committed").unwrap();
    drop(workspace);

    let mut workspace = Workspace::open_store(&store, &on_demand()).unwrap();
    let before = contents(&store);
    settle(&mut workspace);
    assert!(contents(&store) == before && workspace.index_status() == status, "something was indexed or written again");
    let mut matches = workspace.find(&Query::literal("second café crème")).unwrap();
    assert_eq!((matches.total().unwrap(), matches.cost().bytes_scanned), (1, 0));
    assert_eq!((workspace.open("new").unwrap(), workspace.note("cursor")), (DocId::from(3), Some(&b"7"[..])));
    let mut document = workspace.document_mut(doc).unwrap();
    assert!(document.is_modified() && document.path() == Some(&path) && document.versions().eq(versions.clone()));
    document.go_to(versions[1].0).unwrap();
    document.save().unwrap();
    assert!(fs::read(&path).unwrap().starts_with(b"first caf\xe9"));
    #[cfg(unix)]
    for path in fs::read_dir(&store).unwrap().map(|entry| entry.unwrap().path()).chain([store]) {
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o077, 0);
    }
}

#[test]
fn a_second_writer_a_newer_format_and_a_foreign_folder_are_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Workspace::open_store(&folder, &on_demand());
    let mut workspace = open().unwrap();
    let doc = workspace.open("text").unwrap();
    let (text, commit) = (workspace.text(doc).unwrap(), workspace.begin_commit().unwrap());
    assert!(matches!(open(), Err(Error::StoreInUse { .. })) && StoreReader::open(&folder).is_err());
    drop(workspace);
    commit.finish().unwrap();
    let readers = [StoreReader::open(&folder).unwrap(), StoreReader::open(&folder).unwrap()];
    assert!(matches!(open(), Err(Error::StoreInUse { .. })));
    drop(readers);
    assert_eq!(open().unwrap().text(doc).unwrap(), text);

    let head = folder.path().join("head");
    fs::write(&head, "sigrope store, format 4\nanything").unwrap();
    fs::remove_file(folder.path().join("lock")).unwrap();
    let before = contents(folder.path());
    assert!(matches!(open(), Err(Error::NewerStore { format: 4, .. })) && contents(folder.path()) == before);
    fs::remove_file(head).unwrap();
    assert!(matches!(open(), Err(Error::Damaged { .. })) && contents(folder.path()).len() == before.len() - 1);

    let other = tempfile::tempdir().unwrap();
    fs::write(other.path().join("thesis"), "mine").unwrap();
    assert!(matches!(Workspace::open_store(&other, &on_demand()), Err(Error::NotAStore { .. })));
    assert!(contents(other.path()).len() == 1 && matches!(Workspace::new().commit(), Err(Error::NoStore)));
}

#[test]
fn a_commit_writes_in_proportion_to_what_changed() {
    let disk = Disk::default();
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    let doc = workspace.open(&*words(2, 4 << 20)).unwrap();
    (0..2000).for_each(|seed| _ = workspace.open(&*words(seed, 50)).unwrap());
    (0..3000).for_each(|step| workspace.insert(doc, step % 7, "a step\n").unwrap());
    settle(&mut workspace);
    let mut written = |edit: &dyn Fn(&mut Workspace)| {
        let before = disk.traffic().bytes_written;
        edit(&mut workspace);
        workspace.commit().unwrap();
        disk.traffic().bytes_written - before
    };
    assert_eq!(written(&|_| {}), 0);
    assert!(written(&|workspace| workspace.insert(doc, 1 << 20, "x").unwrap()) < 40_000);
    assert!(written(&|workspace| workspace.move_block(doc, 100..2 << 20, doc, 3 << 20).unwrap()) < 200_000);
    assert!(written(&|workspace| _ = workspace.document_mut(doc).unwrap().undo().unwrap()) < 1000);
}

#[test]
fn dead_text_leaves_the_index_and_the_disk() {
    let (disk, mut rng, options) = (Disk::default(), Rng::with_seed(3), on_demand().leaf_window(256));
    let mut workspace = disk.open_store(&options).unwrap();
    let doc = workspace.open(&*words(3, 600_000)).unwrap();
    workspace.document_mut(doc).unwrap().set_history_budget(30_000);
    settle(&mut workspace);
    let fresh = size(&disk);
    for round in 0..300 {
        let (start, len) = (rng.u64(..550_000), 1 << rng.u8(..15));
        workspace.document_mut(doc).unwrap().replace(start..start + len, words(100 + round, len as usize)).unwrap();
        settle(&mut workspace);
        assert!(size(&disk) < 3 * fresh && workspace.index_status().trees <= 8, "{} against {fresh}", size(&disk));
    }
    workspace.close(doc).unwrap();
    settle(&mut workspace);
    assert!(size(&disk) < 100_000 && workspace.index_status().trees == 0, "{} bytes", size(&disk));
}

#[test]
fn many_short_runs_leave_few_files() {
    let disk = Disk::default();
    for run in 0..100 {
        let mut workspace = disk.open_store(&on_demand()).unwrap();
        workspace.open(&*words(run, 300)).unwrap();
        settle(&mut workspace);
        assert!(disk.files().len() < 45 && workspace.documents().len() as u64 == run + 1);
    }
}

#[test]
fn damaged_text_names_its_document_spares_the_others_and_is_healed_by_its_file() {
    let (folder, disk) = (tempfile::tempdir().unwrap(), Disk::default());
    let (path, text) = (folder.path().join("hurt.txt"), words(4, 60_000));
    fs::write(&path, &text).unwrap();
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    let hurt = workspace.open(workspace.opener().open(&path).unwrap()).unwrap();
    let sound = workspace.open(&*(words(5, 60_000) + NEEDLE)).unwrap();
    settle(&mut workspace);
    drop(workspace);
    let flip = |(name, mut bytes): (String, Vec<u8>)| {
        name.ends_with(".text").then(|| bytes[30_000] ^= 1);
        (name, bytes)
    };
    let disk = Disk::with_files(disk.files().into_iter().map(flip));
    let faults = disk.reader().unwrap().check(&on_demand()).unwrap();
    assert!(faults[0].to_string().starts_with(&format!("document 1 ({}): the text at offset", path.display())));

    let mut workspace = disk.open_store(&on_demand()).unwrap();
    let names_it = |error| matches!(error, Error::Damaged { document: Some(doc), .. } if doc == hurt);
    assert!(names_it(workspace.count(&Query::literal("e")).unwrap_err()));
    workspace.insert(hurt, 0, "x").unwrap();
    assert!(workspace.document_mut(hurt).unwrap().save().is_err() && fs::read_to_string(&path).unwrap() == text);
    workspace.document_mut(hurt).unwrap().undo().unwrap();
    assert_eq!(workspace.verify().unwrap().into_keys().collect::<Vec<_>>(), [hurt]);
    workspace.wait_for_index().unwrap();
    let mut matches = workspace.find(&Query::literal(NEEDLE).in_documents([sound])).unwrap();
    assert_eq!((matches.total().unwrap(), matches.cost().bytes_scanned), (1, 0));

    assert!(workspace.document_mut(hurt).unwrap().refresh().unwrap());
    assert_eq!(workspace.text(hurt).unwrap(), text);
    settle(&mut workspace);
    drop(workspace);
    assert!(disk.reader().unwrap().check(&on_demand()).unwrap().is_empty());
}

#[test]
fn documents_that_are_swapped_or_replaced_are_committed_as_they_are() {
    let disk = Disk::default();
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    let [a, b] = ["a", "b"].map(|text| workspace.open(text).unwrap());
    workspace.insert(a, 1, "1").and_then(|()| workspace.commit()).unwrap();
    let mut taken = std::mem::replace(&mut *workspace.document_mut(a).unwrap(), Document::from("foreign"));
    std::mem::swap(&mut taken, &mut workspace.document_mut(b).unwrap());
    workspace.commit().unwrap();
    drop(workspace);
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    assert!(workspace.text(a).unwrap() == "foreign" && !workspace.document(a).unwrap().can_undo());
    assert!(workspace.document_mut(b).unwrap().undo().unwrap() && workspace.text(b).unwrap() == "a");
}

#[test]
fn a_petabyte_of_doubled_text_is_stored_in_kilobytes() {
    let (disk, mut text) = (Disk::default(), Text::from("a needle in hay\n"));
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    let first = workspace.open(text.clone()).unwrap();
    text = workspace.text(first).unwrap();
    (0..46).for_each(|_| text.append(&text.clone()).unwrap());
    let doc = workspace.open(text).unwrap();
    settle(&mut workspace);
    drop(workspace);
    let candidates = disk.reader().unwrap().candidates(&Query::literal("needle")).unwrap();
    assert!(matches!(candidates, Candidates::Documents(docs) if docs == [first, doc]) && size(&disk) < 200_000);
    assert_eq!(disk.open_store(&on_demand()).unwrap().count(&Query::literal("needle")).unwrap(), 1 + (1 << 46));
}

#[test]
fn a_query_with_empty_matches_rules_out_no_document() {
    let disk = Disk::default();
    let mut workspace = disk.open_store(&on_demand()).unwrap();
    workspace.open_text("").and_then(|_| workspace.open_text("text\n")).unwrap();
    settle(&mut workspace);
    drop(workspace);
    for pattern in ["(?:needle)?", "needle|", "^(?:needle|)$"] {
        let candidates = disk.reader().unwrap().candidates(&Query::regex(pattern)).unwrap();
        assert!(matches!(candidates, sigrope::Candidates::All), "{pattern}");
    }
}

#[test]
fn a_reader_numbers_lines_by_either_kind_of_break() {
    crate::for_each_window(12, |window, rng| {
        let pieces = ["\n", "\n", "\r\n", "\r", "hay and ", "straw ", "needle", "a\rb"];
        let kinds = rng.usize(2..=pieces.len());
        let mut text: String = (0..rng.usize(..600)).map(|_| pieces[rng.usize(..kinds)]).collect();
        text.extend(["hay\r".repeat(rng.usize(..3) * 200), "needle a\rb".into()]);
        let disk = Disk::default();
        let mut workspace = disk.open_store(&sigrope_tests::options(window)).unwrap();
        workspace.open_text(&text).unwrap();
        settle(&mut workspace);
        drop(workspace);

        let lines_of = |candidates| match candidates {
            Candidates::Lines(lines) => Vec::from_iter(lines.into_iter().map(|it| (it.line, it.text.to_string()))),
            other => panic!("{other:?}"),
        };
        let naive = |lines: Vec<&str>, needle: &str| {
            Vec::from_iter((0..).zip(lines.into_iter().map(String::from)).filter(|(_, line)| line.contains(needle)))
        };
        let reader = disk.reader().unwrap();
        for needle in ["needle", "a\rb"] {
            let found = lines_of(reader.lf_candidates(&Query::literal(needle)).unwrap());
            assert_eq!(found, naive(text.split_inclusive('\n').collect(), needle));
        }
        let mut starts = sigrope_tests::line_starts(text.as_bytes());
        starts.push(text.len() as u64);
        let lines = starts.windows(2).map(|line| &text[line[0] as usize..line[1] as usize]).collect();
        assert_eq!(lines_of(reader.candidates(&Query::literal("needle")).unwrap()), naive(lines, "needle"));
    });
}

#[test]
fn a_store_stays_bounded_while_its_text_is_rewritten_again_and_again() {
    const LEN: usize = 4 << 20;
    const BLOCK: usize = 100_000;
    let disk = sigrope::internals::Disk::default();
    let mut workspace = disk.open_store(&Options::new().indexing(sigrope::Indexing::Full)).unwrap();
    let doc = workspace.open_text(words(1, LEN)).unwrap();
    workspace.document_mut(doc).unwrap().set_history_budget(1 << 20);
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..12 {
        for edit in 0..30 {
            let start = rng.u64(..(LEN - 2 * BLOCK) as u64);
            let new = words(2 + 30 * round + edit, BLOCK);
            workspace.document_mut(doc).unwrap().replace(start..start + new.len() as u64, new).unwrap();
        }
        // Unlike `wait_for_index`, this leaves it to the index when to drop dead text.
        workspace.wait_until_caught_up().and_then(|()| workspace.commit()).unwrap();
        let size: usize = disk.files().values().map(Vec::len).sum();
        assert!(size < 8 * LEN, "{size} bytes in round {round}");
    }
}
