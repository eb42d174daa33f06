//! Copies of the texts without what is hidden where colours are shown, so that a search sees what the user sees.
//!
//! The copies have a workspace of their own, with no index. Making one costs O(n), and after a change only the blocks
//! that it touches are copied again. An offset is translated by reading one block.
//!
//! ```text
//! text   ESC[31m E R R O R ESC[0m _ d i s k
//! copy           E R R O R        _ d i s k
//! ```

use std::collections::BTreeMap;
use std::ops::Range;

use sigrope::{CancelToken, DocId, Indexing, Options, Query, ReadText, Result, Revision, Snapshot, Text, Workspace};

use super::finder::{Answer, Jump, ViewRequest};
use super::sifter::{self, Rules};
use crate::edit::view::ansi;

const BLOCK: u64 = 2 << 10;
/// So many bytes are written to a copy at a time.
const BATCH: usize = 1 << 20;
/// A change can make or break a sequence this far away.
const REACH: u64 = ansi::LONGEST as u64;
/// The copies may take one part in this many of a budget, and go to disk beyond that.
const BUDGET_SHARE: u64 = 8;

/// Every hidden sequence has a match of this.
pub(super) fn sequences() -> Query {
    Query::regex(r"[\x1b\x08]")
}

/// Whether one document, or any, may have something to hide.
pub(crate) fn has_sequences(snapshot: &Snapshot, only: Option<DocId>, cancel: &CancelToken) -> Result<bool> {
    let query = sequences().cancelled_by(cancel);
    let query = if only.is_some() { query.in_documents(only) } else { query };
    Ok(snapshot.find(&query)?.next().transpose()?.is_some())
}

/// The lines that pass a filter by what is shown of them, with their sequences.
pub(crate) fn passing_lines(
    snapshot: &Snapshot,
    doc: DocId,
    query: &Query,
    rules: &Rules,
    memory: Option<u64>,
    cancel: &CancelToken,
) -> Result<Text> {
    const LINES_AT_ONCE: usize = 4096;
    if !has_sequences(snapshot, Some(doc), cancel)? {
        return sifter::lines(snapshot, doc, query, rules, cancel)?.to_text();
    }
    let text = snapshot.text(doc)?;
    let mut plain = Plain::new(memory);
    let copies = plain.update([(doc, text)].into_iter())?;
    let copy = &plain.copies[&doc];
    let mut filter = sifter::lines(&copies, copy.doc, query, rules, cancel)?;
    let mut passed = text.slice(..0)?.to_text()?;
    let mut from = 0;
    loop {
        let lines = filter.after(from, LINES_AT_ONCE + 1)?;
        let mut bytes = Vec::new();
        for line in lines.iter().take(LINES_AT_ONCE) {
            bytes.extend(text.slice(copy.line_in_text(&line.range)?)?.to_vec()?);
        }
        passed.insert(passed.len(), bytes)?;
        let Some(next) = lines.get(LINES_AT_ONCE) else { return Ok(passed) };
        from = next.range.start;
    }
}

/// The same place in a text and in its copy. It is inside no sequence.
#[derive(Clone, Copy, Default)]
struct Bound {
    text: u64,
    copy: u64,
}

/// Which side of the sequences at a place is meant.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    After,
}

struct PlainCopy {
    /// In the workspace of the copies.
    doc: DocId,
    text: Text,
    /// The start, the end, and a bound about every `BLOCK` bytes between them.
    bounds: Vec<Bound>,
}

impl PlainCopy {
    fn update(&mut self, text: &Text, workspace: &mut Workspace) -> Result<()> {
        if self.text == *text {
            return Ok(());
        }
        let prefix = self.text.common_prefix(text)?;
        let suffix = self.text.common_suffix(text)?.min(self.text.len().min(text.len()) - prefix);
        let first = self.bounds.partition_point(|bound| bound.text + REACH <= prefix).saturating_sub(1);
        let last = self.bounds.partition_point(|bound| bound.text < self.text.len() - suffix + REACH);
        let last = last.min(self.bounds.len() - 1);
        let old_end = self.bounds[last];
        let kept = self.bounds.split_off(last + 1);
        self.bounds.truncate(first + 1);

        let mut at = self.bounds[first];
        let end = old_end.text + text.len() - self.text.len();
        workspace.remove(self.doc, at.copy..old_end.copy)?;
        let mut batch = Vec::new();
        while at.text < end {
            let block = next_block(text, at.text..end)?;
            let shown = ansi::without_hidden(&block);
            at = Bound { text: at.text + block.len() as u64, copy: at.copy + shown.len() as u64 };
            self.bounds.push(at);
            batch.extend(shown);
            if batch.len() >= BATCH || at.text == end {
                workspace.insert(self.doc, at.copy - batch.len() as u64, std::mem::take(&mut batch))?;
            }
        }
        let moved =
            |old: Bound| Bound { text: old.text - old_end.text + at.text, copy: old.copy - old_end.copy + at.copy };
        self.bounds.extend(kept.into_iter().map(moved));
        self.text = text.clone();
        Ok(())
    }

    /// What is hidden in the block that starts at a bound, as offsets in the text.
    fn hidden_after(&self, index: usize) -> Result<Vec<Range<u64>>> {
        let start = self.bounds[index].text;
        let end = self.bounds.get(index + 1).map_or(start, |next| next.text);
        let block = self.text.slice(start..end)?.to_vec()?;
        Ok(ansi::hidden(&block).map(|range| start + range.start as u64..start + range.end as u64).collect())
    }

    fn in_copy(&self, offset: u64) -> Result<u64> {
        let offset = offset.min(self.text.len());
        let index = self.bounds.partition_point(|bound| bound.text <= offset) - 1;
        let hidden = self.hidden_after(index)?;
        let skipped: u64 = hidden.iter().map(|range| range.end.min(offset).saturating_sub(range.start)).sum();
        Ok(self.bounds[index].copy + offset - self.bounds[index].text - skipped)
    }

    fn in_text(&self, offset: u64, side: Side) -> Result<u64> {
        let is_passed = |start: u64, offset: u64| start < offset || start == offset && side == Side::After;
        let index = self.bounds.partition_point(|bound| is_passed(bound.copy, offset)).saturating_sub(1);
        let mut place = self.bounds[index].text + offset - self.bounds[index].copy;
        for range in self.hidden_after(index)? {
            if is_passed(range.start, place) {
                place += range.end - range.start;
            }
        }
        Ok(place)
    }

    /// From its first shown character to its last.
    fn match_in_text(&self, range: &Range<u64>) -> Result<Range<u64>> {
        let start = self.in_text(range.start, Side::After)?;
        Ok(start..self.in_text(range.end, Side::Before)?.max(start))
    }

    /// With the sequences at its start, and those at its end if it is the last and has no line break.
    fn line_in_text(&self, range: &Range<u64>) -> Result<Range<u64>> {
        let start = self.in_text(range.start, Side::Before)?;
        let end = self.in_text(range.end, Side::Before)?;
        let has_break = end > start && matches!(self.text.byte(end - 1)?, b'\n' | b'\r');
        Ok(start..if has_break { end } else { self.in_text(range.end, Side::After)? })
    }
}

/// About `BLOCK` bytes from the start of a range, which end inside no sequence.
fn next_block(text: &Text, range: Range<u64>) -> Result<Vec<u8>> {
    let read_end = text.floor_char_boundary(range.end.min(range.start + BLOCK + REACH + 4))?;
    let mut bytes = text.slice(range.start..read_end)?.to_vec()?;
    let cut = (text.floor_char_boundary(range.end.min(range.start + BLOCK))? - range.start) as usize;
    let across = ansi::hidden(&bytes).take_while(|hidden| hidden.start < cut).last();
    bytes.truncate(across.map_or(cut, |hidden| hidden.end.max(cut)));
    Ok(bytes)
}

pub(super) struct Plain {
    workspace: Workspace,
    /// By the document that each is a copy of, and the way back.
    copies: BTreeMap<DocId, PlainCopy>,
    originals: BTreeMap<DocId, DocId>,
}

impl Plain {
    pub(super) fn new(memory: Option<u64>) -> Self {
        let mut options = Options::new().indexing(Indexing::OnDemand);
        if let Some(bytes) = memory {
            options = options.memory(bytes / BUDGET_SHARE);
        }
        Self { workspace: Workspace::with_options(&options), copies: BTreeMap::new(), originals: BTreeMap::new() }
    }

    /// Makes the copies those of these texts. It cannot be cancelled, or each key would start it afresh.
    pub(super) fn update<'a>(&mut self, texts: impl Iterator<Item = (DocId, &'a Text)>) -> Result<Snapshot> {
        let mut old = std::mem::take(&mut self.copies);
        for (original, text) in texts {
            let mut copy = old.remove(&original).map_or_else(|| self.add(original), Ok)?;
            copy.update(text, &mut self.workspace)?;
            self.copies.insert(original, copy);
        }
        for closed in old.into_values() {
            self.workspace.close(closed.doc)?;
            self.originals.remove(&closed.doc);
        }
        self.workspace.snapshot()
    }

    fn add(&mut self, original: DocId) -> Result<PlainCopy> {
        let doc = self.workspace.open(Text::new())?;
        self.workspace.document_mut(doc)?.set_history_budget(0);
        self.originals.insert(doc, original);
        Ok(PlainCopy { doc, text: Text::new(), bounds: vec![Bound::default()] })
    }

    /// The same request, about the copies at their `revision`.
    pub(super) fn request(&self, wanted: &ViewRequest, revision: Revision) -> Result<ViewRequest> {
        let copy = &self.copies[&wanted.doc];
        let moved = |jump: fn(DocId, u64) -> Jump, doc, offset| -> Result<Jump> {
            let copy = self.copies.get(&doc).unwrap_or(copy);
            Ok(jump(copy.doc, copy.in_copy(offset)?))
        };
        let jump = match wanted.jump {
            Some(Jump::From(doc, offset)) => Some(moved(Jump::From, doc, offset)?),
            Some(Jump::After(doc, offset)) => Some(moved(Jump::After, doc, offset)?),
            Some(Jump::Before(doc, offset)) => Some(moved(Jump::Before, doc, offset)?),
            other => other,
        };
        let visible = wanted.visible.iter().map(|range| Ok(copy.in_copy(range.start)?..copy.in_copy(range.end)?));
        Ok(ViewRequest {
            revision,
            doc: copy.doc,
            cursor: copy.in_copy(wanted.cursor)?,
            visible: visible.collect::<Result<_>>()?,
            jump,
            scope: wanted
                .scope
                .as_ref()
                .map(|docs| docs.iter().filter_map(|doc| Some(self.copies.get(doc)?.doc)).collect()),
            filter: wanted.filter.clone().map(|(rules, top)| copy.in_copy(top).map(|top| (rules, top))).transpose()?,
            ..*wanted
        })
    }

    /// The same answer, about the texts. `shown` is the document on the screen.
    pub(super) fn answer(&self, mut answer: Answer, shown: DocId) -> Result<Answer> {
        let copy = &self.copies[&shown];
        let move_back = |ranges: &mut [Range<u64>]| {
            ranges.iter_mut().try_for_each(|range| copy.match_in_text(range).map(|moved| *range = moved))
        };
        match &mut answer {
            Answer::Highlights(ranges) => move_back(ranges)?,
            Answer::Filtered(page, ranges) => {
                move_back(ranges)?;
                for (line, first) in page.lines.iter_mut().zip(&mut page.first_matches) {
                    line.range = copy.line_in_text(&line.range)?;
                    *first = copy.in_text(*first, Side::After)?;
                }
            }
            Answer::Jumped(Some((doc, offset))) => {
                *doc = self.originals[doc];
                *offset = self.copies[doc].in_text(*offset, Side::After)?;
            }
            Answer::Tally(tally, _) => move_back(tally.current.as_mut_slice())?,
            Answer::List(entries) => entries.iter_mut().for_each(|entry| entry.doc = self.originals[&entry.doc]),
            Answer::Jumped(None) | Answer::Strip(_) | Answer::Failed(_) => {}
        }
        Ok(answer)
    }
}

#[test]
fn after_any_edits_a_copy_is_its_text_without_the_sequences_and_offsets_translate() {
    let link = format!("\x1b]8;;{}\x1b\\", "u".repeat(900));
    let pieces = ["word ", "é", "\n", "\x1b[31m", "\x1b[", "m", "\x1b(B", "漢\x08", "\x08", &link];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut plain = Plain::new(None);
    let mut text = Text::new();
    let doc = DocId::from(1);
    for _ in 0..200 {
        let start = text.floor_char_boundary(rng.u64(..=text.len())).unwrap();
        let end = text.floor_char_boundary(text.len().min(start + (rng.u64(..6000) >> rng.u8(..12)))).unwrap();
        let new: String = (0..rng.usize(..60) >> rng.u8(..6)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        text.replace(start..end, new).unwrap();
        let copies = plain.update([(doc, &text)].into_iter()).unwrap();
        let copy = &plain.copies[&doc];
        let shown = ansi::without_hidden(&text.to_vec().unwrap());
        assert!(copies.text(copy.doc).unwrap().to_vec().unwrap() == shown);
        for offset in (0..20).map(|_| rng.usize(..=shown.len())) {
            let [before, after] = [Side::Before, Side::After].map(|side| copy.in_text(offset as u64, side).unwrap());
            assert_eq!([before, after].map(|place| copy.in_copy(place).unwrap()), [offset as u64; 2]);
            assert_eq!(text.byte(after).ok(), shown.get(offset).copied());
            assert!(offset == 0 || text.byte(before - 1).unwrap() == shown[offset - 1]);
        }
    }
}
