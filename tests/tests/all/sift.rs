//! Sifting a file, against opening and searching it.

use fastrand::Rng;
use sigrope::{Case, Document, Error, Query, ReadText, Text, Workspace};
use sigrope_tests::{options, unicode_text};
use tempfile::NamedTempFile;

fn file(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

/// The line, column and length of each match, but for an empty one after the last break.
fn places(text: &Text, query: &Query, number: impl Fn(u64) -> u64) -> Vec<[u64; 3]> {
    let mut workspace = Workspace::with_options(&options(None));
    workspace.open(text.clone()).unwrap();
    let place = |range: std::ops::Range<u64>| {
        let line = text.byte_to_line(text.floor_char_boundary(range.start).unwrap()).unwrap();
        let start = text.line_to_byte(line).unwrap();
        (start < text.len()).then(|| [number(line), range.start - start, range.end - range.start])
    };
    workspace.find(query).unwrap().filter_map(|found| place(found.unwrap().range)).collect()
}

#[test]
fn the_sifted_lines_have_the_matches_of_the_whole_file() {
    let regexes = ["^$", "^a", "a$", "(?-R)^a", "(?-R)a$", r"\bword a\b", "漢é|😀😀", r"[a-z]{6}", r"(?-u:\xC3)", "x*"];
    let regexes = regexes.map(Query::regex);
    let literals = [Query::literal("aaa"), Query::literal("É漢").case(Case::Insensitive), Query::literal(b"\xa9\xe6")];
    let (mut rng, mut sifted_matches) = (Rng::with_seed(1), 0);
    for round in 0..200 {
        // Some files have several blocks, and some of those have lines longer than a block.
        let longest = if round % 16 == 0 { 80_000 } else { 60 };
        let valid = rng.bool();
        let mut bytes = unicode_text(&mut rng, longest, valid);
        if rng.bool() {
            bytes.insert(rng.usize(..=bytes.len()), 0);
        }
        let file = file(&bytes);
        let whole = Document::open(&file).unwrap().snapshot().unwrap();
        for query in regexes.iter().chain(&literals).filter(|_| longest < 100 || rng.u8(..3) == 0) {
            let Some(sifted) = query.sift(&file).unwrap() else {
                assert!(str::from_utf8(&bytes).is_err() || bytes.contains(&0), "{query:?} {bytes:?}");
                continue;
            };
            let expected = places(&whole, query, |line| line);
            assert!(places(&sifted.text, query, |line| sifted.lines[line as usize]) == expected, "{query:?} {round}");
            assert_eq!(sifted.first_nul, bytes.iter().position(|&byte| byte == 0).map(|at| at as u64));
            sifted_matches += expected.len();
        }
    }
    assert!(sifted_matches > 10_000);
}

#[test]
fn what_sifting_cannot_judge_is_left_to_opening() {
    let needle = Query::literal("e");
    let too_long = "e".repeat(9 << 20);
    for bytes in [b"\xff\xfee\0", &b"h\0e\0r\0e\0"[..], b"\xef\xbb\xbfe", b"caf\xe9 cr\xe8me", too_long.as_bytes()] {
        assert!(needle.sift(file(bytes)).unwrap().is_none());
    }
    for query in [Query::literal("a\nb"), Query::regex(r"a\sb"), Query::regex(r"\Ab")] {
        assert!(query.sift(file(b"a\nb")).unwrap().is_none());
    }
    assert!(matches!(needle.sift(std::env::temp_dir()), Err(Error::File { .. })));
}
