//! Where a slice's bytes are. Offsets here are the source's own.

use std::ops::Range;

use sigrope_signatures::unstable::{Extent, Located, Measure};
use sigrope_signatures::{Chunk, SigString};

use super::measure::{char_start, count_in, find_in, is_inside_crlf};
use crate::base::error::Result;
use crate::text::draft::{Draft, Part};

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// A short stretch, such as one line, that needs no tree to be read.
    Flat(&'a [u8]),
    Parsed(&'a SigString),
    Draft(&'a Draft),
}

impl<'a> Source<'a> {
    #[inline(always)]
    pub(crate) fn len(self) -> u64 {
        match self {
            Self::Flat(bytes) => bytes.len() as u64,
            Self::Parsed(string) => string.len(),
            Self::Draft(draft) => draft.extent().bytes(),
        }
    }

    #[inline(always)]
    pub(crate) fn extent(self) -> Extent {
        #[inline(never)]
        fn count(bytes: &[u8]) -> Extent {
            Extent::of(bytes)
        }
        match self {
            Self::Flat(bytes) => count(bytes),
            Self::Parsed(string) => string.extent(),
            Self::Draft(draft) => draft.extent(),
        }
    }

    /// The signature, if it needs no parse.
    #[inline]
    pub(crate) fn known_string(self) -> Option<&'a SigString> {
        match self {
            Self::Flat(_) => None,
            Self::Parsed(string) => Some(string),
            Self::Draft(draft) => draft.known_signature(),
        }
    }

    /// The longest stretch at one end of `range`, which is not empty, that lies in one place.
    #[inline]
    pub(crate) fn part(self, range: Range<u64>, at_end: bool) -> Part<'a> {
        match self {
            Self::Flat(bytes) => Part::Bytes(&bytes[range.start as usize..range.end as usize]),
            Self::Parsed(string) => Part::Parsed(string, range),
            Self::Draft(draft) => draft.part(range, at_end),
        }
    }

    /// The chunk with item `index`, which must exist.
    #[inline(always)]
    pub(crate) fn locate(self, measure: Measure, index: u64) -> Result<Located<'a>> {
        match self {
            Self::Flat(bytes) => {
                Ok(Located { chunk: Chunk::borrowed(bytes), before: Extent::default(), extent: self.extent() })
            }
            Self::Parsed(string) => Ok(string.locate(measure, index)?),
            Self::Draft(draft) => draft.locate(measure, index),
        }
    }

    /// The chunk with the byte at `offset`, which must exist, and the byte's index in it.
    #[inline]
    pub(crate) fn chunk_at(self, offset: u64) -> Result<(Chunk<'a>, usize)> {
        if let Self::Flat(bytes) = self {
            return Ok((Chunk::borrowed(bytes), offset as usize));
        }
        self.locate(Measure::Bytes, offset).map(|place| (place.chunk, (offset - place.before.bytes()) as usize))
    }

    /// Whether it is known that each character is one byte. Text that may be unreadable is looked at all the same, so
    /// that its damage shows early.
    #[inline]
    fn has_only_single_bytes(self) -> bool {
        let base = match self {
            Self::Flat(_) => return false,
            Self::Parsed(string) => string,
            Self::Draft(draft) => draft.base(),
        };
        self.extent()[Measure::Chars] == self.len() && !base.has_paged()
    }

    #[inline]
    pub(crate) fn char_start(self, offset: u64) -> Result<u64> {
        if offset == 0 || offset == self.len() || self.has_only_single_bytes() {
            return Ok(offset);
        }
        self.chunk_at(offset).map(|(chunk, at)| offset - (at - char_start(&chunk, at)) as u64)
    }

    pub(crate) fn is_inside_crlf(self, offset: u64) -> Result<bool> {
        Ok(offset < self.len() && self.chunk_at(offset).map(|(chunk, at)| is_inside_crlf(&chunk, at))?)
    }

    /// How many items end at or before `offset`, or `None` if that is inside a character.
    #[inline(always)]
    pub(crate) fn count_to(self, measure: Measure, offset: u64) -> Result<Option<u64>> {
        if offset == 0 || offset == self.len() {
            return Ok(Some(if offset == 0 { 0 } else { self.extent()[measure] }));
        }
        let place = self.locate(Measure::Bytes, offset)?;
        let at = (offset - place.before.bytes()) as usize;
        Ok((char_start(&place.chunk, at) == at).then(|| place.before[measure] + count_in(&place, measure, at)))
    }

    /// Where item `index` starts, or for a line break, where it ends. The item must exist. `None`
    /// for the second half of a surrogate pair.
    #[inline(always)]
    pub(crate) fn find(self, measure: Measure, index: u64) -> Result<Option<u64>> {
        let place = self.locate(measure, index)?;
        Ok(find_in(&place, measure, index - place.before[measure]).map(|at| place.before.bytes() + at as u64))
    }
}
