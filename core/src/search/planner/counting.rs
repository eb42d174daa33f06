//! When the vocabulary is asked, and when that leaves the other indexes nothing worth doing.

use super::scan_cost;
use crate::index::Index;
use crate::index::vocabulary::{Counts, Work};
use crate::query::terms::TermQuery;
use crate::search::costs::{FILTER_SHARE, PAGED_BYTE, TERM_BYTE, VOCABULARY_FIRST_SHARE};
use crate::search::matcher::Matcher;

/// A lookup in the vocabulary that has not been made yet.
pub(in crate::search) struct Offer {
    query: TermQuery,
    work: Work,
    pub cost: u64,
}

impl Offer {
    /// `None` if the vocabulary cannot answer the query.
    pub(in crate::search) fn new(index: &Index, matcher: &Matcher) -> Option<Self> {
        let query = (!index.vocabulary.is_empty()).then(|| matcher.term_query())??;
        let work = index.vocabulary.work_for(&query)?;
        let cost = work.term_bytes * (matcher.byte_cost() + TERM_BYTE) + work.disk_bytes * PAGED_BYTE / 4;
        // Tiny leaves come with tiny texts, whose terms are no fewer than their bytes.
        Some(Self { query, work, cost: matcher.scaled(cost) })
    }

    /// Whether it costs so little that finding out what the filter would leave is not worth it.
    pub(in crate::search) fn goes_first(&self, index: &Index, matcher: &Matcher, scope: u64) -> bool {
        self.cost <= scan_cost(index, matcher, scope.min(index.size())) / VOCABULARY_FIRST_SHARE
    }

    pub(in crate::search) fn take(self, index: &Index) -> Counts {
        index.vocabulary.count(&self.query, self.work, &index.search_threads)
    }
}

/// Whether the filter should be asked too, for a count and then so many matches among the next `bytes`.
pub(in crate::search) fn leave_much(
    counts: &Counts,
    index: &Index,
    matcher: &Matcher,
    (limit, bytes): (usize, u64),
) -> bool {
    let gap = counts.bytes_with_matches / counts.matches.max(1);
    let to_list = gap.saturating_mul(limit as u64).min(counts.bytes_with_matches).min(bytes);
    let left = counts.uncounted_bytes.saturating_add(to_list);
    index.vocabulary.is_behind() || left.saturating_mul(matcher.byte_cost()) > index.size() / FILTER_SHARE
}
