//! The vocabulary: exact counts in every state, and what they cost.

use fastrand::Rng;
use sigrope::{Case, DocId, Indexing, Options, Query, ReadText, Workspace};
use sigrope_tests::queries::Twin;
use sigrope_tests::{boundaries, indexes, move_block};

use crate::for_each_window;

const PIECES: [&str; 24] = [
    "error",
    "Error",
    "errors",
    "refused",
    "connection",
    "aa",
    "aaa",
    "a",
    "k",
    "\u{212a}",
    "ſ",
    "s",
    "é",
    "face",
    "bad",
    "fed",
    " ",
    " ",
    "-",
    "_",
    "7",
    "42",
    "\n",
    "\r\n",
];
const REGEXES: [&str; 12] = [
    "error|ref[a-z]*",
    r"\berror\b",
    r"\Ba+",
    "(?i)k+s?",
    "connection (refused|error)",
    "[a-f]+-",
    "-[a-f]+",
    "[a-z]+ [a-z]+",
    "(?-u:\\b)a(?-u:\\B)",
    "^error",
    "[ _-]+",
    "a{2}",
];

/// Lines from a few templates, as in a log, or else pieces in any order, with some long runs of letters and stray bytes.
fn text(rng: &mut Rng, len: usize) -> Vec<u8> {
    let pieces = |rng: &mut Rng, count| (0..count).map(|_| PIECES[rng.usize(..PIECES.len())]).collect::<String>();
    let templates: Vec<String> = (0..rng.usize(..3)).map(|_| pieces(rng, 5)).collect();
    let mut text = Vec::new();
    while text.len() < len {
        match rng.u16(..400) {
            0 => text.extend(std::iter::repeat_n(b'a', rng.usize(..len / 4))),
            1 => text.push(0x80 | rng.u8(..)),
            _ if templates.is_empty() => text.extend(pieces(rng, 1).bytes()),
            _ => text.extend(format!("{}{}", templates[rng.usize(..templates.len())], rng.u16(..)).bytes()),
        }
    }
    text
}

fn twin(rng: &mut Rng) -> Twin {
    if rng.u8(..4) == 0 {
        let pattern = REGEXES[rng.usize(..REGEXES.len())];
        let regex = regex::bytes::RegexBuilder::new(pattern).multi_line(true).crlf(true).build().unwrap();
        return Twin { query: Query::regex(pattern), regex, is_regex: true, overlap: false };
    }
    let whole: String = (0..rng.usize(1..4)).map(|_| PIECES[rng.usize(..20)]).collect();
    let literal: String =
        whole.chars().skip(rng.usize(..2).min(whole.chars().count() - 1)).take(rng.usize(1..20)).collect();
    let literal: String = literal.chars().take(if rng.u8(..3) == 0 { rng.usize(1..3) } else { 20 }).collect();
    let (ignores_case, whole_word, overlap) = (rng.bool(), rng.u8(..4) == 0, rng.u8(..4) == 0);
    let escaped = regex::escape(&literal);
    let pattern = if whole_word { format!(r"\b{{start-half}}{escaped}\b{{end-half}}") } else { escaped };
    let regex = regex::bytes::RegexBuilder::new(&pattern).case_insensitive(ignores_case).build().unwrap();
    let query = Query::literal(&literal).case(if ignores_case { Case::Insensitive } else { Case::Sensitive });
    Twin { query: query.whole_word(whole_word).overlapping(overlap), regex, is_regex: false, overlap }
}

fn check(workspace: &Workspace, doc: DocId, bytes: &[u8], rng: &mut Rng) {
    let twin = twin(rng);
    let expected = twin.matches(bytes);
    let mut watch = workspace.watch(&twin.query).unwrap();
    assert_eq!(watch.count().unwrap(), expected.len() as u64, "{:?}", twin.regex);
    for _ in 0..4 {
        let skip = rng.usize(..=expected.len());
        let page: Vec<_> = watch.page(skip as u64, 3).unwrap().into_iter().map(|found| found.range).collect();
        assert_eq!(page, expected[skip..expected.len().min(skip + 3)], "{:?}", twin.regex);
        let offset = rng.u64(..=bytes.len() as u64);
        let rank = expected.partition_point(|found| found.start < offset);
        assert_eq!(watch.rank(doc, offset).unwrap(), rank as u64);
        assert_eq!(watch.next(doc, offset).unwrap().map(|found| found.range).as_ref(), expected.get(rank));
        assert_eq!(watch.previous(doc, offset).unwrap().map(|found| found.range).as_ref(), expected[..rank].last());
    }
}

#[test]
fn counts_ranks_and_pages_are_exact_with_the_vocabulary_absent_partial_and_complete() {
    for_each_window(10, |window, rng| {
        let Some(window) = window else { return };
        let options = sigrope_tests::options(Some(window)).batch_bytes(rng.u64(1000..40_000));
        let options = if rng.bool() { options.memory(64 << 10) } else { options };
        let mut workspace = Workspace::with_options(&options);
        let mut bytes = text(rng, 4000 + 600 * usize::from(window));
        let doc = workspace.open_text(&bytes).unwrap();
        for _ in 0..12 {
            let places = boundaries(&bytes);
            let mut cuts = [0; 3].map(|_| places[rng.usize(..places.len())]);
            cuts.sort_unstable();
            match rng.u8(..8) {
                0..3 => workspace.wait_for_vocabulary().unwrap(),
                3 => workspace.wait_for_filter().unwrap(),
                4 => {
                    workspace.move_block(doc, cuts[1]..cuts[2], doc, cuts[0]).unwrap();
                    move_block(&mut bytes, indexes(&(cuts[1]..cuts[2])), cuts[0] as usize);
                }
                5 => {
                    workspace.copy_block(doc, cuts[0]..cuts[1], doc, cuts[1]).unwrap();
                    bytes.splice(indexes(&(cuts[1]..cuts[1])), bytes[indexes(&(cuts[0]..cuts[1]))].to_vec());
                }
                _ => {
                    let typed = text(rng, 8);
                    workspace.insert(doc, cuts[1], &typed).unwrap();
                    bytes.splice(indexes(&(cuts[1]..cuts[1])), typed);
                }
            }
            (0..4).for_each(|_| check(&workspace, doc, &bytes, rng));
        }
    });
}

fn log(len: usize) -> String {
    let mut rng = Rng::with_seed(1);
    let messages = ["Connection refused by peer", "connection closed", "bad request", "cache warmed"];
    let mut log = String::new();
    while log.len() < len {
        log += &format!(
            "{} {} id={:x}-{:x} in {} ms\n",
            log.len(),
            messages[rng.usize(..4)],
            rng.u32(..),
            rng.u16(..),
            rng.u8(..)
        );
    }
    log
}

/// The bytes that a count scans. The count is checked.
fn scanned(workspace: &Workspace, text: &str, literal: &str) -> u64 {
    let mut matches = workspace.find(&Query::literal(literal).case(Case::Insensitive)).unwrap();
    assert_eq!(matches.total().unwrap(), text.to_lowercase().matches(literal).count() as u64, "{literal}");
    matches.cost().bytes_scanned
}

#[test]
fn words_and_phrases_of_a_log_are_counted_without_reading_it_and_it_is_built_unasked() {
    let mut text = log(12 << 20);
    let mut workspace = Workspace::new();
    let doc = workspace.open_text(&text).unwrap();
    workspace.wait_until_caught_up().unwrap();
    assert!((1..text.len() as u64 / 20).contains(&workspace.index_status().vocabulary_bytes));
    for literal in ["c", "ca", "cac", "connection", "connection refused", "d by p", " ms", "fade"] {
        let is_cut = literal == "d by p";
        assert_eq!(scanned(&workspace, &text, literal) < 20_000, !is_cut, "{literal}");
    }

    let middle = text.len() / 2;
    workspace.move_block(doc, middle as u64..text.len() as u64, doc, 0).unwrap();
    text = [&text[middle..], &text[..middle]].concat();
    workspace.wait_until_caught_up().unwrap();
    assert!(scanned(&workspace, &text, "connection") < 20_000);
}

#[test]
fn prose_has_a_vocabulary_of_words_and_noise_has_none() {
    let mut rng = Rng::with_seed(1);
    let words: Vec<String> = (0..2000).map(|_| (0..rng.usize(2..9)).map(|_| rng.lowercase()).collect()).collect();
    let prose: String =
        (0..1_000_000).map(|at| words[rng.usize(..2000)].clone() + if at % 9 == 0 { "\n" } else { " " }).collect();
    let genome: String =
        (1..6_000_000).map(|at| if at % 61 == 0 { '\n' } else { ['a', 'c', 'g', 't'][rng.usize(..4)] }).collect();
    for (text, word, is_counted) in [(&prose, &*words[0], true), (&genome, "gatt", false)] {
        let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        workspace.open_text(text).unwrap();
        workspace.wait_for_vocabulary().unwrap();
        assert_eq!(scanned(&workspace, text, word) < 20_000, is_counted);
        assert!(scanned(&workspace, text, "t a") > text.len() as u64 / 2);
        assert_eq!(workspace.index_status().vocabulary_bytes < 10_000, !is_counted);
    }
}

#[test]
fn a_store_and_the_cache_keep_it_and_damage_to_it_costs_only_time() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (folder.path().join("log"), log(600_000));
    sigrope_tests::write_settled(&path, &text);
    let options = sigrope_tests::options(Some(256)).batch_bytes(200_000).cache_folder(folder.path().join("cache"));
    let in_store = || Workspace::open_store(folder.path().join("store"), &options).unwrap();
    let with_cache = || Workspace::with_cache(&path, &options);
    for (open, name) in [(&in_store as &dyn Fn() -> Workspace, "store"), (&with_cache, "cache")] {
        let reopen = || {
            let mut workspace = open();
            if workspace.documents().len() == 0 {
                workspace.open_file(&path).unwrap();
            }
            assert_eq!(workspace.documents().next().unwrap().1.len(), text.len() as u64);
            workspace
        };
        let mut workspace = reopen();
        workspace.wait_for_vocabulary().unwrap();
        workspace.commit().unwrap();
        drop(workspace);
        assert!(scanned(&reopen(), &text, "refused") < 5000);

        let list = |folder: &std::path::Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let home = folder.path().join(name);
        let home = if name == "cache" { list(&home).next().unwrap() } else { home };
        let file = list(&home).find(|file| file.extension().is_some_and(|it| it == "terms")).unwrap();
        std::fs::write(&file, std::fs::read(&file).unwrap().iter().map(|byte| byte ^ 1).collect::<Vec<_>>()).unwrap();
        let workspace = reopen();
        assert!(scanned(&workspace, &text, "refused") > 5000);
        workspace.wait_for_vocabulary().unwrap();
        assert!(scanned(&workspace, &text, "refused") < 5000);
    }
}
