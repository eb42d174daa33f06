//! Where a step changed a text, without the bytes.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::replacing::Packed;
use crate::text::Edit;
use crate::text::diff::Hunk;

/// One replacement, at an offset of the text before the change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub start: u64,
    pub removed: u64,
    pub inserted: u64,
}

impl Span {
    #[inline]
    pub(super) fn new(range: &Range<u64>, inserted: u64) -> Self {
        Self { start: range.start, removed: range.end - range.start, inserted }
    }

    pub(super) fn of(edit: &Edit<'_>) -> Self {
        Self::new(&edit.range, edit.with.len() as u64)
    }

    /// The spans that undo some that are in order.
    pub(super) fn inverses(spans: &[Self]) -> impl Iterator<Item = Self> {
        let invert = |growth: &mut u64, &Span { start, removed, inserted }: &Span| {
            let start = start.wrapping_add(*growth);
            *growth = growth.wrapping_add(inserted).wrapping_sub(removed);
            Some(Span { start, removed: inserted, inserted: removed })
        };
        spans.iter().scan(0, invert)
    }

    /// The spans as edits. `inserted` is the concatenation of the bytes that they insert.
    pub(super) fn edits<'a>(spans: &[Self], mut inserted: &'a [u8]) -> Vec<Edit<'a>> {
        let edit = |span: &Span| {
            let with = inserted.split_off(..span.inserted as usize).expect("the step has its bytes");
            Edit::replace(span.start..span.start + span.removed, with)
        };
        spans.iter().map(edit).collect()
    }
}

#[derive(Clone)]
pub(super) enum StepChange {
    /// In order, and not overlapping.
    Spans(SmallVec<[Span; 1]>),
    /// Very many spans. Only marks need each; for all else, a group of neighbours counts as one span.
    Groups { groups: Box<[Span]>, packed: Arc<Packed>, is_inverse: bool },
    /// The ranges on either side of the middle offset change places.
    Swap([u64; 3]),
}

/// Where the ends of two neighbouring ranges are once they have changed places.
pub(crate) fn swapped([start, middle, end]: [u64; 3]) -> [u64; 3] {
    [start, start + (end - middle), end]
}

impl StepChange {
    pub(super) fn spans(&self) -> &[Span] {
        match self {
            Self::Spans(spans) => spans,
            Self::Groups { groups, .. } => groups,
            Self::Swap(_) => &[],
        }
    }

    /// The change that undoes this one.
    pub(super) fn inverse(&self) -> Self {
        let spans = Span::inverses(self.spans());
        match *self {
            Self::Swap(offsets) => Self::Swap(swapped(offsets)),
            Self::Spans(_) => Self::Spans(spans.collect()),
            Self::Groups { ref packed, is_inverse, .. } => {
                Self::Groups { groups: spans.collect(), packed: packed.clone(), is_inverse: !is_inverse }
            }
        }
    }

    /// The change as hunks. Of the two ranges of a swap, the shorter counts as moved.
    pub(super) fn hunks(&self) -> Vec<Hunk> {
        let hunk = |old, new| Hunk { old, new };
        match *self {
            Self::Swap([start, middle, end]) if middle - start <= end - middle => {
                vec![hunk(start..middle, start..start), hunk(end..end, end - (middle - start)..end)]
            }
            Self::Swap([start, middle, end]) => {
                vec![hunk(start..start, start..start + (end - middle)), hunk(middle..end, end..end)]
            }
            Self::Spans(_) | Self::Groups { .. } => {
                let range = |span: &Span| span.start..span.start + span.removed;
                let hunks =
                    self.spans().iter().map(range).zip(self.inverse().spans().iter().map(range).collect::<Vec<_>>());
                hunks.map(|(old, new)| hunk(old, new)).filter(|it| !it.old.is_empty() || !it.new.is_empty()).collect()
            }
        }
    }
}
