//! One query in one text: the two matchers behind one face.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use sigrope_signatures::unstable::{self, Findings, Matcher, Pattern};
use sigrope_signatures::{Pool, SigString};

use super::regex_walk::RegexMatcher;
use crate::base::error::Result;
use crate::index::{Answer, HitBudget, Index, Target};
use crate::query::{Needle, Query, SearchCost};

/// Which of a text's matches are wanted.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    /// Where the search begins, and whether a match has just ended there.
    pub from: u64,
    pub after_match: bool,
    /// Matches start before `until`, which is at most one past `end`, and end by `end`.
    pub until: u64,
    pub end: u64,
    /// How many matches to pass over, and how many to list after those.
    pub skip: u64,
    pub limit: usize,
    pub cancelled: &'a AtomicBool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Find,
    Watch,
}

pub(super) enum Engine {
    Exact { matcher: Box<Matcher>, overlap: bool },
    Regex(Box<RegexMatcher>),
}

impl Engine {
    pub(super) fn new(query: &Query, pool: &Pool, purpose: Purpose) -> Result<Self> {
        let pattern = match (query.compiled()?, &query.needle) {
            (Some(regex), _) => return Ok(Self::Regex(Box::new(RegexMatcher::new(regex, query.overlap)))),
            (None, Needle::Bytes(bytes)) => Pattern::from_bytes(pool, bytes)?,
            (None, Needle::Text(text)) => Pattern::from_string(pool, text.string())?,
            (None, Needle::Regex(_)) => unreachable!("a regex is always compiled"),
        };
        let grain =
            u64::from(pool.window().clamp(1, Pool::DEFAULT_WINDOW)) * if purpose == Purpose::Watch { 32 } else { 256 };
        Ok(Self::Exact { matcher: Box::new(Matcher::new(pattern, query.overlap, grain)), overlap: query.overlap })
    }

    pub(super) fn ask(&self, index: &Index, effort: HitBudget, pages_read: &mut u64) -> Result<Answer> {
        match self {
            Self::Exact { matcher, .. } => index.look_up(Target::Pattern(matcher.pattern()), effort, pages_read),
            Self::Regex(matcher) => match matcher.regex.required() {
                Some(required) => index.look_up(Target::RequiredLiterals(&required), effort, pages_read),
                None => Ok(Answer::Scan),
            },
        }
    }

    /// Whether it is so short a literal that the first matches are likely to be right at the start.
    pub(super) fn is_short(&self) -> bool {
        matches!(self, Self::Exact { matcher, .. } if matcher.pattern().len() <= 2)
    }

    pub(super) fn learn(&mut self, findings: Findings) {
        match self {
            Self::Exact { matcher, .. } => matcher.learn(findings),
            Self::Regex(matcher) => matcher.findings = findings,
        }
    }

    /// An offset at or before `offset` from which a search finds what one from the start of the text does.
    pub(super) fn restart_before(&mut self, text: &SigString, offset: u64) -> Result<u64> {
        match self {
            Self::Exact { matcher, overlap } => {
                Ok(if *overlap || !matcher.pattern().may_overlap() { offset } else { 0 })
            }
            Self::Regex(matcher) => matcher.restart_before(text, offset.min(text.len())),
        }
    }

    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub(super) fn search(
        &mut self,
        text: &SigString,
        request: &Request<'_>,
        found: &mut Vec<Range<u64>>,
        cost: &mut SearchCost,
    ) -> Result<u64> {
        let matcher = match self {
            Self::Regex(matcher) => return matcher.search(text, request, found, cost),
            Self::Exact { matcher, .. } => matcher,
        };
        let Request { from, until, end, skip, limit, cancelled, .. } = *request;
        let fits_until = end.checked_sub(matcher.pattern().len()).map_or(0, |last| last.saturating_add(1));
        let passed = matcher.search(
            text,
            unstable::Request { starts: from..until.min(fits_until), skip, limit, cancelled },
            found,
        );
        let effort = matcher.take_effort();
        cost.bytes_scanned += effort.bytes_scanned;
        cost.nodes_visited += effort.nodes_visited;
        Ok(passed?)
    }
}
