//! The matcher against a naive search, with the node index at every stage of its work.

use std::sync::atomic::AtomicBool;

use fastrand::Rng;

use crate::find::{Hit, IdSet, Leaves, Matcher, NodeIndex, Pattern, Progress, Request};
use crate::testing::{WINDOWS, sample};
use crate::{Pool, SigString};

fn naive(text: &[u8], pattern: &[u8], overlap: bool, mut from: usize) -> Vec<u64> {
    let mut starts = Vec::new();
    while !pattern.is_empty() && from < text.len() {
        let found = text[from..].starts_with(pattern);
        starts.extend(found.then_some(from as u64));
        from += if found && !overlap { pattern.len() } else { 1 };
    }
    starts
}

/// A node index, with a scan in the place of an index of the leaves.
struct Mapped {
    node_index: NodeIndex,
    indexed: IdSet,
    leaves: Vec<Leaves>,
}

impl Mapped {
    fn new(pool: &Pool) -> Self {
        Self { node_index: NodeIndex::new(pool), indexed: IdSet::default(), leaves: Vec::new() }
    }

    fn advance(&mut self, steps: usize) {
        let missing = self.node_index.missing_leaves(&self.indexed);
        missing.ids().iter().for_each(|&id| _ = self.indexed.insert(id));
        self.leaves.push(missing);
        assert_ne!(self.node_index.advance(steps, &self.indexed).unwrap(), Progress::NeedsLeaf);
    }

    fn matcher(&self, pattern: Pattern, overlap: bool) -> Matcher {
        let mut hits = Vec::new();
        for leaves in &self.leaves {
            for (index, &node) in leaves.ids().iter().enumerate() {
                let starts = naive(&leaves.bytes(index).unwrap(), pattern.within_leaf().unwrap_or_default(), true, 0);
                hits.extend(starts.into_iter().map(|offset| Hit { node, offset }));
            }
        }
        let findings = self.node_index.locate(&[&pattern], hits, usize::MAX).unwrap().unwrap();
        let grain = [8, 64, 512][pattern.len() as usize % 3];
        let mut matcher = Matcher::new(pattern, overlap, grain);
        matcher.learn(findings);
        matcher
    }
}

fn page(matcher: &mut Matcher, string: &SigString, from: u64, skip: u64, limit: usize) -> Vec<u64> {
    let (request, mut found) =
        (Request { starts: from..u64::MAX, skip, limit, cancelled: &AtomicBool::new(false) }, Vec::new());
    matcher.search(string, request, &mut found).unwrap();
    found.into_iter().map(|range| range.start).collect()
}

fn count_before(matcher: &mut Matcher, string: &SigString, until: u64) -> u64 {
    let request = Request { starts: 0..until, skip: u64::MAX, limit: 0, cancelled: &AtomicBool::new(false) };
    matcher.search(string, request, &mut Vec::new()).unwrap()
}

fn count(matcher: &mut Matcher, string: &SigString) -> u64 {
    count_before(matcher, string, u64::MAX)
}

fn search_at_random(w: usize, seed: u64) {
    let (pool, mut rng) = (Pool::new(w as u16), Rng::with_seed(seed));
    let (mut mapped, mut bytes, mut string) = (Mapped::new(&pool), Vec::new(), pool.empty());
    for _ in 0..6 {
        // Copies put the same text in different surroundings.
        let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..=bytes.len()));
        let copied = &bytes[from..rng.usize(from..=bytes.len())];
        bytes = [&bytes[..at], &sample(&mut rng, 500 + 8 * w), copied, &bytes[at..]].concat();
        mapped.node_index.hold(pool.string(&bytes));
        mapped.node_index.release(std::mem::replace(&mut string, pool.string(&bytes)));
        mapped.advance([0, 40, 400, usize::MAX, usize::MAX][rng.usize(..5)]);

        for _ in 0..12 {
            let start = rng.usize(..=bytes.len());
            let longest = [2, 8, 70, 300, bytes.len()][rng.usize(..5)].min(bytes.len() - start);
            let needle = &bytes[start..start + rng.usize(..=longest)];
            let overlap = rng.bool();
            let mut matcher = mapped.matcher(Pattern::from_bytes(&pool, needle).unwrap(), overlap);
            let all = naive(&bytes, needle, overlap, 0);
            let (skip, limit, from) = (rng.usize(..=all.len()), rng.usize(1..5), rng.usize(..=bytes.len()));
            let context = format!("w = {w}, seed {seed}, {} bytes from {start}", needle.len());
            let expected = &all[skip..all.len().min(skip + limit)];
            assert_eq!(page(&mut matcher, &string, 0, skip as u64, limit), expected, "{context}");
            let before = all.partition_point(|&start| start < from as u64) as u64;
            assert_eq!(count_before(&mut matcher, &string, from as u64), before, "{context}");
            assert_eq!(count(&mut matcher, &string), all.len() as u64, "{context}");
            assert_eq!(page(&mut matcher, &string, 0, 0, usize::MAX), all, "{context}");
            assert_eq!(page(&mut matcher, &string, 0, skip as u64, limit), expected, "{context}");
            assert_eq!(count_before(&mut matcher, &string, from as u64), before, "{context}");
            assert_eq!(page(&mut matcher, &string, from as u64, 0, usize::MAX), naive(&bytes, needle, overlap, from));
        }
    }
    drop((mapped, string));
    pool.reclaim();
    assert_eq!(pool.usage().nodes, 0);
}

#[test]
fn matches_equal_a_naive_search() {
    for w in WINDOWS {
        (0..if w > 32 { 12 } else { 100 }).for_each(|seed| search_at_random(w, seed));
    }
}

#[test]
fn a_periodic_pattern_of_a_terabyte_is_counted_in_a_petabyte() {
    for (w, unit) in [(0, "a"), (2, "ab"), (32, "one line\n"), (1024, "a"), (1024, "another line of text\n")] {
        let pool = Pool::new(w);
        let doubled =
            |times| (0..times).fold(pool.string(unit.as_bytes()), |string, _| string.concat(&string).unwrap());
        let (needle, run) = (doubled(36), doubled(46));
        let text = run.splice(run.len(), b"<>", &run, 0).unwrap();
        let mut mapped = Mapped::new(&pool);
        mapped.node_index.hold(text.clone());
        for steps in [0, usize::MAX] {
            mapped.advance(steps);
            let matcher = |overlap| mapped.matcher(Pattern::from_string(&pool, &needle).unwrap(), overlap);
            assert_eq!(count(&mut matcher(false), &text), 2 << 10);
            assert_eq!(count(&mut matcher(true), &text), 2 * ((1 << 46) - (1 << 36) + 1));
            assert_eq!(page(&mut matcher(false), &text, 0, 1023, 2), [run.len() - needle.len(), run.len() + 2]);
            assert_eq!(page(&mut matcher(true), &text, 0, 1 << 45, 1), [run.len() / 2]);
        }
    }
}

#[test]
fn a_long_pattern_has_logarithmically_many_splits() {
    let (pool, mut rng) = (Pool::new(8), Rng::with_seed(15));
    let bytes: Vec<u8> = (0..1 << 20).map(|_| rng.u8(..)).collect();
    let splits = Pattern::from_bytes(&pool, &bytes).unwrap().halves().unwrap().count();
    assert!(splits < 64 + 15 * 16, "{splits} splits");
}
