//! Parameterized search.

use sigrope::{Case, Error, Query, Text, Workspace};
use sigrope_tests::renaming::{Rules, code};
use sigrope_tests::{options, random_range, scale};

fn found(text: &str, query: Query) -> Vec<&str> {
    let mut workspace = Workspace::new();
    workspace.open(text).unwrap();
    let ranges = workspace.find(&query.renaming(true)).unwrap().map(|found| found.unwrap().range);
    ranges.map(|range| &text[range.start as usize..range.end as usize]).collect()
}

#[test]
fn identifiers_are_renamed_one_to_one_and_the_rest_stays() {
    let text = "if (lo < hi) lo = hi; if (p < q) q = p; if (x < x) x = x; while (a < b) a = b; if (é < ü)\r\n\té = ü; \
                if(a<b)a=b; elif (a < b) a = b; if (int < b) int = b; if (1 < b) 1 = b;";
    let query = Query::literal("if (a < b) a = b;");
    assert_eq!(found(text, query.clone()), ["if (lo < hi) lo = hi;", "if (é < ü)\r\n\té = ü;"]);
    assert_eq!(found(text, query.clone().multi_line(false)), ["if (lo < hi) lo = hi;"]);
    assert_eq!(
        found(text, query.clone().fixed(["b"])),
        ["while (a < b) a = b;", "elif (a < b) a = b;", "if (int < b) int = b;"]
    );
    assert_eq!(found("IF (X < y) x = Y;", query.case(Case::Smart)), ["IF (X < y) x = Y;"]);
    assert_eq!(found("x1 + 10, y + 1, 2z + 1", Query::literal("a + 1")), ["y + 1"]);
    assert_eq!(found("a b b c c", Query::literal("x x")), ["b b", "c c"]);
    assert!(found("a", Query::literal("")).is_empty());
}

#[test]
fn what_cannot_be_renamed_is_refused_with_its_cause() {
    for (query, cause) in [
        (Query::regex("a"), "only a literal"),
        (Query::literal("a").fixed(["two words"]), "\"two words\" cannot be fixed"),
        (Query::literal("a").fixed([""]), "not one word"),
        (Query::literal("a ".repeat(40_000)), "the limit is 65536"),
        (Query::literal("a\nb").multi_line(false), "may not span lines"),
    ] {
        let error = query.renaming(true).check().unwrap_err();
        assert!(matches!(&error, Error::InvalidQuery { reason, .. } if reason.contains(cause)), "{error}");
    }
}

#[test]
fn matches_are_those_of_a_naive_matcher_through_edits_with_and_without_the_index() {
    crate::for_each_window(16, |window, rng| {
        let (mut workspace, mut text) = (Workspace::with_options(&options(window)), code(rng, 4 * scale(window)));
        let doc = workspace.open(Text::from_bytes(&text)).unwrap();
        let most = [14, 80][rng.usize(..2)];
        let pattern = text[sigrope_tests::indexes(&random_range(rng, &text, most))].to_vec();
        let fixed = [&["if", "int"][..], &[], &["a", "if"]][rng.usize(..3)];
        let spans_lines = rng.u8(..4) > 0 || pattern.contains(&b'\n') || pattern.contains(&b'\r');
        let (rules, overlap) = (Rules { fixed, ignores_case: rng.u8(..4) == 0, spans_lines }, rng.u8(..4) == 0);
        let query = Query::literal(&pattern).renaming(true).fixed(fixed.iter().copied()).multi_line(spans_lines);
        let query =
            query.overlapping(overlap).case(if rules.ignores_case { Case::Insensitive } else { Case::Sensitive });
        let mut watch = workspace.watch(&query).unwrap();
        for round in 0..4 {
            let expected = rules.matches(&pattern, &text, overlap);
            let ranges: Vec<_> = workspace.find(&query).unwrap().map(|found| found.unwrap().range).collect();
            assert_eq!(ranges, expected, "{}", pattern.escape_ascii());
            watch.update(&workspace.snapshot().unwrap()).unwrap();
            assert_eq!([workspace.count(&query).unwrap(), watch.count().unwrap()], [expected.len() as u64; 2]);
            let last = workspace.find(&query).unwrap().next_back().map(|found| found.unwrap().range);
            assert_eq!(last.as_ref(), expected.last());

            let (range, new) = (random_range(rng, &text, 30), code(rng, 10));
            workspace.document_mut(doc).unwrap().replace(range.clone(), &new).unwrap();
            text.splice(sigrope_tests::indexes(&range), new);
            [Workspace::wait_for_filter, Workspace::wait_for_index]
                .get(round)
                .inspect(|wait| wait(&workspace).unwrap());
        }
    });
}

#[test]
fn the_index_finds_candidates_by_the_fixed_words_and_matches_can_be_replaced() {
    // Text can be skipped only up to a byte that no match has, such as a comma.
    let (mut workspace, hay) = (Workspace::new(), crate::store::words(1, 2 << 20).replace('z', ","));
    let doc = workspace.open(&*format!("{hay} kfree_9(p); p = 0; kfree_9(q); r = 0; {hay}")).unwrap();
    workspace.wait_for_filter().unwrap();
    let query = Query::literal("kfree_9(x); x = 0;").renaming(true).fixed(["kfree_9"]);
    let mut matches = workspace.find(&query).unwrap();
    assert!(matches.total().unwrap() == 1 && matches.cost().bytes_scanned < 1 << 20, "{:?}", matches.cost());
    assert_eq!(workspace.replace_all(&query, "$1").unwrap(), 1);
    assert_eq!(workspace.text(doc).unwrap(), format!("{hay} $1 kfree_9(q); r = 0; {hay}"));
}

#[test]
fn a_very_long_word_or_space_is_passed_once() {
    for filler in ["é", " "] {
        let text = format!("1{} = b; c = c", filler.repeat(1 << 20));
        assert_eq!(found(&text, Query::literal("x = x")), ["c = c"]);
    }
}

#[test]
fn a_range_that_only_has_the_shape_has_no_groups() {
    let (text, query) = (sigrope::Text::from("x = y; z = z;"), Query::literal("a = a").renaming(true));
    assert!(query.captures(&text, 0..5).unwrap().is_none());
    assert_eq!(query.captures(&text, 7..12).unwrap().unwrap().get(0), Some(7..12));
    assert_eq!(text.find(&query).unwrap().map(Result::unwrap).collect::<Vec<_>>(), vec![7..12; 1]);
}

#[test]
fn the_token_filter_loses_no_match_in_any_document() {
    crate::for_each_window(6, |window, rng| {
        let (mut workspace, pieces) = (Workspace::with_options(&options(window)), 2 * scale(window));
        let mut texts: Vec<Vec<u8>> = (0..6).map(|doc| code(rng, if doc < 2 { pieces } else { 30 })).collect();
        texts[1] = texts[1][..texts[1].len().min(90)].repeat(pieces / 40 + 1);
        let docs: Vec<_> = texts.iter().map(|text| workspace.open(Text::from_bytes(text)).unwrap()).collect();
        for _ in 0..8 {
            workspace.wait_for_filter().unwrap();
            let (range, new) = (random_range(rng, &texts[0], 30), code(rng, 10));
            workspace.document_mut(docs[0]).unwrap().replace(range.clone(), &new).unwrap();
            texts[0].splice(sigrope_tests::indexes(&range), new);

            let text = &texts[rng.usize(..texts.len())];
            let len = rng.usize(16..80).min(text.len());
            let pattern = &text[[0, text.len() - len, rng.usize(..=text.len() - len)][rng.usize(..3)]..][..len];
            let rules = Rules { fixed: &["if"], ignores_case: rng.bool(), spans_lines: true };
            let case = if rules.ignores_case { Case::Insensitive } else { Case::Sensitive };
            let query = Query::literal(pattern).renaming(true).fixed(["if"]).case(case);
            let naive =
                |(&doc, text): (_, &Vec<u8>)| rules.matches(pattern, text, false).into_iter().map(move |it| (doc, it));
            let expected: Vec<_> = docs.iter().zip(&texts).flat_map(naive).collect();
            let mut matches = workspace.find(&query).unwrap();
            assert_eq!(matches.total().unwrap(), expected.len() as u64, "{}", pattern.escape_ascii());
            assert!(matches.map(Result::unwrap).map(|found| (found.doc, found.range)).eq(expected));
        }
    });
}

#[test]
fn a_second_search_for_code_of_common_tokens_scans_little() {
    let mut rng = fastrand::Rng::with_seed(1);
    let line = |_| format!("if (a{} < b{}) c{} = d;\n#\n", rng.u16(..), rng.u16(..), rng.u16(..));
    let hay: String = (0..40_000).map(line).collect();
    let (mut workspace, gap) = (Workspace::new(), " ".repeat(9000));
    workspace.open(&*format!("{hay}if (lo < hi) lo = HI;{hay}if (lo <{gap}hi) lo = hi;\n#{hay}")).unwrap();
    let search = |case| {
        workspace.wait_for_filter().unwrap();
        let mut matches = workspace.find(&Query::literal("if (a < b) a = b;").renaming(true).case(case)).unwrap();
        (matches.total().unwrap(), matches.cost().bytes_scanned < hay.len() as u64 / 4)
    };
    assert_eq!([Case::Sensitive, Case::Sensitive, Case::Insensitive].map(search), [(1, false), (1, true), (2, true)]);
}

#[test]
fn long_patterns_that_nearly_match_everywhere_match_as_the_naive_matcher_does() {
    crate::for_each_window(12, |window, rng| {
        let period = rng.usize(1..40);
        let name = |index: usize| match rng.u8(..150) {
            0 => format!("n{} ", rng.usize(..period)),
            1 => ["if ", "; ", "\n\n"][rng.usize(..3)].into(),
            _ => format!("n{} ", index % period),
        };
        let names: Vec<String> = (0..700).map(name).collect();
        let (text, start) = (names.concat(), rng.usize(..600));
        let pattern = names[start..start + rng.usize(15..70)].concat();
        let pattern = if rng.bool() { pattern.trim_end() } else { &pattern };
        let rules = Rules { fixed: &["if"], ignores_case: false, spans_lines: true };
        let query = Query::literal(pattern).renaming(true).fixed(["if"]);
        let document = sigrope_tests::document(window, text.as_bytes());
        for overlap in [false, true] {
            let found = document.find(&query.clone().overlapping(overlap)).unwrap().page(0, usize::MAX).unwrap();
            assert_eq!(found, rules.matches(pattern.as_bytes(), text.as_bytes(), overlap), "{pattern:?}");
            assert!(found.iter().all(|range| query.captures(&document, range.clone()).unwrap().is_some()));
        }
        let first = sigrope::Renaming::new(&query).unwrap().scan(text.as_bytes(), 0);
        assert_eq!(
            first,
            rules.matches(pattern.as_bytes(), text.as_bytes(), false).first().map(sigrope_tests::indexes)
        );
    });
    assert_eq!(found("f(x)y f(z) y", Query::literal("a(b)").whole_word(true)), ["f(z)"]);
}

#[test]
fn thousands_of_names_are_found_in_a_list_of_names() {
    let names = |count: usize| (0..count).map(|index| format!("n{index} ")).collect::<String>();
    let text = names(150_000) + "n147000";
    assert_eq!(found(&text, Query::literal(names(3000))).len(), 50);
    assert_eq!(found(&text, Query::literal(names(3000) + "n0")), [&text[text.find("n147000").unwrap()..]]);
}
