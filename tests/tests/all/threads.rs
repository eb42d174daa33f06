//! Seeded stress on the hand-offs between threads. A lost wake-up shows as a run that never ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use sigrope::internals::Disk;
use sigrope::unstable::Threads;
use sigrope::{CancelToken, Error, Indexing, Options, Query, Workspace};

use crate::store::words;

/// Runs the seeds, and names the one that hangs or panics.
fn for_each_seed(seeds: u64, run: fn(&mut Rng)) {
    for seed in 0..seeds * u64::from(crate::factor()) {
        let (done, outcome) = mpsc::channel();
        thread::spawn(move || {
            run(&mut Rng::with_seed(seed));
            done.send(())
        });
        outcome.recv_timeout(Duration::from_secs(600)).unwrap_or_else(|cause| panic!("seed {seed}: {cause}"));
    }
}

fn dawdle(rng: &mut Rng) {
    match rng.u8(..4) {
        0 => thread::yield_now(),
        1 => thread::sleep(Duration::from_micros(rng.u64(..200))),
        _ => {}
    }
}

#[test]
fn a_pool_does_each_item_once_within_its_limit_and_survives_a_panic() {
    for_each_seed(40, |rng| {
        let most = rng.usize(1..5);
        let pool = Threads::new(most);
        let busy = AtomicUsize::new(0);
        let seeds: Vec<u64> = (0..rng.usize(..8)).map(|_| rng.u64(..)).collect();
        let leaf = |seed: u64| {
            assert!(busy.fetch_add(1, SeqCst) < most, "too many threads are at work");
            dawdle(&mut Rng::with_seed(seed));
            busy.fetch_sub(1, SeqCst);
            seed
        };
        // `resume_unwind` prints nothing.
        let failing = || pool.map(0..4, |item| (item == 2).then(|| std::panic::resume_unwind(Box::new(()))).is_some());
        assert!(catch_unwind(AssertUnwindSafe(failing)).is_err());
        let nested = pool.map(&seeds, |&seed| pool.join(|| leaf(seed), || pool.map([!seed, seed / 2], leaf)));
        assert_eq!(nested, Vec::from_iter(seeds.iter().map(|&seed| (seed, vec![!seed, seed / 2]))));
        // Every helper is free again, or these would wait for each other for ever.
        let all = std::sync::Barrier::new(most);
        pool.map(0..most, |_| all.wait());
    });
}

#[test]
fn every_wait_for_the_index_ends_through_edits_cancellations_and_closing() {
    for_each_seed(24, |rng| {
        let indexing = [Indexing::OnDemand, Indexing::Background, Indexing::Full][rng.usize(..3)];
        let options = tiny(indexing).threads(rng.usize(1..4));
        let mut workspace = Workspace::with_options(&options);
        let doc = workspace.open_text(words(rng.u64(..), 3000)).unwrap();
        let shared = Mutex::new(workspace);
        let tokens: Vec<CancelToken> = (0..4).map(|_| CancelToken::new()).collect();
        let edit_and_wait = |mut rng: Rng| {
            for token in &tokens {
                let mut workspace = shared.lock().unwrap();
                workspace.insert(doc, 0, "#mark ").unwrap();
                let snapshot = workspace.snapshot().unwrap();
                drop(workspace);
                dawdle(&mut rng);
                match rng.u8(..4) {
                    0 => snapshot.wait_until_caught_up().unwrap(),
                    1 => snapshot.wait_for_index().unwrap(),
                    2 => assert!(matches!(snapshot.wait_for_index_unless(token), Ok(()) | Err(Error::Cancelled))),
                    _ => token.cancel(),
                }
            }
        };
        thread::scope(|scope| (0..3).map(|_| rng.fork()).for_each(|rng| _ = scope.spawn(|| edit_and_wait(rng))));

        let mut workspace = shared.into_inner().unwrap();
        workspace.wait_for_index().unwrap();
        let mut matches = workspace.find(&Query::literal("#mark ")).unwrap();
        assert_eq!((matches.total().unwrap(), workspace.index_status().pending_bytes), (12, 0));

        workspace.open_text(words(rng.u64(..), 3000)).unwrap();
        let snapshot = workspace.snapshot().unwrap();
        let waiter = thread::spawn(move || snapshot.wait_for_index());
        dawdle(rng);
        drop(workspace);
        assert!(matches!(waiter.join().unwrap(), Ok(()) | Err(Error::IndexStopped { .. })));
    });
}

fn tiny(indexing: Indexing) -> Options {
    sigrope_tests::options(Some(32)).indexing(indexing)
}

#[test]
fn a_wait_for_a_stuck_index_is_cancelled() {
    let disk = Disk::default();
    let stuck = disk.hold();
    let mut workspace = disk.workspace(&tiny(Indexing::Full).threads(2));
    workspace.open_text(words(1, 20_000)).unwrap();
    let (snapshot, token) = (workspace.snapshot().unwrap(), CancelToken::new());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| snapshot.wait_for_index_unless(&token));
        while workspace.index_status().pending_bytes == 0 {
            thread::yield_now();
        }
        token.cancel();
        assert!(matches!(waiter.join().unwrap(), Err(Error::Cancelled)));
    });
    drop(stuck);
    workspace.wait_for_index().unwrap();
}
