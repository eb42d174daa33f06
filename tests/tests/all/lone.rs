//! Searching a text that is in no workspace, and the groups of a match, against the regex crate.

use sigrope::{Query, ReadText, Text};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{document, indexes, random_range, scale};

use crate::for_each_window;

#[test]
fn a_text_a_slice_and_a_document_have_the_matches_of_their_bytes() {
    for_each_window(24, |window, rng| {
        let (mut document, twin) = (document(window, &haystack(rng, scale(window))), Twin::random(rng));
        let mut watch = document.watch(&twin.query).unwrap();
        for _ in 0..4 {
            let range = random_range(rng, &document.to_vec().unwrap(), 5);
            document.replace(range, haystack(rng, 9)).unwrap();
            let bytes = document.to_vec().unwrap();
            let (expected, part) = (twin.matches(&bytes), random_range(rng, &bytes, usize::MAX));
            assert!(document.find(&twin.query).unwrap().map(Result::unwrap).eq(expected.clone()), "{}", twin.regex);
            let backwards = document.snapshot().unwrap().find(&twin.query).unwrap().rev();
            assert!(backwards.map(Result::unwrap).eq(expected.iter().rev().cloned()), "{}", twin.regex);
            let in_slice = document.slice(part.clone()).unwrap().find(&twin.query).unwrap().page(0, usize::MAX);
            assert_eq!(in_slice.unwrap(), twin.matches(&bytes[indexes(&part)]), "{}", twin.regex);

            watch.update(&document).unwrap();
            let rank = expected.partition_point(|found| found.start < part.start);
            assert_eq!((watch.count().unwrap(), watch.rank(part.start).unwrap()), (expected.len() as u64, rank as u64));
            assert_eq!(watch.next(part.start).unwrap().as_ref(), expected.get(rank));
            assert_eq!(watch.previous(part.start).unwrap().as_ref(), expected[..rank].last());
        }
        // Another text, from another pool.
        let other = haystack(rng, 50);
        watch.update(&Text::from_bytes(&other)).unwrap();
        assert_eq!(watch.page(0, usize::MAX).unwrap(), twin.matches(&other));
    });
}

#[test]
fn the_groups_of_a_match_are_those_of_the_regex_crate() {
    for_each_window(40, |window, rng| {
        let (bytes, twin) = (haystack(rng, scale(window) / 4), Twin::random(rng));
        let document = document(window, &bytes);
        for found in twin.matches(&bytes).into_iter().take(20) {
            let theirs = twin.regex.captures_at(&bytes, found.start as usize).unwrap();
            let theirs = theirs.iter().map(|group| group.map(|it| it.start() as u64..it.end() as u64));
            let ours = twin.query.captures(&document, found.clone()).unwrap();
            let ours = ours.unwrap_or_else(|| panic!("{} has no groups at {found:?}", twin.regex));
            let taking_part =
                |groups: Vec<Option<_>>| (0..).zip(groups).filter(|it| it.1.is_some()).collect::<Vec<_>>();
            assert_eq!(taking_part(ours.iter().collect()), taking_part(theirs.collect()), "{}", twin.regex);
        }
    });
}

#[test]
fn a_range_that_is_no_match_has_no_groups() {
    let text = Text::from("size = 42");
    for query in [Query::literal("siz").whole_word(true), Query::literal("si"), Query::regex(r"(\w+)\b")] {
        assert!(query.captures(&text, 0..3).unwrap().is_none());
        assert!(query.captures(&text, 0..10).is_err());
    }
}

#[test]
fn a_watch_and_a_search_of_a_text_keep_to_the_query_s_range() {
    let mut document = sigrope::Document::from("hit hit hit hit");
    let query = Query::literal("hit").in_range(7.into(), 3..14);
    let mut watch = document.watch(&query).unwrap();
    assert_eq!(watch.page(0, 9).unwrap(), [4..7, 8..11]);
    assert_eq!(document.find(&query).unwrap().total().unwrap(), 2);
    document.remove(..1).unwrap();
    watch.update(&document).unwrap();
    assert_eq!((watch.count().unwrap(), watch.previous(3).unwrap()), (3, None));
    assert_eq!(document.slice(..6).unwrap().find(&query).unwrap().total().unwrap(), 1);
    assert!(query.captures(&document, 3..6).unwrap().is_some());
    assert!(Text::from("short").watch(&query).is_err());
}
