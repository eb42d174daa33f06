//! A small copy of part of a text, for the matchers to read.
//!
//! Copying joins the leaves, so a matcher never meets a boundary. The copy stays in the processor's cache.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::Row;

use super::reach::CONTEXT;
use crate::base::error::{Error, Result};

/// The copy, which outlives a search so that its memory is used again.
#[derive(Default)]
pub(crate) struct Scratch {
    bytes: Vec<u8>,
    start: u64,
}

pub(crate) struct Reader<'a> {
    pub text: &'a SigString,
    scratch: &'a mut Scratch,
    /// The leaves of one stretch of the text, which is quicker to read than the rest.
    row: (Range<u64>, Row<'a>),
    cancelled: &'a AtomicBool,
    pub bytes_read: u64,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a SigString, scratch: &'a mut Scratch, cancelled: &'a AtomicBool) -> Self {
        scratch.bytes.clear();
        Self { text, scratch, row: Default::default(), cancelled, bytes_read: 0 }
    }

    #[inline]
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        check(self.cancelled)
    }

    /// Takes the row of the node that stands at `place`.
    pub(crate) fn set_row(&mut self, place: Range<u64>, row: Row<'a>) {
        self.row = (place, row);
    }

    pub(crate) fn has_row_for(&self, range: &Range<u64>) -> bool {
        self.row.0.start <= range.start && range.end <= self.row.0.end
    }

    /// Starts loading the part of `range` that is in the row.
    #[inline]
    pub(crate) fn prefetch(&self, range: Range<u64>) {
        let (place, row) = &self.row;
        if place.contains(&range.start) {
            row.prefetch(range.start - place.start..range.end - place.start);
        }
    }

    /// Some bytes that include `wanted` and [`CONTEXT`] more on each side, as far as the text has them,
    /// and their offset. If they have to be read, `spare` more are read before and after them.
    #[inline]
    pub(crate) fn around(&mut self, wanted: Range<u64>, spare: [u64; 2]) -> Result<(&[u8], u64)> {
        let widen = |[before, after]: [u64; 2]| {
            wanted.start.saturating_sub(CONTEXT + before)
                ..wanted.end.saturating_add(CONTEXT + after).min(self.text.len())
        };
        let (needed, Scratch { bytes, start }) = (widen([0, 0]), &mut *self.scratch);
        if needed.start < *start || needed.end > *start + bytes.len() as u64 {
            check(self.cancelled)?;
            let range = widen(spare);
            bytes.clear();
            *start = range.start;
            read(self.text, &self.row, range, bytes).inspect_err(|_| bytes.clear())?;
            self.bytes_read += bytes.len() as u64;
        }
        Ok((bytes, *start))
    }

    /// Exactly the bytes in `range`.
    pub(crate) fn bytes(&mut self, range: Range<u64>, spare: [u64; 2]) -> Result<&[u8]> {
        let (bytes, start) = self.around(range.clone(), spare)?;
        Ok(&bytes[(range.start - start) as usize..(range.end - start) as usize])
    }

    /// The offset of the first or the last byte in `range` that passes `test`. It reads in growing steps.
    pub(crate) fn seek(&mut self, mut range: Range<u64>, last: bool, test: impl Fn(u8) -> bool) -> Result<Option<u64>> {
        let mut step = 1;
        while !range.is_empty() {
            let len = step.min(range.end - range.start);
            let part = if last { range.end - len..range.end } else { range.start..range.start + len };
            let mut bytes = self.bytes(part.clone(), [96, 96])?.iter();
            if let Some(at) =
                if last { bytes.rposition(|&byte| test(byte)) } else { bytes.position(|&byte| test(byte)) }
            {
                return Ok(Some(part.start + at as u64));
            }
            range = if last { range.start..part.start } else { part.end..range.end };
            step = (8 * step).min(64 << 10);
        }
        Ok(None)
    }
}

fn read(text: &SigString, (place, row): &(Range<u64>, Row<'_>), range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
    let inside = range.start.max(place.start)..range.end.min(place.end);
    if inside.is_empty() {
        return Ok(text.read(range, out)?);
    }
    text.read(range.start..inside.start, out)?;
    row.read(inside.start - place.start..inside.end - place.start, out)?;
    Ok(text.read(inside.end..range.end, out)?)
}

#[inline]
fn check(cancelled: &AtomicBool) -> Result<()> {
    if cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}
