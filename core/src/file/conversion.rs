//! Deciding what a save writes: the same characters in the new encoding, or nothing.
//!
//! Invalid bytes can be written back only in the encoding that they were read in. In any other they could read as some
//! character, and in UTF-8 their escapes would be written instead of them.

use std::io::Write;
use std::path::PathBuf;

use super::escape::{self, Escape, has_invalid_part};
use super::variants::{self, Variant};
use super::{encode, legacy};
use crate::base::cancel::CancelToken;
use crate::base::encoding::{Charset, Encoding};
use crate::base::error::{Error, Result};
use crate::text::read::ReadText;
use crate::text::{Edit, Text};

/// The file that a text came from.
#[derive(Debug)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// The encoding that the text was read in.
    pub encoding: Encoding,
    /// What was last read from the file or written to it.
    pub saved: Text,
}

/// A text that is ready to be written in an encoding.
pub(crate) struct Converted {
    pub text: Text,
    pub(super) encoding: Encoding,
    variants: Vec<Variant>,
}

impl Converted {
    /// Refuses invalid bytes that would get another meaning. O(n).
    pub(crate) fn new(text: &Text, source: Option<&Source>, encoding: Encoding, cancel: &CancelToken) -> Result<Self> {
        let (mut converted, mut variants) = (text.clone(), Vec::new());
        if let Some(Source { path, encoding: from @ Encoding { charset: Charset::Legacy(charset), .. }, .. }) = source
            && legacy::has_variants(charset)
        {
            if *from == encoding {
                variants = variants::surviving(path, text, encoding, cancel)?;
            } else {
                converted.apply(escaped_characters(text, charset)?)?;
            }
        }
        refuse(&converted, first_unconvertible(&converted, source, encoding)?, encoding)?;
        Ok(Self { text: converted, encoding, variants })
    }

    pub(crate) fn write_to(&self, writer: impl Write) -> Result<()> {
        encode::encode(&self.text, writer, self.encoding, &self.variants)
    }
}

/// Refuses a text of unknown origin whose escapes would be written as they are.
pub(super) fn check(text: &Text, target: Encoding) -> Result<()> {
    refuse(text, first_unconvertible(text, None, target)?, target)
}

fn refuse(text: &Text, offset: Option<u64>, encoding: Encoding) -> Result<()> {
    offset.map_or(Ok(()), |offset| Err(Error::Unconvertible { offset, line: text.byte_to_line(offset)?, encoding }))
}

fn first_unconvertible(text: &Text, source: Option<&Source>, target: Encoding) -> Result<Option<u64>> {
    let first_invalid = |is_wanted: fn(Option<Escape>) -> bool| {
        let mut parts = escape::invalid_parts(text, has_invalid_part);
        let found = parts.find(|part| part.as_ref().map_or(true, |&(_, escape)| is_wanted(escape)));
        found.transpose().map(|part| part.map(|(offset, _)| offset))
    };
    match (source.map(|source| source.encoding.charset), target.charset) {
        (Some(Charset::Utf16(from)), Charset::Utf16(to)) if from != to => {
            first_invalid(|escape| matches!(escape, Some(Escape::Byte(_))))
        }
        (Some(from), to) if from != to && to != Charset::Utf8 => first_invalid(|_| true),
        (Some(from), Charset::Utf8) if from != Charset::Utf8 => escape::first(text),
        // An escape may have been pasted here, or brought back by an undo. Raw bytes can look the same, but then the
        // file had such bytes, or other invalid parts came with them.
        (_, Charset::Utf8) => {
            let Some(offset) = escape::first(text)? else { return Ok(None) };
            let saved = source.map(|source| source.saved.clone()).unwrap_or_default();
            let is_raw = escape::first(&saved)?.is_some() || count_raw_parts(text)? > count_raw_parts(&saved)?;
            Ok((!is_raw).then_some(offset))
        }
        _ => Ok(None),
    }
}

fn count_raw_parts(text: &Text) -> Result<u64> {
    escape::invalid_parts(text, has_invalid_part).map(|part| Ok(u64::from(part?.1.is_none()))).sum()
}

/// Edits that turn escaped codes into their characters. Stores of format 1 can hold any code that the standard encoder
/// does not write as escapes.
fn escaped_characters(text: &Text, charset: &'static encoding_rs::Encoding) -> Result<Vec<Edit<'static>>> {
    let mut runs: Vec<(u64, Vec<u8>)> = Vec::new();
    for part in escape::invalid_parts(text, Escape::may_be_in) {
        let (offset, Some(Escape::Byte(byte))) = part? else { continue };
        match runs.last_mut() {
            Some((start, run)) if *start + Escape::LEN * run.len() as u64 == offset => run.push(byte),
            _ => runs.push((offset, vec![byte])),
        }
    }
    // Runs with an invalid byte stay, and refuse the conversion.
    let edit = |(start, run): &(u64, Vec<u8>)| {
        let range = *start..start + Escape::LEN * run.len() as u64;
        Some(Edit::replace_owned(range, legacy::decode(run, charset)?.into_owned()))
    };
    Ok(runs.iter().filter_map(edit).collect())
}
