//! Searching text whose encoding is a guess, so that the guess hides no line that matches as it is.
//!
//! A log may have lines in several encodings, and a line of junk can make the rest of a file look like anything. So each
//! line that is not ASCII is read both ways, decoded and raw, and the searcher gets the reading that matches.

use std::io;

use grep_matcher::Matcher;
use memchr::{memchr, memchr2, memrchr};
use regex_syntax::hir::{Class, Hir, HirKind};
use sigrope::Text;
use sigrope::file::Encoding;
use sigrope::unstable::{Guess, is_single_byte};

use super::arguments::Arguments;
use super::line_breaks::LineBreaks;
use super::pattern::Pattern;
use crate::base::syntax::{has_leaf, spells};
use crate::store::lookup::Guessing;

/// How much is guessed for a pattern, given as its `source` and its syntax tree.
pub(super) fn guessing(arguments: &Arguments, source: &str, hir: &Hir) -> Guessing {
    if !source.is_ascii() || has_leaf(hir, &is_text_beyond_ascii) {
        return if arguments.null_data { Guessing::InText } else { Guessing::AlsoPastNuls };
    }
    let is_about_bytes = arguments.null_data || spells(hir, 0) || has_leaf(hir, &is_raw_bytes);
    // What runs `rg` expects the file's own bytes back.
    if is_about_bytes || arguments.is_called_rg { Guessing::Never } else { Guessing::InText }
}

fn is_text_beyond_ascii(leaf: &HirKind) -> bool {
    matches!(leaf, HirKind::Literal(literal) if str::from_utf8(&literal.0).is_ok_and(|text| !text.is_ascii()))
}

/// Whether it is like `(?-u:\xE9)` or `(?-u:[\x80-\xFF])`.
fn is_raw_bytes(leaf: &HirKind) -> bool {
    match leaf {
        HirKind::Literal(literal) => str::from_utf8(&literal.0).is_err(),
        HirKind::Class(Class::Bytes(class)) => class.ranges().first().is_some_and(|range| !range.start().is_ascii()),
        _ => false,
    }
}

impl Guess for Pattern {
    fn encoding(&self, lines: &[u8]) -> io::Result<Encoding> {
        if self.guessing == Guessing::Never {
            return Ok(Encoding::UTF_8);
        }
        // The library may refuse a pattern that the matcher takes.
        let guess = self.query.detect_encoding(lines).or_else(|_| Text::decode(lines, None).map(|(_, guess)| guess));
        guess.map_err(io::Error::other)
    }

    fn decode(&self, lines: &[u8], guess: Encoding) -> Vec<u8> {
        if lines.is_ascii() {
            return lines.into();
        }
        let mut text = Vec::with_capacity(lines.len());
        let mut done = 0;
        let mut start = 0;
        for end in self.ends_of_passages(lines) {
            let passage = &lines[start..end];
            if !passage.is_ascii() && self.is_better_raw(passage, guess) {
                text.extend_from_slice(guess.decode_lossy(&lines[done..start]).as_bytes());
                text.extend_from_slice(passage);
                done = end;
            }
            start = end;
        }
        text.extend_from_slice(guess.decode_lossy(&lines[done..]).as_bytes());
        text
    }

    fn spans_lines(&self) -> bool {
        self.spans_lines
    }

    fn looks_past_nuls(&self) -> bool {
        self.guessing == Guessing::AlsoPastNuls
    }
}

impl Pattern {
    /// Cuts after each line, but not inside a match.
    fn ends_of_passages(&self, lines: &[u8]) -> Vec<usize> {
        let terminator = if memrchr(b'\n', lines).is_some() { b'\n' } else { b'\r' };
        let mut matches = Vec::new();
        if self.spans_lines {
            _ = self.matcher.find_iter(lines, |found| {
                if memchr2(b'\n', b'\r', &lines[found]).is_some() {
                    matches.push(found);
                }
                true
            });
        }
        let mut matches = matches.into_iter().peekable();
        let mut ends = Vec::new();
        let mut end = 0;
        while end < lines.len() {
            end = memchr(terminator, &lines[end..]).map_or(lines.len(), |at| end + at + 1);
            while matches.next_if(|found| found.end() <= end).is_some() {}
            if matches.peek().is_none_or(|found| found.start() >= end) {
                ends.push(end);
            }
        }
        ends
    }

    fn is_better_raw(&self, passage: &[u8], guess: Encoding) -> bool {
        let is_utf8 = str::from_utf8(passage).is_ok();
        let raw_matches = self.count_matches(passage);
        if raw_matches == 0 && !is_utf8 {
            return false;
        }
        match (raw_matches, self.count_matches(guess.decode_lossy(passage).as_bytes())) {
            (0, 1..) => false,
            (1.., 0) => true,
            // Only the two-byte codes of Chinese, Japanese and Korean are often valid UTF-8 by chance.
            (_, decoded_matches) => is_utf8 && (is_single_byte(guess) || raw_matches > decoded_matches),
        }
    }

    /// The matches that the searcher would find in a passage.
    fn count_matches(&self, passage: &[u8]) -> usize {
        let text = match (self.line_breaks, passage) {
            _ if self.spans_lines => passage,
            (LineBreaks::AllToLf, [line @ .., b'\r', b'\n']) | (_, [line @ .., b'\n']) => line,
            (LineBreaks::AllToLf | LineBreaks::CrFileToLf, [line @ .., b'\r']) => line,
            _ => passage,
        };
        let mut count = 0;
        _ = self.matcher.find_iter(text, |_| {
            count += 1;
            true
        });
        count
    }
}
