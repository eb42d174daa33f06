//! The list of a document's earlier versions: where the matches of the search have vanished, or else all of them.

use std::sync::Arc;

use sigrope::document::Past;
use sigrope::{DocId, Query, ReadText, Result};

use super::compare::Side;
use super::dialog::{self, Dialog};
use super::tasks::{Errand, Work};
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::keys::Command;
use crate::edit::workers::past::{self, Glimpse, Stop};

pub(crate) struct PastList {
    doc: DocId,
    pub past: Arc<Past>,
    query: Option<Arc<Query>>,
    pub stops: Vec<Stop>,
    pub chosen: usize,
    /// Of the chosen version, or of the one before it while `errand` works.
    pub glimpse: Glimpse,
    errand: Option<Errand>,
}

impl Editor {
    pub(super) fn search_past(&mut self) -> Result<()> {
        let Some(doc) = self.current else { return Ok(()) };
        self.end_step();
        self.search.remember_pattern();
        let past = Arc::new(self.workspace.document(doc)?.past());
        let query = self.search.query.clone();
        self.begin(Work::Searching, move |cancel| {
            let list = || -> Result<Option<PastList>> {
                let cancellable = query.as_deref().map(|query| query.clone().cancelled_by(cancel));
                let stops = past::stops(&past, cancellable.as_ref())?;
                let Some(&first) = stops.first() else { return Ok(None) };
                let glimpse = past::glimpse(&past, first, query.as_deref(), cancel)?;
                Ok(Some(PastList { doc, past, query, stops, chosen: 0, glimpse, errand: None }))
            };
            let list = list();
            Box::new(move |editor| {
                match list? {
                    Some(list) => editor.dialog = Some(Dialog::Past(Box::new(list))),
                    None => editor.say(format!("No version of {} has a match", editor.name(doc))),
                }
                Ok(())
            })
        })
    }

    /// Whether the list is waiting for the text of its chosen version.
    pub(crate) fn awaits_glimpse(&self) -> bool {
        matches!(&self.dialog, Some(Dialog::Past(list)) if list.errand.is_some())
    }

    /// Returns whether the list stays open.
    pub(super) fn obey_past(&mut self, list: &mut PastList, command: Command) -> Result<bool> {
        let version = list.stops[list.chosen].version;
        let Glimpse { text, lines, found } = &list.glimpse;
        match command {
            Command::Enter if self.archives.contains(&list.doc) => _ = self.refuses_edits(),
            Command::Enter => {
                let cursor = found.as_ref().unwrap_or(lines).start;
                self.show(list.doc);
                self.change(|document| document.go_to(version).map(|()| cursor))?;
                self.say(format!("This is version {}; Alt-Y has the later ones too", u64::from(version)));
            }
            Command::Copy if !lines.is_empty() => self.offer_copy(text.slice(lines.clone())?.to_text()?, "Copied")?,
            Command::Compare => {
                let title = format!("version {}", u64::from(version));
                self.compare_with(Side::Fixed { title, text: text.clone() });
            }
            Command::Move { motion, .. } => {
                list.chosen = dialog::moved(list.chosen, motion, list.stops.len()).unwrap_or(list.chosen);
                list.errand = Some(self.fetch_glimpse(list)?);
                return Ok(true);
            }
            _ => return Ok(true),
        }
        self.search.start = None;
        self.focus = Focus::Text;
        Ok(false)
    }

    fn fetch_glimpse(&self, list: &PastList) -> Result<Errand> {
        let past = list.past.clone();
        let query = list.query.clone();
        let stop = list.stops[list.chosen];
        self.send_errand(
            move |cancel| past::glimpse(&past, stop, query.as_deref(), cancel),
            |editor, glimpse| {
                // After an error the list closes, or it would offer another version's text.
                let Some(Dialog::Past(mut list)) = editor.dialog.take() else { return Ok(()) };
                list.glimpse = glimpse?;
                list.errand = None;
                editor.dialog = Some(Dialog::Past(list));
                Ok(())
            },
        )
    }
}
