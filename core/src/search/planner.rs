//! Choosing between the SB-trees, the filter and a plain scan, and what the walk learns from the choice.
//!
//! ```text
//! an exact literal with few hits in the SB-trees:  list them
//! otherwise ask the filter, which tells what a scan would cost
//! if the SB-trees promise less than that:          list their hits
//! ```

use sigrope_signatures::unstable::Findings;

use super::costs::*;
use super::matcher::{Kind, Matcher};
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::index::filter::Columns;
use crate::index::trees::{Target, TreeAnswer};
use crate::index::{Index, Lookup};

/// Where an index has found some literal that every match has, the *driver*.
pub(super) struct Hints {
    pub findings: Findings,
    /// From the filter. Without them, the hits are the occurrences themselves.
    pub columns: Option<Columns>,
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

fn plan_from(
    Lookup { findings, docs, revision }: Lookup,
    columns: Option<Columns>,
    margin: u64,
    lead: Option<u64>,
) -> Plan {
    Plan { hints: Hints { findings, columns, margin, lead }, docs, revision }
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
    let mut ask_trees = |target, most_hits| match index.trees.look_up(target, most_hits, pages_read) {
        // An anchor may have led to damaged text. Whether that matters to this search, the scan will tell.
        Err(Error::Damaged { .. }) => Ok(TreeAnswer::Unknown),
        answer => answer,
    };
    let of_trees = |answer| match answer {
        TreeAnswer::Found { lookup, longest, lead } => Some(plan_from(lookup, None, longest - 1, lead)),
        _ => None,
    };
    let first = matcher.exact.as_ref().map(|pattern| ask_trees(Target::Pattern(pattern), FEW_HITS)).transpose()?;
    if let Some(found @ TreeAnswer::Found { .. }) = first {
        return Ok(of_trees(found));
    }

    let filtered = index.filter.look_up(|| matcher.formula(), matcher.reach);
    let passed = filtered.as_ref().map_or(index.size(), |(_, columns)| columns.bytes());
    let cost = scan_cost(index, matcher, passed.min(scope));
    let spellings = ((cost / TREE_LOOKUP / u64::from(index.pool().window().max(1)) / 2) as usize).min(MOST_SPELLINGS);
    let required =
        (first.is_none() && spellings >= FEWEST_SPELLINGS && !index.trees.is_empty()).then(|| matcher.required());
    let answer = match (&matcher.exact, first, &required) {
        (Some(pattern), Some(TreeAnswer::TooMany(hits)), _) if hits as u64 <= cost / TREE_HIT => {
            ask_trees(Target::Pattern(pattern), (cost / TREE_HIT) as usize)?
        }
        (.., Some(Some(required))) => {
            ask_trees(Target::Required(required, spellings), (cost / (TREE_HIT + CHECK_AT_HIT)) as usize)?
        }
        _ => TreeAnswer::Unknown,
    };
    Ok(of_trees(answer).or_else(|| {
        let (lookup, columns) = filtered?;
        let lead = columns.lead;
        Some(plan_from(lookup, Some(columns), matcher.geometry.margin(), lead))
    }))
}

/// Tells the index how much of a count's scanning the SB-trees would have spared, so that it builds them once
/// that has cost as much as they do.
pub(super) fn report_waste(index: &Index, matcher: &Matcher, scanned: u64, matches: u64) {
    let (per_hit, lookups) =
        if matcher.exact.is_some() { (TREE_HIT, 1) } else { (TREE_HIT + CHECK_AT_HIT, FEWEST_SPELLINGS as u64) };
    let with_trees =
        matches.saturating_mul(per_hit).saturating_add(lookups * TREE_LOOKUP * u64::from(index.pool().window()));
    let wasted = scan_cost(index, matcher, scanned).saturating_sub(with_trees);
    let can_use_trees = || !matches!(matcher.kind, Kind::Regex(_)) || matcher.required().is_some();
    if wasted > 0 && can_use_trees() {
        index.add_waste(wasted, index.size().saturating_mul(TREE_BUILD_BYTE));
    }
}
