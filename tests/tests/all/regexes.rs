//! The short cuts that regexes take, against the regex crate on flat text.

use fastrand::Rng;
use regex::bytes::RegexBuilder;
use sigrope::{Case, Query, Text, Workspace};
use sigrope_tests::{options, scale};

use crate::for_each_window;

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn check(workspace: &Workspace, text: &[u8], pattern: &str) {
    let twin = RegexBuilder::new(pattern).multi_line(true).crlf(true).build().unwrap();
    let expected: Vec<_> = twin.find_iter(text).map(|found| found.start() as u64..found.end() as u64).collect();
    let mut matches = workspace.find(&Query::regex(pattern)).unwrap();
    assert_eq!(matches.total().unwrap(), expected.len() as u64, "{pattern:?}");
    assert_eq!(matches.map(|found| found.unwrap().range).collect::<Vec<_>>(), expected, "{pattern:?}");
}

#[test]
fn rows_of_classes_find_what_the_engine_does() {
    const PIECES: [&str; 14] = ["1", "23", ".", "-", "1.2", " ", "\n", "A", "\t", "\r\n", "٣", "é", "K", "\u{212a}"];
    const ATOMS: [&str; 14] = [
        r"\d",
        "[0-9]",
        r"\.",
        "-",
        "[ \t]",
        r"\n",
        "[A-Z]",
        "(?i:k)",
        "é",
        r"\S",
        r"(?:\d\.)",
        r"(?:1|23|-\d)",
        "(?:1A|2-)",
        r"(?:\d+-)",
    ];
    for_each_window(12, |window, rng| {
        let pieces = &PIECES[..[4, 10, 14][rng.usize(..3)]];
        let mut text = Vec::new();
        while text.len() < (10 * scale(window)).min(20_000) {
            let run = if rng.u8(..20) == 0 { rng.usize(..90) } else { 1 };
            text.extend(
                if rng.u8(..30) == 0 { "z".repeat(rng.usize(..300)) } else { pick(rng, pieces).repeat(run) }.bytes(),
            );
            text.extend((rng.u8(..200) == 0).then_some(0xd9));
        }
        let mut workspace = Workspace::with_options(&options(window));
        workspace.open(Text::from_bytes(&text)).unwrap();
        for _ in 0..20 {
            let mut pattern = pick(rng, &["", "", "", "^", r"\b"]).to_string() + pick(rng, &ATOMS);
            for _ in 0..rng.usize(..4) {
                pattern += pick(rng, &["", "", "", "+", "{2}", "{2,3}", "{70}", "{33,}"]);
                pattern += pick(rng, &ATOMS);
            }
            pattern += pick(rng, &["", "", "", "$", r"\d?", "-*", "+$", r"\b"]);
            check(&workspace, &text, &pattern);
        }
    });
}

#[test]
fn long_lines_are_matched_to_their_ends() {
    for_each_window(1, |window, rng| {
        let mut text = String::new();
        for _ in 0..8 {
            text += pick(rng, &["INSERT INTO `t` ", "INSERT INTO `u` ", "-- "]);
            for _ in 0..rng.usize(..(100 * scale(window)).min(30_000)) {
                text += if rng.u8(..100) == 0 {
                    pick(rng, &["é", "\"", "INSERT", ";"])
                } else {
                    pick(rng, &["(1,", "'ab'),"])
                };
            }
            text += pick(rng, &["\n", "\n", ";\r\n"]);
        }
        let mut workspace = Workspace::with_options(&options(window));
        workspace.open(text.as_str()).unwrap();
        for pattern in [
            r"^INSERT INTO `t`.*\n",
            "^INSERT.*",
            r".*;\r\n",
            "\"[^\"]*\"",
            r"(?s)`u`.*?;",
            r"(?s)--.*é",
            r"[(\d,]+INSERT.*\s+",
            r"(?s).{3}INSERT.*?\n",
        ] {
            check(&workspace, text.as_bytes(), pattern);
        }
    });
}

#[test]
fn a_regex_that_is_a_literal_still_has_its_group() {
    let mut workspace = Workspace::new();
    let doc = workspace.open("Disk. dis\u{212a}. disk!").unwrap();
    let query = Query::regex(r"disk\.").case(Case::Smart);
    let text = workspace.text(doc).unwrap();
    assert_eq!(query.captures(&text, 6..13).unwrap().unwrap().get(0), Some(6..13));
    assert!(query.captures(&text, 14..19).unwrap().is_none());
    assert!(workspace.replace_all(&query, "$1").is_err());
    workspace.replace_all(&query, "<$0$$>").unwrap();
    workspace.replace_all(&Query::regex("disk!"), "${0}!").unwrap();
    assert!(workspace.text(doc).unwrap() == "<Disk.$> <dis\u{212a}.$> disk!!");
}
