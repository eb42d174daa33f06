//! From marked nodes to the lines that have a match.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr2, memrchr2};
use sigrope_signatures::unstable::Measure;

use super::Excerpt;
use super::marks::MarkedNodes;
use super::nodes::Nodes;
use crate::base::ids::DocId;
use crate::query::LineFinder;
use crate::store::records::Record;
use crate::text::Text;
use crate::text::stored::TextRef;

/// If the matching lines total more than this, reading the documents is faster.
const MOST_BYTES: usize = 16 << 20;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub lines: usize,
    /// The bytes that may be searched, besides as many as the lines may have.
    pub scanned: u64,
}

/// The lines of the documents that have a match, unless finding them goes past the limits.
pub(super) fn excerpts(
    nodes: &mut Nodes<'_>,
    marks: &MarkedNodes,
    documents: &[(DocId, TextRef)],
    find: &LineFinder,
    limits: Limits,
) -> io::Result<Option<Vec<Excerpt>>> {
    let (mut places, mut steps, mut unscanned) = (Vec::new(), 16 * limits.lines, limits.scanned + MOST_BYTES as u64);
    for &(doc, text) in documents {
        let Some(ranges) = ranges(nodes, marks, text.root, &mut steps)? else { return Ok(None) };
        places.extend(ranges.into_iter().map(|range| (doc, text, range)));
    }
    if places.iter().fold(0_u64, |sum, (.., range)| sum.saturating_add(range.end - range.start)) > unscanned {
        return Ok(None);
    }
    let (mut excerpts, mut room, mut done) = (Vec::new(), MOST_BYTES, None);
    for (doc, text, mut range) in places {
        range.start = range.start.max(done.filter(|&(last, _)| last == doc).map_or(0, |(_, end)| end));
        if range.is_empty() {
            continue;
        }
        let lines = lines_at(nodes, text, range, room)?.filter(|lines| lines.bytes.len() as u64 <= unscanned);
        let Some(Lines { mut number, bytes, end }) = lines else { return Ok(None) };
        (done, unscanned) = (Some((doc, end)), unscanned - bytes.len() as u64);
        let mut from = 0;
        while let Some(at) = (from < bytes.len()).then(|| find(&bytes, from)).flatten() {
            let start = memrchr2(b'\n', b'\r', &bytes[from..at]).map_or(from, |before| from + before + 1);
            number = number.saturating_add(Measure::Breaks.of(&bytes[from..start]));
            from = line_end(&bytes, at).unwrap_or(bytes.len());
            let Some(left) = room.checked_sub(from - start).filter(|_| excerpts.len() < limits.lines) else {
                return Ok(None);
            };
            excerpts.push(Excerpt { doc, line: number, text: Text::from_bytes(&bytes[start..from]) });
            (room, number) = (left, number.saturating_add(1));
        }
    }
    Ok(Some(excerpts))
}

/// The end of the first line break at or after `from`.
fn line_end(bytes: &[u8], from: usize) -> Option<usize> {
    let at = from + memchr2(b'\n', b'\r', bytes.get(from..)?)?;
    Some(at + 1 + usize::from(bytes[at..].starts_with(b"\r\n")))
}

/// Ranges under a root, in order, of which each match has a byte in one. `None` if that takes too many steps.
fn ranges(
    nodes: &mut Nodes<'_>,
    marks: &MarkedNodes,
    root: u32,
    steps: &mut usize,
) -> io::Result<Option<Vec<Range<u64>>>> {
    let (mut ranges, mut unvisited) = (Vec::new(), vec![(root, 0_u64)]);
    while let Some((number, mut start)) = unvisited.pop() {
        let own = marks.ranges(number);
        let parent = if own.is_empty() { Some(nodes.get(number)?) } else { None };
        let copies = if let Some(Record::Parent(parent)) = &parent { parent.repeats } else { 1 };
        let cost = usize::try_from(copies).ok().and_then(|copies| copies.checked_add(own.len()));
        let Some(left) = cost.and_then(|cost| steps.checked_sub(cost)) else { return Ok(None) };
        *steps = left;
        ranges.extend(own.iter().map(|range| start.saturating_add(range.start)..start.saturating_add(range.end)));
        let Some(Record::Parent(parent)) = parent else { continue };
        let end = start.saturating_add(parent.bytes);
        for (index, &child) in (0..copies).flat_map(|_| (0..).zip(&parent.children)) {
            unvisited.extend(marks.contains(child).then_some((child, start)));
            start = start.saturating_add(nodes.size(child)?.0);
            ranges.extend((marks.is_crossed(number, index) && start < end).then(|| start..start + 1));
        }
    }
    ranges.sort_unstable_by_key(|range| range.start);
    Ok(Some(ranges))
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

struct Lines {
    /// That of the first.
    number: u64,
    bytes: Vec<u8>,
    end: u64,
}

/// The lines with a byte in `range`, unless they reach more than `room` past it. No leaf ends inside a CRLF.
fn lines_at(nodes: &mut Nodes<'_>, text: TextRef, range: Range<u64>, room: usize) -> io::Result<Option<Lines>> {
    let mut leaf = leaf_at(nodes, text.root, range.start)?;
    let mut at = (range.start - leaf.start) as usize;
    at -= usize::from(leaf.bytes[..=at].ends_with(b"\r\n"));
    let number = leaf.breaks_before.saturating_add(Measure::Breaks.of(&leaf.bytes[..at]));

    let (mut bytes, mut earlier, mut until) = (Vec::new(), (leaf.bytes.clone(), leaf.start), at);
    loop {
        let found = memrchr2(b'\n', b'\r', &earlier.0[..until]);
        bytes.extend(earlier.0[found.map_or(0, |at| at + 1)..until].iter().rev());
        if found.is_some() || earlier.1 == 0 {
            break;
        } else if bytes.len() > room {
            return Ok(None);
        }
        earlier = leaf_at(nodes, text.root, earlier.1 - 1).map(|leaf| (leaf.bytes, leaf.start))?;
        until = earlier.0.len();
    }
    bytes.reverse();

    let mut end = leaf.start + at as u64;
    while end.saturating_sub(range.end) <= room as u64 {
        let rest = &leaf.bytes[(end - leaf.start) as usize..];
        let found = line_end(rest, (range.end - 1).saturating_sub(end).min(rest.len() as u64) as usize);
        bytes.extend_from_slice(&rest[..found.unwrap_or(rest.len())]);
        end = end.saturating_add(found.unwrap_or(rest.len()) as u64);
        if found.is_some() || end >= text.extent.bytes() {
            return Ok(Some(Lines { number, bytes, end }));
        }
        leaf = leaf_at(nodes, text.root, end)?;
    }
    Ok(None)
}
