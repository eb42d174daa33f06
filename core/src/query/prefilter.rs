//! Where a regex could match, by a row of byte classes that every match has.
//!
//! ```text
//! regex   \d+\.\d+\.\d+\.\d+
//! rows    \d    \d\.\d    \d\.\d    \d\.\d        a repetition ends one row and starts the next
//! ```
//!
//! The [vector scan](super::classes) looks for the rarest row, and the engine runs only between the barriers around it.
//! A class such as `\d` also has characters of several bytes, which would shift the rest of a row. With one of those
//! inside the row, the engine also runs at each byte outside ASCII.

use std::ops::Range;

use regex_syntax::hir::{Class, Hir, HirKind, Look, Repetition};

use super::classes::{self, ByteClass, Job, Probe, WIDEST};
use super::reach::{Reach, matchable};

/// The share of all offsets that a row may pass, for an engine that has literals to look for and for one that has none.
const MOST_BESIDE_LITERALS: f64 = 1.0 / 2048.0;
const MOST_PASSED: f64 = 1.0 / 16.0;
/// The share of bytes that are taken to be outside ASCII.
const NON_ASCII: f64 = 1.0 / 8192.0;
/// How far after a candidate a barrier is looked for. Looking far at each of many matches would be quadratic.
const NEAR: usize = 1024;

pub(super) struct ClassPrefilter {
    probes: Vec<Probe>,
    takes_non_ascii: bool,
    /// Whether the row is the whole regex, so that ASCII text that passes is a match.
    is_whole: bool,
    reach: Reach,
    /// A candidate that is nearer than this has not paid for starting the engine again.
    least_skip: usize,
}

/// One character of a match, or one byte.
#[derive(Clone, Copy)]
struct Place {
    ascii: u128,
    has_others: bool,
    /// Whether it can take several bytes.
    is_wide: bool,
}

impl Place {
    fn byte(byte: u8) -> Self {
        Self { ascii: 1_u128.checked_shl(byte.into()).unwrap_or(0), has_others: !byte.is_ascii(), is_wide: false }
    }

    fn or(self, other: Self) -> Self {
        Self {
            ascii: self.ascii | other.ascii,
            has_others: self.has_others || other.has_others,
            is_wide: self.is_wide || other.is_wide,
        }
    }

    /// Roughly what share of code, prose and logs it matches.
    fn share(self) -> f64 {
        let share = |byte: u8| match byte {
            b' ' => 0.12,
            b'e' | b't' | b'a' | b'i' | b'n' | b'o' | b'r' | b's' | b'0' | b'_' => 0.035,
            b'\t' | b'\n' | b'c' | b'd' | b'l' | b'1' | b'2' => 0.02,
            b'a'..=b'z' | b'3'..=b'9' => 0.01,
            b'.' | b',' | b':' | b';' | b'-' | b'(' | b')' | b'=' | b'"' | b'/' | b'*' => 0.007,
            b'A'..=b'Z' => 0.004,
            b'!'..=b'~' => 0.001,
            _ => 0.0001,
        };
        let ascii: f64 = (0..0x80).filter(|byte| self.ascii >> byte & 1 == 1).map(share).sum();
        // Whoever looks for a byte outside ASCII has a text that is full of them.
        if self.has_others && self.ascii == 0 { 1.0 } else { ascii.min(1.0) }
    }
}

/// The rows of a regex, going from left to right. The last is still growing.
struct Rows {
    ended: Vec<Vec<Place>>,
    last: Vec<Place>,
}

impl Rows {
    fn of(hir: &Hir) -> Self {
        let mut rows = Self { ended: Vec::new(), last: Vec::new() };
        rows.add(hir);
        rows
    }

    fn first(&self) -> &[Place] {
        self.ended.first().unwrap_or(&self.last)
    }

    fn end(&mut self) {
        self.ended.push(std::mem::take(&mut self.last));
    }

    fn extend(&mut self, places: impl IntoIterator<Item = Place>) {
        for place in places {
            if self.last.len() == WIDEST {
                self.end();
            }
            self.last.push(place);
        }
    }

    fn add(&mut self, hir: &Hir) {
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => self.extend(literal.0.iter().copied().map(Place::byte)),
            HirKind::Class(class) => {
                let (is_ascii, is_unicode) = match class {
                    Class::Unicode(class) => (class.is_ascii(), true),
                    Class::Bytes(class) => (class.is_ascii(), false),
                };
                self.extend([Place { ascii: matchable(hir), has_others: !is_ascii, is_wide: is_unicode && !is_ascii }]);
            }
            HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().iter().for_each(|sub| self.add(sub)),
            HirKind::Repetition(repetition) => self.add_repetition(repetition),
            HirKind::Alternation(branches) => self.add_alternation(branches),
        }
    }

    fn add_repetition(&mut self, repetition: &Repetition) {
        let once = Self::of(&repetition.sub);
        if repetition.min > 0 && !once.ended.is_empty() {
            self.extend(once.first().iter().copied());
            self.end();
            self.ended.extend(once.ended);
            self.last = once.last;
            return;
        }
        let len = once.last.len().saturating_mul(repetition.min as usize);
        let copies = || once.last.iter().copied().cycle();
        self.extend(copies().take(len.min(WIDEST)));
        if repetition.max != Some(repetition.min) || len > WIDEST {
            self.end();
            let whole_copies = len.min(WIDEST / 2).next_multiple_of(once.last.len().max(1));
            self.extend(copies().take(whole_copies));
        }
    }

    /// The branches are laid over each other from their starts.
    fn add_alternation(&mut self, branches: &[Hir]) {
        let branches: Vec<Self> = branches.iter().map(Self::of).collect();
        let len = branches.iter().map(|rows| rows.first().len()).min().unwrap_or(0);
        self.extend((0..len).filter_map(|at| branches.iter().map(|rows| rows.first()[at]).reduce(Place::or)));
        if branches.iter().any(|rows| !rows.ended.is_empty() || rows.last.len() > len) {
            self.end();
        }
    }
}

/// Whether a row has a place inside it that can shift the rest. At an end, the character's nearest byte takes its place.
fn can_shift(row: &[Place]) -> bool {
    row.len() > 2 && row[1..row.len() - 1].iter().any(|place| place.is_wide)
}

/// Roughly what share of all offsets a row passes.
fn share(row: &[Place]) -> f64 {
    let passed: f64 = row.iter().map(|place| place.share()).product();
    passed + if can_shift(row) { NON_ASCII } else { 0.0 }
}

fn ends_at_line_end(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Look(look) => matches!(look, Look::EndLF | Look::EndCRLF),
        HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().last().is_some_and(ends_at_line_end),
        _ => false,
    }
}

fn has_alternation(hir: &Hir) -> bool {
    matches!(hir.kind(), HirKind::Alternation(_)) || hir.kind().subs().iter().any(has_alternation)
}

impl ClassPrefilter {
    /// `has_literals` says whether the engine has some to look for.
    pub(super) fn new(hir: &Hir, has_literals: bool) -> Option<Self> {
        let mut rows = Rows::of(hir);
        let is_one_row = rows.ended.is_empty() && hir.properties().look_set().is_empty() && !has_alternation(hir);
        if ends_at_line_end(hir) && (1..WIDEST).contains(&rows.last.len()) {
            rows.last.push(Place::byte(b'\n').or(Place::byte(b'\r')));
        }
        rows.end();
        let mut choices: Vec<&[Place]> = rows.ended.iter().map(Vec::as_slice).collect();
        if !is_one_row {
            choices.extend(rows.ended.iter().flat_map(|row| row.split(|place| place.is_wide)));
        }
        // The line break after a match is not a row on its own.
        choices.retain(|row| row.len() > usize::from(ends_at_line_end(hir)));
        let (passed, row) = choices.into_iter().map(|row| (share(row), row)).min_by(|a, b| a.0.total_cmp(&b.0))?;

        let reach = Reach::of(hir);
        let is_useful = passed <= if has_literals { MOST_BESIDE_LITERALS } else { MOST_PASSED };
        (is_useful && reach.has_barriers()).then(|| Self {
            probes: probes(row),
            takes_non_ascii: can_shift(row),
            is_whole: is_one_row,
            reach,
            least_skip: if has_literals { 256 } else { 32 },
        })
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
        let mut job = Job { probes: &self.probes, takes_non_ascii: self.takes_non_ascii, last: false, bytes };
        let mut stretch = 0;
        loop {
            job.bytes = bytes.get(start..end)?;
            let skipped = classes::scan(&job)?;
            let candidate = start + skipped;
            if self.is_whole && job.bytes.get(skipped..skipped + self.probes.len()).is_some_and(<[u8]>::is_ascii) {
                return Some(whole(candidate..candidate + self.probes.len()));
            }
            // Where much gets through, the engine is given longer and longer stretches.
            stretch = if skipped < self.least_skip { 4 * stretch + 2 } else { 0 };
            let from = self.earliest_start(bytes, start..candidate);
            start = self.next_barrier(bytes, end.min(candidate + 1 + stretch)..end);
            if (start - from) as u64 >= self.reach.shortest
                && let Some(found) = engine(from..start)
            {
                return Some(found);
            }
        }
    }

    /// The least offset in a range at which a match can start, if it has the byte at the range's end.
    #[inline]
    fn earliest_start(&self, bytes: &[u8], range: Range<usize>) -> usize {
        let least = self.reach.longest.map_or(0, |longest| range.end.saturating_sub(longest as usize)).max(range.start);
        // A whole vector is quicker to test than a part of one.
        let origin = least.min(range.end.saturating_sub(64));
        self.reach.find_barrier(&bytes[origin..range.end], true).map_or(least, |at| least.max(origin + at + 1))
    }

    /// The first barrier in a range if it is near, and else the range's end.
    #[inline]
    fn next_barrier(&self, bytes: &[u8], range: Range<usize>) -> usize {
        let near = &bytes[range.start..range.end.min(range.start + NEAR)];
        self.reach.find_barrier(near, false).map_or(range.end, |at| range.start + at)
    }
}

/// The rarest first. Neighbouring bytes say less than distant ones, so among equal classes the ends come first.
fn probes(row: &[Place]) -> Vec<Probe> {
    let mut ranked: Vec<_> = row.iter().enumerate().map(|(offset, place)| (place.share(), offset)).collect();
    let spread = |offset: usize| if offset == row.len() - 1 { 0 } else { offset.reverse_bits() };
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(spread(a.1).cmp(&spread(b.1))));
    let probe = |offset: usize| Probe { offset, class: ByteClass::new(row[offset].ascii, row[offset].has_others) };
    ranked.into_iter().map(|(_, offset)| probe(offset)).collect()
}
