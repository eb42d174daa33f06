//! Second guesses at a legacy encoding.
//!
//! A detector cannot tell `£` in windows-1252 from `Ł` in windows-1250 unless the file has many different words that
//! are not ASCII. Where it has few, the guess is *weak*, and the characters that someone looks for are better evidence.

use std::collections::BTreeSet;

use super::legacy;
use crate::base::encoding::{Charset, Encoding};

/// A guess is strong if the different words of the file have this many bytes that are not ASCII.
const STRONG: usize = 48;

/// The encodings that the detector can guess, the more common first.
const COMMON: &str = "windows-1252 gb18030 shift_jis windows-1251 euc-kr big5 euc-jp windows-1250 iso-8859-2 \
    windows-1254 windows-1253 windows-1255 windows-1256 windows-1257 windows-1258 windows-874 koi8-u ibm866 \
    iso-8859-4 iso-8859-5 iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-13";

/// The different words that are not ASCII, unless they make a guess strong.
fn few_words(mut rest: &[u8]) -> Option<BTreeSet<&[u8]>> {
    let (mut words, mut weight) = (BTreeSet::new(), 0);
    while !rest.is_empty() {
        // The later bytes of a character can be digits or punctuation.
        let may_be_trail = |at: usize| at > 0 && !rest[at - 1].is_ascii() && rest[at] >= b'0';
        let is_in_word = |&at: &usize| rest[at].is_ascii_alphabetic() || !rest[at].is_ascii() || may_be_trail(at);
        let word = &rest[..(0..rest.len()).take_while(is_in_word).count()];
        if !word.is_ascii() && words.insert(word) {
            weight += word.iter().filter(|byte| !byte.is_ascii()).count();
        }
        if weight >= STRONG {
            return None;
        }
        rest = &rest[word.len().max(1)..];
    }
    Some(words)
}

/// Whether a word has no control character, and no Greek, Cyrillic, Hebrew or Arabic letter among ASCII ones.
fn is_plausible(word: &str) -> bool {
    let has_other_alphabet = word.chars().any(|character| matches!(character, '\u{370}'..='\u{6ff}'));
    !(word.chars().any(char::is_control) || has_other_alphabet && word.bytes().any(|byte| byte.is_ascii_alphabetic()))
}

/// If `guess` is weak, the other encodings in which the bytes are plausible and have a word that `is_wanted`. O(n).
pub(crate) fn second_guesses(bytes: &[u8], guess: Encoding, is_wanted: impl Fn(&str) -> bool) -> Vec<Encoding> {
    let is_weak = |words: &BTreeSet<&[u8]>| match guess.charset {
        Charset::Legacy(_) => true,
        Charset::Utf8 => {
            !guess.has_bom() && !bytes.contains(&0) && words.iter().all(|word| str::from_utf8(word).is_err())
        }
        Charset::Utf16(_) | Charset::Utf32(_) => false,
    };
    let Some(words) = few_words(bytes).filter(is_weak) else { return Vec::new() };
    let fits = |charset: &&'static encoding_rs::Encoding| {
        let words: Option<Vec<_>> = words.iter().map(|word| legacy::decode(word, charset)).collect();
        words.is_some_and(|words| {
            words.iter().all(|word| is_plausible(word)) && words.iter().any(|word| is_wanted(word))
        })
    };
    let common = COMMON.split(' ').filter_map(|label| encoding_rs::Encoding::for_label(label.as_bytes()));
    common.filter(fits).map(Encoding::from_whatwg).filter(|&other| other != guess).collect()
}
