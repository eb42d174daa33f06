//! From a file's bytes to a text, a block at a time, so that encoding the text gives the bytes back.

use std::io::{self, Read};

use super::encoding::{ByteOrder, Encoding, Family};
use super::escape::Escape;
use super::{BLOCK, detect, encode};
use crate::error::Result;
use crate::text::{Text, TextBuilder};
use crate::view::ReadText;

/// The longest character of any legacy encoding.
const LONGEST: usize = 4;

impl Text {
    /// Reads text in the given encoding, or in the one detected, and says which it was. O(n).
    ///
    /// A byte-order mark of that encoding is left out. [`encode`](Self::encode) gives the same bytes
    /// back, whatever they were: parts that are invalid in the encoding read as U+FFFD but are kept.
    pub fn decode(mut reader: impl Read, encoding: Option<Encoding>) -> Result<(Text, Encoding)> {
        let mut block = Vec::with_capacity(BLOCK);
        let mut more = fill(&mut reader, &mut block)?;
        let given = encoding.map(|encoding| encoding.with_bom(block.starts_with(encoding.with_bom(true).bom())));
        let known = given.or_else(|| detect::from_start(&block));

        let mut decoder = Decoder::new(known.unwrap_or(Encoding::UTF_8));
        block.drain(..decoder.encoding.bom().len());
        while more {
            decoder.push(&mut block, false);
            more = fill(&mut reader, &mut block)?;
        }
        let (text, encoding) = decoder.finish(block);

        // Whether it is UTF-8 with stray bytes can be told only from all of it.
        let Some(legacy) = known.map_or_else(|| detect::legacy(&text), |_| Ok(None))? else {
            return Ok((text, encoding));
        };
        let (mut decoder, mut block) = (Decoder::new(legacy), Vec::new());
        for chunk in text.chunks() {
            block.extend_from_slice(&chunk?);
            if block.len() >= BLOCK {
                decoder.push(&mut block, false);
            }
        }
        Ok(decoder.finish(block))
    }
}

/// Reads another block's worth. Returns false at the end of the input.
fn fill(reader: &mut impl Read, block: &mut Vec<u8>) -> io::Result<bool> {
    Ok(reader.take(BLOCK as u64).read_to_end(block)? == BLOCK)
}

struct Decoder {
    encoding: Encoding,
    text: TextBuilder,
}

impl Decoder {
    fn new(encoding: Encoding) -> Self {
        Self { encoding, text: TextBuilder::new() }
    }

    fn finish(mut self, mut block: Vec<u8>) -> (Text, Encoding) {
        self.push(&mut block, true);
        (self.text.finish(), self.encoding)
    }

    /// Decodes the block, and leaves in it what may be the start of an unfinished character.
    fn push(&mut self, block: &mut Vec<u8>, last: bool) {
        let done = match self.encoding.family() {
            Family::Utf8 => {
                self.text.push(&block);
                block.len()
            }
            Family::Utf16(order) => self.push_utf16(block, order, last),
            Family::Legacy(charset) => self.push_legacy(block, charset, last),
        };
        block.drain(..done);
    }

    fn push_utf16(&mut self, bytes: &[u8], order: ByteOrder, last: bool) -> usize {
        let (mut pairs, odd) = bytes.as_chunks::<2>();
        if !last && pairs.last().is_some_and(|&pair| (0xd800..0xdc00).contains(&order.read(pair))) {
            pairs = &pairs[..pairs.len() - 1];
        }
        let mut decoded = Vec::with_capacity(bytes.len());
        for character in char::decode_utf16(pairs.iter().map(|&pair| order.read(pair))) {
            match character {
                Ok(ascii @ '\0'..='\x7f') => decoded.push(ascii as u8),
                Ok(character) => decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                Err(lone) => decoded.extend(Escape::Surrogate(lone.unpaired_surrogate()).to_bytes()),
            }
        }
        decoded.extend(odd.iter().filter(|_| last).flat_map(|&byte| Escape::Byte(byte).to_bytes()));
        self.text.push(decoded);
        if last { bytes.len() } else { 2 * pairs.len() }
    }

    fn push_legacy(&mut self, bytes: &[u8], charset: &'static encoding_rs::Encoding, last: bool) -> usize {
        let decode = |bytes| charset.decode_without_bom_handling_and_without_replacement(bytes);
        // Some characters have two spellings, or can be read but not written. Only one that comes back is taken.
        let comes_back =
            |text: &str, bytes: &[u8]| encode::to_legacy(text, charset).is_some_and(|encoded| *encoded == *bytes);

        // No encoding has a byte below 0x30 inside a character.
        let whole = if last || charset.is_single_byte() {
            bytes.len()
        } else {
            bytes.iter().rposition(|&byte| byte < 0x30).map_or(0, |at| at + 1)
        };
        if let Some(text) = decode(&bytes[..whole]).filter(|text| whole > 0 && comes_back(text, &bytes[..whole])) {
            self.text.push(&*text);
            return whole;
        }
        let mut done = 0;
        while done + if last { 0 } else { LONGEST } < bytes.len() {
            let rest = &bytes[done..];
            let ascii = encoding_rs::Encoding::ascii_valid_up_to(rest);
            let lens = if ascii > 0 { ascii..=ascii } else { 1..=LONGEST.min(rest.len()) };
            let first = lens.into_iter().find_map(|len| Some((decode(&rest[..len])?, len)));
            let len = first.as_ref().map_or(1, |(_, len)| *len);
            match first.filter(|(text, _)| comes_back(text, &rest[..len])) {
                Some((text, _)) => self.text.push(&*text),
                None => rest[..len].iter().for_each(|&byte| self.text.push(Escape::Byte(byte).to_bytes())),
            }
            done += len;
        }
        done
    }
}
