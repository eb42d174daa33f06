//! The part of the index that searches read, and the choice between using it and scanning.

use std::collections::BTreeSet;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::{Findings, Hit, Leaves, NodeId, NodeIndex, Pattern};
use sigrope_signatures::{Pool, SigString};

use super::IndexStatus;
use super::sbtree::{Search, search_all};
use super::segment::Segment;
use crate::base::error::Result;
use crate::base::ids::{DocId, Revision};
use crate::query::RequiredLiterals;

/// Following one hit up to its document costs about as much as scanning this many bytes.
const SCAN_PER_HIT: u64 = 4096;
/// So few hits are cheap however small the text.
const ALWAYS_WORTH: u64 = 1024;
/// Checking a regex at a hit costs this many times as much as following the hit up.
const CHECK_PER_HIT: u64 = 4;

/// Every leaf that the node index has mapped is in one of the segments.
pub(super) struct IndexState {
    pub node_index: NodeIndex,
    pub segments: Vec<Arc<Segment>>,
    /// The documents as they were at `revision`. The node index holds each and has mapped it whole.
    texts: AHashMap<DocId, SigString>,
    by_signature: BTreeSet<(NodeId, DocId)>,
    revision: Revision,
    /// The documents that are left out because their text cannot be read.
    pub skipped: BTreeSet<DocId>,
    /// The segments have all the leaves of the documents as they were at this revision, but for these.
    /// Until the node index has come as far, a leaf that is not mapped need not be dead.
    pub covered: (Revision, Vec<DocId>),
}

/// The index's answer for one pattern.
pub(crate) struct Lookup {
    pub findings: Findings,
    /// The documents that had an occurrence at `revision`.
    pub docs: Vec<DocId>,
    pub revision: Revision,
}

#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Pattern(&'a Pattern),
    /// The literals that a regex requires.
    RequiredLiterals(&'a RequiredLiterals),
}

/// How many hits the caller wants followed up.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HitBudget {
    /// Only so few that scanning for the first matches could not be quicker.
    Little,
    /// As many as are quicker than scanning so many bytes, or all that is indexed if that is less.
    LessThanScanning(u64),
}

pub(crate) enum Answer {
    Found(Lookup),
    /// It takes more effort than was offered.
    Costly {
        hits: usize,
    },
    Scan,
}

impl IndexState {
    pub(super) fn new(pool: &Pool) -> Self {
        Self {
            node_index: NodeIndex::new(pool),
            segments: Vec::new(),
            texts: AHashMap::new(),
            by_signature: BTreeSet::new(),
            revision: Revision::default(),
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
        self.texts.iter().map(|(&doc, text)| (doc, Some(text.clone())))
    }

    pub(super) fn knows_what_is_dead(&self) -> bool {
        self.revision >= self.covered.0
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
        for (doc, text) in changes {
            if let Some(old) = self.texts.remove(&doc) {
                old.signature().map(|signature| self.by_signature.remove(&(signature, doc)));
                self.node_index.release(old);
            }
            if let Some(text) = text {
                self.by_signature.extend(text.signature().map(|signature| (signature, doc)));
                self.texts.insert(doc, text);
            }
        }
        self.revision = revision;
        if self.knows_what_is_dead() {
            self.covered = (revision, self.skipped.iter().copied().collect());
        }
    }

    pub(super) fn look_up(
        &self,
        pool: &Pool,
        target: Target<'_>,
        effort: HitBudget,
        pages_read: &mut u64,
    ) -> Result<Answer> {
        let indexed: u64 = self.segments.iter().map(|segment| segment.tree.suffixes()).sum();
        let scanned = if let HitBudget::LessThanScanning(bytes) = effort { indexed.min(bytes) } else { indexed };
        let limit = |cost_per_hit: u64| (scanned / cost_per_hit).max(ALWAYS_WORTH) as usize;
        match target {
            _ if self.segments.is_empty() => Ok(Answer::Scan),
            Target::Pattern(pattern) if pattern.is_empty() => Ok(Answer::Scan),
            Target::Pattern(pattern) => self.follow_up(&[pattern], limit(SCAN_PER_HIT), effort, pages_read),
            Target::RequiredLiterals(required) => {
                let limit = limit(SCAN_PER_HIT * CHECK_PER_HIT);
                let spellings = required.rarest(|literal| self.count(pool, literal, pages_read))?;
                let Some(spellings) = spellings.filter(|spellings| spellings.hits <= limit) else {
                    return Ok(Answer::Scan);
                };
                let patterns = spellings
                    .literals
                    .iter()
                    .map(|literal| Pattern::from_bytes(pool, literal))
                    .collect::<Result<Vec<_>, _>>()?;
                self.follow_up(&patterns.iter().collect::<Vec<_>>(), limit, effort, pages_read)
            }
        }
    }

    /// A search in each segment, unless one cannot be read. That one is marked, to be rebuilt.
    fn search<'a>(&'a self, bytes: &'a [u8], pages_read: &mut u64) -> Option<Vec<Search<'a, Leaves>>> {
        let trees = self.segments.iter().map(|segment| (&*segment.tree, &segment.leaves));
        let mut searches =
            search_all(trees, bytes).inspect_err(|&(tree, _)| self.segments[tree].mark_damaged()).ok()?;
        searches.iter_mut().for_each(|search| *pages_read += std::mem::take(&mut search.reads));
        Some(searches)
    }

    /// About how often a literal occurs; 0 only if it is in no mapped node.
    fn count(&self, pool: &Pool, literal: &[u8], pages_read: &mut u64) -> Result<Option<usize>> {
        match self.search(literal, pages_read).map(|searches| searches.iter().map(Search::at_most).sum()) {
            Some(0) => Ok(Some(self.node_index.crosses_boundary(&Pattern::from_bytes(pool, literal)?)?.into())),
            count => Ok(count),
        }
    }

    fn follow_up(
        &self,
        patterns: &[&Pattern],
        limit: usize,
        effort: HitBudget,
        pages_read: &mut u64,
    ) -> Result<Answer> {
        let mut searches = Vec::new();
        for bytes in patterns.iter().filter_map(|pattern| pattern.within_leaf()) {
            let Some(more) = self.search(bytes, pages_read) else { return Ok(Answer::Scan) };
            searches.extend(self.segments.iter().zip(more));
        }
        let total: usize = searches.iter().map(|(_, search)| search.at_most()).sum();
        if total > limit {
            return Ok(Answer::Scan);
        } else if effort == HitBudget::Little && total as u64 > ALWAYS_WORTH {
            return Ok(Answer::Costly { hits: total });
        }

        let mut hits = Vec::with_capacity(total);
        for (segment, mut search) in searches {
            let ids = segment.leaves.ids();
            if search.list(|leaf, offset| hits.push(Hit { node: ids[leaf], offset: offset as u64 })).is_err() {
                segment.mark_damaged();
                return Ok(Answer::Scan);
            }
            *pages_read += search.reads;
        }
        let Some(findings) = self.node_index.locate(patterns, hits, limit)? else { return Ok(Answer::Scan) };
        let docs_with = |&root: &NodeId| self.by_signature.range((root, DocId::MIN)..=(root, DocId::MAX));
        let docs = findings
            .roots()
            .iter()
            .flat_map(docs_with)
            .map(|&(_, doc)| doc)
            .chain(self.skipped.iter().copied())
            .collect();
        Ok(Answer::Found(Lookup { findings, docs, revision: self.revision }))
    }
}
