//! Random queries, each with its twin in the regex crate.

use std::ops::Range;

use fastrand::Rng;
use regex::bytes::{Regex, RegexBuilder};
use sigrope::{Case, Query};

use crate::boundaries;

const WORDS: [&str; 16] =
    ["a", "b", "ab", "aba", "A", "Bab", "é", "É", "k", "\u{212a}", "😀", " ", " ", "\n", "\r\n", "\""];

/// Up to `longest` pieces of the text that the queries are made for. It may repeat itself, or have invalid bytes.
pub fn haystack(rng: &mut Rng, longest: usize) -> Vec<u8> {
    let parts = rng.usize(1..=3);
    (0..parts).flat_map(|_| stretch(rng, longest / parts)).collect()
}

fn stretch(rng: &mut Rng, longest: usize) -> Vec<u8> {
    let (words, len) = (&WORDS[..[2, 4, 11, 16, 16][rng.usize(..5)]], rng.usize(..=longest));
    let (period, broken) = (if rng.u8(..4) == 0 { rng.usize(1..9) } else { len }, rng.u8(..4) == 0);
    let mut word = |_| {
        if broken && rng.u8(..30) == 0 {
            &b"\xe2\x82"[rng.usize(..2)..]
        } else {
            words[rng.usize(..words.len())].as_bytes()
        }
    };
    (0..period).map(&mut word).collect::<Vec<_>>().into_iter().cycle().take(len).flatten().copied().collect()
}

fn regex(rng: &mut Rng, depth: u32) -> String {
    const CLASSES: [&str; 10] =
        [".", r"\w", r"\s", "[ab]", "[^a]", "(?s:.)", r"[^\n]", r"\p{Lu}", r"(?-u:\xe2)", "[^\"]"];
    const LOOKS: [&str; 8] = ["^", "$", r"\b", r"\B", r"\A", r"\z", r"(?-u:\b)", ""];
    const REPEATS: [&str; 8] = ["*", "+", "?", "*?", "+?", "{2}", "{1,3}", "{0,20}"];
    match rng.u8(if depth == 0 { 0..5 } else { 3..12 }) {
        0 | 1 | 3 => (0..rng.usize(1..4)).map(|_| regex::escape(WORDS[rng.usize(..WORDS.len())])).collect(),
        2 => LOOKS[rng.usize(..LOOKS.len())].into(),
        4 => CLASSES[rng.usize(..CLASSES.len())].into(),
        5 | 6 => format!("({}){}", regex(rng, depth - 1), REPEATS[rng.usize(..REPEATS.len())]),
        7 => format!("(?:{}|{})", regex(rng, depth - 1), regex(rng, depth - 1)),
        _ => regex(rng, depth - 1) + &regex(rng, depth - 1),
    }
}

/// A query, and the regex that finds the same in flat text.
pub struct Twin {
    /// Ours.
    pub query: Query,
    /// Theirs.
    pub regex: Regex,
    /// Whether the query is a regex, and not a literal.
    pub is_regex: bool,
    /// Whether its matches may overlap.
    pub overlap: bool,
}

impl Twin {
    /// A literal or a regex, with random options.
    pub fn random(rng: &mut Rng) -> Self {
        let (is_regex, ignore_case, word) = (rng.u8(..3) > 0, rng.u8(..3) == 0, rng.u8(..5) == 0);
        let overlap = !is_regex && rng.u8(..3) == 0;
        let (query, pattern) = if is_regex {
            let pattern = regex(rng, 3);
            (Query::regex(&pattern), pattern)
        } else {
            let (words, len) = ([2, 16][rng.usize(..2)], rng.usize(1..5));
            let literal: String = (0..len).map(|_| WORDS[rng.usize(..words)]).collect();
            (Query::literal(&literal), regex::escape(&literal))
        };
        let pattern = if word { format!(r"\b{{start-half}}(?:{pattern})\b{{end-half}}") } else { pattern };
        let Ok(regex) = RegexBuilder::new(&pattern)
            .multi_line(true)
            .crlf(true)
            .case_insensitive(ignore_case)
            .size_limit(2 << 20)
            .build()
        else {
            return Self::random(rng);
        };
        let query = query
            .case(if ignore_case { Case::Insensitive } else { Case::Sensitive })
            .whole_word(word)
            .overlapping(overlap);
        Self { query, regex, is_regex, overlap }
    }

    /// A literal with no other option.
    pub fn literal(literal: &str, ignores_case: bool) -> Self {
        let query = Query::literal(literal).case(if ignores_case { Case::Insensitive } else { Case::Sensitive });
        let regex = RegexBuilder::new(&regex::escape(literal)).case_insensitive(ignores_case).build().unwrap();
        Self { query, regex, is_regex: false, overlap: false }
    }

    /// The matches in `text`. As in the regex crate on a `str`, none is empty and inside a character.
    pub fn matches(&self, text: &[u8]) -> Vec<Range<u64>> {
        let after = |from: usize| (from <= text.len()).then(|| self.regex.find_at(text, from)).flatten();
        let found: Vec<_> = match self.overlap {
            true => std::iter::successors(after(0), |last| after(last.start() + 1)).collect(),
            false => self.regex.find_iter(text).collect(),
        };
        let boundaries = boundaries(text);
        let ranges = found.into_iter().map(|found| found.start() as u64..found.end() as u64);
        ranges.filter(|range| !range.is_empty() || boundaries.binary_search(&range.start).is_ok()).collect()
    }
}
