//! Long work on other threads, and the keys that have to wait for it.

use std::time::{Duration, Instant};

use crossterm::event::{Event, MouseEventKind};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, Error, Result};

use crate::edit::editor::{Editor, Focus, Message};
use crate::edit::input::keys::{self, Command};
use crate::edit::view::Motion;
use crate::edit::workers::guarded;

/// Esc cancels work only after this long. An earlier Esc is queued like any other key.
const CANCEL_AFTER: Duration = Duration::from_millis(200);

/// The continuation that handles a task's result on the drawing thread.
pub(crate) type Continuation = Box<dyn FnOnce(&mut Editor) -> Result<()> + Send>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    Saving,
    Replacing,
    Reloading,
    Searching,
    Piping,
}

pub(crate) struct Task {
    pub work: Work,
    pub cancel: CancelToken,
    pub since: Instant,
}

/// Work for which no key waits. Dropping it cancels it.
pub(crate) struct Errand(CancelToken);

impl Drop for Errand {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A command that has to wait when this event has to.
fn like_command(event: &Event) -> Option<Command> {
    match event {
        Event::Key(key) => keys::command(*key),
        Event::Paste(_) => Some(Command::Type(' ')),
        Event::Mouse(mouse) if matches!(mouse.kind, MouseEventKind::Down(_)) => Some(Command::SetMark),
        _ => None,
    }
}

impl Editor {
    pub(crate) fn begin(
        &mut self,
        work: Work,
        run: impl FnOnce(&CancelToken) -> Continuation + Send + 'static,
    ) -> Result<()> {
        let (cancel, messenger) = (CancelToken::new(), self.messenger());
        let task = Task { work, cancel: cancel.clone(), since: Instant::now() };
        start_thread("sigrope-task", move || {
            let continuation = guarded(|| Ok(run(&cancel))).unwrap_or_else(|error| Box::new(|_| Err(error)));
            _ = messenger.send(Message::Done(continuation));
        })?;
        self.task = Some(task);
        Ok(())
    }

    /// Runs `work` on another thread, and then `finish` on this one unless the errand has been dropped.
    pub(crate) fn send_errand<T: Send + 'static>(
        &self,
        work: impl FnOnce(&CancelToken) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&mut Editor, Result<T>) -> Result<()> + Send + 'static,
    ) -> Result<Errand> {
        let errand = Errand(CancelToken::new());
        let cancel = errand.0.clone();
        let messenger = self.messenger();
        start_thread("sigrope-errand", move || {
            let outcome = guarded(|| work(&cancel));
            let continuation: Continuation =
                Box::new(move |editor| if cancel.is_cancelled() { Ok(()) } else { finish(editor, outcome) });
            _ = messenger.send(Message::Errand(continuation));
        })?;
        Ok(errand)
    }

    pub(crate) fn finish_task(&mut self, continuation: Continuation) {
        self.task = None;
        match continuation(self) {
            Err(Error::Cancelled) => self.say("Cancelled"),
            outcome => outcome.unwrap_or_else(|error| self.fail(error)),
        }
    }

    pub(super) fn event_needs_more_text(&self, event: &Event) -> bool {
        like_command(event).is_some_and(|command| self.needs_more_text(command, matches!(event, Event::Mouse(_))))
    }

    /// Whether an event would mean something else once the work under way is done.
    fn must_wait(&self, event: &Event) -> bool {
        let Some(command) = like_command(event) else { return false };
        let types = matches!(command, Command::Type(_) | Command::Delete(_) | Command::Toggle(_));
        let refines_query = matches!(self.focus, Focus::Pattern | Focus::List) && types;
        let for_task = match self.task.as_ref().map(|task| task.work) {
            Some(Work::Saving) => {
                self.dialog.is_some()
                    || self.holds_keys
                    || self.focus == Focus::Replacement
                    || matches!(
                        command,
                        Command::Save
                            | Command::SaveAs
                            | Command::Close
                            | Command::Reload
                            | Command::Reopen
                            | Command::Quit
                            | Command::ReplaceAll { .. }
                            | Command::Review
                            | Command::RemoveLines
                            | Command::Past
                            | Command::Pipe
                            | Command::PickUnsaved
                    )
            }
            work => work.is_some(),
        };
        let is_for_bar = matches!(command, Command::Find | Command::Replace)
            || refines_query
            || self.focus != Focus::Text && command == Command::Escape;
        let is_for_preview =
            matches!(command, Command::Move { motion, .. } if motion != Motion::End && self.preview.is_some());
        let is_for_dialog =
            self.dialog.is_some() || matches!(command, Command::Help | Command::Quit) && self.waiting.is_empty();
        let looks = matches!(command, Command::Move { .. } | Command::GoTo | Command::Help | Command::Quit);
        let is_for_window = self.ahead().is_some_and(|ahead| ahead.doc.is_none()) && looks;
        let needs_no_file = is_for_bar || is_for_preview || is_for_window || is_for_dialog;
        let for_file = self.awaits_file() && !needs_no_file;
        let for_count = command == Command::Enter && self.focus == Focus::Replacement && !self.is_tally_current();
        let for_jump = self.search.jump.is_some() && !refines_query;
        let for_glimpse = self.awaits_glimpse() && matches!(command, Command::Enter | Command::Copy | Command::Compare);
        let for_errand = for_glimpse || self.needs_changes(command);
        for_task || for_file || for_count || for_jump || for_errand || self.event_needs_more_text(event)
    }

    pub(crate) fn take_input(&mut self, event: Event) {
        let is_escape = matches!(&event, Event::Key(key) if keys::command(*key) == Some(Command::Escape));
        if is_escape && self.dialog.is_none() && self.waiting_since.is_some_and(|since| since.elapsed() > CANCEL_AFTER)
        {
            return self.cancel_work();
        }
        self.waiting.push_back(event);
        self.resume();
    }

    fn cancel_work(&mut self) {
        let opens_bar = |event: &Event| matches!(event, Event::Key(key) if matches!(keys::command(*key), Some(Command::Find | Command::Replace)));
        let bar = self.waiting.iter().position(opens_bar).filter(|_| self.task.is_none() && self.awaits_file());
        let awaits_loading = self.awaited_loading().is_some() && !self.awaits_file() && self.search.jump.is_none();
        // If the search bar is yet to open, Esc is meant for that and not for the file.
        self.waiting.truncate(bar.unwrap_or(0));
        if let Some(task) = &self.task {
            task.cancel.cancel();
        } else if self.comparison.take_if(|it| !it.is_current()).is_some() || self.drop_wish() || awaits_loading {
            self.say("Cancelled");
        } else if self.awaits_file() && self.focus == Focus::Text && bar.is_none() {
            self.cancel_loading();
        } else {
            self.search.close();
            self.focus = Focus::Text;
        }
    }

    /// Handles the queued events that no longer have to wait.
    pub(crate) fn resume(&mut self) {
        self.offer_rescued();
        self.reload_stale();
        self.grant_wish().and_then(|()| self.keep_place()).unwrap_or_else(|error| self.fail(error));
        while self.waiting.front().is_some_and(|event| !self.must_wait(event)) && !self.is_done() {
            let Some(event) = self.waiting.pop_front() else { break };
            self.waiting_since = None;
            self.obey_event(event).and_then(|()| self.keep_place()).unwrap_or_else(|error| self.fail(error));
            self.offer_rescued();
        }
        self.keep_comparing().unwrap_or_else(|error| self.fail(error));
        let is_busy =
            self.task.is_some() || self.awaits_file() || self.search.jump.is_some() || !self.waiting.is_empty();
        let is_busy = is_busy || self.awaited_loading().is_some();
        let since = self.task.as_ref().map_or_else(Instant::now, |task| task.since);
        self.waiting_since = is_busy.then(|| self.waiting_since.unwrap_or(since));
    }
}
