//! What can be rescued of a text that cannot be read whole: the leaves that the saved text lacks.

use std::ops::Range;

use sigrope_signatures::unstable::{IdSet, NodeRef};

use super::UnsavedWork;
use super::format::repeated;
use super::restore::UNKNOWN;
use crate::base::error::Result;
use crate::file::Fingerprint;
use crate::text::read::ReadText;
use crate::text::{Part, Text, TextBuilder};

/// Work on a file that is nowhere to be had, in which all but the edited passages is unknown. O(nodes).
pub(super) fn passages_of(work: &UnsavedWork) -> Result<UnsavedWork> {
    let pool = work.text.pool();
    let unknown = repeated(&pool.string(&[UNKNOWN]), work.text.len())?;
    let mut text = TextBuilder::in_pool(pool);
    let mut done = 0;
    for range in edited_ranges(&work.text, &work.saved) {
        let mut bytes = Vec::new();
        if work.text.as_slice().part(range.clone()).write_to(&mut bytes).is_ok() {
            text.push_string(&unknown.slice(done..range.start)?)?;
            text.try_push(&bytes)?;
            done = range.end;
        }
    }
    text.push_string(&unknown.slice(done..unknown.len())?)?;

    let mut header = work.header.clone();
    header.saved_len = unknown.len();
    header.origin.file = Some((header.name.clone(), Fingerprint::OF_NO_FILE));
    header.origin.file_state = None;
    Ok(UnsavedWork { header, saved: Text::from_string(unknown), text: text.parse_buffer()? })
}

/// The ranges of the text that may hold edits, in order. Each can be read whole or not at all.
fn edited_ranges(text: &Text, saved: &Text) -> Vec<Range<u64>> {
    let mut known = IdSet::default();
    NodeRef::root(saved.base()).into_iter().for_each(|root| add_all(root, &mut known));
    let mut ranges = Vec::new();
    let mut at = 0;
    while at < text.len() {
        at += match text.source().part(at..text.len(), false) {
            Part::Bytes(bytes) => {
                ranges.push(at..at + bytes.len() as u64);
                bytes.len() as u64
            }
            Part::Parsed(string, wanted) => {
                let in_text = |offset: u64| at + offset.clamp(wanted.start, wanted.end) - wanted.start;
                let found = &mut |leaf: Range<u64>| ranges.push(in_text(leaf.start)..in_text(leaf.end));
                NodeRef::root(string).into_iter().for_each(|root| new_leaves(root, 0, &wanted, &mut known, found));
                wanted.end - wanted.start
            }
        };
    }
    ranges
}

fn add_all(node: NodeRef<'_>, known: &mut IdSet) {
    if known.insert(node.id()) {
        node.children().for_each(|(child, _)| add_all(child, known));
    }
}

/// Reports the leaves in `wanted` that are not known, each at its first place.
fn new_leaves(
    node: NodeRef<'_>,
    mut at: u64,
    wanted: &Range<u64>,
    known: &mut IdSet,
    found: &mut impl FnMut(Range<u64>),
) {
    let end = at + node.bytes();
    if end <= wanted.start || wanted.end <= at || known.contains(node.id()) {
        return;
    }
    if wanted.start <= at && end <= wanted.end {
        known.insert(node.id());
    }
    if node.level() == 0 {
        found(at..end);
    }
    for (child, _) in node.children() {
        new_leaves(child, at, wanted, known, found);
        at += child.bytes();
    }
}
