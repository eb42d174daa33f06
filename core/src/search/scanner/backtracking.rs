//! Running a regex with look-around or backreferences over the next stretch of the scan.
//!
//! ```text
//!   first       starts.start        starts.end      bound
//!     |--------------|------------------|-------------|
//!      a look-behind  matches start here  they end, or look ahead, up to here
//! ```
//!
//! If both ends are near, it runs on flat bytes. Otherwise its outline streams, and each try gets a copy of what it can
//! see. The end of the request limits the matches, but not what they see.

use std::ops::Range;

use super::Scanner;
use super::regex::Streamed;
use crate::base::error::Result;
use crate::query::backtracking::Backtracker;
use crate::query::reach::CONTEXT;
use crate::query::regex::CompiledRegex;

impl Scanner<'_> {
    pub(super) fn scan_backtracking(
        &mut self,
        regex: &CompiledRegex,
        backtracker: &Backtracker,
        starts: Range<u64>,
        step: u64,
        spare: u64,
    ) -> Result<()> {
        let Some(first) = backtracker.first_seen(&mut self.reader, starts.start, step)? else {
            return self.try_each(regex, backtracker, starts);
        };
        // One read mostly brings the stretch and the text on both sides.
        self.reader.around(first..starts.end.min(self.reader.len), CONTEXT, [0, spare])?;
        match self.bound(regex.reach, &starts, self.reader.len, step, spare)? {
            Some(bound) => self.try_flat(regex, backtracker, starts, first..bound),
            None => self.try_each(regex, backtracker, starts),
        }
    }

    fn try_flat(
        &mut self,
        regex: &CompiledRegex,
        backtracker: &Backtracker,
        starts: Range<u64>,
        seen: Range<u64>,
    ) -> Result<()> {
        let (bytes, origin) = self.reader.around(seen.clone(), CONTEXT, [0, 0])?;
        let local = |offset: u64| (offset - origin) as usize;
        let end = local(seen.end.min(self.taker.request.end));
        let mut cache = regex.cache();
        let mut find_outline =
            |from: usize| regex.find(&mut cache, bytes, from.max(local(seen.start))..local(seen.end));
        let mut from = starts.start;
        while from < starts.end && !self.taker.is_finished() {
            let starts = local(from)..local(starts.end);
            let Some(next) = backtracker.find(bytes, starts, end, &self.allowance, &mut find_outline)? else { break };
            let in_character =
                next.is_empty() && next.start < bytes.len() && regex.is_inside_character(bytes, next.start);
            from = self.taker.offer(origin + next.start as u64..origin + next.end as u64, in_character);
        }
        Ok(())
    }

    fn try_each(&mut self, regex: &CompiledRegex, backtracker: &Backtracker, starts: Range<u64>) -> Result<()> {
        let mut from = starts.start;
        let mut tries = 0..0;
        while from < starts.end && !self.taker.is_finished() {
            if from >= tries.end {
                let Some(next) = self.next_tries(regex, backtracker, from)? else { break };
                tries = next;
                from = from.max(tries.start);
                continue;
            }
            self.sight.move_to(backtracker, &mut self.reader, from)?;
            let (bytes, origin) = self.sight.view();
            let span = (from - origin) as usize..(self.taker.request.end - origin).min(bytes.len() as u64) as usize;
            let Some(next) = backtracker.match_at(bytes, span, &self.allowance)? else {
                from += 1;
                continue;
            };
            let next = origin + next.start as u64..origin + next.end as u64;
            let in_character = next.is_empty() && self.is_inside_character(regex, next.start)?;
            from = self.taker.offer(next, in_character);
        }
        Ok(())
    }

    /// The next offsets at which a match may start. They end after `from`.
    fn next_tries(
        &mut self,
        regex: &CompiledRegex,
        backtracker: &Backtracker,
        from: u64,
    ) -> Result<Option<Range<u64>>> {
        if let Some(Streamed::Next(tries)) = &self.streamed
            && from < tries.end
        {
            return Ok(Some(tries.clone()));
        }
        let end = self.taker.request.end;
        // The outline may end in a look-ahead. That stops at a node's horizon, which is a barrier, but not at `end`.
        let seen_end = match backtracker.longest_onward() {
            _ if self.horizon < end => self.horizon,
            Some(longest) => end.saturating_add(longest).min(self.reader.len),
            None => self.reader.len,
        };
        let span = from.saturating_sub(regex.lag())..seen_end;
        let automata = regex.automata()?;
        let caches = self.caches.get_or_insert_with(|| Box::new(automata.caches()));
        let outline = if span.start <= span.end { automata.find(caches, &mut self.reader, span, true)? } else { None };
        let tries = outline.map(|outline| backtracker.tries(outline));
        self.streamed = Some(tries.clone().map_or(Streamed::NothingUpTo(self.horizon.min(end)), Streamed::Next));
        Ok(tries)
    }
}
