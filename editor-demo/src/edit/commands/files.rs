//! Opening, reloading and closing.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sigrope::{DocId, Document, Encoding, Follower, Loading, ReadText, Reload, Result, Text};

use super::large::Ahead;
use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::view::View;
use crate::edit::view::layout::printable;
use crate::edit::workers::loader::{Load, Loader, Opened, Order};

/// A file that is shown while it is being read.
pub(crate) struct Preview {
    pub path: PathBuf,
    pub text: Text,
    pub percent: u64,
    pub view: View,
    /// Set if the text is a window that can move anywhere in the file, and not the start of it.
    pub ahead: Option<Ahead>,
}

/// It is opened by the thread that reads it, because opening waits for a writer.
struct NamedPipe(PathBuf, Option<File>);

impl Read for NamedPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file = self.1.take().map_or_else(|| File::open(&self.0), Ok)?;
        self.1.insert(file).read(buffer)
    }
}

/// The file is not opened for writing, because programs that watch it would take that for a change.
fn is_writable(path: &Path) -> bool {
    let Ok(metadata) = path.metadata() else { return true };
    #[cfg(unix)]
    if rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_err() {
        return false;
    }
    !metadata.permissions().readonly()
}

impl Editor {
    pub(crate) fn load(&mut self, paths: Vec<PathBuf>, follows: bool) -> Result<()> {
        self.start_loader(Order { follows, ..self.order(paths) })
    }

    pub(crate) fn start_loader(&mut self, order: Order) -> Result<()> {
        self.outside.watcher.iter().for_each(|watcher| watcher.add(&order.paths));
        // A folder that is still being read goes on afterwards.
        self.loaders.push(Loader::start(order)?);
        Ok(())
    }

    /// Reads a file as if it had been named, although it is open.
    pub(crate) fn load_again(&mut self, path: PathBuf, follows: bool, is_awaited: bool) -> Result<()> {
        let mut order = Order { follows, ..self.order(vec![path.clone()]) };
        order.open.remove(&path);
        self.loaders.push(Loader::start(order)?);
        self.loaders.iter_mut().rev().take(1).for_each(|loader| loader.is_awaited = is_awaited);
        Ok(())
    }

    /// Reads files of an open folder, whether or not they are open, and leaves the screen as it is.
    pub(crate) fn load_unasked(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        let mut order = Order { is_asked_for: false, ..self.order(paths) };
        order.paths.iter().for_each(|path| _ = order.open.remove(path));
        self.loaders.push(Loader::start(order)?);
        Ok(())
    }

    pub(crate) fn order(&self, paths: Vec<PathBuf>) -> Order {
        Order {
            paths,
            is_asked_for: true,
            follows: false,
            filters: self.filters,
            opener: self.workspace.opener(),
            open: self.by_path.keys().cloned().collect(),
            stored: HashMap::new(),
            store: self.store_folder(),
            in_place_from: self.large.policy.in_place_from,
            cache: None,
        }
    }

    pub(crate) fn store_folder(&self) -> Option<PathBuf> {
        self.store.as_deref().and_then(|store| sigrope_find::absolute(store).ok())
    }

    pub(crate) fn awaits_file(&self) -> bool {
        self.loaders.last().is_some_and(|loader| loader.is_awaited)
    }

    pub(crate) fn cancel_loading(&mut self) {
        self.take_load(None).unwrap_or_else(|error| self.complain(error));
        self.say("Cancelled");
    }

    /// Takes a file that was awaited off the screen. The window of a document stays.
    pub(crate) fn drop_preview(&mut self) {
        if self.shown_document().is_none() {
            self.preview = None;
        }
    }

    /// Handles a message from the latest loader. `None` means that it has finished.
    pub(crate) fn take_load(&mut self, load: Option<Load>) -> Result<()> {
        let is_awaited = self.awaits_file();
        let Some(load) = load else {
            self.drop_preview();
            self.loaders.pop();
            self.set_awaits_cache(false);
            if self.loaders.is_empty() {
                self.end_rereading();
            }
            return self.show_something();
        };
        match load {
            Load::Progress(path, loading) if is_awaited => self.show_progress(path, loading)?,
            Load::Ahead(path, file) if is_awaited => self.look_at_file(path, file)?,
            Load::Progress(..) | Load::Ahead(..) => {}
            Load::Workspace(workspace) => {
                self.workspace = *workspace;
                self.set_awaits_cache(false);
            }
            Load::Failed(cause) => {
                self.drop_preview();
                self.complain(cause);
            }
            Load::Warning(warning) => self.complain(warning),
            Load::Pipe(path) => {
                self.loaders.iter_mut().for_each(|loader| loader.is_awaited = false);
                let name = self.label(&path);
                self.follow_pipe(NamedPipe(path, None), &name)?;
            }
            Load::Known(path) => self.arrive(self.by_path.get(&path).copied(), &path, true, None)?,
            Load::New(path) => {
                let mut doc = self.document_at(&path);
                if doc.is_none() {
                    self.say(format!("{} is a new file; Ctrl-S makes it", self.shown(&path)));
                    doc = Some(self.add_unwritten(Text::new(), path.clone())?);
                }
                self.arrive(doc, &path, true, None)?;
            }
            Load::Read(opened) => self.take_opened(*opened)?,
        }
        Ok(())
    }

    fn show_progress(&mut self, path: PathBuf, loading: Loading) -> Result<()> {
        self.leave_window()?;
        let percent = 100 * loading.read_bytes / loading.file_bytes.max(1);
        self.preview = Some(match self.preview.take() {
            Some(window @ Preview { ahead: Some(_), .. }) => Preview { percent, ..window },
            old => {
                let view = old.map(|old| old.view).unwrap_or_default();
                Preview { path, text: loading.text, percent, view, ahead: None }
            }
        });
        Ok(())
    }

    fn loader_follows(&self) -> bool {
        self.loaders.last().is_some_and(|loader| loader.follows)
    }

    fn take_opened(&mut self, Opened { path, document, is_named, mut follower, in_place, file }: Opened) -> Result<()> {
        if document.is_streamed() {
            let doc = self.add_archive(document, &path)?;
            return self.arrive(Some(doc), &path, true, follower);
        }
        let (doc, is_taken) = self.add_file(document)?;
        if is_taken {
            in_place.into_iter().for_each(|metadata| self.note_in_place(doc, metadata));
            let is_loading = self.workspace.document(doc)?.is_loading();
            if let Some((file, follower)) = file.filter(|_| is_loading).and_then(|file| Some((file, follower.take()?)))
            {
                self.begin_loading(doc, file, follower, self.loader_follows())?;
            }
        }
        self.arrive(Some(doc), &path, is_named, follower)
    }

    /// Shows a document that a loader has brought or found open, if it was awaited, and puts its cursor in place.
    fn arrive(&mut self, doc: Option<DocId>, path: &Path, is_named: bool, follower: Option<Follower>) -> Result<()> {
        let is_awaited = self.awaits_file();
        self.session.touch();
        if let Some(loader) = self.loaders.last_mut() {
            loader.is_awaited = false;
            loader.files_read += 1;
        }
        let Some(doc) = doc else { return Ok(()) };
        let is_shown = is_awaited && (is_named || self.current.is_none());
        let has_moved = is_shown && self.shown_document().is_none() && self.take_over_preview(doc);
        if is_shown {
            self.show(doc);
        }
        let follows = is_named && self.loader_follows();
        if is_named {
            self.recall(doc, !has_moved && !follows)?;
        }
        if follows && !self.is_loading(doc) {
            self.follow(doc, follower)?;
        } else if follows && !has_moved {
            self.views.insert(doc, View::at(self.final_len(doc)?, 0));
        }
        self.keep_place()?;
        self.go_to_expected_place(path, doc)?;
        if is_awaited {
            self.search_from_here();
        }
        Ok(())
    }

    /// Gives a document the place that the user has gone to while it was awaited. Returns whether there is one.
    fn take_over_preview(&mut self, doc: DocId) -> bool {
        let has_moved = self.preview.is_some() && (self.cursor() > 0 || self.view().top > 0);
        match self.preview.take().filter(|_| has_moved) {
            Some(window @ Preview { ahead: Some(_), .. }) => {
                self.show(doc);
                self.preview = Some(window);
                self.attach_window(doc);
            }
            Some(preview) => _ = self.views.insert(doc, preview.view),
            None => {}
        }
        has_moved
    }

    /// The name of a document that came from a path but must not be saved there, so it is never absolute.
    fn label(&self, path: &Path) -> String {
        self.shown(path.strip_prefix(&self.folder).ok().or(path.file_name().map(Path::new)).unwrap_or(path))
    }

    fn add_archive(&mut self, document: Document, path: &Path) -> Result<DocId> {
        let doc = self.workspace.open(document)?;
        self.names.insert(doc, self.label(path).into());
        self.by_path.insert(path.into(), doc);
        self.archives.insert(doc);
        Ok(doc)
    }

    /// Returns the file's document, and whether that is now the given one.
    fn add_file(&mut self, document: Document) -> Result<(DocId, bool)> {
        let path = document.path().map(PathBuf::from).unwrap_or_default();
        let Some(doc) = self.by_path.get(&path).copied().or_else(|| self.restored_at(&path)) else {
            let doc = self.workspace.open(document)?;
            self.by_path.insert(path, doc);
            return Ok((doc, true));
        };
        // The document is older than this reading of its file.
        let old = self.workspace.document(doc)?;
        if self.is_unsaved(doc) {
            return Ok((doc, false));
        } else if (old.can_undo() || old.can_redo()) && !self.is_rereading(doc) {
            self.stale.push(doc);
            return Ok((doc, false));
        }
        self.forget_large(doc);
        *self.workspace.document_mut(doc)? = document;
        self.outside.changed.remove(&doc);
        Ok((doc, true))
    }

    /// Adds a document that has no file yet. `name` is the file to make if it is absolute, and else a label.
    pub(crate) fn add_unwritten(&mut self, text: Text, name: PathBuf) -> Result<DocId> {
        let doc = self.workspace.open(text)?;
        self.by_path.extend(name.is_absolute().then(|| (name.clone(), doc)));
        self.names.insert(doc, name);
        self.note_borrowed_text(doc);
        Ok(doc)
    }

    pub(crate) fn show_something(&mut self) -> Result<()> {
        if self.current.is_none() && !self.awaits_file() {
            let first = self.workspace.documents().next().map(|(doc, _)| doc);
            self.current = Some(first.map_or_else(|| self.add_unwritten(Text::new(), "untitled".into()), Ok)?);
        }
        Ok(())
    }

    /// A path as the user would type it, safe to draw.
    pub(crate) fn shown(&self, path: &Path) -> String {
        printable(path.strip_prefix(&self.folder).unwrap_or(path).as_os_str().as_encoded_bytes())
    }

    /// The document's file, the file that it is to make, or its label.
    pub(crate) fn file_of(&self, doc: DocId) -> Option<&Path> {
        self.workspace.document(doc).ok().and_then(Document::path).or(self.names.get(&doc).map(PathBuf::as_path))
    }

    pub(crate) fn name(&self, doc: DocId) -> String {
        self.file_of(doc).map_or_else(|| format!("document {doc}"), |path| self.shown(path))
    }

    /// Asks the file system whether the current document's file can be written, once each time it is shown.
    pub(crate) fn note_writability(&mut self) {
        if self.writability.map(|(doc, _)| doc) != self.current {
            let can_write = |doc| self.workspace.document(doc).ok().and_then(Document::path).is_none_or(is_writable);
            self.writability = self.current.map(|doc| (doc, can_write(doc) && !self.archives.contains(&doc)));
        }
    }

    /// Whether closing the document would lose text, other than what a pipe has given or a log has had.
    pub(crate) fn is_unsaved(&self, doc: DocId) -> bool {
        self.workspace.document(doc).is_ok_and(|document| self.has_unsaved(doc, document))
    }

    fn has_unsaved(&self, doc: DocId, document: &Document) -> bool {
        match document.path().is_some() || document.is_streamed() {
            true => document.is_modified() && !self.looks_back(doc),
            false => !document.is_empty(),
        }
    }

    pub(crate) fn unsaved(&self) -> impl Iterator<Item = DocId> {
        self.workspace.documents().filter(|&(doc, document)| self.has_unsaved(doc, document)).map(|(doc, _)| doc)
    }

    pub(crate) fn reload(&mut self, doc: DocId) -> Result<()> {
        self.reload_as(doc, None)
    }

    pub(crate) fn reload_as(&mut self, doc: DocId, encoding: Option<Encoding>) -> Result<()> {
        let reload = encoding.into_iter().fold(self.workspace.document(doc)?.begin_reload()?, Reload::encoding);
        self.begin(Work::Reloading, move |cancel| {
            let reloaded = reload.read(cancel);
            Box::new(move |editor| {
                editor.keeping_cursor(|workspace| workspace.document_mut(doc)?.finish_reload(reloaded?))?;
                editor.outside.changed.remove(&doc);
                editor.note_file_is_current(doc);
                editor.session.touch();
                editor.say(format!("Read {} again; Ctrl-Z there brings back what it had", editor.name(doc)));
                let found = editor.workspace.document(doc)?.encoding();
                if encoding.is_some() && found.has_bom() && encoding != Some(found.with_bom(false)) {
                    editor.complain(format!("The file's byte-order mark says {}", found.name()));
                }
                Ok(())
            })
        })
    }

    /// Begins to reload the next document whose file has changed, unless other work is under way.
    pub(crate) fn reload_stale(&mut self) {
        while self.task.is_none()
            && let Some(doc) = self.stale.pop()
        {
            if self.workspace.document(doc).is_ok_and(|document| !document.is_modified()) {
                self.reload(doc).unwrap_or_else(|error| self.complain(error));
            }
        }
    }

    pub(crate) fn close(&mut self, doc: DocId) -> Result<()> {
        self.note_place();
        // The keys that wait are for whatever is shown next.
        _ = self.leave_window();
        self.forget_large(doc);
        if self.current == Some(doc) {
            self.current = self.neighbour(false).filter(|&other| other != doc);
            self.search.drop_filter();
        }
        self.workspace.close(doc)?;
        self.following.forget(doc);
        self.by_path.retain(|_, other| *other != doc);
        (_, _) = (self.views.remove(&doc), self.names.remove(&doc));
        self.pipes.remove(&doc);
        self.archives.remove(&doc);
        self.session.touch();
        if self.is_done { Ok(()) } else { self.show_something() }
    }

    /// The document after or before the current one, wrapping round.
    pub(crate) fn neighbour(&self, forwards: bool) -> Option<DocId> {
        let docs = || self.workspace.documents().map(|(doc, _)| doc);
        match forwards {
            true => docs().find(|&doc| Some(doc) > self.current).or(docs().next()),
            false => docs().take_while(|&doc| Some(doc) < self.current).last().or(docs().last()),
        }
    }
}
