//! Running a regex over the next stretch of the scan.
//!
//! ```text
//!   starts.start          until         bound
//!        |------------------|-------------|
//!         matches start here  and end by here: the greatest length further on, or at the next barrier
//! ```
//!
//! With a bound, the regex runs on flat bytes. Without one it streams as a DFA, for as long as a match goes on.

use std::ops::Range;
use std::ptr::without_provenance;

use sigrope_signatures::unstable::prefetch;

use super::{SPARE, Scanner, first_bytes};
use crate::base::error::Result;
use crate::query::Outcome;
use crate::query::reach::{CONTEXT, Reach};
use crate::query::regex::CompiledRegex;

/// The columns that are scanned at a time.
const STEP: u64 = 16;
/// Before the regex runs, so much of the next stretch is asked for.
const PREFETCHED: usize = 1024;
/// Matches are dense if their ends are on average closer than this.
const DENSE: usize = 2048;

/// What streaming past the range being scanned has found.
pub(super) enum Streamed {
    Next(Range<u64>),
    /// No match starts up to this horizon.
    NothingUpTo(u64),
}

impl Streamed {
    /// The least offset at which a match can start.
    fn start(&self) -> u64 {
        match self {
            Self::Next(next) => next.start,
            Self::NothingUpTo(horizon) => horizon.saturating_add(1),
        }
    }
}

impl Scanner<'_> {
    pub(super) fn scan_regex(&mut self, regex: &CompiledRegex, starts: Range<u64>) -> Result<u64> {
        if let Some(next) = self.streamed.as_ref().map(Streamed::start).filter(|&next| next > starts.start) {
            return Ok(next.min(starts.end));
        }
        let step = STEP * self.matcher.geometry.column as u64;
        let spare = SPARE.min(step / 8);
        let starts = starts.start..self.reader.step_end(first_bytes(&starts, step), spare);
        if let Some(address) = self.upcoming(starts.end) {
            (0..PREFETCHED).step_by(64).for_each(|at| prefetch(without_provenance::<u8>(address + at)));
        }
        if let Some(backtracker) = &regex.backtracker {
            self.scan_backtracking(regex, backtracker, starts.clone(), step, spare)?;
            return Ok(starts.end);
        }
        match self.bound(regex.reach, &starts, self.taker.request.end, step, spare)? {
            Some(bound) => self.scan_flat(regex, starts.clone(), bound)?,
            None => self.scan_streaming(regex, starts.clone())?,
        }
        Ok(starts.end)
    }

    /// An offset up to `end` past which no match reaches that starts in `starts`, if there is one within `step` bytes.
    pub(super) fn bound(
        &mut self,
        reach: Reach,
        starts: &Range<u64>,
        end: u64,
        step: u64,
        spare: u64,
    ) -> Result<Option<u64>> {
        if let Some(longest) = reach.longest {
            return Ok(Some(starts.end.saturating_add(longest).min(end)));
        }
        let far = starts.end.saturating_add(step).min(end);
        let mut barrier = None;
        if reach.has_barriers() {
            // One read mostly brings the stretch and its barrier.
            self.reader.around(starts.start..starts.end.min(end), CONTEXT, [0, spare])?;
            barrier = self.reader.seek_barrier(starts.end - 1..far, false, reach)?;
        }
        Ok(barrier.or((far == end).then_some(end)))
    }

    fn scan_flat(&mut self, regex: &CompiledRegex, starts: Range<u64>, bound: u64) -> Result<()> {
        if bound.saturating_sub(starts.start) < regex.reach.shortest {
            return Ok(());
        }
        let (bytes, origin) = self.reader.around(starts.start..bound, CONTEXT, [0, 0])?;
        let mut cache = regex.cache();
        let taker = &mut self.taker;
        let mut from = starts.start;
        let mut mean_gap = DENSE;
        while from < starts.end && !taker.is_finished() {
            let span = (from - origin) as usize..(bound - origin) as usize;
            // A match that is only counted needs no start, if its end shows that it starts in time.
            if regex.reach.shortest > 0 && taker.only_counts(1) && !taker.overlap {
                let end = match mean_gap < DENSE {
                    true => regex.find_near_end(&mut cache, bytes, span.clone()),
                    false => regex.find_end(&mut cache, bytes, span.clone()),
                };
                let Some(end) = end else { break };
                mean_gap = (3 * mean_gap + (end - span.start).min(4 * DENSE)) / 4;
                if origin + end as u64 <= starts.end {
                    from = taker.offer(from..origin + end as u64, false);
                    continue;
                }
            }
            let Some(next) = regex.find(&mut cache, bytes, span) else { break };
            if origin + next.start as u64 >= starts.end {
                break;
            }
            let in_character =
                next.is_empty() && next.start < bytes.len() && regex.is_inside_character(bytes, next.start);
            from = taker.offer(origin + next.start as u64..origin + next.end as u64, in_character);
        }
        Ok(())
    }

    fn scan_streaming(&mut self, regex: &CompiledRegex, starts: Range<u64>) -> Result<()> {
        let horizon = self.taker.request.end.min(self.horizon);
        let mut from = starts.start;
        while from < starts.end && from <= horizon && !self.taker.is_finished() {
            let next = match &self.streamed {
                Some(Streamed::Next(next)) if next.start >= from => Some(next.clone()),
                _ => self.stream(regex, from..horizon)?,
            };
            self.streamed = Some(next.clone().map_or(Streamed::NothingUpTo(horizon), Streamed::Next));
            let Some(next) = next.filter(|next| next.start < starts.end) else { break };
            let in_character = next.is_empty() && self.is_inside_character(regex, next.start)?;
            from = self.taker.offer(next, in_character);
        }
        Ok(())
    }

    /// The first match in a range. If it is only to be counted, its start may be given as that of the range.
    fn stream(&mut self, regex: &CompiledRegex, mut range: Range<u64>) -> Result<Option<Range<u64>>> {
        let automata = regex.automata()?;
        let caches = self.caches.get_or_insert_with(|| Box::new(automata.caches()));
        let request = self.taker.request;
        // The start also decides whether a match is in the request, and for which node it counts.
        let is_only_counted = self.taker.only_counts(1) && request.until > request.end && !regex.reach.has_interiors();
        let needs_start =
            !is_only_counted || self.taker.overlap || regex.reach.shortest == 0 || regex.renaming.is_some();
        // So many bytes after a head are searched at once. It grows while they leave a match undecided.
        let mut window = 0;
        loop {
            let next = automata.find(caches, &mut self.reader, range.clone(), needs_start)?;
            let Some((renaming, head)) = regex.renaming.as_ref().zip(next.clone()) else { return Ok(next) };
            window = window.max(2 * (head.end - head.start)).max(2 * regex.reach.shortest);
            let end = head.start.saturating_add(window).min(range.end);
            let (bytes, origin) = self.reader.around(head.start..end, CONTEXT, [0, window])?;
            match renaming.search_from(bytes, (head.start - origin) as usize..(end - origin) as usize) {
                Outcome::Match(found) => return Ok(Some(origin + found.start as u64..origin + found.end as u64)),
                Outcome::Unfinished(_) if end == range.end => return Ok(None),
                Outcome::Miss(resume) => range.start = origin + resume as u64,
                Outcome::Unfinished(resume) => {
                    range.start = origin + resume as u64;
                    window = window.max(4 * (end - range.start));
                }
            }
        }
    }

    pub(super) fn is_inside_character(&mut self, regex: &CompiledRegex, offset: u64) -> Result<bool> {
        if offset >= self.reader.len {
            return Ok(false);
        }
        let (bytes, origin) = self.reader.around(offset..offset, CONTEXT, [0, 0])?;
        Ok(regex.is_inside_character(bytes, (offset - origin) as usize))
    }
}
