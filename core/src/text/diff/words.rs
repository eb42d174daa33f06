//! The words that differ within a hunk.

use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;

use super::{Hunk, narrow_hunks, rows};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::ReadText;

/// A longer side of a hunk is not divided into words.
const LONGEST: u64 = 1 << 20;
/// From here on lie the scripts that put no space between words, whose characters count as one word each.
const FIRST_WIDE: char = '\u{2e80}';

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Letter,
    Space,
    Alone,
}

fn kind(grapheme: &str) -> Kind {
    match grapheme.chars().next() {
        Some(' ' | '\t') => Kind::Space,
        Some(first) if first == '_' || first.is_alphanumeric() && first < FIRST_WIDE => Kind::Letter,
        _ => Kind::Alone,
    }
}

/// Where each word, run of spaces or other character starts, and then where the last ends.
fn word_starts(bytes: &[u8]) -> Vec<usize> {
    let mut starts = Vec::new();
    let mut offset = 0;
    for part in bytes.utf8_chunks() {
        let mut last = Kind::Alone;
        for grapheme in part.valid().graphemes(true) {
            let next = kind(grapheme);
            if next != last || next == Kind::Alone {
                starts.push(offset);
            }
            last = next;
            offset += grapheme.len();
        }
        starts.extend((!part.invalid().is_empty()).then_some(offset));
        offset += part.invalid().len();
    }
    starts.push(offset);
    starts
}

fn words<'a>(bytes: &'a [u8], starts: &'a [usize]) -> impl Iterator<Item = &'a [u8]> {
    starts.windows(2).map(|ends| &bytes[ends[0]..ends[1]])
}

fn differing_words(old: &[u8], new: &[u8]) -> Vec<Hunk> {
    let old_starts = word_starts(old);
    let new_starts = word_starts(new);
    let changes = rows::changes(words(old, &old_starts), words(new, &new_starts), &rows::myers);
    let bytes = |starts: &[usize], words: Range<usize>| starts[words.start] as u64..starts[words.end] as u64;
    changes.into_iter().map(|it| Hunk { old: bytes(&old_starts, it.old), new: bytes(&new_starts, it.new) }).collect()
}

impl Text {
    /// The words that differ within a hunk between this text and `new`, in order, as ranges of those texts.
    ///
    /// It reads the hunk. If a side of that has more than 1 MiB, it costs what [`diff`](Self::diff) does instead, and
    /// gives the characters that differ.
    ///
    /// ```
    /// use sigrope::Text;
    ///
    /// let (old, new) = (Text::from("a red fox\n"), Text::from("a brown fox\n"));
    /// let words = old.changed_words(&new, &old.diff(&new)?[0])?;
    /// assert_eq!((&words[0].old, &words[0].new), (&(2..5), &(2..7)));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn changed_words(&self, new: &Text, hunk: &Hunk) -> Result<Vec<Hunk>> {
        let old = self.slice(hunk.old.clone())?;
        let new = new.slice(hunk.new.clone())?;
        let parts = if old.len().max(new.len()) > LONGEST {
            narrow_hunks(&old.to_text()?, &new.to_text()?, &CancelToken::new())?
        } else {
            differing_words(&old.to_vec()?, &new.to_vec()?)
        };
        let shift = |part: Range<u64>, whole: &Range<u64>| whole.start + part.start..whole.start + part.end;
        Ok(parts.into_iter().map(|it| Hunk { old: shift(it.old, &hunk.old), new: shift(it.new, &hunk.new) }).collect())
    }
}
