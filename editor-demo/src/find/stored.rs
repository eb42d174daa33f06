//! `sigrope find --store`: the index says which of the unchanged files to read, and which lines of the large ones.

use std::io;
use std::path::Path;
use std::thread;

use anyhow::{Context, Result};
use sigrope::{Candidates, DocId, Error, Excerpt, Query, ReadText, StoreReader};

use super::Search;
use crate::settings::Settings;
use crate::store::lookup::Line;
use crate::store::roots::{Root, is_under};
use crate::store::survey::{Changes, Survey};
use crate::store::tree::Tree;
use crate::store::update::{Depth, update};
use crate::walk::Filters;
use crate::{complain, store};

/// Returns false, having searched nothing, if the store is not meant for these paths.
pub(super) fn run(search: &Search<'_>, folder: &Path, settings: &Settings) -> Result<bool> {
    let (selection, lookup) = (&search.arguments.selection, search.pattern.lookup(search.arguments));
    let ask = |reader: Option<&StoreReader>, regex: &Option<String>| match reader.zip(regex.as_ref()) {
        Some((reader, regex)) => reader.candidates(&Query::regex(regex)),
        None => Ok(Candidates::All),
    };
    let mut reader = None;
    if search.is_all_stored || search.is_store_implied {
        reader = store::reader(folder)?;
    }
    let tree = if search.is_all_stored {
        let no_store = || format!("{}: there is no store yet; name the files to search", folder.display());
        Tree::stored(folder, reader.as_ref().with_context(no_store)?)
    } else {
        // The flags of one search must not apply to later ones, so a new root is stored without them.
        Tree::given(folder, &search.arguments.paths, Filters::default())
    };
    let is_fixed = search.is_store_implied && reader.is_some();
    if is_fixed && reader.as_ref().is_some_and(|reader| !covers(reader, &tree)) {
        return Ok(false);
    }
    let open_and_ask = || {
        let reader = reader.map_or_else(|| store::reader(folder), |reader| Ok(Some(reader)))?;
        let candidates = ask(reader.as_ref(), &lookup.files);
        Ok::<_, Error>((reader, candidates))
    };
    // Usually no file has changed, so the index is queried while the folders are being checked.
    let (mut survey, (mut reader, mut candidates)) = match tree.roots.iter().any(|root| root.path().is_dir()) {
        true => thread::scope(|scope| {
            let asker = thread::Builder::new().spawn_scoped(scope, open_and_ask)?;
            let survey = Survey::new(tree, selection)?;
            anyhow::Ok((survey, asker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?))
        })?,
        false => (Survey::new(tree, selection)?, open_and_ask()?),
    };
    search.report(&survey.tree, &survey.faults);
    let (mut changes, is_damaged) = (survey.compare(reader.as_ref()), matches!(candidates, Err(Error::Damaged { .. })));
    if is_fixed && changes.old_roots.is_empty() {
        changes.new_roots.clear();
    }
    if is_damaged || !changes.is_empty() {
        drop(reader);
        pick_up(settings, &changes, if is_damaged { Depth::Repair } else { Depth::Changes })?;
        // If a writer has got in between, everything is scanned.
        reader = store::reader(folder).unwrap_or(None);
        candidates = ask(reader.as_ref(), &lookup.files);
        survey.compare(reader.as_ref());
    }

    let candidates = candidates.unwrap_or(Candidates::All);
    let (mut targets, mut other_lines) = (Vec::new(), None);
    for ((file, _), place) in survey.files.iter().zip(&survey.indexed) {
        let stored = reader.as_ref().zip(*place).map(|(reader, place)| &reader.files()[place]);
        // The index has only the first guess at a legacy encoding.
        let doc =
            stored.filter(|it| search.pattern.is_ascii || it.encoding().name().starts_with("UTF")).map(|it| it.doc());
        if doc.is_some_and(|doc| !may_match(&candidates, doc)) {
            continue;
        }
        let lines = doc.zip(survey.line_maps.get(&file.path)).filter(|_| lookup.lines.is_some());
        let lines = lines.and_then(|(doc, (_, map))| {
            let found = match lookup.lines == lookup.files {
                true => &candidates,
                false => other_lines.get_or_insert_with(|| ask(reader.as_ref(), &lookup.lines)).as_ref().ok()?,
            };
            let Candidates::Lines(found) = found else { return None };
            let line = |excerpt: &Excerpt| Some(Line { number: excerpt.line, bytes: excerpt.text.to_vec().ok()? });
            map.lines(lines_of(found, doc).iter().map(line).collect::<Option<_>>()?, search.ignores_late_nuls(file))
        });
        targets.push(search.target(&survey.tree, file, lines));
    }
    search.note_files(!survey.files.is_empty());
    search.all(targets);
    // The process is about to exit, which frees these faster than dropping them.
    std::mem::forget((survey, reader));
    Ok(true)
}

/// Whether all of the tree is inside what the store was given.
fn covers(reader: &StoreReader, tree: &Tree) -> bool {
    let stored = Root::stored_in(reader).into_iter().map(|root| root.moved(&tree.store, reader).unwrap_or(root));
    let stored: Vec<Root> = stored.collect();
    tree.roots.iter().all(|root| stored.iter().any(|stored| is_under(root.path(), stored.path())))
}

fn lines_of(lines: &[Excerpt], doc: DocId) -> &[Excerpt] {
    &lines[lines.partition_point(|line| line.doc < doc)..lines.partition_point(|line| line.doc <= doc)]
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
