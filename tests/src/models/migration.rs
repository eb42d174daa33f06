//! Using a store of format 1 while calls fail and the power goes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use arbitrary::Arbitrary;
use fastrand::Rng;
use sigrope::internals::{Disk, Fault};
use sigrope::{DocId, Indexing, Options, Query, ReadText, Suffixes, Workspace};

use super::{Pick, Snippet, Span};
use crate::occurrences;

type Files = BTreeMap<String, Vec<u8>>;

static OLD: LazyLock<Files> = LazyLock::new(|| fixture(1));

/// Where the store of a released format is.
pub fn folder(format: u8) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fixtures/format-{format}"))
}

/// Its files.
pub fn fixture(format: u8) -> Files {
    let read = |entry: fs::DirEntry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap());
    fs::read_dir(folder(format)).unwrap().map(Result::unwrap).map(read).collect()
}

/// The format that a store's head names.
pub fn format_of(disk: &Disk) -> u8 {
    disk.files()["head"]["sigrope store, format ".len()] - b'0'
}

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    Insert(Pick, Snippet),
    Index,
    Find(Span),
    Commit,
    /// A commit in which the call with this number fails, and with the flag all later ones too.
    FailingCommit(u8, bool),
    /// The seed decides which unsynced writes survive. The flag asks for trees of all suffixes from then on.
    LosePower(u8, bool),
}

fn options() -> Options {
    Options::new().indexing(Indexing::OnDemand).threads(1).page_size(1024)
}

/// The text of every document.
fn texts(workspace: &Workspace) -> Vec<Vec<u8>> {
    workspace.documents().map(|(_, document)| document.to_vec().unwrap()).collect()
}

/// Runs the operations. After each loss of power the store must be sound, and hold the last commit that was
/// acknowledged or one that was tried since.
pub fn run(ops: &[Op]) {
    let (mut disk, doc) = (Disk::with_files(OLD.clone()), DocId::from(1));
    let mut workspace = disk.open_store(&options()).unwrap();
    let mut expected = texts(&workspace);
    let (mut possible, mut is_migrated) = (vec![expected.clone()], false);
    for op in ops.iter().take(24).chain([&Op::LosePower(0, false)]) {
        match op {
            Op::Insert(at, snippet) => {
                let (at, new) = (at.offset(&expected[0]), String::from_utf8_lossy(&snippet.bytes()).into_owned());
                workspace.insert(doc, at, &new).unwrap();
                expected[0].splice(at as usize..at as usize, new.bytes());
            }
            Op::Index => workspace.wait_for_filter().and_then(|()| workspace.wait_for_index()).unwrap(),
            Op::Find(span) => {
                let pattern = &expected[0][span.within(expected[0].len())];
                let count = |text: &Vec<u8>| occurrences(text, pattern, false).len() as u64;
                if !pattern.is_empty() {
                    assert_eq!(
                        workspace.count(&Query::literal(pattern)).unwrap(),
                        expected.iter().map(count).sum::<u64>()
                    );
                }
            }
            Op::Commit | Op::FailingCommit(..) => {
                if let &Op::FailingCommit(call, stops) = op {
                    let call = disk.traffic().calls + u64::from(call % 64);
                    disk.set_fault(if stops { Fault::From(call) } else { Fault::Once(call) });
                }
                let outcome = workspace.commit();
                disk.set_fault(Fault::None);
                assert!(outcome.is_ok() || !matches!(op, Op::Commit), "{outcome:?}");
                if outcome.is_ok() {
                    (possible, is_migrated) = (Vec::new(), true);
                }
                possible.push(expected.clone());
            }
            &Op::LosePower(seed, has_all) => {
                let mut rng = Rng::with_seed(seed.into());
                disk = disk.after_power_loss(|count| rng.usize(..count));
                let faults = disk.reader().unwrap().check(&options()).unwrap();
                assert!(faults.is_empty(), "{faults:?}");
                let files = disk.files();
                let is_kept =
                    |(name, old): (&String, &Vec<u8>)| files.get(name).is_some_and(|now| now.starts_with(old));
                assert!(format_of(&disk) == 2 || !is_migrated && OLD.iter().all(is_kept));

                workspace =
                    disk.open_store(&if has_all { options().suffixes(Suffixes::All) } else { options() }).unwrap();
                expected = texts(&workspace);
                assert!(possible.contains(&expected) && workspace.note("note") == Some(b"kept"));
                possible = vec![expected.clone()];
            }
        }
    }
}
