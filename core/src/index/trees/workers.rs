//! The threads that make SB-trees. They hold no lock and run at low priority.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossbeam_channel::{Receiver, Sender};
use sigrope_signatures::unstable::NodeList;

use super::Shared;
use super::policy::Method;
use super::segment::Segment;
use crate::base::threads;
use crate::index::sbtree::{BuildMemory, SbTree};

pub(super) struct Job {
    /// The leaves of the new segment: those kept from the old ones, in their order, and then any new to the index.
    pub leaves: NodeList,
    /// The segments that the new one takes the place of, each with which of its leaves are kept.
    pub replaces: Vec<(Arc<Segment>, Vec<bool>)>,
    pub method: Method,
    pub memory: BuildMemory,
}

pub(super) struct Built {
    pub segment: Segment,
    pub replaces: Vec<Arc<Segment>>,
    /// How many of its leaves come from those.
    pub kept: usize,
}

/// The workers end when either channel is dropped.
pub(super) fn start(shared: &Arc<Shared>) -> io::Result<(Sender<Job>, Receiver<io::Result<Built>>)> {
    let (jobs, queue) = crossbeam_channel::unbounded::<Job>();
    let (done, results) = crossbeam_channel::unbounded();
    for _ in 0..shared.policy.threads {
        let (shared, queue, done) = (shared.clone(), queue.clone(), done.clone());
        threads::spawn("sigrope-sort", move || {
            threads::lower_priority();
            for job in queue.iter().take_while(|_| !shared.closed.load(Ordering::Relaxed)) {
                let built = catch_unwind(AssertUnwindSafe(|| job.run(&shared)));
                if done.send(built.unwrap_or_else(|_| Err(io::Error::other("a worker panicked")))).is_err() {
                    break;
                }
            }
        })?;
    }
    Ok((jobs, results))
}

impl Job {
    fn run(self, shared: &Shared) -> io::Result<Built> {
        if !shared.policy.is_asked_for && shared.inbox.lock().waiters == 0 {
            let bytes = (0..self.leaves.ids().len()).map(|leaf| self.leaves.len_of(leaf)).fold(0, u64::saturating_add);
            shared.builder.volume.check_spare(shared.policy.disk_for(bytes))?;
        }
        // Whatever was wrong with the old trees, sorting does without them.
        let tree = self.reuse(shared).and_then(Result::ok);
        let tree = tree.map_or_else(|| shared.builder.build(&self.leaves, self.memory), Ok)?;
        let kept = self.replaces.iter().flat_map(|(_, keeps)| keeps).filter(|&&keeps| keeps).count();
        let replaces = self.replaces.into_iter().map(|(segment, _)| segment).collect();
        Ok(Built { segment: Segment::new(tree, self.leaves), replaces, kept })
    }

    fn reuse(&self, shared: &Shared) -> Option<io::Result<SbTree>> {
        let (first, keeps) = self.replaces.first()?;
        match self.method {
            Method::Sort => None,
            Method::Insert => Some(first.tree.update(&self.leaves, &[])),
            Method::Delete => {
                let dead: Vec<usize> = (0..keeps.len()).filter(|&leaf| !keeps[leaf]).collect();
                Some(first.tree.update(&first.leaves, &dead))
            }
            Method::Merge => {
                let trees: Vec<&SbTree> = self.replaces.iter().map(|(segment, _)| &*segment.tree).collect();
                Some(shared.builder.merge(&trees, |tree, leaf| self.replaces[tree].1[leaf], &self.leaves, self.memory))
            }
        }
    }
}
