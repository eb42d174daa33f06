//! Second guesses at a legacy encoding.
//!
//! A detector cannot tell `£` in windows-1252 from `Ł` in windows-1250 unless the file has many different words that
//! are not ASCII. Where it has few, the guess is *weak*, and the characters that someone looks for are better evidence.

use std::collections::BTreeSet;
use std::io::{self, Write};

use super::decode::{self, Variants};
use super::{encode, legacy};
use crate::base::cancel::CancelToken;
use crate::base::encoding::{Charset, Encoding};
use crate::base::error::{Error, Result};
use crate::text::{Text, TextBuilder};

/// A guess is strong if the different words of the file have this many bytes that are not ASCII.
const STRONG: usize = 48;
/// Of a longer run of ASCII letters, only the end belongs to a word.
const LONGEST_WORD: usize = 64;

/// The encodings that the detector can guess, the more common first.
const COMMON: &str = "windows-1252 gb18030 shift_jis windows-1251 euc-kr big5 euc-jp windows-1250 iso-8859-2 \
    windows-1254 windows-1253 windows-1255 windows-1256 windows-1257 windows-1258 windows-874 koi8-u ibm866 \
    iso-8859-4 iso-8859-5 iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-13";

/// Collects the different words that are not ASCII. Writing fails once they make the guess strong.
#[derive(Default)]
struct Words {
    all: BTreeSet<Vec<u8>>,
    current: Vec<u8>,
    weight: usize,
}

fn weight(word: &[u8]) -> usize {
    word.iter().filter(|byte| !byte.is_ascii()).count()
}

impl Write for Words {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            // The later bytes of a character can be digits or punctuation.
            let may_be_trail = byte >= b'0' && self.current.last().is_some_and(|last| !last.is_ascii());
            if self.current.len() >= LONGEST_WORD && self.current.is_ascii() {
                self.current.drain(..LONGEST_WORD / 2);
            }
            if byte.is_ascii_alphabetic() || !byte.is_ascii() || may_be_trail {
                self.current.push(byte);
            } else {
                if !self.current.is_ascii() && self.all.insert(self.current.clone()) {
                    self.weight += weight(&self.current);
                }
                self.current.clear();
            }
            if self.weight >= STRONG || self.current.len() > STRONG * LONGEST_WORD {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether a word has no control character, and no Greek, Cyrillic, Hebrew or Arabic letter among ASCII ones.
fn is_plausible(word: &str) -> bool {
    let has_other_alphabet = word.chars().any(|character| matches!(character, '\u{370}'..='\u{6ff}'));
    !(word.chars().any(char::is_control) || has_other_alphabet && word.bytes().any(|byte| byte.is_ascii_alphabetic()))
}

/// If `guess` is weak, the other encodings in which the text's bytes are plausible and have a word that `is_wanted`.
/// O(n), but it stops as soon as the guess is strong.
pub(crate) fn second_guesses(text: &Text, guess: Encoding, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Encoding>> {
    let mut words = Words::default();
    if guess.has_bom() || !matches!(guess.charset, Charset::Legacy(_) | Charset::Utf8) {
        return Ok(Vec::new());
    }
    match encode::encode(text, &mut words, guess, &[]).and_then(|()| Ok(words.write_all(b"\n")?)) {
        Err(Error::Io(_)) => return Ok(Vec::new()),
        outcome => outcome?,
    }
    if guess.charset == Charset::Utf8 && words.all.iter().any(|word| str::from_utf8(word).is_ok()) {
        return Ok(Vec::new());
    }
    let fits = |charset: &&'static encoding_rs::Encoding| {
        let words: Option<Vec<_>> = words.all.iter().map(|word| legacy::decode(word, charset)).collect();
        words.is_some_and(|words| {
            words.iter().all(|word| is_plausible(word)) && words.iter().any(|word| is_wanted(word))
        })
    };
    let common = COMMON.split(' ').filter_map(|label| encoding_rs::Encoding::for_label(label.as_bytes()));
    Ok(common.filter(fits).map(Encoding::from_whatwg).filter(|&other| other != guess).collect())
}

/// The text's bytes in encoding `from`, read in encoding `to`. O(n).
pub(crate) fn reread(text: &Text, from: Encoding, to: Encoding, cancel: &CancelToken) -> Result<Text> {
    let pool = text.string().pool();
    let mut raw = TextBuilder::in_pool(pool);
    encode::encode(text, &mut raw, from, &[])?;
    Ok(decode::decode_raw(raw.parse_buffer()?, to, Variants::Read, &mut |_, _| cancel.check())?.text)
}
