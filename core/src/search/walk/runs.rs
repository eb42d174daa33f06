//! Counting in a run without going through its copies.
//!
//! The interior of a run is periodic, so the search there comes back to a state that it was in. Brent's algorithm finds that
//! cycle, and all its repeats are counted at once.
//!
//! ```text
//! |unit|unit|unit|unit|unit|unit|unit|unit|unit|
//!        ^ landmark   ^ the same state          each further cycle has as many matches
//!        <-- cycle --><-- cycle --><-- cycle -->
//! ```

use super::{Node, Visit, Walk};
use crate::base::error::Result;

/// A moment of the search in a run.
#[derive(Clone, Copy)]
struct Landmark {
    /// All that the rest of the search depends on: the offset in the unit, and the overhang of the last match.
    state: (u64, u64),
    offset: u64,
    seen: u64,
}

impl<'a, 't: 'a, N: Node<'t>> Walk<'a, 't, N> {
    pub(super) fn visit_run(&mut self, run: Visit<N>, unit: N) -> Result<()> {
        let Some(interior) = self.interior(run)? else { return Ok(()) };
        let period = unit.bytes();
        let least_step = self.known.grain / 8;
        let is_entered = period > least_step || self.known.matcher.is_long();
        let step = if is_entered { period } else { least_step / period * period };
        let until = self.request.until.min(interior.end);
        let periodic_until = self.end_of_cycles(run, period).min(until);

        let mut landmark: Option<Landmark> = None;
        let mut steps = 0_u64;
        while self.scanner.next_start() < until && !self.scanner.taker.is_finished() {
            if self.scanner.next_start() >= interior.start {
                let now = self.landmark(run.base, period);
                if let Some(then) = landmark.filter(|then| then.state == now.state) {
                    self.repeat_cycle(then, now, periodic_until, run.end());
                }
                steps += 1;
                if steps.is_power_of_two() {
                    landmark = Some(Landmark { state: now.state, ..self.landmark(run.base, period) });
                }
            }
            let copy_base = run.base + self.scanner.next_start().saturating_sub(run.base) / period * period;
            if is_entered && copy_base < until {
                let copy = self.alone(unit, copy_base);
                self.visit(Visit { limit: copy.limit.max(run.limit), ..copy })?;
            }
            self.scanner.scan_to(until.min(copy_base.saturating_add(step)))?;
        }
        Ok(())
    }

    /// A match that the end of the request may cut short is no part of a cycle.
    fn end_of_cycles(&self, run: Visit<N>, period: u64) -> u64 {
        let longest = self.known.matcher.reach.longest.unwrap_or(period);
        if self.request.end < run.end() { self.request.end.saturating_sub(longest) } else { u64::MAX }
    }

    fn landmark(&self, base: u64, period: u64) -> Landmark {
        let offset = self.scanner.next_start();
        Landmark { state: ((offset - base) % period, self.overhang(offset)), offset, seen: self.scanner.taker.seen }
    }

    /// Passes over as many repeats of a cycle as fit before `until` and have no match that is to be listed.
    fn repeat_cycle(&mut self, then: Landmark, now: Landmark, until: u64, run_end: u64) {
        let len = now.offset - then.offset;
        let matches = now.seen - then.seen;
        let unlisted_cycles = self.request.skip.saturating_sub(now.seen).checked_div(matches).unwrap_or(u64::MAX);
        let cycles = unlisted_cycles.min(until.saturating_sub(now.offset) / len);
        if cycles == 0 {
            return;
        }
        let taker = &mut self.scanner.taker;
        taker.count(cycles * matches, now.offset..run_end);
        if matches > 0 {
            taker.resume = taker.resume.map(|resume| resume + cycles * len);
        }
        self.scanner.position += cycles * len;
        self.floor = self.floor.max(self.scanner.position);
    }
}
