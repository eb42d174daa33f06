//! sigrope's public API against plain bytes.

mod backtracking;
mod cache;
mod compressed;
mod conversion;
mod crashes;
mod diff;
mod encodings;
mod filter;
mod following;
mod formats;
mod history;
mod hosted;
mod huge;
#[cfg(unix)]
mod in_place;
mod index;
mod layers;
mod lines;
mod lone;
mod marks;
mod matching;
mod models;
mod parsing;
mod past;
mod positions;
mod regexes;
mod renaming;
mod replace;
mod rescue;
mod review;
mod rope;
mod sampled;
#[cfg(target_os = "linux")]
mod save_faults;
#[cfg(unix)]
mod saving;
mod sbtree;
mod search;
mod service;
mod sift;
mod spill;
mod stacks;
mod store;
mod templates;
mod text;
mod threads;
mod unreadable;
mod vocabulary;
mod watch;
#[cfg(windows)]
mod windows;
mod workspace;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sigrope_tests::WINDOWS;

/// How many times as long as usual the models run.
fn factor() -> u32 {
    std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().expect("a whole number"))
}

/// Runs a model for each leaf window with `cases` seeds, or with a quarter of that for the default window.
fn for_each_window(cases: u32, model: impl Fn(Option<u16>, &mut fastrand::Rng)) {
    for window in WINDOWS {
        let cases = factor() * if window.is_some() { cases } else { cases.div_ceil(4) };
        let rng_seed = RngSeed::Fixed(window.map_or(u64::MAX, u64::from));
        let config = Config { cases, rng_seed, failure_persistence: None, max_shrink_iters: 0, ..Config::default() };
        let outcome = TestRunner::new(config).run(&any::<u64>(), |seed| {
            model(window, &mut fastrand::Rng::with_seed(seed));
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("window {window:?}: {failure}"));
    }
}
