//! Which segments a keeper has built, and putting them in place.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossbeam_channel::{Receiver, Sender};
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{NodeList, NodeRef};

use super::{Keeper, Orders};
use crate::base::clock::Instant;
use crate::base::threads::{Priority, guarded};
use crate::index::layer::{Job, Kind, Layer, Occasion, Segment};

/// A segment with so much dead text gets its kind's reprieve.
const WORTH_SPARING: u64 = 1 << 20;

struct Built<S> {
    segment: io::Result<S>,
    bytes: u64,
    replaces: Vec<Arc<S>>,
    /// How many of its nodes come from those.
    kept: usize,
}

pub(super) struct Jobs<S> {
    pub waiting: VecDeque<Job<S>>,
    pub running: u64,
    running_bytes: u64,
    /// The segments that those are to replace.
    pub doomed: Vec<Arc<S>>,
    done: (Sender<Built<S>>, Receiver<Built<S>>),
}

impl<S> Jobs<S> {
    pub(super) fn new() -> Self {
        let done = crossbeam_channel::unbounded();
        Self { waiting: VecDeque::new(), running: 0, running_bytes: 0, doomed: Vec::new(), done }
    }
}

impl<K: Kind> Keeper<K> {
    /// Adds the new nodes to the smallest segment that can take them, or else divides them among new ones.
    pub(super) fn plan_jobs(&mut self, missing: &NodeList) {
        let Layer { kind, pool, state } = &*self.layer.clone();
        let weights: Vec<u64> = (0..missing.ids().len()).map(|index| kind.weight(missing.node(index))).collect();
        let new_bytes = weights.iter().copied().fold(0, u64::saturating_add);
        let sizes = kind.sizes(state.read().load(new_bytes));
        self.pending_bytes = new_bytes;

        let has_room = |host: &Arc<K::Segment>| {
            kind.can_take(host, new_bytes) && new_bytes > 0 && host.text_bytes() + new_bytes <= sizes.largest
        };
        let mut job = Job::empty(pool);
        let mut share = sizes.share(new_bytes);
        if let Some(host) = self.idle_segments().into_iter().filter(has_room).min_by_key(|host| host.text_bytes()) {
            job.take_over(&host, |_| true);
            share = u64::MAX;
        }
        for (index, &weight) in weights.iter().enumerate() {
            job.nodes.push_from(missing, index);
            job.bytes = job.bytes.saturating_add(weight);
            if job.bytes >= share || index + 1 == weights.len() {
                self.queue(std::mem::replace(&mut job, Job::empty(pool)));
            }
        }
    }

    /// The segments that no job is to replace.
    fn idle_segments(&self) -> Vec<Arc<K::Segment>> {
        self.layer.segments().iter().filter(|segment| !has(&self.jobs.doomed, segment)).cloned().collect()
    }

    fn queue(&mut self, job: Job<K::Segment>) {
        self.jobs.doomed.extend(job.replaces.iter().map(|(segment, _)| segment.clone()));
        self.jobs.waiting.push_back(job);
    }

    pub(super) fn begin_upkeep(&mut self, orders: Orders) {
        let layer = self.layer.clone();
        let idle = self.idle_segments();
        let state = layer.state.read();
        let idle_bytes: u64 = idle.iter().map(|segment| segment.text_bytes()).sum();
        if self.reprieve.is_none() {
            self.most_spared = idle_bytes + idle_bytes / 4;
        }
        let spared_until = self.reprieve.take().unwrap_or(Instant::now() + K::REPRIEVE);
        if !state.knows_what_is_dead() {
            return;
        }
        let mut weighed: Vec<_> = idle.into_iter().map(|segment| (state.live_bytes(&segment), segment)).collect();
        let is_dying = |(live, segment): &(u64, Arc<K::Segment>)| {
            segment.text_bytes() - live >= WORTH_SPARING && !segment.is_damaged()
        };
        let may_spare = orders.insisting == 0 && spared_until > Instant::now() && idle_bytes <= self.most_spared;
        if may_spare && weighed.iter().any(is_dying) {
            self.reprieve = Some(spared_until);
            weighed.retain(|segment| !is_dying(segment));
        }
        weighed.sort_by_key(|&(live, _)| live);

        let live_sizes: Vec<u64> = weighed.iter().map(|&(live, _)| live).collect();
        let (merged, others) = weighed.split_at(layer.kind.sizes(state.load(0)).merged(&live_sizes));
        let mends = std::mem::take(&mut self.must_mend) || K::MENDS_UNASKED;
        let is_due = |(live, segment): &&(u64, Arc<K::Segment>)| {
            layer.kind.is_worn(segment, *live) || mends && segment.is_damaged()
        };
        let mut dead = Vec::new();
        for group in others.iter().filter(is_due).map(std::slice::from_ref).chain([merged]) {
            let mut job = Job::empty(&layer.pool);
            for (_, segment) in group {
                job.take_over(segment, |node| {
                    let is_live = state.node_index.mapped().contains(node.id());
                    if !is_live {
                        // If an undo brings it back from now on, it is indexed afresh.
                        self.indexed.remove(node.id());
                    }
                    is_live
                });
            }
            match job.nodes.ids() {
                [] => dead.extend(job.replaces.into_iter().map(|(segment, _)| segment)),
                _ => self.queue(job),
            }
        }
        drop(state);
        self.replace(&dead, None);
    }

    /// Hands the next job to a worker, or does it here if it is small or there is none. Says whether there was one.
    pub(super) fn start_job(&mut self, orders: Orders) -> bool {
        if self.jobs.waiting.is_empty() {
            return false;
        }
        let load = self.layer.state.read().load(self.pending_bytes);
        let sizes = self.layer.kind.sizes(load);
        if self.jobs.running >= sizes.threads {
            return false;
        }
        let Some(job) = self.jobs.waiting.pop_front() else { return false };
        let is_quick = K::IS_QUICK && job.bytes < sizes.least_share;
        self.jobs.running += 1;
        self.jobs.running_bytes += job.bytes;

        let bytes_under_way = self.jobs.running_bytes;
        let is_asked_for = self.crew.builds_all || orders.insisting > 0;
        let (layer, crew, done) = (self.layer.clone(), self.crew.clone(), self.jobs.done.0.clone());
        let run = move || {
            _ = done.send(
                job.run(&layer.kind, Occasion { load, bytes_under_way, is_asked_for, is_closed: &crew.is_closed }),
            );
            crew.wake();
        };
        let priority = if orders.ticket > self.answered { Priority::Normal } else { Priority::Low };
        if is_quick {
            run();
        } else if let Err(run) = self.crew.threads.later(priority, Box::new(run)) {
            run();
        }
        true
    }

    pub(super) fn publish_finished(&mut self) {
        while let Ok(built) = self.jobs.done.1.try_recv() {
            self.publish(built);
        }
    }

    fn publish(&mut self, Built { segment, bytes, replaces, kept }: Built<K::Segment>) {
        self.jobs.running -= 1;
        self.jobs.running_bytes -= bytes;
        let segment = match segment {
            Ok(segment) => segment,
            Err(error) => {
                self.error.get_or_insert(error);
                return;
            }
        };
        for (&node, weight) in segment.nodes().ids().iter().zip(segment.weights()).skip(kept) {
            self.indexed.insert(node);
            self.pending_bytes = self.pending_bytes.saturating_sub(weight);
        }
        self.replace(&replaces, Some(segment));
        self.is_upkeep_due = true;
    }

    /// The caller's references to `old` are the last, so their files are closed outside the lock.
    fn replace(&mut self, old: &[Arc<K::Segment>], new: Option<K::Segment>) {
        self.jobs.doomed.retain(|segment| !has(old, segment));
        let segments = &mut self.layer.state.write().segments;
        let kept = segments.iter().filter(|segment| !has(old, segment)).cloned();
        *segments = kept.chain(new.map(Arc::new)).collect();
    }
}

fn has<S>(segments: &[Arc<S>], segment: &Arc<S>) -> bool {
    segments.iter().any(|other| Arc::ptr_eq(other, segment))
}

impl<S: Segment> Job<S> {
    fn empty(pool: &Pool) -> Self {
        Self { nodes: NodeList::new(pool), bytes: 0, replaces: Vec::new() }
    }

    /// Makes it replace a segment too, and gives it those nodes of that which it `keeps`.
    fn take_over(&mut self, segment: &Arc<S>, mut keeps: impl FnMut(NodeRef<'_>) -> bool) {
        let kept: Vec<bool> =
            (0..segment.nodes().ids().len()).map(|index| keeps(segment.nodes().node(index))).collect();
        for (index, weight) in segment.weights().enumerate().filter(|&(index, _)| kept[index]) {
            self.nodes.push_from(segment.nodes(), index);
            self.bytes += weight;
        }
        self.replaces.push((segment.clone(), kept));
    }

    fn run(self, kind: &impl Kind<Segment = S>, occasion: Occasion<'_>) -> Built<S> {
        let bytes = self.bytes;
        let replaces = self.replaces.iter().map(|(segment, _)| segment.clone()).collect();
        let kept = self.replaces.iter().flat_map(|(_, keeps)| keeps).filter(|&&keeps| keeps).count();
        let segment = match occasion.is_closed.load(Ordering::Relaxed) {
            true => Err(io::ErrorKind::Interrupted.into()),
            false => guarded(|| Ok(kind.build(self, occasion))).unwrap_or_else(|panic| Err(io::Error::other(panic))),
        };
        Built { segment, bytes, replaces, kept }
    }
}
