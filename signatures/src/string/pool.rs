//! The pool of strings, and the reclamation of what no handle holds.
//!
//! The table holds one reference to every node. Every other reference is held by a parent, is eventually passed to
//! [`Pool::release`], or is outlived by a reference of those two kinds. So a released node whose only other reference
//! is the table's is garbage. Garbage is freed from a work list, a bounded amount at a time: no recursion, and no
//! drop or edit pays for a large text.

use std::any::Any;
use std::fmt;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, RwLock};

use super::SigString;
use super::key::Keys;
use crate::dag::intern::{Interner, Usage};
use crate::dag::node::Node;
use crate::dag::paging::{Home, Pager, Paging};
use crate::dag::pinned::SLAB_BYTES;
use crate::parse::cuts::Window;

/// The references examined by one drop or one edit: several times what an edit makes.
const SLICE: usize = 512;

/// A pool of strings that share their nodes. Cloning gives another handle to the same pool.
#[derive(Clone)]
pub struct Pool(pub(crate) Arc<Handle>);

/// The user of a pool on whose behalf some strings are made: a workspace, say.
pub trait Host: Any + Send + Sync {
    /// Has another thread call [`Pool::reclaim`], and says whether one will. If not, later edits free the garbage.
    fn reclaim_later(&self, pool: Pool) -> bool;
}

/// One user's way into a pool. A string keeps the handle of the string that it was made from.
pub(crate) struct Handle {
    shared: Arc<Shared>,
    host: Option<Arc<dyn Host>>,
    /// The bytes that this user may still pin while the pool is full. `u64::MAX` is never used up.
    grace: AtomicU64,
}

impl Deref for Handle {
    type Target = Shared;

    #[inline]
    fn deref(&self) -> &Shared {
        &self.shared
    }
}

pub(crate) struct Shared {
    /// It is settled at its first use.
    window: OnceLock<Window>,
    least_window: u16,
    pub interner: Interner,
    pub keys: RwLock<Keys>,
    /// Only the thread that holds this lock frees garbage.
    work_list: Mutex<Vec<Arc<Node>>>,
    reclaimer_called: AtomicBool,
}

impl Shared {
    #[inline]
    pub(crate) fn window(&self) -> Window {
        *self.window.get_or_init(|| Window(self.least_window.into()))
    }
}

impl Pool {
    /// The `w` that gives leaves of about 2 KiB.
    pub const DEFAULT_WINDOW: u16 = 1024;

    /// An empty pool whose leaves are cut where a hash is the highest within `window` bytes.
    /// A window of 0 makes each character a leaf.
    pub fn new(window: u16) -> Self {
        Self::build(window, Interner::new(u64::MAX, None))
    }

    /// Like [`new`](Self::new), with a pager for the bytes of leaves.
    #[doc(hidden)]
    pub fn with_paging(window: u16, paging: Paging) -> Self {
        Self::build(window, Interner::new(u64::MAX, Some(paging)))
    }

    pub(crate) fn build(window: u16, interner: Interner) -> Self {
        let shared = Arc::new(Shared {
            window: OnceLock::new(),
            least_window: window,
            interner,
            keys: RwLock::default(),
            work_list: Mutex::default(),
            reclaimer_called: AtomicBool::new(false),
        });
        Self(Arc::new(Handle { shared, host: None, grace: AtomicU64::new(0) }))
    }

    /// A handle to the same pool for another user. Its first `grace` bytes stay in memory even if others have filled
    /// the pool. With `u64::MAX`, all do, and every chunk of its strings is borrowed.
    #[doc(hidden)]
    pub fn hosted_by(&self, host: Arc<dyn Host>, grace: u64) -> Self {
        Self(Arc::new(Handle { shared: self.0.shared.clone(), host: Some(host), grace: AtomicU64::new(grace) }))
    }

    /// Whether one handle is a clone of the other.
    #[doc(hidden)]
    #[inline]
    pub fn is_same_handle(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The user of this handle.
    #[doc(hidden)]
    pub fn host(&self) -> Option<&dyn Any> {
        self.0.host.as_deref().map(|host| host as &dyn Any)
    }

    /// The pager, if the pool has one.
    #[doc(hidden)]
    pub fn pager(&self) -> Option<&Arc<dyn Pager>> {
        self.0.interner.paging.as_ref().map(|paging| &paging.pager)
    }

    /// Whether the leaves that are made through this handle now go to the pager.
    #[doc(hidden)]
    #[inline]
    pub fn is_paging(&self) -> bool {
        self.0.interner.is_full() && self.0.grace.load(Ordering::Relaxed) == 0
    }

    pub(crate) fn is_only_in_memory(&self) -> bool {
        self.0.grace.load(Ordering::Relaxed) == u64::MAX
    }

    /// Where the leaves for so many new bytes go.
    #[inline]
    pub(crate) fn home_for(&self, bytes: usize) -> Home<'static> {
        if self.is_only_in_memory() {
            return Home::OnlyMemory;
        }
        if !self.0.interner.is_full() {
            return Home::Memory;
        }
        // Even an empty splice makes a leaf or two.
        let made = bytes as u64 + 4 * u64::from(self.window());
        let spend = |left: u64| (left > 0).then(|| left.saturating_sub(made));
        let had_grace = self.0.grace.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).is_ok();
        if had_grace { Home::Memory } else { Home::Pager }
    }

    /// The window that the pool was made with.
    #[inline]
    pub fn window(&self) -> u16 {
        self.0.window().0 as u16
    }

    /// Takes a wider window, if nothing has depended on the window yet.
    #[doc(hidden)]
    pub fn offer_window(&self, window: impl FnOnce() -> u16) {
        self.0.window.get_or_init(|| Window(window().max(self.0.least_window).into()));
    }

    /// The window that the pool has unless it is offered a wider one. Asking does not settle that.
    #[doc(hidden)]
    #[inline]
    pub fn least_window(&self) -> u16 {
        self.0.least_window
    }

    /// The empty string. O(1).
    pub fn empty(&self) -> SigString {
        SigString::new(self.clone(), None)
    }

    /// The string with these bytes. O(n).
    ///
    /// # Panics
    ///
    /// If the pool spills text, and cannot read back what it has just spilled. [`try_string`](Self::try_string) returns
    /// that as an error.
    pub fn string(&self, bytes: &[u8]) -> SigString {
        self.try_string(bytes).expect("text that was just spilled cannot be read back")
    }

    /// The string with these bytes. O(n).
    pub fn try_string(&self, bytes: &[u8]) -> crate::base::error::Result<SigString> {
        let empty = self.empty();
        empty.splice(0, bytes, &empty, 0)
    }

    /// Frees all the garbage now. O(garbage). Edits on other threads go on meanwhile.
    pub fn reclaim(&self) {
        let mut work_list = self.0.work_list.lock();
        self.0.reclaimer_called.store(false, Ordering::SeqCst);
        self.collect(&mut work_list, usize::MAX);
        drop(work_list);
        self.tidy();
    }

    /// What the pool holds. O(1).
    pub fn usage(&self) -> Usage {
        self.0.interner.usage()
    }

    /// How many bytes of a long text are parsed at a time: enough to fill some slabs, unless leaves are paged or so
    /// small that their nodes would outgrow the cache.
    #[doc(hidden)]
    pub fn parse_step(&self) -> usize {
        let is_short = self.is_paging() || self.window() < Self::DEFAULT_WINDOW;
        // Each step cuts a few windows of the one before again.
        if is_short { (64 * usize::from(self.window())).max(256 << 10) } else { 4 * SLAB_BYTES }
    }

    /// An error if the pool's pager has no room for more text.
    #[doc(hidden)]
    pub fn check_room(&self) -> std::io::Result<()> {
        let paging = self.0.interner.paging.as_ref().filter(|_| self.is_paging());
        paging.map_or(Ok(()), |paging| paging.pager.check_room())
    }

    pub(crate) fn release(&self, nodes: impl IntoIterator<Item = Arc<Node>>) {
        nodes.into_iter().for_each(|node| self.0.interner.released.push(node));
        self.tidy();
    }

    /// Frees a bounded amount of garbage, unless another thread is already doing so.
    pub(crate) fn tidy(&self) {
        let Some(mut work_list) = self.0.work_list.try_lock() else { return };
        self.collect(&mut work_list, SLICE);
        let unfinished = !work_list.is_empty();
        drop(work_list);
        // Check the queue after unlocking, for nodes that other threads released while the lock was held.
        if let Some(host) = &self.0.host
            && (unfinished || !self.0.interner.released.is_empty())
            && !self.0.reclaimer_called.swap(true, Ordering::SeqCst)
            && !host.reclaim_later(self.clone())
        {
            self.0.reclaimer_called.store(false, Ordering::SeqCst);
        }
    }

    fn collect(&self, work_list: &mut Vec<Arc<Node>>, budget: usize) {
        for _ in 0..budget {
            let Some(node) = work_list.pop().or_else(|| self.0.interner.released.pop()) else { return };
            self.0.interner.release(node, work_list);
        }
    }
}

/// Two handles are equal when they name the same pool.
impl PartialEq for Pool {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0.shared, &other.0.shared)
    }
}

impl Eq for Pool {}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool")
            .field("window", &self.0.window.get().map_or(self.least_window(), |window| window.0 as u16))
            .finish_non_exhaustive()
    }
}
