//! The hand-offs of the pool of threads and of the index maintainer, under shuttle's seeded schedules.
//!
//! Their source files are compiled into this test, over a [`base::sync`] that shuttle controls. A lost wake-up shows as a
//! deadlock.

#![cfg(target_os = "linux")]

mod base;
mod index;

mod text {
    pub(crate) type Text = ();
}

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use shuttle::scheduler::RandomScheduler;
use shuttle::sync::mpsc;
use shuttle::{Config, Runner, thread};

use self::base::sync::{AtomicUsize, choose};
use self::base::threads::{Priority, Threads};

const SCHEDULES: usize = 1000;

fn check(test: fn()) {
    Runner::new(RandomScheduler::new_from_seed(1, SCHEDULES), Config::new()).run(test);
}

#[test]
fn every_job_for_later_is_done_once_while_workers_come_and_go() {
    check(|| {
        let pool = Threads::new(1 + choose(3));
        let (done, finished) = mpsc::channel();
        for first in [0, 3] {
            let (pool, done) = (pool.clone(), done.clone());
            thread::spawn(move || {
                for job in first..first + 3 {
                    let done = done.clone();
                    let priority = [Priority::Normal, Priority::Low][choose(2)];
                    pool.later(priority, Box::new(move || done.send(job).unwrap())).unwrap_or_else(|job| job());
                }
            });
        }
        let mut jobs = [(); 6].map(|()| finished.recv().unwrap());
        jobs.sort_unstable();
        assert_eq!(jobs, [0, 1, 2, 3, 4, 5]);
    });
}

#[test]
fn nested_work_keeps_its_order_and_the_limit() {
    check(|| {
        let most = 1 + choose(3);
        let pool = Threads::new(most);
        let busy = Arc::new(AtomicUsize::new(0));
        let double = |number: usize| {
            assert!(busy.fetch_add(1, SeqCst) < most, "too many threads are at work");
            busy.fetch_sub(1, SeqCst);
            2 * number
        };
        assert_eq!(pool.map([0, 2], |first| pool.map(first..first + 2, double)), [[0, 2], [4, 6]]);
    });
}
