//! Going through a text from left to right: passing over what is ruled out, and running the matcher on the rest.
//!
//! ```text
//!            position                      clear
//! dealt with    |####### no driver #########|  a column that passed  |##### no driver ####
//!                                   <-lead->
//!                                   ^ the scan goes on here, since a match can start before its driver
//! ```

mod backtracking;
mod regex;
mod ruled_out;

use std::ops::{ControlFlow, Range};

use sigrope_signatures::unstable::{NodeId, NodeRef};

use self::regex::Streamed;
use self::ruled_out::RuledOut;
use super::matcher::{Kind, Matcher};
use super::taker::{Request, Taker};
use crate::base::error::Result;
use crate::query::backtracking::{Allowance, Sight};
use crate::query::literal::Literal;
use crate::query::reader::{Bytes, Reader, Scratch};
use crate::query::stream::Caches;

/// The columns that are scanned for a literal at a time.
const LITERAL_STEP: u64 = 8;
/// With so many more bytes read, the end of a line and the last vector are mostly at hand.
const SPARE: u64 = 128;

/// The memory that one thread's scans use again and again.
#[derive(Default)]
pub(super) struct Buffers {
    pub scratch: Scratch,
    caches: Option<Box<Caches>>,
}

pub(super) struct Scanner<'a> {
    matcher: &'a Matcher,
    pub reader: Reader<'a>,
    pub taker: Taker<'a>,
    /// Every match that starts before this has been dealt with.
    pub position: u64,
    /// Where no match has its driver, which starts at most `lead` bytes into it.
    pub no_driver: RuledOut,
    lead: Option<u64>,
    /// Where no match starts.
    pub no_match: RuledOut,
    /// For a long literal: the node across whose boundaries the next occurrences lie, and its offset.
    pub enclosing: Option<(NodeRef<'a>, u64)>,
    crossings: Crossings,
    caches: &'a mut Option<Box<Caches>>,
    /// No match that matters reaches past this. It keeps streaming within the node that is being tallied.
    pub horizon: u64,
    streamed: Option<Streamed>,
    /// For a regex with look-around or backreferences.
    allowance: Allowance<'a>,
    sight: Sight,
}

/// The occurrences across the boundary that was looked at last. A run asks for the same again and again.
#[derive(Default)]
struct Crossings {
    boundary: Option<(NodeId, u64)>,
    starts: Vec<u64>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(
        matcher: &'a Matcher,
        text: &'a dyn Bytes,
        lead: Option<u64>,
        request: &'a Request<'a>,
        buffers: &'a mut Buffers,
        found: &'a mut Vec<Range<u64>>,
    ) -> Self {
        let taker = Taker {
            request,
            overlap: matcher.overlap,
            is_memoryless: matcher.is_memoryless(),
            resume: request.after_match.then_some(request.from),
            seen: 0,
            coverage: None,
            found,
        };
        Self {
            matcher,
            reader: Reader::new(text, &mut buffers.scratch, request.cancelled),
            taker,
            position: request.from,
            no_driver: RuledOut::with_lag(matcher.lag()),
            lead,
            no_match: RuledOut::default(),
            enclosing: None,
            crossings: Crossings::default(),
            caches: &mut buffers.caches,
            horizon: request.end,
            streamed: None,
            allowance: Allowance::new(request.cancelled),
            sight: Sight::default(),
        }
    }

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
            if starts.is_empty() {
                continue;
            }
            // Each deals with the matches in a first part of `starts`, and returns where that ends.
            self.position = match &self.matcher.kind {
                Kind::Literal(literal) => self.scan_literal(literal, starts)?,
                Kind::Regex(regex) => self.scan_regex(regex, starts)?,
                Kind::Long(_) => self.scan_boundaries(starts)?,
                Kind::Never => until,
            };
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
        let from = self.next_start();
        if let Some(clear) = self.no_match.reach(from) {
            self.position = self.position.max(clear);
        } else if let Some(clear) = self.no_driver.reach(from).filter(|&clear| clear > from) {
            self.position = self.position.max(self.earliest_start(from..clear)?);
        }
        Ok(())
    }

    /// The least offset in a range at which a match can start, if its driver comes after the range.
    #[inline]
    fn earliest_start(&mut self, range: Range<u64>) -> Result<u64> {
        let reach = self.matcher.reach;
        let lead = self.lead.or(reach.longest);
        let is_near = lead.is_some_and(|lead| lead <= self.matcher.geometry.column as u64);
        if is_near || !reach.has_barriers() {
            return Ok(lead.map_or(range.start, |lead| range.end.saturating_sub(lead)));
        }
        let barrier = self.reader.seek_barrier(range.clone(), true, reach)?;
        Ok(barrier.map_or(range.start, |barrier| barrier + 1))
    }

    fn scan_literal(&mut self, literal: &Literal, starts: Range<u64>) -> Result<u64> {
        let longest = literal.reach.longest.unwrap_or(0);
        let step = (LITERAL_STEP * self.matcher.geometry.column as u64).max(4 * longest);
        let spare = (SPARE / 2).min(step / 8);
        let until = self.reader.step_end(first_bytes(&starts, step), longest + spare);
        let end = (until - 1).saturating_add(longest).min(self.taker.request.end);
        if end.saturating_sub(starts.start) < literal.reach.shortest {
            return Ok(starts.end);
        }
        let upcoming = self.upcoming(until);
        let (bytes, origin) = self.reader.around(starts.start..end, literal.reach.context, [1, spare])?;
        let local = |offset: u64| (offset - origin) as usize;
        _ = literal.scan(bytes, local(starts.start)..local(until), local(end), upcoming, |found| {
            self.taker.take_occurrences(&found, origin);
            if self.taker.is_finished() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        Ok(until)
    }

    /// The occurrences of a long literal that start in one child of the enclosing node, and end in a later one.
    fn scan_boundaries(&mut self, starts: Range<u64>) -> Result<u64> {
        let (Some((node, base)), Some(pattern)) = (self.enclosing, &self.matcher.exact) else { return Ok(starts.end) };
        let (child, shift) = child_at(node, starts.start - base);
        let boundary = Some((node.id(), child.end));
        if self.crossings.boundary != boundary {
            self.reader.check_cancelled()?;
            self.crossings = Crossings::default();
            if child.end < node.bytes() {
                self.reader.bytes_read += pattern.across(node, child.clone(), &mut self.crossings.starts)?;
            }
            self.crossings.boundary = boundary;
        }
        let until = starts.end.min(base + shift + child.end);
        self.taker.take_starts(&self.crossings.starts, base + shift, starts.start..until, pattern.len());
        Ok(until)
    }
}

fn first_bytes(range: &Range<u64>, len: u64) -> Range<u64> {
    range.start..range.end.min(range.start.saturating_add(len))
}

/// The range of the child with the byte at `offset`. Every copy in a run has the occurrences of the first, so for a run
/// it is the range of that, and how far the copy lies behind it.
fn child_at(node: NodeRef<'_>, offset: u64) -> (Range<u64>, u64) {
    if let Some(unit) = node.run_unit() {
        return (0..unit.bytes(), offset - offset % unit.bytes());
    }
    let mut range = 0..0;
    for (child, _) in node.children() {
        if range.end <= offset {
            range = range.end..range.end + child.bytes();
        }
    }
    (range, 0)
}
