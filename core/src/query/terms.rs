//! *Terms*: the pieces that the vocabulary cuts a text into, and the queries whose matches each lie inside one.
//!
//! ```text
//! text      12:07 Connection refused, id=9cfe-ab3
//! Letters        |Connection|refused| |id| |cfe|ab|
//! Phrases    |:| | Connection refused, id=| |cfe|-|ab|
//! ```
//!
//! A phrase ends at a *stop*: a digit or a line break. Hexadecimal letters that touch a digit are cut off from it too, if
//! they are a word by themselves. Otherwise each id in a log would make a new phrase.

use std::ops::{ControlFlow, Range};

use regex_syntax::hir::literal::{ExtractKind, Extractor};

use super::Compiled;

/// What a term is made of. Bytes that are not ASCII are part of either.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    /// All but stops.
    Phrases,
    Letters,
}

#[inline]
pub(crate) fn is_stop(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'\n' | b'\r')
}

#[inline]
pub(crate) fn is_hex_letter(byte: u8) -> bool {
    matches!(byte | 0x20, b'a'..=b'f')
}

#[inline]
pub(crate) fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || !byte.is_ascii()
}

/// The stop that stands for an ASCII byte beside a term. All that a query can tell of that is whether it is of a word.
#[inline]
pub(crate) const fn stand_in(neighbour: u8) -> u8 {
    if neighbour.is_ascii_alphanumeric() || neighbour == b'_' { b'0' } else { b'\n' }
}

/// A query whose number of matches is a sum over terms.
pub(crate) struct TermQuery {
    compiled: Compiled,
    overlap: bool,
    fits_letters: bool,
    /// Whether a match can lie in a term that has only hexadecimal letters.
    pub may_be_hex: bool,
}

/// How the matches of a query start, or end. In the second case each is reversed.
struct Ends(Option<Vec<End>>);

struct End {
    bytes: Vec<u8>,
    /// Whether that is all of the match.
    is_whole: bool,
}

impl Ends {
    fn of(compiled: &Compiled, kind: ExtractKind) -> Self {
        let is_suffix = kind.is_suffix();
        let end = |bytes: &[u8], is_whole| {
            let mut bytes = bytes.to_vec();
            is_suffix.then(|| bytes.reverse());
            End { bytes, is_whole }
        };
        Self(match compiled {
            // No other character folds to a hexadecimal letter, or to an ASCII byte that is no letter.
            Compiled::Literal(literal) => Some(vec![end(literal.bytes(), true)]),
            Compiled::Regex(regex) => {
                let found = Extractor::new().kind(kind).extract(regex.hir());
                found.literals().map(|all| all.iter().map(|it| end(it.as_bytes(), it.is_exact())).collect())
            }
        })
    }

    fn any(&self, test: impl Fn(&End) -> bool) -> bool {
        self.0.as_ref().is_none_or(|ends| ends.iter().any(test))
    }

    /// Whether a match may have a word of hexadecimal letters at this end, and something after it.
    fn may_cross_a_cut(&self) -> bool {
        self.any(|end| match end.bytes.iter().position(|&byte| !is_hex_letter(byte)) {
            Some(other) => other > 0 && !is_letter(end.bytes[other]),
            None => !end.is_whole,
        })
    }
}

impl TermQuery {
    /// `None` unless it fits phrases at least.
    pub(crate) fn new(compiled: Compiled, overlap: bool) -> Option<Self> {
        let reach = match &compiled {
            Compiled::Literal(literal) => literal.reach,
            Compiled::Regex(regex) => Some(regex.reach).filter(|_| regex.sees_only_word_context())?,
        };
        let are_barriers = |class: fn(u8) -> bool| (0..0x80).all(|byte| !class(byte) || reach.is_barrier(byte));
        if reach.shortest == 0 || !are_barriers(is_stop) {
            return None;
        }
        let fits_letters = are_barriers(|byte| !is_letter(byte));
        let starts = Ends::of(&compiled, ExtractKind::Prefix);
        let may_be_cut = || starts.may_cross_a_cut() || Ends::of(&compiled, ExtractKind::Suffix).may_cross_a_cut();
        if !fits_letters && !are_barriers(is_hex_letter) && may_be_cut() {
            return None;
        }
        let may_be_hex = starts.any(|start| start.bytes.iter().all(|&byte| is_hex_letter(byte)));
        Some(Self { compiled, overlap, fits_letters, may_be_hex })
    }

    pub(crate) fn fits(&self, class: Class) -> bool {
        class == Class::Phrases || self.fits_letters
    }

    /// The query's letters, if it is for one or two ASCII ones in any case, anywhere, and without overlap.
    pub(crate) fn short_word(&self) -> Option<&[u8]> {
        let Compiled::Literal(literal) = &self.compiled else { return None };
        let is_plain = literal.ignores_case && !literal.whole_word && !(self.overlap && literal.may_overlap());
        Some(literal.bytes()).filter(|word| is_plain && word.len() <= 2 && word.iter().all(u8::is_ascii_alphabetic))
    }

    /// Shows `visit` where each match starts, in order. `terms` has each between two [stand-ins](stand_in).
    pub(crate) fn for_each_start(&self, terms: &[u8], mut visit: impl FnMut(usize)) {
        let mut resume = 0;
        let mut take = |found: Range<usize>| {
            if found.start >= resume {
                visit(found.start);
                resume = if self.overlap { found.start + 1 } else { found.end };
            }
            resume
        };
        match &self.compiled {
            Compiled::Literal(literal) => {
                _ = literal.scan(terms, 0..terms.len(), terms.len(), None, |some| {
                    some.for_each_start(|start| _ = take(start..start + some.len));
                    ControlFlow::<()>::Continue(())
                });
            }
            Compiled::Regex(regex) => {
                let mut cache = regex.cache();
                let mut from = 0;
                while let Some(found) = regex.find(&mut cache, terms, from..terms.len()) {
                    from = take(found);
                }
            }
        }
    }
}
