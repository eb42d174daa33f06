//! The ways to change a document. Each is all or nothing.

use std::ops::{Range, RangeBounds};
use std::process::Command;

use sigrope_signatures::SigString;

use super::Document;
use super::change::{Span, StepChange};
use super::history::{Content, History, Step, StepBytes};
use super::marks::Marks;
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::text::read::{ReadText, resolve};
use crate::text::{Edit, LARGEST_EDIT, Text, diff, edit};

/// A change whose result is already computed, so installing it cannot fail.
pub(crate) struct Prepared {
    before: SigString,
    after: SigString,
    change: StepChange,
}

impl Prepared {
    pub(super) fn new(before: &Text, after: &Text, change: StepChange) -> Result<Self> {
        Ok(Self { before: before.string()?.clone(), after: after.string()?.clone(), change })
    }

    pub(super) fn by_diff(before: Text, after: Text, cancel: &CancelToken) -> Result<Self> {
        let span = |hunk: diff::Hunk| Span::new(&hunk.old, hunk.new.end - hunk.new.start);
        let change = StepChange::Spans(diff::narrow_hunks(&before, &after, cancel)?.into_iter().map(span).collect());
        Self::new(&before, &after, change)
    }

    pub(crate) fn after(&self) -> Text {
        Text::from_string(self.after.clone())
    }

    /// Whether it was prepared from this text, in the same pool.
    pub(crate) fn starts_from(&self, text: &Text) -> bool {
        self.before.pool() == text.pool() && *text == Text::from_string(self.before.clone())
    }
}

#[inline(never)]
fn note_keystroke(marks: &mut Marks, history: &mut History, span: Span, [removed, inserted]: [&[u8]; 2], len: u64) {
    let displaced = marks.follow_span(span);
    if !history.is_off() {
        history.push_keystroke(span, removed, inserted, displaced, len);
    }
}

impl Document {
    /// Inserts text or bytes at an offset. See [`replace`](Self::replace).
    #[inline]
    pub fn insert(&mut self, at: u64, text: impl AsRef<[u8]>) -> Result<()> {
        self.replace(at..at, text)
    }

    /// Removes a range. See [`replace`](Self::replace).
    #[inline]
    pub fn remove(&mut self, range: impl RangeBounds<u64>) -> Result<()> {
        self.replace(range, "")
    }

    /// Replaces a range by text or bytes. O(1) near the last edit; otherwise O(log n) plus the new bytes.
    ///
    /// Typing up to the end of a line is one undo step, and so is a run of deletions. See
    /// [`end_step`](Self::end_step).
    #[inline]
    pub fn replace(&mut self, range: impl RangeBounds<u64>, with: impl AsRef<[u8]>) -> Result<()> {
        self.replace_range(resolve(range, self.text.len())?, with.as_ref())
    }

    #[inline]
    fn replace_range(&mut self, range: Range<u64>, with: &[u8]) -> Result<()> {
        let span = Span::new(&range, with.len() as u64);
        let Some(byte) = self.text.keystroke(&range, with) else { return self.replace_elsewhere(range, span, with) };
        if self.history.is_off() || !with.is_empty() && byte != b'\n' && self.history.extend_typing(span) {
            self.marks.follow_span(span);
        } else {
            let bytes = [&[byte][..span.removed as usize], with];
            note_keystroke(&mut self.marks, &mut self.history, span, bytes, self.text.len());
        }
        Ok(())
    }

    #[inline(never)]
    fn replace_elsewhere(&mut self, range: Range<u64>, span: Span, with: &[u8]) -> Result<()> {
        let size = span.removed.max(span.inserted);
        if size == 0 || size > LARGEST_EDIT || self.wants_spillable_step(&[span]) {
            return self.apply([Edit::replace(range, with)]);
        }
        let mut removed = StepBytes::new();
        self.text.edit(range, with, true, Some(&mut removed).filter(|_| !self.history.is_off()))?;
        note_keystroke(&mut self.marks, &mut self.history, span, [&removed, with], self.text.len());
        Ok(())
    }

    /// Makes all of the edits or none, as one undo step. Their ranges refer to the text before the
    /// call and may not overlap. O(log n) each, plus their bytes.
    pub fn apply<'a>(&mut self, edits: impl IntoIterator<Item = Edit<'a>>) -> Result<()> {
        let mut edits = edit::sorted(edits, self.len())?;
        let mut void = edits.iter().filter(|edit| edit.is_void());
        void.try_for_each(|edit| self.as_slice().check_boundary(edit.range.start))?;
        edits.retain(|edit| !edit.is_void());
        if edits.is_empty() {
            return Ok(());
        }
        let change = StepChange::Spans(edits.iter().map(Span::of).collect());
        if Text::are_small(&edits) && !self.wants_spillable_step(change.spans()) {
            let mut removed = StepBytes::new();
            self.text.apply_sorted(&edits, true, Some(&mut removed))?;
            self.record(change, Content::Bytes(removed));
        } else {
            let prepared = self.prepare(change, |text| text.apply_sorted(&edits, true, None))?;
            self.install(prepared);
        }
        Ok(())
    }

    /// A small step's bytes stay in memory and are written to a store's catalog, while a large step's texts can be spilled.
    #[inline]
    fn wants_spillable_step(&self, spans: &[Span]) -> bool {
        Step::is_smaller_as_texts(spans) && self.text.may_be_paged() && !self.history.is_off()
    }

    /// Replaces a range by another text, however long, in O(log n). One undo step.
    pub fn replace_with_text(&mut self, range: impl RangeBounds<u64>, with: &Text) -> Result<()> {
        self.prepare_replace(range, with).map(|prepared| self.install(prepared))
    }

    /// Takes over one change of a [diff](Text::diff) from this document to `new`, as one undo step. For a diff the other
    /// way round, [reverse](diff::Hunk::reversed) the hunk. The hunks after it are then out of date. O(log n).
    pub fn take_change(&mut self, hunk: &diff::Hunk, new: &Text) -> Result<()> {
        self.replace_with_text(hunk.old.clone(), &new.slice(hunk.new.clone())?.to_text()?.in_pool(self.pool())?)
    }

    /// Replaces a range by what a program makes of it, as one undo step. After an error nothing has changed.
    /// [`Text::pipe_through`] has the details, and does the work on any thread.
    pub fn pipe_through(
        &mut self,
        range: impl RangeBounds<u64>,
        command: &mut Command,
        cancel: &CancelToken,
    ) -> Result<()> {
        let range = resolve(range, self.len())?;
        let output = self.slice(range.clone())?.to_text()?.pipe_through(command, cancel)?;
        self.replace_with_text(range, &output)
    }

    /// Moves a block to `to`, an offset in the text before the call, in O(log n + log marks). The marks
    /// in the block go with it. One undo step.
    pub fn move_block(&mut self, block: impl RangeBounds<u64>, to: u64) -> Result<()> {
        let bounds @ [start, middle, end] = self.text.plan_move(block, to)?;
        if start < middle && middle < end {
            let prepared = self.prepare(StepChange::Swap(bounds), |text| text.swap(bounds))?;
            self.install(prepared);
        }
        Ok(())
    }

    /// Changes the document to `text` as one undo step. Only what differs counts as replaced, so marks
    /// elsewhere keep their places. It costs what [`Text::diff`] does.
    pub fn set_text(&mut self, text: &Text) -> Result<()> {
        self.install(Prepared::by_diff(self.snapshot()?, text.in_pool(self.pool())?, &CancelToken::new())?);
        Ok(())
    }

    fn prepare(&self, change: StepChange, make: impl FnOnce(&mut Text) -> Result<()>) -> Result<Prepared> {
        let mut after = Text::from_string(self.text.string()?.clone());
        make(&mut after)?;
        Prepared::new(&self.text, &after, change)
    }

    pub(crate) fn prepare_replace(&self, range: impl RangeBounds<u64>, with: &Text) -> Result<Prepared> {
        let range = resolve(range, self.len())?;
        let span = Span::new(&range, with.len());
        let spans = (span.removed > 0 || span.inserted > 0).then_some(span);
        self.prepare(StepChange::Spans(spans.into_iter().collect()), |text| text.replace_with_text(range, with))
    }

    /// Makes a change that was prepared from the document as it is.
    pub(crate) fn install(&mut self, prepared: Prepared) {
        self.install_with_encodings(prepared, None);
    }

    /// With the encodings before and after the change, it is a step even if the text stays the same.
    pub(super) fn install_with_encodings(&mut self, prepared: Prepared, encodings: Option<[Encoding; 2]>) {
        let Prepared { before, after, mut change } = prepared;
        match &mut change {
            StepChange::Spans(spans) if spans.is_empty() && encodings.is_none() => return,
            StepChange::Spans(spans) if spans.is_empty() => spans.push(Span::new(&(0..0), 0)),
            _ => {}
        }
        (self.text, self.splices) = (Text::from_string(after.clone()), self.splices.wrapping_add(1));
        self.record(change, Content::Texts { before, after, encodings: encodings.map(Box::new) });
    }

    fn record(&mut self, change: StepChange, content: Content) {
        let displaced = self.marks.follow(&change);
        self.history.push(Step { change, content, displaced, selections: None }, self.len());
    }
}
