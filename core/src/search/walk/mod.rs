//! The walk down a text's DAG that counts, skips and lists the matches of any query, in order.
//!
//! A node's *interior* is the range of offsets at which a match can be judged from the node's bytes alone: all but
//! its ends if matches have a bounded length, or else from its first barrier to its last, a *barrier* being a byte
//! that no match contains. The tally of an interior is remembered by node. So shared text is searched once, an edit
//! costs only the new nodes, and skipping to the k-th match is one descent.
//!
//! The walk itself finds nothing. It tells the scanner what an index has ruled out, and how far to go.

mod hints;
mod runs;

use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{Hit, Layout, Memo, NodeId, NodeRef};

use super::costs::NEAR;
use super::matcher::Matcher;
use super::planner::Hints;
use super::scanner::Scanner;
use super::taker::{Coverage, Request, Taker};
use crate::base::error::Result;
use crate::query::SearchCost;
use crate::query::reader::{Reader, Scratch};
use crate::query::stream::Caches;

#[derive(Clone, Copy)]
pub(super) struct Tally {
    interior: (u64, u64),
    count: u64,
    /// Where in the node the search goes on after the last of the matches, or 0.
    resume: u64,
    /// See [`Coverage`].
    parts: u64,
}

/// By node, and by how far into its interior the match before reaches.
pub(super) type Tallies = Memo<u64, Tally>;

/// What the threads of a search share.
#[derive(Clone, Copy)]
pub(super) struct Knowledge<'a> {
    pub matcher: &'a Matcher,
    pub hints: Option<&'a Hints>,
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
    pub scratch: Scratch,
    caches: Option<Box<Caches>>,
    /// The occurrences of an exact literal under some nodes, and the steps that gathering them has taken.
    pub gathered: (AHashMap<NodeId, Arc<[u64]>>, usize),
}

impl Knowledge<'_> {
    /// The bytes of the node that a count would scan, if the shorter literal tells.
    pub(super) fn left_by_shorter(&self, node: NodeRef<'_>) -> Option<u64> {
        self.shorter?.get(node, 0).map(|tally| node.bytes().div_ceil(64) * u64::from(tally.parts.count_ones()))
    }

    pub(super) fn tally(&self, node: NodeRef<'_>, key: u64) -> Option<Tally> {
        self.tallies.iter().flatten().find_map(|tallies| tallies.get(node, key))
    }
}

impl Walker {
    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub(super) fn search(
        &mut self,
        known: Knowledge<'_>,
        text: &SigString,
        request: &Request<'_>,
        found: &mut Vec<Range<u64>>,
        cost: &mut SearchCost,
    ) -> Result<u64> {
        let mut walk = self.walk(known, text, request, found);
        let root = NodeRef::root(text).filter(|_| known.matcher.reach.has_interiors());
        let outcome = root.map_or(Ok(()), |root| walk.visit(root, 0, text.len()));
        let outcome = outcome.and_then(|()| walk.scanner.scan_to(request.until));
        *cost += walk.cost();
        outcome.map(|()| walk.scanner.taker.seen.min(request.skip))
    }

    /// Works out the tally of the node at `base`.
    pub(super) fn tally(
        &mut self,
        known: Knowledge<'_>,
        (text, node, base): (&SigString, NodeRef<'_>, u64),
        whole: &Request<'_>,
        cost: &mut SearchCost,
    ) -> Result<()> {
        let (request, mut found) = (Request { from: base, ..*whole }, Vec::new());
        let mut walk = self.walk(known, text, &request, &mut found);
        // What lies outside the interiors is left to the walk of the whole text.
        (walk.task, walk.ceiling, walk.scanner.horizon) = (Some(node.id()), 0, base + node.bytes());
        let outcome =
            walk.skip_to_interior(node, base).and_then(|()| walk.visit(node, base, walk.own_limit(node, base)));
        *cost += walk.cost();
        outcome
    }

    fn walk<'a>(
        &'a mut self,
        known: Knowledge<'a>,
        text: &'a SigString,
        request: &'a Request<'a>,
        found: &'a mut Vec<Range<u64>>,
    ) -> Walk<'a> {
        let (matcher, resume) = (known.matcher, request.after_match.then_some(request.from));
        let (overlap, is_memoryless) = (matcher.overlap, matcher.is_memoryless());
        let scanner = Scanner {
            matcher,
            reader: Reader::new(text, &mut self.scratch, request.cancelled),
            taker: Taker { request, overlap, is_memoryless, resume, seen: 0, coverage: None, found },
            position: request.from,
            no_driver: Default::default(),
            lead: known.hints.and_then(|hints| hints.lead),
            no_match: Default::default(),
            enclosing: None,
            crossings: Default::default(),
            caches: &mut self.caches,
            horizon: request.end,
            streamed: None,
        };
        let (tallies, gathered) = (&mut self.tallies, &mut self.gathered);
        Walk {
            known,
            request,
            scanner,
            tallies,
            gathered,
            floor: request.from,
            ceiling: request.until,
            task: None,
            nodes_visited: 0,
        }
    }
}

struct Walk<'a> {
    known: Knowledge<'a>,
    request: &'a Request<'a>,
    scanner: Scanner<'a>,
    tallies: &'a mut Tallies,
    gathered: &'a mut (AHashMap<NodeId, Arc<[u64]>>, usize),
    /// The walk has met every match from here on, so it can tally an interior that starts no earlier.
    floor: u64,
    /// The end of the innermost interior that is being tallied, or of the request.
    ceiling: u64,
    /// The node whose tally is wanted, however little it saves.
    task: Option<NodeId>,
    nodes_visited: u64,
}

/// The hits in a node that the index has mapped, or `None` if it has not.
type Hits<'a> = Option<&'a [Hit]>;

impl<'a> Walk<'a> {
    fn cost(&self) -> SearchCost {
        SearchCost { bytes_scanned: self.scanner.reader.bytes_read, nodes_visited: self.nodes_visited, pages_read: 0 }
    }

    /// The offset before which a driver that starts in the node also ends in it.
    fn own_limit(&self, node: NodeRef<'_>, base: u64) -> u64 {
        (base + node.bytes()).saturating_sub(self.known.hints.map_or(0, |hints| hints.margin))
    }

    fn tally(&self, node: NodeRef<'_>, key: u64) -> Option<Tally> {
        self.tallies.get(node, key).or_else(|| self.known.tally(node, key))
    }

    fn interior(&mut self, node: NodeRef<'_>, base: u64) -> Result<Option<(u64, u64)>> {
        let (reach, len) = (self.known.matcher.reach, node.bytes());
        if let Some(longest) = reach.longest {
            let high = len.checked_sub(longest.max(1) - 1 + reach.context);
            return Ok(high.filter(|&high| reach.context < high).map(|high| (reach.context, high)));
        }
        if let Some(tally) = self.tally(node, 0) {
            return Ok(Some(tally.interior));
        }
        let mut seek = |range: Range<u64>, last| {
            self.scanner.reader.seek(base + range.start..base + range.end, last, |byte| reach.is_barrier(byte))
        };
        let Some(first) = seek(0..len.min(NEAR), false)? else { return Ok(None) };
        let last = seek(len.saturating_sub(NEAR)..len, true)?.filter(|&last| last > first);
        Ok(last.map(|last| (first - base + 1, last - base + 1)))
    }

    fn skip_to_interior(&mut self, node: NodeRef<'_>, base: u64) -> Result<()> {
        self.interior(node, base).map(|interior| self.scanner.position = base + interior.map_or(0, |(low, _)| low))
    }

    /// No driver that starts in the node before `limit` reaches past the node.
    fn visit(&mut self, node: NodeRef<'a>, base: u64, limit: u64) -> Result<()> {
        let (Request { until, end, .. }, place) = (*self.request, base..base + node.bytes());
        if self.scanner.taker.is_finished() || place.end <= self.scanner.next_start() || base >= until {
            return Ok(());
        }
        let hints = self.known.hints.filter(|hints| hints.findings.is_mapped(node));
        let hits = hints.map(|hints| hints.findings.hits(node));
        if hits == Some(None) {
            self.scanner.no_driver.add(base..limit.min(place.end));
            return Ok(());
        }
        let hits = hits.flatten();
        if self.known.matcher.is_long() && node.level() == 0 {
            return Ok(());
        }
        // The zone's hints come first, so that the bytes before its interior need not be read.
        let passed = self.take_zone_hints(node, base, limit, hits);
        let interior = if self.is_worth_a_tally(node, base, hits, passed) { self.interior(node, base)? } else { None };
        let Some((low, high)) = interior else {
            if !self.known.matcher.is_long() {
                self.enter(node, base, limit, hits)?;
            }
            // A zone is scanned while its layout is at hand.
            let until = passed.map_or(0, |passed| passed.end.min(self.own_limit(node, base)).min(self.ceiling));
            return self.scanner.scan_to(until);
        };

        self.scanner.scan_to(until.min(base + low))?;
        let is_whole = self.floor <= base + low && base + high <= until && place.end <= end;
        let key = self.key(base + low);
        let known = is_whole.then(|| self.tally(node, key)).flatten();
        if let Some(tally) = known.filter(|tally| self.scanner.taker.only_counts(tally.count)) {
            let Scanner { taker, position, .. } = &mut self.scanner;
            taker.count(tally.count, place);
            *position = (base + high).max(*position);
            taker.resume = if tally.resume > 0 { Some(base + tally.resume) } else { taker.resume };
            return Ok(());
        }
        let earlier = known.or_else(|| self.known.shorter?.get(node, 0));
        if let Some(Tally { interior: (low, high), parts, .. }) = earlier.filter(|it| it.parts != u64::MAX) {
            self.scanner
                .no_match
                .add_all_but(base + low..base + high, Coverage::new(base, node.bytes(), parts).ranges());
        }

        let is_covered = self.scanner.taker.coverage.is_none() && node.bytes() <= self.known.matcher.geometry.zone;
        if is_covered {
            self.scanner.taker.coverage = Some(Coverage::new(base, node.bytes(), 0));
        }
        let (seen, outer) = (self.scanner.taker.seen, self.scanner.enclosing.replace((node, base)));
        let ceiling = std::mem::replace(&mut self.ceiling, until.min(base + high));
        let horizon = std::mem::replace(&mut self.scanner.horizon, base + high - 1);
        if earlier.is_none_or(|earlier| earlier.count > 0) {
            self.enter(node, base, limit, hits)?;
        }
        self.scanner.scan_to(self.ceiling)?;
        (self.scanner.enclosing, self.ceiling, self.scanner.horizon) = (outer, ceiling, horizon);
        let taker = &mut self.scanner.taker;
        let (count, coverage) = (taker.seen - seen, taker.coverage.take_if(|_| is_covered));
        if is_whole && known.is_none() && !taker.is_finished() {
            let parts = coverage.map_or(if count > 0 { u64::MAX } else { 0 }, |coverage| coverage.parts);
            let resume = taker.resume.filter(|_| count > 0).map_or(0, |resume| resume.saturating_sub(base));
            self.tallies.insert(node, key, Tally { interior: (low, high), count, resume, parts });
        }
        Ok(())
    }

    /// How far past `offset` the last match reaches. If matches can be empty, one that ends right there counts too.
    fn key(&self, offset: u64) -> u64 {
        let (taker, may_be_empty) = (&self.scanner.taker, self.known.matcher.reach.shortest == 0);
        let past = taker.resume.filter(|_| !taker.is_memoryless).and_then(|resume| resume.checked_sub(offset));
        past.map_or(0, |past| past + u64::from(may_be_empty))
    }

    fn enter(&mut self, node: NodeRef<'a>, base: u64, limit: u64, hits: Hits<'a>) -> Result<()> {
        self.scanner.reader.check_cancelled()?;
        self.nodes_visited += 1;
        let (Knowledge { matcher, hints, grain, .. }, place) = (self.known, base..base + node.bytes());
        let trees = hints.filter(|hints| hints.columns.is_none());
        if let Some(trees) = trees.filter(|_| hits.is_some())
            && self.take_tree_hits(trees, node, base, limit)
        {
            return Ok(());
        }
        let is_partly_mapped =
            || trees.is_some_and(|it| node.children().any(|(child, _)| it.findings.is_mapped(child)));
        if node.level() == 0 || node.bytes() <= grain && !matcher.is_long() && !is_partly_mapped() {
            let wanted = self.request.until.min(place.end).saturating_sub(self.scanner.next_start().max(base));
            if wanted > 2 * matcher.geometry.column as u64 && !self.scanner.reader.has_layout_for(&place) {
                self.scanner.reader.set_layout(place, Layout::of(node));
            }
            return Ok(());
        }
        let is_crossed = hits.is_none_or(|hits| !hits.is_empty());
        if let Some(unit) = node.run_unit() {
            return self.visit_run(node, unit, base, if is_crossed { 0 } else { limit });
        }
        let mut start = base;
        for (child, _) in node.children() {
            let is_last = start + child.bytes() == place.end;
            self.visit(child, start, if is_last || !is_crossed { limit } else { self.own_limit(child, start) })?;
            start += child.bytes();
        }
        Ok(())
    }
}
