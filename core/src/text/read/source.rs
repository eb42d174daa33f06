//! Where a slice's bytes are. Offsets here are the source's own.

use sigrope_signatures::unstable::{Extent, Located, Measure};
use sigrope_signatures::{Chunk, SigString};

use super::measure::{char_start, count_in, find_in, is_inside_crlf};
use crate::base::error::Result;
use crate::text::buffer::Buffer;

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// A short stretch, such as one line, that needs no tree to be read.
    Flat(&'a [u8]),
    Stored(&'a SigString),
    Edited(&'a Buffer),
}

impl<'a> Source<'a> {
    #[inline]
    pub(super) fn len(self) -> u64 {
        if let Self::Flat(bytes) = self { bytes.len() as u64 } else { self.extent().bytes() }
    }

    #[inline]
    pub(super) fn extent(self) -> Extent {
        match self {
            Self::Flat(bytes) => Extent::of(bytes),
            Self::Stored(string) => string.extent(),
            Self::Edited(buffer) => buffer.extent(),
        }
    }

    /// The chunk with item `index`, which must exist.
    #[inline]
    pub(super) fn locate(self, measure: Measure, index: u64) -> Result<Located<'a>> {
        match self {
            Self::Flat(bytes) => {
                Ok(Located { chunk: Chunk::borrowed(bytes), before: Extent::default(), extent: self.extent() })
            }
            Self::Stored(string) => Ok(string.locate(measure, index)?),
            Self::Edited(buffer) => buffer.locate(measure, index),
        }
    }

    /// The chunk with the byte at `offset`, which must exist, and the byte's index in it.
    #[inline]
    pub(super) fn chunk_at(self, offset: u64) -> Result<(Chunk<'a>, usize)> {
        if let Self::Flat(bytes) = self {
            return Ok((Chunk::borrowed(bytes), offset as usize));
        }
        self.locate(Measure::Bytes, offset).map(|place| (place.chunk, (offset - place.before.bytes()) as usize))
    }

    #[inline]
    pub(super) fn char_start(self, offset: u64) -> Result<u64> {
        if offset == 0 || offset == self.len() {
            return Ok(offset);
        }
        self.chunk_at(offset).map(|(chunk, at)| offset - (at - char_start(&chunk, at)) as u64)
    }

    pub(super) fn is_inside_crlf(self, offset: u64) -> Result<bool> {
        Ok(offset < self.len() && self.chunk_at(offset).map(|(chunk, at)| is_inside_crlf(&chunk, at))?)
    }

    /// How many items end at or before `offset`, or `None` if that is inside a character.
    #[inline]
    pub(super) fn count_to(self, measure: Measure, offset: u64) -> Result<Option<u64>> {
        if offset == 0 || offset == self.len() {
            return Ok(Some(if offset == 0 { 0 } else { self.extent()[measure] }));
        }
        let place = self.locate(Measure::Bytes, offset)?;
        let at = (offset - place.before.bytes()) as usize;
        Ok((char_start(&place.chunk, at) == at).then(|| place.before[measure] + count_in(&place, measure, at)))
    }

    /// Where item `index` starts, or for a line break, where it ends. The item must exist. `None`
    /// for the second half of a surrogate pair.
    #[inline]
    pub(super) fn find(self, measure: Measure, index: u64) -> Result<Option<u64>> {
        let place = self.locate(measure, index)?;
        Ok(find_in(&place, measure, index - place.before[measure]).map(|at| place.before.bytes() + at as u64))
    }
}
