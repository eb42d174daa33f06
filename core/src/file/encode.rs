//! From a text to a file's bytes. Nothing is ever replaced by a look-alike or a question mark.

use std::borrow::Cow;
use std::io::Write;

use super::escape::Escape;
use crate::base::encoding::{Encoding, Family};
use crate::base::error::{Error, Result};
use crate::text::Text;
use crate::text::read::ReadText;

/// The text in a legacy encoding, if decoding that gives the same text.
pub(super) fn to_legacy<'a>(text: &'a str, charset: &'static encoding_rs::Encoding) -> Option<Cow<'a, [u8]>> {
    let (bytes, _, lossy) = charset.encode(text);
    (!lossy && charset.decode_without_bom_handling_and_without_replacement(&bytes)? == text).then_some(bytes)
}

impl Text {
    /// Writes the text in an encoding, byte-order mark included. O(n). A character that the encoding
    /// lacks is an error that names it; the writer may have been given what comes before.
    pub fn encode(&self, mut writer: impl Write, encoding: Encoding) -> Result<()> {
        writer.write_all(encoding.bom())?;
        let family = encoding.family();
        if matches!(family, Family::Utf8) {
            return self.write_to(writer);
        }
        let (mut offset, mut bytes) = (0, Vec::new());
        for chunk in self.chunks() {
            for part in chunk?.utf8_chunks() {
                let (valid, invalid) = (part.valid(), part.invalid());
                let lacks =
                    |at: usize, character| Error::Unencodable { character, offset: offset + at as u64, encoding };
                match family {
                    Family::Utf16(order) => bytes.extend(valid.encode_utf16().flat_map(|unit| order.write(unit))),
                    _ => bytes.extend_from_slice(&to_legacy(valid, encoding.charset).ok_or_else(|| {
                        let fails = |&(at, character): &(usize, char)| {
                            to_legacy(&valid[at..at + character.len_utf8()], encoding.charset).is_none()
                        };
                        valid
                            .char_indices()
                            .find(fails)
                            .map_or_else(|| lacks(0, None), |(at, character)| lacks(at, Some(character)))
                    })?),
                }
                let is_last = offset + (valid.len() + invalid.len()) as u64 == self.len();
                match (family, Escape::parse(invalid)) {
                    _ if invalid.is_empty() => {}
                    (Family::Utf16(order), Some(Escape::Surrogate(unit))) => bytes.extend(order.write(unit)),
                    // Anywhere but at the end, an odd byte would garble the rest of the UTF-16.
                    (Family::Utf16(_), Some(Escape::Byte(byte))) if is_last => bytes.push(byte),
                    (Family::Legacy(_), Some(Escape::Byte(byte))) => bytes.push(byte),
                    _ => return Err(lacks(valid.len(), None)),
                }
                offset += (valid.len() + invalid.len()) as u64;
            }
            writer.write_all(&bytes)?;
            bytes.clear();
        }
        Ok(())
    }
}
