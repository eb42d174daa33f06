//! The options `multi_line`, `any_line_break` and `normalize`.

use regex::Regex;
use sigrope::{Case, Query, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{indexes, options, scale};
use unicode_normalization::UnicodeNormalization;

use crate::for_each_window;

fn replaced(text: &str, query: Query, with: &str) -> String {
    let mut workspace = Workspace::new();
    let doc = workspace.open(text).unwrap();
    workspace.replace_all(&query, with).unwrap();
    workspace.text(doc).unwrap().to_string()
}

fn found(window: Option<u16>, text: &[u8], query: &Query) -> Vec<std::ops::Range<usize>> {
    let mut workspace = Workspace::with_options(&options(window));
    workspace.open(Text::from_bytes(text)).unwrap();
    let list = |workspace: &Workspace| {
        workspace.find(query).unwrap().map(|found| indexes(&found.unwrap().range)).collect::<Vec<_>>()
    };
    let scanned = list(&workspace);
    workspace.wait_for_index().unwrap();
    assert_eq!(
        (list(&workspace), workspace.count(query).unwrap()),
        (scanned.clone(), scanned.len() as u64),
        "{query:?}"
    );
    scanned
}

#[test]
fn a_crlf_is_one_line_break() {
    for (query, with, expected) in [
        (Query::regex(r"\n"), " ", "a b "),
        (Query::literal("\n"), " ", "a b "),
        (Query::regex(r"a\nb"), "-", "-\r\n"),
        (Query::literal("A\nb").case(Case::Insensitive).whole_word(true), "-", "-\r\n"),
        (Query::regex("x*"), "-", "-a-\r\n-b-\r\n-"),
        (Query::regex("x*").multi_line(false), "-", "-a-\r\n-b-\r\n-"),
        (Query::regex(r"\s"), "_", "a_b_"),
        (Query::regex(r"([^\n]+)"), "<$1>", "<a>\r\n<b>\r\n"),
        (Query::regex(r"\r\n"), "|", "a|b|"),
        (Query::regex(r"\r?\n"), "|", "a|b|"),
        (Query::regex(r"(\r+)(\n)"), "$2", "a\nb\n"),
        (Query::regex(r"\r"), "", "a\r\nb\r\n"),
        (Query::literal("a\r"), "", "a\r\nb\r\n"),
    ] {
        assert_eq!(replaced("a\r\nb\r\n", query.clone().any_line_break(true), with), expected, "{query:?}");
    }
    assert_eq!(replaced("a\rb\n\r\n", Query::regex(r"\r|\n").any_line_break(true), "-"), "a-b--");
    assert_eq!(replaced("a\r\n", Query::regex(r"\n"), " "), "a\r ");
    assert_eq!(replaced("a \n\nb\n", Query::regex(r"\s+$").multi_line(false), ""), "a\n\nb\n");
}

#[test]
fn no_match_splits_a_crlf_and_a_pattern_without_cr_matches_as_in_lf_text() {
    for_each_window(60, |window, rng| {
        let (text, twin) = (haystack(rng, scale(window)), Twin::random(rng));
        let found = found(window, &text, &twin.query.clone().any_line_break(true));
        let is_inside = |at: usize| text[..at].ends_with(b"\r") && text[at..].starts_with(b"\n");
        assert!(found.iter().all(|range| !is_inside(range.start) && !is_inside(range.end)), "{:?}", twin.regex);
        if !twin.regex.as_str().contains('\r') {
            let kept: Vec<usize> = (0..text.len()).filter(|&at| text[at] != b'\r').collect();
            let lf: Vec<u8> = kept.iter().map(|&at| text[at]).collect();
            let in_lf = |at: usize| kept.partition_point(|&kept| kept < at) as u64;
            let found: Vec<_> = found.iter().map(|range| in_lf(range.start)..in_lf(range.end)).collect();
            assert_eq!(found, twin.matches(&lf), "{:?}", twin.regex);
        }
    });
}

#[test]
fn a_character_matches_its_composed_and_its_decomposed_spelling() {
    let text = "café cafe\u{301} CAFE\u{301} cafe";
    for (query, expected) in [
        (Query::literal("café"), "- - CAFE\u{301} cafe"),
        (Query::literal("cafe\u{301}").case(Case::Smart), "- - - cafe"),
        (Query::regex("(?i)cafe\u{301}"), "- - - cafe"),
        (Query::regex(r"\bcaf[eéè]\b"), "- - CAFE\u{301} -"),
        (Query::regex("fé+"), "ca- ca- CAFE\u{301} cafe"),
        (Query::regex(r"(?x) caf \u{e9}"), "- - CAFE\u{301} cafe"),
        (Query::regex(r"(?-u:\xE9)"), text),
    ] {
        assert_eq!(replaced(text, query.clone().normalize(true), "-"), expected, "{query:?}");
    }
    assert_eq!(replaced(text, Query::literal("café"), "-"), "- cafe\u{301} CAFE\u{301} cafe");
    assert_eq!(
        replaced("ệ ê\u{323} ẹ\u{302} e\u{323}\u{302} ê", Query::literal("ệ").normalize(true), "-"),
        "- - - - ê"
    );
    assert_eq!(replaced("=\u{338}e\u{301}", Query::regex("(≠)(é)").normalize(true), "$2$1"), "e\u{301}=\u{338}");
    let regex = Regex::new(&Query::normalized_regex("(?x) ^ ≠ é+ $ # comment")).unwrap();
    assert!(regex.is_match("=\u{338}ée\u{301}") && Query::normalized_regex("(") == "(");
}

#[test]
fn any_mix_of_spellings_matches_as_the_composed_text_does() {
    const WORDS: [&str; 8] = ["é", "Å", "한", "が", "й", "ệ", "x", " "];
    for_each_window(20, |window, rng| {
        let mut spelled = |len: usize| -> String {
            let word = |_| WORDS[rng.usize(..8)].chars().collect::<String>();
            let words: Vec<String> = (0..len).map(word).collect();
            words.into_iter().map(|word| if rng.bool() { word.nfd().collect() } else { word }).collect()
        };
        let (text, pattern) = (spelled(scale(window) / 3), spelled(2));
        let expected: Vec<usize> = text
            .nfc()
            .collect::<String>()
            .match_indices(&pattern.nfc().collect::<String>())
            .map(|found| found.0)
            .collect();
        for query in [Query::literal(&pattern), Query::regex(&pattern)] {
            let found = found(window, text.as_bytes(), &query.normalize(true));
            let starts: Vec<usize> =
                found.iter().map(|range| text[..range.start].nfc().map(char::len_utf8).sum()).collect();
            assert_eq!(starts, expected);
        }
    });
}

#[test]
fn every_canonically_equal_spelling_matches() {
    let matches = |pattern: &str, text: &str| {
        Regex::new(&format!("^{}$", Query::normalized_regex(&regex::escape(pattern)))).unwrap().is_match(text)
    };
    // Hangul syllables are sampled. An ASCII pattern is left alone.
    for character in ('\u{80}'..=char::MAX).filter(|&it| !('\u{ac40}'..'\u{d7a0}').contains(&it)) {
        if !character.nfd().eq([character]) {
            let decomposed: String = character.nfd().collect();
            let text = character.to_string();
            assert!(matches(&text, &decomposed) && (decomposed.is_ascii() || matches(&decomposed, &text)), "{text:?}");
        }
    }
    assert_eq!(
        replaced("Å \u{212b} A\u{30a} A", Query::literal("å").case(Case::Smart).normalize(true), "-"),
        "- - - A"
    );
    assert!(matches("ệ", "e\u{302}\u{323}") && matches("한", "하\u{11ab}"));
    assert!(!matches("e\u{301}\u{302}", "e\u{302}\u{301}"));
    let heaped = format!("a{}", "\u{301}\u{323}\u{327}\u{31b}\u{345}".repeat(3));
    assert!(matches(&heaped, &heaped.nfc().collect::<String>()));
}

#[test]
fn classes_that_would_take_long_to_fold_are_refused_and_others_are_not() {
    for class in [r"[\w\W]", r"\p{Any}", r"[a[^b]]", r"[\x00-\x{10ffff}--a]"] {
        let pattern = class.repeat(3000);
        for query in [Query::regex(&pattern).case(Case::Insensitive), Query::regex(&format!("(?i){pattern}"))] {
            assert!(query.check().unwrap_err().to_string().contains("too many large classes"), "{class}");
        }
    }
    for pattern in [r"[\s\S]".repeat(3), r"[\s\S]{500}".into(), "[a-z][^,]".repeat(500)] {
        Query::regex(&pattern).case(Case::Insensitive).check().unwrap();
    }
}
