//! The gram filter: exact answers in each of its states, what it spares a search, and what is built unasked.

use std::ops::Range;

use fastrand::Rng;
use sigrope::internals::Disk;
use sigrope::{Case, DocId, IndexStatus, Indexing, Options, Query, ReadText, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{options, random_range, scale};

use crate::for_each_window;
use crate::search::plain;
use crate::store::words;

/// Letters whose other cases are shorter or longer, among enough others that most grams are rare.
fn varied(rng: &mut Rng, longest: usize) -> Vec<u8> {
    const FOLDING: [&str; 12] = ["k", "K", "\u{212a}", "s", "ſ", "ß", "ẞ", "ⱥ", "Ⱥ", "σ", "ς", "Σ"];
    let letter = |_| match rng.u8(..12) {
        0..3 => FOLDING[rng.usize(..FOLDING.len())].into(),
        3 => [" ", "\n", "_", "("][rng.usize(..4)].into(),
        _ => rng.alphanumeric().to_string(),
    };
    (0..longest / 2).map(letter).collect::<String>().into_bytes()
}

/// A part of a document, with some letters in another case.
fn piece(rng: &mut Rng, workspace: &Workspace, longest: usize) -> String {
    let (_, document) = rng.choice(workspace.documents().collect::<Vec<_>>()).unwrap();
    let bytes = document.to_vec().unwrap();
    let range = random_range(rng, &bytes, longest);
    let piece = String::from_utf8_lossy(&bytes[range.start as usize..range.end as usize]);
    let is_recased = rng.bool();
    let recase = |letter: char| match letter {
        _ if !is_recased || rng.bool() => letter,
        'k' | 'K' => '\u{212a}',
        's' => 'ſ',
        _ => letter.to_lowercase().next().unwrap(),
    };
    piece.chars().map(recase).chain(piece.is_empty().then_some('k')).collect()
}

/// A regex that requires pieces of the text: in a row, near each other, or one of two.
fn regex_of_pieces(rng: &mut Rng, workspace: &Workspace) -> Twin {
    let (whole, other) = (piece(rng, workspace, 30).chars().collect::<Vec<_>>(), piece(rng, workspace, 8));
    let (cut, gap) = (rng.usize(..whole.len()), rng.usize(..8));
    let escaped = |letters: &[char]| regex::escape(&String::from_iter(letters));
    let (left, right) = (escaped(&whole[..cut]), escaped(&whole[whole.len().min(cut + gap)..]));
    let joint = [".*", r"\w*", "(?s:.{0,8})", r"[^(]*?", "|", "(?s:.*?)"][rng.usize(..6)];
    let tail = if rng.u8(..4) == 0 { format!("|{}", regex::escape(&other)) } else { String::new() };
    let pattern = format!("{}{left}{joint}{right}{tail}", ["", "(?i)", r"\w+", "^.*"][rng.usize(..4)]);
    let regex = regex::bytes::RegexBuilder::new(&pattern).multi_line(true).crlf(true).build().unwrap();
    Twin { query: Query::regex(&pattern), regex, is_regex: true, overlap: false }
}

fn assert_finds(workspace: &Workspace, twin: &Twin, rng: &mut Rng) {
    let in_doc = |(doc, document): (DocId, &sigrope::Document)| {
        twin.matches(&document.to_vec().unwrap()).into_iter().map(move |range| (doc, range))
    };
    let expected: Vec<(DocId, Range<u64>)> = workspace.documents().flat_map(in_doc).collect();
    let (mut matches, pattern) = (workspace.find(&twin.query).unwrap(), twin.regex.as_str());
    if rng.u8(..4) > 0 {
        assert_eq!(matches.total().unwrap(), expected.len() as u64, "{pattern:?}");
    }
    if rng.u8(..4) == 0 {
        assert!(plain(matches.rev().map(Result::unwrap)).iter().rev().eq(&expected), "{pattern:?}");
    } else {
        assert_eq!(plain(matches.map(Result::unwrap)), expected, "{pattern:?}");
    }
}

/// The filter catches up after one edit in `every`, so it is absent, partial or complete.
fn run(window: Option<u16>, rng: &mut Rng, every: u8) {
    let options = options(window).search_threads(rng.usize(1..4));
    let (mut workspace, scale) = (Workspace::with_options(&options), 3 * scale(window));
    let text = |rng: &mut Rng, len| if rng.u8(..4) == 0 { haystack(rng, len / 2) } else { varied(rng, len) };
    let docs = [scale, scale / 4, 0].map(|len| workspace.open(Text::from_bytes(&text(rng, len))).unwrap());
    for _ in 0..4 {
        let [from, to] = [(); 2].map(|()| docs[rng.usize(..docs.len())]);
        let [block, at] = [(from, scale / 3), (to, 0)]
            .map(|(doc, longest)| random_range(rng, &workspace.text(doc).unwrap().to_vec().unwrap(), longest));
        match rng.u8(..4) {
            0 => workspace.copy_block(from, block, to, at.start),
            1 if from != to => workspace.move_block(from, block, to, at.start),
            2 => workspace.remove(from, block),
            _ => workspace.insert(to, at.start, text(rng, 40)),
        }
        .unwrap();
        if rng.u8(..every) == 0 {
            workspace.wait_for_filter().unwrap();
        }
        for longest in [4, 12, 100] {
            assert_finds(&workspace, &Twin::literal(&piece(rng, &workspace, longest), rng.bool()), rng);
        }
        assert_finds(&workspace, &regex_of_pieces(rng, &workspace), rng);
        assert_finds(&workspace, &Twin::random(rng), rng);
        let (typed, ignores_case) = (piece(rng, &workspace, 5), rng.bool());
        for (at, letter) in typed.char_indices() {
            let ignores_case = ignores_case && rng.u8(..8) > 0;
            assert_finds(&workspace, &Twin::literal(&typed[..at + letter.len_utf8()], ignores_case), rng);
        }
    }
}

#[test]
fn answers_are_exact_with_the_filter_absent_or_partial() {
    for_each_window(10, |window, rng| run(window, rng, 3));
}

#[test]
fn answers_are_exact_with_the_filter_complete() {
    for_each_window(10, |window, rng| run(window, rng, 1));
}

const LEN: usize = 9 << 20;

/// Words, with the needle in the middle.
fn hay(needle: &str) -> String {
    format!("{} {needle}\n{}", words(1, LEN / 2), words(2, LEN / 2))
}

fn settled(workspace: &Workspace) -> IndexStatus {
    let status = || Some(workspace.index_status()).inspect(|_| std::thread::sleep(std::time::Duration::from_millis(1)));
    std::iter::from_fn(status).find(|status| status.caught_up).unwrap()
}

/// The number of matches, and the bytes that were scanned to count them.
fn count(workspace: &Workspace, query: &Query) -> (u64, u64) {
    let mut matches = workspace.find(query).unwrap();
    (matches.total().unwrap(), matches.cost().bytes_scanned)
}

#[test]
fn a_large_text_gets_a_small_filter_unasked_that_serves_any_case_and_regexes() {
    let mut workspace = Workspace::new();
    let doc = workspace.open(&*hay("static  int Ωmega_7_init(\u{212a}ELVIN) // FIXME9_LATER")).unwrap();
    let status = settled(&workspace);
    assert!(status.trees == 0 && (1..LEN as u64 * 35 / 100).contains(&status.filter_bytes), "{status:?}");
    let queries = [
        Query::literal("ωMEGA_7").case(Case::Insensitive),
        Query::literal("(kelvin)").case(Case::Insensitive),
        Query::literal("FIXME9_LATER").whole_word(true),
        Query::regex("TODO8_SOONER|FIXME9_LATER"),
        Query::regex(r"static\s+int\s+\w+_7_init").multi_line(false),
    ];
    for _ in 0..2 {
        for query in &queries {
            let (matches, scanned) = count(&workspace, query);
            assert!(matches == 1 && scanned < LEN as u64 / 20, "{query:?} scanned {scanned}");
        }
        let end = workspace.text(doc).unwrap().len();
        workspace.move_block(doc, 1 << 20..6 << 20, doc, end).unwrap();
        assert!(settled(&workspace).indexed_bytes < status.indexed_bytes + (2 << 20));
    }
}

#[test]
fn a_few_megabytes_get_no_index_and_no_file_unless_all_is_asked_for() {
    for (indexing, is_indexed) in [(Indexing::Background, false), (Indexing::Full, true)] {
        let (disk, mut files) = (Disk::default(), 0);
        let mut workspace = disk.workspace(&Options::new().indexing(indexing));
        workspace.open(&*words(3, if is_indexed { 100_000 } else { 3 << 20 })).unwrap();
        let status = settled(&workspace);
        disk.each_file(|_| files += 1);
        assert_eq!([status.filter_bytes > 0, status.trees > 0, files > 0], [is_indexed; 3], "{status:?}");
    }
}

#[test]
fn spilled_text_gets_trees_unasked() {
    let mut workspace = Disk::default().workspace(&Options::new().leaf_window(32).page_size(512).memory(0));
    workspace.open(&*words(4, 600_000)).unwrap();
    assert!(workspace.memory().spilled_bytes > 0 && settled(&workspace).trees > 0);
}

#[test]
fn searches_that_the_filter_cannot_help_bring_the_trees() {
    let (mut workspace, mut rng) = (Workspace::with_options(&Options::new().leaf_window(32)), Rng::with_seed(1));
    // Every column has every gram of two letters.
    let mut letters = |len| (0..len).map(|_| if rng.bool() { 'a' } else { 'b' }).collect::<String>();
    workspace.open(&*letters(300_000)).unwrap();
    let searches = (0..20_000).take_while(|_| {
        workspace.count(&Query::literal(letters(24))).unwrap();
        settled(&workspace).trees == 0
    });
    let searches = searches.count();
    assert!((200..20_000).contains(&searches), "{searches}");
    assert_eq!(count(&workspace, &Query::literal(letters(24))).1, 0);
}

#[test]
fn a_filter_on_disk_that_is_damaged_is_scanned_around_and_rebuilt() {
    let disk = Disk::default();
    let mut workspace = disk.workspace(&Options::new().memory(2 << 20).indexing(Indexing::OnDemand));
    workspace.open(&*hay("Needle_42")).unwrap();
    let (query, mut of_text) = (Query::literal("needle_42").case(Case::Insensitive), Vec::new());
    disk.each_file(|file| of_text.push(file.len()));
    workspace.wait_for_filter().unwrap();
    let is_quick = || Some(count(&workspace, &query)).filter(|found| found.0 == 1).unwrap().1 < LEN as u64 / 20;
    assert!(is_quick());

    let mut damaged = 0;
    disk.each_file(|file| {
        if !of_text.contains(&file.len()) {
            file.iter_mut().for_each(|byte| *byte = 0);
            damaged += 1;
        }
    });
    assert!(damaged > 0 && !is_quick());
    workspace.wait_for_filter().unwrap();
    assert!(is_quick());
}

#[test]
fn typing_on_searches_only_where_the_shorter_pattern_matched() {
    let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
    workspace.open(&*hay("@Needle")).unwrap();
    let typed = |pattern| count(&workspace, &Query::literal(pattern).case(Case::Smart));
    assert!(typed("@").1 >= LEN as u64);
    for (pattern, expected) in [("@n", 1), ("@N", 1), ("@NE", 0), ("@needle", 1)] {
        let (matches, scanned) = typed(pattern);
        assert!(matches == expected && scanned < LEN as u64 / 20, "{pattern} scanned {scanned}");
    }
}

#[test]
fn a_regex_whose_barriers_are_far_apart_reads_the_text_only_a_few_times() {
    let regex = Query::regex(r"static\s+int\s+\w+_init");
    for apart in [usize::MAX, 700_000, 100_000] {
        let mut text = hay("static\nint a_init").into_bytes();
        text.iter_mut().step_by(apart).for_each(|byte| *byte = b';');
        let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        workspace.open(Text::from_bytes(&text)).unwrap();
        for _ in ["scanned", "filtered"] {
            let (matches, scanned) = count(&workspace, &regex);
            assert!(matches == 1 && scanned < 4 * LEN as u64, "{scanned} with barriers {apart} apart");
            workspace.wait_for_filter().unwrap();
        }
    }
}
