//! Keeping one layer in step with the documents, in short steps.
//!
//! ```text
//! a round:  take the changes that have gathered, and have jobs build segments of their new nodes
//!           map the new texts, as far as the finished segments allow
//!           switch the layer to the new texts, and unmap what only the old ones had
//! upkeep:   have jobs merge small segments, and build again those that are worn or damaged
//! ```

mod jobs;
mod recovery;

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLockWriteGuard;
use sigrope_signatures::unstable::{IdSet, Progress};

use self::jobs::Jobs;
use super::state::Changes;
use super::{Kind, Layer, Segment, State};
use crate::base::clock::Instant;
use crate::base::ids::{DocId, Revision};
use crate::base::threads::guarded;
use crate::index::maintainer::{Crew, News};

/// Edits are collected this long, so that a burst of them makes one segment.
const COLLECT_FOR: Duration = Duration::from_millis(50);
/// After a round that took over 10 ms, they are collected this long. A growing log then makes few small segments.
const COLLECT_STREAM_FOR: Duration = Duration::from_millis(250);
/// The nodes that are mapped before the other layers get a turn.
const STEPS_PER_TURN: usize = 128;
/// A layer is behind while it has more new text than this.
const FAR_BEHIND: u64 = 1 << 20;

/// What is wanted of a layer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Orders {
    /// Whether changes are indexed without anyone asking.
    pub follows: bool,
    /// The number of the last request to catch up.
    pub ticket: u64,
    /// How many threads wait for all that there is to do: mending, dropping dead text, and trying again after a failure.
    pub insisting: usize,
}

/// How far a layer has come.
#[derive(Clone, Default)]
pub(crate) struct Report {
    /// The last request that has been answered.
    pub ticket: u64,
    /// The revision with which no work is left, if there is one.
    pub rests_at: Option<Revision>,
    pub segments: usize,
    pub text_bytes: u64,
    pub bytes: u64,
    pub pending_bytes: u64,
    pub failure: Option<String>,
}

/// What a keeper needs before its next step.
pub(crate) enum Next {
    Nothing,
    /// The changes in the inbox.
    News,
    /// New orders, a change, the end of a job, or else this time.
    Wait(Option<Instant>),
}

/// A keeper of any kind.
pub(crate) trait Keep: Send {
    fn hear(&mut self, news: &News);
    /// Does a little work. `noted` is the revision of the last change.
    fn step(&mut self, orders: Orders, noted: Revision) -> Next;
    fn report(&self) -> Report;
}

pub(crate) struct Keeper<K: Kind> {
    layer: Arc<Layer<K>>,
    crew: Crew,
    /// The changes that no round has taken.
    backlog: News,
    /// When they have been collected for long enough, and how long that is.
    due: Option<Instant>,
    collect_for: Duration,
    /// The changes that are being mapped, and since when.
    round: Option<(Changes, Instant)>,
    /// The revision of the last round that was begun.
    revision: Revision,
    /// The nodes that are in a segment, and will be in whatever replaces it.
    indexed: IdSet,
    pending_bytes: u64,
    jobs: Jobs<K::Segment>,
    is_upkeep_due: bool,
    /// Whether the next upkeep mends, even if the kind does not do that unasked.
    must_mend: bool,
    /// Until when dead text is spared.
    reprieve: Option<Instant>,
    /// The size of the segments at which it ends sooner, so that constant rewriting cannot pile up dead text.
    most_spared: u64,
    /// The request that is being worked on, and the last that is answered.
    taken: u64,
    answered: u64,
    is_resting: bool,
    /// An error that is dealt with once the running jobs have ended.
    error: Option<io::Error>,
    failure: Option<String>,
    quarantined: BTreeSet<DocId>,
    quarantines: usize,
}

impl<K: Kind> Keep for Keeper<K> {
    fn hear(&mut self, news: &News) {
        let state = self.layer.state.read();
        let is_held = |doc| state.texts.contains_key(doc) || state.skipped.contains(doc) || self.round.is_some();
        for (doc, text) in &news.changes {
            match text.is_some() || is_held(doc) {
                true => self.backlog.changes.insert(*doc, text.clone()),
                false => self.backlog.changes.remove(doc),
            };
        }
        self.backlog.revision = news.revision;
    }

    fn step(&mut self, orders: Orders, noted: Revision) -> Next {
        self.is_resting = false;
        let outcome = guarded(|| Ok(self.work(orders, noted)));
        outcome.unwrap_or_else(|panic| Err(io::Error::other(panic))).unwrap_or_else(|error| {
            self.error.get_or_insert(error);
            Next::Nothing
        })
    }

    fn report(&self) -> Report {
        let segments = self.layer.segments();
        Report {
            ticket: self.answered,
            rests_at: self.is_resting.then_some(self.revision),
            segments: segments.len(),
            text_bytes: segments.iter().map(|segment| segment.text_bytes()).sum(),
            bytes: segments.iter().map(|segment| segment.bytes()).sum(),
            pending_bytes: self.pending_bytes,
            failure: self.failure.clone(),
        }
    }
}

impl<K: Kind> Keeper<K> {
    pub(crate) fn new(layer: &Arc<Layer<K>>, crew: &Crew) -> Self {
        Self {
            layer: layer.clone(),
            crew: crew.clone(),
            backlog: News::default(),
            due: None,
            collect_for: COLLECT_FOR,
            round: None,
            revision: Revision::default(),
            indexed: layer.state.read().indexed(),
            pending_bytes: 0,
            jobs: Jobs::new(),
            is_upkeep_due: false,
            must_mend: false,
            reprieve: None,
            most_spared: 0,
            taken: 0,
            answered: 0,
            is_resting: false,
            error: None,
            failure: None,
            quarantined: BTreeSet::new(),
            quarantines: 0,
        }
    }

    fn work(&mut self, orders: Orders, noted: Revision) -> io::Result<Next> {
        self.publish_finished();
        if self.error.is_some() || self.failure.is_some() {
            return Ok(self.recover(orders));
        }
        if !orders.follows && orders.ticket == self.answered {
            return Ok(Next::Wait(None));
        }
        // No round begins while a request is being answered, or constant typing would keep it from ending.
        if self.round.is_none() && self.taken == self.answered {
            let is_asked = orders.ticket > self.answered;
            if is_asked || self.has_collected(noted) {
                if self.backlog.revision < noted {
                    return Ok(Next::News);
                }
                self.taken = orders.ticket;
                self.must_mend = orders.insisting > 0;
                self.begin_round();
                return Ok(Next::Nothing);
            }
        }
        if self.start_job(orders) {
            return Ok(Next::Nothing);
        }
        match self.map()? {
            Progress::Paused => Ok(Next::Nothing),
            Progress::NeedsIndex => Ok(Next::Wait(self.due)),
            Progress::Done => Ok(self.after_mapping(orders)),
        }
    }

    /// Whether there are changes, and they have been collected for long enough.
    fn has_collected(&mut self, noted: Revision) -> bool {
        noted > self.revision && *self.due.get_or_insert_with(|| Instant::now() + self.collect_for) <= Instant::now()
    }

    /// Works on the node index for one turn. A node may be read from disk, so a search that waits is let in after each.
    fn map(&mut self) -> io::Result<Progress> {
        let mut state = self.layer.state.write();
        let step = |State { node_index, companion, .. }: &mut State<K>| {
            node_index.advance(1, &self.indexed, companion).map_err(io::Error::other)
        };
        for _ in 0..STEPS_PER_TURN {
            match step(&mut state)? {
                Progress::Paused => RwLockWriteGuard::bump(&mut state),
                Progress::NeedsIndex => return Ok(Progress::NeedsIndex),
                Progress::Done => {
                    self.layer.kind.adjust(&mut state.node_index);
                    return step(&mut state);
                }
            }
        }
        Ok(Progress::Paused)
    }

    fn after_mapping(&mut self, orders: Orders) -> Next {
        if let Some((changes, since)) = self.round.take() {
            self.layer.state.write().adopt(self.revision, changes);
            self.collect_for = if since.elapsed() > COLLECT_FOR / 5 { COLLECT_STREAM_FOR } else { COLLECT_FOR };
            self.is_upkeep_due = true;
            return Next::Nothing;
        }
        let is_reprieve_over = self.reprieve.is_some_and(|until| orders.insisting > 0 || until <= Instant::now());
        if std::mem::take(&mut self.is_upkeep_due) || is_reprieve_over {
            self.begin_upkeep(orders);
            return Next::Nothing;
        }
        self.is_resting = self.jobs.running == 0;
        if self.is_resting && self.answered < self.taken {
            self.answered = self.taken;
            // The changes since that request have no time set yet.
            return Next::Nothing;
        }
        Next::Wait(self.due.into_iter().chain(self.reprieve).min())
    }

    fn begin_round(&mut self) {
        self.revision = self.backlog.revision;
        self.due = None;
        let changes = self.take_changes();
        let mut state = self.layer.state.write();
        changes.iter().flat_map(|(_, text)| text).for_each(|text| state.node_index.hold(text.clone()));
        let missing = RwLockWriteGuard::downgrade(state).node_index.missing(&self.indexed);
        self.round = Some((changes, Instant::now()));
        self.plan_jobs(&missing);
        self.layer.state.write().is_behind |= self.pending_bytes > FAR_BEHIND;
    }

    /// The backlog, in order. Its texts are parsed here, so that the editing thread need not do it.
    fn take_changes(&mut self) -> Changes {
        let mut changes = Changes::new();
        let mut skipped = self.layer.state.read().skipped.clone();
        for (doc, text) in std::mem::take(&mut self.backlog.changes) {
            let readable = text.as_ref().filter(|_| !self.quarantined.contains(&doc));
            let string = readable.and_then(|text| text.string().ok().cloned());
            match text.is_some() && string.is_none() {
                true => skipped.insert(doc),
                false => skipped.remove(&doc),
            };
            changes.push((doc, string));
        }
        self.layer.state.write().skipped = skipped;
        changes.sort_unstable_by_key(|&(doc, _)| doc);
        changes
    }
}
