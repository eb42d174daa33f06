//! The undo tree.
//!
//! A large step holds the signatures before and after it, so undoing it is O(1). A small step holds its bytes
//! instead, because taking a signature would cost a parse whenever the cursor jumps. The parse is canonical,
//! so undoing a small step also restores the old signature.

mod budget;
mod selection;
mod stored;

use std::collections::VecDeque;

use sigrope_signatures::SigString;
use smallvec::SmallVec;

pub use self::selection::Selection;
use self::selection::{Selected, Selections};
use self::stored::Journal;
pub(crate) use self::stored::{Outline, StepRecord, StoredId};
use super::change::{Span, StepChange};
use super::marks::Displaced;
use crate::base::encoding::Encoding;

/// An edit of more bytes than this is no keystroke, and is a step of its own.
const LONGEST_KEYSTROKE: usize = 16;
const LONGEST_BURST: u64 = 1024;

/// Names a state in a document's undo tree. Later states have greater versions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(u64);

impl From<Version> for u64 {
    fn from(version: Version) -> Self {
        version.0
    }
}

impl From<u64> for Version {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

pub(super) type StepBytes = SmallVec<[u8; 16]>;

pub(super) enum Content {
    /// The concatenated bytes of the spans that are not in the text now: the removed ones, or after an undo the
    /// inserted ones.
    Bytes(StepBytes),
    Texts {
        before: SigString,
        after: SigString,
        /// The encodings before and after a reload that changed the encoding.
        encodings: Option<Box<[Encoding; 2]>>,
    },
}

pub(super) struct Step {
    pub change: StepChange,
    pub content: Content,
    /// The marks that were displaced when the step was last made or undone.
    pub displaced: Vec<Displaced>,
    /// Before the step and after it. Either is empty if it was not given.
    pub selections: Option<Box<[Selections; 2]>>,
}

struct State {
    /// The state that this one was made from, and how. The root has none.
    origin: Option<(Version, Step)>,
    /// Redo goes to the last child.
    children: SmallVec<[Version; 2]>,
    /// Whether the state is on the path from the root to the current one.
    applied: bool,
    cost: u64,
}

pub(super) struct History {
    /// Indexed by version minus the root's version. A forgotten branch leaves `None`s.
    states: VecDeque<Option<State>>,
    root: Version,
    current: Version,
    /// The span of the current step while more keystrokes can extend it. It is copied to the step when that ends.
    burst: Option<Span>,
    /// The bytes that the current step has deleted with backspace, last byte first.
    erased: Vec<u8>,
    selected: Selected,
    cost: u64,
    resident: u64,
    budget: Option<u64>,
    greatest_len: u64,
    /// Kept only for a document in a store.
    journal: Option<Box<Journal>>,
}

impl History {
    pub(super) fn new(len: u64) -> Self {
        let root = State { origin: None, children: SmallVec::new(), applied: true, cost: 0 };
        let (root, current, states) = (Version(0), Version(0), VecDeque::from([Some(root)]));
        Self {
            states,
            root,
            current,
            burst: None,
            erased: Vec::new(),
            selected: Selected::default(),
            cost: 0,
            resident: 0,
            budget: None,
            greatest_len: len,
            journal: None,
        }
    }

    fn get(&self, version: Version) -> Option<&State> {
        self.states.get(usize::try_from(version.0.checked_sub(self.root.0)?).ok()?)?.as_ref()
    }

    #[inline]
    fn slot(&mut self, version: Version) -> &mut Option<State> {
        &mut self.states[(version.0 - self.root.0) as usize]
    }

    #[inline]
    fn state(&mut self, version: Version) -> &mut State {
        self.slot(version).as_mut().expect("links lead only to states that are kept")
    }

    pub(super) fn current(&self) -> Version {
        self.current
    }

    #[inline]
    pub(super) fn is_off(&self) -> bool {
        self.budget == Some(0)
    }

    pub(super) fn cost(&self) -> u64 {
        self.cost
    }

    #[inline]
    pub(super) fn resident(&self) -> u64 {
        self.resident
    }

    #[inline]
    fn next_version(&self) -> Version {
        Version(self.root.0 + self.states.len() as u64)
    }

    pub(super) fn parent(&self, version: Version) -> Option<Version> {
        Some(self.get(version)?.origin.as_ref()?.0)
    }

    pub(super) fn redo_target(&self) -> Option<Version> {
        self.get(self.current)?.children.last().copied()
    }

    /// `None` for a version that is not kept.
    pub(super) fn is_applied(&self, version: Version) -> Option<bool> {
        self.get(version).map(|state| state.applied)
    }

    pub(super) fn versions(&self) -> impl Iterator<Item = Version> {
        (self.root.0..).zip(&self.states).filter(|(_, state)| state.is_some()).map(|(version, _)| Version(version))
    }

    /// The encoding that the current state's text was read in, if some reload has changed the encoding. O(steps).
    pub(super) fn reloaded_encoding(&self) -> Option<Encoding> {
        self.states.iter().flatten().fold(None, |found, state| match &state.origin {
            Some((_, Step { content: Content::Texts { encodings: Some(encodings), .. }, .. })) => {
                if state.applied {
                    Some(encodings[1])
                } else {
                    found.or(Some(encodings[0]))
                }
            }
            _ => found,
        })
    }

    /// The step that led to a version other than the root.
    #[inline]
    pub(super) fn step(&mut self, version: Version) -> &mut Step {
        &mut self.state(version).origin.as_mut().expect("only the root has no step").1
    }

    /// The spans and the content of that step, with the keystrokes that are still extending it. Between them come the
    /// bytes that those have deleted before the content's, last byte first.
    pub(super) fn step_so_far(&self, version: Version) -> (&[Span], &[u8], &Step) {
        let (_, step) = self.get(version).and_then(|state| state.origin.as_ref()).expect("only the root has no step");
        match &self.burst {
            Some(span) if version == self.current => (std::slice::from_ref(span), &self.erased, step),
            _ => (step.change.spans(), &[], step),
        }
    }

    #[inline]
    pub(super) fn end_step(&mut self) {
        let Some(span) = self.burst.take() else { return };
        let state = self.states[(self.current.0 - self.root.0) as usize].as_mut();
        let Some(State { origin: Some((_, Step { change, content: Content::Bytes(removed), .. })), cost, .. }) = state
        else {
            return;
        };
        let StepChange::Spans(spans) = change else { return };
        let first = std::mem::replace(&mut spans[0], span);
        if !self.erased.is_empty() {
            self.erased.reverse();
            removed.insert_from_slice(0, &self.erased);
            self.erased.clear();
        }
        let more = span.removed.max(span.inserted) - first.removed.max(first.inserted);
        (*cost, self.cost) = (*cost + more, self.cost.saturating_add(more));
        self.resident += more;
        self.trim();
    }

    /// Notes that the text is now at the parent of the current state, or at one of its children.
    pub(super) fn arrive(&mut self, version: Version) {
        let left = std::mem::replace(&mut self.current, version);
        let (parent, child) = (left.min(version), left.max(version));
        self.state(child).applied = child == version;
        Journal::touch(&mut self.journal, child);
        let children = &mut self.state(parent).children;
        children.retain(|other| *other != child);
        children.push(child);
    }

    /// Adds a step from the current state. `len` is the text's length after it.
    #[inline]
    pub(super) fn push(&mut self, mut step: Step, len: u64) {
        if self.is_off() {
            return;
        }
        self.end_step();
        self.keep_selection(&mut step, len);
        let (version, cost) = (self.next_version(), step.cost(len));
        self.resident += step.resident();
        let parent = std::mem::replace(&mut self.current, version);
        self.state(parent).children.push(version);
        self.states.push_back(Some(State {
            origin: Some((parent, step)),
            children: SmallVec::new(),
            applied: true,
            cost,
        }));
        (self.cost, self.greatest_len) = (self.cost.saturating_add(cost), self.greatest_len.max(len));
        self.trim();
    }

    /// Records an edit of one place, as part of the current step if it continues that step: typing up to the end of a
    /// line, or a run of deletions.
    #[inline]
    pub(super) fn push_keystroke(
        &mut self,
        span: Span,
        removed: &[u8],
        inserted: &[u8],
        mut displaced: Vec<Displaced>,
        len: u64,
    ) {
        let is_keystroke = removed.len().max(inserted.len()) <= LONGEST_KEYSTROKE;
        if !(is_keystroke && self.extend(span, removed, &mut displaced)) {
            self.push(
                Step {
                    change: StepChange::Spans([span].into()),
                    content: Content::Bytes(StepBytes::from_slice(removed)),
                    displaced,
                    selections: None,
                },
                len,
            );
            // Typing over a selection of any length starts a step that later keystrokes extend.
            self.burst = Some(span).filter(|_| is_keystroke || (1..=LONGEST_KEYSTROKE).contains(&inserted.len()));
        }
        if self.burst.is_some() && inserted.iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
            self.end_step();
        }
    }

    /// Extends the current step by an insertion, if the step is typing and ends where the insertion starts.
    #[inline]
    pub(super) fn extend_typing(&mut self, next: Span) -> bool {
        let carries_on =
            |span: &&mut Span| (1..LONGEST_BURST).contains(&span.inserted) && next.start == span.start + span.inserted;
        self.burst.as_mut().filter(carries_on).map(|span| span.inserted += next.inserted).is_some()
    }

    #[inline]
    fn extend(&mut self, next: Span, removed: &[u8], displaced: &mut Vec<Displaced>) -> bool {
        if next.removed == 0 {
            return self.extend_typing(next);
        }
        let deleting = |span: &&mut Span| span.inserted == 0 && next.inserted == 0 && span.removed < LONGEST_BURST;
        let Some(span) = self.burst.as_mut().filter(deleting) else { return false };
        if next.start + next.removed == span.start {
            removed.iter().rev().for_each(|&byte| self.erased.push(byte));
            (span.start, span.removed) = (next.start, span.removed + next.removed);
        } else if next.start == span.start {
            // Convert the marks' offsets to those before the whole step.
            displaced.iter_mut().for_each(|mark| mark.offset += span.removed);
            span.removed += next.removed;
            if let Content::Bytes(earlier) = &mut self.step(self.current).content {
                earlier.extend_from_slice(removed);
            }
        } else {
            return false;
        }
        if !displaced.is_empty() {
            self.step(self.current).displaced.append(displaced);
        }
        true
    }
}
