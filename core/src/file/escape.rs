//! How a text holds the parts of a file that are invalid in the file's encoding.
//!
//! Each becomes a four-byte UTF-8 sequence that lacks its last byte. That reads as one U+FFFD, is never split by an
//! edit, and cannot come from decoding anything valid, so saving can undo it.

use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::ReadText;

#[derive(Clone, Copy)]
pub(super) enum Escape {
    Byte(u8),
    /// Half of a UTF-16 pair.
    Surrogate(u16),
}

impl Escape {
    /// The bytes that an escape takes in a text.
    pub(super) const LEN: u64 = 3;

    /// A quick test that is false of nearly all valid text.
    pub(super) fn may_be_in(bytes: &[u8]) -> bool {
        memchr::memchr2(0xf1, 0xf2, bytes).is_some()
    }

    pub(super) fn to_bytes(self) -> [u8; 3] {
        let (lead, value) = match self {
            Self::Byte(byte) => (0xf1, u16::from(byte)),
            Self::Surrogate(unit) => (0xf2, unit - 0xd800),
        };
        [lead, 0x80 | (value >> 6) as u8, 0x80 | (value & 0x3f) as u8]
    }

    /// Parses an invalid UTF-8 sequence as an escape, if it is one.
    pub(super) fn parse(invalid: &[u8]) -> Option<Self> {
        let &[lead, high, low] = invalid else { return None };
        match (lead, u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f)) {
            (0xf1, byte @ ..0x100) => Some(Self::Byte(byte as u8)),
            (0xf2, unit @ ..0x800) => Some(Self::Surrogate(0xd800 + unit)),
            _ => None,
        }
    }
}

pub(super) fn has_invalid_part(chunk: &[u8]) -> bool {
    str::from_utf8(chunk).is_err()
}

/// The offset of each invalid part in the chunks that `may_have` one, and the escape that it is, if any.
pub(super) fn invalid_parts(
    text: &Text,
    may_have: fn(&[u8]) -> bool,
) -> impl Iterator<Item = Result<(u64, Option<Escape>)>> {
    let mut end = 0;
    text.chunks().flat_map(move |chunk| {
        let chunk = match chunk {
            Ok(chunk) => chunk,
            Err(error) => return vec![Err(error)],
        };
        let (mut offset, mut parts) = (end, Vec::new());
        end += chunk.len() as u64;
        for part in may_have(&chunk).then(|| chunk.utf8_chunks()).into_iter().flatten() {
            offset += part.valid().len() as u64;
            parts.extend((!part.invalid().is_empty()).then(|| Ok((offset, Escape::parse(part.invalid())))));
            offset += part.invalid().len() as u64;
        }
        parts
    })
}

/// The offset of the text's first escape.
pub(super) fn first(text: &Text) -> Result<Option<u64>> {
    // An escape is one character of several bytes.
    if text.len_chars()? == text.len() {
        return Ok(None);
    }
    let mut escapes = invalid_parts(text, Escape::may_be_in).filter(|part| !matches!(part, Ok((_, None))));
    escapes.next().map(|part| Ok(part?.0)).transpose()
}
