//! A stored text with the edit buffer in front of it.

use std::ops::Range;
use std::sync::OnceLock;

use sigrope_signatures::unstable::{Extent, Located, Measure};

use super::edit::splice_all;
use super::patches::{Part, Patches};
use super::read::{Slice, Source, char_start};
use super::{Edit, Text};
use crate::base::error::{Error, Result, Unit};

/// Keystrokes in more places than this flush the buffer first, which bounds the cost of a flush.
const MOST_PATCHES: usize = 512;
/// An edit that removes or inserts more than this goes straight to the stored text.
pub(crate) const LARGEST_EDIT: u64 = 128 << 10;

pub(crate) struct Buffer {
    base: Text,
    patches: Patches,
    /// The base with the patches spliced in, computed on demand. The next edit adopts it.
    flushed: OnceLock<Text>,
}

/// Checks that neither end of `range`, which is `inside` of `bytes`, is inside a character.
#[inline]
fn check_ends(bytes: &[u8], inside: &Range<usize>, range: &Range<u64>) -> Result<()> {
    for (at, offset) in [(inside.start, range.start), (inside.end, range.end)] {
        if at < bytes.len() && char_start(bytes, at) != at {
            return Err(Error::InsideCharacter { offset, unit: Unit::Byte });
        }
    }
    Ok(())
}

impl Buffer {
    pub(crate) fn new(base: Text) -> Self {
        Self { patches: Patches::new(base.string()), base, flushed: OnceLock::new() }
    }

    #[inline]
    pub(crate) fn extent(&self) -> Extent {
        self.patches.extent()
    }

    /// The text as of the last flush.
    #[inline]
    pub(crate) fn stored(&self) -> &Text {
        self.flushed.get().unwrap_or(&self.base)
    }

    #[inline]
    fn is_flushed(&self) -> bool {
        self.patches.count() == 0 || self.flushed.get().is_some()
    }

    #[inline]
    pub(crate) fn as_slice(&self) -> Slice<'_> {
        Slice::whole(if self.patches.count() == 0 { Source::Stored(self.base.string()) } else { Source::Edited(self) })
    }

    pub(crate) fn locate(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        self.patches.locate(self.base.string(), measure, index)
    }

    pub(crate) fn part(&self, range: Range<u64>, at_end: bool) -> Part<'_> {
        self.patches.part(self.base.string(), range, at_end)
    }

    /// Flushes the buffer, unless that is done.
    pub(crate) fn snapshot(&self) -> Result<&Text> {
        if self.is_flushed() {
            return Ok(self.stored());
        }
        let text = Text::from_string(splice_all(self.base.string(), self.patches.edits())?);
        Ok(self.flushed.get_or_init(|| text))
    }

    #[inline]
    fn adopt_flushed(&mut self) {
        if let Some(text) = self.flushed.take() {
            *self = Self::new(text);
        }
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        self.snapshot()?;
        self.adopt_flushed();
        Ok(())
    }

    /// See [`Patches::keystroke`].
    #[inline]
    pub(crate) fn keystroke(&mut self, range: &Range<u64>, with: &[u8]) -> Option<u8> {
        if self.flushed.get().is_some() { None } else { self.patches.keystroke(range, with) }
    }

    /// Brings `range` into the buffer, and checks that its ends are not inside characters. Returns its bytes.
    #[inline]
    pub(crate) fn open(&mut self, range: &Range<u64>) -> Result<&[u8]> {
        self.adopt_flushed();
        if !self.patches.enter(range) {
            if self.patches.count() >= MOST_PATCHES {
                self.flush()?;
            }
            self.patches.cover(self.base.string(), range)?;
        }
        let (bytes, inside) = self.patches.reach(range);
        check_ends(bytes, &inside, range)?;
        Ok(&bytes[inside])
    }

    /// Replaces the range that was just opened.
    #[inline]
    pub(crate) fn replace_opened(&mut self, range: &Range<u64>, with: &[u8]) {
        self.patches.replace(range, with);
    }

    fn cover(&mut self, range: &Range<u64>) -> Result<()> {
        if self.patches.enter(range) { Ok(()) } else { self.patches.cover(self.base.string(), range) }
    }

    /// Makes all of some sorted edits or none, and appends what they remove to `removed`. An edit that
    /// undoes or redoes another is not `checked`: among invalid bytes it may well part a character.
    pub(crate) fn apply(&mut self, edits: &[Edit<'_>], checked: bool, removed: &mut impl Extend<u8>) -> Result<()> {
        self.adopt_flushed();
        // A patch put among many others moves them all. The same cursors again need no new patches.
        if self.patches.count() >= MOST_PATCHES
            && edits.iter().filter(|edit| self.patches.holder(&edit.range).is_none()).count() > edits.len() / 16
        {
            self.flush()?;
        }
        for edit in edits {
            let (bytes, inside) = match self.patches.peek(&edit.range) {
                Some(found) => found,
                None => {
                    self.cover(&edit.range)?;
                    self.patches.reach(&edit.range)
                }
            };
            if checked {
                check_ends(bytes, &inside, &edit.range)?;
            }
            removed.extend(bytes[inside].iter().copied());
        }
        // Every byte near an edit is now in a patch, so nothing more is read and nothing can fail.
        for edit in edits.iter().rev() {
            self.cover(&edit.range)?;
            self.patches.reach(&edit.range);
            self.patches.replace(&edit.range, &edit.with);
        }
        Ok(())
    }
}
