//! The ways to change a text. A small change goes to its draft, and a large one is a splice of signatures.

use std::ops::{Range, RangeBounds};

use triomphe::Arc;

use super::draft::{Draft, Removed};
use super::read::{ReadText, Slice, Source, resolve};
use super::{Edit, Form, Text, edit};
use crate::base::error::{Error, Result};

/// An edit that removes or inserts more than this is a splice, so that a draft keeps little alive that it has dropped.
pub(crate) const LARGEST_EDIT: u64 = 128 << 10;
/// More edits than this at once are spliced, on all cores.
const MOST_EDITS: usize = 16 << 10;
/// Copying a part of a text that is no longer than this is quicker than splicing it.
pub(super) const LONGEST_COPY: u64 = 32 << 10;
/// Plain pieces cannot be spilled, so a text that is being paged is parsed when they take this much memory.
const MOST_PLAIN_WHEN_PAGED: u64 = 1 << 20;
/// A longer text gets no draft, so that no length overflows on the way from its base to its signature.
const LONGEST_DRAFT: u64 = 1 << 61;

impl Draft {
    #[inline]
    fn edit(&mut self, range: &Range<u64>, with: &[u8], is_checked: bool, mut out: Removed<'_>) -> Result<()> {
        self.keep_utf8_if(with.is_ascii() || simdutf8::basic::from_utf8(with).is_ok());
        if self.edit_locally(range, with, out.as_deref_mut()) {
            return Ok(());
        }
        if is_checked {
            Slice::whole(Source::Draft(self)).check_range(range.clone())?;
        }
        self.keep_utf8_if(is_checked);
        self.edit_anywhere(range, with, out)
    }

    #[inline]
    fn is_too_large(&self) -> bool {
        self.plain_bytes() > MOST_PLAIN_WHEN_PAGED && super::may_be_paged(self.base())
    }
}

impl Text {
    /// Inserts text or bytes at an offset. O(log n + bytes).
    #[inline]
    pub fn insert(&mut self, at: u64, text: impl AsRef<[u8]>) -> Result<()> {
        self.replace(at..at, text)
    }

    /// Removes a range. O(log n).
    #[inline]
    pub fn remove(&mut self, range: impl RangeBounds<u64>) -> Result<()> {
        self.replace(range, "")
    }

    /// Replaces a range by text or bytes. O(1) near the last edit; otherwise O(log n) plus the new bytes.
    #[inline]
    pub fn replace(&mut self, range: impl RangeBounds<u64>, with: impl AsRef<[u8]>) -> Result<()> {
        let (range, with) = (resolve(range, self.len())?, with.as_ref());
        if self.keystroke(&range, with).is_some() { Ok(()) } else { self.edit(range, with, true, None) }
    }

    /// Makes an edit that types or deletes one plain byte where the last one ended, if that is what this is and no
    /// clone shares the draft. Returns the byte.
    #[inline(always)]
    pub(crate) fn keystroke(&mut self, range: &Range<u64>, with: &[u8]) -> Option<u8> {
        let Form::Draft(draft) = &mut self.0 else { return None };
        Arc::get_mut(draft)?.keystroke(range, with)
    }

    /// Replaces a range that lies within the text. An edit that undoes or redoes another is not `is_checked`: among
    /// invalid bytes it may well part a character.
    pub(crate) fn edit(&mut self, range: Range<u64>, with: &[u8], is_checked: bool, out: Removed<'_>) -> Result<()> {
        let size = (range.end - range.start).max(with.len() as u64);
        if size == 0 || size > LARGEST_EDIT || self.len() > LONGEST_DRAFT {
            return self.splice(&[Edit::replace(range, with)], is_checked, out);
        }
        let draft = match &mut self.0 {
            Form::Parsed(string) => Draft::new(string.clone(), &[]),
            Form::Short(short) => {
                let Some(edited) = short.edited(&range, with) else {
                    let draft = short.to_draft();
                    return self.edit_as(draft, &range, with, is_checked, out);
                };
                if let Some(out) = out {
                    out.extend_from_slice(&short.bytes()[range.start as usize..range.end as usize]);
                }
                *self = edited;
                return Ok(());
            }
            Form::Draft(draft) if draft.known_signature().is_some() || draft.is_too_large() => {
                Draft::new(draft.signature()?.clone(), &[])
            }
            Form::Draft(draft) => match Arc::get_mut(draft) {
                Some(draft) => return draft.edit(&range, with, is_checked, out),
                None => draft.fork(),
            },
        };
        self.edit_as(draft, &range, with, is_checked, out)
    }

    /// Edits a new draft of this text, and becomes that.
    #[inline]
    fn edit_as(
        &mut self,
        mut draft: Draft,
        range: &Range<u64>,
        with: &[u8],
        is_checked: bool,
        out: Removed<'_>,
    ) -> Result<()> {
        draft.edit(range, with, is_checked, out)?;
        self.0 = Form::Draft(Arc::new(draft));
        Ok(())
    }

    fn splice(&mut self, edits: &[Edit<'_>], is_checked: bool, out: Removed<'_>) -> Result<()> {
        self.inspect(edits, is_checked, out)?;
        let edits = edits.iter().filter(|edit| !edit.is_void()).map(|edit| (edit.range.clone(), &*edit.with));
        if edits.clone().next().is_some() {
            *self = Self::from_string(edit::splice_all(self.string()?, edits)?);
        }
        Ok(())
    }

    /// Checks the ends of the edits, and reads what they would remove.
    fn inspect(&self, edits: &[Edit<'_>], is_checked: bool, mut out: Removed<'_>) -> Result<()> {
        for Edit { range, .. } in edits {
            if is_checked {
                self.as_slice().check_range(range.clone())?;
            }
            if let Some(out) = out.as_mut().filter(|_| !range.is_empty()) {
                let mut chunks = self.as_slice().part(range.clone()).chunks();
                chunks.try_for_each(|chunk| chunk.map(|chunk| out.extend_from_slice(&chunk)))?;
            }
        }
        Ok(())
    }

    /// Makes all of the edits or none. Their ranges refer to the text before the call and may not
    /// overlap. O(log n) each, plus their bytes.
    pub fn apply<'a>(&mut self, edits: impl IntoIterator<Item = Edit<'a>>) -> Result<()> {
        self.apply_sorted(&edit::sorted(edits, self.len())?, true, None)
    }

    /// Whether the edits together are small enough for a draft.
    pub(crate) fn are_small(edits: &[Edit<'_>]) -> bool {
        let size = |edit: &Edit<'_>| (edit.range.end - edit.range.start).max(edit.with.len() as u64);
        edits.len() <= MOST_EDITS && edits.iter().map(size).fold(0, u64::saturating_add) <= LARGEST_EDIT
    }

    /// Like [`edit`](Self::edit), for all of some sorted edits or none.
    pub(crate) fn apply_sorted(&mut self, edits: &[Edit<'_>], is_checked: bool, out: Removed<'_>) -> Result<()> {
        if let [Edit { range, with }] = edits {
            return self.edit(range.clone(), with, is_checked, out);
        } else if !Self::are_small(edits) || self.len() > LONGEST_DRAFT {
            return self.splice(edits, is_checked, out);
        }
        self.inspect(edits, is_checked, out)?;
        // From here on only a read can fail. A clone makes the edits copy what they touch, so it is kept only then.
        let old = self.may_be_paged().then(|| self.clone());
        let made = edits.iter().rev().try_for_each(|edit| self.edit(edit.range.clone(), &edit.with, false, None));
        made.inspect_err(|_| old.into_iter().for_each(|old| *self = old))
    }

    /// The bytes of a range, if they are few and reading them cannot fail.
    fn short_copy(&self, range: Range<u64>) -> Option<Vec<u8>> {
        let is_short = range.end - range.start <= LONGEST_COPY && !self.may_be_paged();
        is_short.then(|| self.as_slice().part(range).to_vec().ok())?
    }

    /// Replaces a range by another text, however long, in O(log n).
    pub fn replace_with_text(&mut self, range: impl RangeBounds<u64>, with: &Text) -> Result<()> {
        let range = self.as_slice().check_range(range)?;
        if let Some(bytes) = with.short_copy(0..with.len()) {
            return self.edit(range, &bytes, false, None);
        }
        let old = self.string()?;
        let head = old.splice(range.start, &[], with.string()?, 0)?;
        *self = Self::from_string(head.splice(head.len(), &[], old, range.end)?);
        Ok(())
    }

    /// Adds another text at the end, in O(log n).
    pub fn append(&mut self, other: &Text) -> Result<()> {
        // A workspace with a budget or a store has its own pool. Across pools, the shorter text is copied.
        if self.pool() != other.pool() && self.len() < other.len() {
            *self = Self::from_string(self.string()?.in_pool(other.pool())?.concat(other.string()?)?);
        } else if let Some(bytes) = other.short_copy(0..other.len()) {
            self.edit(self.len()..self.len(), &bytes, false, None)?;
        } else {
            *self = Self::from_string(self.string()?.concat(other.string()?)?);
        }
        Ok(())
    }

    /// Keeps the text before `at` and returns the rest, in O(log n).
    pub fn split_off(&mut self, at: u64) -> Result<Text> {
        let tail = self.slice(at..)?.to_text()?;
        self.edit(at..self.len(), &[], false, None).map(|()| tail)
    }

    /// Moves a block to `to`, an offset in the text before the call, in O(log n).
    pub fn move_block(&mut self, block: impl RangeBounds<u64>, to: u64) -> Result<()> {
        self.swap(self.plan_move(block, to)?)
    }

    /// A move swaps two neighbouring ranges. These are their three bounds.
    pub(crate) fn plan_move(&self, block: impl RangeBounds<u64>, to: u64) -> Result<[u64; 3]> {
        let Range { start, end } = self.as_slice().check_range(block)?;
        self.as_slice().check_boundary(to)?;
        match to {
            _ if to <= start => Ok([to, start, end]),
            _ if to >= end => Ok([start, end, to]),
            _ => Err(Error::MoveIntoItself { start, end, to }),
        }
    }

    pub(crate) fn swap(&mut self, [start, middle, end]: [u64; 3]) -> Result<()> {
        let old = self.string()?;
        let head = old.splice(start, &[], old, middle)?;
        let tail = old.splice(middle, &[], old, end)?;
        *self = Self::from_string(head.splice(start + (end - middle), &[], &tail, start)?);
        Ok(())
    }
}
