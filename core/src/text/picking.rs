//! Picking the lines that have a match out of some whole lines in memory.

use std::ops::Range;

use memchr::{memchr2, memrchr2};
use sigrope_signatures::unstable::Measure;

/// What ends a line.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breaks {
    /// LF, CRLF and a lone CR.
    Any,
    /// Only LF, as in `grep`.
    Lf,
}

impl Breaks {
    fn other_byte(self) -> u8 {
        if self == Self::Lf { b'\n' } else { b'\r' }
    }

    pub(crate) fn count(self, bytes: &[u8]) -> u64 {
        if self == Self::Lf { Measure::Feeds } else { Measure::Breaks }.of(bytes)
    }

    /// The end of the first line break.
    pub(crate) fn first_end(self, bytes: &[u8]) -> Option<usize> {
        let at = memchr2(b'\n', self.other_byte(), bytes)?;
        Some(at + 1 + usize::from(bytes[at..].starts_with(b"\r\n")))
    }

    /// The end of the last line break.
    pub(crate) fn last_end(self, bytes: &[u8]) -> Option<usize> {
        memrchr2(b'\n', self.other_byte(), bytes).map(|at| at + 1)
    }

    /// Each line, with its break.
    pub(crate) fn lines(self, bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
        self.pick(bytes, Some)
    }

    /// The lines that have a match. `find` gives the start of the first match from the start of a line on.
    pub(crate) fn pick(
        self,
        bytes: &[u8],
        mut find: impl FnMut(usize) -> Option<usize>,
    ) -> impl Iterator<Item = Range<usize>> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let found = (done < bytes.len()).then(|| find(done))??;
            // A match at the very end is on the last line, unless that has its break.
            if found == bytes.len() && self.last_end(&bytes[found - 1..]).is_some() {
                return None;
            }
            let found =
                found - usize::from(self == Self::Any && found > done && bytes[found - 1..].starts_with(b"\r\n"));
            let start = done + self.last_end(&bytes[done..found]).unwrap_or(0);
            done = self.first_end(&bytes[found..]).map_or(bytes.len(), |end| found + end);
            Some(start..done)
        })
    }
}
