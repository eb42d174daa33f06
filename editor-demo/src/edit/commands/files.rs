//! Opening, reloading and closing.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sigrope::{DocId, Document, Encoding, ReadText, Reload, Result, StoredFile, Text};

use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::view::View;
use crate::edit::view::layout::printable;
use crate::edit::workers::loader::{Load, Loader, Order};

/// A file that is shown while it is being read.
pub(crate) struct Preview {
    pub path: PathBuf,
    pub text: Text,
    pub percent: u64,
    pub view: View,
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
    pub(crate) fn load(
        &mut self,
        paths: Vec<PathBuf>,
        stored: HashMap<PathBuf, StoredFile>,
        follows: bool,
    ) -> Result<()> {
        self.outside.watcher.iter().for_each(|watcher| watcher.add(&paths));
        // A folder that is still being read goes on afterwards.
        self.loaders.push(Loader::start(Order { stored, follows, ..self.order(paths) })?);
        Ok(())
    }

    /// Reads files of an open folder, whether or not they are open, and leaves the screen as it is.
    pub(crate) fn load_unasked(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        let mut order = Order { is_asked_for: false, ..self.order(paths) };
        order.paths.iter().for_each(|path| _ = order.open.remove(path));
        self.loaders.push(Loader::start(order)?);
        Ok(())
    }

    fn order(&self, paths: Vec<PathBuf>) -> Order {
        let (opener, open) = (self.workspace.opener(), self.by_path.keys().cloned().collect());
        let (filters, store) = (self.filters, self.store_folder());
        Order { paths, is_asked_for: true, follows: false, filters, opener, open, stored: HashMap::new(), store }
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

    /// Handles a message from the latest loader. `None` means that it has finished.
    pub(crate) fn take_load(&mut self, load: Option<Load>) -> Result<()> {
        let (is_awaited, mut follower) = (self.awaits_file(), None);
        let (doc, path, is_named) = match load {
            None => {
                (self.preview, _) = (None, self.loaders.pop());
                return self.show_something();
            }
            Some(Load::Progress(path, loading)) if is_awaited => {
                let (percent, view) =
                    (100 * loading.read_bytes / loading.file_bytes.max(1), self.preview.take().map(|old| old.view));
                self.preview = Some(Preview { path, text: loading.text, percent, view: view.unwrap_or_default() });
                return Ok(());
            }
            Some(Load::Progress(..)) => return Ok(()),
            Some(Load::Failed(cause)) => {
                self.preview = None;
                self.complain(cause);
                return Ok(());
            }
            Some(Load::Known(path)) => (self.by_path.get(&path).copied(), path, true),
            Some(Load::Pipe(path)) => {
                self.loaders.iter_mut().for_each(|loader| loader.is_awaited = false);
                let name = self.label(&path);
                return self.follow_pipe(NamedPipe(path, None), &name);
            }
            Some(Load::Warning(warning)) => {
                self.complain(warning);
                return Ok(());
            }
            Some(Load::New(path)) => match self.document_at(&path) {
                Some(doc) => (Some(doc), path, true),
                None => {
                    self.say(format!("{} is a new file; Ctrl-S makes it", self.shown(&path)));
                    (Some(self.add_unwritten(Text::new(), path.clone())?), path, true)
                }
            },
            Some(Load::Read { path, document, follower: own, .. }) if document.is_streamed() => {
                follower = own.map(|follower| *follower);
                (Some(self.add_archive(*document, &path)?), path, true)
            }
            Some(Load::Read { path, document, is_named, follower: own }) => {
                follower = own.map(|follower| *follower);
                (Some(self.add_file(*document)?), path, is_named)
            }
        };
        self.session.touch();
        self.loaders
            .last_mut()
            .into_iter()
            .for_each(|loader| (loader.is_awaited, loader.files_read) = (false, loader.files_read + 1));
        if let Some(doc) = doc.filter(|_| is_awaited && (is_named || self.current.is_none())) {
            self.views.extend(
                self.preview
                    .take()
                    .filter(|preview| preview.view.cursor > 0 || preview.view.top > 0)
                    .map(|preview| (doc, preview.view)),
            );
            self.show(doc);
        }
        let Some(doc) = doc else { return Ok(()) };
        if is_named && self.loaders.last().is_some_and(|loader| loader.follows) {
            self.follow(doc, follower)?;
        }
        self.go_to_expected_place(&path, doc)?;
        if is_awaited {
            self.search_from_here();
        }
        Ok(())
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

    fn add_file(&mut self, document: Document) -> Result<DocId> {
        let path = document.path().map(PathBuf::from).unwrap_or_default();
        let Some(doc) = self.by_path.get(&path).copied().or_else(|| self.restored_at(&path)) else {
            return self.workspace.open(document).inspect(|&doc| _ = self.by_path.insert(path, doc));
        };
        // The document is older than this reading of its file.
        let is_unsaved = self.is_unsaved(doc);
        let mut old = self.workspace.document_mut(doc)?;
        match () {
            () if is_unsaved => {}
            () if old.can_undo() || old.can_redo() => self.stale.push(doc),
            () => {
                *old = document;
                self.outside.changed.remove(&doc);
            }
        }
        Ok(doc)
    }

    /// Adds a document that has no file yet. `name` is the file to make if it is absolute, and else a label.
    pub(crate) fn add_unwritten(&mut self, text: Text, name: PathBuf) -> Result<DocId> {
        let doc = self.workspace.open(text)?;
        self.by_path.extend(name.is_absolute().then(|| (name.clone(), doc)));
        self.names.insert(doc, name);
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
        if self.current == Some(doc) {
            (self.current, self.search.filter) = (self.neighbour(false).filter(|&other| other != doc), None);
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
