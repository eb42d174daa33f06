//! A text that is being edited: its marks and history, opening, saving and following its file, and rescuing its edits.

mod change;
mod disk;
mod editing;
mod follow;
mod history;
mod in_place;
mod marks;
mod opener;
mod past;
mod read;
mod reload;
mod replacing;
mod rescue;
mod stored;
mod undo;

use std::fmt;
use std::ops::RangeBounds;

use sigrope_signatures::Pool;

pub(crate) use self::change::swapped;
use self::disk::Saved;
pub use self::disk::{Save, Written};
pub(crate) use self::editing::Prepared;
pub use self::follow::{Follower, Grown, Growth};
use self::history::History;
pub use self::history::{Selection, Version};
pub(crate) use self::history::{StepRecord, StoredId};
pub use self::in_place::Detach;
pub(crate) use self::in_place::Remembered;
use self::marks::Marks;
pub use self::marks::{Bias, Mark};
pub use self::opener::{Loading, Opener};
pub use self::past::Past;
pub(crate) use self::past::Way;
pub use self::reload::{Reload, Reloaded};
pub(crate) use self::replacing::Replacer;
pub use self::rescue::{Rescued, Rescuer, Restoration, Restored, UnsavedWork};
pub(crate) use self::stored::{DocumentRecord, path_from_bytes};
pub use self::undo::StepEffect;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::read::{ReadText, resolve};

/// A text that is being edited, with its marks, its undo tree and its file. It is read through [`ReadText`].
///
/// A keystroke costs tens of nanoseconds, or a few hundred if a [`snapshot`](Self::snapshot) was taken before it.
///
/// ```
/// use sigrope::{Bias, Document};
///
/// let mut document = Document::from("hello");
/// let cursor = document.add_mark(5, Bias::Right)?;
/// let before = document.snapshot()?;
/// document.insert(5, "!")?;
/// assert_eq!((document.mark(cursor)?, document.is_modified()), (6, true));
/// document.undo()?;
/// assert!(document == before && !document.is_modified());
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Document {
    text: Text,
    /// How many times a large change has replaced the text.
    splices: u32,
    marks: Marks,
    history: History,
    saved: Saved,
}

impl Document {
    /// An empty document with no file. O(1).
    pub fn new() -> Self {
        Self::default()
    }

    #[inline]
    pub(crate) fn text(&self) -> &Text {
        &self.text
    }

    #[inline]
    pub(crate) fn splices(&self) -> u32 {
        self.splices
    }

    fn pool(&self) -> &Pool {
        self.text.pool()
    }

    /// The text as it is now, to keep, compare or read on another thread. O(1). It never fails.
    #[inline]
    pub fn snapshot(&self) -> Result<Text> {
        Ok(self.text.clone())
    }

    /// The text as it was last read or saved, to compare with. O(1).
    pub fn saved_text(&self) -> Text {
        self.saved.text.clone()
    }

    /// Adds a mark. O(log n + log marks).
    pub fn add_mark(&mut self, offset: u64, bias: Bias) -> Result<Mark> {
        self.as_slice().check_boundary(offset)?;
        Ok(self.marks.add(offset, bias))
    }

    /// Where a mark is. O(log n + log marks).
    ///
    /// A mark goes where the character that it sticks to goes. If that is removed, the mark stays at
    /// the edge of what took its place, and an undo puts it back.
    pub fn mark(&self, mark: Mark) -> Result<u64> {
        self.floor_char_boundary(self.marks.offset(mark)?)
    }

    /// Moves a mark. O(log n + log marks).
    pub fn set_mark(&mut self, mark: Mark, offset: u64) -> Result<()> {
        self.as_slice().check_boundary(offset)?;
        self.marks.set(mark, offset)
    }

    /// Removes a mark. O(log marks).
    pub fn remove_mark(&mut self, mark: Mark) -> Result<()> {
        self.marks.remove(mark)
    }

    /// The marks in a range or at its end, in order, with their offsets. O(log n) each.
    pub fn marks_in(&self, range: impl RangeBounds<u64>) -> Result<Vec<(Mark, u64)>> {
        let range = resolve(range, self.len())?;
        // An edit among invalid bytes can complete a character around a mark, which then reads as its start.
        let near = self.marks.between(range.start, range.end.saturating_add(3)).into_iter();
        let marks = near.map(|(mark, offset)| Ok((mark, self.floor_char_boundary(offset)?)));
        marks.filter(|mark| !matches!(mark, Ok((_, offset)) if !(range.start..=range.end).contains(offset))).collect()
    }
}

impl Default for Document {
    fn default() -> Self {
        Text::new().into()
    }
}

/// A document with no file, which counts as unmodified. O(1).
impl From<Text> for Document {
    fn from(text: Text) -> Self {
        let (history, saved) = (History::new(text.len()), Saved::nowhere(text.clone()));
        Self { text, splices: 0, marks: Marks::default(), history, saved }
    }
}

impl From<&str> for Document {
    fn from(text: &str) -> Self {
        Text::from(text).into()
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("path", &self.path()).field("text", &self.as_slice()).finish_non_exhaustive()
    }
}
