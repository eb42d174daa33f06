//! ripgrep's matcher, less the matches that `--renaming` refuses, or the library's for `-P`.

use std::ops::Range;
use std::sync::Arc;

use grep_matcher::{ByteSet, Captures, LineMatchKind, LineTerminator, Match, Matcher};
use grep_regex::{RegexCaptures, RegexMatcher};
use sigrope::Renaming;
use sigrope::unstable::BacktrackingRegex;

#[derive(Clone)]
pub(super) struct PatternMatcher {
    pub regex: RegexMatcher,
    /// If there is one, the regex is its shape.
    pub renaming: Option<Arc<Renaming>>,
    /// Whether the regex also asks for whole words, whole lines or a single line.
    pub is_confined: bool,
    /// If there is one, the regex only says what ends a line.
    pub backtracking: Option<Arc<BacktrackingRegex>>,
}

pub(super) enum Groups {
    Regex(RegexCaptures),
    Backtracking(Vec<Option<Range<usize>>>),
}

impl Captures for Groups {
    fn len(&self) -> usize {
        match self {
            Self::Regex(groups) => groups.len(),
            Self::Backtracking(groups) => groups.len(),
        }
    }

    fn get(&self, number: usize) -> Option<Match> {
        match self {
            Self::Regex(groups) => groups.get(number),
            Self::Backtracking(groups) => groups.get(number)?.clone().map(as_match),
        }
    }
}

fn as_match(range: Range<usize>) -> Match {
    Match::new(range.start, range.end)
}

fn describe(error: impl ToString) -> String {
    error.to_string()
}

impl PatternMatcher {
    /// Whether the regex alone decides what matches.
    #[inline]
    fn is_plain(&self) -> bool {
        self.renaming.is_none() && self.backtracking.is_none()
    }
}

impl Matcher for PatternMatcher {
    type Captures = Groups;
    /// Why backtracking has given up.
    type Error = String;

    #[inline]
    fn find_at(&self, haystack: &[u8], at: usize) -> Result<Option<Match>, String> {
        if let Some(backtracking) = &self.backtracking {
            return Ok(backtracking.find(haystack, at).map_err(describe)?.map(as_match));
        }
        let Some(renaming) = &self.renaming else { return self.regex.find_at(haystack, at).map_err(describe) };
        let shape = |from| self.regex.find_at(haystack, from).ok()?.map(|found| found.start()..found.end());
        let found = if self.is_confined { renaming.find(haystack, at, shape) } else { renaming.scan(haystack, at) };
        Ok(found.map(as_match))
    }

    #[inline]
    fn captures_at(&self, haystack: &[u8], mut at: usize, captures: &mut Groups) -> Result<bool, String> {
        match captures {
            Groups::Regex(groups) => {
                if self.renaming.is_some() {
                    at = self.find_at(haystack, at)?.map_or(haystack.len(), |found| found.start());
                }
                self.regex.captures_at(haystack, at, groups).map_err(describe)
            }
            Groups::Backtracking(groups) => {
                let Some((regex, found)) = self.backtracking.as_ref().zip(self.find_at(haystack, at)?) else {
                    return Ok(false);
                };
                *groups = regex.groups(haystack, found.start()..found.end()).map_err(describe)?;
                Ok(true)
            }
        }
    }

    #[inline]
    fn shortest_match_at(&self, haystack: &[u8], at: usize) -> Result<Option<usize>, String> {
        if self.is_plain() {
            return self.regex.shortest_match_at(haystack, at).map_err(describe);
        }
        Ok(self.find_at(haystack, at)?.map(|found| found.end()))
    }

    #[inline]
    fn find_candidate_line(&self, haystack: &[u8]) -> Result<Option<LineMatchKind>, String> {
        if self.is_plain() {
            return self.regex.find_candidate_line(haystack).map_err(describe);
        }
        Ok(self.find(haystack)?.map(|found| LineMatchKind::Confirmed(found.start())))
    }

    fn new_captures(&self) -> Result<Groups, String> {
        match &self.backtracking {
            Some(regex) => Ok(Groups::Backtracking(vec![None; regex.group_count()])),
            None => self.regex.new_captures().map(Groups::Regex).map_err(describe),
        }
    }

    fn capture_count(&self) -> usize {
        self.backtracking.as_ref().map_or_else(|| self.regex.capture_count(), |regex| regex.group_count())
    }

    fn capture_index(&self, name: &str) -> Option<usize> {
        self.backtracking.as_ref().map_or_else(|| self.regex.capture_index(name), |regex| regex.group_number(name))
    }

    fn non_matching_bytes(&self) -> Option<&ByteSet> {
        self.regex.non_matching_bytes().filter(|_| self.backtracking.is_none())
    }

    fn line_terminator(&self) -> Option<LineTerminator> {
        self.regex.line_terminator()
    }
}
