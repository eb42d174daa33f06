//! From marked nodes to the lines that their occurrences are in.

use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::Measure;

use super::Excerpt;
use super::marks::MarkedNodes;
use super::nodes::Nodes;
use crate::base::ids::DocId;
use crate::store::records::Record;
use crate::text::Text;
use crate::text::stored::TextRef;

/// If the matching lines total more than this, a scan is faster.
const MOST_BYTES: usize = 16 << 20;

/// The lines of the documents that have occurrences, unless those are more than `limit` or too long.
pub(super) fn excerpts(
    nodes: &mut Nodes<'_>,
    marks: &MarkedNodes,
    documents: &[(DocId, TextRef)],
    limit: usize,
) -> io::Result<Option<Vec<Excerpt>>> {
    let (mut excerpts, mut steps, mut room) = (Vec::new(), 16 * limit, MOST_BYTES);
    for &(doc, text) in documents {
        let Some(offsets) = offsets(nodes, marks, text.root, &mut steps)? else { return Ok(None) };
        let mut done = 0;
        for offset in offsets {
            if offset >= done {
                let line = line_at(nodes, text, offset, room)?.filter(|_| excerpts.len() < limit);
                let Some(Line { number, bytes, end }) = line else { return Ok(None) };
                (done, room) = (end, room.saturating_sub(bytes.len()));
                excerpts.push(Excerpt { doc, line: number, text: Text::from_bytes(&bytes) });
            }
        }
    }
    Ok(Some(excerpts))
}

/// An offset inside each occurrence under a root, in order, unless that takes too many steps.
fn offsets(nodes: &mut Nodes<'_>, marks: &MarkedNodes, root: u32, steps: &mut usize) -> io::Result<Option<Vec<u64>>> {
    let (mut offsets, mut unvisited) = (Vec::new(), vec![(root, 0_u64)]);
    while let Some((number, mut start)) = unvisited.pop() {
        let (record, places) = (nodes.get(number)?, marks.places(number));
        let copies = if let Record::Parent(parent) = &record { parent.repeats } else { 1 };
        let cost = usize::try_from(copies).ok().and_then(|copies| copies.checked_add(places.len()));
        let Some(left) = cost.and_then(|cost| steps.checked_sub(cost)) else { return Ok(None) };
        *steps = left;
        let Record::Parent(parent) = record else {
            offsets.extend(places.iter().map(|&offset| start.saturating_add(offset.into())));
            continue;
        };
        let end = start.saturating_add(parent.bytes);
        for (index, &child) in (0..copies).flat_map(|_| (0..).zip(&parent.children)) {
            unvisited.extend(marks.contains(child).then_some((child, start)));
            start = start.saturating_add(nodes.size(child)?.0);
            offsets.extend((places.contains(&index) && start < end).then_some(start));
        }
    }
    offsets.sort_unstable();
    Ok(Some(offsets))
}

struct Leaf {
    bytes: Arc<[u8]>,
    start: u64,
    breaks_before: u64,
}

fn leaf_at(nodes: &mut Nodes<'_>, root: u32, offset: u64) -> io::Result<Leaf> {
    let (mut number, mut start, mut breaks_before) = (root, 0, 0_u64);
    while let Record::Parent(parent) = nodes.get(number)? {
        for child in parent.children {
            let (bytes, breaks) = nodes.size(child)?;
            let passed = ((offset - start) / bytes).min(parent.repeats);
            (number, start) = (child, start + passed * bytes);
            breaks_before = breaks_before.saturating_add(passed.saturating_mul(breaks));
            if passed < parent.repeats {
                break;
            }
        }
    }
    let bytes = Some(nodes.leaf(number)?).filter(|bytes| offset - start < bytes.len() as u64);
    Ok(Leaf { bytes: bytes.ok_or_else(|| nodes.damaged(number))?, start, breaks_before })
}

struct Line {
    number: u64,
    bytes: Vec<u8>,
    end: u64,
}

/// The line with the byte at `offset`, unless it is longer than `room`. No leaf ends inside a CRLF.
fn line_at(nodes: &mut Nodes<'_>, text: TextRef, offset: u64, room: usize) -> io::Result<Option<Line>> {
    let mut leaf = leaf_at(nodes, text.root, offset)?;
    let at = (offset - leaf.start) as usize;
    let number = leaf.breaks_before.saturating_add(Measure::Breaks.of(&leaf.bytes[..at]));

    let (mut bytes, mut earlier, mut until) = (Vec::new(), (leaf.bytes.clone(), leaf.start), at);
    loop {
        let found = memchr::memrchr2(b'\n', b'\r', &earlier.0[..until]);
        bytes.extend(earlier.0[found.map_or(0, |at| at + 1)..until].iter().rev());
        if found.is_some() || earlier.1 == 0 || bytes.len() > room {
            break;
        }
        earlier = leaf_at(nodes, text.root, earlier.1 - 1).map(|leaf| (leaf.bytes, leaf.start))?;
        until = earlier.0.len();
    }
    bytes.reverse();

    let mut end = offset;
    while bytes.len() <= room {
        let rest = &leaf.bytes[(end - leaf.start) as usize..];
        let found = memchr::memchr2(b'\n', b'\r', rest).map(|at| at + 1 + usize::from(rest[at..].starts_with(b"\r\n")));
        bytes.extend_from_slice(&rest[..found.unwrap_or(rest.len())]);
        end = end.saturating_add(found.unwrap_or(rest.len()) as u64);
        if found.is_some() || end >= text.extent.bytes() {
            return Ok(Some(Line { number, bytes, end }));
        }
        leaf = leaf_at(nodes, text.root, end)?;
    }
    Ok(None)
}
