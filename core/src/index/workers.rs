//! The threads that build SB-trees. They hold no lock and run at low priority.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossbeam_channel::{Receiver, Sender};
use sigrope_signatures::find::Leaves;

use super::Shared;
use super::segment::Segment;
use crate::sbtree::SbTree;
use crate::threads;

pub(super) struct Job {
    pub leaves: Leaves,
    /// The segments that the new one takes the place of; none for new text.
    pub replaces: Vec<Arc<Segment>>,
}

pub(super) struct Built {
    pub segment: Segment,
    pub replaces: Vec<Arc<Segment>>,
}

/// The workers end when the sender of jobs is dropped.
pub(super) fn start(shared: &Arc<Shared>) -> io::Result<(Sender<Job>, Receiver<io::Result<Built>>)> {
    let (jobs, queue) = crossbeam_channel::unbounded::<Job>();
    let (done, results) = crossbeam_channel::unbounded();
    for _ in 0..shared.policy.threads {
        let (shared, queue, done) = (shared.clone(), queue.clone(), done.clone());
        threads::spawn("sigrope-sort", move || {
            threads::lower_priority();
            for job in queue.iter().take_while(|_| !shared.closed.load(Ordering::Relaxed)) {
                let built = catch_unwind(AssertUnwindSafe(|| build(&shared, job)));
                if done.send(built.unwrap_or_else(|_| Err(io::Error::other("a worker panicked")))).is_err() {
                    break;
                }
            }
        })?;
    }
    Ok((jobs, results))
}

fn build(shared: &Shared, Job { leaves, replaces }: Job) -> io::Result<Built> {
    let tree = SbTree::build(&leaves, shared.volume.create()?, shared.policy.page_size)?;
    Ok(Built { segment: Segment::new(tree, leaves), replaces })
}
