//! Suffix pointers: positions in the tree's strings laid end to end, each followed by an end mark. A
//! deleted string leaves a gap.

use std::io;
use std::sync::OnceLock;

use crate::prefetch::prefetch;

use crate::Strings;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pointer(pub u32);

const LOOKUP_STEP: usize = 2048;

/// Turns a pointer into a string's number and an offset: in O(log n), or with the lookup table in O(1) for strings of
/// the usual length.
#[derive(Clone, Default)]
pub(crate) struct Pointers {
    starts: Vec<u32>,
    lens: Vec<u32>,
    /// The last string that starts at or before each multiple of `LOOKUP_STEP`, or else the first.
    lookup: OnceLock<Vec<u32>>,
    end: u32,
    text_bytes: u32,
}

impl Pointers {
    pub(crate) fn new(strings: &impl Strings) -> io::Result<Self> {
        let mut pointers = Self::default();
        (0..strings.count()).try_for_each(|number| pointers.push(0, strings.len_of(number))).map(|()| pointers)
    }

    pub(crate) fn reserve(&mut self, strings: usize) {
        self.starts.reserve_exact(strings);
        self.lens.reserve_exact(strings);
    }

    /// Adds a string, `gap` positions after the end mark of the last.
    #[inline]
    pub(crate) fn push(&mut self, gap: u32, len: u64) -> io::Result<()> {
        let start = u64::from(self.end) + u64::from(gap);
        // The suffix sorter counts in `i32`.
        if start.saturating_add(len) >= i32::MAX as u64 {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "one index tree holds at most 2 GiB of text"));
        }
        self.lookup.take();
        self.end = (start + len + 1) as u32;
        self.starts.push(start as u32);
        self.lens.push(len as u32);
        self.text_bytes += len as u32;
        Ok(())
    }

    /// Builds the lookup table, in O(n). That pays only if many pointers are to be resolved.
    pub(crate) fn build_lookup(&self) {
        self.lookup.get_or_init(|| {
            let mut lookup = Vec::with_capacity((self.end as usize).div_ceil(LOOKUP_STEP));
            for (number, &next) in (0..).zip(self.starts.iter().skip(1).chain([&self.end])) {
                lookup.resize((next as usize).div_ceil(LOOKUP_STEP), number);
            }
            lookup
        });
    }

    /// The same pointers for the strings that `keeps` picks by number.
    pub(crate) fn retain(&self, keeps: impl Fn(usize) -> bool) -> Self {
        let mut kept = Self::default();
        for number in (0..self.lens.len()).filter(|&number| keeps(number)) {
            kept.push(self.starts[number] - kept.end, self.lens[number].into()).expect("they fitted before");
        }
        kept
    }

    /// One more than the last pointer.
    pub(crate) fn end(&self) -> u32 {
        self.end
    }

    pub(crate) fn text_bytes(&self) -> u32 {
        self.text_bytes
    }

    pub(crate) fn lens(&self) -> &[u32] {
        &self.lens
    }

    #[inline]
    pub(crate) fn to(&self, number: usize, offset: usize) -> Pointer {
        Pointer(self.starts[number] + offset as u32)
    }

    #[inline]
    pub(crate) fn prefetch(&self, Pointer(pointer): Pointer) {
        self.lookup.get().inspect(|all| prefetch(&all[..], pointer as usize / LOOKUP_STEP));
    }

    /// The string and the offset in it, unless the pointer is to no suffix.
    #[inline(always)]
    pub(crate) fn resolve(&self, Pointer(pointer): Pointer) -> Option<(usize, usize)> {
        let (lookup, step) = (self.lookup.get().map_or(&[][..], Vec::as_slice), pointer as usize / LOOKUP_STEP);
        let first = lookup.get(step).map_or(0, |&first| first as usize);
        if let Some(offset) = pointer.checked_sub(*self.starts.get(first)?).filter(|&offset| offset < self.lens[first])
        {
            return Some((first, offset as usize));
        }
        let last = lookup.get(step + 1).map_or(self.starts.len() - 1, |&last| last as usize);
        let number = first + self.starts[first + 1..=last].partition_point(|&start| start <= pointer);
        let offset = pointer.checked_sub(self.starts[number]).filter(|&offset| offset < self.lens[number])?;
        Some((number, offset as usize))
    }
}
