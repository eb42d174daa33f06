//! The thread that writes unsaved work to rescue files.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{env, io};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use sigrope::unstable::start_thread;
use sigrope::{DocId, Rescued, Rescuer, Result, UnsavedWork};

use super::{guarded, reserve};

/// Without edits, the work is kept again this often, to retry a failure or notice that its file has changed.
const CHECK_EVERY: Duration = Duration::from_secs(2);
/// Those checks take at most one part in this many of the time.
const CHECK_SHARE: u32 = 20;

/// A document and its work. If the work cannot be had, what was kept of it before stays.
type Entry = (DocId, Result<UnsavedWork>);

enum Order {
    /// All the unsaved work that there is, and where to report that it has been written.
    Keep(Vec<Entry>, Sender<Result<()>>),
    Adopt(DocId, Rescued, Box<UnsavedWork>),
}

pub(crate) struct Keeper {
    orders: Sender<Order>,
    /// It disconnects when the thread has let go of the files.
    ended: Receiver<()>,
}

/// Where rescue files go, unless the user has no home.
pub(crate) fn usual_folder() -> Option<PathBuf> {
    let named = |variable| env::var_os(variable).map(PathBuf::from).filter(|folder| folder.is_absolute());
    let usual = || if cfg!(windows) { named("LOCALAPPDATA") } else { Some(env::home_dir()?.join(".local/state")) };
    Some(named("XDG_STATE_HOME").or_else(usual)?.join("sigrope"))
}

impl Keeper {
    /// `report` is called when keeping begins to fail, and when it works again.
    pub(crate) fn start(folder: PathBuf, report: impl Fn(Option<String>) + Send + 'static) -> io::Result<Self> {
        let ((orders, received), (is_running, ended)) = (unbounded(), bounded::<()>(0));
        start_thread("sigrope-rescue", move || {
            run(Rescuer::new(folder), &received, report);
            drop(is_running);
        })?;
        Ok(Self { orders, ended })
    }

    /// Has this work kept, and all other forgotten. The outcome arrives on the channel.
    pub(crate) fn keep(&self, all: Vec<Entry>) -> Receiver<Result<()>> {
        let (sender, outcome) = bounded(1);
        _ = self.orders.send(Order::Keep(all, sender));
        outcome
    }

    pub(crate) fn adopt(&self, doc: DocId, rescued: Rescued, work: UnsavedWork) {
        _ = self.orders.send(Order::Adopt(doc, rescued, work.into()));
    }

    /// The channel disconnects once every order has been carried out.
    pub(crate) fn stop(self) -> Receiver<()> {
        self.ended
    }
}

fn run(mut rescuer: Rescuer, orders: &Receiver<Order>, report: impl Fn(Option<String>)) {
    let (mut all, mut pause, mut has_failed) = (Vec::new(), CHECK_EVERY, false);
    loop {
        let is_idle = all.is_empty() && !has_failed;
        let first = match if is_idle { orders.recv().map_err(Into::into) } else { orders.recv_timeout(pause) } {
            Err(RecvTimeoutError::Disconnected) => return,
            first => first.ok(),
        };
        let (start, mut waiting) = (Instant::now(), None);
        for order in first.into_iter().chain(orders.try_iter()) {
            match order {
                Order::Keep(work, sender) => (all, waiting) = (work, Some(sender)),
                Order::Adopt(doc, rescued, work) => {
                    // If this fails, the work is only offered once more than it need be.
                    _ = reserve::lend(|| rescuer.adopt(doc, rescued));
                    all.retain(|(other, _)| *other != doc);
                    all.push((doc, Ok(*work)));
                }
            }
        }
        let outcome = guarded(|| reserve::lend(|| keep_only(&mut rescuer, &mut all)));
        if std::mem::replace(&mut has_failed, outcome.is_err()) != has_failed {
            report(outcome.as_ref().err().map(ToString::to_string));
        }
        pause = if waiting.is_some() { CHECK_EVERY } else { CHECK_EVERY.max(CHECK_SHARE * start.elapsed()) };
        waiting.map(|sender| sender.send(outcome));
    }
}

/// One document's failure does not stop the others. Nothing is forgotten before the rest is written, because text may
/// have moved from one document to another.
fn keep_only(rescuer: &mut Rescuer, all: &mut [Entry]) -> Result<()> {
    all.sort_by_key(|(doc, _)| *doc);
    let keep = |(doc, work): &Entry| match work {
        Ok(work) => rescuer.keep(*doc, work),
        Err(error) => Err(io::Error::other(error.to_string()).into()),
    };
    let mut outcomes: Vec<Result<()>> = all.iter().map(keep).collect();
    let is_settled = |doc: &DocId| all.binary_search_by_key(doc, |(doc, _)| *doc).is_err();
    for doc in rescuer.documents().filter(is_settled).collect::<Vec<_>>() {
        outcomes.push(rescuer.forget(doc));
    }
    outcomes.into_iter().collect()
}
