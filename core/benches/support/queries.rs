//! What people type: words of the text, and regexes.

use fastrand::Rng;

/// A name is a word of at least this many letters.
pub(crate) const NAME_LEN: usize = 14;

pub(crate) const CODE_REGEXES: [&str; 30] = [
    r"TODO|FIXME",
    r"static\s+int\s+\w+_init",
    r"\d+\.\d+\.\d+\.\d+",
    r"^#include <linux/\w+\.h>",
    r"spin_lock\w*\(",
    r"k[mz]alloc\(.*GFP_ATOMIC",
    r"0x[0-9a-f]{16}\b",
    r"\w+@\w+\.(com|org)",
    r"https?://\S+",
    r"[ \t]+$",
    r"EXPORT_SYMBOL(_GPL)?\(\w+\)",
    r"goto\s+err\w*;",
    r"return -E[A-Z]+;",
    r"^struct \w+ \{",
    r"if \(!\w+\)",
    r"(?i)copyright.*20\d\d",
    r"\b(malloc|calloc|realloc)\b",
    r"pr_(err|warn)\(.*%d",
    r"#define\s+\w+_MAX\b",
    r"CONFIG_\w+_DEBUG",
    r"for \(\w+ = 0;",
    r"mutex_(un)?lock\(&\w+->lock\)",
    r"\d{4}-\d{2}-\d{2}",
    r"(?i)deprecated|obsolete",
    r"sizeof\(\*\w+\)",
    r"^.{120,}$",
    r"\w+_ops = \{",
    r"BUG_ON\(.*NULL",
    r"/\*.*\*/",
    r"\b[A-Z]{4,}_[0-9]+\b",
];

pub(crate) const LOG_REGEXES: [&str; 30] = [
    r"ERROR|WARN",
    r"\d+\.\d+\.\d+\.\d+",
    r"10\.2\.17\.\d+",
    r"status=5\d\d",
    r"status=(404|500)",
    r"ERROR.*timeout",
    r"T03:1\d:",
    r"^2026-03-01T07:42",
    r"in \d{4,} ms",
    r"[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}",
    r"trace_id=abc\w+",
    r"\w+@\w+\.\w+",
    r"user4242\d*@",
    r"\w+Exception",
    r"(?i)fatal|panic|segfault",
    r"(?i)out of memory",
    r"GET /api/v\d/\w+/\d+",
    r#""user":"[^"\n]*77@"#,
    r"\[payments-\d+\].*failed",
    r"connection (refused|closed|dropped)",
    r"(WARN|ERROR) +\[storage",
    r":(443|8080)\b",
    r"\d\d:\d\d:00\.000",
    r"_count.:0,",
    r"retrying.*after",
    r"^.{200,}$",
    r"order_id=\S+",
    r"(?i)token.*expired",
    r"\bshard \d{1,2}$",
    r"DEBUG.*\{.*\}",
];

/// The words of at least `least` letters at random offsets, so that frequent words come up often.
pub(crate) fn words(text: &[u8], least: usize, count: usize, rng: &mut Rng) -> Vec<String> {
    let is_letter = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let word_at = |at: usize| {
        let after = text[at..].iter().take_while(is_letter).count();
        let before = text[..at].iter().rev().take_while(is_letter).count();
        (after > 0 && before + after >= least).then(|| String::from_utf8_lossy(&text[at - before..at + after]).into())
    };
    std::iter::repeat_with(|| rng.usize(..text.len())).filter_map(word_at).take(count).collect()
}

/// Two words with a space between them, at random offsets.
pub(crate) fn phrases(text: &[u8], count: usize, rng: &mut Rng) -> Vec<String> {
    let is_letter = |byte: &&u8| byte.is_ascii_alphabetic();
    let phrase_at = |at: usize| {
        let start = at - text[..at].iter().rev().take_while(is_letter).count();
        let space = at + text[at..].iter().take_while(is_letter).count();
        let second = text[space..].strip_prefix(b" ")?.iter().take_while(is_letter).count();
        (space > at && second > 0).then(|| String::from_utf8_lossy(&text[start..=space + second]).into())
    };
    std::iter::repeat_with(|| rng.usize(..text.len())).filter_map(phrase_at).take(count).collect()
}
