//! Merging trees into one, without some of their strings.
//!
//! The trees' suffixes play a tournament. Each contestant knows its fork from the suffix last put out,
//! and the deeper fork is the smaller suffix. Only a tie looks at the text, from that depth on. It
//! takes O(n log k) time and n bytes of memory for k trees; one tree needs no text at all.

use std::io;

use sigrope_signatures::find::prefetch;

use super::alphabet::{Depth, EQUAL};
use super::build::{Loader, Workshop};
use super::pointers::{Pointer, Pointers};
use super::scan::Scan;
use super::suffixes::Symbols;
use super::{Memory, SbTree, Strings};
use crate::storage::{Kind, damaged};

/// The text of a suffix is asked for this many turns of its run early.
const AHEAD: usize = 6;

/// The suffixes of one tree that are kept, with their new pointers.
struct Run<'a> {
    scan: Scan<'a>,
    /// The new start of each string that is kept.
    starts: Vec<Option<Pointer>>,
    ready: Vec<(Pointer, Depth)>,
    next: usize,
    /// The least fork among the suffixes left out since the last one that was kept.
    skipped: Depth,
}

/// A suffix in the tournament, as one number: its fork plus one, its run and its pointer. A run that
/// has ended is 0.
#[derive(Clone, Copy, Default)]
struct Contestant(u64);

impl Contestant {
    #[inline]
    fn new(fork: Depth, run: usize, Pointer(pointer): Pointer) -> Self {
        Self((u64::from(fork) + 1) << 48 | (run as u64) << 32 | u64::from(pointer))
    }

    #[inline]
    fn standing(self) -> u64 {
        self.0 >> 48
    }

    #[inline]
    fn fork(self) -> Depth {
        (self.standing() - 1) as Depth
    }

    #[inline]
    fn run(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }

    #[inline]
    fn pointer(self) -> Pointer {
        Pointer(self.0 as u32)
    }

    /// The winner, and the loser with its fork from the winner.
    #[inline(always)]
    fn play(self, other: Self, text: &Symbols) -> (Self, Self) {
        if self.standing() != other.standing() || self.0 == 0 {
            return (Self(self.0.max(other.0)), Self(self.0.min(other.0)));
        }
        let (fork, is_less) = text.compare(self.pointer(), other.pointer(), self.fork());
        let (winner, loser) = std::hint::select_unpredictable(is_less, (self, other), (other, self));
        (winner, Self::new(fork, loser.run(), loser.pointer()))
    }
}

impl Run<'_> {
    #[inline]
    fn take(&mut self, number: usize, text: &Symbols) -> io::Result<Contestant> {
        if self.next == self.ready.len() && !self.refill()? {
            return Ok(Contestant::default());
        }
        if let Some(&(Pointer(later), fork)) = self.ready.get(self.next + AHEAD) {
            prefetch(text.as_ptr().wrapping_add(later as usize + usize::from(fork % EQUAL / 8)));
            prefetch(text.as_ptr().wrapping_add(later as usize + usize::from(fork % EQUAL / 8) + 32));
        }
        let (pointer, fork) = self.ready[self.next];
        self.next += 1;
        Ok(Contestant::new(fork, number, pointer))
    }

    #[inline(never)]
    fn refill(&mut self) -> io::Result<bool> {
        let Self { scan, starts, ready, next, skipped } = self;
        ready.clear();
        *next = 0;
        while ready.is_empty() {
            let more = scan.next_page(|(string, offset), fork| {
                *skipped = fork.min(*skipped);
                if let Some(Pointer(start)) = starts[string] {
                    ready.push((Pointer(start + offset as u32), std::mem::replace(skipped, EQUAL)));
                }
            })?;
            if !more {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Workshop {
    /// The tree of `strings`, which are those of the `trees` that `keeps` picks by tree and number, in
    /// that order. There is at least one.
    pub(crate) fn merge(
        &self,
        trees: &[&SbTree],
        keeps: impl Fn(usize, usize) -> bool,
        strings: &impl Strings,
        memory: Memory,
    ) -> io::Result<SbTree> {
        let (pointers, mut kept) = (Pointers::new(strings)?, 0..);
        let mut runs = Vec::new();
        for (number, tree) in trees.iter().enumerate() {
            let start = |string| keeps(number, string).then(|| kept.next()).flatten().map(|new| pointers.to(new, 0));
            let starts = (0..tree.lens().len()).map(start).collect();
            runs.push(Run { scan: Scan::new(tree), starts, ready: Vec::new(), next: 0, skipped: EQUAL });
        }
        assert!(runs.len() <= usize::from(u16::MAX), "a contestant has 16 bits for its run");
        let _reserved = self.reservations.take(if runs.len() > 1 { pointers.end().into() } else { 0 }, memory);
        let text = if runs.len() > 1 { Symbols::load(strings, &pointers)? } else { Symbols::none()? };

        // Place i keeps the loser of the match between the winners of places 2i and 2i + 1.
        let mut losers = vec![Contestant::default(); 2 * runs.len()];
        let mut winners = losers.clone();
        for (number, run) in runs.iter_mut().enumerate() {
            winners[trees.len() + number] = run.take(number, &text)?;
        }
        for place in (1..runs.len()).rev() {
            (winners[place], losers[place]) = winners[2 * place].play(winners[2 * place + 1], &text);
        }

        let mut loader = Loader::new(self, self.volume.create(Kind::Tree)?, pointers.end());
        let (mut winner, mut count) = (winners[1], 0_u64);
        while winner.0 != 0 {
            loader.push(winner.pointer(), winner.fork())?;
            count += 1;
            let mut place = runs.len() + winner.run();
            winner = runs[winner.run()].take(winner.run(), &text)?;
            while place > 1 {
                place /= 2;
                (winner, losers[place]) = winner.play(losers[place], &text);
            }
        }
        if count == u64::from(pointers.suffixes()) { loader.finish(pointers) } else { Err(damaged("a merged tree")) }
    }
}
