//! Bringing a store up to date with its files. Unsaved edits in it are never touched.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use sigrope::unstable::Threads;
use sigrope::{DocId, IndexStatus, Indexing, Result, Workspace};

use super::roots::{self, Root};
use super::survey::Changes;
use crate::base::progress;
use crate::base::settings::Settings;

/// A store of format 2 may have this note, which nothing reads or keeps current.
const UNUSED_NOTE: &str = "sigrope/line-maps/1";

/// The files that are opened at a time.
const BATCH: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// Reads what has changed, and indexes it if that is much.
    Changes,
    /// Also verifies every checksum, mends what it can, and indexes everything.
    Repair,
}

pub(crate) struct Summary {
    pub documents: usize,
    pub read: usize,
    pub removed: usize,
    pub index: IndexStatus,
    pub budget_failure: Option<String>,
    pub errors: Vec<sigrope::Error>,
}

pub(crate) fn update(settings: &Settings, changes: &Changes, depth: Depth) -> Result<Summary> {
    let mut workspace = settings.for_indexing().workspace(Indexing::ForStore)?;
    let mut by_path: HashMap<PathBuf, Vec<DocId>> = HashMap::new();
    for (doc, path) in workspace.documents().filter_map(|(doc, document)| Some((doc, document.path()?))) {
        by_path.entry(path.into()).or_default().push(doc);
    }
    let docs_of = |path: &Path| by_path.get(path).map_or(&[][..], Vec::as_slice);
    let (mut errors, mut read, mut removed) = (Vec::new(), 0, 0);

    let bar = progress::bar("reading", changes.to_read.iter().map(|(_, len)| len).sum());
    let opener = workspace.opener();
    let open = |(path, len): &(PathBuf, u64)| {
        let mut shown = 0;
        let mut show = |read: u64| bar.inc(read.saturating_sub(std::mem::replace(&mut shown, read)));
        let document =
            docs_of(path).is_empty().then(|| opener.open_with_progress(path, |so_far| show(so_far.read_bytes)));
        show(*len);
        document
    };
    // Text that is copied is read in order, so that each file's leaves lie side by side in the store.
    let threads = if workspace.is_in_place() { Threads::shared() } else { Threads::new(1) };
    for batch in changes.to_read.chunks(BATCH) {
        for ((path, _), document) in batch.iter().zip(threads.map(batch, open)) {
            let outcome = match document {
                Some(document) => document.and_then(|document| workspace.open(document).map(drop)),
                None => docs_of(path).iter().try_for_each(|&doc| workspace.document_mut(doc)?.refresh().map(drop)),
            };
            read += usize::from(outcome.is_ok());
            errors.extend(outcome.err());
        }
    }
    bar.finish_and_clear();
    // Closing comes after reading, so that the text of a file that has moved stays in the index.
    for &doc in changes.gone.iter().flat_map(|path| docs_of(path)) {
        if !workspace.document(doc)?.is_modified() {
            workspace.close(doc)?;
            removed += 1;
        }
    }
    if depth == Depth::Repair {
        errors.extend(repair(&mut workspace)?);
    }

    let mut all_roots = Root::parse(workspace.note(roots::NOTE));
    for root in &mut all_roots {
        *root = changes.located_roots.iter().find(|located| located.is_same_walk(root)).unwrap_or(root).clone();
    }
    let replaces = |new: &Root, old: &Root| new.path() == old.path() && new.filters.include(old.filters);
    all_roots.retain(|old| !changes.new_roots.iter().chain(&changes.old_roots).any(|root| replaces(root, old)));
    all_roots.extend(changes.new_roots.iter().cloned());
    workspace.set_note(roots::NOTE, serde_json::to_vec(&all_roots).unwrap_or_default());
    workspace.set_note(UNUSED_NOTE, []);
    // A store in place cannot tell what its filter lacks, and adding to that is quick.
    if depth == Depth::Repair || changes.needs_indexing || workspace.is_in_place() {
        // The text is committed without waiting for the slow indexing.
        let commit = workspace.begin_commit()?;
        let (committed, indexed) = Threads::new(2).join(|| commit.finish(), || progress::wait_for_index(&workspace));
        errors.extend(indexed.err());
        committed?;
    }
    workspace.commit()?;
    let (index, budget_failure) = (workspace.index_status(), settings.memory.and(workspace.budget_failure()));
    Ok(Summary { documents: workspace.documents().len(), read, removed, index, budget_failure, errors })
}

/// Reads the files of damaged documents again. Returns the errors of those that are still damaged.
fn repair(workspace: &mut Workspace) -> Result<Vec<sigrope::Error>> {
    let mut errors = Vec::new();
    for (doc, error) in workspace.verify()? {
        let mut document = workspace.document_mut(doc)?;
        if !document.refresh().unwrap_or(false) {
            errors.push(error);
        }
    }
    Ok(errors)
}
