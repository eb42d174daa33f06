//! The tests that an entry must pass, and what they tell of a part of the text.

use std::ops::Range;

use super::layout::Layout;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::search::Watch;

pub(super) struct Test {
    pub watch: Watch,
    /// Whether it passes the entries without a match.
    pub invert: bool,
}

pub(super) struct Stack {
    pub doc: DocId,
    pub tests: Vec<Test>,
    pub layout: Layout,
    /// The most bytes that are looked at in memory at once.
    pub block_len: u64,
}

/// Some whole entries, and those of them that pass.
pub(super) struct Window {
    pub range: Range<u64>,
    /// Runs of whole lines, in order. No two touch.
    pub passing: Vec<Range<u64>>,
    pub passing_lines: u64,
}

/// Adds a range that starts no earlier than the last, and joins the two if they touch.
pub(super) fn push_joined<T: Copy + Ord>(runs: &mut Vec<Range<T>>, next: Range<T>) {
    match runs.last_mut() {
        _ if next.is_empty() => {}
        Some(last) if next.start <= last.end => last.end = last.end.max(next.end),
        _ => runs.push(next),
    }
}

/// The parts of `runs` that lie in `others`, or with `invert` those that do not. Both are in order.
fn intersect(runs: &[Range<usize>], others: &[Range<usize>], invert: bool) -> Vec<Range<usize>> {
    let mut kept = Vec::new();
    for run in runs {
        let mut done = run.start;
        let later = &others[others.partition_point(|other| other.end <= run.start)..];
        for other in later.iter().take_while(|other| other.start < run.end) {
            let common = other.start.max(run.start)..other.end.min(run.end);
            push_joined(&mut kept, if invert { done..common.start } else { common.clone() });
            done = common.end;
        }
        if invert {
            push_joined(&mut kept, done..run.end);
        }
    }
    kept
}

impl Stack {
    /// Whether some test wants a match. If none does, an entry passes unless it has one.
    pub(super) fn needs_a_match(&self) -> bool {
        self.tests.iter().any(|test| !test.invert)
    }

    /// Counts the matches by which text is skipped. That is shared among threads, and makes each skip O(log n).
    pub(super) fn count_matches(&mut self) -> Result<()> {
        let needs_a_match = self.needs_a_match();
        let mut skipping = self.tests.iter_mut().filter(|test| test.invert != needs_a_match);
        skipping.try_for_each(|test| test.watch.count().map(drop))
    }

    /// How far from the start of an entry all are known to fail, or if no test needs a match, to pass.
    pub(super) fn alike_until(&mut self, start: u64) -> Result<u64> {
        let needs_a_match = self.needs_a_match();
        let mut until = if needs_a_match { start } else { self.layout.len() };
        for test in self.tests.iter_mut().filter(|test| test.invert != needs_a_match) {
            let next = match test.watch.next(self.doc, start)? {
                Some(found) => self.layout.entry_start(found.range.start)?,
                None => self.layout.len(),
            };
            until = if needs_a_match { until.max(next) } else { until.min(next) };
        }
        Ok(until)
    }

    /// From where up to the start of an entry all are known to lack a match that they need.
    pub(super) fn failing_since(&mut self, end: u64) -> Result<u64> {
        let mut since = end;
        for test in self.tests.iter_mut().filter(|test| !test.invert) {
            let Some(found) = test.watch.previous(self.doc, end)? else { return Ok(0) };
            since = since.min(self.layout.entry_end(found.range.start)?);
        }
        Ok(since)
    }

    /// The entries within `len` bytes of an entry's start, or that entry if it is longer.
    pub(super) fn window_after(&mut self, start: u64, len: u64) -> Result<Window> {
        let reach = start.saturating_add(len);
        let end = if reach >= self.layout.len() { self.layout.len() } else { self.layout.entry_start(reach)? };
        let end = if end > start { end } else { self.layout.entry_end(start)? };
        self.window(start..end)
    }

    /// The entries within `len` bytes before an entry's end, or that entry if it is longer.
    pub(super) fn window_before(&mut self, end: u64, len: u64) -> Result<Window> {
        let start = match end.saturating_sub(len) {
            0 => 0,
            reach => self.layout.entry_end(reach - 1)?.min(self.layout.entry_start(end - 1)?),
        };
        self.window(start..end)
    }

    /// `range` has whole entries, and only one if it is longer than a block.
    pub(super) fn window(&mut self, range: Range<u64>) -> Result<Window> {
        let Self { doc, tests, layout, block_len } = self;
        // A last line without a break can have an empty match at its end.
        let is_open = range.end == layout.len() && layout.line_start(range.end)? < range.end;
        let matches = |test: &mut Test, limit| match is_open {
            true => test.watch.matches_in(*doc, range.start.., limit),
            false => test.watch.matches_in(*doc, range.clone(), limit),
        };
        if range.end - range.start > *block_len {
            for test in tests {
                if matches(test, 1)?.is_empty() != test.invert {
                    return Ok(Window { range, passing: Vec::new(), passing_lines: 0 });
                }
            }
            return Ok(Window { passing: vec![range.clone()], passing_lines: layout.count_lines(&range)?, range });
        }

        let mut bytes = Vec::new();
        layout.text.string()?.read(range.clone(), &mut bytes)?;
        let mut passing = Vec::new();
        push_joined(&mut passing, 0..bytes.len());
        for test in tests {
            if passing.is_empty() {
                break;
            }
            let mut starts = matches(test, usize::MAX)?.into_iter().map(|it| (it.range.start - range.start) as usize);
            let mut matching = Vec::<Range<usize>>::new();
            for line in layout.breaks.pick(&bytes, |from| starts.find(|&found| found >= from)) {
                if matching.last().is_none_or(|last| last.end <= line.start) {
                    push_joined(&mut matching, layout.entry_in(&bytes, line));
                }
            }
            passing = intersect(&passing, &matching, test.invert);
        }
        let lines = |run: &Range<usize>| {
            layout.breaks.count(&bytes[run.clone()]) + u64::from(is_open && run.end == bytes.len())
        };
        let passing_lines = passing.iter().map(lines).sum();
        let passing = passing.iter().map(|run| range.start + run.start as u64..range.start + run.end as u64).collect();
        Ok(Window { range, passing, passing_lines })
    }
}
