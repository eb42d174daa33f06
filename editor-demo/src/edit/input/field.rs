//! One line of input.

use unicode_segmentation::UnicodeSegmentation;

use super::keys::Command;
use crate::edit::view::{Motion, layout};

/// More than this is searched for as a selection.
const LONGEST: usize = 16 << 10;

#[derive(Clone, Default)]
pub(crate) struct Field {
    pub text: String,
    pub cursor: usize,
    /// Whether the whole text is selected, so that typing replaces it.
    pub is_selected: bool,
}

impl Field {
    pub(crate) fn offering(text: impl Into<String>) -> Self {
        let text = text.into();
        Self { cursor: text.len(), is_selected: !text.is_empty(), text }
    }

    pub(crate) fn insert(&mut self, text: &str) {
        if self.is_selected {
            *self = Self::default();
        }
        let text = &text[..text.floor_char_boundary(LONGEST.saturating_sub(self.text.len()))];
        self.text.insert_str(self.cursor, text);
        self.cursor += text.len();
    }

    fn target(&self, motion: Motion) -> Option<usize> {
        let (before, after) = self.text.split_at(self.cursor);
        Some(match motion {
            Motion::Left => before.grapheme_indices(true).next_back().map_or(0, |(at, _)| at),
            Motion::Right => self.cursor + after.graphemes(true).next().map_or(0, str::len),
            Motion::WordLeft => before.unicode_word_indices().next_back().map_or(0, |(at, _)| at),
            Motion::WordRight => {
                self.cursor + after.unicode_word_indices().next().map_or(after.len(), |(at, word)| at + word.len())
            }
            Motion::LineStart => 0,
            Motion::LineEnd => self.text.len(),
            _ => return None,
        })
    }

    fn last_mark(&self) -> Option<char> {
        self.text[..self.cursor].graphemes(true).next_back().and_then(layout::last_mark)
    }

    /// Returns false if the command means nothing to a field.
    pub(crate) fn obey(&mut self, command: Command) -> bool {
        match command {
            Command::Type(letter) => self.insert(letter.encode_utf8(&mut [0; 4])),
            Command::SelectAll => *self = Self::offering(&*self.text),
            Command::Delete(_) if self.is_selected => *self = Self::default(),
            Command::Delete(Motion::Left) if let Some(mark) = self.last_mark() => {
                self.cursor -= mark.len_utf8();
                self.text.remove(self.cursor);
            }
            Command::Delete(motion) | Command::Move { motion, .. } => {
                let Some(target) = self.target(motion) else { return false };
                let passed = target.min(self.cursor)..target.max(self.cursor);
                (self.cursor, self.is_selected) = (target, false);
                if command == Command::Delete(motion) {
                    self.cursor = passed.start;
                    self.text.drain(passed);
                }
            }
            _ => return false,
        }
        true
    }
}
