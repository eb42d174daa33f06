//! Which of the user's files some text of this process refers to, so that no save pulls a file from under it.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;
use std::sync::{Arc, LazyLock, Weak};

use ahash::AHashMap;
use parking_lot::Mutex;
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::NodeRef;
use smallvec::SmallVec;

use super::{FileIdentity, Subject, regular_file};
use crate::base::encoding::{Charset, Encoding};
use crate::io::pager::{LeafPager, Referrer};
use crate::io::storage::SourceFile;
use crate::text::Text;

static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);

#[derive(Default)]
struct Registry {
    by_file: AHashMap<FileIdentity, SmallVec<[Entry; 1]>>,
    /// The number of files at which those that are no longer used are forgotten.
    sweep_at: usize,
}

struct Entry(Weak<LeafPager>, Weak<SourceFile>);

impl Registry {
    fn of(&self, identity: &FileIdentity) -> Vec<Referrer> {
        let upgrade =
            |Entry(pager, source): &Entry| Some(Referrer { pager: pager.upgrade()?, source: source.upgrade()? });
        self.by_file.get(identity).into_iter().flatten().filter_map(upgrade).collect()
    }

    fn add(&mut self, identity: FileIdentity, Referrer { pager, source }: &Referrer) {
        let is_used = |Entry(_, source): &mut Entry| source.strong_count() > 0;
        if self.by_file.len() >= self.sweep_at {
            self.by_file.values_mut().for_each(|entries| entries.retain(is_used));
            self.by_file.retain(|_, entries| !entries.is_empty());
            self.sweep_at = 2 * self.by_file.len() + 64;
        }
        let entries = self.by_file.entry(identity).or_default();
        entries.retain(is_used);
        entries.push(Entry(Arc::downgrade(pager), Arc::downgrade(source)));
    }
}

/// What the leaves of a pool use to refer to a file. `open` is called if the file may stay open.
pub(super) fn refer_to(
    pool: &Pool,
    path: &Path,
    metadata: &Metadata,
    open: impl FnOnce() -> io::Result<File>,
) -> Referrer {
    let pager = LeafPager::of(pool);
    let identity = FileIdentity::known_as(path, Some(Subject::At(path, metadata)));
    let mut registry = REGISTRY.lock();
    // The identity of a file that is not held open may have passed to another.
    let is_it =
        |known: &Referrer| Arc::ptr_eq(&known.pager, &pager) && (known.source.is_held() || known.source.path == path);
    let referrer = registry.of(&identity).into_iter().find(is_it).unwrap_or_else(|| {
        let new = Referrer { pager, source: SourceFile::new(path) };
        registry.add(identity, &new);
        new
    });
    drop(registry);
    if !referrer.source.is_held() && referrer.pager.holder.has_room_for(metadata.len()) {
        open().into_iter().for_each(|file| referrer.source.hold(file, &referrer.pager.holder));
    }
    referrer
}

/// The sources of any pool that are the file now at `path`.
pub(crate) fn sources_at(path: &Path) -> Vec<Referrer> {
    if REGISTRY.lock().by_file.is_empty() {
        return Vec::new();
    }
    let identity = FileIdentity::of(path);
    REGISTRY.lock().of(&identity)
}

/// Keeps these sources readable once their file has lost its name.
pub(super) fn hold(sources: &[Referrer]) -> io::Result<()> {
    for Referrer { source, pager } in sources.iter().filter(|it| !it.source.is_held()) {
        match source.open() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            file => source.hold(file?, &pager.holder),
        }
    }
    Ok(())
}

/// Says that the file at `path` has `text`. Those of its leaves that are in sources then refer to that file, and no longer
/// to the `outdated` ones, whose blocks the system can then free. O(leaves).
pub(crate) fn point_at(path: &Path, text: &Text, encoding: Encoding, outdated: &[Referrer]) {
    let root = text.known_string().and_then(NodeRef::root).filter(|_| encoding.charset == Charset::Utf8);
    if let Some((root, metadata)) = root.zip(regular_file(path).ok()) {
        let outdated: Vec<_> = outdated.iter().map(|old| old.source.clone()).collect();
        let referrer = refer_to(text.pool(), path, &metadata, || File::open(path));
        referrer.point_at(root, encoding.bom().len() as u64, &outdated);
    }
}
