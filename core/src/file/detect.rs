//! Guessing the encoding of a file.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::base::encoding::{ByteOrder, Encoding};
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::ReadText;

/// The bytes that the statistical detector is shown.
const SAMPLE: usize = 256 << 10;

/// The encoding, if the file's first block has a byte-order mark or looks like UTF-16.
pub(super) fn from_start(start: &[u8]) -> Option<Encoding> {
    if let Some((charset, _)) = encoding_rs::Encoding::for_bom(start) {
        return Some(Encoding::plain(charset).with_bom(true));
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

/// Guesses the legacy encoding of bytes that have no NUL. `None` means UTF-8: they have at least as many multi-byte
/// UTF-8 characters as invalid parts.
pub(super) fn legacy(raw: &Text) -> Result<Option<Encoding>> {
    let (mut valid, mut invalid, mut sample) = (0, 0, Vec::new());
    for chunk in raw.chunks() {
        let chunk = chunk?;
        if !chunk.is_ascii() {
            for part in chunk.utf8_chunks() {
                valid += part.valid().bytes().filter(|&byte| byte >= 0xc0).count();
                invalid += usize::from(!part.invalid().is_empty());
            }
        }
    }
    if valid >= invalid {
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
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, sample.len() < SAMPLE - 4);
    Ok(Some(Encoding::plain(detector.guess(None, Utf8Detection::Deny))))
}
