//! ripgrep's matcher, less the matches that `--renaming` refuses.

use std::sync::Arc;

use grep_matcher::{ByteSet, LineMatchKind, LineTerminator, Match, Matcher, NoError};
use grep_regex::{RegexCaptures, RegexMatcher};
use sigrope::Renaming;

#[derive(Clone)]
pub(super) struct PatternMatcher {
    pub regex: RegexMatcher,
    /// If there is one, the regex is its shape.
    pub renaming: Option<Arc<Renaming>>,
    /// Whether the regex also asks for whole words, whole lines or a single line.
    pub is_confined: bool,
}

impl Matcher for PatternMatcher {
    type Captures = RegexCaptures;
    type Error = NoError;

    #[inline]
    fn find_at(&self, haystack: &[u8], at: usize) -> Result<Option<Match>, NoError> {
        let Some(renaming) = &self.renaming else { return self.regex.find_at(haystack, at) };
        let shape = |from| self.regex.find_at(haystack, from).ok()?.map(|found| found.start()..found.end());
        let found = if self.is_confined { renaming.find(haystack, at, shape) } else { renaming.scan(haystack, at) };
        Ok(found.map(|found| Match::new(found.start, found.end)))
    }

    #[inline]
    fn captures_at(&self, haystack: &[u8], mut at: usize, captures: &mut RegexCaptures) -> Result<bool, NoError> {
        if self.renaming.is_some() {
            at = self.find_at(haystack, at)?.map_or(haystack.len(), |found| found.start());
        }
        self.regex.captures_at(haystack, at, captures)
    }

    #[inline]
    fn shortest_match_at(&self, haystack: &[u8], at: usize) -> Result<Option<usize>, NoError> {
        match self.renaming {
            Some(_) => Ok(self.find_at(haystack, at)?.map(|found| found.end())),
            None => self.regex.shortest_match_at(haystack, at),
        }
    }

    #[inline]
    fn find_candidate_line(&self, haystack: &[u8]) -> Result<Option<LineMatchKind>, NoError> {
        match self.renaming {
            Some(_) => Ok(self.find(haystack)?.map(|found| LineMatchKind::Confirmed(found.start()))),
            None => self.regex.find_candidate_line(haystack),
        }
    }

    fn new_captures(&self) -> Result<RegexCaptures, NoError> {
        self.regex.new_captures()
    }

    fn capture_count(&self) -> usize {
        self.regex.capture_count()
    }

    fn capture_index(&self, name: &str) -> Option<usize> {
        self.regex.capture_index(name)
    }

    fn non_matching_bytes(&self) -> Option<&ByteSet> {
        self.regex.non_matching_bytes()
    }

    fn line_terminator(&self) -> Option<LineTerminator> {
        self.regex.line_terminator()
    }
}
