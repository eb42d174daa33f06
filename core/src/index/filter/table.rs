//! One part of the filter: some nodes, and the matrix of their grams.
//!
//! The text is that of the nodes, laid end to end: all the bytes of a zone, and the seams of a larger node. So
//! every column is full, whatever the sizes of the leaves and documents. A table never changes.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{Layouts, NodeList, NodeRef};

use super::columns::ColumnWriter;
use super::geometry::Geometry;
use super::matrix::{Matrix, Span, set_bits};
use crate::index::layer::Segment;
use crate::io::storage::{Kind, Volume};

pub(crate) struct Table {
    pub nodes: NodeList,
    /// In order. A table from a store has gaps where its dead nodes were.
    pub spans: Vec<Span>,
    /// The leaves of each zone. A larger node has an empty place.
    pub(super) layouts: Layouts,
    pub(super) places: Vec<Range<usize>>,
    pub matrix: Matrix,
    /// The memory that all but the bits take.
    list_bytes: u64,
}

/// Where the bits of a new table are to be.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    pub volume: &'a Arc<Volume>,
    pub in_memory: bool,
    pub in_store: bool,
    /// The room that the disk must have to spare for the file, unless someone has asked for the filter.
    pub spare: Option<u64>,
}

fn is_zone(node: NodeRef<'_>, geometry: Geometry) -> bool {
    node.bytes() <= geometry.zone || node.level() == 0
}

/// The parts of a node in which lie the strings that no child has.
fn parts(node: NodeRef<'_>, geometry: Geometry) -> impl Iterator<Item = Range<u64>> {
    let (is_zone, margin, len) = (is_zone(node, geometry), geometry.margin(), node.bytes());
    let seams = node.boundaries().map(move |at| at.saturating_sub(margin)..len.min(at.saturating_add(margin)));
    is_zone.then_some(0..len).into_iter().chain(seams.filter(move |_| !is_zone))
}

/// The bytes that a node adds to a table.
pub(super) fn weight(node: NodeRef<'_>, geometry: Geometry) -> u64 {
    parts(node, geometry).map(|part| part.end - part.start).sum()
}

impl Table {
    /// `None` if `stop` is set meanwhile.
    pub(super) fn build(
        pool: &Pool,
        geometry: Geometry,
        nodes: NodeList,
        to: Destination<'_>,
        stop: &AtomicBool,
    ) -> Option<Self> {
        let mut len = 0;
        let span = |node: NodeRef<'_>| {
            let start = len;
            len += weight(node, geometry);
            Span { start, end: len, is_zone: is_zone(node, geometry) }
        };
        let spans: Vec<Span> = (0..nodes.ids().len()).map(|index| nodes.node(index)).map(span).collect();
        let matrix = Matrix::new(geometry, len, spans.iter().copied());
        let mut table = Self::new(pool, nodes, spans, matrix);

        let Self { nodes, spans, layouts, places, matrix, .. } = &mut table;
        let (mut writer, column) = (ColumnWriter::new(geometry, matrix.words), geometry.column as u64);
        for (index, &Span { start, end, is_zone }) in spans.iter().enumerate() {
            if stop.load(Ordering::Relaxed) {
                return None;
            }
            let node = nodes.node(index);
            for part in parts(node, geometry) {
                let filled = writer.text.len() + (part.end - part.start) as usize;
                let read = match is_zone {
                    true => layouts.get(places[index].clone()).read(part, &mut writer.text),
                    false => node.read(part, &mut writer.text),
                };
                if read.is_err() {
                    writer.text.resize(filled, 0);
                    set_bits(&mut matrix.unknown, (start / column) as usize..end.div_ceil(column) as usize);
                    matrix.mark_damaged();
                }
                writer.end_part(&mut matrix.unknown);
            }
        }

        matrix.memory = writer.finish();
        if (to.in_store || !to.in_memory) && to.spare.is_none_or(|bytes| to.volume.check_spare(bytes).is_ok()) {
            // Without the file, a table is still right for as long as it is in memory.
            let file = if to.in_store { to.volume.create(Kind::Filter) } else { to.volume.temporary(Kind::Filter) };
            _ = file.and_then(|file| matrix.write(file));
        }
        matrix.memory.take_if(|_| !to.in_memory);
        if matrix.memory.is_none() && matrix.file.is_none() {
            matrix.mark_damaged();
        }
        Some(table)
    }

    /// A table from a store, unless a span is not that of its node. It reads no text.
    pub(crate) fn restore(pool: &Pool, nodes: NodeList, spans: Vec<Span>, matrix: Matrix) -> Option<Self> {
        let geometry = Geometry::of(pool);
        let fits = |(span, node): (&Span, NodeRef<'_>)| {
            (span.end - span.start, span.is_zone) == (weight(node, geometry), is_zone(node, geometry))
        };
        let all_fit = spans.iter().enumerate().map(|(index, span)| (span, nodes.node(index))).all(fits);
        all_fit.then(|| Self::new(pool, nodes, spans, matrix))
    }

    fn new(pool: &Pool, nodes: NodeList, spans: Vec<Span>, matrix: Matrix) -> Self {
        let mut layouts = Layouts::new(pool);
        let place = |(index, span): (usize, &Span)| if span.is_zone { layouts.add(nodes.node(index)) } else { 0..0 };
        let places = spans.iter().enumerate().map(place).collect();
        let list_bytes = layouts.shrink() + 60 * spans.len() as u64 + 16 * matrix.words as u64;
        Self { nodes, spans, layouts, places, matrix, list_bytes }
    }
}

impl Segment for Table {
    fn nodes(&self) -> &NodeList {
        &self.nodes
    }

    fn weights(&self) -> impl Iterator<Item = u64> {
        self.spans.iter().map(|span| span.end - span.start)
    }

    fn text_bytes(&self) -> u64 {
        self.matrix.len
    }

    fn bytes(&self) -> u64 {
        self.list_bytes + self.matrix.bytes()
    }

    fn resident_bytes(&self) -> u64 {
        if self.matrix.memory.is_some() { self.bytes() } else { self.list_bytes }
    }

    fn is_damaged(&self) -> bool {
        self.matrix.is_damaged()
    }

    fn mark_damaged(&self) {
        self.matrix.mark_damaged();
    }
}
