//! The method `sync`. One thread waits for the index on behalf of all such requests, so they hold up no search.

use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use serde_json::json;
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, Error, Snapshot};

use crate::reply::{Failure, Reply};

#[derive(Clone, Default)]
pub(crate) struct Syncs(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// The requests that the current wait will answer, and those that have come since it began.
    covered: Vec<Reply>,
    later: Vec<Reply>,
    /// Ends the current wait. `None` if nobody is waiting.
    cancel: Option<CancelToken>,
    thread: Option<JoinHandle<()>>,
}

impl Syncs {
    /// Returns at once, unless there is no thread to be had.
    pub(crate) fn add(&self, snapshot: &Snapshot, reply: Reply) {
        let mut state = self.0.lock();
        if reply.is_cancelled() {
            return reply.send(Err(Error::Cancelled.into()));
        }
        state.later.push(reply);
        if state.cancel.is_some() {
            return;
        }
        state.cancel = Some(CancelToken::new());
        let (this, its_snapshot) = (self.clone(), snapshot.clone());
        state.thread = start_thread("sigrope-sync", move || this.answer_all(&its_snapshot)).ok();
        if state.thread.is_none() {
            drop(state);
            self.answer_all(snapshot);
        }
    }

    /// A wait through any snapshot covers every change that the index has been told of by then.
    fn answer_all(&self, snapshot: &Snapshot) {
        let mut state = self.0.lock();
        while !state.later.is_empty() {
            state.covered = std::mem::take(&mut state.later);
            let cancel = state.cancel.insert(CancelToken::new()).clone();
            drop(state);
            let outcome = snapshot.wait_for_index_unless(&cancel).map(|()| json!({})).map_err(Failure::from);
            state = self.0.lock();
            state.covered.drain(..).for_each(|reply| reply.send(outcome.clone()));
        }
        state.cancel = None;
    }

    /// Answers the requests that have been cancelled, and ends the wait if it is for no other.
    pub(crate) fn drop_cancelled(&self) {
        let State { covered, later, cancel, .. } = &mut *self.0.lock();
        for replies in [&mut *covered, later] {
            let cancelled = replies.extract_if(.., |reply| reply.is_cancelled());
            cancelled.for_each(|reply| reply.send(Err(Error::Cancelled.into())));
        }
        if covered.is_empty() {
            cancel.iter().for_each(CancelToken::cancel);
        }
    }

    /// Waits until the requests that have been added are answered.
    pub(crate) fn finish(self) {
        let thread = self.0.lock().thread.take();
        thread.into_iter().for_each(|thread| _ = thread.join());
    }
}
