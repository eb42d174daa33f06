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
    for (path, len) in &changes.to_read {
        let start = bar.position();
        let outcome = match docs_of(path) {
            [] => (workspace.opener().open_with_progress(path, |loading| bar.set_position(start + loading.read_bytes)))
                .and_then(|document| workspace.open(document).map(drop)),
            docs => docs.iter().try_for_each(|&doc| workspace.document_mut(doc)?.refresh().map(drop)),
        };
        read += usize::from(outcome.is_ok());
        errors.extend(outcome.err());
        bar.set_position(start + len);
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
    if depth == Depth::Repair || changes.needs_indexing {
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
