//! The pool that every thread of the library and the command comes from.
//!
//! Threads are started when there is work and end soon after it. If the pool has none to give, because it was asked
//! for one thread or the system refuses more, the work is done by the caller.

use std::collections::VecDeque;
use std::io;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{self, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::Host;

use super::error::{Error, Result};
use super::sync::{self, AtomicUsize, Condvar, JoinHandle, Mutex, MutexGuard};

/// A worker that has had no job for this long ends.
const LINGER: Duration = Duration::from_millis(500);

static PROCESS_LIMIT: atomic::AtomicUsize = atomic::AtomicUsize::new(usize::MAX);

/// Limits how many threads the library uses for any one piece of work, the caller's included. With 1 it starts no
/// thread at all. This also holds for texts and ropes outside a workspace, which have no [options](crate::Options).
/// O(1).
pub fn limit_threads(most: usize) {
    PROCESS_LIMIT.store(most.max(1), Ordering::Relaxed);
}

pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

/// Starts a thread that mostly waits, for a pipe or for requests. It takes no core, so only [`limit_threads`] and the
/// system can refuse it.
pub fn start<T: Send + 'static>(name: &str, work: impl FnOnce() -> T + Send + 'static) -> io::Result<JoinHandle<T>> {
    if PROCESS_LIMIT.load(Ordering::Relaxed) == 1 {
        return Err(io::Error::other("the process is limited to one thread"));
    }
    sync::spawn(name, work)
}

/// Turns a panic into an error, so that whoever waits for the work goes on.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::WorkerFailed { cause: message.unwrap_or("it panicked").into() })
    })
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Priority {
    Normal,
    /// For work that nobody waits for. It has workers of its own, since a thread cannot raise its priority again.
    Low,
}

pub(crate) type Job = Box<dyn FnOnce() + Send>;

/// A handle to a pool of threads.
#[derive(Clone)]
pub struct Threads(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// 0 stands for one on each core.
    most: AtomicUsize,
    /// The threads that are helping some caller of `map`.
    helpers: AtomicUsize,
    /// One for each priority.
    queues: [(Mutex<Queue>, Condvar); 2],
}

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    workers: usize,
    idle_workers: usize,
}

/// The right to run one helper.
struct Permit<'a>(&'a AtomicUsize);

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Threads {
    /// A pool in which at most so many threads share a piece of work, the caller's included.
    pub fn new(most: usize) -> Self {
        Self(Arc::new(Shared { most: most.max(1).into(), ..Shared::default() }))
    }

    /// The pool of all that has no limit of its own, with a thread for each core.
    pub fn shared() -> Self {
        static SHARED: LazyLock<Threads> = LazyLock::new(|| Threads(Arc::default()));
        SHARED.clone()
    }

    /// The pool of the workspace that has this handle to a pool of nodes.
    pub(crate) fn of(pool: &Pool) -> Self {
        pool.host().and_then(|host| host.downcast_ref().cloned()).unwrap_or_else(Self::shared)
    }

    /// How many threads may share a piece of work.
    pub fn most(&self) -> usize {
        let own = NonZero::new(self.0.most.load(Ordering::Relaxed)).map_or_else(cores, NonZero::get);
        own.min(PROCESS_LIMIT.load(Ordering::Relaxed))
    }

    pub(crate) fn use_all_cores(&self) {
        self.0.most.store(0, Ordering::Relaxed);
    }

    fn permit(&self) -> Option<Permit<'_>> {
        let take = |helpers: usize| (helpers + 1 < self.most()).then_some(helpers + 1);
        self.0.helpers.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).ok().map(|_| Permit(&self.0.helpers))
    }

    /// What `work` makes of each item, in order. The caller takes items too, and all of them if no helper is free.
    pub fn map<I: Send, T: Send>(&self, items: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
        let items: Vec<I> = items.into_iter().collect();
        let wanted_helpers = items.len().saturating_sub(1);
        let left = Mutex::new(items.into_iter().enumerate());
        let take_turns = || -> Vec<(usize, T)> {
            std::iter::from_fn(|| left.lock().next()).map(|(place, item)| (place, work(item))).collect()
        };
        let mut results = sync::scope(|scope| {
            let hire = |_| {
                let permit = self.permit()?;
                let help = || (take_turns(), drop(permit)).0;
                sync::spawn_in(scope, "sigrope-helper", help).ok()
            };
            let helpers: Vec<_> = (0..wanted_helpers).map_while(hire).collect();
            let mut results = take_turns();
            for helper in helpers {
                results.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
            }
            results
        });
        results.sort_unstable_by_key(|&(place, _)| place);
        results.into_iter().map(|(_, result)| result).collect()
    }

    /// Does two things, at once if a helper is free and otherwise in this order.
    pub fn join<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let mut results = (None, None);
        let jobs: [Box<dyn FnOnce() + Send>; 2] =
            [Box::new(|| results.0 = Some(first())), Box::new(|| results.1 = Some(second()))];
        self.map(jobs, |job| job());
        results.0.zip(results.1).expect("both jobs have run")
    }

    /// Has a worker do the job, after those before it. It comes back if there is no worker to be had.
    pub(crate) fn later(&self, priority: Priority, job: Job) -> Result<(), Job> {
        let (queue, has_job) = &self.0.queues[priority as usize];
        let mut queue = queue.lock();
        if self.most() == 1 {
            return Err(job);
        }
        if queue.idle_workers <= queue.jobs.len() && queue.workers < self.most() {
            let pool = self.clone();
            queue.workers += usize::from(start("sigrope-worker", move || pool.work(priority)).is_ok());
        }
        if queue.workers == 0 {
            return Err(job);
        }
        queue.jobs.push_back(job);
        has_job.notify_one();
        Ok(())
    }

    fn work(&self, priority: Priority) {
        if priority == Priority::Low {
            sync::lower_priority();
        }
        let (queue, has_job) = &self.0.queues[priority as usize];
        let mut queue = queue.lock();
        loop {
            queue.idle_workers += 1;
            has_job.wait_while_for(&mut queue, |queue| queue.jobs.is_empty(), LINGER);
            queue.idle_workers -= 1;
            let Some(job) = queue.jobs.pop_front() else { break };
            MutexGuard::unlocked(&mut queue, || _ = catch_unwind(AssertUnwindSafe(job)));
        }
        queue.workers -= 1;
    }
}

/// A worker frees the garbage, so that dropping a large text takes no time.
impl Host for Threads {
    fn reclaim_later(&self, pool: Pool) -> bool {
        self.later(Priority::Normal, Box::new(move || pool.reclaim())).is_ok()
    }
}
