//! Look-around and backreferences for a program that has its text in one piece.

use std::fmt;
use std::ops::Range;

use regex_automata::PatternID;
use regex_syntax::hir::Hir;

use super::{Allowance, Backtracker, Marked};
use crate::base::error::Result;
use crate::query::Query;
use crate::query::regex::CompiledRegex;

/// A regex with look-around or backreferences, for flat bytes.
pub struct BacktrackingRegex {
    backtracker: Backtracker,
    outline: CompiledRegex,
}

impl BacktrackingRegex {
    /// `hir` is the parsed [pattern](Marked::pattern). It may have been rewritten in any way that keeps its groups.
    pub fn new(marked: &Marked, hir: &Hir) -> Result<Self> {
        let (backtracker, outline) = Backtracker::new(marked, hir)?;
        Ok(Self { backtracker, outline: CompiledRegex::new(outline, &Query::regex(""))? })
    }

    /// An ordinary regex that has a match over or beside each match of this one.
    pub fn outline(&self) -> &Hir {
        self.outline.hir()
    }

    /// Whether a match may take no text.
    pub fn may_be_empty(&self) -> bool {
        self.backtracker.reach.shortest == 0
    }

    /// The first match at or after `from`. It is an error if that takes too much backtracking.
    pub fn find(&self, bytes: &[u8], from: usize) -> Result<Option<Range<usize>>> {
        let mut cache = self.outline.cache();
        let find_outline = |from| self.outline.find(&mut cache, bytes, from..bytes.len());
        self.backtracker.find(bytes, from..usize::MAX, bytes.len(), &Allowance::new(&false.into()), find_outline)
    }

    /// The groups of a match, from group 0.
    pub fn groups(&self, bytes: &[u8], found: Range<usize>) -> Result<Vec<Option<Range<usize>>>> {
        self.backtracker.groups_at(bytes, found, &Allowance::new(&false.into()))
    }

    /// How many groups there are, with group 0.
    pub fn group_count(&self) -> usize {
        self.backtracker.group_info.group_len(PatternID::ZERO)
    }

    /// The number of the group with this name.
    pub fn group_number(&self, name: &str) -> Option<usize> {
        self.backtracker.group_info.to_index(PatternID::ZERO, name)
    }
}

impl fmt::Debug for BacktrackingRegex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BacktrackingRegex").finish_non_exhaustive()
    }
}
