//! The differences between two rows of tokens, in O(n log n) however many there are.
//!
//! The usual algorithms take O(tokens × differences), so they get only short rows. Long rows are divided at tokens
//! that occur once in each, as in Cohen's patience diff, or else diffed one section at a time.

use std::hash::Hash;
use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput, Interner, Token};

/// Rows whose lengths have at most this product are short.
const SHORT_AREA: usize = 512 * 512;
const SECTION: usize = 2048;
/// The limit on recursive division. A token that repeats in a row may be unique in a part of it.
const MOST_DIVISIONS: usize = 4;

/// The places of some tokens in the old row, and of those that replace them in the new.
#[derive(Clone)]
pub(super) struct Span {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

/// How often a token stands in the old row and in the new, and its last place in the old.
#[derive(Clone, Copy, Default)]
struct Tally {
    counts: [u8; 2],
    place: u32,
}

struct Rows<'a, T> {
    whole: &'a InternedInput<T>,
    diff_short: &'a dyn Fn(&InternedInput<T>) -> Diff,
    tallies: Vec<Tally>,
    changes: Vec<Span>,
}

pub(super) fn myers<T>(input: &InternedInput<T>) -> Diff {
    Diff::compute(Algorithm::Myers, input)
}

/// The changes in order. No two touch.
pub(super) fn changes<T: Copy + Eq + Hash>(
    old: impl Iterator<Item = T>,
    new: impl Iterator<Item = T>,
    diff_short: &dyn Fn(&InternedInput<T>) -> Diff,
) -> Vec<Span> {
    let whole = intern(old, new);
    let all = Span { old: 0..whole.before.len(), new: 0..whole.after.len() };
    if all.is_short() {
        return all.parts(&diff_short(&whole)).collect();
    }
    let tallies = vec![Tally::default(); whole.interner.num_tokens() as usize];
    let mut rows = Rows { whole: &whole, diff_short, tallies, changes: Vec::new() };
    rows.compare(all, MOST_DIVISIONS);
    rows.changes
}

fn intern<T: Eq + Hash>(old: impl Iterator<Item = T>, new: impl Iterator<Item = T>) -> InternedInput<T> {
    let mut input = InternedInput { before: Vec::new(), after: Vec::new(), interner: Interner::new(old.size_hint().0) };
    input.update_before(old);
    input.update_after(new);
    input
}

impl Span {
    fn is_short(&self) -> bool {
        self.old.len().max(self.new.len()) <= SECTION && self.old.len() * self.new.len() <= SHORT_AREA
    }

    /// The changes that a diff of this span has found.
    fn parts<'a>(&self, diff: &'a Diff) -> impl Iterator<Item = Self> + use<'a> {
        let (old, new) = (self.old.start, self.new.start);
        let shift = |range: Range<u32>, by: usize| by + range.start as usize..by + range.end as usize;
        diff.hunks().map(move |hunk| Self { old: shift(hunk.before, old), new: shift(hunk.after, new) })
    }
}

impl<'a, T: Copy + Eq + Hash> Rows<'a, T> {
    fn tokens(&self, span: &Span) -> [&'a [Token]; 2] {
        [&self.whole.before[span.old.clone()], &self.whole.after[span.new.clone()]]
    }

    fn input(&self, span: &Span) -> InternedInput<T> {
        let [old, new] = self.tokens(span).map(|row| row.iter().map(|&token| self.whole.interner[token]));
        intern(old, new)
    }

    fn add(&mut self, mut change: Span) {
        if let Some(last) = self.changes.pop_if(|last| last.old.end == change.old.start) {
            (change.old.start, change.new.start) = (last.old.start, last.new.start);
        }
        self.changes.push(change);
    }

    fn trim(&self, Span { old, new }: Span) -> Span {
        let [a, b] = self.tokens(&Span { old: old.clone(), new: new.clone() });
        let prefix = a.iter().zip(b).take_while(|(a, b)| a == b).count();
        let suffix = a[prefix..].iter().rev().zip(b[prefix..].iter().rev()).take_while(|(a, b)| a == b).count();
        Span { old: old.start + prefix..old.end - suffix, new: new.start + prefix..new.end - suffix }
    }

    fn compare(&mut self, span: Span, divisions: usize) {
        let span = self.trim(span);
        match (span.old.len(), span.new.len()) {
            (0, 0) => {}
            (0, _) | (_, 0) | (1, 1) => self.add(span),
            _ if span.is_short() => span.parts(&(self.diff_short)(&self.input(&span))).for_each(|part| self.add(part)),
            _ => {
                let landmarks = if divisions > 0 { self.landmarks(&span) } else { Vec::new() };
                if landmarks.is_empty() {
                    return self.walk(span);
                }
                let mut done = (span.old.start, span.new.start);
                for (old, new) in landmarks.into_iter().chain([(span.old.end, span.new.end)]) {
                    self.compare(Span { old: done.0..old, new: done.1..new }, divisions - 1);
                    done = (old + 1, new + 1);
                }
            }
        }
    }

    /// The positions of a longest common subsequence of the tokens that occur once in each row.
    fn landmarks(&mut self, span: &Span) -> Vec<(usize, usize)> {
        let [old, new] = self.tokens(span);
        old.iter().chain(new).for_each(|token| self.tallies[token.0 as usize] = Tally::default());
        for (side, row) in [(1, new), (0, old)] {
            for (place, token) in (0..).zip(row) {
                let tally = &mut self.tallies[token.0 as usize];
                (tally.counts[side], tally.place) = (tally.counts[side].saturating_add(1), place);
            }
        }
        let places = |(new, token): (usize, &Token)| {
            let Tally { counts, place } = self.tallies[token.0 as usize];
            (counts == [1, 1]).then_some((span.old.start + place as usize, span.new.start + new))
        };
        longest_increasing(&new.iter().enumerate().filter_map(places).collect::<Vec<_>>())
    }

    /// Diffs one section at a time, keeping only the changes in its first half, which its cut-off end hardly affects.
    fn walk(&mut self, mut rest: Span) {
        while !rest.old.is_empty() && !rest.new.is_empty() {
            let start_of = |range: &Range<usize>| range.start..range.end.min(range.start + SECTION);
            let section = Span { old: start_of(&rest.old), new: start_of(&rest.new) };
            (rest.old.start, rest.new.start) = (section.old.end, section.new.end);
            for change in section.parts(&myers(&self.input(&section))) {
                let passed = change.old.start - section.old.start + change.new.start - section.new.start;
                if passed >= SECTION {
                    (rest.old.start, rest.new.start) = (change.old.start, change.new.start);
                    break;
                }
                self.add(change);
            }
        }
        self.compare(rest, 0);
    }
}

/// A longest subsequence of the pairs whose first numbers increase.
fn longest_increasing(pairs: &[(usize, usize)]) -> Vec<(usize, usize)> {
    // The smallest last pair of an increasing subsequence of each length, and each pair's predecessor.
    let (mut ends, mut earlier) = (Vec::<usize>::new(), Vec::with_capacity(pairs.len()));
    for (index, pair) in pairs.iter().enumerate() {
        let len = ends.partition_point(|&end| pairs[end].0 < pair.0);
        earlier.push(ends[..len].last().copied());
        if len == ends.len() { ends.push(index) } else { ends[len] = index }
    }
    let backwards = std::iter::successors(ends.last().copied(), |&index| earlier[index]);
    let mut rise: Vec<_> = backwards.map(|index| pairs[index]).collect();
    rise.reverse();
    rise
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Checks the changes, and returns how many tokens they cover.
    fn changed(old: &[u32], new: &[u32]) -> usize {
        let area = Cell::new(0);
        let diff_short = |input: &InternedInput<u32>| {
            area.set(area.get() + input.before.len() * input.after.len());
            myers(input)
        };
        let changes = changes(old.iter().copied(), new.iter().copied(), &diff_short);
        assert!(area.get() <= 256 * (old.len() + new.len()));
        assert!(changes.windows(2).all(|two| two[0].old.end < two[1].old.start && two[0].new.end < two[1].new.start));
        let (mut made, mut done) = (Vec::<u32>::new(), 0);
        for change in &changes {
            made.extend(&old[done..change.old.start]);
            assert!(made.len() == change.new.start && change.old.len() + change.new.len() > 0);
            made.extend(&new[change.new.clone()]);
            done = change.old.end;
        }
        assert!([&made, &old[done..]].concat() == new);
        changes.iter().map(|change| change.old.len() + change.new.len()).sum()
    }

    #[test]
    fn changes_turn_one_row_into_the_other_and_are_hardly_more_than_were_made() {
        let mut rng = fastrand::Rng::with_seed(1);
        for kinds in [2, 30, 3000, u32::MAX] {
            for (len, every) in [(100, 5), (700, 3), (20_000, 20), (20_000, 3000)] {
                let old: Vec<u32> = (0..len).map(|_| rng.u32(..kinds)).collect();
                let (mut new, mut made) = (Vec::new(), 0);
                for &token in &old {
                    let (goes, comes) = (rng.u32(..every) == 0, rng.u32(..every) == 0);
                    new.extend(comes.then(|| rng.u32(..kinds)).into_iter().chain((!goes).then_some(token)));
                    made += usize::from(goes) + usize::from(comes);
                }
                let changed = changed(&old, &new);
                assert!(changed <= 2 * made, "{kinds} kinds, {len} tokens: {changed} for {made}");
                rng.shuffle(&mut new);
                self::changed(&old, &new[..rng.usize(..new.len())]);
            }
        }
    }
}
