//! Starting again after a failure, without the documents whose text cannot be read.

use std::io;
use std::sync::atomic::Ordering;

use crossbeam_channel::Receiver;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{IdSet, NodeRef};

use super::Shared;
use crate::base::ids::DocId;
use crate::text::Text;

/// The changes that were being mapped.
type Round = Vec<(DocId, Option<SigString>)>;
type Texts = ahash::AHashMap<DocId, Option<SigString>>;

/// Looks for unreadable text after indexing has failed. If there is any, the index is set back to
/// its trees, with every other document waiting to be mapped again, and the answer is true.
pub(super) fn quarantine(shared: &Shared, round: Round) -> bool {
    let (texts, segments) = (all_texts(shared, round), shared.state.read().segments.clone());
    let mut sound = IdSet::default();
    let mut is_unreadable = |node: NodeRef<'_>| node.verify(&mut sound).is_err();
    let roots = texts.iter().filter_map(|(&doc, text)| Some((doc, NodeRef::root(text.as_ref()?)?)));
    let unreadable: Vec<DocId> = roots.filter(|&(_, root)| is_unreadable(root)).map(|(doc, _)| doc).collect();
    let mut found = !unreadable.is_empty();
    for segment in segments.iter().filter(|segment| !segment.is_damaged()) {
        if (0..segment.leaves.ids().len()).any(|leaf| is_unreadable(segment.leaves.node(leaf))) {
            segment.mark_damaged();
            found = true;
        }
    }
    if found {
        start_over(shared, texts, unreadable);
    }
    found
}

/// Stops for want of room on the disk. Trying again unasked would keep filling it, so this returns when someone
/// waits for the index or the workspace is closed.
pub(super) fn wait_for_room(shared: &Shared, round: Round, cause: &io::Error, wakeup: &Receiver<()>) {
    let mut inbox = shared.inbox.lock();
    inbox.may_retry = inbox.status.failure.is_none();
    inbox.status.failure.get_or_insert(cause.to_string());
    drop(inbox);
    shared.reported.notify_all();
    while !shared.closed.load(Ordering::Relaxed) && wakeup.recv().is_ok() {
        if shared.inbox.lock().status.failure.is_none() {
            return start_over(shared, all_texts(shared, round), Vec::new());
        }
    }
}

fn all_texts(shared: &Shared, round: Round) -> Texts {
    shared.state.read().texts().chain(round).collect()
}

fn start_over(shared: &Shared, texts: Texts, unreadable: Vec<DocId>) {
    shared.state.write().start_over(&shared.pool, unreadable);
    let changes = &mut shared.inbox.lock().changes;
    texts.into_iter().for_each(|(doc, text)| _ = changes.entry(doc).or_insert(text.map(Text::from_string)));
}
