//! `sigrope find --store` beside a watcher, which says what to read. The walk goes only to those paths, and so it
//! applies the search's flags and the ignore files just as a scan does.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use super::Search;
use super::arguments::Binary;
use crate::base::selection::Selection;
use crate::base::walk::Filters;
use crate::store::roots::{self, is_under};
use crate::store::scope::Scope;
use crate::store::tree::Tree;
use crate::store::watch::message::{Answer, Name, Request, VERSION};
use crate::store::watch::mounts::Mounts;
use crate::store::watch::socket;

/// The walk to so few files is quicker on one thread: idle ones sleep for a millisecond at a time.
const FEW_FILES: usize = 64;

/// Returns false, having searched nothing, if no watcher answers.
pub(super) fn run(search: &Search<'_>, folder: &Path) -> Result<bool> {
    let (arguments, mut given) = (search.arguments, None);
    let answer = socket::ask(folder, || {
        given = (!search.is_all_stored).then(|| Tree::given(folder, &arguments.paths, Filters::default()));
        let has_folder = given.as_ref().is_none_or(|tree| tree.roots.iter().any(|root| root.path().is_dir()));
        Request {
            version: VERSION,
            paths: given.iter().flat_map(|tree| &tree.roots).map(|root| Name::new(root.path())).collect(),
            lookup: search.pattern.lookup.clone(),
            is_wide: arguments.selection.is_wide() || arguments.binary != Binary::Stop || arguments.search_zip,
            global_rules: has_folder.then(ignore::gitignore::gitconfig_excludes_path).flatten().map(Name::new),
            mounts: Mounts::now(),
        }
    });
    let Answer { roots, strays, to_read, lines, notice } = match answer {
        Ok(Some(answer)) => answer,
        Ok(None) => return Ok(false),
        Err(error) => {
            search.warn(&format_args!("{}: the watcher {}; looking at every file", folder.display(), fault(&error)));
            if let Ok(Some(_lock)) = crate::store::reader(folder) {
                socket::clear(folder);
            }
            return Ok(false);
        }
    };
    notice.inspect(|notice| search.warn(notice));
    given.iter_mut().for_each(|tree| tree.take_names_from(&roots));
    for root in given.iter().flat_map(|tree| &tree.roots).filter(|_| !search.is_store_implied) {
        if root.path().is_dir() && !roots.iter().any(|watched| is_under(root.path(), watched.path())) {
            search
                .warn(&format_args!("{}: is outside what the watcher follows; scanning it", root.spelling().display()));
        }
    }
    let scope = Arc::new(to_read.iter().chain(&strays).collect::<Scope>());
    let strays = strays.iter().map(Name::to_path_buf).collect();
    let mut tree = given.unwrap_or_else(|| Tree::of_stored(roots::store_path(folder), roots, strays));
    let is_whole = tree.roots.iter().all(|root| scope.covers(root.path()));
    if is_whole && lines.is_empty() && !search.is_all_stored {
        return search.walk(Some(folder)).map(|()| true);
    }

    tree.retain_roots(|root| scope.touches(root.path()));
    let admitted = scope.clone();
    let is_short = to_read.len() <= FEW_FILES && to_read.iter().all(|path| !path.as_ref().is_dir());
    let selection =
        Selection { threads: if is_short { 1 } else { arguments.selection.threads }, ..arguments.selection.clone() };
    let (files, faults) = tree.walk(&selection, move |path, _| admitted.touches(path), |_| Ok(()))?;
    search.report(&tree, &faults);
    let lines: HashMap<&Path, _> = lines.iter().map(|(name, excerpts)| (name.as_ref(), excerpts)).collect();
    let files = files.iter().map(|(file, ())| file).filter(|file| scope.covers(&file.path));
    let targets = files.map(|file| search.target(&tree, file, lines.get(file.path.as_path()).copied().cloned()));
    // The walk has seen too little to tell whether the flags leave any file.
    search.note_files(true);
    search.all(targets.collect());
    Ok(true)
}

fn fault(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::ConnectionRefused | io::ErrorKind::NotFound => "has stopped".into(),
        io::ErrorKind::PermissionDenied => "is another user's".into(),
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => "does not answer".into(),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => "has stopped, or is of another version".into(),
        _ => format!("cannot be asked: {error}"),
    }
}
