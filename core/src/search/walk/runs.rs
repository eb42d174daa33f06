//! Counting in a run without going through its copies.

use sigrope_signatures::unstable::NodeRef;

use super::Walk;
use crate::base::error::Result;
use crate::search::scanner::Scanner;
use crate::search::taker::Request;

impl<'a> Walk<'a> {
    /// The interior of a run is periodic, so the search there comes back to a state that it was in. Brent's
    /// algorithm finds that cycle, and all its repeats are counted at once.
    pub(super) fn visit_run(&mut self, run: NodeRef<'a>, unit: NodeRef<'a>, base: u64, limit: u64) -> Result<()> {
        let (period, grain) = (unit.bytes(), self.known.grain);
        let is_entered = period > grain / 8 || self.known.matcher.is_long();
        let step = if is_entered { period } else { grain / 8 / period * period };
        let Some((low, high)) = self.interior(run, base)? else { return Ok(()) };
        let (Request { until, end, .. }, longest) = (*self.request, self.known.matcher.reach.longest);
        let high = until.min(base + high);
        // A match that the end of the request may cut short is no part of a cycle.
        let is_cut = end < base + run.bytes();
        let periodic_until = if is_cut { high.min(end.saturating_sub(longest.unwrap_or(period))) } else { high };
        let (mut landmark, mut steps) = (None::<((u64, u64), u64, u64)>, 0_u64);
        while self.scanner.next_start() < high && !self.scanner.taker.is_finished() {
            let from = self.scanner.next_start();
            if from >= base + low {
                let (state, seen) = (((from - base) % period, self.key(from)), self.scanner.taker.seen);
                if let Some((_, then, then_seen)) = landmark.filter(|&(then_state, ..)| then_state == state) {
                    let (len, matches): (u64, u64) = (from - then, seen - then_seen);
                    let wanted = self.request.skip.saturating_sub(seen).checked_div(matches).unwrap_or(u64::MAX);
                    let cycles = wanted.min(periodic_until.saturating_sub(from) / len);
                    let Scanner { taker, position, .. } = &mut self.scanner;
                    taker.count(cycles * matches, from..base + run.bytes());
                    taker.resume = taker.resume.map(|resume| resume + if matches > 0 { cycles * len } else { 0 });
                    *position += cycles * len;
                    self.floor = self.floor.max(if cycles > 0 { *position } else { 0 });
                }
                steps += 1;
                if steps.is_power_of_two() {
                    landmark = Some((state, self.scanner.next_start(), self.scanner.taker.seen));
                }
            }
            let origin = base + self.scanner.next_start().saturating_sub(base) / period * period;
            if is_entered && origin < high {
                self.visit(unit, origin, limit.max(self.own_limit(unit, origin)))?;
            }
            self.scanner.scan_to(high.min(origin.saturating_add(step)))?;
        }
        Ok(())
    }
}
