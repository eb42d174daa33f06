//! Choosing between the SB-trees, the filter and a plain scan, and what the walk learns from the choice.
//!
//! ```text
//! an exact literal, or any long one in text on disk, with few hits in the SB-trees:  list them
//! otherwise ask the filters, which tell what a scan would cost
//! if the SB-trees promise less than that:                                            list their hits
//! ```

use std::cell::LazyCell;

use sigrope_signatures::unstable::Findings;

use super::costs::*;
use super::matcher::{Kind, Matcher};
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::options::Suffixes;
use crate::index::filter::Columns;
use crate::index::trees::fragments::{LONGEST_STRING, has_fragments};
use crate::index::trees::{Target, TreeAnswer};
use crate::index::{Index, Lookup};

/// Where an index has found some literal that every match has, the *driver*.
pub(super) struct Hints {
    pub findings: Findings,
    /// From the filter. Without them, each occurrence of the driver has a hit in it.
    pub columns: Option<Columns>,
    /// Whether the hits are just the starts of the occurrences of the query.
    pub is_exact: bool,
    /// An occurrence of the driver ends within so many bytes after its first.
    pub margin: u64,
    /// How far into a match the driver can start, if there is a bound.
    pub lead: Option<u64>,
}

pub(super) struct Plan {
    pub hints: Hints,
    /// The documents that had a hit at `revision`. An empty one has none, whatever the query.
    pub docs: Vec<DocId>,
    pub revision: Revision,
}

impl Plan {
    fn of_trees(answer: TreeAnswer) -> Option<Self> {
        let TreeAnswer::Found { lookup: Lookup { findings, docs, revision }, longest, lead, is_exact } = answer else {
            return None;
        };
        Some(Self { hints: Hints { findings, columns: None, is_exact, margin: longest - 1, lead }, docs, revision })
    }

    fn of_filter((Lookup { findings, docs, revision }, columns): (Lookup, Columns)) -> Self {
        let (lead, margin) = (columns.passed.lead, columns.passed.margin());
        Self { hints: Hints { findings, columns: Some(columns), is_exact: false, margin, lead }, docs, revision }
    }
}

/// The cost of scanning so many bytes.
pub(super) fn scan_cost(index: &Index, matcher: &Matcher, bytes: u64) -> u64 {
    bytes.saturating_mul(matcher.byte_cost() + if index.has_spilled() { PAGED_BYTE } else { 0 })
}

/// The plan for a search of `scope` bytes, or `None` if it is a plain scan.
pub(super) fn plan(index: &Index, matcher: &Matcher, scope: u64, pages_read: &mut u64) -> Result<Option<Plan>> {
    if matches!(matcher.kind, Kind::Never) {
        return Ok(None);
    }
    let has_trees = !index.trees.is_empty() && (!index.trees.is_behind() || index.filter.is_empty());
    let mut ask_trees = |target, most_hits| match index.trees.look_up(target, most_hits, pages_read) {
        // An anchor may have led to damaged text. Whether that matters to this search, the scan will tell.
        Err(Error::Damaged { .. }) => Ok(TreeAnswer::Unknown),
        answer => answer,
    };
    let is_sampled = index.trees.suffixes() == Suffixes::Sampled;
    // Each hit of a sampled tree is checked against the text, which may be a read.
    let hits_are_reads = is_sampled && index.has_spilled();
    let (formula, required) = (LazyCell::new(|| matcher.formula(LONGEST_STRING)), LazyCell::new(|| matcher.required()));
    let first = match &matcher.exact {
        _ if !has_trees => None,
        Some(pattern) => Some(Target::Pattern(pattern)),
        None => hits_are_reads.then(|| Target::Fragments(&formula, FEW_FRAGMENTS)),
    };
    let first_answer =
        first.map(|target| ask_trees(target, if hits_are_reads { FEW_READS } else { FEW_HITS })).transpose()?;
    if let Some(found @ TreeAnswer::Found { .. }) = first_answer {
        return Ok(Plan::of_trees(found));
    }

    let filtered = ask_filters(index, matcher, scope);
    let passed = filtered.as_ref().map_or(index.size(), |(_, columns)| columns.passed.bytes());
    let cost = scan_cost(index, matcher, passed.min(scope));
    let lookups = ((cost / lookup_cost(index) / 2) as usize).min(MOST_SPELLINGS);
    let most_hits = (cost / hit_cost(index, matcher)) as usize;
    let second = match (first, first_answer) {
        (Some(target), Some(TreeAnswer::TooMany(hits))) => (hits <= most_hits).then_some(target),
        _ if !has_trees || matcher.exact.is_some() => None,
        _ if is_sampled => {
            (lookups > if first.is_some() { FEW_FRAGMENTS } else { 0 }).then(|| Target::Fragments(&formula, lookups))
        }
        _ if lookups < FEWEST_SPELLINGS => None,
        _ => required.as_ref().map(|required| Target::Required(required, lookups)),
    };
    let of_trees = second.map(|target| ask_trees(target, most_hits)).transpose()?.and_then(Plan::of_trees);
    Ok(of_trees.or_else(|| Some(Plan::of_filter(filtered?))))
}

/// The answer of the gram filter, or of the token filter if that leaves less to scan.
fn ask_filters(index: &Index, matcher: &Matcher, scope: u64) -> Option<(Lookup, Columns)> {
    let by_bytes = || index.filter.look_up(|| matcher.formula(matcher.geometry.longest), matcher.reach);
    let Some(code) = matcher.code() else { return by_bytes() };
    let passed = |(_, columns): &(Lookup, Columns)| columns.passed.bytes();
    let is_enough = |bytes: u64| bytes.min(scope) <= index.size() / SMALL_SHARE;
    let by_tokens = index.filter.look_up_code(code, matcher.reach);
    if by_tokens.as_ref().map(passed).is_some_and(is_enough) {
        return by_tokens;
    }
    let best = by_tokens.into_iter().chain(by_bytes()).min_by_key(passed);
    if !is_enough(best.as_ref().map_or(u64::MAX, passed)) {
        index.filter.want_tokens(index.size());
    }
    best
}

/// The cost of looking one literal up in the SB-trees.
fn lookup_cost(index: &Index) -> u64 {
    TREE_LOOKUP * u64::from(index.pool().least_window().max(1))
}

/// The cost of following up one of their hits.
fn hit_cost(index: &Index, matcher: &Matcher) -> u64 {
    let is_free = matcher.exact.is_some() && (index.trees.suffixes() == Suffixes::All || !index.has_spilled());
    TREE_HIT + if is_free { 0 } else { CHECK_AT_HIT }
}

/// Tells the index how much of a count's scanning the SB-trees would have spared, so that it builds them once
/// that has cost as much as they do.
pub(super) fn report_waste(index: &Index, matcher: &Matcher, scanned: u64, matches: u64) {
    let is_sampled = index.trees.suffixes() == Suffixes::Sampled;
    let lookups = if matcher.exact.is_some() || is_sampled { 1 } else { FEWEST_SPELLINGS as u64 };
    let with_trees = matches.saturating_mul(hit_cost(index, matcher)).saturating_add(lookups * lookup_cost(index));
    let wasted = scan_cost(index, matcher, scanned).saturating_sub(with_trees);
    let can_use_trees = || match is_sampled {
        true => has_fragments(&matcher.formula(LONGEST_STRING)),
        false => !matches!(matcher.kind, Kind::Regex(_)) || matcher.required().is_some(),
    };
    if wasted > 0 && can_use_trees() {
        index.add_waste(
            wasted,
            index.size().saturating_mul(if is_sampled { SAMPLED_BUILD_BYTE } else { TREE_BUILD_BYTE }),
        );
    }
}
