//! The walk down a text's DAG that counts, skips and lists the matches of any query, in order.
//!
//! The walk itself finds nothing. It tells the scanner what an index has ruled out, and how far to go. It remembers a
//! [tally](tallies) for each node that was costly to search. So shared text is searched once, an edit costs only the new
//! nodes, and skipping to the k-th match is one descent.

mod counts;
mod hints;
mod node;
mod runs;
mod tallies;

use std::ops::Range;

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{Layout, NodeId, NodeRef};

use self::hints::{Gathered, Passed};
pub(super) use self::node::Loaded;
pub(crate) use self::node::{Driver, Node, Verdict};
pub(super) use self::tallies::Tallies;
use super::matcher::Matcher;
use super::planner::Hints;
use super::scanner::{Buffers, Scanner};
use super::taker::Request;
use crate::base::error::Result;
use crate::index::vocabulary::Counts;
use crate::query::SearchCost;
use crate::query::reader::Bytes;

/// What the threads of a search share.
#[derive(Clone, Copy)]
pub(super) struct Knowledge<'a> {
    pub matcher: &'a Matcher,
    pub hints: Option<&'a Hints>,
    pub counts: Option<&'a Counts>,
    pub tallies: [Option<&'a Tallies>; 2],
    /// The tallies of a shorter literal, with which every match starts.
    pub shorter: Option<&'a Tallies>,
    /// A node no longer than this is scanned in one go.
    pub grain: u64,
}

/// What one thread keeps from one walk to the next.
#[derive(Default)]
pub(super) struct Walker {
    pub tallies: Tallies,
    pub buffers: Buffers,
    pub gathered: Gathered,
}

/// A text, and what an index has said of its nodes.
pub(crate) struct Tree<'a, N: Node<'a>> {
    pub bytes: &'a dyn Bytes,
    pub root: Option<N>,
    pub hints: N::Hints,
    pub driver: Driver,
}

impl<'a> Knowledge<'a> {
    pub(super) fn tree(&self, text: &'a SigString) -> Tree<'a, Loaded<'a>> {
        let driver = self.hints.map_or_else(Driver::default, |hints| hints.driver);
        Tree { bytes: text, root: NodeRef::root(text).map(Loaded), hints: self.hints, driver }
    }
}

/// A node where it stands in the text.
///
/// ```text
///   base                             limit      end
///    |---------------------------------|---------|
///    a driver that starts in here        one that starts here may
///    ends in the node, or is ruled out   go on in the next node
/// ```
///
/// So what an index says of the node holds for the drivers that start before `limit`. That is a margin before the end,
/// unless a node above has said that no driver crosses there.
#[derive(Clone, Copy)]
struct Visit<N> {
    node: N,
    base: u64,
    limit: u64,
}

impl<'a, N: Node<'a>> Visit<N> {
    fn end(self) -> u64 {
        self.base + self.node.bytes()
    }

    fn range(self) -> Range<u64> {
        self.base..self.end()
    }

    /// The starts of drivers for which the node's verdict holds.
    fn vouched(self) -> Range<u64> {
        self.base..self.limit.min(self.end())
    }
}

impl Walker {
    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub(super) fn search<'t, N: Node<'t>>(
        &mut self,
        known: Knowledge<'_>,
        tree: Tree<'t, N>,
        request: &Request<'_>,
        found: &mut Vec<Range<u64>>,
        cost: &mut SearchCost,
    ) -> Result<u64> {
        let mut walk = self.walk(known, &tree, request, found);
        let root = tree.root.filter(|_| known.matcher.reach.has_interiors());
        let outcome = root.map_or(Ok(()), |node| walk.visit(Visit { node, base: 0, limit: node.bytes() }));
        let outcome = outcome.and_then(|()| walk.scanner.scan_to(request.until));
        *cost += walk.cost();
        outcome.map(|()| walk.scanner.taker.seen.min(request.skip))
    }

    /// Works out the tally of the node at `base`. What lies outside the interiors is left to the walk of the whole text.
    pub(super) fn tally(
        &mut self,
        known: Knowledge<'_>,
        (text, node, base): (&SigString, NodeRef<'_>, u64),
        whole: &Request<'_>,
        cost: &mut SearchCost,
    ) -> Result<()> {
        let request = Request { from: base, ..*whole };
        let mut found = Vec::new();
        let mut walk = self.walk(known, &known.tree(text), &request, &mut found);
        let at = walk.alone(Loaded(node), base);
        walk.task = Some(node.id());
        walk.ceiling = 0;
        walk.scanner.horizon = at.end();
        let outcome = walk.interior(at).and_then(|interior| {
            walk.scanner.position = interior.map_or(base, |interior| interior.start);
            walk.visit(at)
        });
        *cost += walk.cost();
        outcome
    }

    fn walk<'a, 't: 'a, N: Node<'t>>(
        &'a mut self,
        known: Knowledge<'a>,
        tree: &Tree<'t, N>,
        request: &'a Request<'a>,
        found: &'a mut Vec<Range<u64>>,
    ) -> Walk<'a, 't, N> {
        Walk {
            known,
            hints: tree.hints,
            margin: tree.driver.margin,
            request,
            scanner: Scanner::new(known.matcher, tree.bytes, tree.driver.lead, request, &mut self.buffers, found),
            tallies: &mut self.tallies,
            gathered: &mut self.gathered,
            floor: request.from,
            ceiling: request.until,
            task: None,
            nodes_visited: 0,
        }
    }
}

struct Walk<'a, 't, N: Node<'t>> {
    known: Knowledge<'a>,
    hints: N::Hints,
    margin: u64,
    request: &'a Request<'a>,
    scanner: Scanner<'a>,
    tallies: &'a mut Tallies,
    gathered: &'a mut Gathered,
    /// The walk has met every match from here on, so it can tally an interior that starts no earlier.
    floor: u64,
    /// The end of the innermost interior that is being tallied, or of the request.
    ceiling: u64,
    /// The node whose tally is wanted, however little it saves.
    task: Option<NodeId>,
    nodes_visited: u64,
}

impl<'a, 't: 'a, N: Node<'t>> Walk<'a, 't, N> {
    fn cost(&self) -> SearchCost {
        SearchCost { bytes_scanned: self.scanner.reader.bytes_read, nodes_visited: self.nodes_visited, pages_read: 0 }
    }

    /// The visit of a node across whose end a driver may lie.
    fn alone(&self, node: N, base: u64) -> Visit<N> {
        Visit { node, base, limit: (base + node.bytes()).saturating_sub(self.margin) }
    }

    /// Whether a match that is still wanted could start in the node.
    fn is_ahead(&self, at: Visit<N>) -> bool {
        !self.scanner.taker.is_finished() && self.scanner.next_start() < at.end() && at.base < self.request.until
    }

    fn visit(&mut self, at: Visit<N>) -> Result<()> {
        if !self.is_ahead(at) {
            return Ok(());
        }
        let verdict = at.node.verdict(self.hints);
        if verdict == Verdict::Absent {
            self.scanner.no_driver.add(at.vouched());
            return Ok(());
        }
        if self.pass_counted(at)? {
            return Ok(());
        }
        let is_long = self.known.matcher.is_long();
        if is_long && at.node.is_flat(self.hints) {
            return Ok(());
        }
        // The columns come first, so that the bytes before the interior need not be read.
        let passed = if verdict == Verdict::InNode { self.take_columns(at) } else { None };
        if let Some(node) = at.node.in_memory().filter(|&node| self.is_worth_a_tally(node, at.base, verdict, passed))
            && let Some(interior) = self.interior(at)?
        {
            return self.visit_interior(at, node, verdict, interior);
        }
        // A node without an interior is shorter than a long literal, and so has no occurrence.
        if !is_long {
            self.enter(at, verdict)?;
        }
        passed.map_or(Ok(()), |passed| self.scan_columns(at, passed))
    }

    /// A zone is scanned while its layout is at hand.
    fn scan_columns(&mut self, at: Visit<N>, passed: Passed) -> Result<()> {
        self.scanner.scan_to(passed.end.min(self.alone(at.node, at.base).limit).min(self.ceiling))
    }

    /// Goes on with the children, unless the node is better scanned or listed as a whole.
    fn enter(&mut self, at: Visit<N>, verdict: Verdict) -> Result<()> {
        self.scanner.reader.check_cancelled()?;
        self.nodes_visited += 1;
        if verdict != Verdict::Unknown && self.take_tree_hits(at) {
            return Ok(());
        }
        if self.is_scanned_whole(at.node) {
            self.prepare_to_scan(at);
            return Ok(());
        }
        let is_crossed = verdict != Verdict::InChildren;
        if let Some(unit) = at.node.run_unit()? {
            return self.visit_run(Visit { limit: if is_crossed { 0 } else { at.limit }, ..at }, unit);
        }
        let mut base = at.base;
        for child in at.node.children()? {
            let alone = self.alone(child, base);
            let shares_limit = !is_crossed || alone.end() == at.end();
            self.visit(if shares_limit { Visit { limit: at.limit, ..alone } } else { alone })?;
            base = alone.end();
        }
        Ok(())
    }

    fn is_scanned_whole(&self, node: N) -> bool {
        let Knowledge { matcher, grain, .. } = self.known;
        node.is_flat(self.hints) || node.bytes() <= grain && !matcher.is_long() && !self.has_child_in_trees(node)
    }

    /// Gives the reader the node's layout, if enough of the node is to be read to repay that.
    fn prepare_to_scan(&mut self, at: Visit<N>) {
        let wanted = self.request.until.min(at.end()).saturating_sub(self.scanner.next_start().max(at.base));
        if let Some(node) = at.node.in_memory()
            && wanted > 2 * self.known.matcher.geometry.column as u64
            && !self.scanner.reader.has_layout_for(&at.range())
        {
            self.scanner.reader.set_layout(at.range(), Layout::of(node));
        }
    }
}
