//! What the tests, benchmarks and fuzz targets reach past the public API for. It may change in any release.

use std::io;
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use crate::base::threads::Threads;
pub use crate::file::calls::{Call, Interception};
use crate::index::Part;
use crate::io::pager::LeafPager;
pub use crate::io::storage::simulated::{Disk, Fault, Traffic};
use crate::io::storage::{Native, TreeHost, Volume};
pub use crate::store::reseal::reseal;
use crate::{Options, Result, StoreReader, Suffixes, Workspace};
use sigrope_sbtree::fold::Folded;
use sigrope_sbtree::sampling::{KEY, first_point};
use sigrope_sbtree::{BuildMemory, PageAllowance, SbTree, Strings, TreeBuilder, search_all};

/// The bytes with their case folded, as the index has them.
pub fn fold(bytes: &[u8]) -> Vec<u8> {
    sigrope_sbtree::fold::fold(bytes)
}

impl Disk {
    /// A workspace that spills to this disk.
    pub fn workspace(&self, options: &Options) -> Workspace {
        Workspace::on_volume(options, Volume::new(self.clone()))
    }

    /// Workspaces that share a pool, as default ones do. It keeps `pinned_bytes` in memory and spills to this disk.
    pub fn neighbours<const N: usize>(&self, pinned_bytes: u64, options: &Options) -> [Workspace; N] {
        let volume = Volume::new(self.clone());
        let pager = LeafPager::new(volume.clone(), pinned_bytes, Threads::shared());
        let shared = (pager.clone(), pager.pool(sigrope_signatures::Pool::DEFAULT_WINDOW, pinned_bytes));
        std::array::from_fn(|_| Workspace::beside_others(&shared, options, volume.clone()))
    }

    /// A workspace with its store on this disk.
    pub fn open_store(&self, options: &Options) -> Result<Workspace> {
        Workspace::open_store_on(Volume::new(self.clone()), Path::new("store"), options)
    }

    /// A reader of the store on this disk.
    pub fn reader(&self) -> Result<StoreReader> {
        StoreReader::on_volume(Volume::new(self.clone()), Path::new("store"))
    }
}

impl Workspace {
    /// The nodes ever made in the workspace's pool.
    pub fn nodes_made(&self) -> u64 {
        self.snapshot().map_or(0, |snapshot| snapshot.index().pool().usage().nodes_made)
    }

    /// Whether the anchors are built, or being built.
    pub fn has_anchors(&self) -> bool {
        self.snapshot().is_ok_and(|snapshot| snapshot.index().trees.has_anchors())
    }

    /// Builds the vocabulary, however little text there is, and nothing else.
    pub fn wait_for_vocabulary(&self) -> Result<()> {
        self.snapshot().map(|snapshot| snapshot.index().build(Part::Vocabulary, &crate::CancelToken::new()))?
    }

    /// Builds the gram filter, however little text there is, and no SB-trees.
    pub fn wait_for_filter(&self) -> Result<()> {
        self.snapshot().map(|snapshot| snapshot.index().build_filters(&crate::CancelToken::new()))?
    }
}

struct Borrowed<'a>(&'a [Arc<[u8]>]);

impl Strings for Borrowed<'_> {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        Ok(&self.0[number][..])
    }

    fn len_of(&self, number: usize) -> u64 {
        self.0[number].len() as u64
    }
}

/// An SB-tree alone, with its strings. There is at least one, and none is empty.
pub struct Tree {
    tree: SbTree,
    builder: TreeBuilder,
    /// The strings, by number.
    pub strings: Vec<Arc<[u8]>>,
}

/// What a search of a [`Tree`] found.
pub struct Found {
    /// Each occurrence as a string's number and an offset, in order.
    pub occurrences: Vec<(usize, usize)>,
    /// The pages and strings read to find their range, before any was listed.
    pub reads: u64,
}

impl Tree {
    /// Builds a tree within `memory`, on a simulated disk or else in a real file. No page is cached.
    pub fn build(strings: Vec<Arc<[u8]>>, disk: Option<&Disk>, page_size: usize, memory: u64) -> io::Result<Self> {
        Self::build_of(Suffixes::All, strings, disk, page_size, memory)
    }

    /// The same for either kind of tree.
    pub fn build_of(
        suffixes: Suffixes,
        strings: Vec<Arc<[u8]>>,
        disk: Option<&Disk>,
        page_size: usize,
        memory: u64,
    ) -> io::Result<Self> {
        let volume = disk.map_or_else(|| Volume::new(Native::new(None)), |disk| Volume::new(disk.clone()));
        let builder = TreeBuilder::new(
            Arc::new(TreeHost { volume, threads: Threads::new(3) }),
            suffixes,
            page_size,
            PageAllowance::new(0),
        );
        Ok(Self {
            tree: builder.build(&Borrowed(&strings), BuildMemory { bytes: memory, threads: 2 })?,
            builder,
            strings,
        })
    }

    /// The tree with some more strings, and without those that have these numbers.
    pub fn update(&self, added: &[Arc<[u8]>], removed: &[usize]) -> io::Result<Self> {
        let all = [&self.strings, added].concat();
        let tree = self.tree.update(&Borrowed(&all), removed)?;
        let strings = (0..).zip(all).filter(|(number, _)| !removed.contains(number)).map(|(_, string)| string);
        Ok(Self { tree, builder: self.builder.clone(), strings: strings.collect() })
    }

    /// The tree of the strings that `keeps` picks by tree and number.
    pub fn merge(trees: &[&Self], keeps: impl Fn(usize, usize) -> bool) -> io::Result<Self> {
        let all = trees.iter().enumerate().flat_map(|(tree, its)| (0..its.strings.len()).map(move |at| (tree, at)));
        let strings: Vec<_> =
            all.filter(|&(tree, at)| keeps(tree, at)).map(|(tree, at)| trees[tree].strings[at].clone()).collect();
        let (builder, inner) = (trees[0].builder.clone(), trees.iter().map(|its| &its.tree).collect::<Vec<_>>());
        Ok(Self {
            tree: builder.merge(&inner, keeps, &Borrowed(&strings), BuildMemory { bytes: 0, threads: 3 })?,
            builder,
            strings,
        })
    }

    /// Searches for a pattern that is not empty.
    pub fn find(&self, pattern: &[u8]) -> io::Result<Found> {
        let strings = Borrowed(&self.strings);
        let searches = search_all([(&self.tree, &strings)].into_iter(), pattern);
        let mut search = searches.map_err(|(_, error)| error)?.remove(0);
        let (reads, mut occurrences) = (search.reads, Vec::new());
        search.list(|string, offset| occurrences.push((string, offset)))?;
        occurrences.sort_unstable();
        Ok(Found { occurrences, reads })
    }

    /// Searches a sampled tree for a pattern of whole characters, in any case. Each occurrence is given by where it
    /// starts in its folded string. `None` if the pattern has no point.
    pub fn find_folded(&self, pattern: &[u8]) -> io::Result<Option<Found>> {
        let pattern = fold(pattern);
        let Some(point) = first_point(&pattern) else { return Ok(None) };
        let (mut found, mut folded) = (self.find(&pattern[point..pattern.len().min(point + KEY)])?, Folded::default());
        found.occurrences.retain_mut(|(string, offset)| {
            folded.set(&self.strings[*string]);
            let start = fold(&self.strings[*string][..*offset]).len().checked_sub(point);
            start.filter(|&start| folded.bytes[start..].starts_with(&pattern)).map(|start| *offset = start).is_some()
        });
        Ok(Some(found))
    }

    /// Verifies every invariant.
    pub fn check(&self) -> io::Result<()> {
        self.tree.check(&Borrowed(&self.strings))
    }

    /// The number of pages, and of their levels.
    pub fn size(&self) -> (u64, u8) {
        (self.tree.pages(), self.tree.levels())
    }
}

/// The settings that give tests deep trees, and many of them, from little text.
impl Options {
    /// Cuts leaves of about twice this many bytes. A store keeps the window that it was made with.
    pub fn leaf_window(self, window: u16) -> Self {
        Self { leaf_window: Some(window), ..self }
    }

    /// The most text in one tree of the index, up to 512 MiB and to what the memory for building it can hold.
    pub fn batch_bytes(self, bytes: u64) -> Self {
        Self { batch_bytes: Some(bytes.clamp(1, 512 << 20)), ..self }
    }
}
