//! Look-around and backreferences against fancy-regex on flat text.

use std::ops::Range;

use fancy_regex::{Regex, RegexBuilder};
use fastrand::Rng;
use sigrope::store::{Candidates, StoreReader};
use sigrope::{CancelToken, Case, DocId, Error, Options, Query, Suffixes, Text, Workspace};
use sigrope_tests::queries::haystack;
use sigrope_tests::{WINDOWS, options, scale};

use crate::for_each_window;

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// A part that takes at least one character.
fn piece(rng: &mut Rng) -> String {
    let atom = match rng.bool() {
        true => pick(rng, &["a", "b", "ab", "aba", "Bab", "bb", "é", "k", " ", r"\n", "\"", "(?:a|bb)"]),
        false => pick(rng, &[r"\w", r"\s", "[ab]", "[^a]", r"[^\r\n]", r"\p{Lu}", "[^\"]", "."]),
    };
    format!("{atom}{}", pick(rng, &["", "", "", "", "+", "+?", "{2}", "{1,3}"]))
}

fn pieces(rng: &mut Rng) -> String {
    (0..rng.usize(1..3)).map(|_| piece(rng)).collect()
}

fn look_around(rng: &mut Rng) -> String {
    let opening = pick(rng, &["(?=", "(?!", "(?<=", "(?<!"]);
    match rng.u8(..10) {
        0 => format!("{opening}{}|{})", piece(rng), pick(rng, &["^", "$", r"\A", r"\z"])),
        1 => format!("{opening}{}{})", pick(rng, &["a", r"\w", "."]), look_around(rng)),
        _ => format!("{opening}{})", pieces(rng)),
    }
}

fn pattern(rng: &mut Rng) -> String {
    let row = |rng: &mut Rng| match rng.u8(..9) {
        0 | 1 => look_around(rng) + &pieces(rng),
        2 | 3 => pieces(rng) + &look_around(rng),
        4 => look_around(rng) + &piece(rng) + &look_around(rng),
        5 => format!("(?:{}{})+{}", look_around(rng), pick(rng, &["a", r"\w", "."]), pick(rng, &["", r"\b", "$"])),
        6 => format!(r"({}){}\1", piece(rng), pick(rng, &["", " ", r"\s*", ".", "b?"])),
        7 => format!("(?>{}){}", piece(rng), piece(rng)),
        _ => look_around(rng),
    };
    let first = row(rng);
    if first.contains(r"\1") || rng.u8(..4) > 0 { first } else { format!("{first}|{}", row(rng)) }
}

fn twin(pattern: &str, ignores_case: bool) -> Regex {
    let mut builder = RegexBuilder::new(pattern);
    builder.multi_line(true).crlf(true).case_insensitive(ignores_case).backtrack_limit(usize::MAX).build().unwrap()
}

fn wide(range: Range<usize>) -> Range<u64> {
    range.start as u64..range.end as u64
}

fn ranges(workspace: &Workspace, query: &Query) -> Vec<Range<u64>> {
    workspace.find(query).unwrap().map(|found| found.unwrap().range).collect()
}

#[test]
fn results_are_those_of_fancy_regex() {
    for_each_window(12, |window, rng| {
        let random_text = |rng: &mut Rng, longest| String::from_utf8_lossy(&haystack(rng, longest)).into_owned();
        let mut text = random_text(rng, (3 * scale(window)).min(1500));
        let mut workspace = Workspace::with_options(&options(window));
        let doc = workspace.open(text.as_str()).unwrap();
        match rng.u8(..3) {
            0 => workspace.wait_for_filter().unwrap(),
            1 => workspace.wait_for_index().unwrap(),
            _ => {}
        }
        for _ in 0..6 {
            let pattern = pattern(rng);
            let ignores_case = rng.u8(..4) == 0;
            let twin = twin(&pattern, ignores_case);
            let query = Query::regex(&pattern).case(if ignores_case { Case::Insensitive } else { Case::Sensitive });
            let mut watch = workspace.watch(&query).unwrap();
            watch.count().unwrap();

            let at = text.floor_char_boundary(rng.usize(..=text.len()));
            let more = random_text(rng, 5);
            workspace.insert(doc, at as u64, &more).unwrap();
            text.insert_str(at, &more);
            watch.update(&workspace.snapshot().unwrap()).unwrap();

            let expected: Vec<_> = twin.find_iter(&text).map(|found| wide(found.unwrap().range())).collect();
            assert_eq!(ranges(&workspace, &query), expected, "{pattern:?} in {text:?}");
            assert_eq!(watch.count().unwrap(), expected.len() as u64, "{pattern:?} in {text:?}");
            let last = workspace.find(&query).unwrap().next_back().map(|found| found.unwrap().range);
            assert_eq!(last.as_ref(), expected.last(), "{pattern:?} in {text:?}");

            for groups in twin.captures_iter(&text).map(Result::unwrap).step_by(7).take(5) {
                let groups: Vec<_> = groups.iter().map(|group| group.map(|group| wide(group.range()))).collect();
                let ours = query.captures(&workspace.text(doc).unwrap(), groups[0].clone().unwrap()).unwrap();
                assert_eq!(ours.map(|ours| ours.iter().collect()), Some(groups), "{pattern:?} in {text:?}");
            }
        }
    });
}

/// The matches, which must be the same for every size of leaf and state of the index.
fn found(text: &[u8], query: impl Fn(DocId) -> Query) -> Vec<(u64, u64)> {
    let mut results = Vec::new();
    for window in WINDOWS {
        let mut workspace = Workspace::with_options(&options(window));
        let query = query(workspace.open(Text::from_bytes(text)).unwrap());
        results.push(ranges(&workspace, &query));
        workspace.wait_for_filter().unwrap();
        results.push(ranges(&workspace, &query));
        workspace.wait_for_index().unwrap();
        results.push(ranges(&workspace, &query));
    }
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    results[0].iter().map(|range| (range.start, range.end)).collect()
}

#[test]
fn the_syntax_and_options_of_other_regexes_hold() {
    let regex = Query::regex;
    type Example = (&'static [u8], Query, &'static [(u64, u64)]);
    let cases: [Example; 23] = [
        (b"\xc3\xa9\xffa \xffa", regex(r"(?<=\w(?-u:\xff))\w"), &[(3, 4)]),
        (b"a\xb0b ab", regex("(?<=a)b"), &[(5, 6)]),
        (b"a\xb0b ab", regex("(?<!a)b"), &[(2, 3)]),
        (b"\xe2ab\xe2\nx", regex("(?<=a).+"), &[(2, 3)]),
        (b"\xffa \xffb", regex(r"(?-u:\xff)(?=b|\p{Greek})"), &[(3, 4)]),
        (b"\xffa \xfe\xfe", regex(r"(?-u:([\x80-\xff]))\1(?!.)"), &[(3, 5)]),
        (b"\xffa a", regex(r"(?-u)(?<=[^ ])a"), &[(1, 2)]),
        ("éa ba".as_bytes(), regex(r"(?-u:\b)a(?!\w)"), &[(2, 3)]),
        ("k\u{212a} Ab aB".as_bytes(), regex(r"(\w+) ?\1").case(Case::Smart), &[(0, 4), (5, 10)]),
        (b"aA Ab", regex(r"(a)(?i:\1)"), &[(0, 2)]),
        (b"Ab ab", regex("(?<=A)b").case(Case::Smart), &[(1, 2)]),
        (b"aa aab", regex(r"(a)\1").whole_word(true), &[(0, 2)]),
        (b"a\r\na\nab", regex(r"a(?=\n)").any_line_break(true), &[(0, 1), (3, 4)]),
        (b"a\r\nb", regex(r"(?<=\s)\n|(?<=\n)b").any_line_break(true), &[(3, 4)]),
        (b"a\na", regex(r"(a)\s\1").multi_line(false), &[]),
        ("e\u{301}x éx".as_bytes(), regex("(?<=é)x").normalize(true), &[(3, 4), (7, 8)]),
        (b"abab cdcd", regex(r"(?<one>ab)\k<one>|(?P<two>cd)(?P=two)"), &[(0, 4), (5, 9)]),
        (b"abba", regex(r"(a)(b)\g{-1}\g1"), &[(0, 4)]),
        (b"aa1", regex(r"(?x) (x){0} (a) \2 1 # comment"), &[(0, 3)]),
        (b"aab", regex("(?<!b)a++[ab]"), &[(0, 3)]),
        (b"xaa", regex("(?<=x)a++a"), &[]),
        (b"aab", regex(r"(?:\1b|(a))+"), &[(0, 3)]),
        (b"(?=a)", regex(r"[(?=]+(?=a)"), &[(0, 3)]),
    ];
    for (text, query, expected) in cases {
        assert_eq!(found(text, |_| query.clone()), expected, "{query:?}");
    }
}

#[test]
fn a_range_bounds_the_matches_but_not_what_they_see() {
    let within = |pattern, range: Range<u64>| {
        found(b"id=1234px id=56", |doc| Query::regex(pattern).in_range(doc, range.clone()))
    };
    assert_eq!(within(r"(?<=id=)\d+(?=px)", 3..7), [(3, 7)]);
    assert_eq!(within(r"(?<=id=)\d+", 3..14), [(3, 7), (13, 14)]);
    assert_eq!(within(r"\d(?!\d)", 0..6), []);
    assert_eq!(within(r"(?s)(?<=i.*)\d+(?=.*56)", 4..6), [(4, 6)]);
}

#[test]
fn a_replacement_has_the_groups_of_the_look_around() {
    for window in WINDOWS {
        let mut workspace = Workspace::with_options(&options(window));
        let filler = "-".repeat(3000);
        let doc = workspace.open(format!("key=1{filler}end\nkey=22").as_str()).unwrap();
        let query = Query::regex(r"(?<=(\w{3})=)(?<value>\d+)(?=-*(\w*))");
        workspace.replace_all(&query.in_range(doc, 4..3014), "[$1 $value $3]").unwrap();
        assert!(workspace.text(doc).unwrap() == format!("key=[key 1 end]{filler}end\nkey=[key 2 2]2").as_str());
    }
}

fn hay(rng: &mut Rng) -> String {
    (0..20_000).map(|_| format!("{} {}\n", rng.u16(..), rng.u16(..))).collect()
}

#[test]
fn the_index_serves_the_literals_in_a_look_around() {
    let mut rng = Rng::with_seed(1);
    let mut workspace = Workspace::new();
    workspace.open(format!("{}7 rare_marker=42 7\n{}", hay(&mut rng), hay(&mut rng)).as_str()).unwrap();
    workspace.wait_for_filter().unwrap();
    for pattern in [r"(?<=rare_marker=)\d+", r"\d+(?= rare_marker)", r"^(?=.*rare_marker)\d", r"(\d) rare_marker.* \1"]
    {
        let mut matches = workspace.find(&Query::regex(pattern)).unwrap();
        assert_eq!(matches.total().unwrap(), 1, "{pattern}");
        assert!(matches.cost().bytes_scanned < 50_000, "{pattern}: {:?}", matches.cost());
    }
}

#[test]
fn no_index_hides_a_match_whose_literal_lies_outside_it() {
    for_each_window(4, |window, rng| {
        let letter = |_| if rng.u8(..40) == 0 { '\n' } else { rng.alphanumeric() };
        let text: String = (0..(10 * scale(window)).max(600)).map(letter).collect();
        let suffixes = [Suffixes::All, Suffixes::Sampled][rng.usize(..2)];
        let mut workspace = Workspace::with_options(&options(window).suffixes(suffixes));
        workspace.open(text.as_str()).unwrap();
        if rng.bool() { workspace.wait_for_filter() } else { workspace.wait_for_index() }.unwrap();
        for _ in 0..12 {
            let at = rng.usize(..text.len() - 300);
            let first = &text[at..at + rng.usize(3..24)];
            let gap = rng.usize(..200);
            let second = &text[at + first.len() + gap..][..rng.usize(1..24)];
            let between = format!("(?s-u:.){{{gap}}}");
            let pattern = match rng.u8(..6) {
                0 => format!("(?<={first}{between})[^ ]"),
                1 => format!("(?<={first}){between}{second}"),
                2 => format!(r"(?<={first})\w*"),
                3 => format!("[^ ](?={between}{second})"),
                4 => format!(r"(?=\w*{first})(?=.*{second}|.)\w"),
                _ => format!("(?<={first})[^ ]|{second}(?!_)"),
            };
            let twin = twin(&pattern.replace("s-u", "s"), false);
            let expected: Vec<_> = twin.find_iter(&text).map(|found| wide(found.unwrap().range())).collect();
            let mut matches = workspace.find(&Query::regex(&pattern)).unwrap();
            assert_eq!(matches.total().unwrap(), expected.len() as u64, "{pattern:?}");
            assert_eq!(matches.map(|found| found.unwrap().range).collect::<Vec<_>>(), expected, "{pattern:?}");
        }
    });
}

#[test]
fn files_and_stores_give_the_lines_that_match() {
    let mut rng = Rng::with_seed(1);
    let text = format!("{}rare_marker=42\nrare_marker=x\n{}", hay(&mut rng), hay(&mut rng));
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("file");
    std::fs::write(&file, &text).unwrap();
    let query = Query::regex(r"(?<=rare_marker=)(?!x)\w+");
    assert_eq!(query.sift(&file).unwrap().unwrap().lines, [20_000]);
    assert!(Query::regex(r"42(?=\nrare)").sift(&file).unwrap().is_none());

    let store = folder.path().join("store");
    let mut workspace = Workspace::open_store(&store, &Options::new()).unwrap();
    workspace.open_text(text.as_str()).unwrap();
    workspace.wait_for_index().unwrap();
    workspace.commit().unwrap();
    drop(workspace);
    let reader = StoreReader::open(&store).unwrap();
    let found = reader.candidates(&query).unwrap();
    assert!(matches!(&found, Candidates::Lines(lines) if lines.len() == 1 && lines[0].line == 20_000), "{found:?}");
    let found = reader.candidates(&Query::regex(r"42(?=\nrare_marker)")).unwrap();
    assert!(matches!(&found, Candidates::Documents(docs) if docs.len() == 1), "{found:?}");
}

fn doubled(unit: &str, times: u32) -> Text {
    let mut text = Text::from(unit);
    (0..times).for_each(|_| text.append(&text.clone()).unwrap());
    text
}

#[test]
fn look_around_is_counted_in_a_petabyte() {
    let text = doubled("id=12 id=x the the\n", 46);
    for pattern in [r"(?<=id=)\d", r"\b(\w+) \1\b", r"(?<!\d )id(?==\w+)"] {
        assert_eq!(text.find(&Query::regex(pattern)).unwrap().total().unwrap(), 1 << 46, "{pattern}");
    }
}

fn refusal(text: &Text, pattern: &str) -> String {
    match text.find(&Query::regex(pattern)).and_then(|mut matches| matches.total()) {
        Err(Error::InvalidQuery { reason, .. }) => reason,
        other => panic!("{pattern}: {other:?}"),
    }
}

#[test]
fn too_much_work_is_an_error() {
    assert!(refusal(&doubled("a", 6), r"(a|a?a)+\1(?!a|$)").contains("backtracks too much"));
    assert!(refusal(&doubled("abcdefg ", 23), r"(?s)(a).*?\1").contains("the limit is 32 MiB"));
    assert!(refusal(&doubled("abcdefg ", 18), r"(.*)\1").contains("too long a stretch"));
}

#[test]
fn backtracking_can_be_cancelled() {
    // One try reads the rest of the text again at every byte, which would take hours.
    let text = doubled("abcdefg ", 21);
    let token = CancelToken::new();
    let query = Query::regex(r"(?:(?=[^x]*$).)*(?!$)").cancelled_by(&token);
    let mut matches = text.find(&query).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(std::time::Duration::from_millis(500));
            token.cancel();
        });
        assert!(matches!(matches.total(), Err(Error::Cancelled)));
    });
}

#[test]
fn a_bad_pattern_is_refused_with_its_cause() {
    let cases = [
        (r"(?<=a)b[c", "unclosed character class at byte 7"),
        (r"(?=a)\p{Klingon}", "Unicode property not found at byte 5"),
        (r"(?=a", "unclosed group at byte 0"),
        (r"(a)\2", "there is no group 2 for the backreference at byte 3"),
        (r"(a)\k<b>", "there is no group b"),
        (r"(a)[\1]", "a class cannot have a backreference at byte 4"),
        (r"a\Kb", r"\K, which only PCRE2 has"),
        (r"(a)(?1)", "a subroutine call"),
        (r"(a)?(?(1)b|c)", "a conditional"),
        (r"a(*SKIP)b", "a control verb"),
        (r"(?<=(?-u:\xff))a\b", "not UTF-8 and a Unicode word boundary"),
        (&"(?=a)".repeat(501), "more than 500"),
    ];
    for (pattern, cause) in cases {
        let reason = refusal(&Text::from("a"), pattern);
        assert!(reason.contains(cause), "{reason}");
    }
}
