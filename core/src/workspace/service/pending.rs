//! An answer that another thread is to give.

use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};

use crate::base::error::{Error, Result};
use crate::base::threads::guarded;

/// The answer to a request of a [`Service`](crate::Service). The request runs whether or not this is kept.
///
/// It is also a [`Future`], which any executor can await.
#[derive(Debug)]
pub struct Pending<T> {
    answer: Receiver<Result<T>>,
    waiter: Arc<Waiter>,
}

impl<T> Pending<T> {
    /// Waits for the answer. If the request panicked or the service has stopped, that is the error.
    pub fn wait(self) -> Result<T> {
        self.answer.recv().unwrap_or(Err(Error::ServiceStopped))
    }

    /// Waits for at most `time`, which may be zero, and gives itself back if the answer has not come.
    pub fn wait_for(self, time: Duration) -> Result<Result<T>, Self> {
        match self.answer.recv_timeout(time) {
            Err(RecvTimeoutError::Timeout) => Err(self),
            answer => Ok(answer.unwrap_or(Err(Error::ServiceStopped))),
        }
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        // The waker is left first, so that an answer cannot come unnoticed between the two steps.
        self.waiter.replace(Some(context.waker().clone()));
        match self.answer.try_recv() {
            Err(TryRecvError::Empty) => Poll::Pending,
            answer => Poll::Ready(answer.unwrap_or(Err(Error::ServiceStopped))),
        }
    }
}

/// The task that last polled for an answer.
#[derive(Debug, Default)]
struct Waiter(Mutex<Option<Waker>>);

impl Waiter {
    fn replace(&self, waker: Option<Waker>) -> Option<Waker> {
        std::mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), waker)
    }
}

struct WakeOnDrop(Arc<Waiter>);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        if let Some(waker) = self.0.replace(None) {
            waker.wake();
        }
    }
}

pub(super) struct Promise<T> {
    answer: Sender<Result<T>>,
    /// Dropped after the sender, so that the woken task also learns of a promise that was never kept.
    _wake: WakeOnDrop,
}

impl<T> Promise<T> {
    pub(super) fn new() -> (Self, Pending<T>) {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        let waiter = Arc::new(Waiter::default());
        (Self { answer: sender, _wake: WakeOnDrop(waiter.clone()) }, Pending { answer: receiver, waiter })
    }

    pub(super) fn keep(self, work: impl FnOnce() -> Result<T>) {
        _ = self.answer.send(guarded(work));
    }
}

#[test]
fn a_task_is_woken_by_the_answer_and_by_a_dropped_promise() {
    use std::sync::atomic::{AtomicUsize, Ordering};

    #[derive(Default)]
    struct Wakes(AtomicUsize);

    impl std::task::Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }

    for is_kept in [true, false] {
        let (promise, mut pending) = Promise::new();
        let mut poll = |waker: &Waker| Pin::new(&mut pending).poll(&mut Context::from_waker(waker));
        let wakes = Arc::new(Wakes::default());
        assert!(poll(Waker::noop()).is_pending() && poll(&wakes.clone().into()).is_pending());
        if is_kept {
            promise.keep(|| Ok(7))
        } else {
            drop(promise)
        }
        assert_eq!(wakes.0.load(Ordering::SeqCst), 1);
        match poll(Waker::noop()) {
            Poll::Ready(Ok(7)) => assert!(is_kept),
            answer => assert!(!is_kept && matches!(answer, Poll::Ready(Err(Error::ServiceStopped)))),
        }
    }
}
