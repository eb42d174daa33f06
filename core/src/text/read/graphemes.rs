//! Extended grapheme clusters, found in a small copy of the text around an offset.

use std::iter::FusedIterator;

use unicode_segmentation::GraphemeCursor;

use super::chunks::iterator;
use super::{ReadText, Slice};
use crate::base::error::Result;

const FIRST_REACH: u64 = 128;

/// Part of a slice as a `str`, with a control character of the same length for each invalid part.
#[derive(Clone, Default)]
pub(super) struct Context {
    start: u64,
    text: String,
}

impl Context {
    /// `floor` is a boundary at or before `offset`; nothing before it is looked at.
    pub(super) fn boundary_after(&mut self, slice: Slice<'_>, floor: u64, offset: u64) -> Result<u64> {
        Ok(self
            .ask(slice, floor, offset, |cursor, text, start| cursor.next_boundary(text, start).ok())?
            .unwrap_or(offset))
    }

    pub(super) fn boundary_before(&mut self, slice: Slice<'_>, floor: u64, offset: u64) -> Result<u64> {
        Ok(self
            .ask(slice, floor, offset, |cursor, text, start| cursor.prev_boundary(text, start).ok())?
            .unwrap_or(offset))
    }

    /// Asks `question` with more and more of the text, until it has an answer.
    fn ask(
        &mut self,
        slice: Slice<'_>,
        floor: u64,
        offset: u64,
        question: impl Fn(&mut GraphemeCursor, &str, usize) -> Option<Option<usize>>,
    ) -> Result<Option<u64>> {
        let mut reach = FIRST_REACH;
        loop {
            let (start, end) = (self.start.max(floor), self.start + self.text.len() as u64);
            if (start < offset || start == floor && start == offset)
                && (offset < end || end == slice.len() && end == offset)
            {
                let text = &self.text[(start - self.start) as usize..];
                // `GraphemeCursor` is given a length with one extra byte on each side where the text continues.
                let (lead, trail) = (usize::from(start > floor), usize::from(end < slice.len()));
                let mut cursor = GraphemeCursor::new(lead + (offset - start) as usize, lead + text.len() + trail, true);
                if let Some(answer) = question(&mut cursor, text, lead) {
                    return Ok(answer.map(|boundary| start + (boundary - lead) as u64));
                }
            }
            self.start = slice.floor_char_boundary(offset.saturating_sub(reach).max(floor))?;
            let end = slice.floor_char_boundary(offset.saturating_add(reach).min(slice.len()))?;
            self.text.clear();
            for part in slice.part(self.start..end).to_vec()?.utf8_chunks() {
                self.text.push_str(part.valid());
                self.text.push_str(["", "\u{1}", "\u{80}", "\u{2028}"][part.invalid().len()]);
            }
            reach = reach.saturating_mul(4);
        }
    }
}

/// The grapheme clusters of a text, from either end. See [`ReadText::graphemes`].
#[derive(Clone)]
#[must_use]
pub struct Graphemes<'a> {
    slice: Slice<'a>,
    front: u64,
    back: u64,
    context: Context,
}

impl<'a> Graphemes<'a> {
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self { slice, front: 0, back: slice.len(), context: Context::default() }
    }

    fn step(&mut self, backwards: bool) -> Option<Result<Slice<'a>>> {
        let Self { slice, front, back, context } = self;
        if front >= back {
            return None;
        }
        let range = match backwards {
            true => context.boundary_before(*slice, *front, *back).map(|start| start..std::mem::replace(back, start)),
            false => context.boundary_after(*slice, *front, *front).map(|end| std::mem::replace(front, end)..end),
        };
        Some(range.map(|range| slice.part(range)).inspect_err(|_| *back = 0))
    }
}

iterator!(Graphemes, Slice<'a>);
