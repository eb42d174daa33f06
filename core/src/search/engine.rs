//! One query, with all that has been learnt of it: the index's hints and the tallies of nodes.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;
use sigrope_signatures::SigString;

use super::costs::{FINER, NEAR};
use super::matcher::Matcher;
use super::parallel::{self, Part};
use super::planner::{self, Hints};
use super::taker::Request;
use super::walk::{Knowledge, Tallies, Walker};
use crate::base::error::Result;
use crate::index::Index;
use crate::index::vocabulary::Counts;
use crate::query::literal::Literal;
use crate::query::reader::Reader;
use crate::query::{Query, SearchCost};

/// The most literals that a workspace remembers.
const RECENT: usize = 8;

/// The last literal of a workspace that took long to count and those that it extends, with their tallies. Someone who
/// types on extends one of them, and that search need look only where it matched.
#[derive(Default)]
pub(super) struct RecentLiterals(Mutex<Vec<(Arc<Literal>, Arc<Tallies>)>>);

impl RecentLiterals {
    fn shorter_than(&self, literal: &Literal) -> Option<Arc<Tallies>> {
        self.0.lock().iter().rfind(|(recent, _)| literal.extends(recent)).map(|(_, tallies)| tallies.clone())
    }

    fn remember(&self, literal: &Arc<Literal>, tallies: &Arc<Tallies>) {
        // The outdated ones are freed outside the lock.
        let mut recent = std::mem::take(&mut *self.0.lock());
        recent.retain(|(recent, _)| literal.extends(recent) && !recent.extends(literal));
        recent.truncate(RECENT - 1);
        recent.push((literal.clone(), tallies.clone()));
        *self.0.lock() = recent;
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Find,
    Watch,
}

pub(super) struct Engine {
    pub matcher: Matcher,
    hints: Option<Hints>,
    pub counts: Option<Counts>,
    /// From the first long count. Later tallies go to the walker.
    counted: Option<Arc<Tallies>>,
    shorter: Option<Arc<Tallies>>,
    recent: Arc<RecentLiterals>,
    walker: Walker,
    purpose: Purpose,
    grain: u64,
    is_counted: bool,
}

impl Engine {
    pub(super) fn new(query: &Query, index: &Index, recent: &Arc<RecentLiterals>, purpose: Purpose) -> Result<Self> {
        let matcher = Matcher::new(query, index.pool())?;
        let shorter = matcher.literal().and_then(|literal| recent.shorter_than(literal));
        let (grain, walker) = (matcher.geometry.zone, Walker::default());
        Ok(Self {
            matcher,
            hints: None,
            counts: None,
            counted: None,
            shorter,
            recent: recent.clone(),
            walker,
            purpose,
            grain,
            is_counted: false,
        })
    }

    pub(super) fn set_hints(&mut self, hints: Option<Hints>) {
        (self.hints, self.walker.gathered) = (hints, Default::default());
    }

    pub(super) fn uses_filter(&self) -> bool {
        self.hints.as_ref().is_some_and(|hints| hints.columns.is_some())
    }

    /// Whether a search has no hints and no count to go by, and could be shared among threads.
    pub(super) fn is_scanning(&self) -> bool {
        self.hints.is_none() && self.counts.is_none() && !self.is_counted && self.matcher.reach.has_interiors()
    }

    /// An offset at or before `offset` from which a search finds what one from the start of the text does.
    pub(super) fn restart_before(&mut self, text: &SigString, offset: u64) -> Result<u64> {
        if self.matcher.is_memoryless() {
            return Ok(offset);
        }
        let (reach, offset, never) = (self.matcher.reach, offset.min(text.len()), false.into());
        let near = offset.saturating_sub(if reach.has_barriers() { NEAR } else { 0 })..offset;
        let barrier =
            Reader::new(text, &mut self.walker.buffers.scratch, &never).seek(near, true, |it| reach.is_barrier(it))?;
        Ok(barrier.map_or(0, |barrier| barrier + 1))
    }

    /// Appends the matches that are wanted to `found`. Returns how many it passed over.
    pub(super) fn search(
        &mut self,
        text: &SigString,
        request: &Request<'_>,
        found: &mut Vec<Range<u64>>,
        cost: &mut SearchCost,
    ) -> Result<u64> {
        let Self { matcher, hints, counts, counted, shorter, walker, grain, .. } = self;
        let (hints, tallies, shorter) = (hints.as_ref(), [counted.as_deref(), None], shorter.as_deref());
        let known = Knowledge { matcher, hints, counts: counts.as_ref(), tallies, shorter, grain: *grain };
        walker.search(known, known.tree(text), request, found, cost)
    }

    /// If counting in the parts would take long, does most of it on all threads. Gives the counts that are done.
    pub(super) fn count_ahead(
        &mut self,
        index: &Index,
        parts: &[Part<'_>],
        cancelled: &AtomicBool,
        cost: &mut SearchCost,
    ) -> Vec<Option<u64>> {
        let Self { matcher, hints, counts, counted, shorter, walker, grain, .. } = self;
        let (hints, tallies, shorter) =
            (hints.as_ref(), [counted.as_deref(), Some(&walker.tallies)], shorter.as_deref());
        let known = Knowledge { matcher, hints, counts: counts.as_ref(), tallies, shorter, grain: *grain };
        let means = (&index.search_threads, planner::scan_cost(index, matcher, 1));
        let Some(new) = parallel::count(known, parts, means, cancelled) else { return Vec::new() };
        *cost += new.cost;
        if counted.is_some() {
            walker.tallies.absorb(new.tallies);
        } else {
            let tallies = counted.insert(Arc::new(new.tallies));
            if let Some(literal) = matcher.literal().filter(|literal| !literal.whole_word) {
                self.recent.remember(literal, tallies);
            }
        }
        new.counts
    }

    /// Says that every document has been counted.
    pub(super) fn finish_count(&mut self) {
        (self.shorter, self.is_counted) = (None, true);
        if self.purpose == Purpose::Watch {
            self.grain = self.matcher.geometry.zone / FINER;
        }
    }
}
