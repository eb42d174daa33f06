//! Reading the dirty paths into the store, and telling the searches once that is done.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::{self, Metadata};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use ignore::gitignore::Gitignore;
use parking_lot::Mutex;
use sigrope::store::StoredFile;
use sigrope::unstable::Stamp;
use sigrope::{DocId, Error, Query, Workspace};

use super::Shared;
use super::files::FileWatches;
use super::known::Entry;
use super::rules::{self, Rules};
use crate::base::selection::Selection;
use crate::base::{complain, walk};
use crate::store::lookup::IndexedFile;
use crate::store::scope::Scope;
use crate::store::survey::{by_path, is_gone};
use crate::store::tree::{Tree, WalkedFile};

/// The user is told when a file of this size is read again.
const COSTLY: u64 = 16 << 20;

pub(super) struct Follower {
    workspace: Workspace,
    /// The document of each path, with what the store said of it at the start, until it is read again.
    docs: BTreeMap<PathBuf, (DocId, Option<StoredFile>)>,
    watches: FileWatches,
    /// The costly files that the user has been told of.
    mentioned: HashSet<PathBuf>,
    shared: Arc<Shared>,
    is_stopping: Arc<AtomicBool>,
    /// The size of the index at the last commit, unless a document has changed since.
    committed: Option<u64>,
}

/// What a walk has found out about its folders.
#[derive(Default)]
struct Folders {
    entries: HashMap<PathBuf, Entry>,
    rules: Rules,
}

/// Watches a folder, and says what that makes it.
fn watch(shared: &Shared, folder: &Path) -> Entry {
    match shared.events.watch(folder) {
        Ok(()) => Entry::Folder,
        Err(notify::Error { kind: notify::ErrorKind::MaxFilesWatch, .. }) => Entry::Unwatched,
        Err(_) => Entry::Unsure,
    }
}

impl Folders {
    fn add(&mut self, shared: &Shared, folder: &Path) {
        self.entries.insert(folder.into(), watch(shared, folder));
        self.rules.extend(rules::inner(folder, &shared.events));
    }
}

impl Follower {
    pub(super) fn new(
        workspace: Workspace,
        stored: Vec<StoredFile>,
        shared: Arc<Shared>,
        is_stopping: Arc<AtomicBool>,
    ) -> Self {
        let files = by_path(&stored).into_values().map(|place| &stored[place]);
        let docs = files.map(|file| (file.path().into(), (file.doc(), Some(file.clone())))).collect();
        let committed = Some(workspace.index_status().index_bytes);
        Self {
            workspace,
            docs,
            watches: FileWatches::default(),
            mentioned: HashSet::new(),
            shared,
            is_stopping,
            committed,
        }
    }

    /// Reads what is dirty now.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        let (shared, global_rules) = (self.shared.clone(), ignore::gitignore::gitconfig_excludes_path());
        shared.events.look_at_mounts();
        let (dirty, roots) = (shared.events.take(), &shared.tree.roots);
        let scope = Arc::new(dirty.paths.iter().collect::<Scope>());
        let is_whole = roots.iter().all(|root| scope.covers(root.path()));
        let outer_rules = is_whole.then(|| rules::outer(roots, global_rules.as_deref()));

        let names_in_doubt = rules::names_in_doubt(global_rules.as_deref());

        let (mut files, Folders { mut entries, rules }) = self.walk(&scope)?;
        files.retain(|file| scope.covers(&file.path));
        let paths: Vec<&Path> = files.iter().map(|file| file.path.as_path()).collect();
        let folder_count = shared.known.read().count_watched().max(entries.len());
        let unwatched = self.watches.replace(&shared.events, &dirty.paths, &paths, folder_count);
        let mut stamps = Vec::new();
        for file in &files {
            if self.is_stopping.load(Ordering::Relaxed) {
                return Ok(());
            }
            let metadata = fs::metadata(&file.path).ok().filter(Metadata::is_file);
            let entry = metadata.map_or(Entry::Unsure, |metadata| {
                stamps.extend(unwatched.contains(&*file.path).then(|| (file.path.clone(), Stamp::of(&metadata))));
                self.read(file, &metadata, scope.lists(&file.path))
            });
            entries.entry(file.path.clone()).or_insert(entry);
        }
        add_left_out(&mut entries, &dirty.paths, &names_in_doubt);
        self.close_gone(&dirty.paths, &entries)?;

        // What was read may have been on a mount that is gone again by the next search.
        shared.events.look_at_mounts();
        let snapshot = self.workspace.snapshot()?;
        let mut known = shared.known.write();
        let unfollowed = known.replace(&dirty.paths, entries.into_iter().collect());
        known.stamps.extend(stamps);
        known.snapshot = snapshot;
        if let Some(outer_rules) = outer_rules {
            (known.outer_rules, known.inner_rules, known.global_rules) = (outer_rules, Rules::new(), global_rules);
        }
        // A rule that has changed applies to more than was read now, so what was seen of it earlier must stay.
        rules.into_iter().for_each(|(path, seen)| _ = known.inner_rules.entry(path).or_insert(seen));
        drop(known);
        shared.events.mark_read(dirty.moment);

        let parents: HashSet<&Path> = roots.iter().filter_map(|root| root.path().parent()).collect();
        // A file that has taken a folder's place has its watch by now.
        let is_needless = |folder: &&Path| !parents.contains(folder) && !folder.is_file();
        shared.events.unwatch_all(unfollowed.iter().map(PathBuf::as_path).filter(is_needless));
        Ok(())
    }

    /// Walks down to the scope and through it, and watches its folders.
    fn walk(&self, scope: &Arc<Scope>) -> Result<(Vec<WalkedFile>, Folders)> {
        let (shared, scope, mut folders) = (self.shared.clone(), scope.clone(), Folders::default());
        let roots: Vec<_> = shared.tree.roots.iter().filter(|root| scope.touches(root.path())).cloned().collect();
        for root in roots.iter().map(|root| root.path()).filter(|root| scope.covers(root)) {
            if root.is_dir() {
                folders.add(&shared, root);
            } else if root.is_symlink() || !root.parent().is_some_and(|up| matches!(watch(&shared, up), Entry::Folder))
            {
                folders.entries.insert(root.into(), Entry::Unsure);
            }
        }
        let folders = Arc::new(Mutex::new(folders));
        let found = folders.clone();
        let admits = move |path: &Path, entry: &ignore::DirEntry| {
            if entry.file_type().is_some_and(|kind| kind.is_dir()) && scope.covers(path) {
                found.lock().add(&shared, path);
            }
            scope.touches(path)
        };
        // Each search has its own current folder, to which the global ignore file is relative. See `names_in_doubt`.
        let selection = Selection { current_folder: Some("/".into()), ..Selection::default() };
        let mut files = Vec::new();
        // One tree of them all would have a file only once if links give it a name under each of two roots.
        for root in roots {
            let tree = Tree::of_stored(self.shared.tree.store.clone(), vec![root], Vec::new());
            files.extend(tree.walk(&selection, admits.clone(), |_| Ok(()))?.0.into_iter().map(|(file, ())| file));
        }
        let mut seen = HashSet::new();
        files.retain(|file| seen.insert(file.path.clone()));
        Ok((files, std::mem::take(&mut *folders.lock())))
    }

    /// Brings one file's document up to date. Its times are trusted unless it `has_event` of its own.
    fn read(&mut self, file: &WalkedFile, metadata: &Metadata, has_event: bool) -> Entry {
        let doc = match self.docs.get(&file.path) {
            Some((_, Some(stored))) if !stored.is_plain_copy() => return Entry::Unsure,
            Some((doc, Some(stored))) if !has_event && stored.is_current(metadata) => Ok(Some(*doc)),
            None if !file.is_named && walk::starts_as_binary(&file.path) => return Entry::LeftOut,
            None => self.load(&file.path, None),
            Some(&(doc, _)) => {
                // An event does not say where a file was written, so to read only its new end could miss a match.
                if has_event && metadata.len() >= COSTLY && self.mentioned.insert(file.path.clone()) {
                    let advice = "an .ignore file can leave it out";
                    complain(&format_args!("{}: is read whole after each change; {advice}", file.path.display()));
                }
                self.load(&file.path, Some(doc))
            }
        };
        let entry = doc.and_then(|doc| {
            let Some(doc) = doc else { return Ok(Entry::Unsure) };
            let document = self.workspace.document(doc)?;
            let first_nul = match self.docs.get(&file.path) {
                Some((_, Some(stored))) => stored.first_nul(),
                _ => document.find(&Query::literal([0]))?.next().transpose()?.map(|nul| nul.start),
            };
            // The document may be another file's, if a writer changed the store just before the watcher opened it.
            Ok(if document.path() == Some(&file.path) && !document.is_modified() {
                Entry::File(doc, IndexedFile { len: metadata.len(), encoding: document.encoding(), first_nul })
            } else {
                Entry::Unsure
            })
        });
        // A file that cannot be read is reported by the searches.
        entry
            .inspect_err(|error| _ = (!matches!(error, Error::File { .. })).then(|| complain(error)))
            .unwrap_or(Entry::Unsure)
    }

    /// Returns `None` if the document has unsaved edits.
    fn load(&mut self, path: &Path, doc: Option<DocId>) -> sigrope::Result<Option<DocId>> {
        self.committed = None;
        let doc = match doc {
            Some(doc) => self.workspace.document_mut(doc)?.refresh()?.then_some(doc),
            None => Some(self.workspace.open(self.workspace.opener().open(path)?)?),
        };
        self.docs.extend(doc.map(|doc| (path.into(), (doc, None))));
        Ok(doc)
    }

    fn close_gone(&mut self, dirty: &[PathBuf], present: &HashMap<PathBuf, Entry>) -> Result<()> {
        for top in dirty {
            let from = self.docs.range::<Path, _>((Bound::Included(top.as_path()), Bound::Unbounded));
            let under = from.take_while(|(path, _)| path.starts_with(top));
            let gone = under.filter(|(path, _)| !matches!(present.get(*path), Some(Entry::File(..))) && is_gone(path));
            for (path, doc) in gone.map(|(path, &(doc, _))| (path.clone(), doc)).collect::<Vec<_>>() {
                if self.workspace.document(doc).is_ok_and(|document| !document.is_modified()) {
                    self.workspace.close(doc)?;
                    self.docs.remove(&path);
                    self.committed = None;
                }
            }
        }
        Ok(())
    }

    /// Commits, if a document or the index has changed.
    pub(super) fn commit(&mut self) -> sigrope::Result<()> {
        let index_bytes = Some(self.workspace.index_status().index_bytes);
        if self.committed != index_bytes {
            self.workspace.commit()?;
            self.committed = index_bytes;
        }
        Ok(())
    }
}

/// Adds what the walk has passed over: those of the dirty paths and of the folders' entries that exist.
fn add_left_out(entries: &mut HashMap<PathBuf, Entry>, dirty: &[PathBuf], names_in_doubt: &Gitignore) {
    let mut paths: Vec<PathBuf> = dirty.iter().filter(|path| path.symlink_metadata().is_ok()).cloned().collect();
    for (folder, entry) in entries.iter_mut().filter(|(_, entry)| matches!(entry, Entry::Folder)) {
        let listed =
            fs::read_dir(folder).and_then(|mut list| list.try_for_each(|one| one.map(|one| paths.push(one.path()))));
        if listed.is_err() {
            *entry = Entry::Unsure;
        }
    }
    for path in paths {
        let is_in_doubt = path.file_name().is_some_and(|name| names_in_doubt.matched(name, true).is_ignore());
        entries.entry(path).or_insert(if is_in_doubt { Entry::Unsure } else { Entry::LeftOut });
    }
}
