//! What a keeper does after an error.

use std::io;

use ahash::AHashMap;
use sigrope_signatures::unstable::{IdSet, NodeRef};

use super::{Keeper, Next, Orders};
use crate::base::ids::Revision;
use crate::index::layer::{Kind, Segment};
use crate::io::storage::LowOnDisk;
use crate::text::Text;

/// The most restarts after unreadable text, so that a failing disk is not read for ever.
const MOST_QUARANTINES: usize = 8;

impl<K: Kind> Keeper<K> {
    /// After an error, starts again without the documents that cannot be read, if there are any. Otherwise it stops until
    /// someone insists, since trying again unasked would keep filling a full disk.
    pub(super) fn recover(&mut self, orders: Orders) -> Next {
        self.jobs.waiting.clear();
        if self.jobs.running > 0 {
            return Next::Wait(None);
        }
        let goes_on = match self.error.take() {
            None => orders.insisting > 0 && orders.ticket > self.answered,
            Some(error) => {
                self.failure = Some(error.to_string());
                match error.kind() {
                    _ if error.get_ref().is_some_and(|cause| cause.is::<LowOnDisk>()) => orders.insisting > 0,
                    io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => false,
                    _ => self.quarantine(),
                }
            }
        };
        if goes_on {
            self.start_over();
            return Next::Nothing;
        }
        (self.taken, self.answered) = (orders.ticket, orders.ticket);
        Next::Wait(None)
    }

    /// Reads all the text, and sets aside the documents and segments that cannot be read. Says whether there were any.
    fn quarantine(&mut self) -> bool {
        self.quarantines += 1;
        if self.quarantines > MOST_QUARANTINES || self.crew.is_closed() {
            return false;
        }
        let mut texts: AHashMap<_, _> = self.layer.state.read().texts.clone();
        let newer = self.round.iter().flat_map(|(changes, _)| changes);
        texts.extend(newer.filter_map(|(doc, text)| Some((*doc, text.clone()?))));
        let mut sound = IdSet::default();
        let mut is_unreadable = |node: NodeRef<'_>| node.verify(&mut sound).is_err();
        let mut has_found = false;
        for (doc, _) in texts.iter().filter(|(_, text)| NodeRef::root(text).is_some_and(&mut is_unreadable)) {
            has_found |= self.quarantined.insert(*doc);
        }
        for segment in self.layer.segments().iter().filter(|segment| !segment.is_damaged()) {
            if (0..segment.nodes().ids().len()).any(|index| is_unreadable(segment.nodes().node(index))) {
                segment.mark_damaged();
                has_found = true;
            }
        }
        has_found
    }

    /// Sets the layer back to its segments, with every document waiting to be mapped again.
    fn start_over(&mut self) {
        let mapped = self.layer.state.write().start_over(&self.layer.kind);
        let being_mapped = self.round.take().into_iter().flat_map(|(changes, _)| changes);
        for (doc, text) in being_mapped.chain(mapped.into_iter().map(|(doc, text)| (doc, Some(text)))) {
            self.backlog.changes.entry(doc).or_insert(text.map(Text::from_string));
        }
        self.indexed = self.layer.state.read().indexed();
        self.jobs.doomed.clear();
        self.revision = Revision::default();
        self.taken = self.answered;
        self.pending_bytes = 0;
        self.failure = None;
    }
}
