//! What tests and benchmarks ask of an editor.

use crossterm::event::Event;
use sigrope::{ReadText, Text};

use super::editor::{Editor, Message};

impl Editor {
    /// Whether nothing is under way that will change the screen, but for indexing.
    pub(crate) fn is_settled(&self) -> bool {
        !self.is_any_loading() && self.is_settled_so_far()
    }

    /// The same, but for the rest of a large file.
    pub(crate) fn is_settled_so_far(&self) -> bool {
        let is_drawn = self.is_highlighted() && self.search.is_answered && self.colourer.is_current();
        let is_compared = self.comparison.as_ref().is_none_or(|comparison| comparison.is_current());
        let has_errand = self.is_picking() || self.awaits_glimpse() || !is_compared;
        self.loaders.is_empty() && self.task.is_none() && is_drawn && !has_errand
    }

    pub(crate) fn is_highlighted(&self) -> bool {
        self.waiting.is_empty() && self.search.jump.is_none() && self.search.is_highlighted
    }

    pub(crate) fn keyboard(&self) -> impl Fn(Event) + Sync + use<> {
        let messenger = self.messenger();
        move |event| _ = messenger.send(Message::Input(event))
    }

    pub(crate) fn has_taken_all(&self) -> bool {
        self.messenger().is_empty()
    }

    pub(crate) fn shown_text(&self) -> Option<Text> {
        self.text().and_then(ReadText::to_text).ok()
    }

    pub(crate) fn count(&self) -> Option<u64> {
        self.search.tally.as_ref().map(|tally| tally.count)
    }
}
