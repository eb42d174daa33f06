//! The bits of one table: a row for each gram's hash and a column for each 4 KiB of text. They are in memory, in a
//! file, or both.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use twox_hash::XxHash3_64;

use super::geometry::Geometry;
use super::memory::Zeroed;
use crate::base::codec::{Reader, Writer};
use crate::io::storage::{DataFile, Storage, damaged};

const AT_ONCE: usize = 256 << 10;

/// Where the text of a node lies among the columns.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub start: u64,
    pub end: u64,
    /// Whether that is all of its text, and not just its seams.
    pub is_zone: bool,
}

pub(crate) struct Matrix {
    geometry: Geometry,
    /// The bytes of text.
    pub len: u64,
    /// The length of a row.
    pub words: usize,
    /// The columns that do not lie wholly in one zone.
    pub edges: Vec<u64>,
    /// The columns with text that could not be read, or with tokens that are too long. They pass every test.
    pub unknown: Vec<u64>,
    pub memory: Option<Zeroed>,
    /// Each row is followed by its checksum.
    pub file: Option<Arc<DataFile>>,
    is_damaged: AtomicBool,
}

pub(super) fn set_bits(words: &mut [u64], bits: Range<usize>) {
    bits.for_each(|bit| words[bit / 64] |= 1 << (bit % 64));
}

fn checksum(row: usize, bytes: &[u8]) -> [u8; 8] {
    XxHash3_64::oneshot_with_seed(row as u64, bytes).to_le_bytes()
}

impl Matrix {
    /// A matrix that has no bits yet.
    pub(super) fn new(geometry: Geometry, len: u64, spans: impl Iterator<Item = Span>) -> Self {
        let (column, words) = (geometry.column as u64, len.div_ceil(64 * geometry.column as u64) as usize);
        let mut inner = vec![0; words];
        for span in spans.filter(|span| span.is_zone) {
            set_bits(&mut inner, span.start.div_ceil(column) as usize..(span.end / column) as usize);
        }
        let (edges, unknown) = (inner.into_iter().map(|word| !word).collect(), vec![0; words]);
        Self { geometry, len, words, edges, unknown, memory: None, file: None, is_damaged: false.into() }
    }

    /// The size of the bits.
    pub(super) fn bytes(&self) -> u64 {
        (8 * self.words * self.geometry.rows()) as u64
    }

    /// Whether building it again might give one that rules more out.
    pub(crate) fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    pub(crate) fn mark_damaged(&self) {
        self.is_damaged.store(true, Ordering::Relaxed);
    }

    /// `None` if the row cannot be read, and so nothing is known of its gram.
    #[inline]
    pub(super) fn row(&self, row: usize) -> Option<Cow<'_, [u64]>> {
        if let Some(bits) = &self.memory {
            return Some(bytemuck::cast_slice(bits)[row * self.words..][..self.words].into());
        }
        let mut words = vec![0_u64; self.words + 1];
        let read = self.file.as_ref()?.read_at((row * 8 * words.len()) as u64, bytemuck::cast_slice_mut(&mut words));
        let is_sound =
            read.is_ok() && words.pop().map(u64::to_ne_bytes) == Some(checksum(row, bytemuck::cast_slice(&words)));
        self.is_damaged.fetch_or(!is_sound, Ordering::Relaxed);
        is_sound.then(|| words.into_iter().map(u64::from_le).collect())
    }

    /// Copies the bits from memory to an empty file.
    pub(super) fn write(&mut self, file: Arc<DataFile>) -> io::Result<()> {
        let (mut buffer, mut written) = (Vec::new(), 0);
        let bits: &[u64] = bytemuck::cast_slice(self.memory.as_ref().ok_or(io::ErrorKind::OutOfMemory)?);
        for (row, words) in bits.chunks(self.words).enumerate() {
            let start = buffer.len();
            buffer.extend(words.iter().flat_map(|word| word.to_le_bytes()));
            buffer.extend(checksum(row, &buffer[start..]));
            if buffer.len() >= AT_ONCE || row + 1 == self.geometry.rows() {
                file.write_at(written, &buffer)?;
                written += buffer.len() as u64;
                buffer.clear();
            }
        }
        self.file = Some(file);
        Ok(())
    }

    /// Reads every row of the file, if there is one, and checks its checksum.
    pub(crate) fn verify(&self) -> io::Result<()> {
        let (Some(file), row_len, mut buffer) = (&self.file, 8 * (self.words + 1), Vec::new()) else { return Ok(()) };
        let (rows, step) = (self.geometry.rows(), AT_ONCE.div_ceil(row_len));
        for first in (0..rows).step_by(step) {
            buffer.resize(step.min(rows - first) * row_len, 0);
            file.read_at((first * row_len) as u64, &mut buffer)?;
            let is_sound = |(bytes, row): (&[u8], usize)| bytes.ends_with(&checksum(row, &bytes[..row_len - 8]));
            if !buffer.chunks(row_len).zip(first..).all(is_sound) {
                return Err(damaged(file.name));
            }
        }
        Ok(())
    }

    /// Writes what has to be stored beside the file: the span and the record of each node, in order.
    pub(crate) fn write_header(&self, nodes: &[(Span, u32)], out: &mut Writer) {
        out.number(self.len);
        out.count(nodes.len());
        let mut end = 0;
        for &(span, record) in nodes {
            out.numbers([span.start - end, (span.end - span.start) << 1 | u64::from(span.is_zone), record.into()]);
            end = span.end;
        }
    }

    /// Opens the matrix in `file`, and gives its nodes. `None` if the header is invalid or not that of the file.
    pub(crate) fn open(
        header: &mut Reader<'_>,
        geometry: Geometry,
        file: Arc<DataFile>,
    ) -> Option<(Self, Vec<(Span, u32)>)> {
        let (len, mut last) = (header.number::<u64>().filter(|&len| len > 0)?, 0_u64);
        let size = (len.div_ceil(64 * geometry.column as u64) + 1).checked_mul(8 * geometry.rows() as u64)?;
        file.size().ok().filter(|&present| present >= size)?;
        let nodes: Vec<(Span, u32)> = header.list(|header| {
            let (start, shape) = (last.checked_add(header.number()?)?, header.number::<u64>()?);
            last = start.checked_add(shape >> 1).filter(|&end| start < end && end <= len)?;
            Some((Span { start, end: last, is_zone: shape & 1 == 1 }, header.number()?))
        })?;
        Some((Self { file: Some(file), ..Self::new(geometry, len, nodes.iter().map(|&(span, _)| span)) }, nodes))
    }
}
