//! What a query asks of sampled trees: *fragments* of its literals, one of which is in every match.
//!
//! An occurrence of a fragment lies in one leaf, where it has a point that the trees know, or else across a boundary,
//! where the [seams](super::seams) show it.

use std::io;

use super::seams::REACH;
use crate::query::grams::Formula;
use sigrope_sbtree::fold::MOST_SHRINKAGE;
use sigrope_sbtree::sampling::{KEY, WINDOW, first_point};
use sigrope_sbtree::{SbTree, Search, Strings, search_all};

/// The folded bytes of a fragment. A seam has all of an occurrence, and a key all that follows the point.
const FRAGMENT: usize = if REACH < KEY { REACH } else { KEY };
/// The most bytes of text that a fragment can stand for.
pub(crate) const LONGEST_FRAGMENT: u64 = (MOST_SHRINKAGE * FRAGMENT) as u64;
/// The strings of a formula for the trees have at most so many bytes.
pub(crate) const LONGEST_STRING: usize = 4 * FRAGMENT;

#[derive(Clone, Copy)]
pub(crate) struct Fragment<'a> {
    pub bytes: &'a [u8],
    /// Where it starts in its string, and where in it the point is.
    pub start: usize,
    pub point: usize,
}

/// The fragments of a folded string, each overlapping the one before by half or more.
fn fragments(string: &[u8]) -> impl Iterator<Item = Fragment<'_>> {
    let last = string.len().saturating_sub(FRAGMENT);
    (0..last).step_by(WINDOW).chain([last]).filter_map(|start| {
        let bytes = &string[start..string.len().min(start + FRAGMENT)];
        Some(Fragment { bytes, start, point: first_point(bytes)? })
    })
}

/// Whether every match has a fragment.
pub(crate) fn has_fragments(formula: &Formula) -> bool {
    match formula {
        Formula::String { bytes, .. } => fragments(bytes).next().is_some(),
        Formula::All(parts) => parts.iter().any(has_fragments),
        Formula::Any(parts) => parts.iter().all(has_fragments),
    }
}

/// Fragments of which every match has one, each with its search in each tree.
pub(crate) struct Choice<'a, S> {
    pub found: Vec<(Fragment<'a>, Vec<Search<'a, S>>)>,
    pub hits: usize,
    /// How far into a match the fragment can end, if there is a bound.
    pub lead: Option<u64>,
}

/// Looks fragments up in some trees.
pub(crate) struct Chooser<'a, S> {
    pub trees: Vec<(&'a SbTree, &'a S)>,
    /// How many more fragments may be looked up.
    pub lookups: usize,
    pub reads: u64,
}

/// An error comes with the index of its tree.
type Chosen<'a, S> = Result<Option<Choice<'a, S>>, (usize, io::Error)>;

impl<'a, S: Strings> Chooser<'a, S> {
    /// The choice with the fewest hits, or one with so few that looking further would take more reads than it saves.
    pub(crate) fn rarest(&mut self, formula: &'a Formula) -> Chosen<'a, S> {
        match formula {
            Formula::String { bytes, lead } => {
                self.best(fragments(bytes), |this, fragment| this.look_up(fragment, *lead))
            }
            Formula::All(parts) => self.best(parts.iter().filter(|part| has_fragments(part)), Self::rarest),
            Formula::Any(parts) if parts.len() > self.lookups || !has_fragments(formula) => Ok(None),
            Formula::Any(parts) => {
                let mut all = Choice { found: Vec::new(), hits: 0, lead: Some(0) };
                for part in parts {
                    let Some(Choice { found, hits, lead }) = self.rarest(part)? else { return Ok(None) };
                    all.found.extend(found);
                    (all.hits, all.lead) = (all.hits + hits, all.lead.zip(lead).map(|(ours, its)| ours.max(its)));
                }
                Ok(Some(all))
            }
        }
    }

    fn best<T>(
        &mut self,
        options: impl Iterator<Item = T>,
        choose: impl Fn(&mut Self, T) -> Chosen<'a, S>,
    ) -> Chosen<'a, S> {
        let mut best = None;
        for option in options {
            best = best.into_iter().chain(choose(self, option)?).min_by_key(|choice: &Choice<'a, S>| choice.hits);
            if best.as_ref().is_some_and(|best| best.hits <= 4 * self.trees.len() + 4) {
                break;
            }
        }
        Ok(best)
    }

    fn look_up(&mut self, fragment: Fragment<'a>, lead: Option<u64>) -> Chosen<'a, S> {
        let Some(left) = self.lookups.checked_sub(1) else { return Ok(None) };
        let mut searches = search_all(self.trees.iter().copied(), &fragment.bytes[fragment.point..])?;
        self.lookups = left;
        self.reads += searches.iter_mut().map(|search| std::mem::take(&mut search.reads)).sum::<u64>();
        let lead =
            lead.map(|lead| lead.saturating_add((MOST_SHRINKAGE * (fragment.start + fragment.bytes.len())) as u64));
        Ok(Some(Choice { hits: searches.iter().map(Search::at_most).sum(), found: vec![(fragment, searches)], lead }))
    }
}
