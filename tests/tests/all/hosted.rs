//! Ropes that a host owns: an index across them, searching and replacing in one, and the way to a text and back.

use std::ops::Range;

use fastrand::Rng;
use sigrope::rope::Rope;
use sigrope::search::TextIndex;
use sigrope::{DocId, Error, Indexing, Options, Query, ReadText, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{indexes, numbered_lines, random_range, unicode_text};

fn valid(bytes: Vec<u8>) -> String {
    String::from_utf8_lossy(&bytes).into_owned()
}

fn edit(rng: &mut Rng, rope: &mut Rope, with: &str) {
    let at = rng.usize(..=rope.len_chars());
    rope.remove(at..rope.len_chars().min(at + rng.usize(..9)));
    rope.insert(at, with);
}

#[test]
fn a_watch_follows_the_ropes_that_are_handed_over() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let indexing = if seed % 3 == 0 { Indexing::Full } else { Indexing::Background };
        let mut index = TextIndex::with_options(&Options::new().indexing(indexing));
        let twin = Twin::random(rng);
        let mut watch = index.watch(&twin.query).unwrap();
        let mut ropes: Vec<(DocId, Rope)> = Vec::new();
        for _ in 0..16 {
            let chosen = rng.usize(..=ropes.len());
            if chosen == ropes.len() {
                let len = [50, 9000][rng.usize(..2)];
                let rope = Rope::from_utf8_lossy(&haystack(rng, len));
                ropes.push((index.add(&rope).unwrap(), rope));
            } else if rng.u8(..6) == 0 {
                let (doc, rope) = ropes.remove(chosen);
                index.remove(doc).unwrap();
                assert!(matches!(index.set(doc, &rope), Err(Error::UnknownDocument(_))) && index.remove(doc).is_err());
            } else {
                let (doc, rope) = &mut ropes[chosen];
                let with = valid(haystack(rng, 9));
                edit(rng, rope, &with);
                index.set(*doc, &*rope).unwrap();
            }
            if rng.bool() {
                index.snapshot().wait_until_caught_up().unwrap();
            }
            watch.update(index.snapshot()).unwrap();
            let mut expected = Vec::new();
            for (doc, rope) in &ropes {
                assert_eq!(watch.rank(*doc, 0).unwrap(), expected.len() as u64, "{}", twin.regex);
                expected.extend(twin.matches(rope.to_string().as_bytes()).into_iter().map(|range| (*doc, range)));
            }
            assert_eq!(watch.count().unwrap(), expected.len() as u64, "{}", twin.regex);
            let found = index.find(&twin.query).unwrap().map(Result::unwrap);
            assert!(found.map(|found| (found.doc, found.range)).eq(expected), "{}", twin.regex);
        }
    }
}

#[test]
fn a_long_rope_is_indexed_where_it_lies_and_a_key_costs_little() {
    let mut rope = Rope::from(numbered_lines(71, 9 << 20));
    let mut index = TextIndex::new();
    let doc = index.add(&rope).unwrap();
    index.snapshot().wait_until_caught_up().unwrap();
    assert!(index.status().indexed_bytes >= 8 << 20);
    let mut watch = index.watch(&Query::literal("a needle")).unwrap();
    assert_eq!(watch.count().unwrap(), 0);
    rope.insert(5 << 20, "a needle");
    index.set(doc, &rope).unwrap();
    watch.update(index.snapshot()).unwrap();
    assert_eq!(watch.count().unwrap(), 1);
    assert!(watch.cost().bytes_scanned < 1 << 20, "{:?}", watch.cost());

    let mut workspace = Workspace::new();
    let opened = workspace.open(Text::from(rope.clone())).unwrap();
    workspace.insert(opened, 0, "é").unwrap();
    let back = Rope::try_from(&workspace.text(opened).unwrap()).unwrap();
    let address = |rope: &Rope| rope.chunk_at_char(rope.len_chars() - 50_000).0.as_ptr();
    assert_eq!(address(&back), address(&rope));
    assert_eq!(index.snapshot().text(doc).unwrap(), rope.text());
}

#[test]
fn a_text_is_a_rope_exactly_if_it_is_utf8() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let pieces = [20, 400, 4000][rng.usize(..3)];
        let mut bytes = unicode_text(rng, pieces, seed % 4 != 0);
        let lossy = Rope::from_utf8_lossy(&bytes);
        assert_eq!(lossy, String::from_utf8_lossy(&bytes));
        let mut text = if seed % 4 == 0 { Text::from_bytes(&bytes) } else { lossy.into() };
        for _ in 0..8 {
            let range = random_range(rng, &bytes, 9);
            let is_valid = rng.u8(..4) > 0;
            let with = unicode_text(rng, 4, is_valid);
            text.replace(range.clone(), &with).unwrap();
            bytes.splice(indexes(&range), with);
            if rng.bool() {
                // A key needs the signature, so the next edit starts from parsed text.
                text.order_key().unwrap();
            }
            assert_eq!(text.to_vec().unwrap(), bytes);
            match (Rope::try_from(&text), str::from_utf8(&bytes)) {
                (Ok(rope), Ok(expected)) => assert_eq!(rope, expected),
                (Err(Error::NotUtf8 { offset, .. }), Err(error)) => assert_eq!(offset, error.valid_up_to() as u64),
                (ours, theirs) => panic!("{ours:?} for {theirs:?}"),
            }
        }
    }
}

#[test]
fn a_replace_all_in_a_rope_is_that_of_the_regex_crate() {
    let regex = regex::Regex::new(r"(é|漢)(\w*)").unwrap();
    let query = Query::regex(regex.as_str());
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let text = valid(unicode_text(rng, [30, 3000][seed as usize % 2], true));
        let mut rope = Rope::from(&*text);
        let slice = rope.slice(rope.len_chars() / 3..);
        assert_eq!(slice.replace_all(&query, "$2-$1").unwrap(), regex.replace_all(&slice.to_string(), "$2-$1"));
        assert_eq!(rope.replace_all(&query, "$2-$1").unwrap(), regex.find_iter(&text).count() as u64);
        assert_eq!(rope, regex.replace_all(&text, "$2-$1"));
    }
    let mut rope = Rope::from("aé");
    assert!(matches!(rope.replace_all(&Query::literal(b"\xc3"), ""), Err(Error::NotUtf8 { offset: 1, .. })));
    assert_eq!(rope, "aé");
}

/// Each line without its break, by ropey.
fn lines(text: &str) -> Vec<Range<u64>> {
    let rope = ropey::Rope::from(text);
    let breaks = ['\n', '\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'];
    let line = |(number, line): (usize, ropey::RopeSlice<'_>)| {
        let start = rope.line_to_byte(number) as u64;
        start..start + line.to_string().trim_end_matches(breaks).len() as u64
    };
    rope.lines().enumerate().map(line).collect()
}

#[test]
fn a_regex_follows_the_lines_of_a_rope() {
    let query = Query::regex("^.*$");
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut rope = Rope::from("one\r\ntwo\rthree\n");
        let mut watch = rope.watch(&query).unwrap();
        let mut index = TextIndex::new();
        let doc = index.add(&rope).unwrap();
        for _ in 0..4 {
            let pieces = [3, 2000][rng.usize(..2)];
            let with = valid(unicode_text(rng, pieces, true));
            edit(rng, &mut rope, &with);
            let expected = lines(&rope.to_string());
            assert_eq!(rope.find(&query).unwrap().page(0, usize::MAX).unwrap(), expected);
            watch.update(rope.text()).unwrap();
            assert_eq!(watch.page(0, usize::MAX).unwrap(), expected);
            index.set(doc, &rope).unwrap();
            assert_eq!(index.find(&query.clone().rope_lines()).unwrap().total().unwrap(), expected.len() as u64);

            let slice = rope.slice(rng.usize(..=rope.len_chars())..);
            assert_eq!(slice.find(&query).unwrap().page(0, usize::MAX).unwrap(), lines(&slice.to_string()));
            assert_eq!(slice.watch(&query).unwrap().count().unwrap(), slice.len_lines() as u64);
        }
    }
}

#[test]
fn only_what_means_a_line_follows_the_lines_of_a_rope() {
    let rope = Rope::from("a^\u{c}b.\u{2028}c$");
    let marked = |pattern| rope.slice(..).replace_all(&Query::regex(pattern), "<$0>").unwrap();
    assert_eq!(marked(r"^\w|[$.^]$"), "<a><^>\u{c}<b><.>\u{2028}<c><$>");
    assert_eq!(marked(r"(?-m:^\w)|\^"), "<a><^>\u{c}b.\u{2028}c$");
    assert_eq!(marked(r"(?<=\w).$"), "a<^>\u{c}b<.>\u{2028}c<$>");
    assert_eq!(marked(r"(?s)b.*"), "a^\u{c}<b.\u{2028}c$>");
    assert_eq!(marked(r"(?s:x)|b.*"), "a^\u{c}<b.>\u{2028}c$");
    let error = rope.find(&Query::regex(r"^\p{Nothing}")).unwrap_err().to_string();
    assert!(error.contains(r#""^\\p{Nothing}""#), "{error}");
}
