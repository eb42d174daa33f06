//! The methods `watch`, `matches` and `unwatch`, and the thread that sends `watch/changed`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use parking_lot::Mutex;
use serde_json::json;
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, Service, Snapshot, Watch};

use crate::Server;
use crate::methods::listed;
use crate::params::Params;
use crate::reply::{Failure, Outcome, Output, Reply};

#[derive(Default)]
struct Watched {
    /// Set by the request `watch`, which later requests may have to wait for; `None` if that failed.
    state: OnceLock<Option<Mutex<State>>>,
    /// The answers with a count of this watch that are not written yet. A notification must not overtake them.
    unwritten: AtomicUsize,
}

/// One of those answers.
struct Unwritten {
    watched: Arc<Watched>,
    wake: SyncSender<()>,
}

impl Drop for Unwritten {
    fn drop(&mut self) {
        self.watched.unwritten.fetch_sub(1, Ordering::SeqCst);
        _ = self.wake.try_send(());
    }
}

struct State {
    watch: Watch,
    /// The documents watched, if not all.
    docs: Option<Vec<DocId>>,
    /// The snapshot that the client was last told about.
    told: Snapshot,
    /// Whether an answer has since given the count of other texts. An undo could hide that from a comparison.
    has_told_otherwise: bool,
}

type Registry = Arc<Mutex<BTreeMap<u64, Arc<Watched>>>>;

pub(crate) struct Watches {
    registry: Registry,
    last_id: u64,
    wake: SyncSender<()>,
    notifier: Notifier,
    /// `None` if the system has refused it.
    thread: Option<JoinHandle<()>>,
}

#[derive(Clone)]
struct Notifier {
    registry: Registry,
    service: Service,
    output: Arc<Output>,
    wakeups: Arc<Mutex<Receiver<()>>>,
}

impl Notifier {
    fn notify(&self) {
        let Ok(snapshot) = self.service.edit(|workspace| workspace.snapshot()).wait() else { return };
        let watches = self.registry.lock().clone();
        for (id, watch) in watches {
            // An answer sends another wake-up when it has been written.
            if watch.unwritten.load(Ordering::SeqCst) == 0
                && let Some(count) = watch.state.get().and_then(Option::as_ref).and_then(|it| it.lock().news(&snapshot))
                && self.registry.lock().contains_key(&id)
            {
                let params = json!({"watch": id, "count": count});
                self.output.write(json!({"jsonrpc": "2.0", "method": "watch/changed", "params": params}));
            }
        }
    }

    fn has_unwritten(&self) -> bool {
        self.registry.lock().values().any(|watch| watch.unwritten.load(Ordering::SeqCst) > 0)
    }
}

impl Watches {
    pub(crate) fn start(service: Service, output: Arc<Output>) -> Self {
        let registry = Registry::default();
        let (wake, wakeups) = sync_channel(1);
        let notifier = Notifier { registry: registry.clone(), service, output, wakeups: Arc::new(wakeups.into()) };
        let its_own = notifier.clone();
        let thread =
            start_thread("sigrope-watch", move || its_own.wakeups.lock().iter().for_each(|()| its_own.notify()));
        Self { registry, last_id: 0, wake, notifier, thread: thread.ok() }
    }

    pub(crate) fn has_had_any(&self) -> bool {
        self.last_id > 0
    }

    /// Does the work of the thread between two messages, if there is no such thread.
    pub(crate) fn notify_if_threadless(&self) {
        if self.thread.is_some() {
            return;
        }
        let wakeups = self.notifier.wakeups.lock();
        let mut is_woken = wakeups.try_recv().is_ok();
        while self.notifier.has_unwritten() {
            is_woken |= wakeups.recv().is_ok();
        }
        if is_woken {
            self.notifier.notify();
        }
    }

    /// Has the watches brought up to date with the requests so far. A burst of edits is looked at once.
    pub(crate) fn refresh(&self) {
        if !self.registry.lock().is_empty() {
            _ = self.wake.try_send(());
        }
    }

    /// Does that from another thread. [`finish`](Self::finish) waits until it is dropped.
    pub(crate) fn refresher(&self) -> impl Fn() + Send + use<> {
        let wake = self.wake.clone();
        move || _ = wake.try_send(())
    }

    /// Holds back the watch's notifications until `reply` has been written.
    fn hold_back(&self, watched: &Arc<Watched>, reply: &mut Reply) {
        watched.unwritten.fetch_add(1, Ordering::SeqCst);
        reply.hold(Unwritten { watched: watched.clone(), wake: self.wake.clone() });
    }

    pub(crate) fn remove(&self, mut params: Params) -> Outcome {
        let id = params.required("watch")?;
        self.registry.lock().remove(&id).ok_or_else(|| unknown(id))?;
        Ok(json!({}))
    }

    /// Waits until the last notification is out.
    pub(crate) fn finish(self) {
        drop(self.wake);
        self.thread.into_iter().for_each(|thread| _ = thread.join());
    }
}

fn unknown(id: u64) -> Failure {
    Failure::invalid(format!("there is no watch {id}"))
}

impl State {
    fn has_changed(&self, snapshot: &Snapshot) -> bool {
        let differs = |&doc: &DocId| self.told.text(doc).ok() != snapshot.text(doc).ok();
        self.told.revision() < snapshot.revision() && self.docs.as_ref().is_none_or(|docs| docs.iter().any(differs))
    }

    /// The count in `snapshot`, if a watched document has changed since the client was last told.
    fn news(&mut self, snapshot: &Snapshot) -> Option<u64> {
        if snapshot.revision() <= self.told.revision() {
            return None;
        }
        let has_changed = std::mem::take(&mut self.has_told_otherwise) || self.has_changed(snapshot);
        self.told = snapshot.clone();
        self.watch.set_cancel_token(&CancelToken::new());
        has_changed.then(|| self.watch.update(snapshot).and_then(|()| self.watch.count()).ok())?
    }
}

/// Marks the watch as failed unless it has been set up, however the request ends.
struct Setup {
    id: u64,
    watched: Arc<Watched>,
    registry: Registry,
}

impl Drop for Setup {
    fn drop(&mut self) {
        if self.watched.state.set(None).is_ok() {
            self.registry.lock().remove(&self.id);
        }
    }
}

impl Server {
    pub(crate) fn watch(&mut self, mut params: Params, mut reply: Reply) {
        let watched = Arc::default();
        self.watches.hold_back(&watched, &mut reply);
        let Watches { registry, last_id, .. } = &mut self.watches;
        *last_id += 1;
        registry.lock().insert(*last_id, watched.clone());
        let setup = Setup { id: *last_id, watched, registry: registry.clone() };
        self.search(reply, move |snapshot, reply| {
            reply.send_result_of(|token| {
                let docs = Params(json!({"docs": params.0.get("docs")})).optional::<Vec<u64>>("docs")?;
                let mut watch = snapshot.watch(&params.query(snapshot, token)?)?;
                let count = watch.count()?;
                let docs = docs.map(|docs| docs.into_iter().map(DocId::from).collect());
                let state = State { watch, docs, told: snapshot.clone(), has_told_otherwise: false };
                _ = setup.watched.state.set(Some(Mutex::new(state)));
                Ok(json!({"watch": setup.id, "count": count}))
            });
            drop(setup);
        });
    }

    pub(crate) fn matches(&mut self, mut params: Params, mut reply: Reply) {
        let find =
            |id| self.watches.registry.lock().get(&id).map(|watched| (id, watched.clone())).ok_or_else(|| unknown(id));
        let (id, watched) = match params.required("watch").and_then(find) {
            Ok(found) => found,
            Err(failure) => return reply.send(Err(failure)),
        };
        self.watches.hold_back(&watched, &mut reply);
        self.search(reply, move |snapshot, reply| {
            reply.send_result_of(|token| {
                let mut state = watched.state.wait().as_ref().ok_or_else(|| unknown(id))?.lock();
                state.has_told_otherwise |= state.has_changed(snapshot);
                let watch = &mut state.watch;
                watch.set_cancel_token(token);
                watch.update(snapshot)?;
                matches(watch, params)
            });
        });
    }
}

fn matches(watch: &mut Watch, mut params: Params) -> Outcome {
    let (start, end, limit) = (params.optional("start")?, params.optional::<u64>("end")?, params.limit()?);
    let (before, matches) = match (params.optional_doc("doc")?, start.unwrap_or(0)) {
        (Some(doc), start) => {
            let found = |limit| match end {
                Some(end) => watch.matches_in(doc, start..end, limit),
                None => watch.matches_in(doc, start.., limit),
            };
            let found = listed(limit, found)?;
            (watch.rank(doc, start)?, found)
        }
        (None, _) if start.is_some() || end.is_some() => {
            return Err(Failure::invalid("`start` and `end` need a `doc`"));
        }
        (None, _) => (0, listed(limit, |limit| watch.page(0, limit))?),
    };
    Ok(json!({"count": watch.count()?, "before": before, "matches": matches}))
}
