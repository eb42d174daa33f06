//! The one loop that keeps every layer in step with the documents.
//!
//! An edit only leaves a note in the inbox. The loop gives each layer's keeper a step in turn, the quickest layer first,
//! and sleeps when none has work. It runs on a thread of its own once a layer follows the documents. Without one, whoever
//! waits for the index runs it.

use std::sync::Arc;
use std::sync::atomic::{self, Ordering};
use std::time::Duration;

use ahash::AHashMap;

use super::layer::{Keep, Next, Orders, Report};
use crate::base::cancel::CancelToken;
use crate::base::clock::Instant;
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::sync::{AtomicBool, Condvar, Mutex, MutexGuard};
use crate::base::threads::{self, Threads};
use crate::text::Text;

/// How often a waiter looks at its token, which wakes nobody.
const LOOK_EVERY: Duration = Duration::from_millis(10);

/// The layers, in the order in which they get their turns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Vocabulary,
    Filter,
    Tokens,
    Trees,
}

impl Part {
    pub(super) const ALL: [Self; 4] = [Self::Vocabulary, Self::Filter, Self::Tokens, Self::Trees];
}

pub(super) type ByPart<T> = [T; Part::ALL.len()];
pub(super) type Keepers = ByPart<Box<dyn Keep>>;

#[derive(Default)]
pub(crate) struct News {
    /// The latest text of each changed document; `None` if it was closed.
    pub changes: AHashMap<DocId, Option<Text>>,
    pub revision: Revision,
}

#[derive(Default)]
struct Inbox {
    news: News,
    /// No layer has heard of a document after this one.
    last_heard: Option<DocId>,
    orders: ByPart<Orders>,
    reports: ByPart<Report>,
    /// Whether anything has happened since the loop last looked.
    is_woken: bool,
    has_thread: bool,
}

/// What a keeper and its jobs need of the maintainer.
#[derive(Clone)]
pub(crate) struct Crew {
    pub threads: Threads,
    /// Whether the options ask for the whole index, whatever room that leaves on the disk.
    pub builds_all: bool,
    pub is_closed: Arc<atomic::AtomicBool>,
    mailbox: Arc<Mailbox>,
}

#[derive(Default)]
struct Mailbox {
    inbox: Mutex<Inbox>,
    woken: Condvar,
    reported: Condvar,
}

impl Crew {
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    pub(super) fn wake(&self) {
        self.mailbox.inbox.lock().is_woken = true;
        self.mailbox.woken.notify_all();
    }
}

/// What the maintainer needs of the index.
pub(super) trait Layers: Send + Sync {
    fn keepers(&self, crew: &Crew) -> Keepers;
    /// The layer that is to follow the documents from now on, given that this one has caught up.
    fn after(&self, part: Part) -> Option<Part>;
}

pub(super) struct Maintainer {
    crew: Crew,
    layers: Arc<dyn Layers>,
    /// Locked by whoever runs the loop. They are made when it first runs.
    keepers: Mutex<Option<Keepers>>,
    /// A copy of that part of the orders, which every edit reads.
    follows: ByPart<AtomicBool>,
}

/// How much a wait asks for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    /// What would be done anyway, only sooner.
    Unasked,
    Everything,
}

impl Maintainer {
    pub(super) fn new(layers: Arc<dyn Layers>, threads: Threads, builds_all: bool) -> Arc<Self> {
        let crew = Crew { threads, builds_all, is_closed: Arc::default(), mailbox: Arc::default() };
        Arc::new(Self { crew, layers, keepers: Mutex::new(None), follows: Default::default() })
    }

    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.crew.mailbox.inbox.lock()
    }

    /// Says that the layers come from a store, with these documents. They are noted afterwards.
    pub(super) fn restore(&self, last_doc: Option<DocId>) {
        let reports = self.keepers.lock().insert(self.layers.keepers(&self.crew)).each_ref().map(|it| it.report());
        let mut inbox = self.inbox();
        inbox.reports = reports;
        inbox.last_heard = last_doc;
    }

    /// Notes that a document changed. This never waits for indexing work.
    pub(super) fn note(&self, revision: Revision, doc: DocId, text: Option<Text>) {
        let mut inbox = self.inbox();
        let is_first = inbox.news.changes.is_empty();
        let outdated = match text {
            None if Some(doc) > inbox.last_heard => inbox.news.changes.remove(&doc),
            text => inbox.news.changes.insert(doc, text),
        };
        inbox.news.revision = revision;
        inbox.is_woken |= is_first;
        drop((inbox, outdated));
        if is_first {
            self.crew.mailbox.woken.notify_all();
        }
    }

    #[inline]
    pub(super) fn follows(&self, part: Part) -> bool {
        self.follows[part as usize].load(Ordering::Relaxed)
    }

    /// From now on, a layer is kept up to date without being asked.
    #[inline]
    pub(super) fn follow(self: &Arc<Self>, part: Part) {
        if !self.follows(part) {
            self.start_following(part, &mut self.inbox());
            self.crew.wake();
        }
    }

    fn start_following(self: &Arc<Self>, part: Part, inbox: &mut Inbox) {
        self.follows[part as usize].store(true, Ordering::Relaxed);
        inbox.orders[part as usize].follows = true;
        if !inbox.has_thread && self.crew.threads.most() > 1 {
            let this = self.clone();
            inbox.has_thread = threads::start("sigrope-index", move || this.run(None)).is_ok();
        }
    }

    pub(super) fn has_thread(&self) -> bool {
        self.inbox().has_thread
    }

    /// Has a layer that follows the documents look for work now.
    pub(super) fn prompt(&self, part: Part) {
        if self.follows(part) {
            self.inbox().orders[part as usize].ticket += 1;
            self.crew.wake();
        }
    }

    /// Waits until a layer has all that has been noted so far.
    pub(super) fn wait_for(self: &Arc<Self>, part: Part, demand: Demand, cancel: &CancelToken) -> Result<()> {
        cancel.check()?;
        let (place, insists) = (part as usize, usize::from(demand == Demand::Everything));
        let mut inbox = self.inbox();
        inbox.orders[place].insisting += insists;
        inbox.orders[place].ticket += 1;
        let ticket = inbox.orders[place].ticket;
        let is_answered = |inbox: &Inbox| inbox.reports[place].ticket >= ticket;
        let is_over = |inbox: &Inbox| is_answered(inbox) || self.crew.is_closed() || cancel.is_cancelled();
        inbox.is_woken = true;
        self.crew.mailbox.woken.notify_all();
        if !inbox.has_thread {
            MutexGuard::unlocked(&mut inbox, || self.run(Some(&is_over)));
        }
        while !is_over(&inbox) {
            self.crew.mailbox.reported.wait_for(&mut inbox, LOOK_EVERY);
        }
        inbox.orders[place].insisting -= insists;
        if !is_answered(&inbox) {
            cancel.check()?;
        }
        let failure = self.crew.is_closed().then(|| "the workspace is closed".into());
        failure.or(inbox.reports[place].failure.clone()).map_or(Ok(()), |cause| Err(Error::IndexStopped { cause }))
    }

    /// Each layer's report, and whether it has no work left that would be done unasked.
    pub(super) fn reports(&self) -> ByPart<(Report, bool)> {
        let inbox = self.inbox();
        std::array::from_fn(|place| {
            let (orders, report) = (inbox.orders[place], &inbox.reports[place]);
            let is_asked = orders.ticket > report.ticket && (inbox.has_thread || orders.insisting > 0);
            let lags = orders.follows && inbox.has_thread && report.rests_at != Some(inbox.news.revision);
            (report.clone(), !is_asked && !lags && report.failure.is_none())
        })
    }

    /// Tells the loop and the jobs to end, without waiting. What is indexed stays for the snapshots that are left.
    pub(super) fn close(&self) {
        self.crew.is_closed.store(true, Ordering::Relaxed);
        self.crew.wake();
        self.crew.mailbox.reported.notify_all();
    }

    /// A waiter gives the test for when it has waited enough.
    fn run(self: &Arc<Self>, waiter: Option<&dyn Fn(&Inbox) -> bool>) {
        let is_done = |inbox: &Inbox| waiter.is_some_and(|is_over| is_over(inbox));
        let mut keepers = loop {
            // The thread never lets go of them. If it has just been started, it does this waiter's work.
            match self.keepers.try_lock_for(LOOK_EVERY) {
                Some(keepers) => break keepers,
                None if is_done(&self.inbox()) || self.crew.is_closed() => return,
                None => {}
            }
        };
        let keepers = keepers.get_or_insert_with(|| self.layers.keepers(&self.crew));
        while !self.crew.is_closed() {
            self.inbox().is_woken = false;
            let mut alarms = Vec::from_iter(waiter.map(|_| Instant::now() + LOOK_EVERY));
            let all_wait = Part::ALL.into_iter().all(|part| match self.give_turn(part, keepers) {
                Next::Wait(alarm) => {
                    alarms.extend(alarm);
                    true
                }
                _ => false,
            });
            let mut inbox = self.inbox();
            if is_done(&inbox) {
                return;
            }
            if all_wait && !inbox.is_woken && !self.crew.is_closed() {
                match alarms.into_iter().min().map(|alarm| alarm.saturating_duration_since(Instant::now())) {
                    Some(time) => _ = self.crew.mailbox.woken.wait_for(&mut inbox, time),
                    None => self.crew.mailbox.woken.wait(&mut inbox),
                }
            }
        }
    }

    fn give_turn(self: &Arc<Self>, part: Part, keepers: &mut Keepers) -> Next {
        let place = part as usize;
        let inbox = self.inbox();
        // A waiter that runs the loop does only what is asked for.
        let orders = Orders { follows: inbox.orders[place].follows && inbox.has_thread, ..inbox.orders[place] };
        let noted = inbox.news.revision;
        drop(inbox);

        let mut next = keepers[place].step(orders, noted);
        if matches!(next, Next::News) {
            let news = self.take_news();
            keepers.iter_mut().for_each(|keeper| keeper.hear(&news));
            next = keepers[place].step(orders, news.revision);
        }
        let report = keepers[place].report();
        // This comes before the report, so that the index is never said to have caught up in between.
        let successor = report.rests_at.filter(|&at| at > Revision::default()).and_then(|_| self.layers.after(part));
        let mut inbox = self.inbox();
        if let Some(successor) = successor.filter(|&successor| !self.follows(successor)) {
            self.start_following(successor, &mut inbox);
        }
        if std::mem::replace(&mut inbox.reports[place], report).ticket < inbox.reports[place].ticket {
            self.crew.mailbox.reported.notify_all();
        }
        next
    }

    fn take_news(&self) -> News {
        let mut inbox = self.inbox();
        let changes = std::mem::take(&mut inbox.news.changes);
        inbox.last_heard = inbox.last_heard.max(changes.keys().max().copied());
        News { changes, revision: inbox.news.revision }
    }
}
