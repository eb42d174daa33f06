//! A store of each released format, and migrating one on a disk that fails.

use std::path::Path;

use fastrand::Rng;
use sigrope::internals::{Disk, Fault};
use sigrope::{Candidates, Case, DocId, Document, Encoding, Indexing, Options, Query, ReadText, Suffixes, Workspace};
use sigrope_tests::models::migration::{fixture, folder, format_of};

use crate::store::words;

const FIRST_LINE: &str = "é😀 needle\r\n";
/// Enough text for a table of the filter, in few distinct leaves.
const REFRAINS: [&str; 2] = ["Row, row, row your boat\n", "ΓΕΙΆ σου κόσμε, \u{212a}elvin\n"];

fn options() -> Options {
    Options::new().indexing(Indexing::OnDemand).threads(1).page_size(1024)
}

fn edited() -> String {
    format!("{FIRST_LINE}{}", &words(6, 20_000)[..19_000])
}

/// The store of format 1 was made in the same way, without the refrains.
fn make_fixture(folder: &Path) -> sigrope::Result<()> {
    let mut workspace = Workspace::open_store(folder, &options())?;
    // A path that is on any Linux system, and that says nothing of the one it was made on.
    let file = workspace.opener().encoding("latin1".parse()?).open("/proc/sys/kernel/ostype")?;
    let doc = workspace.open(&*words(6, 20_000))?;
    for document in [file, Document::from(&*"ab".repeat(20_000))] {
        workspace.open(document)?;
    }
    for refrain in REFRAINS {
        workspace.open(&*refrain.repeat(5000))?;
    }
    workspace.wait_for_filter().and_then(|()| workspace.wait_for_index()).and_then(|()| workspace.commit())?;
    let mut document = workspace.document_mut(doc)?;
    document.move_block(0..100, 5000).and_then(|()| document.undo())?;
    document.remove(19_000..).and_then(|()| document.replace_with_text(0..0, &FIRST_LINE.into()))?;
    document.set_encoding(Encoding::UTF_16BE.with_bom(true));
    drop(document);
    workspace.set_note("note", "kept");
    workspace.wait_for_index().and_then(|()| workspace.commit())
}

/// Checks all that a fixture holds, by a reader and by a workspace. Neither may write to the files.
fn assert_whole(disk: &Disk, what: &str) {
    let (text, edited, [doc, file, run]) = (words(6, 20_000), edited(), [1, 2, 3].map(DocId::from));
    let (reader, query, written) = (disk.reader().expect(what), Query::literal("😀 needle"), disk.traffic().writes);
    let found = reader.candidates(&query).expect(what);
    if reader.files()[0].is_indexed() {
        assert!(matches!(found, Candidates::Lines(lines) if lines[0].text == FIRST_LINE), "{what}");
    }
    assert_eq!(reader.note("note"), Some(&b"kept"[..]), "{what}");
    let faults = reader.check(&options()).expect(what);
    assert!(faults.is_empty(), "{what}: {faults:?}");

    let mut workspace = disk.open_store(&options()).expect(what);
    // Equality within a store is that of signatures, so this also pins the parse.
    for (doc, bytes) in [(doc, &*edited), (file, "Linux\n"), (run, &"ab".repeat(20_000))] {
        let fresh = workspace.open(bytes).unwrap();
        assert_eq!(workspace.text(doc).unwrap(), workspace.text(fresh).unwrap(), "{what}");
    }
    assert_eq!((workspace.count(&query).unwrap(), workspace.note("note")), (2, Some(&b"kept"[..])), "{what}");
    let file = workspace.document(file).unwrap();
    assert!(file.path() == Some(Path::new("/proc/sys/kernel/ostype")) && file.encoding().name() == "windows-1252");
    let mut document = workspace.document_mut(doc).unwrap();
    let versions: Vec<_> = document.versions().collect();
    assert!(document.is_modified() && document.encoding().has_bom() && versions.len() == 4, "{what}");
    document.go_to(versions[1].0).unwrap();
    assert_eq!(document.slice(4900..5000).unwrap(), text[..100], "{what}");
    assert!(document.undo().unwrap() && *document == text, "{what}");
    assert_eq!(disk.traffic().writes, written, "{what}");
}

/// Searches for pieces from all over the first document, which only a sound index of it finds.
fn assert_finds_pieces(workspace: &Workspace) {
    let text = edited();
    for (start, len) in (20..text.len() - 40).step_by(97).zip([9, 16, 24, 40].into_iter().cycle()) {
        let piece = &text[start..start + len];
        for query in [Query::literal(piece), Query::literal(piece.to_uppercase()).case(Case::Insensitive)] {
            assert_eq!(workspace.count(&query).unwrap(), 1, "{query:?}");
        }
    }
}

#[test]
fn the_store_of_format_1_opens_whole_and_is_not_changed_by_that() {
    let disk = Disk::with_files(fixture(1));
    assert!(disk.reader().unwrap().files()[0].is_indexed());
    assert_whole(&disk, "format 1");
    let workspace = disk.open_store(&options()).unwrap();
    workspace.wait_for_index().unwrap();
    assert_finds_pieces(&workspace);
    drop(workspace);
    assert!(disk.files() == fixture(1));
}

/// `SIGROPE_MAKE_FIXTURE=1` writes it, which is right only for a format that has never been released.
#[test]
fn the_store_of_format_2_opens_whole_with_its_index() {
    if std::env::var_os("SIGROPE_MAKE_FIXTURE").is_some() {
        make_fixture(&folder(2)).unwrap();
    }
    let disk = Disk::with_files(fixture(2));
    assert_whole(&disk, "format 2");
    let workspace = disk.open_store(&options()).unwrap();
    let status = workspace.index_status();
    assert!(format_of(&disk) == 2 && status.trees > 0 && status.filter_bytes > 0, "{status:?}");
    // The filter serves at once, and the trees once their nodes are mapped.
    for _ in ["filter", "trees"] {
        assert_finds_pieces(&workspace);
        for (pattern, count) in [("your boat\nrow", 4999), ("γειά ΣΟΥ ΚΌΣΜΕ, kelvin", 5000), ("row your goat", 0)]
        {
            let mut matches = workspace.find(&Query::literal(pattern).case(Case::Insensitive)).unwrap();
            assert_eq!(matches.total().unwrap(), count);
            assert!(count > 0 || matches.cost().bytes_scanned < 30_000, "{:?}", matches.cost());
        }
        workspace.wait_for_index().unwrap();
    }
    drop(workspace);
    assert!(disk.files() == fixture(2));
}

#[test]
fn the_first_commit_migrates_and_rewrites_no_text() {
    for suffixes in [None, Some(Suffixes::All)] {
        let (disk, old) = (Disk::with_files(fixture(1)), fixture(1));
        let mut workspace = disk.open_store(&suffixes.map_or(options(), |it| options().suffixes(it))).unwrap();
        workspace.commit().unwrap();
        drop(workspace);
        assert_whole(&disk, "migrated");
        for (name, bytes) in old.iter().filter(|(name, _)| *name != "head") {
            let is_kept = disk.files().get(name).is_some_and(|now| now.starts_with(bytes));
            let stays = name == "lock" || name.ends_with(".text") || name.ends_with(".tree") && suffixes.is_some();
            assert_eq!(is_kept, stays, "{name}");
        }
        // The store remembers its kind of tree.
        let mut workspace = disk.open_store(&options()).unwrap();
        workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
        assert_finds_pieces(&workspace);
        let status = workspace.index_status();
        assert!(
            format_of(&disk) == 2 && (status.index_bytes < status.indexed_bytes) == suffixes.is_none(),
            "{status:?}"
        );
        drop(workspace);
        assert_whole(&disk, "indexed again");
    }
}

#[test]
fn the_leaves_of_format_1_are_read_at_opening_only_until_it_is_migrated() {
    let disk = Disk::with_files(fixture(1));
    let reads_to_open = || {
        let before = disk.traffic().reads;
        disk.open_store(&options()).map(|_| disk.traffic().reads - before).unwrap()
    };
    // A leaf's record starts with 1, and its next byte is 0 if its line breaks are not counted.
    let uncounted = || {
        let (_, nodes) = disk.files().into_iter().find(|(name, _)| name.ends_with(".nodes")).unwrap();
        nodes.chunks(48).filter(|record| record.starts_with(&[1, 0])).count() as u64
    };
    let (leaves, old_reads) = (uncounted(), reads_to_open());
    disk.open_store(&options().suffixes(Suffixes::All)).unwrap().commit().unwrap();
    assert!(
        leaves > 4 && uncounted() == 0 && reads_to_open() + leaves <= old_reads,
        "{leaves} leaves, {old_reads} reads"
    );
    let migrated = disk.files();
    disk.open_store(&options()).unwrap().commit().unwrap();
    assert!(disk.files() == migrated);
}

/// Migrates with a new document, before the index is built again or after. Returns how many commits were acknowledged.
fn migrate(disk: &Disk, indexes_first: bool) -> (Option<Workspace>, usize) {
    let Ok(mut workspace) = disk.open_store(&options()) else { return (None, 0) };
    workspace.open(&*words(7, 3000)).unwrap();
    let mut acknowledged = 0;
    for round in 0..2 {
        if indexes_first || round > 0 {
            _ = workspace.wait_for_filter().and_then(|()| workspace.wait_for_index());
        }
        acknowledged += usize::from(workspace.commit().is_ok());
    }
    (Some(workspace), acknowledged)
}

/// The store is wholly of format 1 and as it was, or of format 2 with the new document.
fn assert_old_or_new(disk: &Disk, must_be_new: bool, what: &str) {
    assert_whole(disk, what);
    let workspace = disk.open_store(&options()).expect(what);
    let new = workspace.text(4.into()).ok();
    assert_eq!(format_of(disk), if new.is_some() { 2 } else { 1 }, "{what}");
    assert!(new.as_ref().map_or(!must_be_new, |new| *new == words(7, 3000)), "{what}");
    let files = disk.files();
    let is_kept = |(name, bytes): (String, Vec<u8>)| files.get(&name).is_some_and(|now| now.starts_with(&bytes));
    assert!(new.is_some() || fixture(1).into_iter().all(is_kept), "{what}: the older release could not open it");
}

fn for_each_call(fault: fn(u64) -> Fault, check: impl Fn(&Disk, Option<Workspace>, bool, &mut Rng, &str)) {
    for indexes_first in [false, true] {
        let mut cases = 0;
        for call in 0.. {
            let disk = Disk::with_files(fixture(1));
            disk.set_fault(fault(call));
            let (workspace, acknowledged) = migrate(&disk, indexes_first);
            if disk.traffic().calls <= call {
                break;
            }
            check(&disk, workspace, acknowledged > 0, &mut Rng::with_seed(call), &format!("{:?}", fault(call)));
            cases += 1;
        }
        println!("{cases} calls");
        assert!(cases > 40, "only {cases} calls");
    }
}

#[test]
fn the_failure_of_any_one_call_of_a_migration_loses_nothing() {
    for_each_call(Fault::Once, |disk, workspace, is_acknowledged, rng, what| {
        disk.set_fault(Fault::None);
        assert_old_or_new(&disk.after_power_loss(|count| rng.usize(..count)), is_acknowledged, what);
        let mut workspace = workspace.or_else(|| migrate(disk, true).0).expect(what);
        workspace.commit().expect(what);
        assert_old_or_new(&disk.after_power_loss(|_| 1), true, what);
    });
}

#[test]
fn a_loss_of_power_at_any_call_of_a_migration_leaves_the_old_store_or_the_new() {
    for_each_call(Fault::From, |disk, _, is_acknowledged, rng, what| {
        // A killed process leaves all that it wrote.
        assert_old_or_new(&disk.after_power_loss(|_| 0), is_acknowledged, what);
        assert_old_or_new(&disk.after_power_loss(|_| 1), is_acknowledged, what);
        for _ in 0..crate::factor() {
            let disk = disk.after_power_loss(|count| rng.usize(..count));
            assert_old_or_new(&disk, is_acknowledged, what);
            if format_of(&disk) == 1 {
                assert_eq!(migrate(&disk, false).1, 2, "{what}");
                assert_old_or_new(&disk, true, what);
            }
        }
    });
}

#[test]
fn a_full_disk_leaves_a_store_of_format_1_as_it_is() {
    let disk = Disk::with_files(fixture(1));
    disk.set_fault(Fault::Full);
    assert_eq!(migrate(&disk, true).1, 0);
    assert!(disk.files() == fixture(1));
}

#[test]
fn a_damaged_store_of_format_1_is_mended_by_migrating() {
    for name in ["head", "00000003.catalog", "00000004.catalog", "00000006.tree"] {
        let mut files = fixture(1);
        files.get_mut(name).unwrap()[30] ^= 1;
        let disk = Disk::with_files(files);
        assert_eq!(migrate(&disk, true).1, 2, "{name}");
        assert_old_or_new(&disk, true, name);
    }
}
