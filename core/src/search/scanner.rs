//! Going through a text from left to right: passing over what is ruled out, and running the matcher on the rest.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::ptr::without_provenance;

use sigrope_signatures::unstable::{NodeRef, prefetch};

use super::matcher::{Kind, Matcher};
use super::taker::Taker;
use crate::base::error::Result;
use crate::query::literal::Literal;
use crate::query::reach::CONTEXT;
use crate::query::reader::Reader;
use crate::query::regex::CompiledRegex;
use crate::query::stream::Caches;

/// The columns that are scanned at a time.
const LITERAL_STEP: u64 = 8;
const REGEX_STEP: u64 = 16;
/// With so many more bytes read, the end of a line and the last vector are mostly at hand.
const SPARE: u64 = 128;
/// Before a regex runs, so much of the next stretch is asked for.
const PREFETCHED: u64 = 1024;

/// Ranges ahead of the scan, in order, in which something does not start.
#[derive(Default)]
pub(super) struct RuledOut(VecDeque<Range<u64>>);

impl RuledOut {
    /// Whatever comes before the end of the last range is ignored.
    #[inline]
    pub(super) fn add(&mut self, range: Range<u64>) {
        match self.0.back_mut() {
            _ if range.is_empty() => {}
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => self.0.push_back(range),
        }
    }

    /// Adds all of `whole` but some ranges, which are in order.
    #[inline]
    pub(super) fn add_all_but(&mut self, whole: Range<u64>, kept: impl Iterator<Item = Range<u64>>) {
        let mut start = whole.start;
        kept.for_each(|kept| self.add(std::mem::replace(&mut start, kept.end)..kept.start.min(whole.end)));
        self.add(start..whole.end);
    }

    /// Drops the ranges that have been reached, and returns the end of the last.
    #[inline]
    fn reach(&mut self, position: u64) -> Option<u64> {
        std::iter::from_fn(|| self.0.pop_front_if(|range| range.start <= position)).last().map(|range| range.end)
    }

    /// `offset`, or the end of the next range if that has it.
    #[inline]
    fn first_clear(&self, offset: u64) -> u64 {
        self.0.front().filter(|range| range.contains(&offset)).map_or(offset, |range| range.end)
    }

    #[inline]
    fn next_start(&self) -> u64 {
        self.0.front().map_or(u64::MAX, |range| range.start)
    }
}

pub(super) struct Scanner<'a> {
    pub matcher: &'a Matcher,
    pub reader: Reader<'a>,
    pub taker: Taker<'a>,
    /// Every match that starts before this has been dealt with.
    pub position: u64,
    /// Where no match has its driver, which starts at most `lead` bytes into it.
    pub no_driver: RuledOut,
    pub lead: Option<u64>,
    /// Where no match starts.
    pub no_match: RuledOut,
    /// For a long literal: the node across whose boundaries the next occurrences lie, and its offset.
    pub enclosing: Option<(NodeRef<'a>, u64)>,
    pub crossings: Crossings,
    pub caches: &'a mut Option<Box<Caches>>,
    /// No match that matters reaches past this. It keeps streaming within the node that is being tallied.
    pub horizon: u64,
    pub streamed: Option<Streamed>,
}

/// What streaming past the range being scanned has found.
pub(super) enum Streamed {
    Next(Range<u64>),
    /// No match starts up to this horizon.
    NothingUpTo(u64),
}

/// The occurrences across the boundary that was looked at last. A run asks for the same again and again.
#[derive(Default)]
pub(super) struct Crossings {
    of: Option<(sigrope_signatures::unstable::NodeId, u64)>,
    starts: Vec<u64>,
}

impl Scanner<'_> {
    /// The least offset at which the next match can start.
    #[inline]
    pub(super) fn next_start(&self) -> u64 {
        self.position.max(self.taker.resume.unwrap_or(0))
    }

    /// Deals with the matches that start before `until`.
    #[inline]
    pub(super) fn scan_to(&mut self, until: u64) -> Result<()> {
        while self.next_start() < until && !self.taker.is_finished() {
            self.pass_ruled_out()?;
            let starts = self.next_start()..until.min(self.no_driver.next_start()).min(self.no_match.next_start());
            if !starts.is_empty() {
                self.position = match &self.matcher.kind {
                    Kind::Literal(literal) => self.scan_literal(literal, starts)?,
                    Kind::Regex(regex) => self.scan_regex(regex, starts)?,
                    Kind::Long(_) => self.scan_boundaries(starts)?,
                    Kind::Never => until,
                };
            }
        }
        self.position = self.position.max(until);
        Ok(())
    }

    /// Where in memory the scan goes on after `until`, if that is known.
    #[inline]
    fn upcoming(&self, until: u64) -> Option<usize> {
        self.reader.address(self.no_driver.first_clear(self.no_match.first_clear(until)))
    }

    #[inline]
    fn pass_ruled_out(&mut self) -> Result<()> {
        let (reach, from) = (self.matcher.reach, self.next_start());
        if let Some(clear) = self.no_match.reach(from) {
            self.position = self.position.max(clear);
        } else if let Some(clear) = self.no_driver.reach(from).filter(|&clear| clear > from) {
            // The next match has its driver at `clear` or later.
            let earliest = match self.lead.or(reach.longest) {
                Some(lead) if lead <= self.matcher.geometry.column as u64 || !reach.has_barriers() => {
                    clear.saturating_sub(lead)
                }
                _ if reach.has_barriers() => {
                    self.reader.seek(from..clear, true, |byte| reach.is_barrier(byte))?.map_or(from, |at| at + 1)
                }
                _ => from,
            };
            self.position = self.position.max(earliest);
        }
        Ok(())
    }

    /// Like the other scans, it deals with the matches in a first part of `starts` and returns where that ends.
    fn scan_literal(&mut self, literal: &Literal, starts: Range<u64>) -> Result<u64> {
        let longest = literal.reach.longest.unwrap_or(0);
        let step = (LITERAL_STEP * self.matcher.geometry.column as u64).max(4 * longest);
        let spare = (SPARE / 2).min(step / 8);
        let until =
            self.reader.step_end(starts.start..starts.end.min(starts.start.saturating_add(step)), longest + spare);
        let upcoming = self.upcoming(until);
        let Self { reader, taker, .. } = self;
        let end = (until - 1).saturating_add(longest).min(taker.request.end);
        if end.saturating_sub(starts.start) < literal.reach.shortest {
            return Ok(starts.end);
        }
        let (bytes, origin) = reader.around(starts.start..end, literal.reach.context, [1, spare])?;
        let local = |offset: u64| (offset - origin) as usize;
        _ = literal.scan(bytes, local(starts.start)..local(until), local(end), upcoming, |found| {
            taker.take_occurrences(&found, origin);
            if taker.is_finished() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        Ok(until)
    }

    fn scan_regex(&mut self, regex: &CompiledRegex, starts: Range<u64>) -> Result<u64> {
        if let Some(next) = self.streamed_start(starts.start).filter(|&next| next > starts.start) {
            return Ok(next.min(starts.end));
        }
        let (reach, end) = (regex.reach, self.taker.request.end);
        let step = REGEX_STEP * self.matcher.geometry.column as u64;
        let spare = SPARE.min(step / 8);
        let until = self.reader.step_end(starts.start..starts.end.min(starts.start.saturating_add(step)), spare);
        if let Some(address) = self.upcoming(until) {
            (0..PREFETCHED as usize).step_by(64).for_each(|at| prefetch(without_provenance::<u8>(address + at)));
        }
        // No match that starts before `until` reaches past `bound`.
        let far = until.saturating_add(step).min(end);
        let bound = match reach.longest {
            Some(longest) => Some(until.saturating_add(longest).min(end)),
            None if reach.has_barriers() => {
                self.reader.around(starts.start..until.min(end), CONTEXT, [0, spare])?;
                self.reader.seek(until - 1..far, false, |byte| reach.is_barrier(byte))?
            }
            None => None,
        };
        match bound.or((far == end).then_some(end)) {
            Some(bound) => self.scan_flat(regex, starts.start..until, bound)?,
            None => self.scan_streaming(regex, starts.start..until)?,
        }
        Ok(until)
    }

    fn scan_flat(&mut self, regex: &CompiledRegex, starts: Range<u64>, bound: u64) -> Result<()> {
        let Self { reader, taker, .. } = self;
        if bound.saturating_sub(starts.start) < regex.reach.shortest {
            return Ok(());
        }
        let ((bytes, origin), mut cache) = (reader.around(starts.start..bound, CONTEXT, [0, 0])?, regex.cache());
        let mut from = starts.start;
        while from < starts.end && !taker.is_finished() {
            let span = (from - origin) as usize..(bound - origin) as usize;
            // A match that is only counted needs no start, if its end shows that it starts in time.
            if regex.reach.shortest > 0 && taker.only_counts(1) && !self.matcher.overlap {
                let Some(end) = regex.find_end(&mut cache, bytes, span.clone()) else { break };
                if origin + end as u64 <= starts.end {
                    from = taker.offer(from..origin + end as u64, false);
                    continue;
                }
            }
            let next = regex.find(&mut cache, bytes, span);
            let Some(next) = next.filter(|next| origin + (next.start as u64) < starts.end) else { break };
            let in_character =
                next.is_empty() && next.start < bytes.len() && regex.is_inside_character(bytes, next.start);
            from = taker.offer(origin + next.start as u64..origin + next.end as u64, in_character);
        }
        Ok(())
    }

    /// The least offset from `from` on at which a match can start, if streaming has told.
    fn streamed_start(&self, from: u64) -> Option<u64> {
        let start = match self.streamed.as_ref()? {
            Streamed::Next(next) => next.start,
            Streamed::NothingUpTo(horizon) => horizon.saturating_add(1),
        };
        Some(start).filter(|&start| start >= from)
    }

    fn scan_streaming(&mut self, regex: &CompiledRegex, starts: Range<u64>) -> Result<()> {
        let Self { matcher, reader, taker, caches, horizon, streamed, .. } = self;
        let (automata, request) = (regex.automata()?, taker.request);
        let caches = caches.get_or_insert_with(|| Box::new(automata.caches()));
        let (mut from, horizon) = (starts.start, request.end.min(*horizon));
        while from < starts.end && from <= horizon && !taker.is_finished() {
            if !matches!(streamed, Some(Streamed::Next(next)) if next.start >= from) {
                // A match that is only counted needs no start, unless that decides whether or for which node it counts.
                let is_counted = taker.only_counts(1) && request.until > request.end && !regex.reach.has_interiors();
                let needs_start = matcher.overlap || !is_counted || regex.reach.shortest == 0;
                let mut next = automata.find(caches, reader, from..horizon, needs_start || regex.renaming.is_some())?;
                while let Some((renaming, shape)) = regex.renaming.as_ref().zip(next.clone()) {
                    let (bytes, origin) = reader.around(shape.clone(), CONTEXT, [0, 0])?;
                    let local = (shape.start - origin) as usize..(shape.end - origin) as usize;
                    let Err(resume) = renaming.check(bytes, local) else { break };
                    next = automata.find(caches, reader, origin + resume as u64..horizon, true)?;
                }
                *streamed = Some(next.map_or(Streamed::NothingUpTo(horizon), Streamed::Next));
            }
            let Some(Streamed::Next(next)) = streamed else { break };
            let Some(next) = Some(next.clone()).filter(|next| next.start < starts.end) else { break };
            let in_character = next.is_empty() && next.start < reader.text.len() && {
                let (bytes, origin) = reader.around(next.clone(), CONTEXT, [0, 0])?;
                regex.is_inside_character(bytes, (next.start - origin) as usize)
            };
            from = taker.offer(next, in_character);
        }
        Ok(())
    }

    /// The occurrences of a long literal that start in one child of the enclosing node, and end in a later one.
    fn scan_boundaries(&mut self, starts: Range<u64>) -> Result<u64> {
        let (Some((node, base)), Some(pattern)) = (self.enclosing, &self.matcher.exact) else { return Ok(starts.end) };
        let (offset, mut child) = (starts.start - base, 0..0);
        for (next, _) in node.children().take_while(|_| node.run_unit().is_none()) {
            child = if child.end <= offset { child.end..child.end + next.bytes() } else { child };
        }
        // Every copy in a run has the occurrences of the first.
        let shift = node.run_unit().map_or(0, |unit| offset - offset % unit.bytes());
        let child = node.run_unit().map_or(child, |unit| 0..unit.bytes());
        if self.crossings.of != Some((node.id(), child.end)) {
            self.reader.check_cancelled()?;
            self.crossings = Crossings::default();
            if child.end < node.bytes() {
                self.reader.bytes_read += pattern.across(node, child.clone(), &mut self.crossings.starts)?;
            }
            self.crossings.of = Some((node.id(), child.end));
        }
        let until = starts.end.min(base + shift + child.end);
        self.taker.take_starts(&self.crossings.starts, base + shift, starts.start..until, pattern.len());
        Ok(until)
    }
}
