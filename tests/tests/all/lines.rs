//! Filtering lines, against a search of each line.

use std::ops::Range;

use sigrope::{CancelToken, Error, Keep, Query, ReadText, Text, Workspace};
use sigrope_tests::models::following::check_filter;
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{options, random_range, scale};

use crate::for_each_window;

#[test]
fn a_filter_passes_the_lines_that_a_fresh_search_has_matches_in() {
    for_each_window(25, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        let doc = workspace.open(Text::from_bytes(&haystack(rng, 3000.max(scale(window))))).unwrap();
        let mut queries = std::iter::repeat_with(|| Twin::random(rng).query.multi_line(false));
        let query = queries.find(|query| query.check().is_ok()).unwrap();
        let keep = if rng.bool() { Keep::Matching } else { Keep::NotMatching };
        let mut filter = workspace.snapshot().unwrap().filter_lines(doc, &query, keep).unwrap();
        for _ in 0..10 {
            let text = workspace.text(doc).unwrap().to_vec().unwrap();
            let starts: Vec<u64> = workspace.find(&query).unwrap().map(|found| found.unwrap().range.start).collect();
            let has_match = |line: &Range<u64>| {
                let is_open = !matches!(text[line.end as usize - 1], b'\n' | b'\r');
                let first = starts.get(starts.partition_point(|&start| start < line.start));
                first.is_some_and(|&start| start < line.end + u64::from(is_open))
            };
            let at = if rng.u8(..5) == 0 { text.len() } else { rng.usize(..=text.len()) } as u64;
            let passes = |line: &Range<u64>| has_match(line) == (keep == Keep::Matching);
            check_filter(&mut filter, &text, passes, at, rng.usize(..40));

            let range = random_range(rng, &text, 300);
            match rng.u8(..6) {
                0 => workspace.move_block(doc, range.end.., doc, 0),
                1 => workspace.document_mut(doc).unwrap().undo().map(drop),
                2 => workspace.remove(doc, range),
                3 => workspace.insert(doc, text.len() as u64, haystack(rng, 300)),
                _ => workspace.insert(doc, range.start, haystack(rng, 3)),
            }
            .unwrap();
            filter.update(&workspace.snapshot().unwrap()).unwrap();
        }
    });
}

#[test]
fn an_append_costs_a_filter_the_new_bytes_and_a_cancelled_count_goes_on() {
    let log: String =
        (0..200_000).map(|line| format!("{line} {}\n", ["error error", "fine", "fine"][line % 3])).collect();
    let mut workspace = Workspace::new();
    let (doc, query, cancelled) = (workspace.open(&*log).unwrap(), Query::literal("error"), CancelToken::new());
    let mut filter = workspace.snapshot().unwrap().filter_lines(doc, &query, Keep::NotMatching).unwrap();
    cancelled.cancel();
    filter.set_cancel_token(&cancelled);
    assert!(matches!(filter.count(), Err(Error::Cancelled)));
    filter.set_cancel_token(&CancelToken::new());
    assert_eq!(filter.count().unwrap(), 133_333);

    let before = workspace.search_costs().bytes_scanned;
    workspace.insert(doc, log.len() as u64, "error\nfine").unwrap();
    filter.update(&workspace.snapshot().unwrap()).unwrap();
    assert_eq!(filter.count().unwrap(), 133_334);
    assert!(workspace.search_costs().bytes_scanned - before < log.len() as u64 / 4);

    let error = workspace.snapshot().unwrap().filter_lines(doc, &Query::literal("a\nb"), Keep::Matching).unwrap_err();
    assert!(matches!(error, Error::InvalidQuery { .. }));
}
