//! The encodings that files can have.

use std::fmt;
use std::str::FromStr;

use encoding_rs as whatwg;

use super::error::Error;

/// How a file holds its text: a character encoding, and whether a byte-order mark comes first.
///
/// It parses from any label of the WHATWG Encoding Standard, such as `latin1` or `shift_jis`, except those of the
/// stateful ISO-2022 encodings.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Encoding {
    pub(crate) charset: &'static whatwg::Encoding,
    bom: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Family {
    Utf8,
    Utf16(ByteOrder),
    Legacy(&'static whatwg::Encoding),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub(crate) fn read(self, pair: [u8; 2]) -> u16 {
        if self == Self::Little { u16::from_le_bytes(pair) } else { u16::from_be_bytes(pair) }
    }

    pub(crate) fn write(self, unit: u16) -> [u8; 2] {
        if self == Self::Little { unit.to_le_bytes() } else { unit.to_be_bytes() }
    }
}

impl Encoding {
    /// UTF-8 without a byte-order mark.
    pub const UTF_8: Self = Self::plain(&whatwg::UTF_8_INIT);
    /// Little-endian UTF-16 without a byte-order mark.
    pub const UTF_16LE: Self = Self::plain(&whatwg::UTF_16LE_INIT);
    /// Big-endian UTF-16 without a byte-order mark.
    pub const UTF_16BE: Self = Self::plain(&whatwg::UTF_16BE_INIT);

    pub(crate) const fn plain(charset: &'static whatwg::Encoding) -> Self {
        Self { charset, bom: false }
    }

    /// The standard name of the character encoding, such as `UTF-8` or `windows-1252`. O(1).
    pub fn name(self) -> &'static str {
        self.charset.name()
    }

    /// Whether the file starts with a byte-order mark. The mark is not part of the text. O(1).
    pub fn has_bom(self) -> bool {
        self.bom
    }

    /// The same encoding with or without a byte-order mark. Only UTF-8 and UTF-16 can have one. O(1).
    #[must_use]
    pub fn with_bom(self, bom: bool) -> Self {
        Self { bom: bom && !matches!(self.family(), Family::Legacy(_)), ..self }
    }

    pub(crate) fn family(self) -> Family {
        match self.charset {
            charset if charset == whatwg::UTF_8 => Family::Utf8,
            charset if charset == whatwg::UTF_16LE => Family::Utf16(ByteOrder::Little),
            charset if charset == whatwg::UTF_16BE => Family::Utf16(ByteOrder::Big),
            charset => Family::Legacy(charset),
        }
    }

    /// The bytes that the file starts with.
    pub(crate) fn bom(self) -> &'static [u8] {
        match self.family() {
            Family::Utf8 if self.bom => b"\xef\xbb\xbf",
            Family::Utf16(ByteOrder::Little) if self.bom => b"\xff\xfe",
            Family::Utf16(ByteOrder::Big) if self.bom => b"\xfe\xff",
            _ => b"",
        }
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self, Error> {
        let charset = whatwg::Encoding::for_label_no_replacement(label.as_bytes())
            .filter(|&charset| charset != whatwg::ISO_2022_JP);
        charset.map(Self::plain).ok_or_else(|| Error::UnknownEncoding { label: label.into() })
    }
}

/// The name, followed by ` with BOM` if it has one.
impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name(), if self.bom { " with BOM" } else { "" })
    }
}

impl fmt::Debug for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
