//! Many edits at once.

use std::borrow::Cow;
use std::ops::Range;

use sigrope_signatures::SigString;

use super::read::resolve;
use crate::base::error::{Error, Result};
use crate::base::threads::Threads;

/// Edits this close together are cheaper to parse as one stretch than to splice apart.
const JOIN_WITHIN: u64 = 16 << 10;
/// Fewer splices than this are not worth a thread.
const GROUPS_PER_THREAD: u64 = 64;
const LONGEST_STRETCH: usize = 1 << 20;

/// One part of a transaction: a range of the text as it was before, and what takes its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit<'a> {
    pub(crate) range: Range<u64>,
    pub(crate) with: Cow<'a, [u8]>,
}

impl<'a> Edit<'a> {
    /// Replaces a range by some text or bytes. O(1).
    pub fn replace(range: Range<u64>, with: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self { range, with: Cow::Borrowed(with.as_ref()) }
    }

    /// Like [`replace`](Self::replace), but the edit keeps the bytes. O(bytes) at most.
    pub fn replace_owned(range: Range<u64>, with: impl Into<Vec<u8>>) -> Self {
        Self { range, with: Cow::Owned(with.into()) }
    }

    /// Inserts at an offset. Inserts at one offset keep the order in which they are given. O(1).
    pub fn insert(at: u64, text: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self::replace(at..at, text)
    }

    /// Removes a range. O(1).
    pub fn remove(range: Range<u64>) -> Self {
        Self::replace(range, "")
    }

    pub(crate) fn is_void(&self) -> bool {
        self.range.is_empty() && self.with.is_empty()
    }
}

/// Puts the edits in order, and checks that they lie in `len` bytes, do not overlap and leave a length that fits.
pub(crate) fn sorted<'a>(edits: impl IntoIterator<Item = Edit<'a>>, len: u64) -> Result<Vec<Edit<'a>>> {
    let mut edits: Vec<Edit<'a>> = edits.into_iter().collect();
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    let (mut before, mut new_len) = (0..0, u128::from(len));
    for edit in &edits {
        let range = resolve(edit.range.clone(), len)?;
        if range.start < before.end {
            return Err(Error::OverlappingEdits { first: before, second: range });
        }
        new_len = new_len - u128::from(range.end - range.start) + edit.with.len() as u128;
        u64::try_from(new_len).map_err(|_| Error::LengthOverflow)?;
        before = range;
    }
    Ok(edits)
}

/// Applies sorted edits. If they are many and far apart, each core applies a part to the old string, and
/// the results are spliced together: the parse is canonical, so the outcome is the same.
pub(crate) fn splice_all<'a>(
    old: &SigString,
    edits: impl Iterator<Item = (Range<u64>, &'a [u8])> + Clone + Send,
) -> Result<SigString> {
    let places = edits.clone().map(|(range, _)| range.start);
    let (count, first, last) =
        places.fold((0_usize, u64::MAX, 0), |(count, first, _), at| (count + 1, first.min(at), at));
    let groups = (last.saturating_sub(first) / JOIN_WITHIN).min(count as u64);
    if groups < 2 * GROUPS_PER_THREAD {
        return splice_in_turn(old, edits);
    }
    let threads = Threads::of(old.pool());
    let parts = (groups / GROUPS_PER_THREAD).min(threads.most() as u64) as usize;
    let part = |index: usize| edits.clone().skip(index * count.div_ceil(parts)).take(count.div_ceil(parts));
    let spliced = threads.map((0..parts).map(part), |part| splice_in_turn(old, part));
    let mut whole = old.clone();
    for (index, spliced) in spliced.into_iter().enumerate() {
        // Before its first edit a part equals the old string, and so does the result after the edits applied so far.
        let Some((Range { start, .. }, _)) = part(index).next() else { break };
        whole = whole.splice(whole.len() - (old.len() - start), &[], &spliced?, start)?;
    }
    Ok(whole)
}

/// Applies sorted edits from left to right, with one splice for each group of neighbours.
fn splice_in_turn<'a>(old: &SigString, edits: impl Iterator<Item = (Range<u64>, &'a [u8])>) -> Result<SigString> {
    let (mut edits, mut new, mut stretch) = (edits.peekable(), old.clone(), Vec::new());
    while let Some((mut range, with)) = edits.next() {
        stretch.clear();
        let is_near = |next: &(Range<u64>, &[u8]), end: u64| next.0.start - end <= JOIN_WITHIN;
        let bytes = if edits.peek().is_some_and(|next| is_near(next, range.end)) {
            stretch.extend_from_slice(with);
            while let Some((next, with)) =
                edits.next_if(|next| stretch.len() < LONGEST_STRETCH && is_near(next, range.end))
            {
                old.read(range.end..next.start, &mut stretch)?;
                stretch.extend_from_slice(with);
                range.end = next.end;
            }
            &stretch
        } else {
            with
        };
        // The text after the last edit is unchanged, so an offset there keeps its distance from the end.
        let shifted = |offset: u64| new.len() - (old.len() - offset);
        new = new.splice(shifted(range.start), bytes, &new, shifted(range.end))?;
    }
    Ok(new)
}
