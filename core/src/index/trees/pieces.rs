//! What a query asks of sampled trees: *pieces* of its literals, one of which is in every match.
//!
//! An occurrence of a piece lies in one leaf, where it has a point that the trees know, or else across a boundary,
//! where the [seams](super::seams) show it.

use std::io;

use super::seams::REACH;
use crate::index::sbtree::sampling::{KEY, WINDOW, first_point};
use crate::index::sbtree::{SbTree, Search, Strings, search_all};
use crate::query::fold::MOST_SHRINKAGE;
use crate::query::grams::Formula;

/// The folded bytes of a piece. A seam has all of an occurrence, and a key all that follows the point.
const PIECE: usize = if REACH < KEY { REACH } else { KEY };
/// The most bytes of text that a piece can stand for.
pub(crate) const LONGEST_PIECE: u64 = (MOST_SHRINKAGE * PIECE) as u64;
/// The strings of a formula for the trees have at most so many bytes.
pub(crate) const LONGEST_STRING: usize = 4 * PIECE;

#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub bytes: &'a [u8],
    /// Where it starts in its string, and where in it the point is.
    pub start: usize,
    pub point: usize,
}

/// The pieces of a folded string, each overlapping the one before by half or more.
fn pieces(string: &[u8]) -> impl Iterator<Item = Piece<'_>> {
    let last = string.len().saturating_sub(PIECE);
    (0..last).step_by(WINDOW).chain([last]).filter_map(|start| {
        let bytes = &string[start..string.len().min(start + PIECE)];
        Some(Piece { bytes, start, point: first_point(bytes)? })
    })
}

/// Whether every match has a piece.
pub(crate) fn has_pieces(formula: &Formula) -> bool {
    match formula {
        Formula::String { bytes, .. } => pieces(bytes).next().is_some(),
        Formula::All(parts) => parts.iter().any(has_pieces),
        Formula::Any(parts) => parts.iter().all(has_pieces),
    }
}

/// Pieces of which every match has one, each with its search in each tree.
pub(crate) struct Choice<'a, S> {
    pub found: Vec<(Piece<'a>, Vec<Search<'a, S>>)>,
    pub hits: usize,
    /// How far into a match the piece can end, if there is a bound.
    pub lead: Option<u64>,
}

/// Looks pieces up in some trees.
pub(crate) struct Chooser<'a, S> {
    pub trees: Vec<(&'a SbTree, &'a S)>,
    /// How many more pieces may be looked up.
    pub lookups: usize,
    pub reads: u64,
}

/// An error comes with the index of its tree.
type Chosen<'a, S> = Result<Option<Choice<'a, S>>, (usize, io::Error)>;

impl<'a, S: Strings> Chooser<'a, S> {
    /// The choice with the fewest hits, or one with so few that looking further would take more reads than it saves.
    pub(crate) fn rarest(&mut self, formula: &'a Formula) -> Chosen<'a, S> {
        match formula {
            Formula::String { bytes, lead } => self.best(pieces(bytes), |this, piece| this.look_up(piece, *lead)),
            Formula::All(parts) => self.best(parts.iter().filter(|part| has_pieces(part)), Self::rarest),
            Formula::Any(parts) if parts.len() > self.lookups || !has_pieces(formula) => Ok(None),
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

    fn look_up(&mut self, piece: Piece<'a>, lead: Option<u64>) -> Chosen<'a, S> {
        let Some(left) = self.lookups.checked_sub(1) else { return Ok(None) };
        let mut searches = search_all(self.trees.iter().copied(), &piece.bytes[piece.point..])?;
        self.lookups = left;
        self.reads += searches.iter_mut().map(|search| std::mem::take(&mut search.reads)).sum::<u64>();
        let lead = lead.map(|lead| lead.saturating_add((MOST_SHRINKAGE * (piece.start + piece.bytes.len())) as u64));
        Ok(Some(Choice { hits: searches.iter().map(Search::at_most).sum(), found: vec![(piece, searches)], lead }))
    }
}
