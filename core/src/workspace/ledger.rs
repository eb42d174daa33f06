//! What the index has been told of each document, and when.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use ahash::AHashMap;

use super::DocId;
use crate::index::{Index, Revision};
use crate::text::Text;

#[derive(Default)]
pub(super) struct Ledger {
    revision: Revision,
    told: AHashMap<DocId, (Text, Revision)>,
    by_revision: BTreeMap<Revision, DocId>,
    /// The documents that may differ from what the index was told.
    pub unsettled: BTreeSet<DocId>,
}

impl Ledger {
    /// Tells the index the text of a document, unless it knows; `None` means closed.
    #[inline]
    pub(super) fn tell(&mut self, index: &Index, doc: DocId, text: Option<&Text>) {
        if self.told.get(&doc).map(|(told, _)| told) == text {
            return;
        }
        self.revision.0 += 1;
        index.note(self.revision, doc, text.map(|text| text.string().clone()));
        let old = match text {
            Some(text) => {
                self.by_revision.insert(self.revision, doc);
                self.told.insert(doc, (text.clone(), self.revision))
            }
            None => self.told.remove(&doc),
        };
        old.map(|(_, revision)| self.by_revision.remove(&revision));
    }

    pub(super) fn text(&self, doc: DocId) -> Option<&Text> {
        self.told.get(&doc).map(|(text, _)| text)
    }

    /// The open documents that have changed after `revision`.
    pub(super) fn changed_since(&self, revision: Revision) -> impl Iterator<Item = DocId> {
        self.by_revision.range((Bound::Excluded(revision), Bound::Unbounded)).map(|(_, &doc)| doc)
    }
}
