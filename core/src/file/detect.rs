//! Guessing the encoding of a file.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{GB18030, GBK};

use crate::base::encoding::{ByteOrder, Charset, Encoding};
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::ReadText;

/// The bytes that the statistical detector is shown.
pub(super) const SAMPLE: usize = 256 << 10;
/// The invalid parts that one convincing UTF-8 character outweighs.
const WEIGHT: usize = 16;

/// The encoding that a byte-order mark at the start of the file's first block names.
pub(super) fn from_mark(start: &[u8]) -> Option<Encoding> {
    for order in [ByteOrder::Little, ByteOrder::Big] {
        // The little-endian mark could also be UTF-16's, followed by a NUL.
        let (utf32, units) = (Encoding::plain(Charset::Utf32(order)).with_bom(true), start.as_chunks::<4>().0);
        if start.starts_with(utf32.bom())
            && 2 * units.iter().filter(|&&unit| order.read_char(unit).is_none()).count() < units.len()
        {
            return Some(utf32);
        }
    }
    encoding_rs::Encoding::for_bom(start).map(|(charset, _)| Encoding::from_whatwg(charset).with_bom(true))
}

/// The encoding that a byte-order mark names, or else the caller.
pub(super) fn from_mark_or(start: &[u8], chosen: Option<Encoding>) -> Option<Encoding> {
    let marked = from_mark(start).filter(|_| !chosen.is_some_and(|chosen| chosen.ignores_mark));
    marked.or(chosen.map(|chosen| chosen.with_bom(false)))
}

/// Whether GBK text, from the start of a character on, has a code that only GB18030 can write.
pub(super) fn has_four_byte_code(mut bytes: &[u8]) -> bool {
    loop {
        bytes = match bytes {
            [0x81..=0xfe, b'0'..=b'9', 0x81..=0xfe, b'0'..=b'9', ..] => return true,
            [0x81..=0xfe, _, rest @ ..] | [_, rest @ ..] => rest,
            [] => return false,
        }
    }
}

/// Whether the bytes are valid GB18030 with a common character, and a four-byte code in a plane that is in use. The
/// detector gives such codes no weight, though they are rare by chance.
fn is_gb18030(bytes: &[u8]) -> bool {
    let has_four =
        bytes.windows(4).any(|code| matches!(code, [0x81..=0x84 | 0x90..=0x98, b'0'..=b'9', 0x81..=0xfe, b'0'..=b'9']));
    let has_common = || bytes.windows(2).any(|code| matches!(code, [0xb0..=0xd7, 0xa1..=0xfe]));
    has_four && has_common() && super::legacy::decode(bytes, GB18030).is_some()
}

/// The encoding, if the file's first block has a byte-order mark or looks like UTF-16.
pub(super) fn from_start(start: &[u8]) -> Option<Encoding> {
    if let Some(marked) = from_mark(start) {
        return Some(marked);
    }
    memchr::memchr(0, start)?;
    let orders = [(ByteOrder::Big, Encoding::UTF_16BE), (ByteOrder::Little, Encoding::UTF_16LE)];
    orders
        .into_iter()
        .filter_map(|(order, encoding)| Some((utf16_evidence(start, order)?, encoding)))
        .max_by_key(|pair| pair.0)
        .map(|pair| pair.1)
}

/// The number of ASCII characters in `bytes` read as UTF-16, if that gives plausible text.
fn utf16_evidence(bytes: &[u8], order: ByteOrder) -> Option<usize> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return None };
    let (mut ascii, mut spaces, mut odd) = (0, 0, 0);
    for character in char::decode_utf16(pairs.iter().map(|&pair| order.read(pair))) {
        match character {
            Ok(' ' | '\t' | '\n' | '\r') => (ascii, spaces) = (ascii + 1, spaces + 1),
            Ok('!'..='~' | '\u{c}' | '\u{1b}') => ascii += 1,
            Ok('\0'..='\u{9f}' | '\u{e000}'..='\u{f8ff}' | '\u{fffe}' | '\u{ffff}') | Err(_) => odd += 1,
            Ok(_) => {}
        }
    }
    // Almost any bytes decode as Chinese in UTF-16. With little ASCII, require that they are not plain 8-bit text.
    let is_control = |byte: &u8| matches!(byte, 1..=8 | 0xe..=0x1a | 0x1c..=0x1f);
    let is_plain = str::from_utf8(bytes).is_ok() && !bytes.iter().any(is_control);
    let mostly_ascii = pairs.len() > 1 && 2 * ascii >= pairs.len();
    (odd <= pairs.len() / 1000 && (mostly_ascii || !is_plain && spaces > 0 && 500 * spaces >= pairs.len()))
        .then_some(ascii)
}

/// Counts what speaks for and against UTF-8. A *run* is a stretch of bytes that are not ASCII.
#[derive(Clone, Copy, Default)]
pub(super) struct Utf8Evidence {
    valid: usize,
    pub invalid: usize,
    /// The characters of the runs that are wholly valid. Legacy text has valid sequences by chance, but few such runs.
    convincing: usize,
    run: Run,
}

#[derive(Clone, Copy, Default)]
struct Run {
    characters: usize,
    /// The first byte of its last character.
    last_lead: u8,
    has_invalid_part: bool,
}

impl Utf8Evidence {
    pub(super) fn add(&mut self, mut bytes: &[u8]) {
        if bytes.is_ascii() {
            return self.end_run();
        }
        // Sums of 8 bits become wide vector code.
        let leads_in = |few: &[u8]| usize::from(few.iter().map(|&byte| u8::from(byte >= 0xc0)).sum::<u8>());
        if simdutf8::basic::from_utf8(bytes).is_ok()
            && let leads @ 64.. = bytes.chunks(192).map(leads_in).sum()
        {
            // So many valid characters are no accident, and need no closer look.
            self.valid += leads;
            self.convincing += leads;
            return;
        }
        while !bytes.is_empty() {
            let (ascii, rest) = bytes.split_at(encoding_rs::Encoding::ascii_valid_up_to(bytes));
            let (run, rest) = rest.split_at(rest.iter().take_while(|byte| !byte.is_ascii()).count());
            if !ascii.is_empty() {
                self.end_run();
            }
            self.extend_run(run);
            bytes = rest;
        }
    }

    /// Whether the bytes so far are taken for UTF-8, perhaps with stray bytes.
    pub(super) fn is_enough(mut self) -> bool {
        self.end_run();
        self.valid.max(WEIGHT * self.convincing) >= self.invalid
    }

    fn extend_run(&mut self, bytes: &[u8]) {
        for part in bytes.utf8_chunks() {
            for lead in part.valid().bytes().filter(|&byte| byte >= 0xc0) {
                self.valid += 1;
                self.run.characters += 1;
                self.run.last_lead = lead;
            }
            if !part.invalid().is_empty() {
                self.invalid += 1;
                self.run.has_invalid_part = true;
            }
        }
    }

    fn end_run(&mut self) {
        // A single Chinese or Korean character is often a valid pair, so a lone pair counts only if it is Latin.
        match std::mem::take(&mut self.run) {
            Run { has_invalid_part: true, .. } | Run { characters: 1, last_lead: 0xc6..0xe0, .. } => {}
            Run { characters, .. } => self.convincing += characters,
        }
    }
}

/// Guesses the legacy encoding of bytes that have no NUL. `None` means UTF-8, perhaps with stray bytes.
pub(super) fn legacy(raw: &Text) -> Result<Option<Encoding>> {
    let (mut evidence, mut sample) = (Utf8Evidence::default(), Vec::new());
    for chunk in raw.chunks() {
        evidence.add(&chunk?);
    }
    if evidence.is_enough() {
        return Ok(None);
    }
    // Whole lines, because a chunk can end inside a character of the encoding being looked for.
    for line in raw.lines() {
        let line = line?;
        let start = sample.len();
        line.slice(..line.floor_char_boundary(line.len().min(SAMPLE as u64))?)?.write_to(&mut sample)?;
        if sample[start..].is_ascii() {
            sample.truncate(start);
        } else if sample.len() >= SAMPLE - 4 {
            break;
        }
    }
    Ok(Some(from_sample(&sample)))
}

/// The likeliest legacy encoding of a file's first lines that are not ASCII.
pub(super) fn from_sample(sample: &[u8]) -> Encoding {
    if is_gb18030(sample) {
        return Encoding::from_whatwg(GB18030);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, sample.len() < SAMPLE - 4);
    let guess = detector.guess(None, Utf8Detection::Deny);
    Encoding::from_whatwg(if guess == GBK && has_four_byte_code(sample) { GB18030 } else { guess })
}
