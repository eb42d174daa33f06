//! What all parts of the index have in common.
//!
//! A *layer* is one part: the vocabulary, the gram filter, the token filter or the SB-trees. It is a list of *segments*, each of which
//! indexes some nodes and never changes, and a node index that links those nodes to the documents above them. Its
//! [`Kind`] says how a segment is built. A [`Keeper`] decides when, by the same rules for every kind.

mod keeper;
mod merging;
mod state;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::RwLock;
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{Companion, NodeIndex, NodeList, NodeRef, Progress};

pub(super) use self::keeper::{Keep, Keeper, Next, Orders, Report};
pub(super) use self::merging::Sizes;
use self::state::Changes;
pub(crate) use self::state::Lookup;
pub(super) use self::state::State;
use crate::base::ids::Revision;

pub(crate) trait Segment: Send + Sync + 'static {
    fn nodes(&self) -> &NodeList;
    /// The bytes of text that each node has in it.
    fn weights(&self) -> impl Iterator<Item = u64>;
    /// The bytes of text that it was built from, dead nodes included.
    fn text_bytes(&self) -> u64;
    /// Its size, in memory or not.
    fn bytes(&self) -> u64;
    /// The part of that which counts against the budget.
    fn resident_bytes(&self) -> u64;
    fn is_damaged(&self) -> bool;
    fn mark_damaged(&self);
}

pub(crate) trait Kind: Send + Sync + 'static {
    type Segment: Segment;
    /// What is kept for each mapped node, beside its parents.
    type Companion: Companion + Send + Sync;
    /// How long much dead text stays indexed, in case it is pasted or its deletion is undone.
    const REPRIEVE: Duration;
    /// Whether a damaged segment is built again unasked. Not so if the new one could be damaged again.
    const MENDS_UNASKED: bool;
    /// Whether a small segment is built so quickly that the other layers can wait for it.
    const IS_QUICK: bool;

    fn empty(&self) -> (NodeIndex, Self::Companion);

    /// The bytes of text that a node adds to a segment.
    fn weight(&self, node: NodeRef<'_>) -> u64;

    fn sizes(&self, load: Load) -> Sizes;

    /// Whether so many new bytes are better added to this segment than made into a new one.
    fn can_take(&self, _: &Self::Segment, _bytes: u64) -> bool {
        false
    }

    /// Whether a segment of which only `live` bytes are still in some document is to be built again.
    fn is_worn(&self, segment: &Self::Segment, live: u64) -> bool;

    /// Lets the kind change what the node index keeps. It is called whenever nothing is being mapped.
    fn adjust(&self, _: &mut NodeIndex) {}

    /// It runs on any thread, with no lock held.
    fn build(&self, job: Job<Self::Segment>, occasion: Occasion<'_>) -> io::Result<Self::Segment>;
}

/// A segment that is to be built.
pub(crate) struct Job<S> {
    /// Those that are kept of the old segments, in their order, and then any that are new to the layer.
    pub nodes: NodeList,
    /// The weight of the nodes.
    pub bytes: u64,
    /// The segments that the new one takes the place of, each with which of its nodes are kept.
    pub replaces: Vec<(Arc<S>, Vec<bool>)>,
}

/// What a layer holds at some moment.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub documents: usize,
    /// The text in its segments, and that which is about to be.
    pub text_bytes: u64,
    /// The memory of its segments.
    pub resident_bytes: u64,
}

/// The circumstances of a job.
#[derive(Clone, Copy)]
pub(crate) struct Occasion<'a> {
    pub load: Load,
    /// The text of the jobs that are running, this one included.
    pub bytes_under_way: u64,
    /// Whether the index has been asked for, so that it may take the last tenth of the disk.
    pub is_asked_for: bool,
    /// Set when the workspace is closed.
    pub is_closed: &'a AtomicBool,
}

pub(crate) struct Layer<K: Kind> {
    pub(super) kind: K,
    pub(super) pool: Pool,
    pub(super) state: RwLock<State<K>>,
}

impl<K: Kind> Layer<K> {
    pub(super) fn new(kind: K, pool: &Pool) -> Arc<Self> {
        Arc::new(Self { state: RwLock::new(State::new(&kind)), kind, pool: pool.clone() })
    }

    pub(crate) fn segments(&self) -> Arc<[Arc<K::Segment>]> {
        self.state.read().segments.clone()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.state.read().segments.is_empty()
    }

    /// Whether so much text is yet to be mapped that a search by this layer would mostly scan.
    pub(crate) fn is_behind(&self) -> bool {
        self.state.read().is_behind
    }

    pub(crate) fn resident_bytes(&self) -> u64 {
        self.state.read().load(0).resident_bytes
    }
}

impl<K: Kind<Companion = ()>> Layer<K> {
    /// Takes over the tables of a store, whose documents have these texts at `revision`. Searches use the tables at
    /// once. O(their nodes).
    pub(super) fn restore(&self, tables: Vec<Arc<K::Segment>>, revision: Revision, texts: Changes) {
        let mut state = self.state.write();
        state.segments = tables.into();
        let indexed = state.indexed();
        texts.iter().flat_map(|(_, text)| text).for_each(|text| state.node_index.hold(text.clone()));
        let is_whole = matches!(state.node_index.advance(usize::MAX, &indexed, &mut ()), Ok(Progress::Done));
        state.node_index.map_ahead(&indexed);
        // A document that is only partly mapped must be searched whatever its hits, like one that has changed.
        state.adopt(if is_whole { revision } else { Revision::default() }, texts);
    }
}
