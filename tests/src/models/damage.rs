//! Opening and using a store whose files have been damaged.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use arbitrary::Arbitrary;
use fastrand::Rng;
use sigrope::internals::{Disk, reseal};
use sigrope::{DocId, Error, Query, ReadText, Result, Workspace};

use super::Pick;
use super::workspace::options;
use crate::occurrences;

const WINDOW: u16 = 8;
/// The least that sampled trees have.
const PAGE_SIZE: usize = 256;
const PATTERNS: [&str; 4] = ["a", "needle", "ba\nab", "one needle more\n"];

/// A sound store with history, an updated tree, a filter and several commits, and its texts.
pub struct Sample {
    /// The store's files.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The texts of each document, latest first.
    pub texts: BTreeMap<DocId, Vec<Vec<u8>>>,
}

/// The store that is damaged.
pub static SAMPLE: LazyLock<Sample> = LazyLock::new(|| make_sample().unwrap());

fn make_sample() -> Result<Sample> {
    let (disk, mut rng) = (Disk::default(), Rng::with_seed(1));
    let mut workspace = disk.open_store(&options(WINDOW).memory(1 << 20))?;
    let mut hay = |len| (0..len).map(|_| ['a', 'b', 'é', '\n'][rng.usize(..4)]).collect::<String>();
    let first = workspace.open(&*format!("{}needle{}", hay(500), hay(60)))?;
    let second = workspace.open(&*format!("{}{}", "ab".repeat(60), hay(90)))?;
    workspace.set_note("note", "kept");
    workspace.wait_for_index().and_then(|()| workspace.commit())?;
    workspace.insert(first, 0, "one needle more\n")?;
    workspace.move_block(second, 0..30, second, 100)?;
    workspace.remove(second, 3..9)?;
    workspace.wait_for_index().and_then(|()| workspace.commit())?;
    let files = disk.files();
    let mut texts = BTreeMap::new();
    for doc in [first, second] {
        let mut document = workspace.close(doc)?;
        let earlier = |_: &Vec<u8>| document.undo().unwrap().then(|| document.to_vec().unwrap());
        let latest = Disk::with_files(files.clone()).open_store(&options(WINDOW))?.text(doc)?.to_vec()?;
        texts.insert(doc, std::iter::successors(Some(latest), earlier).collect());
    }
    Ok(Sample { files, texts })
}

/// One kind of damage to one file.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Damage {
    Flip(Pick, Pick, u8),
    Overwrite(Pick, Pick, Vec<u8>),
    /// Copies some bytes to another place in the file.
    Misplace(Pick, Pick, Pick, u8),
    Truncate(Pick, Pick),
    Remove(Pick),
}

/// Damages the sample and uses it. If the checksums are `forged`, no answer is wrong, and only a panic
/// or a hang is a fault.
pub fn run(damages: &[Damage], forged: bool) {
    let mut files = SAMPLE.files.clone();
    for damage in damages {
        let (Damage::Flip(file, ..)
        | Damage::Overwrite(file, ..)
        | Damage::Misplace(file, ..)
        | Damage::Truncate(file, ..)
        | Damage::Remove(file)) = damage;
        let name = SAMPLE.files.keys().nth(file.below(SAMPLE.files.len())).unwrap();
        let Some(bytes) = files.get_mut(name).filter(|bytes| !bytes.is_empty()) else { continue };
        let len = bytes.len();
        let put = |bytes: &mut [u8], at: &Pick, new: &[u8]| {
            bytes[at.below(len)..].iter_mut().zip(new).for_each(|(to, from)| *to = *from)
        };
        match damage {
            Damage::Flip(_, at, bits) => bytes[at.below(len)] ^= bits,
            Damage::Overwrite(_, at, new) => put(bytes, at, new),
            Damage::Misplace(_, from, to, count) => {
                let copy: Vec<u8> = bytes[from.below(len)..].iter().copied().take((*count).into()).collect();
                put(bytes, to, &copy);
            }
            Damage::Truncate(_, at) => bytes.truncate(at.below(len)),
            Damage::Remove(_) => _ = files.remove(name),
        }
    }
    if forged {
        files.iter_mut().for_each(|(name, bytes)| reseal(name, bytes, PAGE_SIZE, WINDOW));
    }
    // With every file gone, there is no store to be damaged.
    let is_trusted = !forged && !files.is_empty();
    _ = exercise(&Disk::with_files(files), is_trusted);
}

/// What came of using a damaged store.
#[derive(Debug, Default)]
pub struct Outcome {
    /// Whether `check` found something.
    pub is_reported: bool,
    /// The documents that could not be read.
    pub lost: Vec<DocId>,
}

/// Checks, reads, searches, undoes, edits and commits. If `is_trusted`, every answer must be right or an error.
pub fn exercise(disk: &Disk, is_trusted: bool) -> Result<Outcome> {
    let (options, mut outcome) = (options(WINDOW).memory(1 << 20), Outcome::default());
    let reader = disk.reader()?;
    PATTERNS.iter().for_each(|pattern| _ = reader.candidates(&Query::literal(pattern)));
    outcome.is_reported = !reader.check(&options).is_ok_and(|faults| faults.is_empty());

    let mut workspace = disk.open_store(&options)?;
    let docs: Vec<DocId> = workspace.documents().map(|(doc, _)| doc).collect();
    assert!(!is_trusted || docs.iter().eq(SAMPLE.texts.keys()));
    for &doc in &docs {
        // A forged text may be long, though not in memory.
        if workspace.document(doc)?.len() > 1 << 20 {
            workspace.close(doc)?;
        }
    }
    for _ in 0..2 {
        search(&workspace, is_trusted);
        assert!(workspace.wait_for_index().is_ok() || !is_trusted, "{:?}", workspace.index_status());
    }
    search(&workspace, is_trusted);
    for doc in docs {
        let Ok(mut document) = workspace.document_mut(doc) else { continue };
        for step in 0..4 {
            match document.slice(..document.len().min(1 << 20)).and_then(ReadText::to_vec) {
                Ok(text) => assert!(!is_trusted || text == SAMPLE.texts[&doc][step]),
                Err(_) => outcome.lost.extend((step == 0).then_some(doc)),
            }
            _ = document.lines().take(50).count();
            if !document.undo().unwrap_or(false) {
                break;
            }
        }
        _ = (document.redo(), document.insert(0, "new"));
    }
    let committed = workspace.commit();
    assert!(!is_trusted || committed.is_ok(), "{committed:?}");
    Ok(outcome)
}

fn search(workspace: &Workspace, is_trusted: bool) {
    for ((doc, _), pattern) in workspace.documents().flat_map(|doc| PATTERNS.map(|pattern| (doc, pattern))) {
        let matches = workspace.find(&Query::literal(pattern).in_documents([doc])).unwrap();
        match matches.take(2000).map(|found| found.map(|found| found.range.start)).collect::<Result<Vec<u64>>>() {
            _ if !is_trusted => {}
            Ok(starts) => assert_eq!(starts, occurrences(&SAMPLE.texts[&doc][0], pattern.as_bytes(), false)),
            Err(error) => assert!(matches!(error, Error::Damaged { document, .. } if document == Some(doc)), "{error}"),
        }
    }
}
