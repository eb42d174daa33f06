//! A small copy of part of a text, for the regex engines to read.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::SigString;

use super::regex::CONTEXT;
use crate::base::error::{Error, Result};

/// The copy, which outlives a search so that its memory is used again.
#[derive(Default)]
pub(crate) struct Window {
    bytes: Vec<u8>,
    start: u64,
}

pub(crate) struct Reader<'a> {
    pub text: &'a SigString,
    window: &'a mut Window,
    cancelled: &'a AtomicBool,
    pub bytes_read: u64,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a SigString, window: &'a mut Window, cancelled: &'a AtomicBool) -> Self {
        window.bytes.clear();
        Self { text, window, cancelled, bytes_read: 0 }
    }

    /// Some bytes that include `wanted` and [`CONTEXT`] more on each side, as far as the text has them,
    /// and their offset. If they have to be read, `spare` more are read before and after them.
    #[inline]
    pub(crate) fn around(&mut self, wanted: Range<u64>, spare: [u64; 2]) -> Result<(&[u8], u64)> {
        let widen = |[before, after]: [u64; 2]| {
            wanted.start.saturating_sub(CONTEXT + before)
                ..wanted.end.saturating_add(CONTEXT + after).min(self.text.len())
        };
        let (needed, Window { bytes, start }) = (widen([0, 0]), &mut *self.window);
        if needed.start < *start || needed.end > *start + bytes.len() as u64 {
            if self.cancelled.load(Ordering::Relaxed) {
                return Err(Error::Cancelled);
            }
            let range = widen(spare);
            bytes.clear();
            *start = range.start;
            self.text.read(range, bytes).inspect_err(|_| bytes.clear())?;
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
