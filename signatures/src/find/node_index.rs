//! The map of the strings that are searched: their nodes, with anchors and links to parents.
//!
//! All versions persist, but only the nodes under a held root are mapped, so old versions cost a
//! search nothing. A node is mapped only after everything below it, and unmapped before. The work is
//! done in small steps, and the node index answers correctly between any two of them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;

use super::anchors::Anchors;
use super::flatten::flatten;
use super::id_set::IdSet;
use super::leaves::Leaves;
use super::memo::NodeRef;
use super::parents::Parents;
use super::pattern::Pattern;
use crate::base::error::Result;
use crate::dag::node::{Node, NodeId};
use crate::string::SigString;
use crate::string::pool::Pool;

/// An occurrence, in the lowest node that covers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    /// The node.
    pub node: NodeId,
    /// Where in the node the occurrence starts.
    pub offset: u64,
}

/// Why [`NodeIndex::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing is left to do.
    Done,
    /// The steps are used up.
    Paused,
    /// The next leaf to map is not indexed yet.
    NeedsLeaf,
}

/// The strings with mapped nodes, and how many holds each has.
type Held = AHashMap<NodeId, (SigString, usize)>;

enum Task {
    Hold(SigString),
    Release(SigString),
}

/// The anchors and parent links of some strings of one pool.
pub struct NodeIndex {
    pool: Pool,
    anchors: Anchors,
    parents: Parents,
    /// Shared with searches in progress, and copied if it changes under them.
    mapped: Arc<IdSet>,
    is_held: IdSet,
    /// The nodes that the first task has yet to deal with.
    pending: Vec<Arc<Node>>,
    started: bool,
    // The strings are dropped last, after the references to their nodes above.
    tasks: VecDeque<Task>,
    /// Shared like `mapped`, whose ids it keeps from being used again.
    held: Arc<Held>,
}

impl NodeIndex {
    /// A node index of nothing.
    pub fn new(pool: &Pool) -> Self {
        Self {
            pool: pool.clone(),
            anchors: Anchors::default(),
            parents: Parents::default(),
            mapped: Arc::default(),
            is_held: IdSet::default(),
            pending: Vec::new(),
            started: false,
            tasks: VecDeque::new(),
            held: Arc::default(),
        }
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

    /// The leaves that the queued holds need and `indexed` lacks, in the order of that need.
    pub fn missing_leaves(&self, indexed: &IdSet) -> Leaves {
        let (mut leaves, mut seen, mut stack) = (Leaves::new(&self.pool), IdSet::default(), Vec::new());
        for task in &self.tasks {
            let Task::Hold(string) = task else { continue };
            stack.extend(string.root());
            while let Some(node) = stack.pop() {
                if !self.mapped.contains(node.id) && seen.insert(node.id) {
                    stack.extend(node.children().iter().rev());
                    if node.is_leaf() && !indexed.contains(node.id) {
                        leaves.push(node);
                    }
                }
            }
        }
        leaves
    }

    /// Works on the queue for at most `steps` nodes. Only leaves in `indexed` are mapped.
    pub fn advance(&mut self, steps: usize, indexed: &IdSet) -> Result<Progress> {
        for _ in 0..steps {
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
                self.unmap_next();
            } else if !self.map_next(indexed)? {
                return Ok(Progress::NeedsLeaf);
            }
        }
        Ok(Progress::Paused)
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

    /// Returns false if the next leaf is not indexed.
    fn map_next(&mut self, indexed: &IdSet) -> Result<bool> {
        let Some(node) = self.pending.last() else { return Ok(true) };
        if let Some(child) = node.children().iter().find(|child| !self.mapped.contains(child.id)) {
            self.pending.push(child.clone());
            return Ok(true);
        }
        if !self.mapped.contains(node.id) {
            if node.is_leaf() && !indexed.contains(node.id) {
                return Ok(false);
            }
            self.anchors.add(node)?;
            node.children().iter().for_each(|child| self.parents.link(child.id, node.id));
            Arc::make_mut(&mut self.mapped).insert(node.id);
        }
        self.pending.pop();
        Ok(true)
    }

    fn unmap_next(&mut self) {
        let Some(node) = self.pending.pop() else { return };
        if self.mapped.contains(node.id) && !self.parents.has_any(node.id) && !self.is_held.contains(node.id) {
            Arc::make_mut(&mut self.mapped).remove(node.id);
            self.anchors.remove(node.id);
            for child in node.children() {
                self.parents.unlink(child.id, node.id);
                self.pending.push(child.clone());
            }
        }
    }

    /// Whether the pattern occurs across a boundary of a mapped node.
    pub fn crosses_boundary(&self, pattern: &Pattern) -> Result<bool> {
        Ok(self.anchors.find(pattern, 0, &mut Vec::new())?.is_break())
    }

    /// Completes `hits`, which must be all the occurrences of the patterns inside mapped leaves, and
    /// marks every node above an occurrence. Returns `None` if there are more than `limit` hits.
    pub fn locate(&self, patterns: &[&Pattern], mut hits: Vec<Hit>, limit: usize) -> Result<Option<Findings>> {
        hits.retain(|hit| self.mapped.contains(hit.node));
        for pattern in patterns {
            if self.anchors.find(pattern, limit, &mut hits)?.is_break() {
                return Ok(None);
            }
        }
        hits.sort_unstable();
        hits.dedup();

        let expected = 32 + 4 * hits.len();
        let (mut marks, mut marked) = (AHashMap::with_capacity(expected), Vec::with_capacity(expected));
        let mut done = 0;
        for in_node in hits.chunk_by(|a, b| a.node == b.node) {
            marks.insert(in_node[0].node, marked.len() as u32);
            marked.push(MarkedNode { node: in_node[0].node, hits: done..done + in_node.len() });
            done += in_node.len();
        }
        // Breadth first, so that the reads of one step do not wait for each other.
        let (mut roots, mut next) = (Vec::new(), 0);
        while let Some(&MarkedNode { node, .. }) = marked.get(next) {
            next += 1;
            if self.is_held.contains(node) {
                roots.push(node);
            }
            self.parents.for_each(node, |parent| {
                marks.entry(parent).or_insert_with(|| {
                    marked.push(MarkedNode { node: parent, hits: 0..0 });
                    marked.len() as u32 - 1
                });
            });
        }
        Ok(Some(Findings { mapped: self.mapped.clone(), _held: self.held.clone(), marks, marked, hits, roots }))
    }
}

pub(super) struct MarkedNode {
    node: NodeId,
    pub hits: Range<usize>,
}

/// What a node index knows of some patterns. It stays true whatever happens afterwards, because it keeps
/// the mapped nodes alive. The default knows nothing.
#[derive(Default)]
pub struct Findings {
    pub(super) mapped: Arc<IdSet>,
    _held: Arc<Held>,
    /// The mapped nodes with an occurrence in them, as indexes into `marked`.
    pub(super) marks: AHashMap<NodeId, u32>,
    pub(super) marked: Vec<MarkedNode>,
    pub(super) hits: Vec<Hit>,
    roots: Vec<NodeId>,
}

impl Findings {
    /// Whether the node is known to have no occurrence in it.
    #[inline]
    pub fn rules_out(&self, node: NodeRef<'_>) -> bool {
        self.mapped.contains(node.id()) && !self.marks.contains_key(&node.id())
    }

    /// Offsets that include the start of every occurrence in the node, in order, if the node is mapped
    /// and they can be gathered in so many steps.
    pub fn starts_in(&self, node: NodeRef<'_>, mut steps: usize) -> Option<Vec<u64>> {
        self.mapped.contains(node.id()).then(|| flatten(self, node.0, 1, &mut steps, &mut 0))?
    }

    /// The signatures of the held strings in which the pattern occurs.
    pub fn roots(&self) -> &[NodeId] {
        &self.roots
    }
}
