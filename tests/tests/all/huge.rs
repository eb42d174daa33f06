//! Texts far longer than memory, and lines far longer than a leaf.

use sigrope::{DocId, Document, Error, Position, Query, ReadText, Text, Workspace};
use sigrope_tests::{WINDOWS, options};

const LINE: &str = "a needle in häy\n";
const LINES: u64 = 1 << 46;
const WIDTH: u64 = LINE.len() as u64;

fn doubled(workspace: &mut Workspace, text: &str, times: u32) -> DocId {
    let first = workspace.open(text).unwrap();
    (0..times).fold(first, |doc, _| {
        let twice = workspace.concat(doc, doc).unwrap();
        workspace.close(doc).unwrap();
        twice
    })
}

#[test]
fn a_petabyte_is_split_compared_counted_and_paged() {
    for window in WINDOWS {
        let mut workspace = Workspace::with_options(&options(window));
        let doc = doubled(&mut workspace, LINE, 46);
        let whole = workspace.text(doc).unwrap();
        assert!(whole.len() > 1 << 50);
        assert_eq!((whole.len_lines().unwrap(), whole.len_chars().unwrap()), (LINES + 1, 16 * LINES));
        assert_eq!(whole.line(LINES / 3).unwrap(), LINE);

        let middle = LINES / 3 * WIDTH + 4;
        let mut left = whole.clone();
        let right = left.split_off(middle).unwrap();
        assert!(left < whole && whole < right && left.order_key().unwrap() < whole.order_key().unwrap());
        assert_eq!((left.common_prefix(&whole).unwrap(), right.common_suffix(&whole).unwrap()), (middle, right.len()));
        left.append(&right).unwrap();
        assert_eq!(left, whole);

        workspace.insert(doc, middle, "!").unwrap();
        let hunks = whole.diff(&workspace.text(doc).unwrap()).unwrap();
        assert_eq!((hunks.len(), hunks[0].old.clone()), (1, middle - 4..middle - 4 + WIDTH));
        for _ in ["scanned", "indexed"] {
            let mut matches = workspace.find(&Query::literal("needle")).unwrap();
            assert_eq!(matches.total().unwrap(), LINES - 1);
            let page = matches.page(LINES / 3 - 1, 2).unwrap();
            assert!(page.iter().map(|found| found.range.start).eq([middle - 2 - WIDTH, middle - 1 + WIDTH]));
            assert_eq!(matches.next().unwrap().unwrap().range, 2..8);
            assert_eq!(workspace.count(&Query::literal("!")).unwrap(), 1);
            assert_eq!(workspace.count(&Query::text(&right)).unwrap(), 1);
            workspace.wait_for_index().unwrap();
        }
        assert!(matches!(whole.to_vec(), Err(Error::TooLarge { .. })));
    }
}

#[test]
fn a_periodic_pattern_of_a_terabyte_is_counted_in_a_petabyte() {
    let units =
        [(Some(0), "a"), (Some(2), "ab"), (Some(32), "one line\n"), (None, "a"), (None, "another line of text\n")];
    for (window, unit) in units {
        let mut workspace = Workspace::with_options(&options(window));
        let [needle, run] = [36, 46].map(|times| {
            let doc = doubled(&mut workspace, unit, times);
            workspace.close(doc).unwrap().snapshot().unwrap()
        });
        let mut text = run.clone();
        text.insert(run.len(), "<>").and_then(|()| text.append(&run)).unwrap();
        workspace.open(text).unwrap();
        for index in [|_: &Workspace| Ok(()), Workspace::wait_for_filter, Workspace::wait_for_index] {
            index(&workspace).unwrap();
            let find = |overlap| workspace.find(&Query::text(&needle).overlapping(overlap)).unwrap();
            let starts = |overlap, skip| find(overlap).page(skip, 2).unwrap().into_iter().map(|it| it.range.start);
            assert_eq!(find(false).total().unwrap(), 2 << 10);
            assert_eq!(find(true).total().unwrap(), 2 * ((1 << 46) - (1 << 36) + 1));
            assert!(starts(false, 1023).eq([run.len() - needle.len(), run.len() + 2]));
            assert_eq!(starts(true, 1 << 45).next(), Some(run.len() / 2));
        }
    }
}

#[test]
fn lengths_and_counts_past_u64_are_errors() {
    let mut workspace = Workspace::new();
    let half = doubled(&mut workspace, "a", 63);
    assert!(matches!(workspace.concat(half, half), Err(Error::LengthOverflow)));
    assert!(matches!(workspace.copy_block(half, .., half, 7), Err(Error::LengthOverflow)));
    assert_eq!(workspace.count(&Query::literal("aaa")).unwrap(), (1 << 63) / 3);

    let (other, _) = workspace.split(half, 1 << 63).unwrap();
    assert!(matches!(workspace.count(&Query::literal("a")), Err(Error::CountOverflow)));
    workspace.copy_block(half, 1.., other, 0).unwrap();
    assert!(matches!(workspace.insert(other, 5, "b"), Err(Error::LengthOverflow)));
    let mut longest = workspace.close(other).unwrap();
    longest.replace(u64::MAX - 1.., "b").unwrap();
    assert_eq!((longest.len(), longest.chars().next_back().unwrap().unwrap()), (u64::MAX, 'b'));
    assert_eq!(longest.snapshot().unwrap().slice(u64::MAX - 2..).unwrap(), "ab");
}

#[test]
fn unrelated_huge_texts_are_diffed_at_once() {
    let mut workspace = Workspace::new();
    let (a, b) = (doubled(&mut workspace, "one line\n", 40), doubled(&mut workspace, "and another\n", 40));
    let (a, b) = (workspace.text(a).unwrap(), workspace.text(b).unwrap());
    let hunks = a.diff(&b).unwrap();
    assert_eq!((hunks.len(), hunks[0].old.clone(), hunks[0].new.clone()), (1, 0..a.len(), 0..b.len()));
}

#[test]
fn a_key_at_the_end_of_a_50_mb_line_touches_a_few_leaves() {
    let mut rng = fastrand::Rng::with_seed(1);
    let megabyte = Text::from((0..200_000).map(|_| format!("{}😀", rng.lowercase())).collect::<String>());
    let mut line = Text::from("first\n");
    (0..50).for_each(|_| line.append(&megabyte).unwrap());
    let mut workspace = Workspace::with_options(&options(Some(1024)));
    let doc = workspace.open(Document::from(line)).unwrap();
    let (end, before) = (workspace.document(doc).unwrap().len(), workspace.memory());

    workspace.insert(doc, end, "x").unwrap();
    let document = workspace.document(doc).unwrap();
    let position = Position { line: 1, character: 30_000_001 };
    assert_eq!(
        (document.byte_to_position(end + 1).unwrap(), document.position_to_byte(position).unwrap()),
        (position, end + 1)
    );
    assert_eq!(document.previous_grapheme_boundary(end).unwrap(), end - 4);
    assert_eq!(document.lines().next_back().unwrap().unwrap().len(), 50_000_001);
    document.snapshot().unwrap();
    let after = workspace.memory();
    assert!(after.nodes < before.nodes + 60 && after.leaf_bytes < before.leaf_bytes + 20_000);
}

#[test]
fn a_long_periodic_pattern_is_counted_in_a_run_with_many_breaks() {
    let mut bytes = vec![b'a'; 3_000_000];
    (1..100).for_each(|place| bytes[place * 30_000 + place * place] = b'!');
    let mut workspace = Workspace::new();
    workspace.open(Text::from_bytes(&bytes)).unwrap();
    for overlap in [false, true, false] {
        let in_run = |run: &[u8]| if overlap { run.len().saturating_sub(9_999) } else { run.len() / 10_000 } as u64;
        let count = workspace.count(&Query::literal(&bytes[..10_000]).overlapping(overlap)).unwrap();
        assert_eq!(count, bytes.split(|&byte| byte == b'!').map(in_run).sum::<u64>());
        overlap.then(|| workspace.wait_for_index().unwrap());
    }
}
