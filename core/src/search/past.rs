//! Counting the matches of every version of an undo tree.
//!
//! The current text is searched once, and each other version is counted from its neighbour. No match has a *barrier* in
//! it, so a small edit changes only the matches between the nearest barriers:
//!
//! ```text
//! ...B....[ edit ].....B...        count after = count before - matches that were here + matches that are here
//!     |--- recounted ---|
//! ```
//!
//! That needs no parse, and a block move is three such places. After any other large step, or far from any barrier, a
//! watch counts the text by its nodes, and searches only those that it has not met.

use std::ops::Range;

use sigrope_signatures::Pool;

use super::{Lister, TextWatch};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::document::{Past, Version, Way, swapped};
use crate::index::filter::Geometry;
use crate::query::reach::Reach;
use crate::query::reader::Bytes;
use crate::query::{Query, SearchCost};
use crate::text::read::ReadText;
use crate::text::{Edit, Text};

/// How far from an edit a barrier is looked for, at first and at most.
const DISTANCES: [u64; 3] = [24, 256, 4 << 10];

/// How many matches each version of a document has. See [`Past::history`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// Every version of the undo tree, oldest first.
    pub versions: Vec<VersionCount>,
    /// The work that counting them took.
    pub cost: SearchCost,
}

/// A version, and its number of matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionCount {
    /// The version.
    pub version: Version,
    /// The one that it was made from. The oldest has none.
    pub parent: Option<Version>,
    /// The number of matches in its text.
    pub count: u64,
}

impl History {
    /// The versions that have fewer matches than their parents, oldest first. The parent has what vanished.
    /// O(log versions) for each version.
    pub fn losses(&self) -> impl Iterator<Item = &VersionCount> {
        let count_of = |version| {
            let index = self.versions.binary_search_by_key(&version, |counted| counted.version);
            index.ok().map(|index| self.versions[index].count)
        };
        self.versions.iter().filter(move |counted| counted.parent.and_then(count_of) > Some(counted.count))
    }
}

impl Past {
    /// Counts the matches in every version. The query's documents or range are ignored, and its token cancels.
    ///
    /// It costs one search of the current text without an index, and then for each step about what it changed. A regex
    /// that a [`Watch`](crate::Watch) has to scan again after each edit is scanned again for each version.
    pub fn history(&self, query: &Query) -> Result<History> {
        let mut versions: Vec<_> =
            self.versions().map(|(version, parent)| VersionCount { version, parent, count: 0 }).collect();
        // Each state beside the one that it is made from, in the order of those.
        let mut links: Vec<_> = (0..versions.len()).filter_map(|state| Some((self.origin(state)?, state))).collect();
        links.sort_unstable();

        let (current, text) = self.current();
        let mut counter = Counter::new(text, query)?;
        let mut pending = vec![(current, text.clone(), 0)];
        while let Some((state, mut text, neighbours_count)) = pending.pop() {
            query.cancel.check()?;
            let count = match self.way(state) {
                Some(Way::Edits(edits)) => counter.count_after(&mut text, neighbours_count, &edits)?,
                Some(Way::Whole(whole, swap)) => {
                    let neighbour = std::mem::replace(&mut text, whole);
                    let recounted = match counter.nearby.as_mut().zip(swap) {
                        Some((nearby, swap)) => nearby.recount_swap([&neighbour, &text], neighbours_count, swap)?,
                        None => None,
                    };
                    recounted.map_or_else(|| counter.count(&text), Ok)?
                }
                None => counter.count(&text)?,
            };
            versions[state].count = count;
            let later = &links[links.partition_point(|&(from, _)| from < state)..];
            let made = later.iter().take_while(|&&(from, _)| from == state).count();
            // The last takes the text itself, so that along a chain of steps it is edited without a copy.
            let texts = std::iter::repeat_n(text, made);
            pending.extend(later.iter().zip(texts).map(|(&(_, next), text)| (next, text, count)));
        }
        let mut cost = counter.watch.cost();
        cost.bytes_scanned += counter.nearby.map_or(0, |nearby| nearby.bytes_scanned);
        Ok(History { versions, cost })
    }
}

struct Counter {
    watch: TextWatch,
    /// `None` if the query has no barriers.
    nearby: Option<Nearby>,
}

impl Counter {
    fn new(text: &Text, query: &Query) -> Result<Self> {
        Ok(Self { watch: text.as_slice().watch(query)?, nearby: Nearby::new(query)? })
    }

    fn count(&mut self, text: &Text) -> Result<u64> {
        self.watch.update(text)?;
        self.watch.count()
    }

    /// Makes the edits in a text that has `count` matches, and says how many it then has.
    fn count_after(&mut self, text: &mut Text, count: u64, edits: &[Edit<'_>]) -> Result<u64> {
        let mut count = Some(count);
        for edit in edits.iter().rev() {
            count = match self.nearby.as_mut().zip(count) {
                Some((nearby, count)) => nearby.recount(text, count, edit)?,
                None => None,
            };
            text.edit(edit.range.clone(), &edit.with, false, None)?;
        }
        count.map_or_else(|| self.count(text), Ok)
    }
}

/// Counts the matches around an edit.
struct Nearby {
    lister: Lister,
    reach: Reach,
    cancel: CancelToken,
    around: Excerpt,
    bytes_scanned: u64,
}

/// Offsets in an excerpt.
struct Surroundings {
    edited: Range<usize>,
    /// Where the matches start that an edit can change.
    starts: Range<usize>,
}

/// A copy of a part of a text.
struct Excerpt(Vec<u8>);

impl Bytes for Excerpt {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }

    fn window(&self) -> u16 {
        Pool::DEFAULT_WINDOW
    }

    fn append_to(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(&self.0[range.start as usize..range.end as usize]);
        Ok(())
    }
}

impl Nearby {
    fn new(query: &Query) -> Result<Option<Self>> {
        if query.literal_bytes().is_some_and(|literal| literal.is_empty() || literal.len() > DISTANCES[2]) {
            return Ok(None);
        }
        let lister = Lister::new(query, Geometry::of_window(Pool::DEFAULT_WINDOW))?;
        let reach = lister.reach();
        let nearby =
            Self { lister, reach, cancel: query.cancel.clone(), around: Excerpt(Vec::new()), bytes_scanned: 0 };
        Ok(reach.has_barriers().then_some(nearby))
    }

    /// The count of a text after an edit, unless no barrier is near.
    fn recount(&mut self, text: &Text, count: u64, edit: &Edit<'_>) -> Result<Option<u64>> {
        let Some(Surroundings { edited, starts }) = self.surround(text, &edit.range)? else { return Ok(None) };
        let lost = self.count_in(starts.clone())?;
        self.around.0.splice(edited.clone(), edit.with.iter().copied());
        let gained = self.count_in(starts.start..starts.end - edited.len() + edit.with.len())?;
        (count - lost).checked_add(gained).ok_or(Error::CountOverflow).map(Some)
    }

    /// The same after two ranges have changed places, unless one is so short that the surroundings of its ends could meet.
    fn recount_swap(&mut self, [old, new]: [&Text; 2], mut count: u64, swap: [u64; 3]) -> Result<Option<u64>> {
        let furthest = DISTANCES[2] + 2 * self.reach.context;
        if swap.windows(2).any(|ends| ends[1] - ends[0] <= 2 * furthest) {
            return Ok(None);
        }
        for cut in swap {
            let Some(near) = self.surround(old, &(cut..cut))? else { return Ok(None) };
            count -= self.count_in(near.starts)?;
        }
        for cut in swapped(swap) {
            let Some(near) = self.surround(new, &(cut..cut))? else { return Ok(None) };
            count = count.checked_add(self.count_in(near.starts)?).ok_or(Error::CountOverflow)?;
        }
        Ok(Some(count))
    }

    /// Copies a range of the text, with all up to the nearest barriers.
    fn surround(&mut self, text: &Text, range: &Range<u64>) -> Result<Option<Surroundings>> {
        for distance in DISTANCES {
            let distance = distance + 2 * self.reach.context;
            let read = range.start.saturating_sub(distance)..text.len().min(range.end.saturating_add(distance));
            self.around.0.clear();
            text.as_slice().part(read.clone()).write_to(&mut self.around.0)?;
            let edited = (range.start - read.start) as usize..(range.end - read.start) as usize;
            let from = self.after_barrier_before(edited.start).or((read.start == 0).then_some(0));
            let past_the_end = (read.end == text.len()).then_some(self.around.0.len() + 1);
            if let Some((from, until)) = from.zip(self.after_barrier_from(edited.end).or(past_the_end)) {
                return Ok(Some(Surroundings { edited, starts: from..until }));
            }
        }
        Ok(None)
    }

    /// A barrier counts only if the bytes that assertions look at around it are there, and are not edited.
    fn after_barrier_before(&self, offset: usize) -> Option<usize> {
        let context = self.reach.context as usize;
        (context..offset.saturating_sub(context)).rfind(|&at| self.reach.is_barrier(self.around.0[at])).map(|at| at + 1)
    }

    fn after_barrier_from(&self, offset: usize) -> Option<usize> {
        let context = self.reach.context as usize;
        let mut places = offset + context..self.around.0.len().saturating_sub(context);
        places.find(|&at| self.reach.is_barrier(self.around.0[at])).map(|at| at + 1)
    }

    fn count_in(&mut self, starts: Range<usize>) -> Result<u64> {
        if (starts.len() as u64) < self.reach.shortest {
            return Ok(0);
        }
        self.bytes_scanned += starts.len() as u64;
        let starts = starts.start as u64..starts.end as u64;
        Ok(self.lister.list_in(&self.around, starts, usize::MAX, self.cancel.flag())?.len() as u64)
    }
}
