//! The walk that counts, skips and lists the matches of a regex.
//!
//! A node's *interior* is the range of offsets at which a match can be judged from the node's bytes alone:
//! all but a margin if matches have a bounded length, or else from its first barrier to its last, a barrier
//! being a byte that no match contains. The tally of an interior is remembered by node, so after an edit
//! only the new nodes, and the gaps between their children's interiors, are scanned.

use std::ops::Range;
use std::sync::Arc;

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{Findings, Memo, NodeRef};

use super::engine::Request;
use crate::base::error::Result;
use crate::query::SearchCost;
use crate::query::reader::{Reader, Window};
use crate::query::regex::{CONTEXT, Compiled};
use crate::query::stream::Caches;
use crate::text::read::char_start;

/// How far from an offset a barrier is looked for, in order to remember a node or to skip text.
const NEAR: u64 = 4 << 10;
/// The steps within which the index's hits in a node are gathered; a node with more is divided.
const FEW_STEPS: usize = 256;

#[derive(Clone, Copy)]
struct Tally {
    interior: (u64, u64),
    count: u64,
    /// Where in the node the last of the matches ends.
    resume: u64,
}

/// Copies of a node in a row, at an offset of the text.
#[derive(Clone, Copy)]
struct Piece<'t> {
    node: NodeRef<'t>,
    copies: u64,
    base: u64,
}

impl Piece<'_> {
    fn len(self) -> u64 {
        self.node.bytes() * self.copies
    }
}

pub(super) struct RegexMatcher {
    pub regex: Arc<Compiled>,
    /// Where the literals that the regex requires occur.
    pub findings: Findings,
    overlap: bool,
    /// By the number of copies, and by how far into the interior the match before reaches.
    tallies: Memo<(u64, u64), Tally>,
    window: Window,
    caches: Option<Box<Caches>>,
}

impl RegexMatcher {
    pub(super) fn new(regex: Arc<Compiled>, overlap: bool) -> Self {
        Self {
            regex,
            findings: Findings::default(),
            overlap,
            tallies: Memo::default(),
            window: Window::default(),
            caches: None,
        }
    }

    /// The nearest offset at or before `offset` that no match spans, or 0 if none is near.
    pub(super) fn restart_before(&mut self, text: &SigString, offset: u64) -> Result<u64> {
        let (reach, never) = (self.regex.reach, false.into());
        let near = offset.saturating_sub(if reach.has_barriers() { NEAR } else { 0 })..offset;
        let barrier = Reader::new(text, &mut self.window, &never).seek(near, true, |byte| reach.is_barrier(byte))?;
        Ok(barrier.map_or(0, |barrier| barrier + 1))
    }

    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub(super) fn search(
        &mut self,
        text: &SigString,
        request: &Request<'_>,
        found: &mut Vec<Range<u64>>,
        cost: &mut SearchCost,
    ) -> Result<u64> {
        let mut walk = Walk {
            regex: &self.regex,
            findings: &self.findings,
            tallies: &mut self.tallies,
            caches: &mut self.caches,
            reader: Reader::new(text, &mut self.window, request.cancelled),
            request,
            overlap: self.overlap,
            grain: 16 * u64::from(text.pool().window()).max(2),
            position: request.from,
            last_end: request.after_match.then_some(request.from),
            streamed: None,
            seen: 0,
            nodes_visited: 0,
            found,
        };
        let root = NodeRef::root(text).filter(|_| self.regex.reach.has_interiors());
        let outcome = root
            .map_or(Ok(()), |node| walk.visit(Piece { node, copies: 1, base: 0 }))
            .and_then(|()| walk.scan_to(request.until));
        cost.bytes_scanned += walk.reader.bytes_read;
        cost.nodes_visited += walk.nodes_visited;
        outcome.map(|()| walk.seen.min(request.skip))
    }
}

struct Walk<'a> {
    regex: &'a Compiled,
    findings: &'a Findings,
    tallies: &'a mut Memo<(u64, u64), Tally>,
    caches: &'a mut Option<Box<Caches>>,
    reader: Reader<'a>,
    request: &'a Request<'a>,
    overlap: bool,
    /// A node no longer than this is scanned in one go. It is 16 KiB with the usual leaves.
    grain: u64,
    /// Every match that starts before this has been dealt with.
    position: u64,
    last_end: Option<u64>,
    /// The next match, or that there is none, as found by streaming past the range being scanned.
    streamed: Option<Option<Range<u64>>>,
    seen: u64,
    nodes_visited: u64,
    found: &'a mut Vec<Range<u64>>,
}

impl Walk<'_> {
    fn is_finished(&self) -> bool {
        self.seen >= self.request.skip.saturating_add(self.request.limit as u64)
    }

    fn interior(&mut self, piece: Piece<'_>) -> Result<Option<(u64, u64)>> {
        let (reach, Piece { base, .. }, len) = (self.regex.reach, piece, piece.len());
        if let Some(longest) = reach.longest {
            return Ok(Some((CONTEXT, len.saturating_sub(longest + CONTEXT))));
        }
        if let Some(tally) = self.tallies.get(piece.node, (piece.copies, 0)) {
            return Ok(Some(tally.interior));
        }
        let mut seek = |range: Range<u64>, last| {
            self.reader.seek(base + range.start..base + range.end, last, |byte| reach.is_barrier(byte))
        };
        let Some(first) = seek(0..len.min(NEAR), false)? else { return Ok(None) };
        Ok(seek(len.saturating_sub(NEAR)..len, true)?.map(|last| (first - base + 1, last - base + 1)))
    }

    fn visit(&mut self, piece: Piece<'_>) -> Result<()> {
        let (Piece { node, copies, base }, Request { until, end, skip, .. }) = (piece, *self.request);
        if self.is_finished() || base + piece.len() <= self.position || base >= until {
            return Ok(());
        }
        let Some((low, high)) = self.interior(piece)?.filter(|(low, high)| low < high) else {
            return self.visit_parts(piece);
        };
        if copies == 1 && self.findings.rules_out(node) {
            self.scan_to(until.min(base + low))?;
            self.position = self.position.max(base + high);
            return Ok(());
        }
        if self.position > base + low || base + high > until || base + piece.len() > end {
            return self.visit_parts(piece);
        }

        self.scan_gap(base + low)?;
        let key = (copies, self.last_end.map_or(0, |end| end.saturating_sub(base + low - 1)));
        let passes_over = |tally: &Tally| tally.count <= skip.saturating_sub(self.seen);
        if let Some(Tally { count, resume, .. }) = self.tallies.get(node, key).filter(passes_over) {
            (self.seen, self.position) = (self.seen + count, base + high);
            self.last_end = if count > 0 { Some(base + resume) } else { self.last_end };
            return Ok(());
        }
        self.nodes_visited += 1;
        let seen = self.seen;
        match (copies == 1).then(|| self.findings.starts_in(node, FEW_STEPS)).flatten() {
            Some(hits) => {
                hits.into_iter().try_for_each(|hit| self.scan_before((base + hit).min(base + high - 1)))?;
                self.position = self.position.max(base + high);
            }
            None => self.visit_parts(piece).and_then(|()| self.scan_gap(base + high))?,
        }
        if !self.is_finished() {
            let resume = self.last_end.map_or(0, |end| end.saturating_sub(base));
            self.tallies.insert(node, key, Tally { interior: (low, high), count: self.seen - seen, resume });
        }
        Ok(())
    }

    /// A run is halved again and again, which gives only O(log n) different lengths to remember.
    fn visit_parts(&mut self, piece: Piece<'_>) -> Result<()> {
        let (Piece { node, copies, mut base }, is_divided) = (piece, piece.len() > self.grain);
        let mut visit = |(node, copies): (NodeRef<'_>, u64)| {
            let part = Piece { node, copies, base };
            base += part.len();
            self.visit(part)
        };
        match copies {
            _ if !is_divided => Ok(()),
            1 => node.children().try_for_each(visit),
            _ => visit((node, copies / 2)).and_then(|()| visit((node, copies - copies / 2))),
        }
    }

    /// Scans up to an edge of an interior. If that is a barrier, a gap too short for a match is not read.
    fn scan_gap(&mut self, edge: u64) -> Result<()> {
        let shortest = self.regex.hir.properties().minimum_len().unwrap_or(0) as u64;
        if self.regex.reach.longest.is_none() && edge.saturating_sub(self.position) <= shortest {
            self.position = self.position.max(edge);
        }
        self.scan_to(edge)
    }

    /// Scans only for the matches that could contain the literal at `hit`.
    fn scan_before(&mut self, hit: u64) -> Result<()> {
        let reach = self.regex.reach;
        if hit >= self.position && !self.is_finished() {
            self.position = match reach.longest {
                Some(longest) => self.position.max(hit.saturating_sub(longest)),
                None => self
                    .reader
                    .seek(self.position..hit, true, |byte| reach.is_barrier(byte))?
                    .map_or(self.position, |at| at + 1),
            };
        }
        self.scan_to(hit + 1)
    }

    /// Deals with the matches that start before `until`.
    fn scan_to(&mut self, until: u64) -> Result<()> {
        let (reach, end) = (self.regex.reach, self.request.end);
        loop {
            let from = self.last_end.map_or(self.position, |end| end.max(self.position));
            if from >= until || self.is_finished() {
                self.position = self.position.max(until);
                return Ok(());
            }
            // No match that starts before `step` reaches past `bound`.
            let step = until.min(from.saturating_add(4 * self.grain));
            let far = step.saturating_add(4 * self.grain).min(end);
            let bound = match reach.longest {
                Some(longest) => Some(step.saturating_add(longest).min(end)),
                None if reach.has_barriers() => {
                    self.reader.seek(step - 1..far, false, |byte| reach.is_barrier(byte))?
                }
                None => None,
            };
            match bound.or((far == end).then_some(end)) {
                Some(bound) => self.scan_flat(from..step, bound)?,
                None => self.scan_streaming(from..step)?,
            }
            self.position = step;
        }
    }

    fn scan_flat(&mut self, starts: Range<u64>, bound: u64) -> Result<()> {
        let Self { regex, reader, request, overlap, last_end, seen, found, .. } = self;
        let (bytes, origin) = reader.around(starts.start..bound, [0, 0])?;
        let mut taker = Taker { request, overlap: *overlap, last_end, seen, found };
        let mut from = starts.start;
        while from < starts.end {
            let next = regex.find(bytes, (from - origin) as usize..(bound - origin) as usize);
            let Some(next) = next.filter(|next| origin + (next.start as u64) < starts.end) else { break };
            let in_character =
                next.is_empty() && next.start < bytes.len() && char_start(bytes, next.start) != next.start;
            from = taker.offer(origin + next.start as u64..origin + next.end as u64, in_character);
        }
        Ok(())
    }

    fn scan_streaming(&mut self, starts: Range<u64>) -> Result<()> {
        let Self { regex, reader, request, overlap, last_end, seen, found, caches, streamed, .. } = self;
        let automata = regex.automata()?;
        let caches = caches.get_or_insert_with(|| Box::new(automata.caches()));
        let mut taker = Taker { request, overlap: *overlap, last_end, seen, found };
        let mut from = starts.start;
        while from < starts.end {
            if streamed.as_ref().is_none_or(|next| next.as_ref().is_some_and(|next| next.start < from)) {
                // A match that is only counted needs no start, unless that decides whether or for which node it counts.
                let is_counted =
                    *taker.seen < request.skip && request.until > request.end && !regex.reach.has_interiors();
                let needs_start = *overlap || !is_counted || regex.hir.properties().minimum_len() == Some(0);
                *streamed = Some(automata.find(caches, reader, from..request.end, needs_start)?);
            }
            let Some(next) = streamed.clone().flatten().filter(|next| next.start < starts.end) else { break };
            let in_character = next.is_empty() && next.start < reader.text.len() && {
                let (bytes, origin) = reader.around(next.clone(), [0, 0])?;
                origin + char_start(bytes, (next.start - origin) as usize) as u64 != next.start
            };
            from = taker.offer(next, in_character);
        }
        Ok(())
    }
}

/// The part of a walk that takes matches, borrowed apart from the bytes being searched.
struct Taker<'a> {
    request: &'a Request<'a>,
    overlap: bool,
    last_end: &'a mut Option<u64>,
    seen: &'a mut u64,
    found: &'a mut Vec<Range<u64>>,
}

impl Taker<'_> {
    /// Takes a match, unless it is empty and inside a character or at the end of the one before, as in
    /// the regex crate. Returns where to search next.
    #[inline]
    fn offer(&mut self, range: Range<u64>, in_character: bool) -> u64 {
        let after_start = range.start.saturating_add(1);
        if range.is_empty() && (in_character || *self.last_end == Some(range.end)) {
            return after_start;
        }
        let resume = if self.overlap { after_start } else { range.end };
        *self.last_end = Some(resume);
        self.found.extend((*self.seen >= self.request.skip).then_some(range));
        *self.seen += 1;
        if *self.seen >= self.request.skip.saturating_add(self.request.limit as u64) {
            u64::MAX
        } else {
            resume.max(after_start)
        }
    }
}
