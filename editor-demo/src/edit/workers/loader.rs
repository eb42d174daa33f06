//! The thread that reads files and folders.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use crossbeam_channel::{Receiver, Sender, bounded};
use sigrope::search::Preview;
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, Document, Error, FileIdentity, Follower, Loading, Opener, Options, StoredFile, Workspace};

use sigrope_find::absolute;
use sigrope_find::walk::{self, Filters};

const REPORT_EVERY: Duration = Duration::from_millis(40);

pub(crate) enum Load {
    /// The start of a file that was named, to look at meanwhile.
    Progress(PathBuf, Loading),
    /// A large file that was named, any part of which can be looked at meanwhile.
    Ahead(PathBuf, Arc<Preview>),
    /// The workspace with the cache, which all that follows is read for.
    Workspace(Box<Workspace>),
    Read(Box<Opened>),
    /// A named pipe, or what a shell passes for `<(COMMAND)`.
    Pipe(PathBuf),
    /// A file that was named is open as it is, or is yet to be made.
    Known(PathBuf),
    New(PathBuf),
    Failed(String),
    Warning(String),
}

pub(crate) struct Opened {
    pub path: PathBuf,
    pub document: Document,
    pub is_named: bool,
    pub follower: Option<Follower>,
    /// For a document in place: what its file was like before it was read.
    pub in_place: Option<fs::Metadata>,
    /// For a document that has only the start of its file: all of that file.
    pub file: Option<Arc<Preview>>,
}

pub(crate) struct Order {
    pub paths: Vec<PathBuf>,
    /// Whether the user has named the paths. If not, they count as found in a folder.
    pub is_asked_for: bool,
    /// Whether the files that are named are to be followed.
    pub follows: bool,
    pub filters: Filters,
    pub opener: Opener,
    /// The files that are open, and what a store knows of those that it has.
    pub open: HashSet<PathBuf>,
    pub stored: HashMap<PathBuf, StoredFile>,
    pub store: Option<PathBuf>,
    /// A named file of at least this length stays in place.
    pub in_place_from: Option<u64>,
    /// The file whose cache is to be opened first, and the options for its workspace.
    pub cache: Option<(PathBuf, Options)>,
}

pub(crate) struct Loader {
    /// The channel disconnects when all files are read.
    pub loads: Receiver<Load>,
    pub cancel: CancelToken,
    /// Whether the first document is yet to come, to be shown.
    pub is_awaited: bool,
    pub follows: bool,
    pub files_read: u64,
}

impl Loader {
    pub(crate) fn start(mut order: Order) -> io::Result<Self> {
        let ((sender, loads), cancel) = (bounded(1024), CancelToken::new());
        order.opener = order.opener.cancelled_by(&cancel);
        let (token, is_awaited, follows) = (cancel.clone(), order.is_asked_for, order.follows);
        start_thread("sigrope-load", move || order.run(&sender, &token))?;
        Ok(Self { loads, cancel, is_awaited, follows, files_read: 0 })
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

impl Order {
    fn run(mut self, sender: &Sender<Load>, cancel: &CancelToken) {
        let (folders, files): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.paths).into_iter().partition(|path| path.is_dir());
        if let Some((cached, options)) = self.cache.take() {
            // Opening the cache takes O(nodes), so the first file is shown before that.
            files
                .iter()
                .take(1)
                .for_each(|first| self.show_meanwhile(&absolute(first).unwrap_or(first.clone()), sender));
            let workspace = Workspace::with_cache(cached, &options);
            self.opener = workspace.opener().cancelled_by(cancel);
            _ = sender.send(Load::Workspace(Box::new(workspace)));
        }
        let mut known = self.open.iter().map(|path| (FileIdentity::of(path), path.clone())).collect();
        for path in files.iter().take_while(|_| !cancel.is_cancelled()) {
            self.read(path, self.is_asked_for, &mut known, sender);
        }
        if folders.is_empty() {
            return;
        }
        let (mut walk, store) = (self.filters.walk(&folders), self.store.clone());
        let is_store = move |path: &Path| store.is_some() && absolute(path).ok() == store;
        walk.sort_by_file_name(Ord::cmp).filter_entry(move |entry| {
            !(entry.file_type().is_some_and(|kind| kind.is_dir()) && is_store(entry.path()))
        });
        for entry in walk.build().take_while(|_| !cancel.is_cancelled()) {
            match entry {
                Ok(entry) if walk::is_to_be_read(&entry) => self.read(entry.path(), false, &mut known, sender),
                Ok(_) => {}
                Err(error) => _ = sender.send(Load::Failed(walk::explain(&error))),
            }
        }
    }

    /// The file's metadata and its text, if it is to stay in place.
    fn large_file(&self, path: &Path) -> Option<(fs::Metadata, Arc<Preview>)> {
        let least = self.in_place_from?;
        let metadata = path.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() >= least)?;
        Some((metadata, Arc::new(Preview::open(path, None).ok()??)))
    }

    fn show_meanwhile(&self, path: &Path, sender: &Sender<Load>) {
        if let Some((_, file)) = self.large_file(path) {
            _ = sender.send(Load::Ahead(path.into(), file));
        }
    }

    /// `known` has the path by which each file was first reached.
    fn read(
        &mut self,
        given: &Path,
        is_named: bool,
        known: &mut HashMap<FileIdentity, PathBuf>,
        sender: &Sender<Load>,
    ) {
        let path = absolute(given).or_else(|_| std::path::absolute(given)).unwrap_or(given.into());
        let path =
            if self.open.contains(&path) { path } else { known.entry(FileIdentity::of(&path)).or_insert(path).clone() };
        let is_stale = |stored: StoredFile| {
            stored.is_plain_copy() && fs::metadata(&path).is_ok_and(|now| !stored.is_current(&now))
        };
        if is_named && is_pipe(&path) {
            _ = sender.send(Load::Pipe(path));
            return;
        }
        if !self.open.insert(path.clone()) && !self.stored.remove(&path).is_some_and(is_stale) {
            is_named.then(|| sender.send(Load::Known(path)));
            return;
        }
        if !is_named && walk::starts_as_binary(&path) {
            return;
        }
        let mut due = Instant::now();
        let progress = |loading| {
            if is_named && Instant::now() >= due {
                due = Instant::now() + REPORT_EVERY;
                _ = sender.send(Load::Progress(path.clone(), loading));
            }
        };
        let (in_place, file) = is_named.then(|| self.large_file(&path)).flatten().unzip();
        // A store would keep a document that is still loading as if that were all of it.
        let is_gradual = in_place.is_some() && self.store.is_none();
        if in_place.is_some() && !is_gradual {
            self.show_meanwhile(&path, sender);
        }
        let opener = self.opener.clone().decompress(is_named).in_place(in_place.is_some());
        let follows = is_named && self.follows;
        let with_follower = |(document, follower)| (document, Some(follower));
        let opened = match (is_gradual, follows) {
            (true, true) => opener.follow_gradually(&path, |_| {}).map(with_follower),
            (true, false) => opener.open_gradually(&path, |_| {}).map(with_follower),
            (false, true) => opener.follow(&path, progress).map(with_follower),
            (false, false) => opener.open_with_progress(&path, progress).map(|document| (document, None)),
        };
        let copies = opened.iter().filter(|_| is_named).flat_map(|(document, _)| document.recovery_copies());
        let warning =
            copies.last().map(|copy| format!("A save was cut short; the old content is in {}", copy.display()));
        let warning = warning.or_else(|| Some(opened.as_ref().ok()?.0.read_warning()?.to_owned()));
        _ = sender.send(match opened {
            Ok((document, follower)) => {
                Load::Read(Box::new(Opened { path, document, is_named, follower, in_place, file }))
            }
            Err(Error::File { source, .. }) if is_named && source.kind() == io::ErrorKind::NotFound => Load::New(path),
            Err(error) => Load::Failed(error.to_string()),
        });
        warning.map(|warning| sender.send(Load::Warning(warning)));
    }
}

#[cfg(unix)]
fn is_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type()))
}

#[cfg(not(unix))]
fn is_pipe(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().starts_with(br"\\.\pipe\")
}
