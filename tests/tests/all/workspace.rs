//! Random operations on a workspace, and searches with the index absent, partial and complete.

use std::collections::BTreeMap;

use fastrand::Rng;
use sigrope::{DocId, Document, Error, Indexing, Match, Query, ReadText, Text, Workspace};
use sigrope_tests::{hard_text, indexes, move_block, occurrences, options, random_range, scale};

use crate::for_each_window;

struct Model {
    workspace: Workspace,
    docs: BTreeMap<DocId, Vec<u8>>,
    scale: usize,
}

impl Model {
    fn pick(&self, rng: &mut Rng) -> (DocId, Vec<u8>) {
        rng.choice(&self.docs).map(|(&doc, bytes)| (doc, bytes.clone())).unwrap()
    }

    fn open(&mut self, bytes: Vec<u8>) {
        self.docs.insert(self.workspace.open(Text::from_bytes(&bytes)).unwrap(), bytes);
    }

    fn step(&mut self, rng: &mut Rng) {
        let ((a, a_bytes), (b, b_bytes)) = (self.pick(rng), self.pick(rng));
        let (block, to) = (random_range(rng, &a_bytes, usize::MAX), random_range(rng, &b_bytes, 0).start);
        let (cut, at) = (indexes(&block), to as usize);
        let Self { workspace, docs, scale } = self;
        let has_room = docs.values().map(Vec::len).sum::<usize>() < 8 * *scale;
        match rng.u8(..8) {
            0 if has_room => {
                let bytes = hard_text(rng, *scale);
                self.open(bytes);
            }
            1 if has_room => {
                let (left, right) = workspace.split(b, to).unwrap();
                docs.extend([(left, b_bytes[..at].to_vec()), (right, b_bytes[at..].to_vec())]);
            }
            2 if has_room => _ = docs.insert(workspace.concat(a, b).unwrap(), [a_bytes, b_bytes].concat()),
            3 if has_room => {
                workspace.copy_block(a, block, b, to).unwrap();
                docs.insert(b, [&b_bytes[..at], &a_bytes[cut], &b_bytes[at..]].concat());
            }
            4 => {
                let longest = [3, *scale][rng.usize(..2)];
                let bytes = hard_text(rng, longest);
                workspace.insert(b, to, &bytes).unwrap();
                docs.insert(b, [&b_bytes[..at], &bytes, &b_bytes[at..]].concat());
            }
            5 if a == b && block.start < to && to < block.end => {
                assert!(matches!(workspace.move_block(a, block, b, to), Err(Error::MoveIntoItself { .. })));
            }
            5 => {
                workspace.move_block(a, block, b, to).unwrap();
                if a == b {
                    move_block(docs.get_mut(&a).unwrap(), cut, at);
                } else {
                    let moved: Vec<u8> = docs.get_mut(&a).unwrap().drain(cut).collect();
                    docs.get_mut(&b).unwrap().splice(at..at, moved);
                }
            }
            6 if docs.len() > 1 => assert_eq!(workspace.close(a).unwrap(), docs.remove(&a).unwrap()[..]),
            _ => {
                workspace.remove(a, block).unwrap();
                docs.get_mut(&a).unwrap().drain(cut);
            }
        }
    }

    fn search(&self, rng: &mut Rng) {
        let (doc, bytes) = self.pick(rng);
        let longest = [1, 3, 12, 70, usize::MAX][rng.usize(..5)];
        let (range, overlap) = (random_range(rng, &bytes, longest), rng.bool());
        let mut pattern = bytes[indexes(&range)].to_vec();
        let query = if rng.bool() {
            Query::text(&self.workspace.document(doc).unwrap().slice(range).unwrap().to_text().unwrap())
        } else {
            pattern.extend((rng.u8(..4) == 0).then_some(b'a'));
            Query::literal(&pattern)
        };
        let starts = |(&doc, bytes): (&DocId, &Vec<u8>)| {
            occurrences(bytes, &pattern, overlap).into_iter().map(move |start| (doc, start))
        };
        let expected: Vec<_> =
            self.docs.iter().flat_map(starts).map(|(doc, start)| (doc, start..start + pattern.len() as u64)).collect();
        let plain = |found: Vec<Match>| found.into_iter().map(|found| (found.doc, found.range)).collect::<Vec<_>>();

        let mut matches = self.workspace.find(&query.overlapping(overlap)).unwrap();
        let (skip, limit) = (rng.usize(..=expected.len()), rng.usize(..9));
        assert_eq!(plain(matches.page(skip as u64, limit).unwrap()), expected[skip..expected.len().min(skip + limit)]);
        assert_eq!(matches.total().unwrap(), expected.len() as u64);
        assert_eq!(plain(matches.map(Result::unwrap).collect()), expected);
    }
}

fn run(window: Option<u16>, rng: &mut Rng, indexing: Indexing, index_every: Option<u8>) {
    let workspace = Workspace::with_options(&options(window).indexing(indexing));
    let mut model = Model { workspace, docs: BTreeMap::new(), scale: scale(window) };
    model.open(hard_text(rng, model.scale));
    let mut versions = Vec::new();
    for _ in 0..30 {
        model.step(rng);
        if index_every.is_some_and(|every| rng.u8(..every) == 0) {
            model.workspace.wait_for_index().unwrap();
        }
        (0..3).for_each(|_| model.search(rng));

        let (doc, bytes) = model.pick(rng);
        let fresh = model.workspace.open(Text::from_bytes(&bytes)).unwrap();
        let text = model.workspace.text(doc).unwrap();
        assert_eq!(text, model.workspace.close(fresh).unwrap().snapshot().unwrap(), "the signatures differ");
        versions.push((text, bytes));
    }
    assert!(model.workspace.documents().map(|(doc, _)| doc).eq(model.docs.keys().copied()));
    assert!(model.workspace.documents().all(|(doc, document)| *document == model.docs[&doc][..]));
    assert!(versions.iter().all(|(text, bytes)| text.to_vec().unwrap() == *bytes), "an old version changed");
}

#[test]
fn find_is_exact_with_no_index() {
    for_each_window(12, |window, rng| run(window, rng, Indexing::OnDemand, None));
}

#[test]
fn find_is_exact_with_a_partial_index() {
    for_each_window(12, |window, rng| run(window, rng, Indexing::OnDemand, Some(5)));
}

#[test]
fn find_is_exact_with_a_complete_index() {
    for_each_window(12, |window, rng| run(window, rng, Indexing::OnDemand, Some(1)));
}

#[test]
fn find_is_exact_while_another_thread_drives_the_indexer() {
    for_each_window(4, |window, rng| {
        let workspace = Workspace::with_options(&options(window).indexing(Indexing::Background));
        let mut model = Model { workspace, docs: BTreeMap::new(), scale: 4 * scale(window) };
        model.open(hard_text(rng, model.scale));
        for _ in 0..8 {
            (0..4).for_each(|_| model.step(rng));
            // How many searches there is time for must not change the steps that follow.
            let mut searches = rng.fork();
            std::thread::scope(|scope| {
                let indexer = scope.spawn(|| model.workspace.wait_for_index().unwrap());
                while !indexer.is_finished() {
                    model.search(&mut searches);
                }
            });
        }
    });
}

#[test]
fn matches_keep_to_the_documents_as_they_were() {
    let mut workspace = Workspace::new();
    let doc = workspace.open("hit ".repeat(500).as_str()).unwrap();
    workspace.wait_for_index().unwrap();
    let matches = workspace.find(&Query::literal("hit")).unwrap();
    workspace.close(doc).unwrap();
    workspace.open("other text that takes over the freed ids").unwrap();
    workspace.wait_for_index().unwrap();
    let starts = std::thread::spawn(|| matches.map(|found| found.unwrap().range.start).collect::<Vec<_>>());
    assert!(starts.join().unwrap().into_iter().eq((0..2000).step_by(4)));
}

#[test]
fn a_document_swapped_in_whole_is_searched() {
    for window in [None, Some(2)] {
        let mut workspace = Workspace::with_options(&options(window));
        let doc = workspace.open("old").unwrap();
        workspace.wait_for_index().unwrap();
        *workspace.document_mut(doc).unwrap() = Document::from("new, new");
        assert_eq!(["old", "new"].map(|word| workspace.count(&Query::literal(word)).unwrap()), [0, 2]);
    }
}

#[test]
fn a_refused_operation_names_its_cause_and_changes_nothing() {
    let mut workspace = Workspace::new();
    let (a, b, closed) = (workspace.open("añb").unwrap(), workspace.open("é").unwrap(), workspace.open("").unwrap());
    workspace.close(closed).unwrap();
    let refusals = [
        (workspace.move_block(a, 0..1, b, 1), "byte offset 1 is inside a character"),
        (workspace.move_block(a, 0..9, b, 0), "byte 9 is out of range: the text has 4 bytes"),
        (workspace.move_block(a, 0..3, a, 1), "cannot move 0..3 to offset 1, which is inside it"),
        (workspace.move_block(a, 0..1, closed, 0), "there is no document 3"),
        (workspace.copy_block(a, 2..3, b, 0), "byte offset 2 is inside a character"),
        (workspace.split(a, u64::MAX).map(drop), "byte 18446744073709551615 is out of range: the text has 4 bytes"),
        (workspace.remove(a, std::ops::Range { start: 3, end: 1 }), "range 3..1 ends before it starts"),
        (workspace.insert(a, 2, "x"), "byte offset 2 is inside a character"),
    ];
    for (result, message) in refusals {
        assert_eq!(result.unwrap_err().to_string(), message);
    }
    assert!(workspace.documents().map(|(_, document)| document.to_string()).eq(["añb", "é"]));
    assert!(workspace.documents().all(|(_, document)| !document.can_undo()));
}
