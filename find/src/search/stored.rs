//! `sigrope find --store`: the index says which of the unchanged files to read, and which lines of the large ones.

use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use sigrope::store::{Candidates, StoreReader};
use sigrope::unstable::Threads;
use sigrope::{DocId, Error, ReadText};

use super::Search;
use crate::base::complain;
use crate::base::settings::Settings;
use crate::base::walk::Filters;
use crate::store;
use crate::store::lookup::{IndexedFile, Line, Lookup, Reading};
use crate::store::roots::{Root, is_under};
use crate::store::survey::{Changes, Survey};
use crate::store::tree::Tree;
use crate::store::update::{Depth, update};

/// Returns false, having searched nothing, if the store is not meant for these paths.
pub(super) fn run(search: &Search<'_>, folder: &Path, settings: &Settings) -> Result<bool> {
    let selection = &search.arguments.selection;
    let query = search.pattern.lookup.as_ref().and_then(Lookup::query);
    let ask = |reader: Option<&StoreReader>| match reader.zip(query.as_ref()) {
        Some((reader, query)) => reader.lf_candidates(query),
        None => Ok(Candidates::All),
    };
    let mut reader = None;
    if search.is_all_stored || search.is_store_implied {
        reader = store::reader(folder)?;
    }
    let mut tree = if search.is_all_stored {
        let no_store = || format!("{}: there is no store yet; name the files to search", folder.display());
        Tree::stored(folder, reader.as_ref().with_context(no_store)?)
    } else {
        // The flags of one search must not apply to later ones, so a new root is stored without them.
        Tree::given(folder, &search.arguments.paths, Filters::default())
    };
    let is_fixed = search.is_store_implied && reader.is_some();
    if is_fixed && reader.as_ref().is_some_and(|reader| !covers(reader, &mut tree)) {
        return Ok(false);
    }
    let open_and_ask = || {
        let reader = reader.map_or_else(|| store::reader(folder), |reader| Ok(Some(reader)))?;
        let candidates = ask(reader.as_ref());
        Ok::<_, Error>((reader, candidates))
    };
    // Usually no file has changed, so the index is queried while the folders are being checked.
    let has_folder = tree.roots.iter().any(|root| root.path().is_dir());
    let (survey, opened) =
        Threads::new(if has_folder { 2 } else { 1 }).join(|| Survey::new(tree, selection), open_and_ask);
    let mut survey = survey?;
    let (mut reader, mut candidates) = opened?;
    search.report(&survey.tree, &survey.faults);
    let mut changes = survey.compare(reader.as_ref());
    let is_damaged = matches!(candidates, Err(Error::Damaged { .. }));
    if is_fixed && changes.old_roots.is_empty() {
        changes.new_roots.clear();
    }
    if is_damaged || !changes.is_empty() {
        drop(reader);
        pick_up(settings, &changes, if is_damaged { Depth::Repair } else { Depth::Changes })?;
        // If a writer has got in between, everything is scanned.
        reader = store::reader(folder).unwrap_or(None);
        candidates = ask(reader.as_ref());
        survey.compare(reader.as_ref());
    }

    let candidates = candidates.unwrap_or(Candidates::All);
    let mut targets = Vec::new();
    for ((file, metadata), place) in survey.files.iter().zip(&survey.indexed) {
        let stored = reader.as_ref().zip(*place).map(|(reader, place)| &reader.files()[place]);
        let reading = stored.zip(search.pattern.lookup.as_ref()).map_or(Reading::Whole, |(stored, lookup)| {
            let indexed =
                IndexedFile { len: metadata.len(), encoding: stored.encoding(), first_nul: stored.first_nul() };
            lookup.reading(indexed, may_match(&candidates, stored.doc()), || lines_of(&candidates, stored.doc()))
        });
        match reading {
            Reading::Nothing => {}
            Reading::Whole => targets.push(search.target(&survey.tree, file, None)),
            Reading::Lines(excerpts) => targets.push(search.target(&survey.tree, file, Some(excerpts))),
        }
    }
    search.note_files(!survey.files.is_empty());
    search.all(targets);
    // The process is about to exit, which frees these faster than dropping them.
    std::mem::forget((survey, reader));
    Ok(true)
}

/// Whether all of the tree is inside what the store was given, under the store's names for its roots.
fn covers(reader: &StoreReader, tree: &mut Tree) -> bool {
    let stored = Root::current(&tree.store, reader);
    tree.take_names_from(&stored);
    tree.roots.iter().all(|root| stored.iter().any(|stored| is_under(root.path(), stored.path())))
}

fn lines_of(candidates: &Candidates, doc: DocId) -> Option<Vec<Line>> {
    let Candidates::Lines(lines) = candidates else { return None };
    let own = lines[lines.partition_point(|line| line.doc < doc)..].iter().take_while(|line| line.doc == doc);
    own.map(|excerpt| Some(Line { number: excerpt.line, bytes: excerpt.text.to_vec().ok()? })).collect()
}

fn may_match(candidates: &Candidates, doc: DocId) -> bool {
    match candidates {
        Candidates::Documents(docs) => docs.binary_search(&doc).is_ok(),
        Candidates::Lines(lines) => lines.binary_search_by_key(&doc, |line| line.doc).is_ok(),
        _ => true,
    }
}

/// Updates the store if that is possible. The search is right without it, only slower.
fn pick_up(settings: &Settings, changes: &Changes, depth: Depth) -> Result<()> {
    match update(settings, changes, depth) {
        // A file that cannot be read is reported when it is scanned.
        Ok(summary) => {
            summary.errors.iter().filter(|error| !matches!(error, Error::File { .. })).for_each(|error| complain(error))
        }
        Err(Error::StoreInUse { .. }) => {}
        Err(Error::File { path, source, .. }) if source.kind() != io::ErrorKind::NotADirectory && path.is_dir() => {
            complain(&format_args!("{}: the store was not updated: {source}", path.display()));
        }
        Err(error) => return Err(error.into()),
    }
    Ok(())
}
