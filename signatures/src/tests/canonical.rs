//! However a string was made, its parse is the one that the definition gives for its bytes.

use std::sync::Arc;

use fastrand::Rng;

use crate::dag::node::{Level, Node};
use crate::parse::coin::{Coins, LOOK_AHEAD, LOOK_BEHIND};
use crate::parse::cuts::tests::naive_cuts;
use crate::testing::{WINDOWS, sample};
use crate::{Error, Pool, SigString};

fn bytes_of(string: &SigString) -> Vec<u8> {
    string.chunks(0..string.len()).unwrap().flat_map(|chunk| chunk.unwrap().to_vec()).collect()
}

/// The sequence at `level`, with the offset at which each element starts.
fn row(root: &Node, level: Level) -> Vec<(&Node, u64)> {
    let next = |&(node, start): &(&Node, u64)| {
        (start + node.len() < root.len()).then(|| root.element_at(level, start + node.len()))
    };
    std::iter::successors(Some(root.element_at(level, 0)), next).collect()
}

/// Checks each level against the definition, applied to the whole of the level below.
fn assert_follows_definition(string: &SigString, bytes: &[u8], w: usize) {
    let Some(root) = string.root() else { return assert!(bytes.is_empty()) };
    let starts = |level| row(root, level).iter().skip(1).map(|&(_, start)| start as usize).collect::<Vec<_>>();
    assert_eq!(starts(0), naive_cuts(bytes, w));
    for level in 1..=root.level {
        let below = row(root, level - 1);
        let labels: Vec<_> = below.iter().map(|(node, _)| node.label()).collect();
        let is_start = match level % 2 {
            1 => (0..labels.len()).map(|index| index == 0 || labels[index - 1] != labels[index]).collect(),
            _ => Coins::default().toss_labels(&labels).to_vec(),
        };
        let expected = (1..below.len()).filter(|&index| is_start[index]).map(|index| below[index].1 as usize);
        assert_eq!(starts(level), expected.collect::<Vec<_>>(), "level {level}");
    }
}

fn common(a: impl Iterator<Item = u8>, b: impl Iterator<Item = u8>) -> u64 {
    a.zip(b).take_while(|(a, b)| a == b).count() as u64
}

fn splice_at_random(pool: &Pool, w: usize, seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let size = 400 + 16 * w;
    let mut strings = vec![(pool.empty(), Vec::new())];
    for step in 0..60 {
        let ((left, left_bytes), (right, right_bytes)) =
            (&strings[rng.usize(..strings.len())], &strings[rng.usize(..strings.len())]);
        let mut offset = |len| [0, len, rng.usize(..=len), rng.usize(..=len)][rng.usize(..4)];
        let (end, start) = (offset(left_bytes.len()), offset(right_bytes.len()));
        let inserted = {
            let most = [0, 0, 3, size][rng.usize(..4)];
            sample(&mut rng, most)
        };
        let bytes = [&left_bytes[..end], &inserted, &right_bytes[start..]].concat();
        let string = left.splice(end as u64, &inserted, right, start as u64).unwrap();

        assert_eq!(string, pool.string(&bytes), "w = {w}, seed {seed}, step {step}");
        if step % 10 == 9 {
            assert_follows_definition(&string, &bytes, w);
        }
        for (other, other_bytes) in [(left, left_bytes), (right, right_bytes)] {
            let (a, b) = (bytes.iter().copied(), other_bytes.iter().copied());
            assert_eq!(string == *other, bytes == *other_bytes);
            assert_eq!(string.common_prefix(other).unwrap(), common(a.clone(), b.clone()));
            assert_eq!(string.common_suffix(other).unwrap(), common(a.rev(), b.rev()));
            assert_eq!(string.compare(other).unwrap(), bytes.cmp(other_bytes));
        }
        let from = rng.usize(..=bytes.len());
        let (to, mut read) = (rng.usize(from..=bytes.len()), Vec::new());
        string.read(from as u64..to as u64, &mut read).unwrap();
        assert_eq!(read, bytes[from..to]);
        let chunks = string.chunks(from as u64..to as u64).unwrap();
        assert_eq!(chunks.flat_map(|chunk| chunk.unwrap().to_vec()).collect::<Vec<_>>(), read);
        if bytes.len() < 8 * size {
            strings.push((string, bytes));
        }
    }
    for (string, bytes) in &strings {
        assert_eq!(bytes_of(string), *bytes, "an old version changed");
    }
    let mut keyed: Vec<_> = strings.iter().map(|(string, bytes)| (string.key().unwrap(), bytes)).collect();
    keyed.retain(|_| rng.u8(..4) > 0);
    for (key, bytes) in &keyed {
        assert!(keyed.iter().all(|(other, other_bytes)| key.cmp(other) == bytes.cmp(other_bytes)));
    }
}

#[test]
fn splices_give_the_signature_of_a_fresh_parse_and_leave_no_garbage() {
    for w in WINDOWS {
        let pool = Pool::new(w as u16);
        (0..if w > 32 { 4 } else { 24 }).for_each(|seed| splice_at_random(&pool, w, seed));
        pool.reclaim();
        assert_eq!((pool.usage().nodes, pool.usage().leaf_bytes), (0, 0));
    }
}

#[test]
fn colliding_hashes_change_no_answer() {
    for (w, hash_mask) in [(0, 0x0f00_0000_000f), (2, 0x0f00_0000_0003), (32, 0)] {
        let pool = Pool::build(w as u16, crate::dag::intern::Interner::new(hash_mask, None));
        (0..4).for_each(|seed| splice_at_random(&pool, w, seed));
    }
}

#[test]
fn text_longer_than_one_parse_step_follows_the_definition() {
    let mut rng = Rng::with_seed(6);
    let bytes: Vec<u8> = (0..12).flat_map(|_| sample(&mut rng, 150_000)).collect();
    assert!(bytes.len() > 600_000);
    assert_follows_definition(&Pool::new(32).string(&bytes), &bytes, 32);
}

/// Lemma 9 of the paper: a concatenation changes only the last Δ_R + 2 elements of the left string and
/// the first Δ_L + 2 of the right one, on every level. With w = 0 and ASCII, no leaf changes.
#[test]
fn a_concatenation_changes_few_signatures_on_each_level() {
    let (pool, mut rng) = (Pool::new(0), Rng::with_seed(7));
    for _ in 0..300 {
        let [left, right] = [(); 2].map(|()| {
            let ascii: Vec<u8> = sample(&mut rng, 3000).iter().map(|byte| byte & 0x3f | 0x40).chain([b'x']).collect();
            pool.string(&ascii)
        });
        let both = left.concat(&right).unwrap();
        for level in (0..=both.root().unwrap().level).step_by(2) {
            let ids = |string: &SigString| {
                row(string.root().unwrap(), level).iter().map(|(node, _)| node.id).collect::<Vec<_>>()
            };
            let (left, right, both) = (ids(&left), ids(&right), ids(&both));
            assert!(both.starts_with(&left[..left.len().saturating_sub(LOOK_AHEAD + 2)]));
            assert!(both.ends_with(&right[right.len().min(LOOK_BEHIND + 2)..]));
        }
    }
}

#[test]
fn a_text_has_the_same_shape_in_every_store() {
    let bytes = sample(&mut Rng::with_seed(8), 20_000);
    let (used, fresh) = (Pool::new(2), Pool::new(2));
    let _other = used.string(b"something else that takes the first ids");
    let hash = |pool: &Pool| pool.string(&bytes).root().map(|root: &Arc<Node>| (root.hash, root.level));
    assert_eq!(hash(&used), hash(&fresh));
}

#[test]
fn strings_of_different_stores_mix() {
    let (ours, theirs) = (Pool::new(2), Pool::new(8));
    let (a, b) = (ours.string(&b"abc".repeat(99)), theirs.string(&b"abc".repeat(100)));
    assert_eq!(a.concat(&b).unwrap(), ours.string(&b"abc".repeat(199)));
    assert_eq!(a, b.slice(3..300).unwrap());
    assert_ne!(a, b.slice(2..299).unwrap());
    assert!(a.key().unwrap() < b.key().unwrap());
}

#[test]
fn bad_offsets_and_lengths_are_errors() {
    let pool = Pool::new(8);
    let mut string = pool.string(b"a");
    assert!(matches!(string.split(2), Err(Error::OutOfRange { offset: 2, len: 1 })));
    assert!(matches!(
        string.slice(std::ops::Range { start: 1, end: 0 }),
        Err(Error::ReversedRange { start: 1, end: 0 })
    ));
    for _ in 0..63 {
        string = string.concat(&string).unwrap();
    }
    assert!(matches!(string.concat(&string), Err(Error::LengthOverflow)));
    let longest = string.splice(string.len(), b"b", &string, 2).unwrap();
    assert_eq!(longest.len(), u64::MAX);
    assert!(matches!(longest.splice(5, b"c", &longest, 5), Err(Error::LengthOverflow)));
    assert_eq!(bytes_of(&longest.slice(u64::MAX - 2..u64::MAX).unwrap()), b"aa");
    assert_eq!(longest.common_prefix(&string).unwrap(), 1 << 63);
}

#[test]
fn a_pool_keeps_its_earlier_names() {
    let (store, other) = (crate::Store::new(8), crate::Store::new(2));
    let copy = store.string(b"some bytes").in_store(&other).unwrap();
    assert!(*copy.store() == other && copy == other.string(b"some bytes"));
}
