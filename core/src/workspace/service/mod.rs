//! A workspace on a thread of its own, behind a handle that any thread can use.

mod pending;

use std::fmt;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, SendError, Sender, bounded};
use parking_lot::{Mutex, RwLock};

pub use self::pending::Pending;
use self::pending::Promise;
use super::Workspace;
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::Revision;
use crate::base::threads;
use crate::query::Query;
use crate::search::{Match, Snapshot};

type Search = Box<dyn FnOnce() + Send>;

/// A request's work on the writer thread. It may return a search to run on a worker.
type Work = Box<dyn FnOnce(&mut Workspace) -> Option<Search> + Send>;

enum Command {
    Run(Work),
    Stop,
}

/// The result of a search, and the revision of the snapshot that it saw.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Versioned<T> {
    /// The revision that the result is true of.
    pub revision: Revision,
    /// The result.
    pub value: T,
}

/// The two answers to [`Service::live_search`]. Both are about one revision.
#[derive(Debug)]
#[non_exhaustive]
pub struct LiveSearch {
    /// The first matches. They are ready before the count.
    pub first: Pending<Versioned<Vec<Match>>>,
    /// The number of all the matches.
    pub count: Pending<Versioned<u64>>,
}

/// A handle to a workspace that lives on its own thread. Clones reach the same workspace.
///
/// Requests take effect in the order in which they are made. Edits run one at a time. A search runs on a
/// worker thread, on a snapshot taken at its turn, so it holds up no later edit. When
/// [`QUEUE`](Self::QUEUE) edits or searches are waiting, the next call blocks until there is room. A panic
/// in a request becomes its error, and the service goes on. The threads end at
/// [`shutdown`](Self::shutdown), or when the last handle is dropped.
///
/// ```
/// use sigrope::{Query, Service, Workspace};
///
/// let service = Service::start(Workspace::new())?;
/// let doc = service.edit(|workspace| workspace.open("one")).wait()?;
/// service.edit(move |workspace| workspace.insert(doc, 3, ", one"));
/// let count = service.search(|snapshot| snapshot.find(&Query::literal("one"))?.total());
/// assert_eq!(count.wait()?.value, 2);
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Service {
    commands: Sender<Command>,
    /// Holds one token for each search that is waiting or running.
    searches: (Sender<()>, Receiver<()>),
    writer: Arc<RwLock<Option<Writer>>>,
    /// Cancels this handle's latest live search.
    live: Mutex<CancelToken>,
}

struct Writer {
    workspace: Arc<Mutex<Option<Workspace>>>,
    thread: Option<JoinHandle<()>>,
}

/// Does the requests in order until it is stopped, and then waits for their searches.
fn write(workspace: &mut Workspace, commands: &Receiver<Command>) {
    // There is room for every search that has a ticket, so the writer never waits here.
    let (searches, queue) = bounded::<Search>(Service::QUEUE);
    let hire = |queue: Receiver<Search>| {
        threads::start("sigrope-search", move || queue.iter().for_each(|search| search())).ok()
    };
    let workers: Vec<_> = std::iter::repeat_n(queue, threads::cores().max(4)).filter_map(hire).collect();
    while let Ok(Command::Run(work)) = commands.recv() {
        if let Some(Err(SendError(search))) = work(workspace).map(|search| searches.send(search)) {
            search();
        }
    }
    drop(searches);
    workers.into_iter().for_each(|worker| _ = worker.join());
}

/// A search's slot in the queue. Dropping it frees the slot, even in a panic.
struct Ticket(Receiver<()>);

impl Drop for Ticket {
    fn drop(&mut self) {
        _ = self.0.try_recv();
    }
}

impl Service {
    /// How many edits, and how many searches, may be waiting.
    pub const QUEUE: usize = 1024;

    /// Starts the threads: one for edits, and for searches one a core but at least four. If there are none to be had, each
    /// request is done on the thread that makes it. O(threads).
    pub fn start(workspace: Workspace) -> Result<Self> {
        let (commands, command_queue) = bounded(Self::QUEUE);
        let workspace = Arc::new(Mutex::new(Some(workspace)));
        let shared = workspace.clone();
        let thread = threads::start("sigrope-edit", move || {
            shared.lock().iter_mut().for_each(|workspace| write(workspace, &command_queue));
        });
        Ok(Self {
            commands,
            searches: bounded(Self::QUEUE),
            writer: Arc::new(RwLock::new(Some(Writer { workspace, thread: thread.ok() }))),
            live: Mutex::default(),
        })
    }

    fn submit(&self, work: impl FnOnce(&mut Workspace) -> Option<Search> + Send + 'static) {
        // The lock keeps a request from slipping in behind a shutdown, where nothing would answer it.
        match &*self.writer.read() {
            Some(Writer { thread: Some(_), .. }) => _ = self.commands.send(Command::Run(Box::new(work))),
            Some(Writer { thread: None, workspace }) => {
                let search = workspace.lock().as_mut().and_then(work);
                search.into_iter().for_each(|search| search());
            }
            None => {}
        }
    }

    /// Runs `edit` on the workspace after every earlier request. It must not wait for another request.
    /// Asking is O(1).
    pub fn edit<T: Send + 'static>(
        &self,
        edit: impl FnOnce(&mut Workspace) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let (promise, pending) = Promise::new();
        self.submit(move |workspace| {
            promise.keep(|| edit(workspace));
            None
        });
        pending
    }

    /// Like [`search`](Self::search), for a caller that passes answers on by itself: `search` also gets the error if there
    /// is no snapshot.
    #[doc(hidden)]
    pub fn try_search(&self, search: impl FnOnce(Result<Snapshot>) + Send + 'static) {
        _ = self.searches.0.send(());
        let ticket = Ticket(self.searches.1.clone());
        self.submit(move |workspace| {
            let snapshot = threads::guarded(|| workspace.snapshot());
            Some(Box::new(move || {
                _ = threads::guarded(|| {
                    search(snapshot);
                    Ok(())
                });
                drop(ticket);
            }))
        });
    }

    /// Runs `search` on a worker thread, with a snapshot that shows every earlier request and no later one.
    /// Asking is O(1).
    pub fn search<T: Send + 'static>(
        &self,
        search: impl FnOnce(&Snapshot) -> Result<T> + Send + 'static,
    ) -> Pending<Versioned<T>> {
        let (promise, pending) = Promise::new();
        self.try_search(move |snapshot| {
            promise.keep(|| {
                snapshot.and_then(|snapshot| Ok(Versioned { revision: snapshot.revision(), value: search(&snapshot)? }))
            });
        });
        pending
    }

    /// Searches as a search box does: the `first` matches, and then the count. It cancels the last live
    /// search made through this handle, whose answers become [`Error::Cancelled`] if they are not ready.
    /// Asking is O(1).
    pub fn live_search(&self, query: &Query, first: usize) -> LiveSearch {
        let token = CancelToken::new();
        std::mem::replace(&mut *self.live.lock(), token.clone()).cancel();
        let query = query.clone().cancelled_by(&token);
        let ((first_promise, first_pending), (count_promise, count)) = (Promise::new(), Promise::new());
        self.try_search(move |snapshot| {
            let start = || -> Result<_> {
                let snapshot = snapshot.as_ref().map_err(Error::duplicate)?;
                Ok((snapshot.revision(), snapshot.find(&query)?))
            };
            let mut search = None;
            first_promise.keep(|| {
                let (revision, matches) = search.insert(start()?);
                Ok(Versioned { revision: *revision, value: matches.page(0, first)? })
            });
            count_promise.keep(|| {
                let (revision, mut matches) = search.map_or_else(start, Ok)?;
                Ok(Versioned { revision, value: matches.total()? })
            });
        });
        LiveSearch { first: first_pending, count }
    }

    /// Finishes the requests made so far, ends the threads and gives the workspace back. Later requests
    /// through any handle fail with [`Error::ServiceStopped`]. It takes as long as they do.
    pub fn shutdown(self) -> Result<Workspace> {
        let writer = self.writer.write().take().ok_or(Error::ServiceStopped)?;
        _ = self.commands.send(Command::Stop);
        writer.thread.into_iter().for_each(|thread| _ = thread.join());
        writer.workspace.lock().take().ok_or(Error::ServiceStopped)
    }
}

impl Clone for Service {
    fn clone(&self) -> Self {
        Self {
            commands: self.commands.clone(),
            searches: self.searches.clone(),
            writer: self.writer.clone(),
            live: Mutex::default(),
        }
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("waiting", &self.commands.len()).finish_non_exhaustive()
    }
}
