//! A store's files, opened under its lock: what a workspace and a reader both start from.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::catalog::Catalog;
use super::head::{FORMAT_OF_COPIES, Found, HEAD, Head, NEW_HEAD};
use crate::base::error::{Error, Result};
use crate::index::filter::{Geometry, Matrix, Span};
use crate::io::storage::{Access, DataFile, FileId, FileName, Kind, LOCK, Lock, Storage, Volume, damaged};
use sigrope_sbtree::{PageAllowance, SbTree};

pub(crate) struct Opened {
    pub(super) path: PathBuf,
    pub(super) volume: Arc<Volume>,
    /// Where text is spilled to, if the store is a cache and so must have none.
    pub(crate) scratch: Option<Arc<Volume>>,
    pub(super) head: Head,
    pub(super) nodes: Option<Arc<DataFile>>,
    pub(super) catalogs: Vec<Arc<DataFile>>,
    pub(super) catalog: Catalog,
    /// The files of leaves, with their actual lengths.
    pub(super) packs: BTreeMap<FileId, (Arc<DataFile>, u64)>,
    /// Damage that does not prevent opening the store.
    pub(super) damage: Vec<io::Error>,
    pub(super) access: Access,
    pub(super) lock: Lock,
}

/// Gives an I/O error the store that it is about.
pub(super) fn about(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| match source.kind() {
        io::ErrorKind::InvalidData => Error::damaged(format_args!("{}: {source}", path.display())),
        _ => Error::File { path: path.into(), source },
    }
}

impl Opened {
    /// Opens the store in a folder. If there is none, a writer makes one with this `window`.
    pub(crate) fn new(volume: Arc<Volume>, path: &Path, window: Option<u16>) -> Result<Self> {
        let (folder, access) = (&*volume.folder, if window.is_some() { Access::Write } else { Access::Read });
        let read_head = || match Head::read(folder).map_err(about(path))? {
            Found::Newer(format) => Err(Error::NewerStore { path: path.into(), format }),
            Found::Head { head, is_whole } => Ok(Some((head, is_whole))),
            Found::Nothing => {
                let names = folder.names().map_err(about(path))?;
                if names.iter().any(|name| FileName::parse(name).is_some()) && !names.iter().any(|name| name == HEAD) {
                    return Err(Error::damaged(format_args!("{}: the file {HEAD} is missing", path.display())));
                }
                let is_empty = names.iter().all(|name| [LOCK, HEAD, NEW_HEAD, "lost+found"].contains(&name.as_str()));
                if is_empty && window.is_some() { Ok(None) } else { Err(Error::NotAStore { path: path.into() }) }
            }
        };
        // Check before creating the lock file, so that a folder that is refused stays untouched.
        read_head()?;
        let lock = folder.lock(access).map_err(about(path))?.ok_or_else(|| Error::StoreInUse { path: path.into() })?;
        let (head, is_whole) = match read_head()? {
            Some(found) => found,
            None => {
                let head = Head { format: FORMAT_OF_COPIES, window: window.unwrap_or_default(), ..Head::default() };
                head.prepare(folder).and_then(|()| Head::install(folder)).map_err(about(path))?;
                (head, true)
            }
        };
        let (nodes, catalogs, catalog, packs) = Default::default();
        let damage = (!is_whole).then(|| damaged(format_args!("one copy of the {HEAD}"))).into_iter().collect();
        let mut opened = Self {
            path: path.into(),
            volume,
            scratch: None,
            head,
            nodes,
            catalogs,
            catalog,
            packs,
            damage,
            access,
            lock,
        };
        opened.open_files().map_err(about(path))?;
        Ok(opened)
    }

    /// Whether it was committed by a workspace in place.
    pub(crate) fn is_in_place(&self) -> bool {
        self.refers() && self.catalog.extras().in_place
    }

    /// Whether some of its leaves may be in the user's files.
    pub(super) fn refers(&self) -> bool {
        self.head.format > FORMAT_OF_COPIES
    }

    /// Opens a file, or returns `None` if it is missing. Other errors may be transient, so they do not count as
    /// damage.
    fn file(&mut self, id: FileId, kind: Kind) -> io::Result<Option<Arc<DataFile>>> {
        match self.volume.open(FileName(id, kind), self.access) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.damage.push(error);
                Ok(None)
            }
            file => file.map(Some),
        }
    }

    fn open_files(&mut self) -> io::Result<()> {
        let Some(logs) = self.head.logs else { return Ok(()) };
        self.nodes = Some(self.volume.open(FileName(logs.nodes, Kind::Nodes), self.access)?);
        for id in logs.catalogs {
            let copy = self.file(id, Kind::Catalog)?;
            self.catalogs.extend(copy);
        }
        self.catalog = Catalog::read(&self.catalogs, logs.catalog_len)?;
        for (id, len) in self.head.packs.clone() {
            if let Some(file) = self.file(id, Kind::Text)? {
                self.packs.insert(id, (file.clone(), file.size()?.min(len)));
            }
        }
        Ok(())
    }

    /// A tree, and the numbers of its leaves.
    pub(super) fn tree(&self, id: FileId, allowance: &Arc<PageAllowance>) -> io::Result<(SbTree, Vec<u32>)> {
        let file = self.volume.open(FileName(id, Kind::Tree), self.access)?;
        let name = file.name;
        let tree = self.catalog.tree(id).and_then(|(suffixes, mut entry)| {
            let tree = SbTree::open(std::iter::from_fn(|| entry.number()), suffixes, file, allowance.clone())?;
            let leaves = entry.0.as_chunks().0.get(..tree.lens().len())?;
            Some((tree, leaves.iter().copied().map(u32::from_le_bytes).collect()))
        });
        tree.ok_or_else(|| damaged(name))
    }

    /// The matrix of a table of the filter, and the spans and numbers of its nodes.
    pub(super) fn table(&self, id: FileId) -> io::Result<(Matrix, Vec<(Span, u32)>)> {
        let name = FileName(id, Kind::Filter);
        let (file, geometry) = (self.volume.open(name, self.access)?, Geometry::of_window(self.head.window));
        self.catalog
            .table(id)
            .and_then(|mut entry| Matrix::open(&mut entry, geometry, file))
            .ok_or_else(|| damaged(name))
    }
}
