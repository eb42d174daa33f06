//! Picking lines out of a file as it streams by, which is several times quicker than making a text of it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use memchr::{memchr, memrchr};
use sigrope_signatures::unstable::Measure;

use super::{BLOCK, about, detect, regular_file};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::text::Text;

/// The limit on one line, and on all picked lines together. Beyond it the caller reads the file as a `Text`, which
/// obeys the memory budget.
const MOST_BYTES: usize = 8 << 20;

/// The lines of a file that [`Query::sift`](crate::Query::sift) has picked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sifted {
    /// The lines with their breaks, in order.
    pub text: Text,
    /// The number that each of them has in the file, from 0.
    pub lines: Vec<u64>,
    /// The offset of the file's first NUL, if it has one.
    pub first_nul: Option<u64>,
}

/// Returns the start of the first match at or after an offset, in a buffer of whole lines.
pub(crate) type Finder<'a> = dyn Fn(&[u8], usize) -> Option<usize> + 'a;

#[derive(Default)]
struct Sifter {
    picked: Vec<u8>,
    lines: Vec<u64>,
    first_nul: Option<u64>,
    has_invalid_bytes: bool,
    /// Where the next block starts.
    offset: u64,
    line: u64,
}

/// `None` if the file needs decoding, or the picked lines are too long.
pub(crate) fn sift(path: &Path, find: &Finder<'_>, cancel: &CancelToken) -> Result<Option<Sifted>> {
    let len = regular_file(path).map_err(about(path))?.len();
    let (mut file, mut sifter) = (File::open(path).map_err(about(path))?, Sifter::default());
    // One extra byte lets a small file's end be detected in the first block.
    let (mut block, mut filled) = (vec![0; len.saturating_add(1).min(BLOCK as u64) as usize], 0);
    loop {
        if cancel.is_cancelled() {
            return Err(Error::Cancelled);
        }
        filled += fill(&mut file, &mut block[filled..]).map_err(about(path))?;
        let is_last = filled < block.len();
        if sifter.offset == 0 && detect::from_start(&block[..filled.min(BLOCK)]).is_some() {
            return Ok(None);
        }
        // A piece ends with an LF, so it splits no character or CRLF, and regex assertions match as they would in the
        // whole file.
        let whole = if is_last { Some(filled) } else { memrchr(b'\n', &block).map(|at| at + 1) };
        match whole.filter(|_| is_last || block.len() >= BLOCK) {
            Some(whole) => {
                sifter.take(&block[..whole], find, is_last);
                block.copy_within(whole..filled, 0);
                filled -= whole;
            }
            None => block.resize(BLOCK.max(2 * block.len()), 0),
        }
        if block.len().max(sifter.picked.len()).max(size_of_val(&sifter.lines[..])) > MOST_BYTES {
            return Ok(None);
        } else if is_last {
            let Sifter { picked, lines, first_nul, has_invalid_bytes, .. } = sifter;
            let may_be_legacy = has_invalid_bytes && first_nul.is_none();
            return Ok((!may_be_legacy).then(|| Sifted { text: Text::from_bytes(&picked), lines, first_nul }));
        }
    }
}

/// Reads until the buffer is full or the file ends.
fn fill(file: &mut File, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match file.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

impl Sifter {
    fn take(&mut self, piece: &[u8], find: &Finder<'_>, is_last: bool) {
        if self.first_nul.is_none() {
            self.first_nul = memchr(0, piece).map(|at| self.offset + at as u64);
            self.has_invalid_bytes |= !piece.is_ascii() && str::from_utf8(piece).is_err();
        }
        let mut done = 0;
        while let Some(found) = (done < piece.len()).then(|| find(piece, done)).flatten() {
            let start = memrchr(b'\n', &piece[..found]).map_or(0, |at| at + 1);
            let end = memchr(b'\n', &piece[found..]).map_or(piece.len(), |at| found + at + 1);
            let first = self.line + Measure::Breaks.of(&piece[done..start]);
            self.line = first + Measure::Breaks.of(&piece[start..end]);
            let has_no_break = start < end && !matches!(piece[end - 1], b'\n' | b'\r');
            self.lines.extend(first..self.line + u64::from(has_no_break));
            self.picked.extend_from_slice(&piece[start..end]);
            done = end;
        }
        if !is_last {
            self.line += Measure::Breaks.of(&piece[done..]);
            self.offset += piece.len() as u64;
        }
    }
}
