//! The guard for editing a document of a workspace. Dropping it updates the workspace's bookkeeping.

use std::fmt;
use std::ops::{Deref, DerefMut};

use crate::base::ids::DocId;
use crate::document::Document;
use crate::search::Snapshot;

/// A document of a workspace, borrowed for editing. It dereferences to [`Document`].
pub struct DocumentMut<'a> {
    pub(super) doc: DocId,
    pub(super) document: &'a mut Document,
    /// The document's count of large changes when it was borrowed.
    pub(super) splices: u32,
    pub(super) snapshot: &'a mut Snapshot,
    /// The memory of all histories. It excludes this document's until the guard is dropped.
    pub(super) history: &'a mut u64,
}

impl Deref for DocumentMut<'_> {
    type Target = Document;

    #[inline]
    fn deref(&self) -> &Document {
        self.document
    }
}

impl DerefMut for DocumentMut<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Document {
        self.document
    }
}

/// A large change is indexed without delay. A keystroke waits for the next snapshot, because sharing the text makes the
/// next edit copy a piece of it.
impl Drop for DocumentMut<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.history += self.document.history_resident();
        let text = self.document.text();
        if self.document.splices() != self.splices
            && text.known_string().is_some_and(|it| it.pool() == self.snapshot.index().pool())
        {
            self.snapshot.set(self.doc, Some(text));
        }
    }
}

impl fmt::Debug for DocumentMut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.document.fmt(f)
    }
}
