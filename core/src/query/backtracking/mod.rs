//! Look-around and backreferences.
//!
//! An ordinary regex, the pattern's [outline](relax), says where a match may start, and fancy-regex is tried there. The
//! index and the walk go by the outline's literals, and by a reach that covers all the text that a try can read. A try
//! that needs too many steps or too much text is an error, never a failure to match.

mod flat;
mod haystack;
mod marked;
mod print;
mod relax;
mod sight;

use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;

use fancy_regex::RegexBuilder;
use regex_automata::MatchKind;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::captures::GroupInfo;
use regex_syntax::hir::Hir;

pub use self::flat::BacktrackingRegex;
pub(crate) use self::haystack::Allowance;
use self::haystack::Haystack;
pub use self::marked::{Dialect, Marked};
use self::print::Printed;
use self::relax::{Outline, Relaxer, View};
pub(crate) use self::sight::Sight;
use super::reach::{CONTEXT, Reach};
use super::reader::Reader;
use super::{Query, RequiredLiterals};
use crate::base::error::{Error, Result};

/// The most times that one try may backtrack.
const MOST_BACKTRACKS: usize = 10_000_000;

/// The range of each group, from group 0.
pub(crate) type Groups = Vec<Option<Range<usize>>>;

pub(crate) struct Backtracker {
    printed: Printed,
    program: fancy_regex::Regex,
    /// For a match that the end of a range cuts short. It is slower, since it can backtrack into the pattern's last part.
    clipping_program: OnceLock<Result<fancy_regex::Regex, String>>,
    pub group_info: GroupInfo,
    /// Its `longest` and its barriers are those of all that a try can read.
    pub reach: Reach,
    pub has_text_anchor: bool,
    /// How far before a match the outline starts.
    pub lead: RangeInclusive<usize>,
    /// The reach of the look-behinds alone.
    behind: Reach,
    longest_behind: Option<u64>,
    onward: Hir,
    onward_dfa: OnceLock<Result<DFA, String>>,
    look_aheads: Vec<Hir>,
}

impl Backtracker {
    /// `hir` is the parsed pattern of `marked`. Also gives the outline.
    pub(super) fn new(marked: &Marked, hir: &Hir) -> Result<(Self, Hir)> {
        let printed = Printed::new(marked, hir)?;
        let program = compile(&printed, "").map_err(Error::invalid_query)?;
        let relaxer = Relaxer::new(marked, hir);
        let Outline { hir: outline, lead } = relaxer.outline(hir);
        let behind = relaxer.behind(hir);

        let seen = relaxer.relax(hir, View::Seen);
        let mut reach = Reach::of(&seen);
        let longest_behind = behind.properties().maximum_len().map(|len| len as u64);
        reach.context = CONTEXT.saturating_add(longest_behind.unwrap_or(0));
        reach.longest = reach.longest.filter(|_| longest_behind.is_some());

        // Several patterns may each have a group of some name. It means the first.
        let names = marked.names.iter().enumerate();
        let names = names.map(|(number, name)| name.as_ref().filter(|_| !marked.names[..number].contains(name)));
        let backtracker = Self {
            printed,
            program,
            clipping_program: OnceLock::new(),
            group_info: GroupInfo::new([names]).map_err(Error::invalid_query)?,
            reach,
            has_text_anchor: seen.properties().look_set().contains_anchor_haystack(),
            lead,
            behind: Reach::of(&behind),
            longest_behind,
            onward: relaxer.relax(hir, View::Onward),
            onward_dfa: OnceLock::new(),
            look_aheads: relaxer.looks_from_start(hir),
        };
        Ok((backtracker, outline))
    }

    /// What the look-aheads require, after the start of every match.
    pub(super) fn required(&self) -> impl Iterator<Item = RequiredLiterals> {
        self.look_aheads.iter().filter_map(RequiredLiterals::of)
    }

    /// The most bytes that a try reads from its start on, if there is a bound.
    pub(crate) fn longest_onward(&self) -> Option<u64> {
        self.onward.properties().maximum_len().map(|len| len as u64)
    }

    /// The least offset that a try at or after `at` can read, unless that is more than `furthest` bytes back.
    pub(crate) fn first_seen(&self, reader: &mut Reader<'_>, at: u64, furthest: u64) -> Result<Option<u64>> {
        if let Some(longest) = self.longest_behind.filter(|&longest| longest <= furthest) {
            return Ok(Some(at.saturating_sub(longest)));
        }
        let start = at.saturating_sub(furthest);
        let barrier = reader.seek_barrier(start..at, true, self.behind)?;
        Ok(barrier.or((start == 0).then_some(0)))
    }

    /// The offsets to try for a match of the outline. After a long one they go on for a while, since finding it again from
    /// each offset would be quadratic.
    pub(crate) fn tries(&self, outline: Range<u64>) -> Range<u64> {
        let last = outline.start.saturating_add(*self.lead.end() as u64 + (outline.end - outline.start) / 16);
        outline.start.saturating_add(*self.lead.start() as u64)..last.saturating_add(1)
    }

    /// The first match that starts in `starts` and ends by `end`. `bytes` has all that those can see, and `find_outline`
    /// gives the first match of the outline from an offset on.
    pub(crate) fn find(
        &self,
        bytes: &[u8],
        mut starts: Range<usize>,
        end: usize,
        allowance: &Allowance<'_>,
        mut find_outline: impl FnMut(usize) -> Option<Range<usize>>,
    ) -> Result<Option<Range<usize>>> {
        starts.end = starts.end.min(end + 1);
        while !starts.is_empty() {
            let Some(outline) = find_outline(starts.start.saturating_sub(*self.lead.end())) else { break };
            let tries = self.tries(outline.start as u64..outline.end as u64);
            for at in starts.start.max(tries.start as usize)..starts.end.min(tries.end as usize) {
                if let Some(found) = self.match_at(bytes, at..end, allowance)? {
                    return Ok(Some(found));
                }
            }
            starts.start = tries.end as usize;
        }
        Ok(None)
    }

    /// The match that starts at the start of `span`, and ends within it.
    #[inline]
    pub(crate) fn match_at(
        &self,
        bytes: &[u8],
        span: Range<usize>,
        allowance: &Allowance<'_>,
    ) -> Result<Option<Range<usize>>> {
        let haystack = Haystack::new(bytes, allowance);
        let found = haystack.try_at(span.start..bytes.len(), |input| self.program.find_input(input))?;
        if found.as_ref().is_none_or(|found| found.end <= span.end) {
            return Ok(found);
        }
        let program = self.clipping_program()?;
        haystack.try_at(span, |input| program.find_input(input))
    }

    /// The groups of that match. There are none if there is no match.
    pub(crate) fn groups_at(&self, bytes: &[u8], span: Range<usize>, allowance: &Allowance<'_>) -> Result<Groups> {
        let haystack = Haystack::new(bytes, allowance);
        let mut found = haystack.try_at(span.start..bytes.len(), |input| self.program.captures_input(input))?;
        if found.as_ref().and_then(|groups| groups.get(0)).is_some_and(|whole| whole.end > span.end) {
            let program = self.clipping_program()?;
            found = haystack.try_at(span, |input| program.captures_input(input))?;
        }
        let Some(groups) = found else { return Ok(Vec::new()) };
        Ok(self.printed.numbers.iter().map(|&number| groups.get(number?)).collect())
    }

    fn clipping_program(&self) -> Result<&fancy_regex::Regex> {
        self.clipping_program.get_or_init(|| compile(&self.printed, "(?=)")).as_ref().map_err(Error::invalid_query)
    }

    fn onward_dfa(&self) -> Result<&DFA> {
        let build = || -> Result<DFA, Box<dyn std::error::Error>> {
            let config = NFA::config().utf8(false).which_captures(WhichCaptures::None);
            let config = config.nfa_size_limit(Some(Query::MAX_COMPILED_SIZE));
            let nfa = thompson::Compiler::new().configure(config).build_from_hir(&self.onward)?;
            let config = DFA::config().match_kind(MatchKind::All).skip_cache_capacity_check(true);
            Ok(DFA::builder().configure(config).build_from_nfa(nfa)?)
        };
        self.onward_dfa
            .get_or_init(|| build().map_err(|error| error.to_string()))
            .as_ref()
            .map_err(Error::invalid_query)
    }
}

fn compile(printed: &Printed, suffix: &str) -> Result<fancy_regex::Regex, String> {
    let mut builder = RegexBuilder::new(&format!("{}{suffix}", printed.pattern));
    builder.bytes_mode(printed.mode).backtrack_limit(MOST_BACKTRACKS).delegate_size_limit(Query::MAX_COMPILED_SIZE);
    // Its optimizer makes a last look-ahead a part of the match, which then could not see past the end of a range.
    builder.optimize(false).build().map_err(|error| match error {
        fancy_regex::Error::ParseError(_, cause) => format!("the regex cannot be compiled: {cause}"),
        fancy_regex::Error::CompileError(cause) => format!("the regex cannot be compiled: {cause}"),
        other => other.to_string(),
    })
}
