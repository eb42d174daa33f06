//! `sigrope find --store`: the index says which lines of the unchanged files to look at, and the others are scanned.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{io, thread};

use anyhow::{Result, ensure};
use sigrope::{Candidates, Error, Excerpt, StoreReader};

use super::{Arguments, Search};
use crate::settings::Settings;
use crate::store::survey::{Changes, Survey, WalkedFile};
use crate::store::update::{Depth, update};
use crate::{complain, store};

pub(super) fn run(search: &Search<'_>, folder: &Path, settings: &Settings) -> Result<()> {
    let (Arguments { paths, filters, .. }, query) = (search.arguments, &search.reporter.query);
    ensure!(!paths.iter().any(|path| path.as_os_str() == "-"), "standard input cannot be searched with --store");
    let ask = |reader: Option<StoreReader>| {
        let candidates = reader.as_ref().map_or(Ok(Candidates::All), |reader| reader.candidates(query));
        (reader, candidates)
    };
    let (mut survey, (mut reader, mut candidates)) = if paths.is_empty() {
        let reader = store::reader(folder)?;
        ensure!(reader.is_some(), "{}: there is no store yet; name the files to search", folder.display());
        (Survey::new(folder, reader.as_ref(), paths, *filters)?, ask(reader))
    } else {
        // Usually no file has changed, so the index is queried while the files are being checked.
        thread::scope(|scope| {
            let asker = thread::Builder::new().spawn_scoped(scope, || store::reader(folder).map(ask))?;
            let survey = Survey::new(folder, None, paths, *filters)?;
            anyhow::Ok((survey, asker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?))
        })?
    };
    survey.errors.iter().for_each(|error| search.fail(error));
    let (changes, is_damaged) = (survey.compare(reader.as_ref()), matches!(candidates, Err(Error::Damaged { .. })));
    if is_damaged || !changes.is_empty() {
        drop(reader);
        pick_up(settings, &changes, if is_damaged { Depth::Repair } else { Depth::Changes })?;
        // If a writer has got in between, everything is scanned.
        (reader, candidates) = ask(store::reader(folder).unwrap_or(None));
        survey.compare(reader.as_ref());
    }
    let candidates = candidates.ok().filter(|_| search.arguments.encoding.is_none()).unwrap_or(Candidates::All);

    let mut to_scan = Vec::new();
    for file in &survey.files {
        let known = reader.as_ref().zip(file.indexed).map(|(reader, place)| &reader.files()[place]);
        match (known, &candidates) {
            (Some(known), Candidates::Documents(docs)) if docs.binary_search(&known.doc()).is_err() => {}
            (Some(known), Candidates::Lines(lines)) => {
                let rest = &lines[lines.partition_point(|line| line.doc < known.doc())..];
                let lines: &[Excerpt] = &rest[..rest.iter().take_while(|line| line.doc == known.doc()).count()];
                let report =
                    || search.reporter.report_lines(&survey.shown(file), lines, known.first_nul(), file.is_named);
                if !lines.is_empty() && !search.note(report()) {
                    return Ok(());
                }
            }
            _ => to_scan.push(file),
        }
    }
    scan(search, &survey, &to_scan);
    // The process is about to exit, which frees these faster than dropping them.
    std::mem::forget((survey, reader));
    Ok(())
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

fn scan(search: &Search<'_>, survey: &Survey, files: &[&WalkedFile]) {
    let next = AtomicUsize::new(0);
    let work = || {
        let mut turns = std::iter::from_fn(|| files.get(next.fetch_add(1, Ordering::Relaxed)));
        turns.all(|file| search.note(search.scan(&file.path, &survey.shown(file), file.is_named)));
    };
    thread::scope(|scope| {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(files.len());
        (1..threads).for_each(|_| _ = thread::Builder::new().spawn_scoped(scope, work));
        work();
    });
}
