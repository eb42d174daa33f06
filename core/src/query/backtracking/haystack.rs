//! The text as fancy-regex reads it, and the limit on its work.
//!
//! fancy-regex cannot be interrupted, but it asks for the text at nearly every step. So the steps are counted here.
//! Once it has to stop, it is given bytes that are not UTF-8, on which what is left of its search fails quickly. Its
//! answer is then thrown away.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use fancy_regex::{RegexInput, RuntimeError};

use crate::base::error::{Error, Result};
use crate::text::read::char_start;

/// The most steps that a search can have in hand, which take about a second.
const MOST_STEPS: u64 = 100_000_000;
/// The steps that it gains for each offset at which it tries a match.
const STEPS_PER_TRY: u64 = 1000;

/// How much longer a search may run.
pub(crate) struct Allowance<'a> {
    steps: Cell<u64>,
    cancelled: &'a AtomicBool,
}

impl<'a> Allowance<'a> {
    pub(crate) fn new(cancelled: &'a AtomicBool) -> Self {
        Self { steps: Cell::new(MOST_STEPS), cancelled }
    }

    #[inline]
    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

pub(super) struct Haystack<'a> {
    bytes: &'a [u8],
    allowance: &'a Allowance<'a>,
    /// Set once the search has to stop.
    blank: OnceCell<Vec<u8>>,
}

impl<'a> Haystack<'a> {
    pub(super) fn new(bytes: &'a [u8], allowance: &'a Allowance<'a>) -> Self {
        Self { bytes, allowance, blank: OnceCell::new() }
    }

    /// Runs a search for a match that starts at the start of `span`, and ends within it.
    #[inline]
    pub(super) fn try_at<'h, T>(
        &'h self,
        span: Range<usize>,
        search: impl FnOnce(RegexInput<'h, Self>) -> fancy_regex::Result<T>,
    ) -> Result<T> {
        self.allowance.steps.update(|steps| MOST_STEPS.min(steps + STEPS_PER_TRY));
        let outcome = search(RegexInput::new(self).range(span).anchored(true));
        match outcome {
            _ if self.allowance.is_cancelled() => Err(Error::Cancelled),
            _ if self.blank.get().is_some() => Err(too_much_backtracking()),
            Ok(answer) => Ok(answer),
            Err(fancy_regex::Error::RuntimeError(RuntimeError::BacktrackLimitExceeded)) => Err(too_much_backtracking()),
            Err(fancy_regex::Error::RuntimeError(RuntimeError::StackOverflow)) => Err(Error::invalid_query(
                "the regex needs too long a stretch of this text: it has over a million places to backtrack to",
            )),
            Err(error) => Err(Error::invalid_query(error)),
        }
    }
}

fn too_much_backtracking() -> Error {
    Error::invalid_query("the regex backtracks too much in this text; make its repetitions more specific")
}

impl fancy_regex::Input for Haystack<'_> {
    type Match<'t>
        = Range<usize>
    where
        Self: 't;

    #[inline]
    fn as_bytes(&self) -> &[u8] {
        match self.allowance.steps.get().checked_sub(1) {
            Some(steps) if !self.allowance.is_cancelled() => {
                self.allowance.steps.set(steps);
                self.bytes
            }
            _ => self.blank.get_or_init(|| vec![u8::MAX; self.bytes.len()]),
        }
    }

    #[inline]
    fn len(&self) -> usize {
        self.bytes.len()
    }

    fn is_char_boundary(&self, at: usize) -> bool {
        at >= self.bytes.len() || char_start(self.bytes, at) == at
    }

    fn is_ascii(&self) -> bool {
        self.bytes.is_ascii()
    }

    /// A stray continuation byte is a character of its own. Otherwise a look-behind would look past it.
    #[inline]
    fn prev_codepoint_ix(&self, at: usize) -> usize {
        char_start(self.bytes, at - 1)
    }

    fn make_match(&self, start: usize, end: usize) -> Range<usize> {
        start..end
    }

    fn advance_position(&self, at: usize) -> usize {
        at + 1
    }
}
