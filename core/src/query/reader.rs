//! A flat view of part of a text, for the matchers to read.
//!
//! Where the leaves lie side by side in memory it is borrowed. Elsewhere it is a small copy that joins them, so a
//! matcher never meets a boundary.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::Layout;

use super::reach::{CONTEXT, Reach};
use crate::base::error::{Error, Result};

/// A text that can be read anywhere.
pub(crate) trait Bytes {
    fn len(&self) -> u64;
    /// The leaf window, by which the steps of a search are scaled.
    fn window(&self) -> u16;
    fn append_to(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()>;
}

impl Bytes for SigString {
    fn len(&self) -> u64 {
        self.len()
    }

    fn window(&self) -> u16 {
        self.pool().least_window()
    }

    fn append_to(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        Ok(self.read(range, out)?)
    }
}

/// The copy, which outlives a search so that its memory is used again.
#[derive(Default)]
pub(crate) struct Scratch {
    bytes: Vec<u8>,
    start: u64,
}

type PlacedLayout<'a> = (Range<u64>, Layout<'a>);

pub(crate) struct Reader<'a> {
    text: &'a dyn Bytes,
    pub len: u64,
    scratch: &'a mut Scratch,
    /// The leaves of one stretch of the text and of the one before, which are quicker to read than the rest.
    layout: PlacedLayout<'a>,
    earlier_layout: PlacedLayout<'a>,
    /// The last view that was borrowed, and its offset.
    borrowed: (&'a [u8], u64),
    cancelled: &'a AtomicBool,
    pub bytes_read: u64,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a dyn Bytes, scratch: &'a mut Scratch, cancelled: &'a AtomicBool) -> Self {
        scratch.bytes.clear();
        let (layout, earlier_layout) = Default::default();
        Self { text, len: text.len(), scratch, layout, earlier_layout, borrowed: (&[], 0), cancelled, bytes_read: 0 }
    }

    #[inline]
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        check(self.cancelled)
    }

    pub(crate) fn window(&self) -> u16 {
        self.text.window()
    }

    /// Takes the layout of the node that stands at `place`.
    pub(crate) fn set_layout(&mut self, place: Range<u64>, layout: Layout<'a>) {
        self.earlier_layout = std::mem::replace(&mut self.layout, (place, layout));
    }

    pub(crate) fn has_layout_for(&self, range: &Range<u64>) -> bool {
        self.layout.0.start <= range.start && range.end <= self.layout.0.end
    }

    /// Where the byte at `offset` is in memory, if the layout tells.
    #[inline]
    pub(crate) fn address(&self, offset: u64) -> Option<usize> {
        let (place, layout) = &self.layout;
        place.contains(&offset).then(|| layout.address(offset - place.start))?
    }

    /// Where to end a step over `starts`, which reads `beyond` more bytes, so that little is copied: before the end
    /// of the long flat stretch that it starts in, or else just inside the next.
    #[inline]
    pub(crate) fn step_end(&self, starts: Range<u64>, beyond: u64) -> u64 {
        let ((place, layout), after) = (&self.layout, beyond + CONTEXT);
        let in_layout = |offset: u64| offset.saturating_add(after).saturating_sub(place.start);
        let end = layout.flat_stretch(in_layout(starts.start)..in_layout(starts.end), 16 * after).map_or(
            starts.end,
            |flat| {
                let first = place.start + flat.start + CONTEXT;
                if first <= starts.start { place.start + flat.end - after } else { first }
            },
        );
        end.min(starts.end)
    }

    /// Like [`view`](Self::view), with `context` more bytes on each side as far as the text has them.
    #[inline]
    pub(crate) fn around(&mut self, wanted: Range<u64>, context: u64, spare: [u64; 2]) -> Result<(&[u8], u64)> {
        self.view(wanted.start.saturating_sub(context)..wanted.end.saturating_add(context).min(self.len), spare)
    }

    /// Some bytes that include `needed`, and their offset. If they have to be read, up to `spare` more are read
    /// before and after them.
    #[inline]
    fn view(&mut self, needed: Range<u64>, [before, after]: [u64; 2]) -> Result<(&[u8], u64)> {
        let covers = |len: usize, start: u64| start <= needed.start && needed.end <= start + len as u64;
        if covers(self.borrowed.0.len(), self.borrowed.1) {
            return Ok(self.borrowed);
        }
        if !covers(self.scratch.bytes.len(), self.scratch.start) {
            check(self.cancelled)?;
            let (place, layout) = &self.layout;
            let bounds = if self.has_layout_for(&needed) { place.clone() } else { 0..self.len };
            let range =
                needed.start.saturating_sub(before).max(bounds.start)..needed.end.saturating_add(after).min(bounds.end);
            let flat = needed.start.checked_sub(place.start).and_then(|offset| layout.flat_bytes(offset));
            let flat = flat.map(|(bytes, start)| (bytes, place.start + start));
            if let Some((bytes, start)) = flat.filter(|&(bytes, start)| covers(bytes.len(), start)) {
                let part = range.start.saturating_sub(start) as usize..bytes.len().min((range.end - start) as usize);
                self.bytes_read += part.len() as u64;
                self.borrowed = (&bytes[part.clone()], start + part.start as u64);
                return Ok(self.borrowed);
            }
            let Scratch { bytes, start } = &mut *self.scratch;
            bytes.clear();
            *start = range.start;
            read(self.text, &[&self.layout, &self.earlier_layout], range, bytes).inspect_err(|_| bytes.clear())?;
            self.bytes_read += bytes.len() as u64;
        }
        Ok((&self.scratch.bytes, self.scratch.start))
    }

    /// Exactly the bytes in `range`.
    pub(crate) fn bytes(&mut self, range: Range<u64>, spare: [u64; 2]) -> Result<&[u8]> {
        let (bytes, start) = self.view(range.clone(), spare)?;
        Ok(&bytes[(range.start - start) as usize..(range.end - start) as usize])
    }

    /// The offset of the first or the last byte in `range` that passes `test`.
    pub(crate) fn seek(&mut self, range: Range<u64>, last: bool, test: impl Fn(u8) -> bool) -> Result<Option<u64>> {
        let test = |&byte: &u8| test(byte);
        self.seek_by(range, last, |bytes| if last { bytes.iter().rposition(test) } else { bytes.iter().position(test) })
    }

    /// The same for a barrier, by the vector scan.
    pub(crate) fn seek_barrier(&mut self, range: Range<u64>, last: bool, reach: Reach) -> Result<Option<u64>> {
        self.seek_by(range, last, |bytes| reach.find_barrier(bytes, last))
    }

    /// It reads in growing steps, and gives each to `find`.
    fn seek_by(
        &mut self,
        mut range: Range<u64>,
        last: bool,
        find: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Option<u64>> {
        let mut step = 1;
        while !range.is_empty() {
            let len = step.min(range.end - range.start);
            let part = if last { range.end - len..range.end } else { range.start..range.start + len };
            if let Some(at) = find(self.bytes(part.clone(), [96, 96])?) {
                return Ok(Some(part.start + at as u64));
            }
            range = if last { range.start..part.start } else { part.end..range.end };
            step = (8 * step).min(64 << 10);
        }
        Ok(None)
    }
}

fn read(text: &dyn Bytes, layouts: &[&PlacedLayout<'_>], range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
    let Some(((place, layout), others)) = layouts.split_first().filter(|_| !range.is_empty()) else {
        return text.append_to(range, out);
    };
    let inside = range.start.max(place.start)..range.end.min(place.end);
    if inside.is_empty() {
        return read(text, others, range, out);
    }
    read(text, others, range.start..inside.start, out)?;
    layout.read(inside.start - place.start..inside.end - place.start, out)?;
    read(text, others, inside.end..range.end, out)
}

#[inline]
fn check(cancelled: &AtomicBool) -> Result<()> {
    if cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}
