//! Looking a query up in the trees, the seams and the anchors.

use sigrope_sbtree::fold::Folded;
use sigrope_sbtree::{Search, search_all};
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{Hit, NodeList, Pattern, is_continuation};

use super::fragments::{Choice, Chooser, LONGEST_FRAGMENT, LONGEST_STRING};
use super::seams::{REACH, Splits};
use super::{Leaves, Trees};
use crate::base::error::Result;
use crate::base::options::Suffixes;
use crate::index::layer::{Layer, Lookup, Segment, State};
use crate::query::RequiredLiterals;
use crate::query::grams::Formula;

/// What some patterns are to a search.
#[derive(Clone, Copy)]
enum Sought {
    Query,
    /// Every match has one of them, at most `lead` bytes after its start if there is a bound.
    Spellings {
        lead: Option<u64>,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Pattern(&'a Pattern),
    /// For trees of all suffixes: the literals that a query requires, of whose spellings at most so many are looked up.
    Required(&'a RequiredLiterals, usize),
    /// For sampled trees: a query's formula, of whose fragments at most so many are looked up.
    Fragments(&'a Formula, usize),
}

pub(crate) enum TreeAnswer {
    /// Every match has a literal of at most `longest` bytes with a hit in it. That is at most `lead` bytes into the
    /// match, if there is a bound.
    Found {
        lookup: Lookup,
        longest: u64,
        lead: Option<u64>,
        /// Whether the hits are just the starts of the occurrences of [`Target::Pattern`].
        is_exact: bool,
    },
    /// There are at least so many hits, which is more than were wanted.
    TooMany(usize),
    Unknown,
}

impl Layer<Trees> {
    /// Where a target occurs, if that is in at most `most_hits` places.
    pub(in crate::index) fn look_up(
        &self,
        target: Target<'_>,
        most_hits: usize,
        pages_read: &mut u64,
    ) -> Result<TreeAnswer> {
        let state = self.state.read();
        let leaves: Vec<Leaves<'_>> = state.segments.iter().map(|segment| Leaves::of(&segment.leaves)).collect();
        let forest = Forest { state: &state, leaves: &leaves, suffixes: self.suffixes() };
        forest.look_up(&self.pool, target, most_hits, pages_read)
    }
}

/// All the trees, while they are locked.
struct Forest<'t> {
    state: &'t State<Trees>,
    leaves: &'t [Leaves<'t>],
    suffixes: Suffixes,
}

impl<'t> Forest<'t> {
    fn trees(&self) -> impl Iterator<Item = (&'t sigrope_sbtree::SbTree, &'t Leaves<'t>)> {
        self.state.segments.iter().map(|segment| &*segment.tree).zip(self.leaves)
    }

    fn look_up(&self, pool: &Pool, target: Target<'_>, limit: usize, pages_read: &mut u64) -> Result<TreeAnswer> {
        match target {
            _ if self.state.segments.is_empty() => Ok(TreeAnswer::Unknown),
            Target::Pattern(pattern) => match pattern.within_leaf().filter(|_| self.suffixes == Suffixes::Sampled) {
                Some(bytes) => self.list_from_point(pattern, bytes, limit, pages_read),
                None if self.state.node_index.has_anchors() => self.list(&[pattern], Sought::Query, limit, pages_read),
                None => Ok(TreeAnswer::Unknown),
            },
            Target::Fragments(formula, lookups) => Ok(match self.choose(formula, lookups, pages_read) {
                Some(choice) => self.list_fragments(choice, limit, pages_read),
                None => TreeAnswer::Unknown,
            }),
            Target::Required(required, most_spellings) => {
                let mut turns = 0..most_spellings;
                let mut count =
                    |literal: &[u8]| turns.next().map_or(Ok(None), |_| self.count(pool, literal, pages_read));
                let Some(spellings) = required.rarest(&mut count)? else { return Ok(TreeAnswer::Unknown) };
                if spellings.hits > limit {
                    return Ok(TreeAnswer::TooMany(spellings.hits));
                }
                let patterns = spellings.literals.iter().map(|literal| Pattern::from_bytes(pool, literal));
                let patterns = patterns.collect::<Result<Vec<_>, _>>()?;
                self.list(
                    &patterns.iter().collect::<Vec<_>>(),
                    Sought::Spellings { lead: spellings.lead },
                    limit,
                    pages_read,
                )
            }
        }
    }

    /// A search in each segment, unless one cannot be read. That one is marked, to be rebuilt.
    fn search<'a>(&self, bytes: &'a [u8], pages_read: &mut u64) -> Option<Vec<Search<'a, Leaves<'t>>>>
    where
        't: 'a,
    {
        let mut searches =
            search_all(self.trees(), bytes).inspect_err(|&(tree, _)| self.state.segments[tree].mark_damaged()).ok()?;
        searches.iter_mut().for_each(|search| *pages_read += std::mem::take(&mut search.reads));
        Some(searches)
    }

    /// About how often a literal occurs; 0 only if it is in no mapped node.
    fn count(&self, pool: &Pool, literal: &[u8], pages_read: &mut u64) -> Result<Option<usize>> {
        match self.search(literal, pages_read).map(|searches| searches.iter().map(Search::at_most).sum()) {
            Some(0) => Ok(Some(self.state.node_index.crosses_boundary(&Pattern::from_bytes(pool, literal)?)?.into())),
            count => Ok(count),
        }
    }

    /// The occurrences of some patterns.
    fn list(&self, patterns: &[&Pattern], sought: Sought, limit: usize, pages_read: &mut u64) -> Result<TreeAnswer> {
        let mut searches = Vec::new();
        for bytes in patterns.iter().filter_map(|pattern| pattern.within_leaf()) {
            let Some(more) = self.search(bytes, pages_read) else { return Ok(TreeAnswer::Unknown) };
            searches.push(more);
        }
        let total: usize = searches.iter().flatten().map(Search::at_most).sum();
        if total > limit {
            return Ok(TreeAnswer::TooMany(total));
        }
        let Some(hits) = self.hits(searches, pages_read, |_, _, offset| Ok(Some(offset))) else {
            return Ok(TreeAnswer::Unknown);
        };
        self.with_anchors(patterns, hits, sought, limit)
    }

    /// Lists the searches of each pattern in each segment. `place` gives the offset of a hit in its leaf, if it is one.
    /// `None` if a segment cannot be read.
    fn hits<'a>(
        &self,
        searches: impl IntoIterator<Item = Vec<Search<'a, Leaves<'t>>>>,
        pages_read: &mut u64,
        place: impl Fn(&NodeList, usize, usize) -> Result<Option<usize>>,
    ) -> Option<Vec<Hit>>
    where
        't: 'a,
    {
        let (mut hits, mut listed) = (Vec::new(), Vec::new());
        for (segment, mut search) in searches.into_iter().flat_map(|searches| self.state.segments.iter().zip(searches))
        {
            search.list(|leaf, offset| listed.push((leaf, offset))).inspect_err(|_| segment.mark_damaged()).ok()?;
            *pages_read += search.reads;
            listed.retain(|&(leaf, _)| self.state.node_index.mapped().contains(segment.leaves.ids()[leaf]));
            for (leaf, offset) in listed.drain(..) {
                let offset = place(&segment.leaves, leaf, offset).ok()?;
                hits.extend(offset.map(|offset| Hit { node: segment.leaves.ids()[leaf], offset: offset as u64 }));
            }
        }
        Some(hits)
    }

    fn with_anchors(
        &self,
        patterns: &[&Pattern],
        mut hits: Vec<Hit>,
        sought: Sought,
        limit: usize,
    ) -> Result<TreeAnswer> {
        if !self.state.node_index.add_crossings(patterns, &mut hits, limit)? {
            return Ok(TreeAnswer::TooMany(hits.len()));
        }
        let longest = patterns.iter().map(|pattern| pattern.len()).max().unwrap_or(1);
        let (lead, is_exact) = match sought {
            Sought::Query => (Some(0), true),
            Sought::Spellings { lead } => (lead, false),
        };
        Ok(TreeAnswer::Found { lookup: self.state.mark(hits), longest, lead, is_exact })
    }

    fn choose<'a>(&self, formula: &'a Formula, lookups: usize, pages_read: &mut u64) -> Option<Choice<'a, Leaves<'t>>>
    where
        't: 'a,
    {
        let mut chooser = Chooser { trees: self.trees().collect(), lookups, reads: 0 };
        let choice = chooser.rarest(formula).inspect_err(|&(tree, _)| self.state.segments[tree].mark_damaged());
        *pages_read += chooser.reads;
        choice.ok()?
    }

    /// A hit in each occurrence of the fragments, and perhaps some elsewhere.
    fn list_fragments(
        &self,
        Choice { found, hits, lead }: Choice<'_, Leaves<'t>>,
        limit: usize,
        pages_read: &mut u64,
    ) -> TreeAnswer {
        if hits > limit {
            return TreeAnswer::TooMany(hits);
        }
        let splits = Splits::new(found.iter().map(|(fragment, _)| fragment.bytes), REACH);
        let searches = found.into_iter().map(|(_, searches)| searches);
        let Some(mut hits) = self.hits(searches, pages_read, |_, _, offset| Ok(Some(offset))) else {
            return TreeAnswer::Unknown;
        };
        self.state.companion.find(&splits, &mut hits);
        if hits.len() > limit {
            return TreeAnswer::TooMany(hits.len());
        }
        TreeAnswer::Found { lookup: self.state.mark(hits), longest: LONGEST_FRAGMENT, lead, is_exact: false }
    }

    /// The occurrences of exact bytes: those that sampled trees have a point in, checked against their leaves, and
    /// those that the anchors know.
    fn list_from_point(
        &self,
        pattern: &Pattern,
        bytes: &[u8],
        limit: usize,
        pages_read: &mut u64,
    ) -> Result<TreeAnswer> {
        // Part of a character at either end may be folded in the text, where it is whole.
        let skipped = bytes.iter().take(3).take_while(|&&byte| is_continuation(byte)).count();
        let (whole, mut folded) = (&bytes[skipped..bytes.len().min(LONGEST_STRING)], Folded::default());
        folded.set(&whole[..whole.len() - whole.utf8_chunks().last().map_or(0, |last| last.invalid().len())]);
        let formula = Formula::String { bytes: folded.bytes.clone(), lead: Some(skipped as u64) };
        let Some(mut choice) = self.choose(&formula, usize::MAX, pages_read) else { return Ok(TreeAnswer::Unknown) };
        if choice.hits > limit || !self.state.node_index.has_anchors() {
            return Ok(self.list_fragments(choice, limit, pages_read));
        }
        let (fragment, searches) = choice.found.remove(0);
        let before = skipped + folded.unfolded_offset(fragment.start + fragment.point);
        let start = |leaves: &NodeList, leaf, point: usize| {
            let Some(start) = point.checked_sub(before) else { return Ok(None) };
            Ok(leaves.bytes(leaf)?[start..].starts_with(bytes).then_some(start))
        };
        let Some(hits) = self.hits([searches], pages_read, start) else { return Ok(TreeAnswer::Unknown) };
        self.with_anchors(&[pattern], hits, Sought::Query, limit)
    }
}
