//! Anchors, layouts and comparison by signature against a naive search, with the node index at every stage of its work.

use fastrand::Rng;

use crate::Pool;
use crate::find::{Findings, Hit, IdSet, Layout, Layouts, NodeIndex, NodeList, NodeRef, Pattern, Progress};
use crate::testing::{WINDOWS, sample};

fn naive(text: &[u8], pattern: &[u8]) -> Vec<u64> {
    (0..text.len()).filter(|&at| !pattern.is_empty() && text[at..].starts_with(pattern)).map(|at| at as u64).collect()
}

/// A node index, with a scan in the place of an index of the leaves.
struct Mapped {
    index: NodeIndex,
    indexed: IdSet,
    leaves: Vec<NodeList>,
}

impl Mapped {
    fn advance(&mut self, steps: usize) {
        let missing = self.index.missing(&self.indexed);
        missing.ids().iter().for_each(|&id| _ = self.indexed.insert(id));
        self.leaves.push(missing);
        assert_ne!(self.index.advance(steps, &self.indexed, &mut ()).unwrap(), Progress::NeedsIndex);
    }

    fn findings(&self, pattern: &Pattern) -> Findings {
        let mut hits = Vec::new();
        for leaves in &self.leaves {
            for (index, &node) in leaves.ids().iter().enumerate() {
                let starts = naive(&leaves.bytes(index).unwrap(), pattern.within_leaf().unwrap_or_default());
                hits.extend(starts.into_iter().map(|offset| Hit { node, offset }));
            }
        }
        assert!(self.index.add_crossings(&[pattern], &mut hits, usize::MAX).unwrap());
        self.index.mark(hits)
    }
}

/// The occurrences in a node: from the findings where it is mapped, and otherwise boundary by boundary.
fn occurrences(node: NodeRef<'_>, pattern: &Pattern, findings: &Findings) -> Vec<u64> {
    let (mut starts, mut offset, mut steps) = (Vec::new(), 0, usize::MAX);
    if node.bytes() < pattern.len() {
        return starts;
    } else if findings.is_mapped(node) {
        return findings.starts_under(node, pattern.len(), &mut steps).unwrap();
    } else if node.level() == 0 {
        return naive(&node.0.bytes().unwrap(), pattern.within_leaf().unwrap_or_default());
    }
    for (child, copies) in node.children() {
        let mut in_child: Vec<u64> = occurrences(child, pattern, findings).iter().map(|at| offset + at).collect();
        pattern.across(node, offset..offset + child.bytes(), &mut in_child).unwrap();
        starts.extend((0..copies).flat_map(|copy| in_child.iter().map(move |at| at + copy * child.bytes())));
        offset += child.bytes();
    }
    starts.retain(|start| start + pattern.len() <= node.bytes());
    starts
}

fn search_at_random(w: usize, seed: u64) {
    let (pool, mut rng) = (Pool::new(w as u16), Rng::with_seed(seed));
    let mut mapped = Mapped { index: NodeIndex::new(&pool), indexed: IdSet::default(), leaves: Vec::new() };
    let (mut bytes, mut string) = (Vec::new(), pool.empty());
    for _ in 0..6 {
        // Copies put the same text in different surroundings.
        let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..=bytes.len()));
        let copied = &bytes[from..rng.usize(from..=bytes.len())];
        bytes = [&bytes[..at], &sample(&mut rng, 500 + 8 * w), copied, &bytes[at..]].concat();
        mapped.index.hold(pool.string(&bytes));
        mapped.index.release(std::mem::replace(&mut string, pool.string(&bytes)));
        mapped.advance([0, 40, 400, usize::MAX, usize::MAX][rng.usize(..5)]);
        let Some(root) = NodeRef::root(&string) else { continue };
        let mut layouts = Layouts::new(&pool);
        let place = layouts.add(root);

        for _ in 0..12 {
            let start = rng.usize(..bytes.len());
            let longest = [2, 8, 70, 300, bytes.len()][rng.usize(..5)].min(bytes.len() - start);
            let needle = &bytes[start..start + rng.usize(1..=longest)];
            let pattern = Pattern::from_bytes(&pool, needle).unwrap();
            let found = occurrences(root, &pattern, &mapped.findings(&pattern));
            assert_eq!(found, naive(&bytes, needle), "w = {w}, seed {seed}, {} bytes from {start}", needle.len());

            let (layout, mut read) =
                (if rng.bool() { Layout::of(root) } else { layouts.get(place.clone()) }, Vec::new());
            layout.read(start as u64..(start + needle.len()) as u64, &mut read).unwrap();
            assert_eq!(read, needle);
        }
    }
    drop((mapped, string));
    pool.reclaim();
    assert_eq!(pool.usage().nodes, 0);
}

#[test]
fn occurrences_equal_a_naive_search() {
    for w in WINDOWS {
        (0..if w > 32 { 8 } else { 60 }).for_each(|seed| search_at_random(w, seed));
    }
}

#[test]
fn a_long_pattern_has_logarithmically_many_splits() {
    let (pool, mut rng) = (Pool::new(8), Rng::with_seed(15));
    let bytes: Vec<u8> = (0..1 << 20).map(|_| rng.u8(..)).collect();
    let splits = Pattern::from_bytes(&pool, &bytes).unwrap().halves().unwrap().count();
    assert!(splits < 64 + 15 * 16, "{splits} splits");
}
