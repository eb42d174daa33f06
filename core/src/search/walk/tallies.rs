//! Remembering how many matches a node has.
//!
//! A node's *interior* is the range of offsets at which a match can be judged from the node's bytes alone. Only the matches
//! that start there are tallied, so a tally holds wherever the node stands.
//!
//! ```text
//! with a bounded length     |ctx|========= interior =========|longest - 1|ctx|
//!                                                           [a last match]
//! with barriers, such as LF |...LF|======= interior =======LF|...............|
//! ```

use std::ops::Range;

use sigrope_signatures::unstable::{Memo, NodeRef};

use super::{Knowledge, Node, Verdict, Visit, Walk};
use crate::base::error::Result;
use crate::search::costs::NEAR;
use crate::search::taker::Coverage;

/// Its offsets are counted from the start of the node.
#[derive(Clone, Copy)]
pub(in crate::search) struct Tally {
    interior: (u64, u64),
    count: u64,
    /// Where the search goes on after the last of the matches, or 0.
    resume: u64,
    /// See [`Coverage`].
    parts: u64,
}

/// By node, and by [how far](Walk::overhang) into its interior the match before reaches.
pub(in crate::search) type Tallies = Memo<u64, Tally>;

impl Tally {
    fn interior_at(self, base: u64) -> Range<u64> {
        base + self.interior.0..base + self.interior.1
    }
}

impl Knowledge<'_> {
    /// The bytes of the node that a count would scan, if the shorter literal tells.
    pub(in crate::search) fn left_by_shorter(&self, node: NodeRef<'_>) -> Option<u64> {
        self.shorter?.get(node, 0).map(|tally| node.bytes().div_ceil(64) * u64::from(tally.parts.count_ones()))
    }

    pub(in crate::search) fn tally(&self, node: NodeRef<'_>, overhang: u64) -> Option<Tally> {
        self.tallies.iter().flatten().find_map(|tallies| tallies.get(node, overhang))
    }
}

impl<'a, 't: 'a, N: Node<'t>> Walk<'a, 't, N> {
    pub(super) fn tally(&self, node: NodeRef<'_>, overhang: u64) -> Option<Tally> {
        self.tallies.get(node, overhang).or_else(|| self.known.tally(node, overhang))
    }

    /// How far past `offset` the last match reaches. If matches can be empty, one that ends right there counts too.
    pub(super) fn overhang(&self, offset: u64) -> u64 {
        let taker = &self.scanner.taker;
        let may_be_empty = self.known.matcher.reach.shortest == 0;
        match taker.resume.and_then(|resume| resume.checked_sub(offset)) {
            Some(past) if !taker.is_memoryless => past + u64::from(may_be_empty),
            _ => 0,
        }
    }

    /// The interior, as offsets in the text, unless it is empty.
    pub(super) fn interior(&mut self, at: Visit<N>) -> Result<Option<Range<u64>>> {
        let reach = self.known.matcher.reach;
        if let Some(longest) = reach.longest {
            let end = at.end().saturating_sub(longest.max(1) - 1 + reach.context);
            return Ok(Some(at.base.saturating_add(reach.context)..end).filter(|interior| !interior.is_empty()));
        }
        if let Some(tally) = at.node.in_memory().and_then(|node| self.tally(node, 0)) {
            return Ok(Some(tally.interior_at(at.base)));
        }
        let near = at.node.bytes().min(NEAR);
        let is_barrier = |byte| reach.is_barrier(byte);
        let Some(first) = self.scanner.reader.seek(at.base..at.base + near, false, is_barrier)? else {
            return Ok(None);
        };
        let last = self.scanner.reader.seek(at.end() - near..at.end(), true, is_barrier)?;
        Ok(last.filter(|&last| last > first).map(|last| first + 1..last + 1))
    }

    /// Deals with the matches that start in a node's interior: by its tally, or else by making one.
    pub(super) fn visit_interior(
        &mut self,
        at: Visit<N>,
        node: NodeRef<'a>,
        verdict: Verdict,
        interior: Range<u64>,
    ) -> Result<()> {
        self.scanner.scan_to(self.request.until.min(interior.start))?;
        let is_whole =
            self.floor <= interior.start && interior.end <= self.request.until && at.end() <= self.request.end;
        let overhang = self.overhang(interior.start);
        let known = if is_whole { self.tally(node, overhang) } else { None };
        if let Some(tally) = known.filter(|tally| self.scanner.taker.only_counts(tally.count)) {
            self.pass_over(at, tally, interior.end);
            return Ok(());
        }

        let earlier = known.or_else(|| self.known.shorter?.get(node, 0));
        if let Some(earlier) = earlier.filter(|earlier| earlier.parts != u64::MAX) {
            let covered = Coverage::new(at.base, node.bytes(), earlier.parts).ranges();
            self.scanner.no_match.add_all_but(earlier.interior_at(at.base), covered);
        }
        let has_none = earlier.is_some_and(|earlier| earlier.count == 0);
        let tally = self.count_interior(at, node, (!has_none).then_some(verdict), interior)?;
        if is_whole && known.is_none() && !self.scanner.taker.is_finished() {
            self.tallies.insert(node, overhang, tally);
        }
        Ok(())
    }

    fn pass_over(&mut self, at: Visit<N>, tally: Tally, interior_end: u64) {
        self.scanner.taker.count(tally.count, at.range());
        self.scanner.position = self.scanner.position.max(interior_end);
        if tally.resume > 0 {
            self.scanner.taker.resume = Some(at.base + tally.resume);
        }
    }

    /// Searches the interior, and says what it met. Without a verdict, the node is not entered.
    fn count_interior(
        &mut self,
        at: Visit<N>,
        node: NodeRef<'a>,
        verdict: Option<Verdict>,
        interior: Range<u64>,
    ) -> Result<Tally> {
        // Only the highest node that fits in a zone notes where its matches are.
        let notes_parts = self.scanner.taker.coverage.is_none() && node.bytes() <= self.known.matcher.geometry.zone;
        if notes_parts {
            self.scanner.taker.coverage = Some(Coverage::new(at.base, node.bytes(), 0));
        }
        let seen_before = self.scanner.taker.seen;
        let outer_node = self.scanner.enclosing.replace((node, at.base));
        let outer_ceiling = std::mem::replace(&mut self.ceiling, self.request.until.min(interior.end));
        let outer_horizon = std::mem::replace(&mut self.scanner.horizon, interior.end - 1);
        if let Some(verdict) = verdict {
            self.enter(at, verdict)?;
        }
        self.scanner.scan_to(self.ceiling)?;
        self.scanner.enclosing = outer_node;
        self.ceiling = outer_ceiling;
        self.scanner.horizon = outer_horizon;

        let taker = &mut self.scanner.taker;
        let count = taker.seen - seen_before;
        let parts = match taker.coverage.take_if(|_| notes_parts) {
            Some(coverage) => coverage.parts,
            None if count > 0 => u64::MAX,
            None => 0,
        };
        let resume = taker.resume.filter(|_| count > 0).map_or(0, |resume| resume.saturating_sub(at.base));
        Ok(Tally { interior: (interior.start - at.base, interior.end - at.base), count, resume, parts })
    }
}
