//! How a text holds the parts of a file that are invalid in the file's encoding.
//!
//! Each becomes a four-byte UTF-8 sequence that lacks its last byte. That reads as one U+FFFD, is never split by an
//! edit, and cannot come from decoding anything valid, so saving can undo it.

#[derive(Clone, Copy)]
pub(super) enum Escape {
    Byte(u8),
    /// Half of a UTF-16 pair.
    Surrogate(u16),
}

impl Escape {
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
