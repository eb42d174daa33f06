//! Ending the editor without losing anything, whether the user has quit, a signal has come or the terminal has gone.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use crossbeam_channel::{Receiver, select_biased};
use sigrope::DocId;

use super::commands::saving::listed;
use super::commands::tasks::Work;
use super::editor::{Editor, Message};

/// So many interrupts cancel a save, which leaves its file as it was.
const CANCELS: u32 = 2;
/// So many end all waiting, for a disk that does not answer.
const ABANDONS: u32 = 3;
/// The editor ends without waiting longer for its cache, which then stays as it was.
const LONGEST_CACHING: Duration = Duration::from_secs(5);

impl Editor {
    /// Finishes a save that is under way, and keeps what is unsaved in the store or else in rescue files. Returns what
    /// the user should be told.
    pub(super) fn finish(mut self) -> Result<Vec<String>> {
        self.task.iter().filter(|task| task.work != Work::Saving).for_each(|task| task.cancel.cancel());
        (self.loaders, self.is_done) = (Vec::new(), true);
        let mut news = Vec::new();
        if self.is_saving() {
            // A system that is shutting down may not wait for the save.
            self.rescue_unsaved();
            self.finish_saving()?;
            news.extend(self.remark.take().filter(|&(_, is_error)| is_error).map(|(error, _)| error));
        }
        let committed = if self.store.is_some() { self.commit_at_last() } else { Ok(()) };
        self.session.note_last_commit(committed.is_ok());

        let names: Vec<String> = self.unsaved().map(|doc| self.name(doc)).collect();
        let has_untitled = self.unsaved().any(|doc| self.names.get(&doc).is_some_and(|name| name.is_relative()));
        let rescued = self.rescue_unsaved().and_then(|outcome| self.wait_for(&outcome));
        self.rescue.take().and_then(|rescue| self.wait_for(&rescue.keeper.stop()));
        if !names.is_empty() && (self.store.is_none() || committed.is_err()) {
            let how = if has_untitled { "with the same files, or none" } else { "on the same file" };
            news.push(match rescued {
                Some(Ok(())) => {
                    format!("unsaved work on {} is rescued; start sigrope {how} to get it back", listed(&names))
                }
                Some(Err(error)) => format!("the latest work on {} could not be rescued: {error}", listed(&names)),
                None => format!("the latest work on {} was not rescued", listed(&names)),
            });
        }
        if self.workspace.has_cache() {
            let ended = self.write_cache_at_last();
            self.wait_until(&ended, &crossbeam_channel::after(LONGEST_CACHING));
        }
        match committed {
            Ok(()) => Ok(news),
            Err(error) => Err(anyhow!([vec![error.to_string()], news].concat().join("; "))),
        }
    }

    fn is_saving(&self) -> bool {
        self.task.as_ref().is_some_and(|task| task.work == Work::Saving)
    }

    fn finish_saving(&mut self) -> Result<()> {
        while self.is_saving() {
            if self.interrupts >= ABANDONS {
                let named = self.workspace.documents().filter(|(_, document)| document.is_modified());
                let copies = named.flat_map(|(_, document)| document.recovery_copies());
                let copies = copies.map(|copy| format!("; old content is in {}", copy.display()));
                bail!("a save was abandoned{}", copies.collect::<String>());
            } else if self.interrupts >= CANCELS {
                self.task.iter().for_each(|task| task.cancel.cancel());
            }
            match self.messages.1.recv()? {
                Message::Done(continuation) => self.finish_task(continuation),
                Message::Signal { is_interrupt, .. } => self.interrupts += u32::from(is_interrupt),
                _ => {}
            }
        }
        Ok(())
    }

    /// Returns `None` if the channel disconnects, or the user insists.
    fn wait_for<T>(&mut self, channel: &Receiver<T>) -> Option<T> {
        self.wait_until(channel, &crossbeam_channel::never())
    }

    fn wait_until<T>(&mut self, channel: &Receiver<T>, alarm: &Receiver<Instant>) -> Option<T> {
        while self.interrupts < ABANDONS {
            select_biased! {
                recv(channel) -> value => return value.ok(),
                recv(alarm) -> _ => return None,
                recv(self.messages.1) -> message => {
                    self.interrupts += u32::from(matches!(message, Ok(Message::Signal { is_interrupt: true, .. })));
                }
            }
        }
        None
    }

    fn commit_at_last(&mut self) -> sigrope::Result<()> {
        // A compressed file is read again when it is next opened.
        let blank: Vec<DocId> =
            self.names.keys().copied().filter(|&doc| self.is_blank(doc) || self.archives.contains(&doc)).collect();
        self.is_done = true;
        blank.into_iter().try_for_each(|doc| self.close(doc))?;
        // The next start would take the lines from before a rotation for unsaved work.
        let rotated: Vec<DocId> = self.following.rotations.keys().copied().collect();
        rotated.into_iter().try_for_each(|doc| self.stop_looking_back(doc))?;
        self.note_session();
        self.workspace.commit()
    }
}
