//! The promised costs, as counts of nodes, steps and comparisons.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;

use crate::dag::cursor::Direction;
use crate::unstable::Host;
use crate::{Key, Pool, SigString};

fn random_string(pool: &Pool, rng: &mut Rng, len: usize) -> SigString {
    pool.string(&(0..len).map(|_| rng.u8(b'a'..=b'z')).collect::<Vec<u8>>())
}

fn replace_a_byte(string: &SigString, rng: &mut Rng) -> SigString {
    let at = rng.u64(..string.len());
    string.splice(at, &[rng.u8(b'a'..=b'z')], string, at + 1).unwrap()
}

#[test]
fn an_edit_makes_a_few_nodes_a_level() {
    let (pool, mut rng) = (Pool::new(2), Rng::with_seed(9));
    let string = random_string(&pool, &mut rng, 1 << 20);
    let before = pool.usage().nodes_made;
    let _versions: Vec<_> = (0..1000).map(|_| replace_a_byte(&string, &mut rng)).collect();
    let per_edit = (pool.usage().nodes_made - before) / 1000;
    assert!(per_edit < 70, "{per_edit} nodes an edit");
}

#[test]
fn common_prefixes_and_suffixes_take_logarithmic_steps() {
    let (pool, mut rng) = (Pool::new(2), Rng::with_seed(10));
    let mut fibonacci = (pool.string(b"a"), pool.string(b"ab"));
    for _ in 0..70 {
        fibonacci = (fibonacci.1.clone(), fibonacci.1.concat(&fibonacci.0).unwrap());
    }
    for string in [random_string(&pool, &mut rng, 1 << 20), fibonacci.1] {
        for _ in 0..100 {
            let at = rng.u64(..string.len());
            let changed = string.splice(at, b"!", &string, at + 1).unwrap();
            for (direction, expected) in [(Direction::Forward, at), (Direction::Backward, string.len() - at - 1)] {
                let (ours, theirs) = (string.whole(direction).unwrap(), changed.whole(direction).unwrap());
                let (common, steps) = ours.walk_beside(&theirs, string.len()).unwrap();
                assert_eq!(common, expected);
                assert!(steps < 16 * u64::from(string.len().ilog2()), "{steps} steps");
            }
        }
    }
}

/// Keys the strings, and checks their order and the comparisons that placing them took.
fn assert_placed_in_logarithmic_comparisons(pool: &Pool, strings: impl Iterator<Item = SigString>) {
    let comparisons = || pool.0.keys.read().comparisons.load(Ordering::Relaxed);
    let mut most = 0;
    let place = |string: SigString| {
        let (before, key) = (comparisons(), string.key().unwrap());
        most = most.max(comparisons() - before);
        key
    };
    let mut keys: Vec<Key> = strings.map(place).collect();
    assert!(most <= 12, "{most} comparisons for one key");
    keys.sort();
    assert!(keys.is_sorted_by(|a, b| a.string().compare(b.string()).unwrap().is_le()));
}

#[test]
fn placing_100_000_prefixes_of_one_text_stays_logarithmic() {
    let (pool, mut rng) = (Pool::new(8), Rng::with_seed(11));
    let string = random_string(&pool, &mut rng, 100_000);
    assert_placed_in_logarithmic_comparisons(&pool, (1..=100_000).map(|len| string.slice(0..len).unwrap()));
}

#[test]
fn placing_100_000_versions_of_one_document_stays_logarithmic() {
    let (pool, mut rng) = (Pool::new(32), Rng::with_seed(12));
    let first = random_string(&pool, &mut rng, 20_000);
    let versions = std::iter::successors(Some(first), |string| Some(replace_a_byte(string, &mut rng)));
    assert_placed_in_logarithmic_comparisons(&pool, versions.take(100_000));
}

#[test]
fn many_edits_leave_memory_flat() {
    let (pool, mut rng) = (Pool::new(32), Rng::with_seed(13));
    let mut string = random_string(&pool, &mut rng, 4000);
    let start = pool.usage();
    for edit in 0..200_000 {
        string = replace_a_byte(&string, &mut rng);
        if edit % 1000 == 0 {
            let now = pool.usage();
            assert!(now.nodes < 2 * start.nodes && now.leaf_bytes <= start.leaf_bytes, "{now:?}");
        }
    }
}

#[test]
fn dropping_a_large_string_frees_a_slice_and_calls_the_reclaimer() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    struct Counting;
    impl Host for Counting {
        fn reclaim_later(&self, _: Pool) -> bool {
            CALLS.fetch_add(1, Ordering::Relaxed);
            true
        }
    }
    let pool = Pool::new(2).hosted_by(std::sync::Arc::new(Counting), 0);
    let string = random_string(&pool, &mut Rng::with_seed(14), 200_000);
    let before = pool.usage().nodes;
    assert_eq!(CALLS.load(Ordering::Relaxed), 0);
    drop(string);
    assert!((1..=512).contains(&(before - pool.usage().nodes)));
    assert_eq!(CALLS.load(Ordering::Relaxed), 1);
    pool.reclaim();
    assert_eq!(pool.usage().nodes, 0);
}

#[test]
fn threads_that_make_and_drop_the_same_nodes_leave_no_garbage() {
    let pool = Pool::new(1);
    let base = pool.string(&b"the same few nodes, over and over. ".repeat(8));
    std::thread::scope(|scope| {
        for seed in 0..4 {
            let (pool, base) = (&pool, &base);
            scope.spawn(move || {
                let (mut rng, mut bytes) = (Rng::with_seed(seed), Vec::new());
                for _ in 0..5000 {
                    let at = 40 * rng.u64(..4);
                    let edited = base.splice(at, b"!", base, at).unwrap();
                    bytes.clear();
                    edited.read(0..edited.len(), &mut bytes).unwrap();
                    assert_eq!(edited, pool.string(&bytes));
                }
            });
        }
    });
    drop(base);
    pool.reclaim();
    assert_eq!(pool.usage().nodes, 0);
}

#[test]
fn a_slab_counts_until_its_last_leaf_is_freed() {
    let (pool, mut rng) = (Pool::new(Pool::DEFAULT_WINDOW), Rng::with_seed(1));
    let bytes: Vec<u8> = (0..5 << 20).map(|_| rng.lowercase() as u8).collect();
    let pinned = || {
        pool.reclaim();
        pool.usage().pinned_bytes
    };
    // The threads race to add the same leaves, and the second half repeats the first.
    let twice = bytes.repeat(2);
    let wholes =
        std::thread::scope(|scope| [(); 2].map(|()| scope.spawn(|| pool.string(&twice))).map(|it| it.join().unwrap()));
    assert!(wholes[0] == wholes[1] && (5 << 20..12 << 20).contains(&pinned()), "{}", pinned());

    let (part, mut read) = (wholes[0].slice(100_000..120_000).unwrap(), Vec::new());
    drop(wholes);
    assert!((1 << 20..(4 << 20) + 50_000).contains(&pinned()), "{}", pinned());
    part.read(0..20_000, &mut read).unwrap();
    assert_eq!(read, bytes[100_000..120_000]);
    drop(part);
    assert_eq!(pinned(), 0);
}
