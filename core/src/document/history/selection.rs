//! The selection before and after each step.

use smallvec::SmallVec;

use super::{History, Step, Version};

/// A cursor, with the other end of what it selects. Both are byte offsets, and are equal if nothing is selected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    /// The end that stays when the selection is extended.
    pub anchor: u64,
    /// The cursor.
    pub head: u64,
}

pub(in crate::document) type Selections = SmallVec<[Selection; 1]>;

/// The selection last given, and the state that it refers to. Every keystroke that extends a step changes the length,
/// so the version and the length tell whether the text has changed since.
#[derive(Default)]
pub(super) struct Selected {
    selections: Selections,
    at: Option<(Version, u64)>,
}

impl Step {
    pub(super) fn selection_bytes(&self) -> u64 {
        let bytes = |pair: &[Selections; 2]| size_of_val(pair) + size_of_val(&*pair[0]) + size_of_val(&*pair[1]);
        self.selections.as_deref().map_or(0, bytes) as u64
    }
}

impl History {
    /// Notes the selection in the text as it is, of `len` bytes. The first after an edit is kept with that edit's step.
    pub(in crate::document) fn select(&mut self, selections: &[Selection], len: u64) {
        let now = Some((self.current, len));
        if self.selected.at != now && self.parent(self.current).is_some() {
            let step = self.step(self.current);
            let old = step.selection_bytes();
            step.selections.get_or_insert_default()[1] = Selections::from_slice(selections);
            let new = step.selection_bytes();
            let state = self.state(self.current);
            state.cost = (state.cost + new).saturating_sub(old);
            self.cost = self.cost.saturating_add(new).saturating_sub(old);
            self.resident = (self.resident + new).saturating_sub(old);
        }
        self.selected = Selected { selections: Selections::from_slice(selections), at: now };
    }

    /// Notes the selection that an undo or a redo has brought back.
    pub(in crate::document) fn reselect(&mut self, selections: &[Selection], len: u64) {
        self.selected = Selected { selections: Selections::from_slice(selections), at: Some((self.current, len)) };
    }

    /// Gives a new step the selection before it, unless the text has changed since that was given.
    #[inline]
    pub(super) fn keep_selection(&mut self, step: &mut Step, len: u64) {
        if !self.selected.selections.is_empty() {
            let spans = step.change.spans().iter();
            let before = spans.fold(len, |len, span| len.wrapping_sub(span.inserted).wrapping_add(span.removed));
            let Selected { selections, at } = std::mem::take(&mut self.selected);
            step.selections = (at == Some((self.current, before))).then(|| Box::new([selections, Selections::new()]));
        }
    }
}
