//! Inputs shared by the unit tests.

use fastrand::Rng;
use proptest::test_runner::{Config, RngSeed};

pub(crate) const WINDOWS: [usize; 6] = [0, 1, 2, 8, 32, 1024];

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Up to `max_len` bytes: one to three stretches of random, periodic or self-similar text.
pub(crate) fn sample(rng: &mut Rng, max_len: usize) -> Vec<u8> {
    let parts = rng.usize(1..=3);
    (0..parts).flat_map(|_| stretch(rng, max_len / parts)).collect()
}

fn stretch(rng: &mut Rng, max_len: usize) -> Vec<u8> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let len = rng.usize(..=max_len);
    let random = |rng: &mut Rng, len, letters: u8| -> Vec<u8> { (0..len).map(|_| b'a' + rng.u8(..letters)).collect() };
    match rng.u8(..9) {
        0 => random(rng, len, 1),
        1 => random(rng, len, 2),
        2 => random(rng, len, 4),
        3 => (0..len).map(|_| rng.u8(..)).collect(),
        4 => (1..=len)
            .map(|i| b'b' - (((i + 1) as f64 * GOLDEN) as usize - (i as f64 * GOLDEN) as usize) as u8)
            .collect(),
        5 => (0..len).map(|i| b'a' + (i.count_ones() % 2) as u8).collect(),
        6 => (0..len / 3).flat_map(|_| ["é", "\r", "\n", "漢", "😀", "x"][rng.usize(..6)].bytes()).collect(),
        7 => ["é", "\r\n", "😀", "a漢"][rng.usize(..4)].bytes().cycle().take(len).collect(),
        _ => {
            let period = 1 + rng.usize(..=len / 4).min(1 << rng.u8(..12));
            random(rng, period, 3).into_iter().cycle().take(len).collect()
        }
    }
}
