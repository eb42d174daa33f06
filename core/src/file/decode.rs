//! From a file's bytes to a text, a block at a time, so that encoding the text gives the bytes back.

use std::io::{self, Read};

use sigrope_signatures::Pool;

use super::escape::Escape;
use super::{BLOCK, detect, encode};
use crate::base::encoding::{ByteOrder, Encoding, Family};
use crate::base::error::Result;
use crate::text::read::ReadText;
use crate::text::{Text, TextBuilder, common_pool};

/// The longest character of any legacy encoding.
const LONGEST: usize = 4;
const REPORT_EVERY: u64 = 256 << 10;

impl Text {
    /// Reads text in the given encoding, or in the one detected, and says which it was. O(n).
    ///
    /// A byte-order mark of that encoding is left out. [`encode`](Self::encode) gives the same bytes
    /// back, whatever they were: parts that are invalid in the encoding read as U+FFFD but are kept.
    pub fn decode(reader: impl Read, encoding: Option<Encoding>) -> Result<(Text, Encoding)> {
        decode(common_pool(), reader, encoding, &mut |_, _| Ok(())).map(|decoded| (decoded.text, decoded.encoding))
    }
}

pub(super) struct Decoded {
    pub text: Text,
    pub encoding: Encoding,
    pub first_nul: Option<u64>,
}

/// `observe` is called with the text so far and the number of input bytes decoded.
pub(super) fn decode(
    pool: &Pool,
    mut reader: impl Read,
    encoding: Option<Encoding>,
    observe: &mut dyn FnMut(&Text, u64) -> Result<()>,
) -> Result<Decoded> {
    let mut block = Vec::with_capacity(BLOCK);
    let mut more = fill(&mut reader, &mut block)?;
    let given = encoding.map(|encoding| encoding.with_bom(block.starts_with(encoding.with_bom(true).bom())));
    let known = given.or_else(|| detect::from_start(&block));

    let mut decoder = Decoder::new(pool, known.unwrap_or(Encoding::UTF_8));
    block.drain(..decoder.encoding.bom().len());
    while more {
        decoder.push(&mut block, false)?;
        decoder.report(observe)?;
        more = fill(&mut reader, &mut block)?;
    }
    let decoded = decoder.finish(block)?;

    // Telling a legacy encoding from UTF-8 with a few invalid bytes takes the whole input.
    let may_be_legacy = known.is_none() && decoded.first_nul.is_none();
    let Some(legacy) = may_be_legacy.then(|| detect::legacy(&decoded.text)).transpose()?.flatten() else {
        return Ok(decoded);
    };
    let (mut decoder, mut block) = (Decoder::new(pool, legacy), Vec::new());
    for chunk in decoded.text.chunks() {
        block.extend_from_slice(&chunk?);
        if block.len() >= BLOCK {
            decoder.push(&mut block, false)?;
            decoder.report(observe)?;
        }
    }
    decoder.finish(block)
}

/// Reads another block's worth. Returns false at the end of the input.
fn fill(reader: &mut impl Read, block: &mut Vec<u8>) -> io::Result<bool> {
    Ok(reader.take(BLOCK as u64).read_to_end(block)? == BLOCK)
}

struct Decoder {
    encoding: Encoding,
    text: TextBuilder,
    /// The output of the block being decoded.
    decoded: Vec<u8>,
    len: u64,
    first_nul: Option<u64>,
    /// The input bytes consumed, and their number at the last progress report.
    taken: u64,
    reported: u64,
    /// The text that reports show, and the input bytes that it comes from. A long text is parsed less often.
    shown: (Text, u64),
}

impl Decoder {
    fn new(pool: &Pool, encoding: Encoding) -> Self {
        let text = TextBuilder::in_pool(pool);
        Self {
            encoding,
            text,
            decoded: Vec::new(),
            len: 0,
            first_nul: None,
            taken: 0,
            reported: 0,
            shown: Default::default(),
        }
    }

    fn report(&mut self, observe: &mut dyn FnMut(&Text, u64) -> Result<()>) -> Result<()> {
        if self.taken - self.reported < REPORT_EVERY {
            return Ok(());
        }
        self.reported = self.taken;
        if self.taken - self.shown.1 >= self.text.buffer_len() as u64 {
            self.shown = (self.text.parse_buffer()?.clone(), self.taken);
        }
        self.shown.0.string().pool().check_room()?;
        observe(&self.shown.0, self.shown.1)
    }

    fn finish(mut self, mut block: Vec<u8>) -> Result<Decoded> {
        self.push(&mut block, true)?;
        let text = self.text.parse_buffer()?.clone();
        text.string().pool().check_room()?;
        Ok(Decoded { text, encoding: self.encoding, first_nul: self.first_nul })
    }

    /// Decodes the block, and leaves in it what may be the start of an unfinished character.
    fn push(&mut self, block: &mut Vec<u8>, last: bool) -> Result<()> {
        self.decoded.clear();
        let (done, decoded) = match self.encoding.family() {
            Family::Utf8 => (block.len(), &*block),
            Family::Utf16(order) => (self.push_utf16(block, order, last), &self.decoded),
            Family::Legacy(charset) => (self.push_legacy(block, charset, last), &self.decoded),
        };
        self.first_nul = self.first_nul.or_else(|| Some(self.len + memchr::memchr(0, decoded)? as u64));
        (self.len, self.taken) = (self.len + decoded.len() as u64, self.taken + done as u64);
        self.text.try_push(decoded)?;
        block.drain(..done);
        Ok(())
    }

    fn push_utf16(&mut self, bytes: &[u8], order: ByteOrder, last: bool) -> usize {
        let (mut pairs, odd) = bytes.as_chunks::<2>();
        if !last && pairs.last().is_some_and(|&pair| (0xd800..0xdc00).contains(&order.read(pair))) {
            pairs = &pairs[..pairs.len() - 1];
        }
        let decoded = &mut self.decoded;
        for character in char::decode_utf16(pairs.iter().map(|&pair| order.read(pair))) {
            match character {
                Ok(ascii @ '\0'..='\x7f') => decoded.push(ascii as u8),
                Ok(character) => decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                Err(lone) => decoded.extend(Escape::Surrogate(lone.unpaired_surrogate()).to_bytes()),
            }
        }
        decoded.extend(odd.iter().filter(|_| last).flat_map(|&byte| Escape::Byte(byte).to_bytes()));
        if last { bytes.len() } else { 2 * pairs.len() }
    }

    fn push_legacy(&mut self, bytes: &[u8], charset: &'static encoding_rs::Encoding, last: bool) -> usize {
        let decode = |bytes| charset.decode_without_bom_handling_and_without_replacement(bytes);
        // Some characters have two encodings, or can be decoded but not encoded. Accept only bytes that round-trip.
        let comes_back =
            |text: &str, bytes: &[u8]| encode::to_legacy(text, charset).is_some_and(|encoded| *encoded == *bytes);

        // No encoding has a byte below 0x30 inside a character.
        let whole = if last || charset.is_single_byte() {
            bytes.len()
        } else {
            bytes.iter().rposition(|&byte| byte < 0x30).map_or(0, |at| at + 1)
        };
        if let Some(text) = decode(&bytes[..whole]).filter(|text| whole > 0 && comes_back(text, &bytes[..whole])) {
            self.decoded.extend_from_slice(text.as_bytes());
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
                Some((text, _)) => self.decoded.extend_from_slice(text.as_bytes()),
                None => rest[..len].iter().for_each(|&byte| self.decoded.extend(Escape::Byte(byte).to_bytes())),
            }
            done += len;
        }
        done
    }
}
