//! From a file's bytes to a text, a block at a time, so that encoding the text gives the bytes back.

use std::io::{self, Read};

use encoding_rs::{GB18030, GBK};
use sigrope_signatures::Pool;

use super::blocks::Block;
use super::escape::Escape;
use super::legacy::{self, LONGEST_CODE};
use super::variants::Variant;
use super::{BLOCK, detect};
use crate::base::encoding::{ByteOrder, Charset, Encoding};
use crate::base::error::Result;
use crate::text::read::ReadText;
use crate::text::{InFile, Text, TextBuilder, common_pool};

const REPORT_EVERY: u64 = 256 << 10;

impl Text {
    /// Reads text in the given encoding, or in the one detected, and says which it was. O(n).
    ///
    /// A byte-order mark overrides the given encoding, and is left out. [`encode`](Self::encode) gives the same bytes
    /// back, whatever they were: parts that are invalid in the encoding read as U+FFFD but are kept. So are the
    /// second codes that a few characters have in Chinese and Japanese encodings; a [`Document`](crate::Document) and
    /// [`Encoding::decode_lossy`] read those as their characters.
    pub fn decode(reader: impl Read, encoding: Option<Encoding>) -> Result<(Text, Encoding)> {
        let decoded = decode(common_pool(), reader, encoding, Variants::Escaped, &mut |_, _| Ok(()))?;
        let mut encoding = decoded.encoding;
        encoding.is_verbatim = true;
        Ok((decoded.text, encoding))
    }
}

/// What becomes of a code that the encoder would not write.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variants {
    /// It reads as its character.
    Read,
    /// It reads as its character, and is noted.
    Listed,
    /// It is kept like invalid bytes.
    Escaped,
}

pub(super) struct Decoded {
    pub text: Text,
    pub encoding: Encoding,
    pub first_nul: Option<u64>,
    pub variants: Vec<Variant>,
}

/// `observe` is called with the text so far and the number of input bytes decoded.
pub(super) fn decode(
    pool: &Pool,
    mut reader: impl Read,
    encoding: Option<Encoding>,
    variants: Variants,
    observe: &mut dyn FnMut(&Text, u64) -> Result<()>,
) -> Result<Decoded> {
    let mut block = Vec::with_capacity(BLOCK);
    let mut more = fill(&mut reader, &mut block)?;
    let given = detect::from_mark_or(&block, encoding);
    let known = given.or_else(|| detect::from_start(&block));

    let mut decoder = Decoder::new(pool, known.unwrap_or(Encoding::UTF_8), variants);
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
    let (mut decoder, mut block) = (Decoder::new(pool, legacy, variants), Vec::new());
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

pub(super) struct Decoder {
    pub encoding: Encoding,
    variants: Variants,
    listed: Vec<Variant>,
    text: TextBuilder,
    /// The output of the block being decoded.
    decoded: Vec<u8>,
    len: u64,
    pub first_nul: Option<u64>,
    /// The input bytes consumed, and their number at the last progress report.
    taken: u64,
    reported: u64,
    /// The text that reports show, and the input bytes that it comes from. A long text is parsed less often.
    shown: (Text, u64),
}

impl Decoder {
    pub(super) fn new(pool: &Pool, encoding: Encoding, variants: Variants) -> Self {
        let (text, listed, decoded) = (TextBuilder::in_pool(pool), Vec::new(), Vec::new());
        Self {
            encoding: encoding.extended(),
            variants,
            listed,
            text,
            decoded,
            len: 0,
            first_nul: None,
            taken: 0,
            reported: 0,
            shown: Default::default(),
        }
    }

    /// A decoder of UTF-8 whose text refers to its file.
    pub(super) fn in_place(pool: &Pool, encoding: Encoding, in_file: InFile) -> Self {
        Self { text: TextBuilder::in_file(pool, in_file), ..Self::new(pool, encoding, Variants::Read) }
    }

    pub(super) fn in_file(&self) -> Option<&InFile> {
        self.text.file()
    }

    /// Takes the next bytes of that file, which are parsed already.
    pub(super) fn push_block(&mut self, block: &Block<'_>) -> Result<()> {
        self.first_nul = self.first_nul.or(block.first_nul.map(|at| self.len + at as u64));
        self.len += block.bytes.len() as u64;
        self.taken += block.bytes.len() as u64;
        self.text.push_string(&block.string)
    }

    pub(super) fn report(&mut self, observe: &mut dyn FnMut(&Text, u64) -> Result<()>) -> Result<()> {
        if self.taken - self.reported < REPORT_EVERY {
            return Ok(());
        }
        self.reported = self.taken;
        if self.taken - self.shown.1 >= self.text.buffer_len() as u64 {
            self.shown = (self.text.parse_buffer()?, self.taken);
        }
        self.shown.0.pool().check_room()?;
        observe(&self.shown.0, self.shown.1)
    }

    fn finish(mut self, mut block: Vec<u8>) -> Result<Decoded> {
        self.push(&mut block, true)?;
        Ok(Decoded { text: self.text()?, encoding: self.encoding, first_nul: self.first_nul, variants: self.listed })
    }

    /// All that has been decoded.
    pub(super) fn text(&mut self) -> Result<Text> {
        let text = self.text.parse_buffer()?;
        text.pool().check_room()?;
        Ok(text)
    }

    /// Decodes the block, and leaves in it what may be the start of an unfinished character.
    pub(super) fn push(&mut self, block: &mut Vec<u8>, last: bool) -> Result<()> {
        self.decoded.clear();
        let (done, decoded) = match self.encoding.charset {
            Charset::Utf8 => (block.len(), &*block),
            Charset::Utf16(order) => (self.push_utf16(block, order, last), &self.decoded),
            Charset::Utf32(order) => (self.push_utf32(block, order, last), &self.decoded),
            Charset::Legacy(charset) => (self.push_legacy(block, charset, last), &self.decoded),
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
        if last {
            self.escape(odd);
        }
        if last { bytes.len() } else { 2 * pairs.len() }
    }

    fn push_utf32(&mut self, bytes: &[u8], order: ByteOrder, last: bool) -> usize {
        let (units, odd) = bytes.as_chunks::<4>();
        for unit in units {
            match order.read_char(*unit) {
                Some(character) => self.decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                None => self.escape(unit),
            }
        }
        if last {
            self.escape(odd);
        }
        if last { bytes.len() } else { 4 * units.len() }
    }

    fn push_legacy(&mut self, bytes: &[u8], charset: &'static encoding_rs::Encoding, last: bool) -> usize {
        let seeks_variants = self.variants != Variants::Read && legacy::has_variants(charset);
        let has_variant = |text: &str, bytes: &[u8]| {
            seeks_variants && !legacy::encode(text, charset).is_ok_and(|encoded| *encoded == *bytes)
        };
        if charset == GBK && self.variants == Variants::Read && detect::has_four_byte_code(bytes) {
            self.encoding = Encoding::from_whatwg(GB18030);
        }

        // No encoding has a byte below 0x30 inside a character.
        let whole = if last || charset.is_single_byte() {
            bytes.len()
        } else {
            bytes.iter().rposition(|&byte| byte < 0x30).map_or(0, |at| at + 1)
        };
        if let Some(text) = legacy::decode(&bytes[..whole], charset)
            && whole > 0
            && !has_variant(&text, &bytes[..whole])
        {
            self.decoded.extend_from_slice(text.as_bytes());
            return whole;
        }
        let mut done = 0;
        while done + if last { 0 } else { LONGEST_CODE } < bytes.len() {
            let rest = &bytes[done..];
            let ascii = encoding_rs::Encoding::ascii_valid_up_to(rest);
            let code = &rest[..if ascii > 0 { ascii } else { legacy::code_len(rest, charset).unwrap_or(1) }];
            let first = legacy::decode(code, charset);
            done += code.len();
            let is_variant = first.as_ref().is_some_and(|text| has_variant(text, code));
            let Some(text) = first.filter(|_| !(is_variant && self.variants == Variants::Escaped)) else {
                self.escape(code);
                continue;
            };
            let (offset, variant) = (self.len + self.decoded.len() as u64, text.chars().next().filter(|_| is_variant));
            self.listed.extend(variant.map(|character| Variant { offset, character, code: code.into() }));
            self.decoded.extend_from_slice(text.as_bytes());
        }
        done
    }

    fn escape(&mut self, bytes: &[u8]) {
        self.decoded.extend(bytes.iter().flat_map(|&byte| Escape::Byte(byte).to_bytes()));
    }
}
