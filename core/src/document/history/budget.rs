//! Estimating the memory of undo steps, and dropping the oldest to stay within a budget.

use super::stored::Journal;
use super::{Content, History, State, Step, Version};
use crate::document::change::Span;

/// The memory that one edited place can keep alive in an old version: a leaf or two, and their ancestors.
const PLACE_BYTES: u64 = 8 << 10;
/// The part of `PLACE_BYTES` that is nodes, which cannot be spilled.
const PLACE_NODE_BYTES: u64 = 4 << 10;
/// The default budget is this much more than twice the document's greatest length.
const SPARE_BYTES: u64 = 128 << 20;

fn bytes_touched(spans: &[Span]) -> u64 {
    spans.iter().map(|span| span.removed.max(span.inserted)).sum()
}

/// The memory of the nodes that only the text before a step has.
fn node_bytes(spans: &[Span]) -> u64 {
    spans.len().max(3) as u64 * PLACE_NODE_BYTES
}

impl Step {
    /// Whether a step has less that cannot be spilled if it holds texts than if it holds bytes.
    #[inline]
    pub(in crate::document) fn is_smaller_as_texts(spans: &[Span]) -> bool {
        node_bytes(spans) < bytes_touched(spans)
    }

    /// A bound on the memory that the step keeps alive, for a text of `len` bytes.
    pub(super) fn cost(&self, len: u64) -> u64 {
        let spans = self.change.spans();
        let total = |part: fn(&Span) -> u64| spans.iter().map(part).sum::<u64>();
        let (removed, inserted) = (total(|span| span.removed), total(|span| span.inserted));
        // Either the removed or the inserted bytes are in the current text, so only one of them counts.
        let held = removed.max(inserted);
        // Even a small step makes the text differ from the signatures that older steps hold.
        let places = if spans.is_empty() { 3 } else { spans.len() as u64 };
        let around_edits = (places * PLACE_BYTES).min(len.saturating_mul(2));
        let own = size_of::<State>() + size_of_val(spans) + size_of_val(&self.displaced[..]);
        held.saturating_add(around_edits + own as u64 + self.selection_bytes())
    }

    /// An estimate of the step's memory that cannot be spilled.
    pub(super) fn resident(&self) -> u64 {
        let spans = self.change.spans();
        let content = match &self.content {
            Content::Bytes(_) => bytes_touched(spans),
            Content::Texts { before, after, .. } => node_bytes(spans).min(before.len().max(after.len()) / 32),
        };
        (size_of::<State>() + size_of_val(spans)) as u64 + content + self.selection_bytes()
    }
}

impl History {
    #[inline]
    fn budget(&self) -> u64 {
        self.budget.unwrap_or(self.greatest_len.saturating_mul(2).saturating_add(SPARE_BYTES))
    }

    pub(in crate::document) fn set_budget(&mut self, bytes: u64) {
        self.end_step();
        if bytes == 0 {
            self.clear();
        }
        self.budget = Some(bytes);
        self.trim();
    }

    /// Forgets the oldest states until the rest fit the budget. The current step always stays.
    #[inline]
    pub(super) fn trim(&mut self) {
        if self.cost > self.budget() {
            self.forget_oldest();
        }
    }

    #[cold]
    fn forget_oldest(&mut self) {
        while self.cost > self.budget() && self.forget_one() {}
    }

    /// Forgets the oldest states until the history's unspillable memory is at most `resident` bytes.
    pub(in crate::document) fn shrink(&mut self, resident: u64) {
        while self.resident > resident && self.forget_one() {}
    }

    pub(in crate::document) fn clear(&mut self) {
        let root = self.next_version();
        *self = Self { root, current: root, budget: self.budget, ..Self::new(self.greatest_len) };
    }

    /// Forgets one state or branch. Returns false if only the current step is left.
    fn forget_one(&mut self) -> bool {
        let children = self.state(self.root).children.clone();
        if let Some(branch) = children.iter().copied().filter(|&child| self.is_applied(child) == Some(false)).min() {
            self.forget_branch(self.root, branch);
        } else if let Some(&next) = children.first().filter(|&&next| next != self.current) {
            // Everything older than the only child was the root or one of its other branches.
            self.states.drain(..(next.0 - self.root.0) as usize);
            self.root = next;
            let state = self.state(next);
            let (origin, cost) = (state.origin.take(), std::mem::take(&mut state.cost));
            self.refund(origin, cost);
        } else if let Some(undone) = self.redo_target() {
            self.forget_branch(self.current, undone);
        } else {
            return false;
        }
        true
    }

    fn forget_branch(&mut self, parent: Version, branch: Version) {
        self.state(parent).children.retain(|child| *child != branch);
        let mut doomed = vec![branch];
        while let Some((version, Some(state))) = doomed.pop().map(|version| (version, self.slot(version).take())) {
            Journal::touch(&mut self.journal, version);
            self.refund(state.origin, state.cost);
            doomed.extend(state.children);
        }
    }

    fn refund(&mut self, origin: Option<(Version, Step)>, cost: u64) {
        self.cost = self.cost.saturating_sub(cost);
        self.resident = self.resident.saturating_sub(origin.map_or(0, |(_, step)| step.resident()));
    }
}
