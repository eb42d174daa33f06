//! Stands in for the library's `base::sync`, with shuttle's locks and threads.
//!
//! One thread in eight is refused. A timed wait never runs out unless a test allows that, so that no timeout can hide a
//! lost wake-up. Only an idle worker always gives up in the end.

use std::cell::Cell;
use std::io;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use shuttle::rand::{Rng, thread_rng};
pub(crate) use shuttle::sync::atomic::{AtomicBool, AtomicUsize};
use shuttle::thread::{self, Scope, ScopedJoinHandle};
pub(crate) use shuttle::thread::{JoinHandle, scope};

thread_local! {
    /// All of a test's threads take turns on one of the system's, so they share this.
    pub(crate) static WAITS_RUN_OUT: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn choose(among: usize) -> usize {
    thread_rng().gen_range(0..among)
}

fn ask_for_thread() -> io::Result<()> {
    if choose(8) == 0 { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
}

pub(crate) fn spawn<T: Send + 'static>(
    _: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    ask_for_thread().map(|()| thread::spawn(work))
}

pub(crate) fn spawn_in<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    _: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    ask_for_thread().map(|()| scope.spawn(work))
}

pub(crate) fn lower_priority() {}

#[derive(Default)]
pub(crate) struct Mutex<T>(shuttle::sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T> {
    mutex: &'a Mutex<T>,
    held: Option<shuttle::sync::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(shuttle::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard { mutex: self, held: Some(self.0.lock().unwrap()) }
    }

    pub(crate) fn try_lock_for(&self, _: Duration) -> Option<MutexGuard<'_, T>> {
        thread::yield_now();
        self.0.try_lock().ok().map(|held| MutexGuard { mutex: self, held: Some(held) })
    }
}

impl<T> MutexGuard<'_, T> {
    pub(crate) fn unlocked(guard: &mut Self, work: impl FnOnce()) {
        guard.held = None;
        work();
        guard.held = guard.mutex.0.lock().ok();
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.held.as_ref().unwrap()
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.held.as_mut().unwrap()
    }
}

#[derive(Default)]
pub(crate) struct Condvar(shuttle::sync::Condvar);

impl Condvar {
    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }

    pub(crate) fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        guard.held = self.0.wait(guard.held.take().unwrap()).ok();
    }

    /// Returns whether the time has run out.
    pub(crate) fn wait_for<T>(&self, guard: &mut MutexGuard<'_, T>, _: Duration) -> bool {
        if WAITS_RUN_OUT.get() {
            MutexGuard::unlocked(guard, thread::yield_now)
        } else {
            self.wait(guard)
        }
        WAITS_RUN_OUT.get()
    }

    pub(crate) fn wait_while_for<T>(&self, guard: &mut MutexGuard<'_, T>, waits: impl Fn(&mut T) -> bool, _: Duration) {
        while waits(guard) && choose(4) > 0 {
            MutexGuard::unlocked(guard, thread::yield_now);
        }
    }
}
