//! Which files there are now, and how each compares with what a store has.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;
use sigrope::{StoreReader, StoredFile};

use super::roots::{Root, is_under};
use super::tree::{Faults, Tree, WalkedFile, rebased};
use crate::base::selection::Selection;
use crate::base::walk;

pub(crate) struct Survey {
    pub tree: Tree,
    pub files: Vec<(WalkedFile, Metadata)>,
    pub faults: Faults,
    /// For each file, its index among the store's files at the last comparison, if the store's index covers its
    /// current content.
    pub indexed: Vec<Option<usize>>,
}

/// What it takes to bring a store up to date.
#[derive(Default)]
pub(crate) struct Changes {
    /// With their lengths.
    pub to_read: Vec<(PathBuf, u64)>,
    pub gone: Vec<PathBuf>,
    pub new_roots: Vec<Root>,
    pub old_roots: Vec<Root>,
    /// Roots that only lack the store's present place, which is not worth a write of its own.
    pub located_roots: Vec<Root>,
    /// Whether so much is or will be outside the index that scanning it would be slow.
    pub needs_indexing: bool,
}

impl Changes {
    pub(crate) fn is_empty(&self) -> bool {
        self.to_read.is_empty() && self.gone.is_empty() && self.new_roots.is_empty() && !self.needs_indexing
    }
}

/// The place of each path among a store's files. Of several for one path, the first plain copy counts.
pub(crate) fn by_path(files: &[StoredFile]) -> HashMap<&OsStr, usize, ahash::RandomState> {
    let mut by_path = HashMap::with_capacity_and_hasher(files.len(), ahash::RandomState::new());
    for (index, file) in files.iter().enumerate() {
        let chosen = by_path.entry(file.path().as_os_str()).or_insert(index);
        if file.is_plain_copy() && !files[*chosen].is_plain_copy() {
            *chosen = index;
        }
    }
    by_path
}

pub(crate) fn is_gone(path: &Path) -> bool {
    let is_absent = |error: io::Error| matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
    fs::metadata(path).map_or_else(is_absent, |metadata| metadata.is_dir())
}

impl Survey {
    pub(crate) fn new(tree: Tree, selection: &Selection) -> Result<Self> {
        let (files, faults) = tree.walk(selection, |_, _| true, |path| fs::metadata(path))?;
        Ok(Self { tree, files, faults, indexed: Vec::new() })
    }

    /// Names the roots and their files as the store does.
    fn take_names_from(&mut self, reader: &StoreReader) {
        let old = self.tree.roots.clone();
        self.tree.take_names_from(&Root::current(&self.tree.store, reader));
        if old == self.tree.roots {
            return;
        }
        for (file, _) in &mut self.files {
            if let Some(root) = file.root {
                file.path = rebased(&file.path, old[root].path(), self.tree.roots[root].path());
            }
        }
    }

    /// Notes which files the store's index covers, and returns what the store lacks.
    pub(crate) fn compare(&mut self, reader: Option<&StoreReader>) -> Changes {
        reader.inspect(|reader| self.take_names_from(reader));
        let (stored, roots) = (reader.map_or(&[][..], StoreReader::files), &self.tree.roots);
        let (by_path, mut changes) = (by_path(stored), Changes::default());
        let (mut is_seen, mut has_news) = (vec![false; stored.len()], vec![false; roots.len()]);
        let (mut all_bytes, mut unindexed_bytes) = (0, 0);
        self.indexed = vec![None; self.files.len()];
        for ((WalkedFile { path, root, is_named }, metadata), indexed) in self.files.iter().zip(&mut self.indexed) {
            if !metadata.is_file() {
                continue;
            }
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

        let stored_roots = reader.map_or(Vec::new(), |reader| self.follow_moves(reader, &mut changes));
        let is_in = |roots: &[Root], path: &Path| roots.iter().any(|root| is_under(path, root.path()));
        let is_left_behind = |path: &Path| is_in(&changes.old_roots, path) && !is_in(&stored_roots, path);
        let is_removed = |path: &Path| (self.tree.is_stored || is_in(roots, path)) && is_gone(path);
        let unseen = stored.iter().zip(is_seen).filter(|&(file, is_seen)| !is_seen && file.is_plain_copy());
        let gone = unseen.map(|(file, _)| file.path()).filter(|path| is_left_behind(path) || is_removed(path));
        changes.gone = gone.map(PathBuf::from).collect();
        for (root, has_news) in roots.iter().zip(has_news) {
            let wider = || stored_roots.iter().filter(|stored| stored.filters.include(root.filters));
            let is_new = !wider().any(|stored| stored.path() == root.path())
                && (has_news || !wider().any(|stored| is_under(root.path(), stored.path())))
                // A pipe or a device is searched once, and not again.
                && fs::metadata(root.path()).is_ok_and(|metadata| metadata.is_file() || metadata.is_dir());
            changes.new_roots.extend(is_new.then(|| root.clone()));
        }
        changes
    }

    /// Returns the store's roots where they are now, and adds to `changes` what it takes to record that.
    fn follow_moves(&self, reader: &StoreReader, changes: &mut Changes) -> Vec<Root> {
        let mut roots = Root::stored_in(reader);
        for root in &mut roots {
            if let Some(moved) = root.moved(&self.tree.store, reader) {
                changes.old_roots.push(std::mem::replace(root, moved));
                changes.new_roots.push(root.clone());
            } else {
                changes.located_roots.extend(root.located(&self.tree.store).filter(|root| root.path().exists()));
            }
        }
        roots
    }
}
