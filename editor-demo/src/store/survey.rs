//! Which files there are now, and how each compares with what a store has.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ignore::WalkState;
use parking_lot::Mutex;
use sigrope::{StoreReader, StoredFile};

use super::roots::{self, Root};
use crate::walk::{self, Filters};

/// A file found by walking the paths.
pub(crate) struct WalkedFile {
    pub path: PathBuf,
    pub metadata: Metadata,
    /// The index of its root, unless it is a document that the store got in some other way.
    root: Option<usize>,
    pub is_named: bool,
    /// Its index among the store's files at the last comparison, if the store's index covers its current content.
    pub indexed: Option<usize>,
}

pub(crate) struct Survey {
    roots: Vec<Root>,
    /// How each root is printed.
    spellings: Vec<PathBuf>,
    are_roots_stored: bool,
    pub files: Vec<WalkedFile>,
    pub errors: Vec<String>,
}

/// What it takes to bring a store up to date.
#[derive(Default)]
pub(crate) struct Changes {
    /// With their lengths.
    pub to_read: Vec<(PathBuf, u64)>,
    pub gone: Vec<PathBuf>,
    pub new_roots: Vec<Root>,
    /// Whether so much is or will be outside the index that scanning it would be slow.
    pub needs_indexing: bool,
}

impl Changes {
    pub(crate) fn is_empty(&self) -> bool {
        self.to_read.is_empty() && self.gone.is_empty() && self.new_roots.is_empty() && !self.needs_indexing
    }
}

/// The place of each path among a store's files. Of several for one path, the first plain copy counts.
fn by_path(files: &[StoredFile]) -> HashMap<&OsStr, usize, ahash::RandomState> {
    let mut by_path = HashMap::with_capacity_and_hasher(files.len(), ahash::RandomState::new());
    for (index, file) in files.iter().enumerate() {
        let chosen = by_path.entry(file.path().as_os_str()).or_insert(index);
        if file.is_plain_copy() && !files[*chosen].is_plain_copy() {
            *chosen = index;
        }
    }
    by_path
}

fn is_gone(path: &Path) -> bool {
    let is_absent = |error: io::Error| matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
    fs::metadata(path).map_or_else(is_absent, |metadata| metadata.is_dir())
}

impl Survey {
    /// Walks `paths`, or with none, all that the store was given. Only then is the reader needed.
    pub(crate) fn new(store: &Path, reader: Option<&StoreReader>, paths: &[PathBuf], filters: Filters) -> Result<Self> {
        let (files, errors) = Default::default();
        let mut survey =
            Self { roots: Vec::new(), spellings: Vec::new(), are_roots_stored: paths.is_empty(), files, errors };
        for path in paths {
            match fs::metadata(path).and_then(|_| Root::new(path, filters)) {
                Ok(root) => survey.roots.push(root),
                Err(error) => survey.errors.push(format!("{}: {error}", path.display())),
            }
        }
        let stored = reader.filter(|_| paths.is_empty());
        survey.roots.extend(stored.into_iter().flat_map(Root::stored_in));
        let spelling =
            |root: &Root| Some(root.spelling()).filter(|&given| !paths.is_empty() || given != ".").map(PathBuf::from);
        survey.spellings = survey.roots.iter().map(|root| spelling(root).unwrap_or_default()).collect();

        let store = roots::absolute(store).or_else(|_| std::path::absolute(store)).context("the store's path")?;
        (0..survey.roots.len()).for_each(|root| survey.walk(root, &store, filters));
        if let Some(reader) = stored {
            survey.add_strays(reader);
        }
        Ok(survey)
    }

    fn walk(&mut self, root: usize, store: &Path, filters: Filters) {
        let (path, store) = (self.roots[root].path().to_path_buf(), store.to_path_buf());
        if !path.exists() {
            return;
        }
        let (files, errors) = (Mutex::new(&mut self.files), Mutex::new(&mut self.errors));
        let mut walk = self.roots[root].filters.or(filters).walk(&[path]);
        walk.filter_entry(move |entry| entry.path().as_os_str() != store.as_os_str()).build_parallel().run(|| {
            Box::new(|entry| {
                match entry {
                    Err(error) => errors.lock().push(walk::explain(&error)),
                    Ok(entry) if walk::is_to_be_read(&entry) => {
                        let (is_named, path) = (walk::is_named(&entry), entry.into_path());
                        match fs::metadata(&path) {
                            Ok(metadata) => files.lock().push(WalkedFile {
                                path,
                                metadata,
                                root: Some(root),
                                is_named,
                                indexed: None,
                            }),
                            Err(error) => errors.lock().push(format!("{}: {error}", path.display())),
                        }
                    }
                    Ok(_) => {}
                }
                WalkState::Continue
            })
        });
    }

    /// Removes files that were found under two roots, and adds the documents that are under no root.
    fn add_strays(&mut self, reader: &StoreReader) {
        let is_stray = |file: &&StoredFile| !self.roots.iter().any(|root| is_under(file.path(), root.path()));
        let sight = |file: &StoredFile| {
            let metadata = fs::metadata(file.path()).ok().filter(Metadata::is_file)?;
            Some(WalkedFile { path: file.path().into(), metadata, root: None, is_named: true, indexed: None })
        };
        let strays: Vec<WalkedFile> = reader.files().iter().filter(is_stray).filter_map(sight).collect();
        if self.roots.len() > 1 || !strays.is_empty() {
            let mut seen = HashSet::new();
            self.files.extend(strays);
            self.files.retain(|file| seen.insert(file.path.clone()));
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

    /// Notes which files the store's index covers, and returns what the store lacks.
    pub(crate) fn compare(&mut self, reader: Option<&StoreReader>) -> Changes {
        let (stored, stored_roots) =
            (reader.map_or(&[][..], StoreReader::files), reader.map_or(Vec::new(), Root::stored_in));
        let (by_path, mut changes) = (by_path(stored), Changes::default());
        let (mut is_seen, mut has_news) = (vec![false; stored.len()], vec![false; self.roots.len()]);
        let (mut all_bytes, mut unindexed_bytes) = (0, 0);
        for WalkedFile { path, metadata, root, is_named, indexed } in
            self.files.iter_mut().filter(|file| file.metadata.is_file())
        {
            let place = by_path.get(path.as_os_str()).copied().inspect(|&place| is_seen[place] = true);
            let is_current = place.is_some_and(|place| stored[place].is_current(metadata));
            *indexed = place.filter(|&place| is_current && stored[place].is_indexed());
            match place {
                Some(place) if !stored[place].is_plain_copy() => continue,
                Some(_) => {}
                // Skip a binary file: its index would take 5 times its size, and only -a would search it.
                None if !*is_named && walk::starts_as_binary(path) => continue,
                None => root.iter().for_each(|&root| has_news[root] = true),
            }
            changes.to_read.extend((!is_current).then(|| (path.clone(), metadata.len())));
            all_bytes += metadata.len();
            unindexed_bytes += if indexed.is_none() { metadata.len() } else { 0 };
        }
        changes.to_read.sort_unstable();
        changes.to_read.dedup_by(|a, b| a.0 == b.0);
        changes.needs_indexing = unindexed_bytes > all_bytes / 64;

        let is_surveyed =
            |path: &Path| self.are_roots_stored || self.roots.iter().any(|root| is_under(path, root.path()));
        let gone = stored
            .iter()
            .zip(is_seen)
            .filter(|&(_, is_seen)| !is_seen)
            .map(|(file, _)| file)
            .filter(|file| file.is_plain_copy() && is_surveyed(file.path()) && is_gone(file.path()));
        changes.gone = gone.map(|file| file.path().into()).collect();
        for (root, has_news) in self.roots.iter().zip(has_news) {
            let is_inside = stored_roots.iter().any(|stored| is_under(root.path(), stored.path()));
            let is_new = !stored_roots.iter().any(|stored| stored.is_same_walk(root)) && (has_news || !is_inside);
            changes.new_roots.extend(is_new.then(|| root.clone()));
        }
        changes
    }
}

/// `Path::starts_with`, for normal paths and several times as quick.
fn is_under(path: &Path, root: &Path) -> bool {
    let [path, root] = [path, root].map(|path| path.as_os_str().as_encoded_bytes());
    let is_separator = |&byte: &u8| std::path::is_separator(byte.into());
    path.strip_prefix(root)
        .is_some_and(|rest| rest.first().is_none_or(is_separator) || root.last().is_some_and(is_separator))
}
