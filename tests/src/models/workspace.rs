//! A workspace with block moves, searches, indexing, eviction, commits and restarts.

use std::collections::BTreeMap;
use std::ops::Range;

use arbitrary::Arbitrary;
use fastrand::Rng;
use sigrope::internals::Disk;
use sigrope::{Candidates, Case, DocId, Edit, Indexing, Options, Query, ReadText, Result, Text, Workspace};

use super::{Pick, Snippet, Span, Window};
use crate::renaming::{Rules, code};
use crate::{indexes, line_starts, move_block, occurrences, queries};

const LONGEST: usize = 2500;
const MOST_DOCUMENTS: usize = 6;

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    Open(Snippet),
    Close(Pick),
    Split(Pick, Pick),
    Concat(Pick, Pick),
    Replace(Pick, Span, Snippet),
    Move(Pick, Span, Pick, Pick),
    Copy(Pick, Span, Pick, Pick),
    Undo(Pick),
    Redo(Pick),
    /// Searches for a part of a document, as bytes or as a text, with or without overlap.
    Find(Pick, Span, bool, bool),
    FindRegex(u16),
    Index,
    Commit,
    /// Closes the store without a commit, and opens it again.
    Restart,
    /// Brings the gram filter up to date, and leaves the SB-trees as they are.
    Filter,
    /// Counts each start of a part of a document in turn, as if it were typed, with or without regard to case.
    Type(Pick, Span, bool),
    /// Searches for code like some parts of a document, and has the filters catch up after each. So the token filter is
    /// started, and then used.
    FindCode(Pick, Pick, bool),
    /// Opens some generated code, which has many more tokens than a snippet.
    OpenCode(u16),
    /// Brings the vocabulary up to date, and leaves the rest of the index as it is.
    Vocabulary,
}

/// Tiny leaves, pages and trees, and so little memory that most text is spilled.
pub fn options(window: u16) -> Options {
    crate::options(Some(window)).memory(0).threads(1).indexing(Indexing::OnDemand)
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Twin {
    text: Vec<u8>,
    undo: Vec<Vec<u8>>,
    redo: Vec<Vec<u8>>,
    /// How many states the document had at the last commit. The budget may have trimmed the stacks.
    versions: usize,
}

/// What a workspace should hold.
#[derive(Clone, Debug, Default)]
pub struct Model(BTreeMap<DocId, Twin>);

impl Model {
    fn pick(&self, pick: &Pick) -> (DocId, Vec<u8>) {
        self.0.iter().nth(pick.below(self.0.len())).map(|(&doc, twin)| (doc, twin.text.clone())).unwrap()
    }

    /// The text of a document.
    pub fn text(&self, doc: DocId) -> Option<&[u8]> {
        self.0.get(&doc).map(|twin| &twin.text[..])
    }

    fn add(&mut self, doc: DocId, text: &[u8]) {
        self.0.insert(doc, Twin { text: text.into(), ..Twin::default() });
    }

    fn step(&mut self, doc: DocId, change: impl FnOnce(&mut Vec<u8>)) {
        let twin = self.0.get_mut(&doc).unwrap();
        twin.undo.push(twin.text.clone());
        twin.redo.clear();
        change(&mut twin.text);
    }

    fn replace(&mut self, doc: DocId, range: Range<u64>, with: &[u8]) {
        if !range.is_empty() || !with.is_empty() {
            self.step(doc, |text| drop(text.splice(indexes(&range), with.iter().copied())));
        }
    }

    /// Does any operation but a commit or a restart. If it fails, the model is unchanged.
    pub fn apply(&mut self, workspace: &mut Workspace, op: &Op) -> Result<()> {
        let has_room = self.0.len() < MOST_DOCUMENTS;
        match op {
            Op::Open(snippet) if has_room => {
                self.add(workspace.open(Text::from_bytes(&snippet.bytes()))?, &snippet.bytes())
            }
            Op::OpenCode(seed) if has_room => {
                let text = code(&mut Rng::with_seed((*seed).into()), 100);
                self.add(workspace.open(Text::from_bytes(&text))?, &text)
            }
            Op::Index => workspace.wait_for_index()?,
            Op::Filter => workspace.wait_for_filter()?,
            Op::Vocabulary => workspace.wait_for_vocabulary()?,
            _ if self.0.is_empty() => {}
            Op::Close(which) => _ = self.0.remove(&workspace.close(self.pick(which).0).map(|_| self.pick(which).0)?),
            Op::Split(which, at) if has_room => {
                let (doc, text) = self.pick(which);
                let ((left, right), at) = (workspace.split(doc, at.offset(&text))?, at.offset(&text) as usize);
                self.add(left, &text[..at]);
                self.add(right, &text[at..]);
            }
            Op::Concat(left, right) if has_room => {
                let (left, right) = (self.pick(left), self.pick(right));
                if left.1.len() + right.1.len() <= LONGEST {
                    self.add(workspace.concat(left.0, right.0)?, &[left.1, right.1].concat());
                }
            }
            Op::Replace(which, span, with) => {
                let (doc, text) = self.pick(which);
                let with = if text.len() < LONGEST { with.bytes() } else { Vec::new() };
                workspace.document_mut(doc)?.apply([Edit::replace(span.range(&text), &with)])?;
                self.replace(doc, span.range(&text), &with);
            }
            Op::Move(from, span, to, at) | Op::Copy(from, span, to, at) => {
                let ((from, source), (to, target)) = (self.pick(from), self.pick(to));
                let (block, at) = (span.range(&source), at.offset(&target));
                if matches!(op, Op::Copy(..)) && target.len() < LONGEST {
                    workspace.copy_block(from, block.clone(), to, at)?;
                    self.replace(to, at..at, &source[indexes(&block)]);
                } else if from != to && target.len() < LONGEST {
                    workspace.move_block(from, block.clone(), to, at)?;
                    self.replace(to, at..at, &source[indexes(&block)]);
                    self.replace(from, block, b"");
                } else if from == to && !block.is_empty() && !(block.start..=block.end).contains(&at) {
                    workspace.move_block(from, block.clone(), to, at)?;
                    self.step(to, |text| move_block(text, indexes(&block), at as usize));
                }
            }
            Op::Undo(which) | Op::Redo(which) => {
                let (doc, is_undo) = (self.pick(which).0, matches!(op, Op::Undo(_)));
                let Twin { text, undo, redo, .. } = self.0.get_mut(&doc).unwrap();
                let (from, to) = if is_undo { (undo, redo) } else { (redo, undo) };
                // With nothing to redo here, the document would go down an older branch.
                let mut document = workspace.document_mut(doc)?;
                if !from.is_empty() && if is_undo { document.undo()? } else { document.redo()? } {
                    to.push(std::mem::replace(text, from.pop().unwrap()));
                }
            }
            Op::Find(which, span, as_text, overlap) => {
                let text = self.pick(which).1;
                let pattern = &text[span.within(text.len())];
                let query = if *as_text { Query::text(&Text::from_bytes(pattern)) } else { Query::literal(pattern) };
                self.assert_finds(workspace, &query.overlapping(*overlap), |text| ranges(text, pattern, *overlap))?;
            }
            Op::Type(which, span, ignores_case) => {
                let text = self.pick(which).1;
                let word = String::from_utf8_lossy(&text[span.within(text.len())]).into_owned();
                for (end, _) in word.char_indices().skip(1).take(6) {
                    let twin = queries::Twin::literal(&word[..end], *ignores_case);
                    self.assert_finds(workspace, &twin.query, |text| twin.matches(text))?;
                }
            }
            Op::FindCode(which, at, ignores_case) => {
                let text = self.pick(which).1;
                // The naive matcher folds only ASCII.
                let ignores_case = *ignores_case && self.0.values().all(|twin| twin.text.is_ascii());
                let rules = Rules { fixed: &["b"], ignores_case, spans_lines: true };
                let case = if ignores_case { Case::Insensitive } else { Case::Sensitive };
                for pattern in text[at.offset(&text) as usize..].chunks(32).take(4) {
                    let query = Query::literal(pattern).renaming(true).fixed(["b"]).case(case);
                    self.assert_finds(workspace, &query, |text| rules.matches(pattern, text, false))?;
                    workspace.wait_for_filter()?;
                }
            }
            Op::FindRegex(seed) => {
                let twin = queries::Twin::random(&mut Rng::with_seed((*seed).into()));
                self.assert_finds(workspace, &twin.query, |text| twin.matches(text))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn assert_finds(
        &self,
        workspace: &Workspace,
        query: &Query,
        naive: impl Fn(&[u8]) -> Vec<Range<u64>>,
    ) -> Result<()> {
        let expected =
            self.0.iter().flat_map(|(&doc, twin)| naive(&twin.text).into_iter().map(move |range| (doc, range)));
        let found = workspace.find(query)?.map(|found| found.map(|found| (found.doc, found.range)));
        let (found, count) = (found.collect::<Result<Vec<_>>>()?, workspace.count(query)?);
        assert_eq!(found, expected.collect::<Vec<_>>(), "{query:?}");
        assert_eq!(count, found.len() as u64, "{query:?}");
        Ok(())
    }

    /// Searches for pieces from all over the documents. A hole in the index changes no coverage, so a
    /// fuzzer would not be led to the one search that shows it.
    fn assert_finds_pieces(&self, workspace: &Workspace) {
        let all: Vec<u8> = self.0.values().flat_map(|twin| &twin.text).copied().collect();
        for (start, len) in (0..all.len()).step_by(all.len() / 8 + 1).zip([2, 3, 17, 5, 24, 9, 2, 40]) {
            let piece = &all[start..all.len().min(start + len)];
            let query = Query::literal(piece).overlapping(true);
            self.assert_finds(workspace, &query, |text| ranges(text, piece, true)).unwrap();
        }
    }

    /// Whether the workspace has just these documents, with these texts.
    pub fn has_texts_of(&self, workspace: &Workspace) -> bool {
        let texts = workspace.documents().map(|(doc, document)| (doc, document.to_vec().unwrap()));
        texts.eq(self.0.iter().map(|(&doc, twin)| (doc, twin.text.clone())))
    }

    /// The model as a commit made now should keep it.
    pub fn to_commit(&self, workspace: &Workspace) -> Self {
        let mut model = self.clone();
        model.0.iter_mut().for_each(|(&doc, twin)| twin.versions = workspace.document(doc).unwrap().versions().count());
        model
    }

    /// Whether a store that has just been opened holds this commit, with its histories. It uses them up.
    pub fn is_restored_in(&self, workspace: &mut Workspace) -> bool {
        self.has_texts_of(workspace)
            && self.0.iter().all(|(&doc, twin)| {
                let mut document = workspace.close(doc).unwrap();
                let (start, has_all) = (document.version(), document.versions().count() == twin.versions);
                let redone = twin.redo.iter().rev().all(|text| !document.redo().unwrap() || document == text[..]);
                document.go_to(start).unwrap();
                has_all
                    && redone
                    && twin.undo.iter().rev().all(|text| !document.undo().unwrap() || document == text[..])
            })
    }

    /// Checks that a reader's candidates include every match of a query in a store that is all indexed.
    pub fn assert_covered(&self, candidates: &Candidates, naive: impl Fn(&[u8]) -> Vec<Range<u64>>) {
        for (doc, Twin { text, .. }) in &self.0 {
            match candidates {
                Candidates::Documents(docs) => assert!(docs.contains(doc) || naive(text).is_empty()),
                Candidates::Lines(lines) => {
                    let (starts, mut found) = (line_starts(text), Vec::new());
                    for line in lines.iter().filter(|line| line.doc == *doc) {
                        let start = starts[line.line as usize];
                        let end = starts.get(line.line as usize + 1).map_or(text.len(), |&end| end as usize);
                        assert_eq!(line.text, text[start as usize..end]);
                        let in_line = naive(&line.text.to_vec().unwrap());
                        found.extend(in_line.into_iter().map(|range| start + range.start..start + range.end));
                    }
                    assert_eq!(found, naive(text));
                }
                _ => {}
            }
        }
    }
}

fn ranges(text: &[u8], pattern: &[u8], overlap: bool) -> Vec<Range<u64>> {
    occurrences(text, pattern, overlap).into_iter().map(|at| at..at + pattern.len() as u64).collect()
}

/// Runs the operations in a store on a simulated disk.
pub fn run(window: Window, ops: &[Op]) {
    let (disk, options) = (Disk::default(), options(window.get()).suffixes(window.suffixes()));
    let (mut workspace, mut model, mut committed) =
        (disk.open_store(&options).unwrap(), Model::default(), Model::default());
    for op in ops {
        match op {
            Op::Commit => {
                workspace.commit().unwrap();
                committed = model.to_commit(&workspace);
            }
            Op::Restart => {
                drop(workspace);
                assert!(committed.is_restored_in(&mut disk.open_store(&options).unwrap()));
                (workspace, model) = (disk.open_store(&options).unwrap(), committed.clone());
            }
            op => model.apply(&mut workspace, op).unwrap(),
        }
        assert!(model.has_texts_of(&workspace), "after {op:?}");
    }

    workspace.wait_for_vocabulary().unwrap();
    model.assert_finds_pieces(&workspace);
    workspace.wait_for_filter().unwrap();
    model.assert_finds_pieces(&workspace);
    workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
    model.assert_finds_pieces(&workspace);
    drop(workspace);
    let reader = disk.reader().unwrap();
    for op in ops.iter().rev().filter(|_| !model.0.is_empty()).take(8) {
        if let Op::Find(which, span, ..) = op {
            let text = model.pick(which).1;
            let pattern = &text[span.within(text.len())];
            let candidates = reader.candidates(&Query::literal(pattern)).unwrap();
            model.assert_covered(&candidates, |text| ranges(text, pattern, true));
        } else if let Op::FindRegex(seed) = op {
            let twin = queries::Twin::random(&mut Rng::with_seed((*seed).into()));
            model.assert_covered(&reader.candidates(&twin.query).unwrap(), |text| twin.matches(text));
        }
    }
    let faults = reader.check(&options).unwrap();
    assert!(faults.is_empty(), "{faults:?}");
}
