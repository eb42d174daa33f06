//! Handing the files to the threads: as a walk finds them, or from a list, which can be sorted.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use ignore::{DirEntry, WalkBuilder};
use sigrope::unstable::Threads;

use super::Search;
use super::arguments::{Binary, SortKey};
use super::haystack::Target;
use crate::base::selection::Met;
use crate::base::walk;
use crate::store::lookup::{Excerpts, Line};
use crate::store::roots;
use crate::store::tree::{self, Faults, Tree, WalkedFile};

/// A target, after the index of the path that led to it.
pub(super) type Listed = (usize, Target);

impl Search<'_> {
    /// Reads every file, except those of the store.
    pub(super) fn walk(&self, store: Option<&Path>) -> Result<()> {
        let Some(_) = self.arguments.sort else {
            let walk = self.walk_of(&self.paths, store)?;
            let is_one_file = matches!(&self.paths[..], [only] if !only.is_dir());
            walk::run(&walk, if is_one_file { 1 } else { self.arguments.selection.thread_count() }, || {
                let mut worker = self.worker();
                move |step| self.take(step).is_none_or(|target| worker.visit(&target))
            });
            return Ok(());
        };
        let mut targets = Vec::new();
        for (index, path) in self.paths.iter().enumerate() {
            targets.extend(self.walk_of(&[path], store)?.build().filter_map(|step| Some((index, self.take(step)?))));
        }
        self.all(targets);
        Ok(())
    }

    fn walk_of(&self, paths: &[impl AsRef<Path>], store: Option<&Path>) -> Result<WalkBuilder> {
        let mut walk = self.arguments.selection.walk(paths, &|warning| self.warn_of_rule(warning))?;
        if let Some(store) = store.map(roots::store_path) {
            walk.filter_entry(move |entry| !tree::is_folder(entry, &store));
        }
        Ok(walk)
    }

    /// The target that a step of a walk has found, if any. Its faults are reported.
    fn take(&self, step: Result<DirEntry, ignore::Error>) -> Option<Target> {
        for met in Met::all(step) {
            match met {
                Met::Warning(warning) => self.warn_of_rule(&warning),
                Met::Error(error) => self.fail(&error),
                Met::Entry(entry) if entry.is_stdin() => {
                    return Some(Target { path: "-".into(), is_named: true, lines: None });
                }
                Met::Entry(entry) if walk::is_to_be_read(&entry) => {
                    let short = self.arguments.paths.is_empty().then(|| entry.path().strip_prefix(".").ok()).flatten();
                    let (is_named, path) = (walk::is_named(&entry), short.map(Path::to_path_buf));
                    return Some(Target { path: path.unwrap_or_else(|| entry.into_path()), is_named, lines: None });
                }
                Met::Entry(_) => {}
            }
        }
        None
    }

    pub(super) fn target(&self, tree: &Tree, file: &WalkedFile, excerpts: Option<Excerpts>) -> Listed {
        let ignores_late_nuls = self.arguments.binary == Binary::AsText || file.is_named && self.trusts_named;
        let lines = excerpts.and_then(|excerpts| excerpts.into_lines(ignores_late_nuls));
        let lines = lines.filter(|lines| self.are_enough(lines));
        (file.root.unwrap_or(usize::MAX), Target { path: tree.shown(file), is_named: file.is_named, lines })
    }

    /// Whether these lines can stand for their file. From them alone, the offset of a NUL could not be told.
    pub(super) fn are_enough(&self, lines: &[Line]) -> bool {
        let is_binary_match = |line: &Line| line.bytes.contains(&0) && self.pattern.may_match(&line.bytes);
        self.arguments.binary == Binary::AsText || !lines.iter().any(is_binary_match)
    }

    pub(super) fn report(&self, tree: &Tree, faults: &Faults) {
        for root in &tree.gone {
            self.fail(&format_args!("{}: is gone; `sigrope index` removes it from the store", root.path().display()));
        }
        faults.warnings.iter().for_each(|warning| self.warn_of_rule(warning));
        faults.errors.iter().for_each(|error| self.fail(error));
    }

    /// Searches the targets: one by one if they are to be sorted, and otherwise in parallel.
    pub(super) fn all(&self, mut targets: Vec<Listed>) {
        let mut threads = self.arguments.selection.thread_count().min(targets.len());
        if let Some((key, is_reversed)) = self.arguments.sort {
            sort(&mut targets, key, is_reversed);
            threads = 1;
        }
        let next = AtomicUsize::new(0);
        let work = |_| {
            let mut worker = self.worker();
            std::iter::from_fn(|| targets.get(next.fetch_add(1, Ordering::Relaxed)))
                .all(|(_, target)| worker.visit(target));
        };
        Threads::new(threads).map(0..threads, work);
    }
}

fn sort(targets: &mut [Listed], key: SortKey, is_reversed: bool) {
    // Only the ascending order of paths keeps the order of those on the command line.
    let keeps_roots = key == SortKey::Path && !is_reversed;
    targets.sort_by_cached_key(|(root, target)| {
        let time = match key {
            SortKey::Path => None,
            SortKey::Modified => fs::metadata(&target.path).and_then(|metadata| metadata.modified()).ok(),
            SortKey::Accessed => fs::metadata(&target.path).and_then(|metadata| metadata.accessed()).ok(),
            SortKey::Created => fs::metadata(&target.path).and_then(|metadata| metadata.created()).ok(),
        };
        (keeps_roots.then_some(*root), time, target.path.clone())
    });
    if is_reversed {
        targets.reverse();
    }
}
