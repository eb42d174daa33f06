//! Suffix pointers: positions in the tree's strings laid end to end, each followed by an end mark.

use std::io;

use sigrope_signatures::find::prefetch;

use super::Strings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pointer(pub u32);

const SIGNPOST_EVERY: usize = 2048;

/// Turns a pointer into a string's number and an offset, in O(1) for strings of the usual length.
pub(super) struct Pointers {
    /// Where each string starts, and then the end.
    starts: Vec<u32>,
    /// The string at each multiple of `SIGNPOST_EVERY`, and then the last string.
    signposts: Vec<u32>,
}

impl Pointers {
    pub(super) fn new(strings: &impl Strings) -> io::Result<Self> {
        let (mut starts, mut signposts, mut end) = (vec![0], Vec::new(), 0);
        for number in 0..strings.count() {
            end += strings.len_of(number) + 1;
            // The suffix sorter counts in `i32`.
            if end > i32::MAX as u64 {
                return Err(io::Error::new(io::ErrorKind::InvalidInput, "one index tree holds at most 2 GiB of text"));
            }
            starts.push(end as u32);
            signposts.resize((end as usize).div_ceil(SIGNPOST_EVERY), number as u32);
        }
        signposts.push(strings.count().saturating_sub(1) as u32);
        Ok(Self { starts, signposts })
    }

    /// One more than the last pointer.
    pub(super) fn end(&self) -> u32 {
        self.starts[self.starts.len() - 1]
    }

    #[inline]
    pub(super) fn prefetch(&self, Pointer(pointer): Pointer) {
        prefetch(self.signposts.as_ptr().wrapping_add(pointer as usize / SIGNPOST_EVERY));
    }

    #[inline]
    pub(super) fn resolve(&self, Pointer(pointer): Pointer) -> Option<(usize, usize)> {
        let &[first, last] = self.signposts.get(pointer as usize / SIGNPOST_EVERY..)?.first_chunk()?;
        let number =
            first as usize + self.starts[first as usize + 1..=last as usize].partition_point(|&start| start <= pointer);
        (pointer < self.end()).then(|| (number, (pointer - self.starts[number]) as usize))
    }
}
