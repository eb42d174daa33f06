//! Going on without the documents whose text cannot be read.

use sigrope_signatures::SigString;
use sigrope_signatures::find::{IdSet, NodeRef};

use super::Shared;
use crate::workspace::DocId;

/// Looks for unreadable text after indexing has failed. If there is any, the index is set back to
/// its trees, with every other document waiting to be mapped again, and the answer is true.
pub(super) fn quarantine(shared: &Shared, round: Vec<(DocId, Option<SigString>)>) -> bool {
    let (mut texts, segments) = {
        let catalog = shared.catalog.read();
        (catalog.texts().collect::<ahash::AHashMap<_, _>>(), catalog.segments.clone())
    };
    texts.extend(round);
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
        shared.catalog.write().start_over(&shared.store, unreadable);
        let changes = &mut shared.inbox.lock().changes;
        texts.into_iter().for_each(|(doc, text)| _ = changes.entry(doc).or_insert(text));
    }
    found
}
