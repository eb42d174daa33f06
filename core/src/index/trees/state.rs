//! The part of the trees that searches read.

use std::collections::BTreeSet;
use std::sync::Arc;

use sigrope_signatures::unstable::{Hit, NodeIndex, NodeList, Pattern};
use sigrope_signatures::{Pool, SigString};

use super::segment::Segment;
use crate::base::error::Result;
use crate::base::ids::{DocId, Revision};
use crate::index::IndexStatus;
use crate::index::documents::{Documents, Lookup};
use crate::index::sbtree::{Search, search_all};
use crate::query::RequiredLiterals;

/// Every leaf that the node index has mapped is in one of the segments.
pub(super) struct IndexState {
    pub documents: Documents,
    pub segments: Vec<Arc<Segment>>,
    /// The documents that are left out because their text cannot be read.
    pub skipped: BTreeSet<DocId>,
    /// The segments have all the leaves of the documents as they were at this revision, except these.
    /// Until the node index has come as far, a leaf that is not mapped need not be dead.
    pub covered: (Revision, Vec<DocId>),
}

#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Pattern(&'a Pattern),
    /// The literals that a query requires, of whose spellings at most so many are looked up.
    Required(&'a RequiredLiterals, usize),
}

pub(crate) enum TreeAnswer {
    /// The hits are occurrences of literals of at most `longest` bytes. Every match has one, which starts at most
    /// `lead` bytes into it if there is a bound.
    Found {
        lookup: Lookup,
        longest: u64,
        lead: Option<u64>,
    },
    /// There are at least so many hits, which is more than were wanted.
    TooMany(usize),
    Unknown,
}

impl IndexState {
    pub(super) fn new(pool: &Pool) -> Self {
        Self {
            documents: Documents::new(NodeIndex::new(pool)),
            segments: Vec::new(),
            skipped: BTreeSet::new(),
            covered: Default::default(),
        }
    }

    /// Forgets all but the segments, and leaves out some more documents.
    pub(super) fn start_over(&mut self, pool: &Pool, unreadable: Vec<DocId>) {
        let Self { segments, mut skipped, covered, .. } = std::mem::replace(self, Self::new(pool));
        skipped.extend(unreadable);
        (self.segments, self.skipped, self.covered) = (segments, skipped, covered);
    }

    pub(super) fn texts(&self) -> impl ExactSizeIterator<Item = (DocId, Option<SigString>)> {
        self.documents.texts.iter().map(|(&doc, text)| (doc, Some(text.clone())))
    }

    pub(super) fn knows_what_is_dead(&self) -> bool {
        self.documents.revision >= self.covered.0
    }

    pub(super) fn sizes(&self) -> IndexStatus {
        let trees = || self.segments.iter().map(|segment| &segment.tree);
        IndexStatus {
            indexed_bytes: trees().map(|tree| tree.suffixes()).sum(),
            index_bytes: trees().map(|tree| tree.bytes()).sum(),
            trees: trees().count(),
            ..IndexStatus::default()
        }
    }

    /// Moves on to `revision`, whose texts the node index has mapped, and lets go of the texts they replace.
    pub(super) fn adopt(&mut self, revision: Revision, changes: Vec<(DocId, Option<SigString>)>) {
        self.documents.adopt(revision, changes);
        if self.knows_what_is_dead() {
            self.covered = (revision, self.skipped.iter().copied().collect());
        }
    }

    pub(super) fn look_up(
        &self,
        pool: &Pool,
        target: Target<'_>,
        limit: usize,
        pages_read: &mut u64,
    ) -> Result<TreeAnswer> {
        match target {
            _ if self.segments.is_empty() => Ok(TreeAnswer::Unknown),
            Target::Pattern(pattern) => self.list(&[pattern], Some(0), limit, pages_read),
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
                self.list(&patterns.iter().collect::<Vec<_>>(), spellings.lead, limit, pages_read)
            }
        }
    }

    /// A search in each segment, unless one cannot be read. That one is marked, to be rebuilt.
    fn search<'a>(&'a self, bytes: &'a [u8], pages_read: &mut u64) -> Option<Vec<Search<'a, NodeList>>> {
        let trees = self.segments.iter().map(|segment| (&*segment.tree, &segment.leaves));
        let mut searches =
            search_all(trees, bytes).inspect_err(|&(tree, _)| self.segments[tree].mark_damaged()).ok()?;
        searches.iter_mut().for_each(|search| *pages_read += std::mem::take(&mut search.reads));
        Some(searches)
    }

    /// About how often a literal occurs; 0 only if it is in no mapped node.
    fn count(&self, pool: &Pool, literal: &[u8], pages_read: &mut u64) -> Result<Option<usize>> {
        match self.search(literal, pages_read).map(|searches| searches.iter().map(Search::at_most).sum()) {
            Some(0) => {
                Ok(Some(self.documents.node_index.crosses_boundary(&Pattern::from_bytes(pool, literal)?)?.into()))
            }
            count => Ok(count),
        }
    }

    fn list(&self, patterns: &[&Pattern], lead: Option<u64>, limit: usize, pages_read: &mut u64) -> Result<TreeAnswer> {
        let mut searches = Vec::new();
        for bytes in patterns.iter().filter_map(|pattern| pattern.within_leaf()) {
            let Some(more) = self.search(bytes, pages_read) else { return Ok(TreeAnswer::Unknown) };
            searches.extend(self.segments.iter().zip(more));
        }
        let total: usize = searches.iter().map(|(_, search)| search.at_most()).sum();
        if total > limit {
            return Ok(TreeAnswer::TooMany(total));
        }

        let mut hits = Vec::with_capacity(total);
        for (segment, mut search) in searches {
            let ids = segment.leaves.ids();
            if search.list(|leaf, offset| hits.push(Hit { node: ids[leaf], offset: offset as u64 })).is_err() {
                segment.mark_damaged();
                return Ok(TreeAnswer::Unknown);
            }
            *pages_read += search.reads;
        }
        if !self.documents.node_index.add_crossings(patterns, &mut hits, limit)? {
            return Ok(TreeAnswer::TooMany(hits.len()));
        }
        let mut lookup = self.documents.mark(hits);
        lookup.docs.extend(&self.skipped);
        Ok(TreeAnswer::Found { lookup, longest: patterns.iter().map(|pattern| pattern.len()).max().unwrap_or(1), lead })
    }
}
