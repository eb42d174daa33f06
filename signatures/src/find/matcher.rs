//! The walk that counts, skips and lists the matches of a string, in order.
//!
//! ```text
//! visit(node):  for each child: visit(child), then the occurrences that start in it and leave it
//! ```
//!
//! A node's tally is remembered, so shared text is searched once, and skipping to the k-th match is
//! one descent. Matches that may not overlap carry one number across nodes: how much of the next
//! node the last match covers. Along a run that number repeats, and whole cycles are skipped.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use smallvec::SmallVec;

use super::count::count_short;
use super::flatten::flatten;
use super::memo::{Memo, NodeRef};
use super::node_index::{Findings, Hit};
use super::pattern::{Flat, Pattern};
use super::sweep::{Sweeper, leaves_under};
use crate::base::error::{Error, Result};
use crate::dag::node::{Boundary, Node};
use crate::string::SigString;

/// Flattening remembers nothing of the nodes under its top, so it too is bounded by the grain.
const FLATTEN_STEPS_PER_GRAIN: usize = 4;

/// The work that a matcher has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effort {
    /// The bytes of text that it examined.
    pub bytes_scanned: u64,
    /// The nodes that it entered.
    pub nodes_visited: u64,
}

/// The matches inside one node.
#[derive(Clone, Copy)]
struct Tally {
    count: u64,
    /// The offset in the node at which the match after them may start.
    resume: u64,
}

#[derive(Default)]
struct Memory {
    /// For the marked nodes, entered with nothing covered.
    marked: Vec<Option<Tally>>,
    /// By node and by how much of it was covered.
    others: Memo<u64, Tally>,
    /// The occurrences in the marked nodes that were flattened, and the steps left for more of that.
    flattened: AHashMap<usize, Arc<[u64]>>,
    budget: usize,
    sweeper: Sweeper,
    scratch: Vec<u8>,
    effort: Effort,
}

/// Which of a string's matches are wanted.
#[derive(Clone)]
pub struct Request<'a> {
    /// The search begins at the start of this range, and takes only matches that start in it.
    pub starts: Range<u64>,
    /// How many matches to pass over.
    pub skip: u64,
    /// How many to list after those.
    pub limit: usize,
    /// Once this is set, the search fails with [`Error::Cancelled`].
    pub cancelled: &'a AtomicBool,
}

/// Finds one pattern in strings of the pattern's pool. What it learns of a node holds in every string
/// that has the node, so searching a new version of a string looks only at what is new.
pub struct Matcher {
    pattern: Pattern,
    overlap: bool,
    grain: u64,
    findings: Findings,
    memory: Memory,
}

impl Matcher {
    /// With `overlap` every occurrence is a match; without, the leftmost that do not overlap are.
    ///
    /// A node of up to `grain` bytes is scanned in one go. A larger grain scans faster; with a smaller
    /// one more is remembered, and less is scanned again after an edit.
    pub fn new(pattern: Pattern, overlap: bool, grain: u64) -> Self {
        Self { pattern, overlap, grain, findings: Findings::default(), memory: Memory::default() }
    }

    /// The pattern.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// Takes a node index's findings for the pattern, in place of any earlier ones.
    pub fn learn(&mut self, findings: Findings) {
        self.memory.marked = vec![None; findings.marked.len()];
        (self.memory.flattened, self.memory.budget) = (AHashMap::new(), FLATTEN_STEPS_PER_GRAIN * self.grain as usize);
        self.findings = findings;
    }

    /// The work done since this was last asked.
    pub fn take_effort(&mut self) -> Effort {
        std::mem::take(&mut self.memory.effort)
    }

    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub fn search(&mut self, string: &SigString, request: Request<'_>, found: &mut Vec<Range<u64>>) -> Result<u64> {
        assert!(string.pool() == self.pattern.pool(), "the string belongs to another pool");
        let Some(root) = string.root().filter(|_| !self.pattern.is_empty()) else { return Ok(0) };
        let (Request { starts, skip, limit, cancelled }, len) = (request, self.pattern.len());
        // A node's id can be used again between two searches.
        self.memory.sweeper = Sweeper::default();
        let mut walk = Walk {
            pattern: &self.pattern,
            findings: &self.findings,
            memory: &mut self.memory,
            len,
            grain: self.grain,
            stride: if self.overlap { 1 } else { len },
            from: starts.start,
            until: starts.end,
            seen: 0,
            skip,
            stop: skip.saturating_add(limit as u64),
            cancelled,
            found,
        };
        walk.visit(root, 0)?;
        Ok(walk.seen.min(skip))
    }
}

struct Walk<'a> {
    pattern: &'a Pattern,
    findings: &'a Findings,
    memory: &'a mut Memory,
    len: u64,
    grain: u64,
    /// The least distance between the starts of two matches.
    stride: u64,
    /// The least offset at which the next match may start.
    from: u64,
    until: u64,
    seen: u64,
    skip: u64,
    stop: u64,
    cancelled: &'a AtomicBool,
    found: &'a mut Vec<Range<u64>>,
}

/// The hits of a mapped node, or `None` for a node that has to be scanned.
type Known<'a> = Option<&'a [Hit]>;

type Starts = SmallVec<[u64; 4]>;

impl<'a> Walk<'a> {
    #[inline]
    fn is_finished(&self) -> bool {
        self.seen >= self.stop
    }

    /// Whether a match that ends after `offset` could still be wanted. If not, the walk is finished:
    /// it meets occurrences in the order of their ends.
    #[inline]
    fn has_room(&mut self, offset: u64) -> bool {
        if offset.saturating_sub(self.len - 1) >= self.until {
            self.stop = 0;
        }
        !self.is_finished()
    }

    /// Takes the occurrence at `start` as a match, if it may be one. Returns whether to go on.
    #[inline]
    fn offer(&mut self, start: u64) -> bool {
        if self.has_room(start + self.len - 1) && start >= self.from {
            if self.seen >= self.skip {
                self.found.push(start..start + self.len);
            }
            self.seen += 1;
            self.from = start + self.stride;
        }
        !self.is_finished()
    }

    /// Whether `count` more matches, which start at `last` at the latest, would all be passed over.
    #[inline]
    fn skips(&self, count: u64, last: u64) -> bool {
        count <= self.skip.saturating_sub(self.seen) && (last < self.until || count == 0)
    }

    #[inline]
    fn visit(&mut self, node: &Arc<Node>, base: u64) -> Result<()> {
        let covered = self.from.saturating_sub(base);
        if node.len().saturating_sub(covered) < self.len || !self.has_room(base) {
            return Ok(());
        }
        if !self.findings.mapped.contains(node.id) {
            return self.enter(node, base, covered, None);
        }
        match self.findings.marks.get(&node.id) {
            Some(&mark) => self.enter(node, base, covered, Some(mark as usize)),
            None => Ok(()),
        }
    }

    fn enter(&mut self, node: &Arc<Node>, base: u64, covered: u64, mark: Option<usize>) -> Result<()> {
        let slot = mark.filter(|_| covered == 0);
        let remember =
            slot.is_none() && covered < self.len && (node.len() >= self.grain / 4 || Arc::strong_count(node) > 2);
        let tally = match slot {
            Some(slot) => self.memory.marked[slot],
            None => remember.then(|| self.memory.others.get(NodeRef(node), covered)).flatten(),
        };
        if let Some(Tally { count, resume }) =
            tally.filter(|tally| self.skips(tally.count, base + node.len() - self.len))
        {
            self.seen += count;
            self.from = self.from.max(base + resume);
            return Ok(());
        }

        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        self.memory.effort.nodes_visited += 1;
        let seen = self.seen;
        let known = mark.map(|mark| &self.findings.hits[self.findings.marked[mark].hits.clone()]);
        if let Some(starts) = mark.and_then(|mark| self.flattened(node, mark)) {
            let first = starts.partition_point(|&start| start < covered);
            starts[first..].iter().all(|start| self.offer(base + start));
        } else if let Some((flat, leaves)) = known.is_none().then(|| self.sweepable(node)).flatten() {
            let mut sweeper = std::mem::take(&mut self.memory.sweeper);
            sweeper.sweep(&leaves, covered, flat, |bytes, offset| self.scan(flat, bytes, base + offset))?;
            self.memory.sweeper = sweeper;
        } else if node.is_leaf() {
            known.unwrap_or_default().iter().all(|hit| self.offer(base + hit.offset));
        } else if node.is_run() {
            self.visit_run(node, base, known)?;
        } else {
            self.visit_block(node, base, known)?;
        }

        if !self.is_finished() {
            let tally = Tally { count: self.seen - seen, resume: self.from.saturating_sub(base) };
            if let Some(slot) = slot {
                self.memory.marked[slot] = Some(tally);
            } else if remember {
                self.memory.others.insert(NodeRef(node), covered, tally);
            }
        }
        Ok(())
    }

    /// All the occurrences in a marked node, if they can be had within the budget.
    fn flattened(&mut self, node: &Node, mark: usize) -> Option<Arc<[u64]>> {
        let Memory { flattened, budget, effort, .. } = &mut *self.memory;
        if let Some(starts) = flattened.get(&mark) {
            return Some(starts.clone());
        }
        let starts: Option<Arc<[u64]>> =
            flatten(self.findings, node, self.len, budget, &mut effort.nodes_visited).map(Arc::from);
        flattened.extend(starts.clone().map(|starts| (mark, starts)));
        starts
    }

    fn sweepable<'n>(&self, node: &'n Node) -> Option<(&'a Flat, Vec<&'n Node>)> {
        let flat = self.pattern.flat().filter(|_| node.len() <= self.grain || node.is_leaf())?;
        Some((flat, leaves_under(node, &self.findings.mapped)?))
    }

    /// Offers the occurrences in `bytes`, which stand at `offset`, and says whether there were any.
    #[inline]
    fn scan(&mut self, flat: &Flat, bytes: &[u8], offset: u64) -> ControlFlow<(), bool> {
        if !self.has_room(offset) {
            return ControlFlow::Break(());
        }
        self.memory.effort.bytes_scanned += bytes.len() as u64;
        let mut found = false;
        // Occurrences that cannot exclude each other, and are all passed over, need only be counted.
        let are_all_skipped =
            (self.stride == 1 || !flat.may_overlap()) && self.skips(bytes.len() as u64, offset + bytes.len() as u64);
        match are_all_skipped.then(|| count_short(flat.bytes(), bytes)).flatten() {
            Some(count) => (self.seen, found) = (self.seen + count, count > 0),
            None => flat.occurrences(bytes, |start| {
                found = true;
                self.offer(offset + start as u64)
            }),
        }
        if self.is_finished() { ControlFlow::Break(()) } else { ControlFlow::Continue(found) }
    }

    /// Where in the node the occurrences start whose first boundary is this one.
    #[inline]
    fn across(&mut self, node: &Arc<Node>, boundary: Boundary, known: Known<'a>) -> Result<Starts> {
        let mut starts = Starts::new();
        if let Some(hits) = known {
            let in_child = boundary.offset - boundary.child_len..boundary.offset;
            starts.extend(hits.iter().map(|hit| hit.offset).filter(|offset| in_child.contains(offset)));
        } else {
            let scanned = self.pattern.across(node, boundary, &mut self.memory.scratch, &mut starts)?;
            self.memory.effort.bytes_scanned += scanned;
        }
        Ok(starts)
    }

    fn visit_block(&mut self, block: &Arc<Node>, base: u64, known: Known<'a>) -> Result<()> {
        let crossed = known.is_none_or(|hits| !hits.is_empty());
        let mut offset = 0;
        for child in block.children() {
            self.visit(child, base + offset)?;
            offset += child.len();
            if crossed && offset < block.len() && self.from < base + offset && !self.is_finished() {
                let starts = self.across(block, Boundary { offset, child_len: child.len() }, known)?;
                starts.iter().all(|start| self.offer(base + start));
            }
        }
        Ok(())
    }

    fn visit_run(&mut self, run: &Arc<Node>, base: u64, known: Known<'a>) -> Result<()> {
        let unit = &run.children()[0];
        let starts = self.across(run, Boundary { offset: unit.len(), child_len: unit.len() }, known)?;
        let last_start = run.len() - self.len;
        // The copies before this one are alike: the end of the run cuts none of their occurrences off.
        let first_short = last_start / unit.len();

        // Brent's cycle finding, on how much of a copy is covered when the walk reaches it.
        let (mut landmark, mut steps) = (None, 0_u64);
        let mut copy = 0;
        loop {
            copy = copy.max(self.from.saturating_sub(base) / unit.len());
            if copy > first_short || !self.has_room(base + copy * unit.len()) {
                return Ok(());
            }
            let covered = self.from.saturating_sub(base + copy * unit.len());
            if let Some((then_covered, then_copy, then_seen)) = landmark
                && then_covered == covered
            {
                let (copies, matches): (u64, u64) = (copy - then_copy, self.seen - then_seen);
                let wanted = self.skip.saturating_sub(self.seen).checked_div(matches).unwrap_or(u64::MAX);
                let last_copy = first_short.min(self.until.saturating_sub(base) / unit.len());
                let cycles = wanted.min(last_copy.saturating_sub(copy) / copies);
                copy += cycles * copies;
                self.seen += cycles * matches;
                self.from = base + copy * unit.len() + covered;
            }
            steps += 1;
            if steps.is_power_of_two() {
                landmark = Some((covered, copy, self.seen));
            }
            let origin = copy * unit.len();
            self.visit(unit, base + origin)?;
            starts.iter().all(|start| origin + start <= last_start && self.offer(base + origin + start));
            copy += 1;
        }
    }
}
