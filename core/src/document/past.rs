//! The texts of all the versions of a document, without going to any of them.
//!
//! A step holds what is not in the current text, so each version can be made from its neighbour on the way to the current
//! one. A capture copies just that out of the undo tree.

use std::fmt;
use std::ops::Range;

use sigrope_signatures::SigString;

use super::change::{Span, StepChange, swapped};
use super::history::Content;
use super::{Document, Version};
use crate::base::error::{Error, Result};
use crate::text::{Edit, Text};

/// Every version that a document's undo tree had at one moment, to read and [search](Self::history) on any thread.
///
/// ```
/// use sigrope::{Document, Query};
///
/// let mut document = Document::from("keep this, lose that");
/// document.remove(9..)?;
/// let past = document.past();
/// let versions = past.history(&Query::literal("lose"))?.versions;
/// assert_eq!((versions[0].count, versions[1].count), (1, 0));
/// assert_eq!(past.text(versions[0].version)?, "keep this, lose that");
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone)]
pub struct Past {
    text: Text,
    /// Oldest first. A state is named by its index here.
    states: Vec<State>,
    current: usize,
    /// Of all the small steps, end to end.
    spans: Vec<Span>,
    bytes: Vec<u8>,
}

#[derive(Clone)]
struct State {
    version: Version,
    parent: Option<Version>,
    /// The neighbour on the way to the current state, and how this one is made from that.
    origin: Option<(usize, Recipe)>,
}

#[derive(Clone)]
enum Recipe {
    Whole(SigString, Option<[u64; 3]>),
    Edits { spans: Range<usize>, bytes: Range<usize> },
}

/// How a state is made from its neighbour on the way to the current one.
pub(crate) enum Way<'a> {
    /// The text itself. After a block move, also the three offsets in the neighbour's text between which ranges swap.
    Whole(Text, Option<[u64; 3]>),
    /// In order. Their ranges refer to the neighbour's text.
    Edits(Vec<Edit<'a>>),
}

impl Document {
    /// Captures the undo tree. It copies the bytes of small steps, and reads no text. O(steps).
    pub fn past(&self) -> Past {
        let states: Vec<_> = self.versions().map(|(version, parent)| State { version, parent, origin: None }).collect();
        let mut past = Past { text: self.text.clone(), states, current: 0, spans: Vec::new(), bytes: Vec::new() };
        past.current = past.index_of(self.version()).expect("the current state is kept");
        for child in 0..past.states.len() {
            let State { version, parent: Some(parent), .. } = past.states[child] else { continue };
            let parent = past.index_of(parent).expect("a parent is kept");
            let is_applied = self.history.is_applied(version) == Some(true);
            let (spans, erased, step) = self.history.step_so_far(version);
            let recipe = match &step.content {
                Content::Texts { before, after, .. } => {
                    let swap = match step.change {
                        StepChange::Swap(offsets) if is_applied => Some(swapped(offsets)),
                        StepChange::Swap(offsets) => Some(offsets),
                        _ => None,
                    };
                    Recipe::Whole(if is_applied { before } else { after }.clone(), swap)
                }
                Content::Bytes(absent) => {
                    let first_span = past.spans.len();
                    let first_byte = past.bytes.len();
                    match is_applied {
                        true => past.spans.extend(Span::inverses(spans)),
                        false => past.spans.extend(spans),
                    }
                    past.bytes.extend(erased.iter().rev());
                    past.bytes.extend_from_slice(absent);
                    Recipe::Edits { spans: first_span..past.spans.len(), bytes: first_byte..past.bytes.len() }
                }
            };
            let (made, from) = if is_applied { (parent, child) } else { (child, parent) };
            past.states[made].origin = Some((from, recipe));
        }
        past
    }
}

impl Past {
    /// The version that the document was at. O(1).
    pub fn version(&self) -> Version {
        self.states[self.current].version
    }

    /// Like [`Document::versions`].
    pub fn versions(&self) -> impl ExactSizeIterator<Item = (Version, Option<Version>)> {
        self.states.iter().map(|state| (state.version, state.parent))
    }

    /// The text of a version. It costs the small steps between that and the nearest large step or the current version.
    pub fn text(&self, version: Version) -> Result<Text> {
        let mut state = self.index_of(version).ok_or(Error::UnknownVersion)?;
        let mut text = self.text.clone();
        let mut steps = Vec::new();
        while let Some((neighbour, way)) = self.origin(state).zip(self.way(state)) {
            match way {
                Way::Whole(whole, _) => {
                    text = whole;
                    break;
                }
                Way::Edits(edits) => steps.push(edits),
            }
            state = neighbour;
        }
        steps.iter().rev().try_for_each(|edits| text.apply_sorted(edits, false, None))?;
        Ok(text)
    }

    fn index_of(&self, version: Version) -> Option<usize> {
        // Versions are consecutive unless a branch has been forgotten.
        let guess = u64::from(version).wrapping_sub(self.states[0].version.into()) as usize;
        if self.states.get(guess).is_some_and(|state| state.version == version) {
            return Some(guess);
        }
        self.states.binary_search_by_key(&version, |state| state.version).ok()
    }

    /// The current state, as an index among the [versions](Self::versions), and its text.
    pub(crate) fn current(&self) -> (usize, &Text) {
        (self.current, &self.text)
    }

    /// The state that one is made from. The current one has none.
    pub(crate) fn origin(&self, state: usize) -> Option<usize> {
        self.states[state].origin.as_ref().map(|&(neighbour, _)| neighbour)
    }

    pub(crate) fn way(&self, state: usize) -> Option<Way<'_>> {
        Some(match &self.states[state].origin.as_ref()?.1 {
            Recipe::Whole(string, swap) => Way::Whole(Text::from_string(string.clone()), *swap),
            Recipe::Edits { spans, bytes } => {
                Way::Edits(Span::edits(&self.spans[spans.clone()], &self.bytes[bytes.clone()]))
            }
        })
    }
}

impl fmt::Debug for Past {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Past").field("versions", &self.states.len()).finish_non_exhaustive()
    }
}
