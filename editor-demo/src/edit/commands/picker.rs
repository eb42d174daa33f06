//! Picking a document by some letters of its name.

use std::cmp::Reverse;

use nucleo_matcher::pattern::{AtomKind, CaseMatching, Normalization, Pattern};
use nucleo_matcher::{Config, Matcher, Utf32String};
use sigrope::DocId;

use super::dialog::Dialog;
use crate::edit::editor::Editor;
use crate::edit::input::field::Field;

/// So many names are ranked for one frame, which takes about 4 ms.
const BATCH: usize = 8192;

/// What a document is picked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Choice {
    Show,
    /// To show it, from among the unsaved ones.
    Unsaved,
    Join,
    /// The current document stands for its saved text.
    Compare,
}

pub(crate) struct Picker {
    pub choice: Choice,
    pub filter: Field,
    /// Every document with its name, and where the last part of that starts, in characters.
    all: Vec<(DocId, Utf32String, usize)>,
    /// Those whose names have the letters of each word of the filter in order, best first.
    pub passed: Vec<DocId>,
    pub chosen: usize,
    /// How many of all have been looked at since the filter changed, and the score and length of those that passed.
    looked_at: usize,
    ranked: Vec<(Reverse<u32>, usize, DocId)>,
}

impl Picker {
    /// Starts afresh. The names are ranked between frames, so that no key waits for all of them.
    pub(crate) fn refilter(&mut self) {
        self.looked_at = 0;
        self.chosen = 0;
        self.ranked.clear();
    }

    pub(crate) fn picked(&mut self) -> Option<DocId> {
        self.rank_all();
        self.passed.get(self.chosen).copied()
    }

    pub(crate) fn rank_some(&mut self) {
        self.rank(BATCH);
    }

    pub(crate) fn rank_all(&mut self) {
        self.rank(self.all.len());
    }

    fn rank(&mut self, most: usize) {
        let batch = self.looked_at..self.all.len().min(self.looked_at + most);
        if batch.is_empty() {
            return;
        }
        self.looked_at = batch.end;
        let pattern = Pattern::new(&self.filter.text, CaseMatching::Ignore, Normalization::Smart, AtomKind::Fuzzy);
        let mut matcher = Matcher::new(Config::DEFAULT.match_paths());
        let rank = |(doc, name, file_name): &(DocId, Utf32String, usize)| {
            let score = pattern.score(name.slice(..), &mut matcher)?;
            // Letters that are all in the file's own name count twice.
            let score = score + pattern.score(name.slice(*file_name..), &mut matcher).unwrap_or(0);
            Some((Reverse(score), if score > 0 { name.len() } else { 0 }, *doc))
        };
        self.ranked.extend(self.all[batch].iter().filter_map(rank));
        // The stable sort only merges the new part into the old.
        self.ranked.sort();
        self.passed = self.ranked.iter().map(|&(.., doc)| doc).collect();
    }
}

impl Editor {
    /// Whether the picker has names left to rank.
    pub(crate) fn is_picking(&self) -> bool {
        matches!(&self.dialog, Some(Dialog::Picker(picker)) if picker.looked_at < picker.all.len())
    }

    pub(crate) fn open_picker(&mut self, choice: Choice) {
        let others = self.workspace.documents().filter(|&(doc, _)| match choice {
            Choice::Show | Choice::Compare => true,
            Choice::Unsaved => self.is_unsaved(doc),
            Choice::Join => Some(doc) != self.current,
        });
        let entry = |(doc, document): (DocId, &sigrope::Document)| {
            let path = document.path().map(|path| path.strip_prefix(&self.folder).unwrap_or(path).to_string_lossy());
            let name = path.unwrap_or_else(|| self.name(doc).into());
            let file_name = Utf32String::from(name.rsplit(std::path::is_separator).next().unwrap_or_default()).len();
            let name = Utf32String::from(&*name);
            let start = name.len().saturating_sub(file_name);
            (doc, name, start)
        };
        let mut picker = Picker {
            choice,
            filter: Field::default(),
            all: others.map(entry).collect(),
            passed: Vec::new(),
            chosen: 0,
            looked_at: 0,
            ranked: Vec::new(),
        };
        picker.rank_all();
        picker.chosen = picker.passed.iter().position(|&doc| Some(doc) >= self.current).unwrap_or(0);
        self.dialog = Some(Dialog::Picker(picker));
    }
}
