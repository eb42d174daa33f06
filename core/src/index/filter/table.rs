//! One part of the filter: a matrix of bits with a row for each gram's hash and a column for each 4 KiB of text.
//!
//! The text is that of some nodes, laid end to end: all the bytes of a zone, and the seams of a larger node. So
//! every column is full, whatever the sizes of the leaves and documents. A table never changes.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::MmapMut;
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{Layouts, NodeList, NodeRef};
use twox_hash::XxHash3_64;

use super::columns::ColumnWriter;
use super::geometry::Geometry;
use crate::io::storage::{DataFile, Kind, Storage, Volume};

pub(super) struct Table {
    pub nodes: NodeList,
    /// Where the text of each node starts, and where the last ends.
    pub starts: Vec<u64>,
    /// The leaves of each zone. A larger node has an empty place.
    pub layouts: Layouts,
    pub places: Vec<Range<usize>>,
    /// The length of a row of bits.
    pub words: usize,
    /// The columns that do not lie wholly in one zone.
    pub edges: Vec<u64>,
    /// The columns with text that could not be read. They pass every test.
    pub unread: Vec<u64>,
    bits: Bits,
    is_damaged: AtomicBool,
    /// The memory that it takes, and its size with its file.
    pub resident_bytes: u64,
    pub bytes: u64,
}

enum Bits {
    Memory(MmapMut),
    /// Each row is followed by its checksum.
    Disk(Arc<DataFile>),
    Lost,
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

pub(super) fn set_bits(words: &mut [u64], bits: Range<usize>) {
    bits.for_each(|bit| words[bit / 64] |= 1 << (bit % 64));
}

impl Table {
    /// The bits go to a file of `volume`, if one is given. `None` if `stop` is set meanwhile.
    pub(super) fn build(pool: &Pool, nodes: NodeList, volume: Option<&Arc<Volume>>, stop: &AtomicBool) -> Option<Self> {
        let (geometry, count) = (Geometry::of(pool), nodes.ids().len());
        let mut starts = vec![0];
        (0..count).for_each(|index| starts.push(starts[index] + weight(nodes.node(index), geometry)));
        let (column, words) = (geometry.column as u64, starts[count].div_ceil(64 * geometry.column as u64) as usize);
        let (mut layouts, mut places) = (Layouts::new(pool), Vec::with_capacity(count));
        let (mut inner, mut unread) = (vec![0; words], vec![0; words]);
        let mut writer = ColumnWriter::new(geometry, words);
        for (index, node) in (0..count).map(|index| (index, nodes.node(index))) {
            if stop.load(Ordering::Relaxed) {
                return None;
            }
            let (start, end, before) = (starts[index], starts[index + 1], writer.text.len());
            let read = if is_zone(node, geometry) {
                set_bits(&mut inner, start.div_ceil(column) as usize..(end / column) as usize);
                places.push(layouts.add(node));
                layouts.get(places[index].clone()).read(0..node.bytes(), &mut writer.text)
            } else {
                places.push(0..0);
                parts(node, geometry).try_for_each(|seam| node.read(seam, &mut writer.text))
            };
            if read.is_err() {
                writer.text.resize(before + (end - start) as usize, 0);
                set_bits(&mut unread, (start / column) as usize..end.div_ceil(column) as usize);
            }
            writer.write_columns(false);
        }
        writer.write_columns(true);

        let bits = writer.bits.and_then(|bits| match volume {
            Some(volume) => spill(&bits, words, volume).map(Bits::Disk),
            None => Ok(Bits::Memory(bits)),
        });
        let (bits, size) = (bits.unwrap_or(Bits::Lost), (8 * words * geometry.rows()) as u64);
        let lists = layouts.shrink() + 44 * count as u64 + 16 * words as u64;
        Some(Self {
            is_damaged: AtomicBool::new(matches!(bits, Bits::Lost) || unread.iter().any(|&word| word != 0)),
            resident_bytes: lists + if matches!(bits, Bits::Memory(_)) { size } else { 0 },
            bytes: lists + size,
            edges: inner.into_iter().map(|word| !word).collect(),
            nodes,
            starts,
            layouts,
            places,
            words,
            unread,
            bits,
        })
    }

    /// The bytes of text.
    pub(super) fn len(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    pub(super) fn is_in_memory(&self) -> bool {
        matches!(self.bits, Bits::Memory(_))
    }

    /// Whether building it again might give a table that rules more out.
    pub(super) fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    /// `None` if the row cannot be read, and so nothing is known of its gram.
    #[inline]
    pub(super) fn row(&self, row: usize) -> Option<Cow<'_, [u64]>> {
        let file = match &self.bits {
            Bits::Memory(bits) => return Some(bytemuck::cast_slice(bits)[row * self.words..][..self.words].into()),
            Bits::Disk(file) => file,
            Bits::Lost => return None,
        };
        let mut words = vec![0; self.words + 1];
        let read = file.read_at((row * 8 * words.len()) as u64, bytemuck::cast_slice_mut(&mut words));
        let is_sound = read.is_ok() && words.pop() == Some(checksum(row, bytemuck::cast_slice(&words)));
        self.is_damaged.fetch_or(!is_sound, Ordering::Relaxed);
        is_sound.then_some(words.into())
    }
}

fn checksum(row: usize, bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot_with_seed(row as u64, bytes)
}

fn spill(bits: &[u8], words: usize, volume: &Arc<Volume>) -> io::Result<Arc<DataFile>> {
    let (file, mut buffer, mut written) = (volume.temporary(Kind::Tree)?, Vec::new(), 0);
    for (row, bytes) in bits.chunks(8 * words).enumerate() {
        buffer.extend_from_slice(bytes);
        buffer.extend(checksum(row, bytes).to_ne_bytes());
        if buffer.len() >= 256 << 10 || (row + 1) * bytes.len() == bits.len() {
            file.write_at(written, &buffer)?;
            written += buffer.len() as u64;
            buffer.clear();
        }
    }
    Ok(file)
}
