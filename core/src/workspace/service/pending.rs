//! An answer that another thread is to give.

use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use crate::base::error::{Error, Result};
use crate::base::threads::guarded;

/// The answer to a request of a [`Service`](crate::Service). The request runs whether or not this is kept.
#[derive(Debug)]
pub struct Pending<T>(Receiver<Result<T>>);

impl<T> Pending<T> {
    /// Waits for the answer. If the request panicked or the service has stopped, that is the error.
    pub fn wait(self) -> Result<T> {
        self.0.recv().unwrap_or(Err(Error::ServiceStopped))
    }

    /// Waits for at most `time`, which may be zero, and gives itself back if the answer has not come.
    pub fn wait_for(self, time: Duration) -> Result<Result<T>, Self> {
        match self.0.recv_timeout(time) {
            Err(RecvTimeoutError::Timeout) => Err(self),
            answer => Ok(answer.unwrap_or(Err(Error::ServiceStopped))),
        }
    }
}

pub(super) struct Promise<T>(Sender<Result<T>>);

impl<T> Promise<T> {
    pub(super) fn new() -> (Self, Pending<T>) {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        (Self(sender), Pending(receiver))
    }

    pub(super) fn keep(self, work: impl FnOnce() -> Result<T>) {
        _ = self.0.send(guarded(work));
    }
}
