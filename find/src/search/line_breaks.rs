//! The line breaks that the matcher is shown.

use std::io;

use memchr::{memchr, memchr2};
use sigrope::unstable::Decoded;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LineBreaks {
    AsTheyAre,
    /// In a file without LF, each CR becomes one.
    CrFileToLf,
    /// So does each CRLF.
    AllToLf,
}

impl LineBreaks {
    pub(super) fn apply_to(self, input: &mut Decoded<'_>) -> io::Result<()> {
        if self != Self::AsTheyAre && memchr2(b'\n', 0, input.start().0).is_none() && !input.has_later_lf()? {
            input.convert_with(crs_to_lfs);
        } else if self == Self::AllToLf {
            input.convert_with(drop_crs);
        }
        Ok(())
    }
}

fn crs_to_lfs(bytes: &mut [u8]) -> usize {
    bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    bytes.len()
}

/// Turns each CRLF into LF, and returns the new length.
pub(super) fn drop_crs(bytes: &mut [u8]) -> usize {
    let (mut from, mut to) = (0, 0);
    while let Some(end) = memchr(b'\r', &bytes[from..]).map(|at| from + at + 1) {
        let is_crlf = bytes.get(end) == Some(&b'\n');
        bytes.copy_within(from..end, to);
        to += end - from - usize::from(is_crlf);
        from = end;
    }
    if from != to {
        bytes.copy_within(from.., to);
    }
    to + bytes.len() - from
}
