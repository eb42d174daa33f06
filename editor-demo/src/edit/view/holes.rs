//! Long runs of NULs, such as `copytruncate` leaves at the start of a log. Each is shown as one mark.

use sigrope::{ReadText, Result, Slice};

/// Fewer NULs are shown one by one.
pub(super) const SHORTEST: [u8; 32] = [0; 32];
const LEAST: u64 = SHORTEST.len() as u64;

/// The other end of the hole that starts or ends at an offset, if there is one.
///
/// The length of a run is how far the text agrees with itself shifted by one byte, which takes O(log n).
pub(super) fn past(text: Slice<'_>, offset: u64, forwards: bool) -> Result<Option<u64>> {
    let start = if forwards { offset } else { offset.saturating_sub(LEAST) };
    let is_within = start + LEAST <= if forwards { text.len() } else { offset };
    if !is_within {
        return Ok(None);
    }
    for index in start..start + LEAST {
        if text.byte(index)? != 0 {
            return Ok(None);
        }
    }
    Ok(Some(match forwards {
        true => offset + 1 + text.slice(offset..)?.to_text()?.common_prefix(&text.slice(offset + 1..)?.to_text()?)?,
        false => offset - 1 - text.slice(..offset)?.to_text()?.common_suffix(&text.slice(..offset - 1)?.to_text()?)?,
    }))
}

/// The part of a line that is laid out, and where it starts. Of a hole at its start, only enough for the mark is left.
pub(crate) fn shown_line(text: Slice<'_>, number: u64) -> Result<(u64, Slice<'_>)> {
    let (start, line) = super::line(text, number)?;
    match past(line, 0, true)? {
        Some(end) => Ok((start + end - LEAST, line.slice(end - LEAST..)?)),
        None => Ok((start, line)),
    }
}
