//! Parameterized matching by trying to build the renaming at each token, and code to try it on.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

use fastrand::Rng;
use regex::bytes::Regex;

/// What counts as the same code.
pub struct Rules<'a> {
    /// The words that stand only for themselves.
    pub fixed: &'a [&'a str],
    /// Whether ASCII case is ignored.
    pub ignores_case: bool,
    /// Whether CR and LF are white space.
    pub spans_lines: bool,
}

impl Rules<'_> {
    fn tokens(&self, text: &[u8]) -> Vec<Range<usize>> {
        static TOKENS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
            ["", r"\r\n"].map(|breaks| Regex::new(&format!(r"(?s-u)[\w\x80-\xff]+|[ \t\x0b\x0c{breaks}]+|.")).unwrap())
        });
        TOKENS[usize::from(self.spans_lines)].find_iter(text).map(|found| found.range()).collect()
    }

    /// The leftmost matches, which may or may not overlap.
    pub fn matches(&self, pattern: &[u8], text: &[u8], overlap: bool) -> Vec<Range<u64>> {
        let spelled = |bytes: &[u8]| if self.ignores_case { bytes.to_ascii_lowercase() } else { bytes.to_vec() };
        let (pattern, text, fixed) =
            (spelled(pattern), spelled(text), self.fixed.iter().map(|it| spelled(it.as_bytes())));
        let (ours, theirs, fixed) = (self.tokens(&pattern), self.tokens(&text), fixed.collect::<Vec<_>>());
        let is_space =
            |token: &[u8]| b" \t\x0b\x0c".contains(&token[0]) || self.spans_lines && b"\r\n".contains(&token[0]);
        let is_parameter = |token: &[u8]| {
            matches!(token[0], b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80..) && !fixed.iter().any(|word| word == token)
        };
        let mut found = Vec::<Range<u64>>::new();
        for row in theirs.windows(ours.len().max(1)).filter(|_| !ours.is_empty()) {
            let (mut forwards, mut backwards) = (HashMap::new(), HashMap::new());
            let is_match = ours.iter().zip(row).map(|(a, b)| (&pattern[a.clone()], &text[b.clone()])).all(|(a, b)| {
                if is_parameter(a) && is_parameter(b) {
                    *forwards.entry(a).or_insert(b) == b && *backwards.entry(b).or_insert(a) == a
                } else {
                    a == b || is_space(a) && is_space(b)
                }
            });
            let range = row[0].start as u64..row[row.len() - 1].end as u64;
            if is_match && (overlap || found.last().is_none_or(|last| last.end <= range.start)) {
                found.push(range);
            }
        }
        found
    }
}

/// So many pieces of something like code. Some texts have so few kinds of token that a pattern has no barrier in them.
pub fn code(rng: &mut Rng, pieces: usize) -> Vec<u8> {
    const PIECES: [&str; 18] =
        ["a", " ", "b", " ", "=", "if", "\n", "A", "1", ";", "_x", "漢", "(", ")", "\t \r\n", "int", "IF", "\0"];
    let kinds = [4, 5, 10, PIECES.len()][rng.usize(..4)];
    let piece = |_| if rng.u8(..) == 0 { "long".repeat(40) } else { PIECES[rng.usize(..kinds)].into() };
    (0..pieces).map(piece).collect::<String>().into()
}
