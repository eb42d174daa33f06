//! Merging trees of all suffixes into one, without some of their strings.
//!
//! This is a k-way merge with an LCP-aware loser tree. Each candidate holds its fork from the suffix last written,
//! and the one with the deeper fork is smaller. Only a tie looks at the text, from that depth on. It takes O(n log k)
//! time and n bytes of memory for k trees; one tree needs no text at all. Threads share one copy of the text, and
//! each takes the suffixes that start with some of the symbols.

use std::io;
use std::sync::OnceLock;

use crate::prefetch::prefetch;

use crate::Suffixes;
use crate::alphabet::{Depth, END, EQUAL};
use crate::build::TreeBuilder;
use crate::loader::{BulkLoader, EdgeKeys, Output};
use crate::page::Item;
use crate::pages::damaged;
use crate::pointers::{Pointer, Pointers};
use crate::scan::Scan;
use crate::suffixes::{STRIDE, Symbols};
use crate::{BuildMemory, SbTree, Strings};

/// A suffix's text is prefetched this many suffixes ahead in its run.
const AHEAD: usize = 6;

/// The suffixes of one tree that are kept, with their new pointers.
struct Run<'a> {
    scan: Scan<'a>,
    /// The new start of each string that is kept.
    starts: &'a [Option<Pointer>],
    ready: Vec<(Pointer, Depth)>,
    next: usize,
    /// The least fork among the suffixes left out since the last one that was kept, and 0 before the first.
    skipped: Depth,
}

/// A candidate in the loser tree, packed in one number: its fork plus 1, its run and its pointer. 0 marks an
/// exhausted run.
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
            let start = later as usize + usize::from(fork % EQUAL / 8);
            [start, start + STRIDE].into_iter().for_each(|at| prefetch(text.bytes(), at));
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

impl TreeBuilder {
    /// Merges `trees`, keeping the strings that `keeps` selects by tree and number. `strings` must be exactly those,
    /// in that order, and not empty.
    pub fn merge<'a>(
        &self,
        trees: &[&'a SbTree],
        keeps: impl Fn(usize, usize) -> bool,
        strings: &impl Strings,
        memory: BuildMemory,
    ) -> io::Result<SbTree> {
        // Sampled points are sorted about as quickly as they could be merged, and without their text in memory.
        if self.suffixes == Suffixes::Sampled {
            return self.build(strings, memory);
        }
        let (pointers, mut kept) = (Pointers::new(strings)?, 0..);
        let mut start =
            |tree, string| keeps(tree, string).then(|| kept.next()).flatten().map(|new| pointers.to(new, 0));
        let starts_in =
            |(number, tree): (usize, &&SbTree)| (0..tree.lens().len()).map(|at| start(number, at)).collect();
        let starts: Vec<Vec<Option<Pointer>>> = trees.iter().enumerate().map(starts_in).collect();
        assert!(trees.len() <= usize::from(u16::MAX), "a contestant has 16 bits for its run");

        let size = if trees.len() > 1 { pointers.end().into() } else { 0 };
        let _reserved = self.reservations.take(size, memory);
        let text = if size > 0 { Symbols::load(strings, &pointers)? } else { Symbols::none()? };
        // Dividing the work needs each symbol's ranks in each tree, which can be computed only if no string is
        // dropped.
        let parts = if starts.iter().flatten().all(Option::is_some) { memory.shares(size) } else { 1 };
        let output = Output::new(self, self.host.create()?, pointers.end());
        let bounds = divide(trees, &text, parts);
        let merged: Vec<OnceLock<_>> = bounds.windows(2).map(|_| OnceLock::new()).collect();
        self.host.share(merged.len(), &|part| {
            let run = |(number, tree): (usize, &&'a SbTree)| {
                let scan = Scan::new(tree, bounds[part][number]..bounds[part + 1][number]);
                Run { scan, starts: &starts[number], ready: Vec::new(), next: 0, skipped: 0 }
            };
            merged[part].get_or_init(|| tournament(trees.iter().enumerate().map(run).collect(), &text, &output));
        });

        let mut leaf_pages: Vec<Item> = Vec::new();
        for pages in merged.into_iter().filter_map(OnceLock::into_inner) {
            let mut pages = pages?;
            if let (Some(before), Some(first)) = (leaf_pages.last(), pages.first_mut()) {
                first.entry = text.compare(before.last, first.first, 0).0;
            }
            leaf_pages.append(&mut pages);
        }
        if leaf_pages.iter().map(|page| u64::from(page.suffixes)).sum::<u64>() != pointers.text_bytes().into() {
            return Err(damaged("a merged tree"));
        }
        output.finish(leaf_pages, pointers, &EdgeKeys::default())
    }
}

/// Divides the symbols into at most `parts` ranges, with about equally many suffixes. Each bound between parts, and
/// each end, is given as a rank in every tree.
fn divide(trees: &[&SbTree], text: &Symbols, parts: u64) -> Vec<Vec<u32>> {
    let mut bounds = vec![vec![0; trees.len()]];
    if parts > 1 {
        let mut start = 0;
        let count = |tree: &&SbTree| {
            let len = tree.text_bytes() as usize + tree.lens().len();
            start += len;
            text.histogram(start - len..start)
        };
        let histograms: Vec<[u32; 256]> = trees.iter().map(count).collect();
        let (all, mut ranks) = (trees.iter().map(|tree| tree.text_bytes()).sum::<u64>(), bounds[0].clone());
        for symbol in usize::from(END) + 1..256 {
            let before: u64 = ranks.iter().copied().map(u64::from).sum();
            let own: u64 = histograms.iter().map(|counts| u64::from(counts[symbol])).sum();
            if (before + own / 2) * parts > all * bounds.len() as u64 {
                bounds.push(ranks.clone());
            }
            ranks.iter_mut().zip(&histograms).for_each(|(rank, counts)| *rank += counts[symbol]);
        }
    }
    bounds.push(vec![u32::MAX; trees.len()]);
    bounds
}

/// Writes the suffixes of the runs to leaf pages, and returns those.
fn tournament(mut runs: Vec<Run<'_>>, text: &Symbols, output: &Output) -> io::Result<Vec<Item>> {
    // Place i keeps the loser of the match between the winners of places 2i and 2i + 1.
    let (count, mut losers) = (runs.len(), vec![Contestant::default(); 2 * runs.len()]);
    let mut winners = losers.clone();
    for (number, run) in runs.iter_mut().enumerate() {
        winners[count + number] = run.take(number, text)?;
    }
    for place in (1..count).rev() {
        (winners[place], losers[place]) = winners[2 * place].play(winners[2 * place + 1], text);
    }

    let (mut winner, mut loader) = (winners[1], BulkLoader::new(output, 0));
    if winner.0 == 0 {
        return Ok(Vec::new());
    }
    while winner.0 != 0 {
        loader.push(winner.pointer(), winner.fork())?;
        let mut place = count + winner.run();
        winner = runs[winner.run()].take(winner.run(), text)?;
        while place > 1 {
            place /= 2;
            (winner, losers[place]) = winner.play(losers[place], text);
        }
    }
    loader.finish()
}
