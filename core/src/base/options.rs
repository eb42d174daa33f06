//! The settings of a workspace.

use std::path::PathBuf;

use sigrope_sbtree::PAGE_SIZES;
pub use sigrope_sbtree::Suffixes;

use super::budget::Budget;
use super::threads::Threads;

const DEFAULT_PAGE_SIZE: usize = 8192;
/// What a workspace in place keeps to without a budget. The system's cache has its text and its index.
const IN_PLACE_BUDGET: Budget = Budget(256 << 20);
const DEFAULT_CACHE_LIMIT: u64 = 16 << 30;

/// When the index is brought up to date. Searches give the same answers either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Indexing {
    /// On background threads, shortly after each change, and only what pays for itself. Documents of under 8 MiB
    /// together get no index. Larger ones get the vocabulary and the gram filter. SB-trees are added for text that is spilled or stored,
    /// after [`wait_for_index`](crate::Workspace::wait_for_index), and once searches have spent as long on scanning
    /// as building the trees takes.
    #[default]
    Background,
    /// Only during [`Workspace::wait_for_index`](crate::Workspace::wait_for_index). Until that is called, no thread is
    /// started unless [`Options::threads`] or [`Options::search_threads`] asks for some, and no file is made unless the
    /// text outgrows its memory.
    OnDemand,
    /// Like [`Background`](Self::Background), but the filter and the SB-trees are always built.
    Full,
    /// For a workspace that only fills a store. It indexes when [`OnDemand`](Self::OnDemand) would, but has its threads
    /// from the start, and leaves out the anchors, which a store does not keep. [In place](Options::in_place) it leaves out
    /// the SB-trees too.
    ForStore,
}

/// The settings of a [`Workspace`](crate::Workspace). The defaults suit an editor. Each method is O(1).
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) indexing: Indexing,
    pub(crate) suffixes: Option<Suffixes>,
    pub(crate) memory: Option<Budget>,
    pub(crate) in_place: bool,
    pub(crate) cache_folder: Option<PathBuf>,
    pub(crate) cache_limit: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) search_threads: Option<usize>,
    pub(crate) scratch_folder: Option<PathBuf>,
    pub(crate) batch_bytes: Option<u64>,
    pub(crate) page_size: usize,
    pub(crate) leaf_window: Option<u16>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            indexing: Indexing::default(),
            suffixes: None,
            memory: None,
            in_place: false,
            cache_folder: None,
            cache_limit: DEFAULT_CACHE_LIMIT,
            threads: None,
            search_threads: None,
            scratch_folder: None,
            batch_bytes: None,
            page_size: DEFAULT_PAGE_SIZE,
            leaf_window: None,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// When to index. The default is [`Indexing::Background`].
    pub fn indexing(self, indexing: Indexing) -> Self {
        Self { indexing, ..self }
    }

    /// Which suffixes the SB-trees have. The default is what the store was last committed with, or else
    /// [`Suffixes::Sampled`]. A store whose trees are of the other kind builds them again.
    pub fn suffixes(self, suffixes: Suffixes) -> Self {
        Self { suffixes: Some(suffixes), ..self }
    }

    /// The memory for text, the index's cache, undo steps and building the index, at least 64 KiB. The
    /// text that does not fit goes to disk. The default is half of the machine's memory, and no limit on
    /// undo steps but each document's own.
    ///
    /// A workspace with this setting has its own pool of nodes, so a text from elsewhere is copied in, in O(n). Read
    /// files with its [`opener`](crate::Workspace::opener).
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(Budget(bytes.clamp(64 << 10, 1 << 56))), ..self }
    }

    /// Whether files are opened [in place](crate::document::Opener::in_place). The default is false.
    ///
    /// Such a workspace has its own pool of nodes, as one with a [budget](Self::memory) has, and without a budget aims at
    /// 256 MiB. Open its largest file first: that decides the size of the leaves. It starts its SB-trees at the first search
    /// that they would have made faster. In a store, a document that has never been edited leaves its text in its file, and
    /// once the store has been committed with this option it has it for good.
    pub fn in_place(self, in_place: bool) -> Self {
        Self { in_place, ..self }
    }

    /// The folder for [`Workspace::with_cache`](crate::Workspace::with_cache). The default is `sigrope/files` in the user's
    /// cache folder.
    pub fn cache_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache_folder: Some(folder.into()), ..self }
    }

    /// The size above which that folder loses the entries that were used least recently. The default is 16 GiB.
    pub fn cache_limit(self, bytes: u64) -> Self {
        Self { cache_limit: bytes, ..self }
    }

    /// The budget of a workspace that has its own pool for the sake of one.
    pub(crate) fn own_budget(&self) -> Option<Budget> {
        self.memory.or(self.in_place.then_some(IN_PLACE_BUDGET))
    }

    pub(crate) fn budget(&self) -> Budget {
        self.own_budget().unwrap_or_default()
    }

    /// How many threads share the workspace's work, from 1 to 256: reading a file, many edits at once, indexing, and
    /// searching. The default is one for each core, and for the SB-trees as many as the memory allows.
    ///
    /// With 1, no thread is started and all is done on the caller's. The index is then built by a wait for it, or by a
    /// count once scanning has cost as much as indexing does.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads.clamp(1, 256)), ..self }
    }

    pub(crate) fn make_threads(&self) -> Threads {
        match self.threads {
            Some(most) => Threads::new(most),
            None if self.indexing == Indexing::OnDemand => Threads::new(1),
            None => Threads::shared(),
        }
    }

    /// How many threads share a long search, the caller's included, from 1 to 256. The default is
    /// [`threads`](Self::threads).
    pub fn search_threads(self, threads: usize) -> Self {
        Self { search_threads: Some(threads.clamp(1, 256)), ..self }
    }

    /// The folder for the index and for spilled text when there is no store. Those files have no names and
    /// vanish with the workspace. The default is the user's cache folder, or else the temporary one.
    /// Unless [`memory`](Self::memory) is set, text is shared with other workspaces and spills to the default.
    pub fn scratch_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch_folder: Some(folder.into()), ..self }
    }

    /// The size of the index's pages, from 64 bytes to 64 KiB. The default is 8 KiB. Sampled trees have pages of
    /// at least 256 bytes.
    pub fn page_size(self, bytes: usize) -> Self {
        Self { page_size: bytes.clamp(*PAGE_SIZES.start(), *PAGE_SIZES.end()), ..self }
    }
}
