//! Moving about in a document's undo tree.

use super::change::Span;
use super::history::{Content, Step, StepBytes};
use super::{Document, Selection, Version};
use crate::base::error::{Error, Result};
use crate::text::Text;
use crate::text::diff::Hunk;
use crate::text::read::ReadText;

/// What an undo or a redo has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StepEffect {
    /// The ranges that were replaced, in order, each with the range of the present text that took its place.
    pub hunks: Vec<Hunk>,
    /// The selection that was [given](Document::select) before the step, or for a redo after it. If none was, it is a
    /// cursor at the end of the first hunk that has new text, or else at the first hunk.
    pub selections: Vec<Selection>,
}

impl Document {
    /// Ends the current undo step, so that the next keystroke starts another. An editor calls this
    /// after a pause, or when the cursor moves. O(1).
    pub fn end_step(&mut self) {
        self.history.end_step();
    }

    /// Undoes one step. Returns false if there is none. The cost depends on the marks that the step displaced, and on
    /// its bytes if it is small, but not on the size of a block that it moved or removed.
    pub fn undo(&mut self) -> Result<bool> {
        let Some(parent) = self.history.parent(self.version()) else { return Ok(false) };
        self.cross(self.version(), parent).map(|()| true)
    }

    /// Like [`undo`](Self::undo), but tells what has changed and where the cursor belongs.
    ///
    /// ```
    /// use sigrope::{Document, Selection};
    ///
    /// let (mut document, word) = (Document::from("one two"), Selection { anchor: 7, head: 4 });
    /// document.select(&[word])?;
    /// document.replace(4..7, "2")?;
    /// let effect = document.undo_step()?.unwrap();
    /// assert_eq!((&effect.hunks[0].new, effect.selections), (&(4..7), vec![word]));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn undo_step(&mut self) -> Result<Option<StepEffect>> {
        let version = self.version();
        Ok(self.undo()?.then(|| self.effect(version, true)))
    }

    /// Like [`redo`](Self::redo), but tells what has changed and where the cursor belongs.
    pub fn redo_step(&mut self) -> Result<Option<StepEffect>> {
        Ok(self.redo()?.then(|| self.effect(self.version(), false)))
    }

    /// Tells the document its cursors and selections. Call it whenever they have changed, by an edit or otherwise.
    /// Each step keeps the last that was given before it, and the first after it. Like marks, they are not stored.
    /// O(log n) each.
    pub fn select(&mut self, selections: &[Selection]) -> Result<()> {
        let mut ends = selections.iter().flat_map(|selection| [selection.anchor, selection.head]);
        ends.try_for_each(|offset| self.as_slice().check_boundary(offset))?;
        self.history.select(selections, self.text.len());
        Ok(())
    }

    fn effect(&mut self, version: Version, backwards: bool) -> StepEffect {
        let Step { change, selections, .. } = self.history.step(version);
        let hunks = if backwards { change.inverse().hunks() } else { change.hunks() };
        let mut selections = selections.as_ref().map_or(Vec::new(), |pair| pair[usize::from(!backwards)].to_vec());
        if selections.is_empty() {
            let end = hunks.iter().find(|hunk| !hunk.new.is_empty()).or(hunks.first()).map_or(0, |hunk| hunk.new.end);
            selections.push(Selection { anchor: end, head: end });
        }
        // An edit among invalid bytes can end inside a character, and a step can have grown since its selection.
        for offset in selections.iter_mut().flat_map(|Selection { anchor, head }| [anchor, head]) {
            *offset = self.floor_char_boundary(self.len().min(*offset)).unwrap_or(self.len().min(*offset));
        }
        StepEffect { hunks, selections }
    }

    /// Redoes the step that was last undone from here. Returns false if there is none. It costs what an undo does.
    pub fn redo(&mut self) -> Result<bool> {
        self.history.redo_target().map_or(Ok(false), |child| self.cross(child, child).map(|()| true))
    }

    /// Whether there is a step to undo. O(1).
    pub fn can_undo(&self) -> bool {
        self.history.parent(self.version()).is_some()
    }

    /// Whether there is a step to redo. O(1).
    pub fn can_redo(&self) -> bool {
        self.history.redo_target().is_some()
    }

    /// The current state. Typing changes the state's text until its step ends. O(1).
    pub fn version(&self) -> Version {
        self.history.current()
    }

    /// Every state of the undo tree, oldest first, each with the one that it was made from. An edit
    /// after an undo starts a branch and loses nothing. O(1) each.
    pub fn versions(&self) -> impl Iterator<Item = (Version, Option<Version>)> {
        self.history.versions().map(|version| (version, self.history.parent(version)))
    }

    /// Undoes and redoes the steps on the way to a state. It costs what they do.
    pub fn go_to(&mut self, version: Version) -> Result<()> {
        self.end_step();
        self.history.is_applied(version).ok_or(Error::UnknownVersion)?;
        let mut way: Vec<Version> = Vec::new();
        for ancestor in std::iter::successors(Some(version), |&version| self.history.parent(version)) {
            way.push(ancestor);
            if self.history.is_applied(ancestor) == Some(true) {
                break;
            }
        }
        let fork = way.pop();
        while Some(self.version()) != fork && self.undo()? {}
        way.into_iter().rev().try_for_each(|child| self.cross(child, child))
    }

    /// Limits the memory that history keeps alive; the oldest steps are forgotten first, but never
    /// the latest. The default is 128 MiB more than twice the document's greatest length. A budget of
    /// 0 turns history off, for an editor that keeps its own. O(steps forgotten).
    pub fn set_history_budget(&mut self, bytes: u64) {
        self.history.set_budget(bytes);
    }

    /// An upper estimate of the memory that history keeps alive. O(1).
    pub fn history_bytes(&self) -> u64 {
        self.history.cost()
    }

    /// The part of [`history_bytes`](Self::history_bytes) that cannot be spilled.
    #[inline]
    pub(crate) fn history_resident(&self) -> u64 {
        self.history.resident()
    }

    pub(crate) fn shrink_history(&mut self, resident: u64) {
        self.history.shrink(resident);
    }

    /// Goes over the step that led to `version`, to that version or else back to its parent.
    fn cross(&mut self, version: Version, goal: Version) -> Result<()> {
        let backwards = goal != version;
        self.history.end_step();
        let Step { change, content, displaced, selections } = self.history.step(version);
        let inverse = backwards.then(|| change.inverse());
        let change = inverse.as_ref().unwrap_or(change);
        match content {
            Content::Texts { before, after, encodings } => {
                self.text = Text::from_string(if backwards { before } else { after }.clone());
                self.splices = self.splices.wrapping_add(1);
                if let Some(encodings) = encodings {
                    let (origin, encoding) = (&mut self.saved.origin, encodings[usize::from(!backwards)]);
                    (origin.encoding, origin.chosen) = (encoding, origin.chosen.and(Some(encoding)));
                }
            }
            Content::Bytes(absent) => {
                let mut removed = StepBytes::new();
                self.text.apply_sorted(&Span::edits(change.spans(), absent), false, Some(&mut removed))?;
                *absent = removed;
            }
        }
        let earlier = std::mem::replace(displaced, self.marks.follow(change));
        self.marks.restore(&earlier);
        let selections = selections.as_ref().map(|pair| pair[usize::from(!backwards)].clone()).unwrap_or_default();
        self.history.arrive(goal);
        self.history.reselect(&selections, self.text.len());
        Ok(())
    }
}
