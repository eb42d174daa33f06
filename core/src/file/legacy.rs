//! Exact encoding into the legacy encodings.
//!
//! The WHATWG encoders lack characters that their decoders know, such as Big5's Hong Kong supplement and EUC-JP's
//! JIS X 0212. Those are found in a table that is made by decoding every code.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::OnceLock;

use encoding_rs::{BIG5, EUC_JP, Encoding, GB18030, GBK, SHIFT_JIS};

/// The bytes of the longest code of any legacy encoding.
pub(super) const LONGEST_CODE: usize = 4;
/// Big5 has single codes for each of these followed by a macron or a caron.
pub(super) const STARTS_OF_PAIRS: [char; 2] = ['Ê', 'ê'];

type Table = HashMap<String, Vec<u8>>;

pub(super) fn decode<'a>(bytes: &'a [u8], charset: &'static Encoding) -> Option<Cow<'a, str>> {
    charset.decode_without_bom_handling_and_without_replacement(bytes)
}

/// The length of the code that `bytes` start with, if they do.
pub(super) fn code_len(bytes: &[u8], charset: &'static Encoding) -> Option<usize> {
    (1..=LONGEST_CODE.min(bytes.len())).find(|&len| decode(&bytes[..len], charset).is_some())
}

/// Whether a code would start in the `invalid` bytes and end in those that come `next`.
pub(super) fn joins(invalid: &[u8], next: &[u8], charset: &'static Encoding) -> bool {
    let (both, mut done) = ([invalid, &next[..next.len().min(LONGEST_CODE)]].concat(), 0);
    while done < invalid.len() {
        done += code_len(&both[done..], charset).unwrap_or(1);
    }
    done > invalid.len()
}

/// Whether a character can have more than one code.
pub(super) fn has_variants(charset: &'static Encoding) -> bool {
    [BIG5, EUC_JP, SHIFT_JIS, GBK, GB18030].contains(&charset)
}

/// Bytes that decode as exactly `text`. The error is the first character that has no code, and its offset.
pub(super) fn encode<'a>(text: &'a str, charset: &'static Encoding) -> Result<Cow<'a, [u8]>, (usize, char)> {
    if let Some(bytes) = encode_standard(text, charset) {
        return Ok(bytes);
    }
    let (mut bytes, mut rest, table) = (Vec::new(), text, table(charset));
    while let Some(first) = rest.chars().next() {
        let (one, ascii) = (first.len_utf8(), Encoding::ascii_valid_up_to(rest.as_bytes()));
        let two = rest[one..].chars().next().filter(|_| STARTS_OF_PAIRS.contains(&first));
        let listed = |len: usize| Some((len, Cow::from(&table?.get(&rest[..len])?[..])));
        let standard = |len: usize| Some((len, encode_standard(&rest[..len], charset)?));
        let found = two.and_then(|second| listed(one + second.len_utf8()));
        let found = found.or_else(|| standard(one.max(ascii))).or_else(|| listed(one));
        let (len, code) = found.ok_or((text.len() - rest.len(), first))?;
        bytes.extend_from_slice(&code);
        rest = &rest[len..];
    }
    Ok(bytes.into())
}

/// The result is decoded again, because the standard encoders write look-alikes for a few characters.
fn encode_standard<'a>(text: &'a str, charset: &'static Encoding) -> Option<Cow<'a, [u8]>> {
    let (bytes, _, lossy) = charset.encode(text);
    (!lossy && decode(&bytes, charset)? == text).then_some(bytes)
}

/// The first code of everything that the decoder knows, for the encodings whose encoders know less.
fn table(charset: &'static Encoding) -> Option<&'static Table> {
    static TABLES: [OnceLock<Table>; 3] = [const { OnceLock::new() }; 3];
    let index = [BIG5, EUC_JP, SHIFT_JIS].iter().position(|&other| other == charset)?;
    Some(TABLES[index].get_or_init(|| {
        let pairs = || (0x81..=0xfe).flat_map(|lead| (0x40..=0xfe).map(move |trail| vec![lead, trail]));
        let triples = pairs().filter(|_| charset == EUC_JP).map(|pair| [&[0x8f], &pair[..]].concat());
        let mut table = Table::new();
        for code in pairs().chain(triples) {
            if let Some(text) = decode(&code, charset).map(Cow::into_owned) {
                table.entry(text).or_insert(code);
            }
        }
        table
    }))
}
