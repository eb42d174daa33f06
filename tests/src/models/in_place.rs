//! Documents that refer to their files, while other programs and their own saves change those files.
//!
//! Each document knows which *contents* it has taken bytes from in place. A content is one life of a file, and is *spoilt*
//! when it is overwritten. A document with no spoilt content must read whole. Any other may fail, but gives no other bytes.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::PathBuf;

use arbitrary::Arbitrary;
use sigrope::{CancelToken, DocId, Error, Indexing, Options, Query, ReadText, Workspace};
use tempfile::TempDir;

use super::{Pick, Snippet, Span, Window};
use crate::{indexes, occurrences};

const FILES: usize = 3;
const MOST_DOCUMENTS: usize = 5;
/// A pool keeps only so many small files open, and so only those outlast their names.
const HELD: usize = 8;

/// How a file is opened.
#[derive(Arbitrary, Clone, Copy, Debug, PartialEq)]
pub enum Way {
    /// In place, in one call.
    InPlace,
    /// In place, through a follower.
    Gradually,
    /// By copying.
    Copy,
}

/// One step.
#[derive(Arbitrary, Clone, Debug)]
pub enum Op {
    /// Opens a file.
    Open(Pick, Way),
    /// Closes a document.
    Close(Pick),
    /// Edits a document.
    Type(Pick, Span, Snippet),
    /// Copies a block from one document to another.
    Paste(Pick, Span, Pick),
    /// Makes a document of the bytes that another has.
    Retype(Pick),
    /// Undoes all, and redoes it.
    Rewind(Pick),
    /// Detaches a document.
    Detach(Pick),
    /// Saves a document to a file, which may have a second name and so be overwritten.
    Save(Pick, Pick, bool),
    /// Reads a document's file again.
    Reload(Pick),
    /// Another program appends to a file.
    Append(Pick, Snippet),
    /// It replaces a file by a rename, or overwrites it, with some of a document's bytes and some new ones.
    Rewrite(Pick, bool, Pick, Snippet),
    /// Builds the index.
    Index,
    /// Counts a part of a document in all.
    Count(Pick, Span),
    /// Ends the workspace, and starts another with the same cache or store.
    Restart,
}

struct Twin {
    doc: DocId,
    bytes: Vec<u8>,
    /// The text before the first edit.
    first: Vec<u8>,
    contents: BTreeSet<usize>,
    file: Option<usize>,
    way: Way,
}

struct Model {
    workspace: Workspace,
    twins: Vec<Twin>,
    /// The current content of each file.
    files: [usize; FILES],
    /// By content.
    spoilt: Vec<bool>,
    has_store: bool,
    options: Options,
    folder: TempDir,
}

/// Runs the steps in a workspace that has a store, or else the cache of the first file.
pub fn run((window, has_store): (Window, bool), first: &Snippet, ops: &[Op]) {
    let folder = tempfile::tempdir().unwrap();
    let options = crate::options(Some(window.get())).memory(1 << 20).indexing(Indexing::OnDemand).in_place(true);
    let options = options.cache_folder(folder.path().join("cache")).scratch_folder(folder.path());
    let mut model = Model {
        workspace: Workspace::new(),
        twins: Vec::new(),
        files: [0, 1, 2],
        spoilt: vec![false; FILES],
        has_store,
        options,
        folder,
    };
    for file in 0..FILES {
        fs::write(model.path(file), [&b"head "[..file], &first.bytes()].concat()).unwrap();
    }
    model.start();
    for op in ops {
        model.apply(op);
        model.twins.iter().for_each(|twin| _ = model.check(twin));
    }
}

impl Model {
    fn path(&self, file: usize) -> PathBuf {
        self.folder.path().join(file.to_string())
    }

    fn start(&mut self) {
        self.workspace = match self.has_store {
            true => Workspace::open_store(self.folder.path().join("store"), &self.options).unwrap(),
            false => Workspace::with_cache(self.path(0), &self.options),
        };
        assert!(self.has_store || self.workspace.has_cache());
    }

    fn is_at_risk(&self, twin: &Twin) -> bool {
        twin.contents.iter().any(|&content| self.spoilt[content])
    }

    /// The value, unless the text is unreadable for a good reason.
    fn allow<T>(&self, twins: &[usize], outcome: sigrope::Result<T>) -> Option<T> {
        let is_at_risk = twins.iter().any(|&twin| self.is_at_risk(&self.twins[twin]));
        outcome.inspect_err(|error| assert!(is_at_risk && matches!(error, Error::Damaged { .. }), "{error}")).ok()
    }

    fn check(&self, twin: &Twin) -> bool {
        let document = self.workspace.document(twin.doc).unwrap();
        assert!(!document.depends_on_file() || !twin.contents.is_empty());
        match document.to_vec() {
            Ok(bytes) => assert!(bytes == twin.bytes),
            Err(error) => {
                assert!(self.is_at_risk(twin) && matches!(error, Error::Damaged { .. }), "{error}");
                return false;
            }
        }
        true
    }

    /// Begins a new content of a file, after the old one has been overwritten or has lost its name.
    fn renew(&mut self, file: usize, is_overwritten: bool) {
        self.spoilt[self.files[file]] |= is_overwritten || self.spoilt.len() >= HELD;
        self.files[file] = self.spoilt.len();
        self.spoilt.push(false);
    }

    fn apply(&mut self, op: &Op) {
        let count = self.twins.len();
        let pick = |pick: &Pick| pick.below(count);
        match op {
            Op::Open(file, way) if count < MOST_DOCUMENTS => self.open(file.below(FILES), *way),
            Op::Append(file, more) => {
                let mut file = fs::File::options().append(true).open(self.path(file.below(FILES))).unwrap();
                file.write_all(&more.bytes()).unwrap();
            }
            Op::Restart => self.restart(),
            Op::Index => _ = self.workspace.wait_for_index(),
            _ if count == 0 => {}
            Op::Close(twin) => _ = self.workspace.close(self.twins.remove(pick(twin)).doc).unwrap(),
            Op::Type(twin, span, new) => {
                let twin = pick(twin);
                let range = span.range(&self.twins[twin].bytes);
                let typed =
                    self.workspace.document_mut(self.twins[twin].doc).unwrap().replace(range.clone(), new.bytes());
                if self.allow(&[twin], typed).is_some() {
                    self.twins[twin].bytes.splice(indexes(&range), new.bytes());
                }
            }
            Op::Paste(from, span, to) => self.paste(pick(from), *span, pick(to)),
            Op::Retype(twin) if count < MOST_DOCUMENTS => {
                let bytes = self.twins[pick(twin)].bytes.clone();
                let doc = self.workspace.open_text(&bytes).unwrap();
                let first = bytes.clone();
                self.twins.push(Twin { doc, bytes, first, contents: BTreeSet::new(), file: None, way: Way::Copy });
            }
            Op::Rewind(twin) => self.rewind(pick(twin)),
            Op::Detach(twin) => {
                let twin = pick(twin);
                let is_whole = !self.is_at_risk(&self.twins[twin]);
                let detached = self.workspace.document(self.twins[twin].doc).unwrap().detach();
                if self.allow(&[twin], detached).is_some() && is_whole {
                    self.twins[twin].contents.clear();
                }
            }
            Op::Save(twin, file, is_linked) => self.save(pick(twin), file.below(FILES), *is_linked),
            Op::Reload(twin) => self.reload(pick(twin)),
            Op::Rewrite(file, by_rename, twin, new) => {
                let file = file.below(FILES);
                let old = &self.twins[pick(twin)].bytes;
                let bytes = [&old[..old.len() / 3], &new.bytes(), &old[old.len() / 2..]].concat();
                let target = if *by_rename { self.folder.path().join("new") } else { self.path(file) };
                fs::write(&target, bytes).unwrap();
                fs::rename(target, self.path(file)).unwrap();
                self.renew(file, !by_rename);
            }
            Op::Count(twin, span) => {
                let bytes = &self.twins[pick(twin)].bytes;
                let pattern = &bytes[span.within(bytes.len())];
                let all: Vec<usize> = (0..count).collect();
                let expected: usize =
                    self.twins.iter().map(|twin| occurrences(&twin.bytes, pattern, false).len()).sum();
                let counted = self.allow(&all, self.workspace.count(&Query::literal(pattern)));
                assert!(counted.is_none_or(|counted| counted == expected as u64), "{counted:?} for {expected}");
            }
            Op::Open(..) | Op::Retype(_) => {}
        }
    }

    /// The bytes of a file, unless it would not be read as just those.
    fn plain_bytes(&self, file: usize) -> Option<Vec<u8>> {
        let starts_with_mark =
            |bytes: &Vec<u8>| bytes.first().is_some_and(|&first| matches!(first, 0 | 0xef | 0xfe | 0xff));
        Some(fs::read(self.path(file)).unwrap()).filter(|bytes| !starts_with_mark(bytes))
    }

    fn open(&mut self, file: usize, way: Way) {
        let Some(bytes) = self.plain_bytes(file) else { return };
        let opener = self.workspace.opener().encoding(sigrope::Encoding::UTF_8).in_place(way != Way::Copy);
        let document = match way {
            Way::Gradually => {
                let (mut document, mut follower) = opener.open_gradually(self.path(file), |_| {}).unwrap();
                while let Some(growth) = follower.wait(&CancelToken::new()).unwrap() {
                    document.grow(growth).unwrap();
                }
                document
            }
            _ => opener.open(self.path(file)).unwrap(),
        };
        let doc = self.workspace.open(document).unwrap();
        let contents = (way != Way::Copy).then_some(self.files[file]).into_iter().collect();
        self.twins.push(Twin { doc, first: bytes.clone(), bytes, contents, file: Some(file), way });
    }

    fn paste(&mut self, from: usize, span: Span, to: usize) {
        let range = span.range(&self.twins[from].bytes);
        let pasted = self.workspace.copy_block(self.twins[from].doc, range.clone(), self.twins[to].doc, 0);
        if self.allow(&[from, to], pasted).is_some() {
            let block = self.twins[from].bytes[indexes(&range)].to_vec();
            let contents = self.twins[from].contents.clone();
            self.twins[to].bytes.splice(..0, block);
            self.twins[to].contents.extend(contents);
        }
    }

    fn rewind(&mut self, twin: usize) {
        let twin = &self.twins[twin];
        if self.is_at_risk(twin) {
            return;
        }
        let mut document = self.workspace.document_mut(twin.doc).unwrap();
        let mut steps = 0;
        while document.can_undo() {
            document.undo().unwrap();
            steps += 1;
        }
        assert!(document.to_vec().unwrap() == twin.first);
        (0..steps).for_each(|_| _ = document.redo().unwrap());
    }

    fn save(&mut self, twin: usize, file: usize, is_linked: bool) {
        let link = self.folder.path().join("link");
        if is_linked {
            fs::hard_link(self.path(file), &link).unwrap();
        }
        let before = sigrope::FileIdentity::of(self.path(file));
        let path = self.path(file);
        let saved = self.workspace.document_mut(self.twins[twin].doc).unwrap().save_as(path);
        _ = fs::remove_file(link);
        if matches!(saved, Err(Error::Unconvertible { .. })) || self.allow(&[twin], saved).is_none() {
            return;
        }
        self.twins[twin].file = Some(file);
        if !self.is_at_risk(&self.twins[twin]) {
            assert!(fs::read(self.path(file)).unwrap().ends_with(&self.twins[twin].bytes));
        }
        // Our own save harms nothing. What it takes from the old content, it may leave in the new one.
        let old = self.files[file];
        if before != sigrope::FileIdentity::of(self.path(file)) {
            self.files[file] = self.spoilt.len();
            self.spoilt.push(false);
        }
        for (index, other) in self.twins.iter_mut().enumerate() {
            if other.contents.contains(&old) || index == twin && !other.contents.is_empty() {
                other.contents.insert(self.files[file]);
            }
        }
    }

    fn reload(&mut self, twin: usize) {
        let Some((file, bytes)) = self.twins[twin].file.and_then(|file| Some((file, self.plain_bytes(file)?))) else {
            return;
        };
        let mut document = self.workspace.document_mut(self.twins[twin].doc).unwrap();
        let reload = document.begin_reload().unwrap().encoding(sigrope::Encoding::UTF_8);
        let reloaded = reload.read(&CancelToken::new()).and_then(|reloaded| document.finish_reload(reloaded));
        drop(document);
        if self.allow(&[twin], reloaded).is_some() {
            self.twins[twin].bytes = bytes;
            if self.twins[twin].way != Way::Copy {
                self.twins[twin].contents.insert(self.files[file]);
            }
        }
    }

    fn restart(&mut self) {
        let all: Vec<usize> = (0..self.twins.len()).collect();
        let committed = self.workspace.commit();
        if self.allow(&all, committed).is_none() {
            return;
        }
        for twin in &mut self.twins {
            let document = self.workspace.document(twin.doc).unwrap();
            let has_versions = document.can_undo() || document.can_redo();
            let is_spoilt = twin.contents.iter().any(|&content| self.spoilt[content]);
            twin.way = Way::InPlace;
            // A document that has been edited is copied into the store. Any other is found again by its file's name.
            match twin.file.filter(|_| !has_versions && !twin.contents.is_empty()) {
                _ if is_spoilt => {}
                Some(file) if twin.contents.last() != Some(&self.files[file]) => {
                    twin.contents.insert(self.spoilt.len());
                    self.spoilt.push(true);
                }
                Some(_) => {}
                None => twin.contents.clear(),
            }
        }
        self.workspace = Workspace::new();
        self.start();
        self.twins.retain(|_| self.has_store);
    }
}
