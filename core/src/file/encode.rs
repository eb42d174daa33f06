//! From a text to a file's bytes. Nothing is ever replaced by a look-alike or a question mark.

use std::io::Write;

use super::escape::Escape;
use super::variants::Variant;
use super::{BLOCK, conversion, legacy};
use crate::base::encoding::{Charset, Encoding};
use crate::base::error::{Error, Result};
use crate::text::Text;
use crate::text::read::{ReadText, Slice};

impl Text {
    /// Writes the text in an encoding, byte-order mark included. O(n). A character that the encoding
    /// lacks is an error that names it; the writer may have been given what comes before.
    ///
    /// What [`decode`](Self::decode) kept of another encoding's invalid parts is refused in UTF-8. A text does not know
    /// what it was decoded from, so any other encoding takes them for its own. To convert a file between two of those,
    /// save a [`Document`](crate::Document), which refuses them.
    pub fn encode(&self, writer: impl Write, encoding: Encoding) -> Result<()> {
        if !encoding.is_verbatim {
            conversion::check(self, encoding)?;
        }
        encode(self, writer, encoding, &[])
    }
}

pub(super) fn encode(text: &Text, mut writer: impl Write, encoding: Encoding, variants: &[Variant]) -> Result<()> {
    writer.write_all(encoding.bom())?;
    if encoding.charset == Charset::Utf8 {
        return text.write_to(writer);
    }
    let mut encoder = Encoder { writer, encoding, pending: String::new(), offset: 0, written: 0, invalid: Vec::new() };
    for Variant { offset, character, code } in variants {
        encoder.push(text.as_slice().part(encoder.offset..*offset))?;
        encoder.write_units(code, character.len_utf8() as u64)?;
    }
    encoder.push(text.as_slice().part(encoder.offset..text.len()))
}

struct Encoder<W> {
    writer: W,
    encoding: Encoding,
    /// The characters that are not written yet, and their offset in the text.
    pending: String,
    offset: u64,
    /// The bytes written after the byte-order mark.
    written: u64,
    /// The invalid bytes written since the last character.
    invalid: Vec<u8>,
}

impl<W: Write> Encoder<W> {
    fn push(&mut self, slice: Slice<'_>) -> Result<()> {
        for chunk in slice.chunks() {
            for part in chunk?.utf8_chunks() {
                self.pending.push_str(part.valid());
                if !part.invalid().is_empty() {
                    self.flush(self.pending.len())?;
                    self.write_invalid(part.invalid())?;
                }
            }
            if self.pending.len() >= BLOCK {
                self.flush(self.pending.strip_suffix(legacy::STARTS_OF_PAIRS).unwrap_or(&self.pending).len())?;
            }
        }
        self.flush(self.pending.len())
    }

    /// Writes the first `len` bytes of `pending`.
    fn flush(&mut self, len: usize) -> Result<()> {
        let text = &self.pending[..len];
        let bytes = match self.encoding.charset {
            Charset::Utf8 => text.into(),
            Charset::Utf16(order) => text.encode_utf16().flat_map(|unit| order.swap(unit.to_be_bytes())).collect(),
            Charset::Utf32(order) => text.chars().flat_map(|unit| order.swap(u32::from(unit).to_be_bytes())).collect(),
            Charset::Legacy(charset) => legacy::encode(text, charset)
                .map_err(|(at, character)| self.lacks(Some(character), self.offset + at as u64))?
                .into_owned(),
        };
        if let Some(subset) = self.encoding.subset {
            let mut codes = bytes.iter().zip(text.char_indices());
            if let Some((_, (at, character))) = codes.find(|&(&byte, (_, character))| !subset.has(byte, character)) {
                return Err(self.lacks(Some(character), self.offset + at as u64));
            }
        }
        self.pending.drain(..len);
        if len == 0 { Ok(()) } else { self.write_units(&bytes, len as u64) }
    }

    fn write_invalid(&mut self, invalid: &[u8]) -> Result<()> {
        match (self.encoding.charset, Escape::parse(invalid)) {
            (Charset::Utf16(order), Some(Escape::Surrogate(unit))) => {
                self.write_units(&order.swap(unit.to_be_bytes()), Escape::LEN)
            }
            (_, Some(Escape::Byte(byte))) => {
                self.invalid.push(byte);
                self.write(&[byte], Escape::LEN)
            }
            _ => Err(self.lacks(None, self.offset)),
        }
    }

    /// Refuses to write characters after invalid bytes that would garble them.
    fn write_units(&mut self, bytes: &[u8], text_len: u64) -> Result<()> {
        let is_garbled = match self.encoding.charset {
            Charset::Utf8 => false,
            Charset::Utf16(_) => !self.written.is_multiple_of(2),
            Charset::Utf32(_) => !self.written.is_multiple_of(4),
            Charset::Legacy(charset) => legacy::joins(&self.invalid, bytes, charset),
        };
        if is_garbled {
            return Err(self.lacks(None, self.offset - Escape::LEN));
        }
        self.invalid.clear();
        self.write(bytes, text_len)
    }

    fn write(&mut self, bytes: &[u8], text_len: u64) -> Result<()> {
        (self.offset, self.written) = (self.offset + text_len, self.written + bytes.len() as u64);
        Ok(self.writer.write_all(bytes)?)
    }

    fn lacks(&self, character: Option<char>, offset: u64) -> Error {
        Error::Unencodable { character, offset, encoding: self.encoding }
    }
}
