//! The files that a command is about: its roots, and the walk that finds each file under the store's name for it.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use ignore::DirEntry;
use parking_lot::Mutex;
use sigrope::StoreReader;

use super::roots::{self, Aliases, Root, is_under};
use crate::base::selection::{Met, Selection};
use crate::base::walk::{self, Filters};

pub(crate) struct Tree {
    /// The store's absolute path. It is left out of the walk.
    pub store: PathBuf,
    pub roots: Vec<Root>,
    /// Whether the roots are all that the store was given.
    pub is_stored: bool,
    /// Stored roots that no longer exist.
    pub gone: Vec<Root>,
    /// The files of the documents that are under no root.
    pub strays: Vec<PathBuf>,
    /// How each root is printed.
    spellings: Vec<PathBuf>,
    errors: Vec<String>,
}

/// A file found by walking the paths.
pub(crate) struct WalkedFile {
    pub path: PathBuf,
    /// The index of its root, unless it is a stray.
    pub root: Option<usize>,
    pub is_named: bool,
}

#[derive(Default)]
pub(crate) struct Faults {
    pub errors: Vec<String>,
    /// Those of ignore files.
    pub warnings: Vec<String>,
}

impl Tree {
    /// The tree of `paths`, or of the current folder if there are none. A new root is stored with `filters`.
    pub(crate) fn given(store: &Path, paths: &[PathBuf], filters: Filters) -> Self {
        let (store, mut roots, mut errors) = (roots::store_path(store), Vec::new(), Vec::new());
        for path in paths.iter().map(PathBuf::as_path).chain(paths.is_empty().then_some(Path::new("."))) {
            match fs::metadata(path).and_then(|_| Root::new(path, filters, &store)) {
                Ok(root) => roots.push(root),
                Err(error) => errors.push(format!("{}: {error}", path.display())),
            }
        }
        let spellings = spellings(&roots, paths.is_empty());
        Self { store, roots, is_stored: false, gone: Vec::new(), strays: Vec::new(), spellings, errors }
    }

    /// All that the store was given.
    pub(crate) fn stored(store: &Path, reader: &StoreReader) -> Self {
        let (store, old) = (roots::store_path(store), Root::stored_in(reader));
        let roots = Root::current(&store, reader);
        let is_stray = |path: &&Path| !old.iter().chain(&roots).any(|root| is_under(path, root.path()));
        let strays = reader.files().iter().map(|file| file.path()).filter(is_stray).map(PathBuf::from).collect();
        Self::of_stored(store, roots, strays)
    }

    pub(crate) fn of_stored(store: PathBuf, roots: Vec<Root>, strays: Vec<PathBuf>) -> Self {
        let (roots, gone): (Vec<Root>, _) =
            roots.into_iter().partition(|root| root.path().try_exists().unwrap_or(true));
        Self { store, spellings: spellings(&roots, true), roots, is_stored: true, gone, strays, errors: Vec::new() }
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn retain_roots(&mut self, keep: impl Fn(&Root) -> bool) {
        let pairs = std::mem::take(&mut self.roots).into_iter().zip(std::mem::take(&mut self.spellings));
        (self.roots, self.spellings) = pairs.filter(|(root, _)| keep(root)).unzip();
    }

    /// Names the given roots as the store does, if they lead into its roots by way of other links.
    pub(crate) fn take_names_from(&mut self, stored: &[Root]) {
        if !self.is_stored {
            let aliases = Aliases::new(stored.iter().map(Root::path));
            self.roots.iter_mut().for_each(|root| root.rename(aliases.stored_name(root.path())));
        }
    }

    /// The path to print for a file.
    pub(crate) fn shown(&self, file: &WalkedFile) -> PathBuf {
        let Some(root) = file.root else { return file.path.clone() };
        match file.path.strip_prefix(self.roots[root].path()) {
            Ok(rest) if !file.is_named => self.spellings[root].join(rest),
            _ => self.spellings[root].clone(),
        }
    }

    /// Walks the roots in parallel, and returns the files with what `look` says of each. The walk passes over an
    /// entry unless `admits` its absolute path, which it is asked before a folder is listed.
    pub(crate) fn walk<T: Send>(
        &self,
        selection: &Selection,
        admits: impl Fn(&Path, &DirEntry) -> bool + Clone + Send + Sync + 'static,
        look: impl Fn(&Path) -> std::io::Result<T> + Sync,
    ) -> Result<(Vec<(WalkedFile, T)>, Faults)> {
        let files = Mutex::new(Vec::new());
        let faults = Mutex::new(Faults { errors: self.errors.clone(), warnings: Vec::new() });
        for (index, root) in self.roots.iter().enumerate() {
            // Globs are matched against the paths as they are spelled, so the walk starts from the spelling.
            let (start, base) = (root.spelling().to_path_buf(), root.path().to_path_buf());
            let mut selection = if self.is_stored { selection.widened(root.filters) } else { selection.clone() };
            let is_folder_root = root.path().is_dir();
            // No rule applies to a named file, and reading Git's settings is a tenth of a search beside a watcher.
            selection.disobeyed.global |= !is_folder_root;
            let mut walk = selection.walk(&[&start], &|warning| faults.lock().warnings.push(warning.into()))?;
            let absolute = move |entry: &DirEntry| rebased(entry.path(), &start, &base);
            let (store, admits, key) = (self.store.clone(), admits.clone(), absolute.clone());
            walk.filter_entry(move |entry| !is_folder(entry, &store) && admits(&key(entry), entry));
            let visit = |step| {
                for met in Met::all(step) {
                    match met {
                        Met::Entry(entry) if walk::is_to_be_read(&entry) => match look(entry.path()) {
                            Ok(seen) => {
                                let (path, is_named) = (absolute(&entry), walk::is_named(&entry));
                                files.lock().push((WalkedFile { path, root: Some(index), is_named }, seen));
                            }
                            Err(error) => faults.lock().errors.push(format!("{}: {error}", entry.path().display())),
                        },
                        Met::Entry(_) => {}
                        Met::Warning(warning) => faults.lock().warnings.push(warning),
                        Met::Error(error) => faults.lock().errors.push(error),
                    }
                }
                true
            };
            walk::run(&walk, if is_folder_root { selection.thread_count() } else { 1 }, || visit);
        }
        let mut files = files.into_inner();
        for path in self.strays.iter().filter(|path| path.is_file()) {
            files.extend(look(path).map(|seen| (WalkedFile { path: path.clone(), root: None, is_named: true }, seen)));
        }
        if self.is_stored && self.roots.len() + self.strays.len() > 1 {
            let mut seen = HashSet::new();
            let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.into());
            let real_roots: Vec<PathBuf> = self.roots.iter().map(|root| real(root.path())).collect();
            files.retain(|(file, _)| {
                seen.insert(match file.root {
                    Some(root) => rebased(&file.path, self.roots[root].path(), &real_roots[root]),
                    None => real(&file.path),
                })
            });
        }
        Ok((files, faults.into_inner()))
    }
}

/// The files of the current folder are printed without `./`, unless it was named.
fn spellings(roots: &[Root], is_implied: bool) -> Vec<PathBuf> {
    let spelling = |root: &Root| Some(root.spelling()).filter(|&given| !is_implied || given != ".").map(PathBuf::from);
    roots.iter().map(|root| spelling(root).unwrap_or_default()).collect()
}

/// `path`, which was made by adding names to `start`, with `base` in place of that.
pub(crate) fn rebased(path: &Path, start: &Path, base: &Path) -> PathBuf {
    let mut rebased = PathBuf::with_capacity(base.as_os_str().len() + path.as_os_str().len() + 1);
    rebased.push(base);
    // Cutting a string is several times quicker than comparing components.
    let rest = match path.to_str().and_then(|path| path.get(start.as_os_str().len()..)) {
        Some(rest) => Path::new(rest.trim_start_matches(std::path::is_separator)),
        None => path.strip_prefix(start).unwrap_or(path),
    };
    if !rest.as_os_str().is_empty() {
        rebased.push(rest);
    }
    rebased
}

/// Whether the entry is this folder, however either is spelled.
pub(crate) fn is_folder(entry: &DirEntry, folder: &Path) -> bool {
    entry.file_type().is_some_and(|kind| kind.is_dir())
        && folder.file_name() == Some(entry.file_name())
        && same_file::is_same_file(entry.path(), folder).unwrap_or(false)
}
