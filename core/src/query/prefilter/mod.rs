//! Where a regex could match, by the [rows] of byte classes that every match has.
//!
//! The [vector scan](super::classes) looks for one row, and the engine runs only between the barriers around it, if the
//! other rows are there too. A row that is missing takes over the scan, so the one that is rarest in this text leads.
//!
//! A class such as `\d` also has characters of several bytes, which would shift the rest of a row. With one of those
//! inside a row, each byte outside ASCII counts as a find of it.

mod rows;

use std::ops::Range;

use regex_syntax::hir::{Hir, HirKind};

use self::rows::Place;
use super::classes::{self, ByteClass, Job, LONGEST_RUN, Probe, WIDEST};
use super::reach::Reach;

/// The share of all offsets that a row may pass.
const MOST_PASSED: f64 = 1.0 / 16.0;
/// The same where the engine has a scan of its own that may well be better: for one byte, or for several literals.
const MOST_BESIDE_LITERALS: f64 = 1.0 / 2048.0;
/// The same for each row but the rarest.
const MOST_BY_OTHERS: f64 = 1.0 / 128.0;
/// The share of bytes that are taken to be outside ASCII.
const NON_ASCII: f64 = 1.0 / 8192.0;
const MOST_ROWS: usize = 3;
/// So many equal classes in a row are tested as one run.
const SHORTEST_RUN: usize = 5;
/// How far after a candidate a barrier is looked for. Looking far at each of many matches would be quadratic.
const NEAR: usize = 1024;

pub(super) struct ClassPrefilter {
    /// The rarest first.
    rows: Vec<Row>,
    /// Set if the one row is the whole regex, so that ASCII text that passes is a match of this length.
    whole_len: Option<usize>,
    reach: Reach,
    /// Whether the engine has a scan of its own.
    has_literals: bool,
}

struct Row {
    /// The rarest first.
    probes: Vec<Probe>,
    can_shift: bool,
}

impl Row {
    fn new(places: &[Place]) -> Self {
        let mut ranked = Vec::new();
        let mut offset = 0;
        for equal in places.chunk_by(Place::eq) {
            let class = ByteClass::new(equal[0].ascii, equal[0].has_others);
            for part in equal.chunks(if equal.len() < SHORTEST_RUN { 1 } else { LONGEST_RUN }) {
                ranked.push((share(part), Probe { offset, len: part.len(), class }));
                offset += part.len();
            }
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { probes: ranked.into_iter().map(|(_, probe)| probe).collect(), can_shift: can_shift(places) }
    }

    /// An offset such that no match lies wholly in the range before it.
    #[inline]
    fn find(&self, bytes: &[u8], range: Range<usize>) -> Option<usize> {
        let bytes = bytes.get(range.clone())?;
        let job = Job { probes: &self.probes, takes_non_ascii: self.can_shift, last: false, bytes };
        Some(range.start + classes::scan(&job)?)
    }
}

/// Whether a character of several bytes can move a part of the row. At an end, its nearest byte takes its place, and in
/// a row of one class all its bytes pass.
fn can_shift(row: &[Place]) -> bool {
    let is_one_class = row.iter().all(|place| *place == row[0]);
    !is_one_class && row[1..row.len() - 1].iter().any(|place| place.is_wide)
}

/// Roughly what share of all offsets a row passes.
fn share(row: &[Place]) -> f64 {
    let passed: f64 = row.iter().map(|place| place.share()).product();
    passed + if can_shift(row) { NON_ASCII } else { 0.0 }
}

/// The row or its rarest part that cannot shift, whichever passes less, with its share.
fn best_part(row: &[Place]) -> Option<(f64, &[Place])> {
    // The last place alone may be the line break after the match.
    let parts = row.split(|place| place.is_wide).filter(|part| part.len() > 1);
    parts.chain((!row.is_empty()).then_some(row)).map(|part| (share(part), part)).min_by(|a, b| a.0.total_cmp(&b.0))
}

fn has_alternation(hir: &Hir) -> bool {
    matches!(hir.kind(), HirKind::Alternation(_)) || hir.kind().subs().iter().any(has_alternation)
}

fn starts_with_word(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.len() >= 3,
        HirKind::Concat(parts) => {
            parts.iter().find(|part| !matches!(part.kind(), HirKind::Look(_))).is_some_and(starts_with_word)
        }
        _ => false,
    }
}

impl ClassPrefilter {
    /// `has_literals` says whether the engine has some to look for.
    pub(super) fn new(hir: &Hir, has_literals: bool) -> Option<Self> {
        let reach = Reach::of(hir);
        let rows = rows::of(hir);
        // The engine can tell characters outside ASCII apart, and the scan cannot.
        if !reach.has_barriers() || has_literals && rows.iter().flatten().any(|place| place.is_beyond_ascii()) {
            return None;
        }
        let mut parts: Vec<_> = rows.iter().filter_map(|row| best_part(row)).collect();
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
        parts.dedup_by(|a, b| a.1 == b.1);
        let &(passed, rarest) = parts.first()?;

        let has_rival = has_literals && (rarest.len() == 1 || has_alternation(hir));
        let skips_short_lines = !has_literals && reach.shortest >= WIDEST as u64;
        if passed > if has_rival { MOST_BESIDE_LITERALS } else { MOST_PASSED } && !skips_short_lines {
            return None;
        }
        let others = parts[1..].iter().filter(|(passed, _)| *passed <= MOST_BY_OTHERS).map(|&(_, part)| part);
        let chosen: Vec<Row> = [rarest].into_iter().chain(others).take(MOST_ROWS).map(Row::new).collect();
        // The engine finds such a start as quickly, and then need not look for barriers.
        if chosen.len() == 1 && has_literals && starts_with_word(hir) {
            return None;
        }
        let is_plain = hir.properties().look_set().is_empty() && !has_alternation(hir);
        Some(Self {
            rows: chosen,
            whole_len: (is_plain && rows == [rarest]).then_some(rarest.len()),
            reach,
            has_literals,
        })
    }

    /// Whether it gains nothing where matches are dense, since the engine has to run at each and finds it as quickly.
    pub(super) fn only_spares_gaps(&self) -> bool {
        self.has_literals && self.whole_len.is_none()
    }

    /// The first match in `bytes[span]`, or what `engine` makes of it. `engine` searches a part of the span, and `whole`
    /// is given a match that needs no engine.
    #[inline]
    pub(super) fn search<T>(
        &self,
        bytes: &[u8],
        Range { mut start, end }: Range<usize>,
        mut engine: impl FnMut(Range<usize>) -> Option<T>,
        whole: impl FnOnce(Range<usize>) -> T,
    ) -> Option<T> {
        let mut leader = 0;
        let mut candidate = self.rows[leader].find(bytes, start..end)?;
        let mut stretch = 0;
        loop {
            if let Some(len) = self.whole_len
                && bytes[candidate..end].get(..len).is_some_and(<[u8]>::is_ascii)
            {
                return Some(whole(candidate..candidate + len));
            }
            let from = self.reach.earliest_start(bytes, start..candidate);
            let until = self.next_barrier(bytes, end.min(candidate + 1 + stretch)..end);
            let is_long_enough = (until - from) as u64 >= self.reach.shortest;
            let missing = if is_long_enough { self.missing_row(bytes, from..until, end, leader)? } else { None };
            let mut spared = until - start;
            if is_long_enough && missing.is_none() {
                if let Some(found) = engine(from..until) {
                    return Some(found);
                }
                spared = from - start;
            }
            // Where much gets through, the engine is given longer and longer stretches.
            let least_spared = if self.has_literals { 64 } else { 16 };
            stretch = if spared < least_spared { 4 * stretch + 2 } else { 0 };
            start = until;
            (leader, candidate) = match missing {
                Some(missing) => missing,
                None => (leader, self.rows[leader].find(bytes, start..end)?),
            };
        }
    }

    /// A row that a stretch lacks, if there is one, and where it is next. `None` if that is nowhere before `end`.
    #[inline]
    fn missing_row(
        &self,
        bytes: &[u8],
        stretch: Range<usize>,
        end: usize,
        leader: usize,
    ) -> Option<Option<(usize, usize)>> {
        for (index, row) in self.rows.iter().enumerate().filter(|&(index, _)| index != leader) {
            let next = row.find(bytes, stretch.start..end)?;
            if next >= stretch.end {
                return Some(Some((index, next)));
            }
        }
        Some(None)
    }

    /// The first barrier in a range if it is near, and else the range's end.
    #[inline]
    fn next_barrier(&self, bytes: &[u8], range: Range<usize>) -> usize {
        let near = &bytes[range.start..range.end.min(range.start + NEAR)];
        self.reach.find_barrier(near, false).map_or(range.end, |at| range.start + at)
    }
}
