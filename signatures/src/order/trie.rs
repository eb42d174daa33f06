//! A trie with collapsed paths over a few sorted strings, laid out flat.
//!
//! Only the forks are kept: for each string, the depth at which it leaves the one before it and the
//! symbol that it has there. A search follows the forks blindly to one string, compares the probe
//! with that string alone, and then knows the probe's place among all of them.

use std::ops::Range;

use super::list::Entry;
use crate::base::error::Result;
use crate::dag::directed_slice::{DirectedSlice, Symbol};

/// A string, with the depth at which it first differs from its predecessor and its symbol there.
#[derive(Clone, Copy)]
pub(crate) struct Branch {
    pub depth: u64,
    pub symbol: Symbol,
    pub entry: Entry,
}

impl Branch {
    /// The branch of `next` once `self`, its predecessor, is taken out.
    pub(crate) fn then(self, next: Self) -> Self {
        if self.depth < next.depth { Self { entry: next.entry, ..self } } else { next }
    }
}

/// The branches that start with `probe`. If none does, the empty range where it would stand.
pub(crate) fn locate<'a>(
    trie: &[Branch],
    probe: &DirectedSlice<'_>,
    slice_of: &impl Fn(Entry) -> DirectedSlice<'a>,
) -> Result<Range<usize>> {
    if trie.is_empty() {
        return Ok(0..0);
    }
    settle(trie, witness(trie, probe)?, probe, slice_of)
}

/// Finds the only branch that the probe has to be compared with. The trie must not be empty.
#[inline]
pub(crate) fn witness(trie: &[Branch], probe: &DirectedSlice<'_>) -> Result<usize> {
    let mut found = 0;
    // Forks deeper than this belong to a subtree that the probe did not enter.
    let mut horizon = u64::MAX;
    for (index, branch) in trie.iter().enumerate().skip(1) {
        if branch.depth <= horizon {
            if probe.symbol(branch.depth)? == branch.symbol {
                (found, horizon) = (index, u64::MAX);
            } else {
                horizon = branch.depth;
            }
        }
    }
    Ok(found)
}

/// The rest of [`locate`], given the witness.
#[inline]
pub(crate) fn settle<'a>(
    trie: &[Branch],
    found: usize,
    probe: &DirectedSlice<'_>,
    slice_of: &impl Fn(Entry) -> DirectedSlice<'a>,
) -> Result<Range<usize>> {
    let parting = probe.diverge(&slice_of(trie[found].entry))?;
    let first = |least: u64| found - trie[1..=found].iter().rev().take_while(|branch| branch.depth >= least).count();
    let end = |inside: &dyn Fn(&&Branch) -> bool| found + 1 + trie[found + 1..].iter().take_while(inside).count();
    if parting.depth == probe.len {
        return Ok(first(probe.len)..end(&|branch| branch.depth >= probe.len));
    }
    let place = if parting.order().is_lt() {
        first(parting.depth + 1)
    } else {
        end(&|branch| branch.depth > parting.depth || (branch.depth == parting.depth && branch.symbol < parting.ours))
    };
    Ok(place..place)
}
