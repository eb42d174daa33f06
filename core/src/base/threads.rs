//! The library's background threads.

use std::num::NonZero;
use std::sync::LazyLock;
use std::{io, thread};

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use sigrope_signatures::Pool;

pub(crate) fn available() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().name(name.into()).spawn(work).map(drop)
}

/// Runs the first job on this thread and each other job on a new one, or on this one if spawning fails.
pub(crate) fn in_parallel<T: Send>(jobs: impl Iterator<Item = impl FnOnce() -> T + Send>) -> Vec<T> {
    let jobs: Vec<_> = jobs.map(|job| Mutex::new(Some(job))).collect();
    let run = |index: usize| jobs[index].lock().take().map(|job| job());
    thread::scope(|scope| {
        let spawn = |index| (index > 0).then(|| thread::Builder::new().spawn_scoped(scope, move || run(index)).ok())?;
        let helpers: Vec<_> = (0..jobs.len()).map(spawn).collect();
        let finish = |(index, helper): (usize, Option<thread::ScopedJoinHandle<'_, _>>)| match helper {
            Some(helper) => helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => run(index),
        };
        helpers.into_iter().enumerate().filter_map(finish).collect()
    })
}

/// Lowers this thread's priority, on systems that have a priority for each thread.
pub(crate) fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19);
}

/// Has a background thread free the pool's garbage, so that dropping a large text takes no time.
pub(crate) fn reclaimer(pool: Pool) {
    static POOLS: LazyLock<Sender<Pool>> = LazyLock::new(|| {
        let (sender, pools) = crossbeam_channel::unbounded::<Pool>();
        // Without the thread, later edits free the garbage bit by bit.
        _ = spawn("sigrope-reclaim", move || pools.iter().for_each(|pool| pool.reclaim()));
        sender
    });
    _ = POOLS.send(pool);
}

/// Runs the jobs at low priority, each on a thread of its own if one is to be had.
pub(crate) fn in_background<T: Send>(jobs: Vec<impl FnOnce() -> T + Send>) -> Vec<T> {
    let caller = thread::current().id();
    // The first turn is the caller's, whose priority could not be raised again.
    let turns = std::iter::once(None).chain(jobs.into_iter().map(Some));
    let results = in_parallel(turns.map(|job| {
        move || {
            (thread::current().id() != caller).then(lower_priority);
            job.map(|job| job())
        }
    }));
    results.into_iter().flatten().collect()
}
