//! Listing the lines that a filter shows, from any place and in either direction.

use std::ops::Range;

use super::stack::push_joined;
use super::{LineFilter, PassedLine};
use crate::base::error::Result;

/// A listing starts with this part of a block.
const FIRST_WINDOW: u64 = 32;
/// A listing that has looked at so many blocks counts them all, so that no later one has to look again.
const COUNT_AFTER: u64 = 4;

/// Runs of line numbers, in order.
type Runs = Vec<Range<u64>>;

impl LineFilter {
    /// Up to `limit` lines that pass or are context, from the line that `offset` is in onwards. It costs a search up to the
    /// last of them, and with context back to the passing line before.
    pub fn after(&mut self, offset: u64, limit: usize) -> Result<Vec<PassedLine>> {
        let at = self.stack.layout.line_start(offset)?;
        let mut passing = self.passing_before(at, usize::from(self.context > 0))?;
        passing.extend(self.passing_after(at, limit)?);
        let shown = self.with_context(&passing, at..self.stack.layout.len())?;
        self.describe(shown.into_iter().flatten().take(limit), &passing)
    }

    /// The last `limit` such lines before the line that `offset` is in, in order. At the end of the text, those are
    /// the last of all. It costs a search back to the first of them, and with context on to the next passing line.
    pub fn before(&mut self, offset: u64, limit: usize) -> Result<Vec<PassedLine>> {
        let at = if offset == self.stack.layout.len() { offset } else { self.stack.layout.line_start(offset)? };
        let mut passing = self.passing_before(at, limit)?;
        passing.extend(self.passing_after(at, usize::from(self.context > 0))?);
        let shown: Vec<u64> = self.with_context(&passing, 0..at)?.into_iter().flatten().rev().take(limit).collect();
        self.describe(shown.into_iter().rev(), &passing)
    }

    /// The lines in a range of bytes that are in the runs or near them.
    fn with_context(&self, passing: &Runs, within: Range<u64>) -> Result<Runs> {
        let within = self.stack.layout.lines_of(&within)?;
        let mut shown = Vec::new();
        for run in passing {
            let start = run.start.saturating_sub(self.context).max(within.start);
            push_joined(&mut shown, start..run.end.saturating_add(self.context).min(within.end));
        }
        Ok(shown)
    }

    fn describe(&self, lines: impl Iterator<Item = u64>, passing: &Runs) -> Result<Vec<PassedLine>> {
        let layout = &self.stack.layout;
        let mut described = Vec::<PassedLine>::new();
        for line in lines {
            let start = match described.last() {
                Some(last) if last.line + 1 == line => last.range.end,
                _ => layout.start_of_line(line)?,
            };
            let run = passing.get(passing.partition_point(|run| run.end <= line));
            let is_context = !run.is_some_and(|run| run.contains(&line));
            described.push(PassedLine { line, range: start..layout.start_of_line(line + 1)?, is_context });
        }
        Ok(described)
    }

    /// The first `least` passing lines from the start of a line on, or some more.
    fn passing_after(&mut self, from: u64, least: usize) -> Result<Runs> {
        let mut found = Vec::new();
        let mut left = least as u64;
        let mut searched = 0;
        let mut at =
            if left > 0 && from < self.stack.layout.len() { self.stack.layout.entry_start(from)? } else { from };
        while left > 0 {
            at = self.skip_forwards(at, searched)?;
            if at == self.stack.layout.len() {
                break;
            }
            let window = self.stack.window_after(at, self.window_len(searched))?;
            searched += window.range.end - at;
            at = window.range.end;
            for run in window.passing.into_iter().filter(|run| run.end > from) {
                if left > 0 {
                    let lines = self.stack.layout.lines_of(&(run.start.max(from)..run.end))?;
                    left = left.saturating_sub(lines.end - lines.start);
                    found.push(lines);
                }
            }
        }
        Ok(found)
    }

    /// The last `least` passing lines before the start of a line or the end of the text, or some more.
    fn passing_before(&mut self, until: u64, least: usize) -> Result<Runs> {
        let mut found = Vec::new();
        let mut left = least as u64;
        let mut searched = 0;
        let mut at = if left > 0 && until > 0 { self.stack.layout.entry_end(until - 1)? } else { until };
        while left > 0 {
            at = self.skip_backwards(at, searched)?;
            if at == 0 {
                break;
            }
            let window = self.stack.window_before(at, self.window_len(searched))?;
            searched += at - window.range.start;
            at = window.range.start;
            for run in window.passing.into_iter().rev().filter(|run| run.start < until) {
                if left > 0 {
                    let lines = self.stack.layout.lines_of(&(run.start..run.end.min(until)))?;
                    left = left.saturating_sub(lines.end - lines.start);
                    found.push(lines);
                }
            }
        }
        found.reverse();
        Ok(found)
    }

    fn window_len(&self, searched: u64) -> u64 {
        searched.clamp(self.stack.block_len / FIRST_WINDOW, self.stack.block_len)
    }

    /// One test that needs a match skips all that fails by itself. Any other stack needs the counts of the blocks for that.
    fn count_if_slow(&mut self, searched: u64) -> Result<()> {
        let skips_by_itself = self.stack.tests.len() == 1 && self.stack.needs_a_match();
        if !skips_by_itself && searched >= COUNT_AFTER * self.stack.block_len {
            self.count()?;
        }
        Ok(())
    }

    /// Moves from the start of an entry over entries that do not pass, if that is cheap.
    fn skip_forwards(&mut self, at: u64, searched: u64) -> Result<u64> {
        self.count_if_slow(searched)?;
        let later = &self.blocks[self.blocks.partition_point(|block| block.end <= at)..];
        let at = later.iter().take_while(|block| block.passing == Some(0)).last().map_or(at, |block| block.end);
        if self.stack.needs_a_match() && at < self.stack.layout.len() { self.stack.alike_until(at) } else { Ok(at) }
    }

    fn skip_backwards(&mut self, at: u64, searched: u64) -> Result<u64> {
        self.count_if_slow(searched)?;
        let earlier = &self.blocks[..self.blocks.len().min(self.blocks.partition_point(|block| block.end < at) + 1)];
        let at = earlier.iter().rfind(|block| block.passing != Some(0)).map_or(0, |block| block.end.min(at));
        // An empty match at the very end does not start before it, so the search starts with a window.
        if searched > 0 && at > 0 { self.stack.failing_since(at) } else { Ok(at) }
    }
}
