//! The encodings that files can have.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use encoding_rs as whatwg;

use super::codec::{Reader, Writer};
use super::error::Error;

/// How a file holds its text: a character encoding, and whether a byte-order mark comes first.
///
/// It parses from `utf-32le`, `utf-32be` and any label of the WHATWG Encoding Standard, such as `latin1` or
/// `shift_jis`, except those of the stateful ISO-2022 encodings.
///
/// That standard takes ASCII, ISO-8859-1, ISO-8859-9 and ISO-8859-11 for the Windows encodings that extend them. They are
/// read as those and are equal to those, but what only the extension has is refused when they are written.
#[derive(Clone, Copy, Eq)]
pub struct Encoding {
    pub(crate) charset: Charset,
    bom: bool,
    /// Set by `Text::decode`, whose UTF-8 text has the input's own bytes even where they look like escapes.
    pub(crate) is_verbatim: bool,
    /// Whether a byte-order mark is read as text.
    pub(crate) ignores_mark: bool,
    /// The part of the charset that may be written, if the label named less than all of it.
    pub(crate) subset: Option<Subset>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subset {
    Ascii,
    Latin1,
    Latin5,
    Thai,
}

impl Subset {
    /// `label` is in lower case, and is one of the charset's.
    fn of(label: &str, charset: &'static whatwg::Encoding) -> Option<Self> {
        match (charset.name(), label) {
            (_, "ascii" | "us-ascii" | "ansi_x3.4-1968") => Some(Self::Ascii),
            ("windows-1252", _) if !label.ends_with("1252") => Some(Self::Latin1),
            ("windows-1254", _) if !label.ends_with("1254") => Some(Self::Latin5),
            ("windows-874", _) if !label.ends_with("874") => Some(Self::Thai),
            _ => None,
        }
    }

    /// Whether it has the character that this byte is the code of in its Windows encoding.
    pub(crate) fn has(self, byte: u8, character: char) -> bool {
        byte.is_ascii() || self != Self::Ascii && (byte >= 0xa0 || character.is_control())
    }
}

impl PartialEq for Encoding {
    fn eq(&self, other: &Self) -> bool {
        (self.charset, self.bom) == (other.charset, other.bom)
    }
}

impl Hash for Encoding {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.charset, self.bom).hash(state);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Charset {
    Utf8,
    Utf16(ByteOrder),
    Utf32(ByteOrder),
    Legacy(&'static whatwg::Encoding),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// Converts the bytes of a code unit between this order and big-endian.
    pub(crate) fn swap<const N: usize>(self, mut unit: [u8; N]) -> [u8; N] {
        if self == Self::Little {
            unit.reverse();
        }
        unit
    }

    pub(crate) fn read(self, pair: [u8; 2]) -> u16 {
        u16::from_be_bytes(self.swap(pair))
    }

    pub(crate) fn read_char(self, unit: [u8; 4]) -> Option<char> {
        char::from_u32(u32::from_be_bytes(self.swap(unit)))
    }
}

impl Encoding {
    /// UTF-8 without a byte-order mark.
    pub const UTF_8: Self = Self::plain(Charset::Utf8);
    /// UTF-8 in which a byte-order mark means nothing, so that the text has just the bytes of its file. It is equal to
    /// [`UTF_8`](Self::UTF_8), and a store keeps it as that.
    pub const RAW: Self = Self { ignores_mark: true, ..Self::UTF_8 };
    /// Little-endian UTF-16 without a byte-order mark.
    pub const UTF_16LE: Self = Self::plain(Charset::Utf16(ByteOrder::Little));
    /// Big-endian UTF-16 without a byte-order mark.
    pub const UTF_16BE: Self = Self::plain(Charset::Utf16(ByteOrder::Big));

    pub(crate) const fn plain(charset: Charset) -> Self {
        Self { charset, bom: false, is_verbatim: false, ignores_mark: false, subset: None }
    }

    pub(crate) fn from_whatwg(charset: &'static whatwg::Encoding) -> Self {
        let unicode = [Self::UTF_8, Self::UTF_16LE, Self::UTF_16BE];
        unicode
            .into_iter()
            .find(|known| known.name() == charset.name())
            .unwrap_or(Self::plain(Charset::Legacy(charset)))
    }

    /// The standard name of the character encoding, such as `UTF-8` or `windows-1252`. O(1).
    pub fn name(self) -> &'static str {
        match self.charset {
            Charset::Utf8 => "UTF-8",
            Charset::Utf16(ByteOrder::Little) => "UTF-16LE",
            Charset::Utf16(ByteOrder::Big) => "UTF-16BE",
            Charset::Utf32(ByteOrder::Little) => "UTF-32LE",
            Charset::Utf32(ByteOrder::Big) => "UTF-32BE",
            Charset::Legacy(charset) => charset.name(),
        }
    }

    /// The name of what may be written.
    pub(crate) fn strict_name(self) -> &'static str {
        match self.subset {
            Some(Subset::Ascii) => "US-ASCII",
            Some(Subset::Latin1) => "ISO-8859-1",
            Some(Subset::Latin5) => "ISO-8859-9",
            Some(Subset::Thai) => "ISO-8859-11",
            None => self.name(),
        }
    }

    /// The encoding that bytes are read in, which can write all of them back.
    pub(crate) fn extended(self) -> Self {
        Self { subset: None, ..self }
    }

    /// Whether the file starts with a byte-order mark. The mark is not part of the text. O(1).
    pub fn has_bom(self) -> bool {
        self.bom
    }

    /// The same encoding with or without a byte-order mark. Legacy encodings cannot have one. O(1).
    #[must_use]
    pub fn with_bom(self, bom: bool) -> Self {
        Self { bom: bom && !matches!(self.charset, Charset::Legacy(_)), ..self }
    }

    /// The characters of some bytes, with U+FFFD for what is invalid. It is for reading only, and looks for no
    /// byte-order mark, so it suits any piece of a file that splits no character. O(n).
    pub fn decode_lossy(self, bytes: &[u8]) -> Cow<'_, str> {
        let charset = match self.charset {
            Charset::Utf8 => whatwg::UTF_8,
            Charset::Utf16(ByteOrder::Little) => whatwg::UTF_16LE,
            Charset::Utf16(ByteOrder::Big) => whatwg::UTF_16BE,
            Charset::Legacy(charset) => charset,
            Charset::Utf32(order) => {
                let read = |unit: &[u8]| order.read_char(unit.try_into().ok()?);
                return bytes.chunks(4).map(|unit| read(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
            }
        };
        charset.decode_without_bom_handling(bytes).0
    }

    pub(crate) fn write(self, out: &mut Writer) {
        out.bytes(if self.charset == Charset::Utf8 { b"" } else { self.strict_name().as_bytes() });
        out.number(self.bom);
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let name = str::from_utf8(reader.bytes()?).ok()?;
        Some(if name.is_empty() { Self::UTF_8 } else { name.parse().ok()? }.with_bom(reader.flag()?))
    }

    /// The bytes that the file starts with.
    pub(crate) fn bom(self) -> &'static [u8] {
        match self.charset {
            Charset::Utf8 if self.bom => b"\xef\xbb\xbf",
            Charset::Utf16(ByteOrder::Little) if self.bom => b"\xff\xfe",
            Charset::Utf16(ByteOrder::Big) if self.bom => b"\xfe\xff",
            Charset::Utf32(ByteOrder::Little) if self.bom => b"\xff\xfe\0\0",
            Charset::Utf32(ByteOrder::Big) if self.bom => b"\0\0\xfe\xff",
            _ => b"",
        }
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self, Error> {
        match &*label.trim_ascii().to_ascii_lowercase() {
            "utf-32" | "utf-32le" => Ok(Self::plain(Charset::Utf32(ByteOrder::Little))),
            "utf-32be" => Ok(Self::plain(Charset::Utf32(ByteOrder::Big))),
            lower => whatwg::Encoding::for_label_no_replacement(label.as_bytes())
                .filter(|&charset| charset != whatwg::ISO_2022_JP)
                .map(|charset| Self { subset: Subset::of(lower, charset), ..Self::from_whatwg(charset) })
                .ok_or_else(|| Error::UnknownEncoding { label: label.into() }),
        }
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
