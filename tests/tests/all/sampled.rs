//! Sampled SB-trees and the stored filter, in a workspace and through a reader.

use std::ops::Range;

use fastrand::Rng;
use sigrope::internals::{Disk, Tree};
use sigrope::{Candidates, Case, Indexing, Options, Query, Suffixes, Text, Workspace};
use sigrope_tests::queries::Twin;
use sigrope_tests::{line_starts, occurrences, options};

use crate::store::words;

/// Letters that change their length when folded, runs, line breaks and stray bytes, among enough others to be rare.
fn text(rng: &mut Rng, pieces: usize) -> Vec<u8> {
    const PLAIN: [&str; 10] = ["a", "B", "k", "K", "s", "e ", "\n", "\r\n", "abababab", "          "];
    const WIDE: [&str; 8] = ["\u{212a}", "ſ", "Ж", "ж", "ẞ", "ß", "漢", "😀"];
    let (wide, stray) = ([0, 2, 40][rng.usize(..3)], [0, 0, 3][rng.usize(..3)]);
    let piece = |_| match rng.u8(..100) {
        dice if dice < stray => [&b"\x80"[..], b"\xe2\x84", b"\xff", b"\xfe"][rng.usize(..4)],
        dice if dice < stray + wide => WIDE[rng.usize(..WIDE.len())].as_bytes(),
        _ => PLAIN[rng.usize(..PLAIN.len())].as_bytes(),
    };
    let text = (0..pieces).map(piece).collect::<Vec<_>>().concat();
    let unit = &text[..rng.usize(..60).min(text.len())];
    [&text[..], &unit.repeat(rng.usize(..20)), &text[text.len() / 2..]].concat()
}

/// A query for a part of the text, and its matches there.
fn query(rng: &mut Rng, text: &[u8]) -> (Query, Vec<Range<u64>>) {
    let part = |rng: &mut Rng| {
        let rest = &text[rng.usize(..text.len())..];
        &rest[..rng.usize(14..90).min(rest.len())]
    };
    let longest_valid =
        |bytes: &[u8]| bytes.utf8_chunks().map(|it| it.valid().to_owned()).max_by_key(String::len).unwrap();
    let (bytes, other) = (part(rng), longest_valid(part(rng)));
    let valid = longest_valid(bytes);
    match rng.u8(..4) {
        0 | 1 if !valid.is_empty() => {
            let twin = Twin::literal(&if rng.bool() { valid.to_lowercase() } else { valid }, true);
            (twin.query.clone(), twin.matches(text))
        }
        2 if !valid.is_empty() && !other.is_empty() => {
            let regex = format!(r"(?i)[ab]*{}|{}\w?", regex::escape(&valid), regex::escape(&other));
            let naive = regex::bytes::Regex::new(&regex).unwrap();
            (Query::regex(&regex), naive.find_iter(text).map(|it| it.start() as u64..it.end() as u64).collect())
        }
        _ => {
            let ranges = occurrences(text, bytes, false).into_iter().map(|at| at..at + bytes.len() as u64);
            (Query::literal(bytes), ranges.collect())
        }
    }
}

#[test]
fn long_literals_are_found_in_any_case_inside_leaves_and_across_them() {
    crate::for_each_window(8, |window, rng| {
        // Spilled text has the trees asked first, and in the least memory they have no anchors.
        let options = options(window).memory([0, 1 << 30][rng.usize(..2)]).batch_bytes(9000);
        let (disk, mut bytes) = (Disk::default(), text(rng, if window.is_some() { 500 } else { 12_000 }));
        let mut workspace = disk.open_store(&options).unwrap();
        let doc = workspace.open(Text::from_bytes(&bytes)).unwrap();
        for round in 0..4 {
            if round != 2 {
                workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
            }
            for _ in 0..8 {
                let (query, expected) = query(rng, &bytes);
                let found: Vec<_> = workspace.find(&query).unwrap().map(|found| found.unwrap().range).collect();
                assert_eq!((&found, workspace.count(&query).unwrap()), (&expected, expected.len() as u64), "{query:?}");
            }
            if round < 3 {
                let (range, new) = (sigrope_tests::random_range(rng, &bytes, 50), text(rng, 10));
                workspace.document_mut(doc).unwrap().replace(range.clone(), &new).unwrap();
                bytes.splice(sigrope_tests::indexes(&range), new);
            }
        }
        drop(workspace);

        let (reader, starts) = (disk.reader().unwrap(), line_starts(&bytes));
        for _ in 0..16 {
            let (query, expected) = query(rng, &bytes);
            let mut lines: Vec<_> =
                expected.iter().map(|it| starts.partition_point(|&at| at <= it.start) as u64 - 1).collect();
            lines.dedup();
            match reader.candidates(&query).unwrap() {
                Candidates::Lines(found) => {
                    assert_eq!(found.iter().map(|it| it.line).collect::<Vec<_>>(), lines, "{query:?}")
                }
                Candidates::Documents(docs) => assert!(docs == [doc] || lines.is_empty(), "{query:?}"),
                other => panic!("{other:?} for {query:?}"),
            }
        }
        assert!(reader.check(&options).unwrap().is_empty());
    });
}

/// Two mebibytes of four letters, of which the filter can rule nothing out, in a store with so much memory.
fn genome(memory: u64) -> (Disk, Options, Workspace, String) {
    let (disk, mut rng) = (Disk::default(), Rng::with_seed(1));
    let text: String = (0..2 << 20).map(|_| ['A', 'C', 'G', 'T'][rng.usize(..4)]).collect();
    let options = Options::new().indexing(Indexing::OnDemand).memory(memory).threads(1).page_size(1024);
    let mut workspace = disk.open_store(&options).unwrap();
    workspace.open(&*text).unwrap();
    workspace.wait_for_filter().and_then(|()| workspace.wait_for_index()).and_then(|()| workspace.commit()).unwrap();
    (disk, options, workspace, text)
}

#[test]
fn a_rare_pattern_in_spilled_text_takes_three_reads_in_any_case() {
    let (disk, _, workspace, text) = genome(2 << 20);
    let status = workspace.index_status();
    assert!(status.trees == 1 && status.index_bytes < text.len() as u64 * 9 / 10, "{status:?}");
    let reads = |start: usize| {
        let (pattern, before) = (text[start..start + 24].to_lowercase(), disk.traffic().reads);
        let mut matches = workspace.find(&Query::literal(pattern).case(Case::Insensitive)).unwrap();
        assert!(matches.total().unwrap() == 1 && matches.cost().bytes_scanned < 20_000, "{:?}", matches.cost());
        disk.traffic().reads - before
    };
    // The first searches bring the inner pages into memory.
    let mut reads: Vec<u64> = (0..400).map(|number| reads(number * 104_729 % (text.len() - 24))).skip(200).collect();
    reads.sort_unstable();
    assert!(reads[reads.len() * 3 / 4] <= 3, "{reads:?}");
}

#[test]
fn a_reader_asks_the_trees_where_the_filter_cannot_help() {
    let (disk, _, workspace, text) = genome(64 << 20);
    drop(workspace);
    let reader = disk.reader().unwrap();
    let absent = Query::literal(text[..30].chars().rev().collect::<String>()).case(Case::Insensitive);
    let before = disk.traffic().reads;
    assert!(matches!(reader.candidates(&absent).unwrap(), Candidates::Lines(lines) if lines.is_empty()));
    assert!(disk.traffic().reads - before < 80, "{} reads", disk.traffic().reads - before);
}

#[test]
fn a_reopened_store_is_searched_by_its_filter_at_once_even_after_an_edit() {
    let (disk, options) = (Disk::default(), Options::new().indexing(Indexing::OnDemand));
    let mut workspace = disk.open_store(&options).unwrap();
    let doc = workspace.open(&*format!("{}\na Needle_7\n{}", words(1, 5 << 20), words(2, 4 << 20))).unwrap();
    workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
    let query = Query::literal("needle_7").case(Case::Insensitive);
    for expected in [1, 2] {
        drop(workspace);
        let before = disk.traffic().reads;
        let found = disk.reader().unwrap().candidates(&query).unwrap();
        assert!(expected == 2 || matches!(found, Candidates::Lines(lines) if lines[0].text == "a Needle_7\n"));
        assert!(disk.traffic().reads - before < 400, "{} reads", disk.traffic().reads - before);

        workspace = disk.open_store(&options).unwrap();
        let mut matches = workspace.find(&query).unwrap();
        assert!(matches.total().unwrap() == expected && matches.cost().bytes_scanned < 1 << 20, "{:?}", matches.cost());
        drop(matches);
        workspace.insert(doc, 1000, "NEEDLE_7").and_then(|()| workspace.commit()).unwrap();
    }
}

#[test]
fn a_damaged_filter_in_a_store_is_reported_scanned_around_and_rebuilt() {
    let (disk, options, workspace, text) = genome(64 << 20);
    drop(workspace);
    let zeroed = |(name, bytes): (String, Vec<u8>)| {
        let bytes = if name.ends_with(".filter") { vec![0; bytes.len()] } else { bytes };
        (name, bytes)
    };
    let (disk, query) = (Disk::with_files(disk.files().into_iter().map(zeroed)), Query::literal(&text[5000..5014]));
    assert!(disk.reader().unwrap().candidates(&query).unwrap_err().to_string().contains(".filter is damaged"));
    assert_eq!(disk.reader().unwrap().check(&options).unwrap().len(), 1);
    let mut workspace = disk.open_store(&options).unwrap();
    assert_eq!(workspace.count(&query).unwrap(), text.matches(&text[5000..5014]).count() as u64);
    workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
    drop(workspace);
    assert!(disk.reader().unwrap().check(&options).unwrap().is_empty());
    assert!(disk.files().keys().any(|name| name.ends_with(".filter")));
}

#[test]
fn a_store_changes_its_kind_of_tree_when_it_is_told_to() {
    let (disk, options) = (Disk::default(), Options::new().indexing(Indexing::OnDemand));
    for (told, has_all) in [(None, false), (Some(Suffixes::All), true), (None, true), (Some(Suffixes::Sampled), false)]
    {
        let mut workspace = disk.open_store(&told.map_or(options.clone(), |it| options.clone().suffixes(it))).unwrap();
        let seed = workspace.documents().len() as u64;
        workspace.open(&*words(seed, 100_000)).unwrap();
        workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
        let status = workspace.index_status();
        assert_eq!(status.index_bytes > status.indexed_bytes, has_all, "{status:?}");
        drop(workspace);
        assert!(disk.reader().unwrap().check(&options).unwrap().is_empty());
    }
}

#[test]
fn sorting_on_disk_gives_the_tree_that_sorting_in_memory_does_and_notices_a_failure() {
    let mut rng = Rng::with_seed(1);
    let strings: Vec<_> = (0..60).map(|_| text(&mut rng, 200).into()).collect();
    let build = |disk: &Disk, memory| Tree::build_of(Suffixes::Sampled, strings.clone(), Some(disk), 256, memory);
    let sizes = [0, 20_000, 200_000, u64::MAX].map(|memory| {
        let tree = build(&Disk::default(), memory).unwrap();
        tree.check().map(|()| tree.size()).unwrap()
    });
    assert!(sizes.iter().all(|&size| size == sizes[0] && size.1 > 2), "{sizes:?}");
    for call in [1, 5, 50] {
        let disk = Disk::default();
        disk.set_fault(sigrope::internals::Fault::Once(call));
        assert!(build(&disk, 20_000).is_err());
    }
}
