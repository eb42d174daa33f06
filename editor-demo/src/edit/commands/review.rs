//! Looking through a replace-all before it is made.

use sigrope::workspace::{Review, ReviewedMatch};
use sigrope::{CancelToken, Result};

use super::dialog::{self, Dialog};
use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::input::keys::Command;
use crate::edit::view::Motion;

/// So many matches are held at a time. It is more than a screen shows.
const PAGE: u64 = 60;

pub(crate) struct ReviewList {
    review: Review,
    pub count: u64,
    /// The rank of the chosen match.
    pub chosen: u64,
    /// Some matches around it, and the rank of the first.
    pub page: Vec<ReviewedMatch>,
    pub first: u64,
}

impl ReviewList {
    fn new(mut review: Review) -> Result<Self> {
        let mut list = Self { count: review.count()?, review, chosen: 0, page: Vec::new(), first: 0 };
        list.fetch()?;
        // The token of the work that has made the list has no say after that.
        list.review.set_cancel_token(&CancelToken::new());
        Ok(list)
    }

    fn fetch(&mut self) -> Result<()> {
        self.first = self.chosen.saturating_sub(PAGE / 2);
        self.page = self.review.page(self.first, PAGE as usize)?;
        Ok(())
    }

    pub(super) fn obey(&mut self, command: Command) -> Result<()> {
        let Some(found) = self.page.get((self.chosen - self.first) as usize) else { return Ok(()) };
        let last = self.count - 1;
        match command {
            Command::Type(' ') if found.is_left_out => {
                self.review.leave_out(found.doc, Some(found.range.start), false)?;
                self.review.leave_out(found.doc, None, false)?;
            }
            Command::Type(' ') => {
                self.review.leave_out(found.doc, Some(found.range.start), true)?;
                self.chosen = last.min(self.chosen + 1);
            }
            Command::Type('f' | 'F') => self.review.leave_out(found.doc, None, !found.is_left_out)?,
            Command::Move { motion: Motion::LineStart | Motion::Start, .. } => self.chosen = 0,
            Command::Move { motion: Motion::LineEnd | Motion::End, .. } => self.chosen = last,
            Command::Move { motion, .. } => {
                let moved = dialog::moved(self.chosen as usize, motion, self.count as usize);
                self.chosen = moved.map_or(self.chosen, |rank| rank as u64);
            }
            _ => return Ok(()),
        }
        self.fetch()
    }
}

impl Editor {
    /// Lists the matches that the search bar counts, each before and after its replacement.
    pub(super) fn begin_review(&mut self) -> Result<()> {
        let Some(query) = self.search.query.as_deref().cloned() else { return Ok(()) };
        let only = self.current.filter(|_| self.search.is_local);
        let query = if only.is_some() { query.in_documents(only) } else { self.search.confined(query) };
        let (query, with) = self.replacement_for(query);
        self.begin_on_matches(only, move |snapshot, cancel| {
            let list = snapshot.review_replacement(&query.cancelled_by(cancel), with).and_then(ReviewList::new);
            Box::new(move |editor| {
                match list? {
                    ReviewList { count: 0, .. } => editor.say("Nothing matches"),
                    list => editor.dialog = Some(Dialog::Review(Box::new(list))),
                }
                Ok(())
            })
        })
    }

    pub(super) fn finish_review(&mut self, ReviewList { mut review, .. }: ReviewList) -> Result<()> {
        self.begin(Work::Replacing, move |cancel| {
            review.set_cancel_token(cancel);
            let replacement = review.plan();
            Box::new(move |editor| editor.apply_replacement(replacement?, None))
        })
    }
}
