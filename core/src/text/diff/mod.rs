//! The differences between two texts, found without reading what they share.

mod align;
mod comparison;
pub(crate) mod delta;
mod feed;
mod lines;
mod moves;
mod rows;
mod words;

use std::ops::Range;

use sigrope_signatures::SigString;

pub use self::comparison::{Comparison, DiffOptions};
pub use self::feed::{Change, ChangeFeed, Point};
use super::Text;
use super::picking::Breaks;
use super::read::{ReadText, Slice, Source};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};

/// The bytes of equal text added on each side of a hunk. Most lines are shorter.
const CONTEXT: u64 = 256;

/// A range of the old text, and the range of the new text that takes its place. Either may be empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Hunk {
    /// The bytes of the old text.
    pub old: Range<u64>,
    /// The bytes of the new text.
    pub new: Range<u64>,
}

impl Hunk {
    /// The same hunk for going from the new text to the old. O(1).
    #[must_use]
    pub fn reversed(&self) -> Self {
        Self { old: self.new.clone(), new: self.old.clone() }
    }
}

fn len(range: &Range<u64>) -> u64 {
    range.end - range.start
}

/// A text, a range of it, and an offset in that.
type Within<'a> = (&'a SigString, Range<u64>, u64);

/// How many bytes are equal before the two offsets, and how many from there on.
fn equal_around((a, in_a, at_a): Within<'_>, (b, in_b, at_b): Within<'_>) -> Result<(u64, u64)> {
    let before = a.common_suffix_in(in_a.start..at_a, b, in_b.start..at_b)?;
    let after = a.common_prefix_in(at_a..in_a.end, b, at_b..in_b.end)?;
    Ok((before, after))
}

impl Text {
    /// The hunks of whole lines that turn this text into `new`, in order.
    ///
    /// Shared nodes are skipped, so k scattered changes cost about O(k log n) plus O(log n) for each
    /// line of the changed leaves. A changed stretch of more than 64 MiB that shares no leaf with the other text
    /// is one hunk.
    ///
    /// ```
    /// use sigrope::Text;
    ///
    /// let hunks = Text::from("a\nb\nc\n").diff(&Text::from("a\nbee\nc\n"))?;
    /// assert_eq!((hunks.len(), &hunks[0].old, &hunks[0].new), (1, &(2..4), &(2..6)));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn diff(&self, new: &Text) -> Result<Vec<Hunk>> {
        Ok(self.diff_with(new, &DiffOptions::new())?.hunks)
    }
}

/// Like [`Text::diff`], but each hunk is as narrow as it can be without splitting a character or a CRLF. No line is
/// read whole, so a change inside a huge line costs no more than any other.
pub(crate) fn narrow_hunks(old: &Text, new: &Text, cancel: &CancelToken) -> Result<Vec<Hunk>> {
    let pair = Pair::new(old, new, cancel)?;
    let (mut hunks, mut done) = (Vec::new(), 0);
    let mut coarse = align::differences(&pair)?.into_iter().peekable();
    while let Some(Hunk { old, new }) = coarse.next() {
        // The line diff cannot match a partial line, so some equal text is included on each side.
        let next = coarse.peek().map_or(pair.old.len(), |next| old.end.midpoint(next.old.start));
        let (before, after) = (CONTEXT.min(old.start - done), CONTEXT.min(next - old.end));
        done = old.end + after;
        lines::refine(
            &pair,
            Hunk { old: old.start - before..done, new: new.start - before..new.end + after },
            &mut hunks,
        )?;
    }
    let trimmed = hunks.into_iter().filter_map(|hunk| pair.trim(hunk).transpose()).collect::<Result<_>>()?;
    pair.widen(trimmed, &CHARACTERS)
}

/// Two texts of one pool.
struct Pair {
    old: SigString,
    new: SigString,
    breaks: Breaks,
    cancel: CancelToken,
}

/// The places at which a hunk may start and end. The start and the end of a text are among them.
struct Grid {
    at_or_before: fn(Slice<'_>, u64) -> Result<u64>,
    at_or_after: fn(Slice<'_>, u64) -> Result<u64>,
}

fn character_start(text: Slice<'_>, offset: u64) -> Result<u64> {
    let offset = text.floor_char_boundary(offset)?;
    let in_crlf = 0 < offset && offset < text.len() && text.byte(offset)? == b'\n' && text.byte(offset - 1)? == b'\r';
    Ok(offset - u64::from(in_crlf))
}

const CHARACTERS: Grid = Grid {
    at_or_before: character_start,
    at_or_after: |text, mut offset| {
        while character_start(text, offset)? != offset {
            offset += 1;
        }
        Ok(offset)
    },
};

impl Pair {
    fn new(old: &Text, new: &Text, cancel: &CancelToken) -> Result<Self> {
        let new = new.string()?.in_pool(old.pool())?;
        Ok(Self { old: old.string()?.clone(), new, breaks: Breaks::Any, cancel: cancel.clone() })
    }

    fn slices(&self) -> (Slice<'_>, Slice<'_>) {
        (Slice::whole(Source::Parsed(&self.old)), Slice::whole(Source::Parsed(&self.new)))
    }

    fn lines(&self) -> &'static Grid {
        if self.breaks == Breaks::Lf { &lines::LF_LINES } else { &lines::LINES }
    }

    /// The part of two equal ranges that is whole lines in both texts, if any is.
    fn whole_lines_in(&self, Hunk { mut old, mut new }: Hunk) -> Result<Option<Hunk>> {
        let (a, b) = self.slices();
        let Grid { at_or_before, at_or_after } = self.lines();
        while let on @ 1.. = (at_or_after(a, old.start)? - old.start).max(at_or_after(b, new.start)? - new.start) {
            if on >= len(&old) {
                return Ok(None);
            }
            old.start += on;
            new.start += on;
        }
        let ends_both = old.end == a.len() && new.end == b.len();
        while !ends_both
            && let back @ 1.. = (old.end - at_or_before(a, old.end)?).max(new.end - at_or_before(b, new.end)?)
        {
            if back >= len(&old) {
                return Ok(None);
            }
            old.end -= back;
            new.end -= back;
        }
        Ok((!old.is_empty()).then_some(Hunk { old, new }))
    }

    fn go_on(&self) -> Result<()> {
        if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The hunk without what its two sides share at their ends, or `None` if they are equal.
    fn trim(&self, Hunk { mut old, mut new }: Hunk) -> Result<Option<Hunk>> {
        self.go_on()?;
        let (a, b) = (&self.old, &self.new);
        let prefix = a.common_prefix_in(old.clone(), b, new.clone())?;
        (old.start, new.start) = (old.start + prefix, new.start + prefix);
        let suffix = a.common_suffix_in(old.clone(), b, new.clone())?;
        (old.end, new.end) = (old.end - suffix, new.end - suffix);
        Ok((!old.is_empty() || !new.is_empty()).then_some(Hunk { old, new }))
    }

    /// Widens hunks over the text between them until their ends are on the grid in both texts, and
    /// joins those that then meet.
    fn widen(&self, hunks: Vec<Hunk>, grid: &Grid) -> Result<Vec<Hunk>> {
        let (a, b) = self.slices();
        let (mut hunks, mut wide) = (hunks.into_iter().peekable(), Vec::<Hunk>::new());
        while let Some(Hunk { mut old, mut new }) = hunks.next() {
            self.go_on()?;
            // The hunk before ends on the grid in both texts, so this stops there at the latest.
            while let back @ 1.. =
                (old.start - (grid.at_or_before)(a, old.start)?).max(new.start - (grid.at_or_before)(b, new.start)?)
            {
                (old.start, new.start) = (old.start - back, new.start - back);
            }
            while let on @ 1.. =
                ((grid.at_or_after)(a, old.end)? - old.end).max((grid.at_or_after)(b, new.end)? - new.end)
            {
                (old.end, new.end) = match hunks.next_if(|next| next.old.start - old.end < on) {
                    Some(next) => (next.old.end, next.new.end),
                    None => (old.end + on, new.end + on),
                };
            }
            if let Some(last) = wide.pop_if(|last| last.old.end == old.start) {
                (old.start, new.start) = (last.old.start, last.new.start);
            }
            wide.push(Hunk { old, new });
        }
        Ok(wide)
    }
}
