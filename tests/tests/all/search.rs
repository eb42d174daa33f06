//! Queries of every kind against the regex crate on flat text.

use std::ops::Range;

use sigrope::{CancelToken, Case, DocId, Error, Match, Query, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{WINDOWS, options, random_range, scale};

use crate::for_each_window;

pub(crate) fn plain(found: impl IntoIterator<Item = Match>) -> Vec<(DocId, Range<u64>)> {
    found.into_iter().map(|found| (found.doc, found.range)).collect()
}

#[test]
fn results_are_those_of_the_regex_crate() {
    for_each_window(20, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        let mut docs: Vec<(DocId, Vec<u8>)> = Vec::new();
        for _ in 0..3 {
            let bytes = haystack(rng, 3 * scale(window));
            docs.push((workspace.open(Text::from_bytes(&bytes)).unwrap(), bytes));
            if rng.bool() {
                workspace.wait_for_index().unwrap();
            }
            let (doc, bytes) = docs.last_mut().unwrap();
            let (at, more) = (random_range(rng, bytes, 0).start, haystack(rng, 5));
            workspace.insert(*doc, at, &more).unwrap();
            bytes.splice(at as usize..at as usize, more);

            for _ in 0..5 {
                let twin = Twin::random(rng);
                let expected: Vec<_> = docs
                    .iter()
                    .flat_map(|(doc, bytes)| twin.matches(bytes).into_iter().map(|range| (*doc, range)))
                    .collect();
                let (find, pattern) = (|| workspace.find(&twin.query).unwrap(), twin.regex.as_str());
                let (mut counted, skip) = (find(), rng.usize(..=expected.len()));
                assert_eq!(counted.total().unwrap(), expected.len() as u64, "{pattern:?}");
                assert_eq!(
                    plain(counted.page(skip as u64, 3).unwrap()),
                    expected[skip..expected.len().min(skip + 3)],
                    "{pattern:?}"
                );
                assert_eq!(plain(counted.map(Result::unwrap)), expected, "{pattern:?}");

                let (mut matches, mut back) = (find(), Vec::new());
                let mut front: Vec<_> = matches.by_ref().take([0, skip, usize::MAX][rng.usize(..3)]).collect();
                back.extend(matches.by_ref().rev().take([usize::MAX, 2][rng.usize(..2)]));
                front.extend(matches.chain(back.into_iter().rev()));
                assert_eq!(plain(front.into_iter().map(Result::unwrap)), expected, "{pattern:?}");
            }
        }
    });
}

/// The matches in `text`, which must be the same for every size of leaf, direction and state of the index.
fn ranges(text: &str, query: impl Fn(DocId) -> Query) -> Vec<Range<u64>> {
    let mut results = Vec::new();
    for window in WINDOWS {
        let mut workspace = Workspace::with_options(&options(window));
        let query = query(workspace.open(text).unwrap());
        for _ in ["scanned", "indexed"] {
            results.push(workspace.find(&query).unwrap().map(|found| found.unwrap().range).collect::<Vec<_>>());
            results.push(workspace.find(&query).unwrap().rev().map(|found| found.unwrap().range).collect());
            results.last_mut().unwrap().reverse();
            workspace.wait_for_index().unwrap();
        }
    }
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    results.remove(0)
}

#[test]
fn cases_that_other_editors_got_wrong() {
    let (insensitive, smart) = (|query: Query| query.case(Case::Insensitive), |query: Query| query.case(Case::Smart));
    let cases: [(_, _, &[(u64, u64)]); 13] = [
        ("ab\ncd", Query::regex(r"b\nc"), &[(1, 4)]),
        ("ДОМ дом", insensitive(Query::literal("дом")), &[(0, 6), (7, 13)]),
        ("İ ok", insensitive(Query::literal("OK")), &[(3, 5)]),
        ("x -7 -75", Query::literal("-7").whole_word(true), &[(2, 4)]),
        ("a;\r\nb;\n", Query::regex(";$"), &[(1, 2), (5, 6)]),
        ("a\r\n", Query::regex("$"), &[(1, 1), (3, 3)]),
        ("p\n\nq", Query::regex("^"), &[(0, 0), (2, 2), (3, 3)]),
        ("", Query::regex("^$"), &[(0, 0)]),
        ("Ab ab", smart(Query::regex(r"a\S")), &[(0, 2), (3, 5)]),
        ("Ab ab", smart(Query::regex("[A-Z]b")), &[(0, 2)]),
        ("Éb éb", smart(Query::literal("Éb")), &[(0, 3)]),
        ("a \r\nb", Query::regex(r"\s+").multi_line(false), &[(1, 2)]),
        ("aAa", insensitive(Query::literal("aa")).overlapping(true), &[(0, 2), (1, 3)]),
    ];
    for (text, query, expected) in cases {
        assert!(
            ranges(text, |_| query.clone()).iter().map(|range| (range.start, range.end)).eq(expected.iter().copied()),
            "{query:?}"
        );
    }
}

#[test]
fn a_match_after_a_long_stretch_without_barriers_is_counted_where_it_is() {
    for window in WINDOWS {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut words = || (0..scale(window)).map(|_| format!("{} ", rng.u8(..))).collect::<String>();
        let text = format!("{}{} {}cd {}", words(), "c".repeat(20 * scale(window)), words(), words());
        let mut workspace = Workspace::with_options(&options(window));
        let doc = workspace.open(text.as_str()).unwrap();
        let (mut watch, start) = (workspace.watch(&Query::regex("c+d")).unwrap(), text.rfind("cd").unwrap() as u64);
        assert_eq!([watch.count(), watch.rank(doc, start), watch.rank(doc, start + 1)].map(Result::unwrap), [1, 0, 1]);
    }
}

#[test]
fn a_range_bounds_the_matches_but_not_their_context() {
    assert_eq!(ranges("aaaaa", |doc| Query::literal("aa").in_range(doc, 1..5)), [1..3, 3..5]);
    assert_eq!(ranges("one two three", |doc| Query::regex(r"\b\w+").in_range(doc, 1..10)), [4..7, 8..10]);
    assert_eq!(ranges("one two three", |doc| Query::regex(r"(?s).+\b").in_range(doc, 1..10)), vec![1..8; 1]);
    assert!(ranges("one", |_| Query::literal("one").in_documents([])).is_empty());
}

#[test]
fn the_index_serves_regexes_through_their_literals() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut hay = || (0..100_000).map(|_| format!("{} ", rng.u16(..))).collect::<String>();
    let options = options(Some(32)).batch_bytes(1 << 20).page_size(1024).suffixes(sigrope::Suffixes::All);
    let mut workspace = Workspace::with_options(&options);
    workspace.open(format!("{}xx_Spin_LOCK_irqsave(7) {}", hay(), hay()).as_str()).unwrap();
    workspace.wait_for_index().unwrap();
    let queries = [
        Query::literal("spin_lock_IRQSAVE").case(Case::Insensitive),
        Query::literal("xx_Spin_LOCK_irqsave").whole_word(true),
        Query::regex(r"\w+_irqsave\(\d+\)"),
        Query::regex(r"(?i)[a-z_]+(lock\w*|mutex\w*)\("),
    ];
    for query in queries {
        let mut matches = workspace.find(&query).unwrap();
        assert_eq!(matches.total().unwrap(), 1);
        assert!(matches.cost().bytes_scanned < 20_000, "{query:?}: {:?}", matches.cost());
    }
}

#[test]
fn a_regex_is_counted_and_paged_in_a_petabyte() {
    let mut text = Text::from("Spin_lock(a); spin\n");
    (0..46).for_each(|_| text.append(&text.clone()).unwrap());
    let mut workspace = Workspace::new();
    workspace.open(text).unwrap();
    for _ in ["scanned", "indexed"] {
        for (pattern, count, offset) in
            [(r"(?i)spin_\w+\(", 1 << 46, 0), (r"\w\n\w", (1 << 46) - 1, 17), ("^", (1 << 46) + 1, 0)]
        {
            let mut matches = workspace.find(&Query::regex(pattern)).unwrap();
            assert_eq!(
                (matches.total().unwrap(), matches.page(1 << 45, 1).unwrap()[0].range.start),
                (count, (19 << 45) + offset)
            );
        }
        workspace.wait_for_index().unwrap();
    }
}

#[test]
fn a_bad_query_is_refused_with_its_cause() {
    let cases = [
        (Query::regex("ab[c"), "unclosed character class at byte 2"),
        (Query::regex(r"\p{Klingon}"), "Unicode property not found"),
        (Query::regex(&"a".repeat(70_000)), "the limit is 65536"),
        (Query::literal("a".repeat(70_000)).whole_word(true), "the limit is 65536"),
        (Query::regex(r"(\w{1000}){1000}"), "more than the limit of 10485760 bytes"),
        (Query::regex(&"(".repeat(999)), "unclosed group"),
        (Query::regex("a").overlapping(true), "only the matches of a literal"),
        (Query::regex(r"a\nb").multi_line(false), "may not span lines"),
    ];
    for (query, cause) in cases {
        let error = Workspace::new().find(&query).unwrap_err();
        assert!(matches!(&error, Error::InvalidQuery { reason, .. } if reason.contains(cause)), "{error}");
    }
}

#[test]
fn a_cancelled_search_fails() {
    let (mut workspace, token) = (Workspace::new(), CancelToken::new());
    workspace.open("text").unwrap();
    token.cancel();
    for query in [Query::literal("t"), Query::regex("t")] {
        assert!(matches!(workspace.count(&query.cancelled_by(&token)), Err(Error::Cancelled)));
    }
}
