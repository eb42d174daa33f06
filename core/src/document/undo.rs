//! Moving about in a document's undo tree.

use super::history::{Content, Step, StepBytes};
use super::{Document, Version};
use crate::base::error::{Error, Result};
use crate::text::buffer::Buffer;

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
        self.cross(self.version(), true)?;
        self.history.arrive(parent);
        Ok(true)
    }

    /// Redoes the step that was last undone from here. Returns false if there is none. It costs what an undo does.
    pub fn redo(&mut self) -> Result<bool> {
        self.history.redo_target().map_or(Ok(false), |child| self.redo_to(child).map(|()| true))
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
        way.into_iter().rev().try_for_each(|child| self.redo_to(child))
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

    fn redo_to(&mut self, child: Version) -> Result<()> {
        self.cross(child, false)?;
        self.history.arrive(child);
        Ok(())
    }

    /// Applies the step that led to `version`, or its inverse if `backwards`.
    fn cross(&mut self, version: Version, backwards: bool) -> Result<()> {
        self.history.end_step();
        let Step { change, content, displaced } = self.history.step(version);
        let inverse = backwards.then(|| change.inverse());
        let change = inverse.as_ref().unwrap_or(change);
        match content {
            Content::Texts { before, after, encodings } => {
                self.buffer = Buffer::new(if backwards { before } else { after }.clone());
                if let Some(encodings) = encodings {
                    let (origin, encoding) = (&mut self.saved.origin, encodings[usize::from(!backwards)]);
                    (origin.encoding, origin.chosen) = (encoding, origin.chosen.and(Some(encoding)));
                }
            }
            Content::Bytes(absent) => {
                let mut removed = StepBytes::new();
                self.buffer.apply(&change.edits(absent), false, &mut removed)?;
                *absent = removed;
            }
        }
        let earlier = std::mem::replace(displaced, self.marks.follow(change));
        self.marks.restore(&earlier);
        Ok(())
    }
}
