//! The nodes of the strings that are searched, with links to their parents and, optionally, anchors.
//!
//! All versions persist, but only the nodes under a held root are *mapped*, so old versions cost a
//! search nothing. A node is mapped only after everything below it, and unmapped before. The work is
//! done in small steps, and the answers are correct between any two of them.

use std::collections::VecDeque;
use std::sync::Arc;

use ahash::AHashMap;

use super::anchors::Anchors;
use super::findings::{Findings, Hit};
use super::id_set::IdSet;
use super::node_list::NodeList;
use super::node_ref::NodeRef;
use super::parents::Parents;
use super::pattern::Pattern;
use crate::base::error::Result;
use crate::dag::node::{Node, NodeId};
use crate::string::SigString;
use crate::string::pool::Pool;

/// Why [`NodeIndex::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing is left to do.
    Done,
    /// The steps are used up.
    Paused,
    /// The next node to map is not indexed yet.
    NeedsIndex,
}

/// The strings with mapped nodes, and how many holds each has.
pub(super) type Held = AHashMap<NodeId, (SigString, usize)>;

/// Something of the caller's that is kept for each mapped node.
pub trait Companion {
    /// Called just before a node is mapped. After an error it is not.
    fn add(&mut self, node: NodeRef<'_>) -> Result<()>;
    /// Called when a node is no longer mapped.
    fn remove(&mut self, node: NodeId);
}

impl Companion for () {
    fn add(&mut self, _: NodeRef<'_>) -> Result<()> {
        Ok(())
    }

    fn remove(&mut self, _: NodeId) {}
}

enum Task {
    Hold(SigString),
    Release(SigString),
}

/// The anchors and parent links of some strings of one pool.
pub struct NodeIndex {
    pool: Pool,
    /// If set, the nodes of at most this length are mapped without their children, and there are no anchors.
    floor: Option<u64>,
    anchors: Option<Anchors>,
    parents: Parents,
    /// Shared with searches in progress, and copied if it changes under them.
    mapped: Arc<IdSet>,
    is_held: IdSet,
    /// The nodes that the first task has yet to deal with.
    pending: Vec<Arc<Node>>,
    started: bool,
    /// The mapped nodes that are yet to get anchors, with what is under them.
    unanchored: Vec<Arc<Node>>,
    // The strings are dropped last, after the references to their nodes above.
    tasks: VecDeque<Task>,
    /// Shared like `mapped`, whose ids it keeps from being used again.
    held: Arc<Held>,
}

impl NodeIndex {
    /// An empty index that maps down to the leaves, with anchors. Only leaves have to be indexed by the caller.
    pub fn new(pool: &Pool) -> Self {
        Self {
            floor: None,
            pool: pool.clone(),
            anchors: Some(Anchors::default()),
            parents: Parents::default(),
            mapped: Arc::default(),
            is_held: IdSet::default(),
            pending: Vec::new(),
            started: false,
            unanchored: Vec::new(),
            tasks: VecDeque::new(),
            held: Arc::default(),
        }
    }

    /// An empty index that maps down to the highest nodes of at most `len` bytes, without anchors. Every node that
    /// it maps has to be indexed by the caller.
    pub fn above(pool: &Pool, len: u64) -> Self {
        Self { floor: Some(len), anchors: None, ..Self::new(pool) }
    }

    /// Whether the mapped nodes have anchors.
    pub fn has_anchors(&self) -> bool {
        self.anchors.is_some() && self.unanchored.is_empty()
    }

    /// Frees the anchors.
    pub fn drop_anchors(&mut self) {
        self.anchors = None;
        self.unanchored.clear();
    }

    /// Queues the making of anchors for all mapped nodes. It does nothing while other work is queued.
    pub fn add_anchors(&mut self) {
        if self.anchors.is_none() && self.tasks.is_empty() {
            self.anchors = Some(Anchors::default());
            self.unanchored = self.held.values().filter_map(|(string, _)| string.root().cloned()).collect();
        }
    }

    /// Returns false if every mapped node has its anchors.
    fn anchor_next(&mut self) -> Result<bool> {
        let (Some(anchors), Some(node)) = (&mut self.anchors, self.unanchored.last().cloned()) else {
            return Ok(false);
        };
        let is_new = !anchors.has(node.id);
        if is_new {
            anchors.add(&node)?;
        }
        self.unanchored.pop();
        self.unanchored.extend(node.children().iter().filter(|child| is_new && !child.is_leaf()).cloned());
        Ok(true)
    }

    fn children<'a>(&self, node: &'a Node) -> &'a [Arc<Node>] {
        if self.floor.is_some_and(|floor| node.len() <= floor) { &[] } else { node.children() }
    }

    fn is_missing(&self, node: &Node, indexed: &IdSet) -> bool {
        (node.is_leaf() || self.floor.is_some()) && !indexed.contains(node.id)
    }

    /// Queues the mapping of a string of this node index's pool. Holds are counted.
    pub fn hold(&mut self, string: SigString) {
        assert!(*string.pool() == self.pool, "the string belongs to another pool");
        self.tasks.push_back(Task::Hold(string));
    }

    /// Queues the end of one hold.
    pub fn release(&mut self, string: SigString) {
        self.tasks.push_back(Task::Release(string));
    }

    /// The nodes that are mapped.
    pub fn mapped(&self) -> &IdSet {
        &self.mapped
    }

    /// The nodes that the queued holds need and `indexed` lacks, in the order of the text.
    pub fn missing(&self, indexed: &IdSet) -> NodeList {
        let (mut leaves, mut seen, mut stack) = (NodeList::new(&self.pool), IdSet::default(), Vec::new());
        for task in &self.tasks {
            let Task::Hold(string) = task else { continue };
            stack.extend(string.root());
            while let Some(node) = stack.pop() {
                if !self.mapped.contains(node.id) && seen.insert(node.id) {
                    stack.extend(self.children(node).iter().rev());
                    if self.is_missing(node, indexed) {
                        leaves.push(node);
                    }
                }
            }
        }
        leaves
    }

    /// Works on the queue for at most `steps` nodes. It stops at a node that is [missing](Self::missing).
    pub fn advance(&mut self, steps: usize, indexed: &IdSet, companion: &mut impl Companion) -> Result<Progress> {
        for _ in 0..steps {
            if self.anchor_next()? {
                continue;
            }
            let Some(task @ (Task::Hold(string) | Task::Release(string))) = self.tasks.front() else {
                return Ok(Progress::Done);
            };
            let holding = matches!(task, Task::Hold(_));
            if !self.started {
                let string = string.clone();
                self.start(string, holding);
            } else if self.pending.is_empty() {
                if let Some(root) = string.signature().filter(|&root| !self.is_held.contains(root)) {
                    Arc::make_mut(&mut self.held).remove(&root);
                }
                self.tasks.pop_front();
                self.started = false;
            } else if !holding {
                self.unmap_next(companion);
            } else if !self.map_next(indexed, companion)? {
                return Ok(Progress::NeedsIndex);
            }
        }
        Ok(Progress::Paused)
    }

    /// Maps all that the queued holds have in `indexed`, also behind nodes that are missing. It is for an index without
    /// anchors or a companion, to which only holds have been given.
    pub fn map_ahead(&mut self, indexed: &IdSet) {
        assert!(self.anchors.is_none(), "mapping ahead makes no anchors");
        let hold = |task: &Task| if let Task::Hold(string) = task { Some(string.clone()) } else { None };
        let (strings, mut seen) = (self.tasks.iter().filter_map(hold).collect::<Vec<_>>(), IdSet::default());
        for string in strings {
            let Some(root) = string.root().cloned() else { continue };
            self.map_under(&root, indexed, &mut seen);
            Arc::make_mut(&mut self.held).entry(root.id).or_insert((string, 0));
        }
    }

    fn map_under(&mut self, node: &Node, indexed: &IdSet, seen: &mut IdSet) {
        if self.mapped.contains(node.id) || !seen.insert(node.id) {
            return;
        }
        let children = self.children(node);
        children.iter().for_each(|child| self.map_under(child, indexed, seen));
        if !self.is_missing(node, indexed) && children.iter().all(|child| self.mapped.contains(child.id)) {
            children.iter().for_each(|child| self.parents.link(child.id, node.id));
            Arc::make_mut(&mut self.mapped).insert(node.id);
        }
    }

    fn start(&mut self, string: SigString, holding: bool) {
        self.started = true;
        let Some(root) = string.root().cloned() else { return };
        let holds = &mut Arc::make_mut(&mut self.held).entry(root.id).or_insert((string, 0)).1;
        *holds = if holding { *holds + 1 } else { holds.saturating_sub(1) };
        if *holds > 0 {
            _ = self.is_held.insert(root.id)
        } else {
            self.is_held.remove(root.id)
        }
        self.pending.push(root);
    }

    /// Returns false if the next node is not indexed.
    fn map_next(&mut self, indexed: &IdSet, companion: &mut impl Companion) -> Result<bool> {
        let Some(node) = self.pending.last() else { return Ok(true) };
        if let Some(child) = self.children(node).iter().find(|child| !self.mapped.contains(child.id)) {
            self.pending.push(child.clone());
            return Ok(true);
        }
        if !self.mapped.contains(node.id) {
            if self.is_missing(node, indexed) {
                return Ok(false);
            }
            companion.add(NodeRef(node))?;
            if let Some(anchors) = &mut self.anchors {
                anchors.add(node).inspect_err(|_| companion.remove(node.id))?;
            }
            self.children(node).iter().for_each(|child| self.parents.link(child.id, node.id));
            Arc::make_mut(&mut self.mapped).insert(node.id);
        }
        self.pending.pop();
        Ok(true)
    }

    fn unmap_next(&mut self, companion: &mut impl Companion) {
        let Some(node) = self.pending.pop() else { return };
        if self.mapped.contains(node.id) && !self.parents.has_any(node.id) && !self.is_held.contains(node.id) {
            Arc::make_mut(&mut self.mapped).remove(node.id);
            self.anchors.iter_mut().for_each(|anchors| anchors.remove(node.id));
            companion.remove(node.id);
            for child in self.children(&node) {
                self.parents.unlink(child.id, node.id);
                self.pending.push(child.clone());
            }
        }
    }

    /// Whether the pattern may occur across a boundary of a mapped node. With anchors, the answer is exact.
    pub fn crosses_boundary(&self, pattern: &Pattern) -> Result<bool> {
        Ok(!self.add_crossings(&[pattern], &mut Vec::new(), 0)?)
    }

    /// Adds the occurrences of the patterns across boundaries to `hits`. Returns false, leaving some out, if
    /// that would make more than `limit`, or if there are no anchors.
    pub fn add_crossings(&self, patterns: &[&Pattern], hits: &mut Vec<Hit>, limit: usize) -> Result<bool> {
        let Some(anchors) = self.anchors.as_ref().filter(|_| self.has_anchors()) else { return Ok(false) };
        for pattern in patterns {
            if anchors.find(pattern, limit, hits)?.is_break() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Marks the mapped nodes of the hits, and every node above them.
    pub fn mark(&self, mut hits: Vec<Hit>) -> Findings {
        hits.retain(|hit| self.mapped.contains(hit.node));
        hits.sort_unstable();
        hits.dedup();

        let expected = 32 + 3 * hits.len();
        let (mut marked, mut queue) = (AHashMap::with_capacity(expected), Vec::with_capacity(expected));
        let mut done = 0;
        for in_node in hits.chunk_by(|a, b| a.node == b.node) {
            marked.insert(in_node[0].node, done..done + in_node.len() as u32);
            queue.push(in_node[0].node);
            done += in_node.len() as u32;
        }
        // Breadth first, so that the reads of one step do not wait for each other.
        let (mut roots, mut next) = (Vec::new(), 0);
        while let Some(&node) = queue.get(next) {
            next += 1;
            if self.is_held.contains(node) {
                roots.push(node);
            }
            self.parents.for_each(node, |parent| {
                marked.entry(parent).or_insert_with(|| {
                    self.parents.prefetch(parent);
                    queue.push(parent);
                    0..0
                });
            });
        }
        Findings { mapped: self.mapped.clone(), _held: self.held.clone(), marked, hits, roots }
    }
}
