//! A wide view of a tree, for finding positions.
//!
//! A gibibyte has about 13 levels of blocks, and a descent waits for memory on each of the lower ones. The view
//! gathers several levels into one array of running totals, the first time that a lookup passes. It takes 5% of the
//! size of the text that has been looked at.

use std::sync::OnceLock;

use super::extent::{Extent, Measure};
use super::node::{Level, Node, Shape};
use super::read::{Chunk, GATHER_BELOW, Located, append_range};
use crate::base::error::Result;
use crate::base::prefetch::prefetch;

/// Three levels of blocks and their runs, which make about 25 spans.
const LEVELS: Level = 6;
/// The length of a chunk that is gathered from a run of a short node.
const GATHERED_LEN: u64 = 1024;

/// A node, and the extent from the start of its array to its end.
pub(crate) struct Span<'a> {
    end: Extent,
    content: Content<'a>,
}

enum Content<'a> {
    Bytes(&'a [u8]),
    Paged(&'a Node),
    Block(&'a Node, OnceLock<Box<[Span<'a>]>>),
    /// The node that repeats.
    Run(Box<Span<'a>>),
    /// A run of a short node, and as many copies of it as make a chunk.
    ShortRun(&'a Node, OnceLock<Box<[u8]>>),
}

/// Whether the node is a run whose copies are too short to be chunks of their own.
#[inline]
pub(crate) fn is_short_run(node: &Node) -> bool {
    node.is_run() && node.children()[0].len() < GATHER_BELOW
}

fn unfold(block: &Node) -> Box<[Span<'_>]> {
    // Counting from the leaves makes the lowest arrays, which are most of them, as wide as the others.
    let floor = (block.level - 1) / LEVELS * LEVELS;
    let is_divided = |node: &Node| node.level > floor && !node.is_run();
    let (mut nodes, mut below) = (vec![block], Vec::with_capacity(64));
    while nodes.iter().any(|node| is_divided(node)) {
        nodes.iter().filter(|node| is_divided(node)).for_each(|node| node.prefetch_children());
        for node in nodes.drain(..) {
            if is_divided(node) { below.extend(node.children().iter().map(|child| &**child)) } else { below.push(node) }
        }
        std::mem::swap(&mut nodes, &mut below);
    }
    let mut end = Extent::default();
    let span = |node| {
        let span = Span::new(node);
        end += span.end;
        Span { end, ..span }
    };
    nodes.into_iter().map(span).collect()
}

impl<'a> Span<'a> {
    pub(crate) fn new(node: &'a Node) -> Self {
        let content = match &node.shape {
            Shape::Leaf(bytes) => Content::Bytes(bytes),
            Shape::Paged(_) => Content::Paged(node),
            Shape::Run(..) if is_short_run(node) => Content::ShortRun(node, OnceLock::new()),
            Shape::Run([unit], _) => Content::Run(Box::new(Self::new(unit))),
            _ => Content::Block(node, OnceLock::new()),
        };
        Self { end: node.extent, content }
    }

    /// The chunk with item `index` of the root's span, which must have it.
    #[inline(always)]
    pub(crate) fn locate(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        let (mut span, mut before, mut extent) = (self, Extent::default(), self.end);
        loop {
            let inside = index - before[measure];
            match &span.content {
                Content::Bytes(bytes) => return Ok(Located { chunk: Chunk::borrowed(bytes), before, extent }),
                Content::Block(block, spans) => {
                    let spans = spans.get_or_init(|| unfold(block));
                    let at = find(spans, measure, inside, extent[measure]);
                    let start = at.checked_sub(1).map_or_else(Extent::default, |previous| spans[previous].end);
                    (span, before, extent) = (&spans[at], before + start, spans[at].end - start);
                }
                Content::Run(unit) => {
                    (span, before, extent) = (unit, before + unit.end.times(inside / unit.end[measure]), unit.end);
                }
                Content::Paged(leaf) => return Ok(Located { chunk: leaf.bytes()?, before, extent }),
                Content::ShortRun(run, copies) => return gather(run, copies, before, (measure, inside)),
            }
        }
    }
}

/// One of the lowest arrays of a view, and a place in it. It finds a leaf beside the last one in O(1).
#[derive(Clone, Copy)]
pub struct Row<'a> {
    spans: &'a dyn Spans,
    /// Where the array starts in its string.
    start: u64,
    at: usize,
}

/// An array of spans. The trait hides their lifetime, which the owner of a view cannot name.
trait Spans: Sync {
    /// The leaf with the byte at `offset` of the array, and where it starts. The search begins `at` a span, and moves that.
    fn leaf_with(&self, offset: u64, at: &mut usize) -> Option<(&[u8], u64)>;
}

impl Spans for Box<[Span<'_>]> {
    fn leaf_with(&self, offset: u64, at: &mut usize) -> Option<(&[u8], u64)> {
        *at += self[*at..].iter().position(|span| offset < span.end.bytes())?;
        while *at > 0 && offset < self[*at - 1].end.bytes() {
            *at -= 1;
        }
        let Span { end, content: Content::Bytes(bytes) } = &self[*at] else { return None };
        Some((bytes, end.bytes() - bytes.len() as u64))
    }
}

impl<'a> Row<'a> {
    /// The lowest array with the byte at `offset`, which the root's span must have.
    pub(crate) fn at(root: &'a Span<'_>, offset: u64) -> Option<Self> {
        let mut row = None;
        let mut span = root;
        let mut start = 0;
        while let Content::Block(block, spans) = &span.content {
            let spans = spans.get_or_init(|| unfold(block));
            let inside = offset - start;
            let at = spans.iter().position(|span| inside < span.end.bytes())?;
            row = Some(Self { spans, start, at });
            start += at.checked_sub(1).map_or(0, |previous| spans[previous].end.bytes());
            span = &spans[at];
        }
        row
    }

    /// The leaf with the byte at `offset` of the string, and where it starts. `None` unless that leaf is in this row, in
    /// memory and in no run.
    #[inline]
    pub fn leaf_with(&mut self, offset: u64) -> Option<(&'a [u8], u64)> {
        let (bytes, start) = self.spans.leaf_with(offset.checked_sub(self.start)?, &mut self.at)?;
        Some((bytes, self.start + start))
    }
}

/// The span with item `index` of the `total`. Items are spread about evenly, so the search starts at a guess and
/// loads few cache lines.
#[inline(always)]
fn find(spans: &[Span<'_>], measure: Measure, index: u64, total: u64) -> usize {
    let share = (index as i64 as f32 / total as i64 as f32 * spans.len() as i32 as f32) as i32;
    let mut at = (share as usize).min(spans.len() - 1);
    let around = spans.as_ptr().wrapping_add(at).wrapping_sub(2).cast::<u8>();
    (0..4 * size_of::<Span<'_>>()).step_by(64).for_each(|offset| prefetch(around.wrapping_add(offset)));
    while spans[at].end[measure] <= index {
        at += 1;
    }
    while at > 0 && spans[at - 1].end[measure] > index {
        at -= 1;
    }
    at
}

#[inline(never)]
fn gather<'a>(
    run: &Node,
    copies: &'a OnceLock<Box<[u8]>>,
    before: Extent,
    (measure, index): (Measure, u64),
) -> Result<Located<'a>> {
    let unit = run.children()[0].extent;
    let count = run.repeats().min(GATHERED_LEN / unit.bytes());
    let mut bytes = Vec::new();
    if copies.get().is_none() {
        append_range(run, 0..count * unit.bytes(), &mut bytes)?;
    }
    let first = index / unit[measure] / count * count;
    let extent = unit.times(count.min(run.repeats() - first));
    let chunk = Chunk::borrowed(&copies.get_or_init(|| bytes.into())[..extent.bytes() as usize]);
    Ok(Located { chunk, before: before + unit.times(first), extent })
}
