//! Dispatching each event to its handler.

pub(crate) mod compare;
pub(crate) mod completion;
pub(crate) mod confinement;
pub(crate) mod dialog;
pub(crate) mod editing;
pub(crate) mod files;
pub(crate) mod filter;
pub(crate) mod following;
pub(crate) mod highlights;
mod indent;
pub(crate) mod large;
mod mouse;
pub(crate) mod outside;
pub(crate) mod past;
pub(crate) mod pattern;
pub(crate) mod picker;
mod pipe;
pub(crate) mod places;
mod replace;
pub(crate) mod rescue;
pub(crate) mod review;
pub(crate) mod saving;
pub(crate) mod search;
pub(crate) mod session;
pub(crate) mod shared_undo;
pub(crate) mod tasks;

use crossterm::event::Event;
use sigrope::{Error, ReadText, Result, Text};

use self::dialog::{Dialog, Purpose, Question};
use self::picker::Choice;
use self::saving::Then;
use super::editor::{Editor, Focus};
use super::input::field::Field;
use super::input::keys::{self, Command};
use super::view::{Motion, line_ending};

impl Editor {
    pub(crate) fn obey_event(&mut self, event: Event) -> Result<()> {
        if self.focus == Focus::Text {
            self.search.start = None;
        }
        // Errors are ignored, so that the user can still switch away from a damaged document.
        _ = self.with_view(|_, _| Ok(())).and_then(|()| self.note_selection());
        match event {
            Event::Key(key) => keys::command(key).map_or(Ok(()), |command| {
                self.remark = None;
                let is_in_text = self.focus == Focus::Text && self.dialog.is_none() && self.filter().is_none();
                let is_pasted = key.modifiers == keys::PASTED && is_in_text;
                self.obey(match command {
                    Command::Enter if is_pasted => Command::LineBreak,
                    Command::Tab if is_pasted => Command::Type('\t'),
                    command => command,
                })
            }),
            Event::Paste(text) if self.dialog.is_some() => {
                self.type_in_dialog(&text);
                Ok(())
            }
            Event::Paste(text) if self.focus != Focus::Text => {
                self.type_in_bar(&text.replace("\r\n", "\n").replace('\r', "\n"));
                Ok(())
            }
            Event::Paste(_) if self.refuses_edits() => Ok(()),
            Event::Paste(text) => self.insert_lines(&text),
            Event::Mouse(mouse) if self.dialog.is_none() => self.obey_mouse(mouse),
            _ => Ok(()),
        }
    }

    pub(crate) fn obey(&mut self, command: Command) -> Result<()> {
        let is_in_bar = matches!(self.focus, Focus::Pattern | Focus::Replacement);
        let command = if command == Command::Outdent && is_in_bar { Command::Tab } else { command };
        if let Some(dialog) = self.dialog.take() {
            return self.obey_dialog(dialog, command);
        }
        let is_taken = self.obey_filter(command)? || self.obey_comparison(command)? || self.obey_search(command)?;
        if is_taken || command.edits() && self.refuses_edits() {
            return Ok(());
        }
        if !matches!(
            command,
            Command::Undo | Command::Redo | Command::Save | Command::Help | Command::Wrap | Command::Colours
        ) {
            self.focus = Focus::Text;
        }
        let (len, page) = (self.text()?.len(), u64::from(self.regions.text.height.max(1)));
        let prompt = |purpose| Some(Dialog::Prompt(purpose, Field::default()));
        match (command, self.current) {
            (Command::Type(letter), _) => self.insert(letter.encode_utf8(&mut [0; 4]))?,
            (Command::Tab, Some(doc)) => self.tab(doc)?,
            (Command::Outdent, Some(doc)) => self.shift_lines(doc, false)?,
            (Command::Enter, _) => self.break_line()?,
            (Command::LineBreak, _) => self.insert(line_ending(self.text()?)?.as_str())?,
            (Command::Delete(motion), _) => self.delete(motion)?,
            (Command::Move { motion: Motion::Start, selects: false }, _) => self.go_anywhere(0)?,
            (Command::Move { motion: Motion::End, selects: false }, _) => self.go_anywhere(self.reachable_len()?)?,
            (Command::Move { motion, selects }, _) => {
                self.with_view(|view, text| view.make(text, motion, selects, page))?;
                self.keep_place_after_move()?
            }
            (Command::SelectAll, _) => self.view_mut().select(0..len),
            (Command::SetMark, _) => self.view_mut().toggle_mark(),
            (Command::Cut | Command::Copy, _) => self.copy(command == Command::Cut)?,
            (Command::Paste, _) => self.paste()?,
            (Command::Undo | Command::Redo, _) => self.travel_together(command == Command::Undo)?,
            (Command::Escape, _) if self.view_mut().deselect() => {}
            (Command::Escape, _) if self.search.is_open => self.search.close(),
            (Command::Escape, _) if !self.loaders.is_empty() => self.cancel_loading(),
            (Command::Escape, _) => self.comparison = None,
            (Command::Follow, Some(doc)) => self.toggle_following(doc)?,
            (Command::Wrap, _) => {
                self.format.wraps ^= true;
                self.say(if self.format.wraps { "Long lines are wrapped" } else { "Long lines are cut" });
            }
            (Command::Colours, _) => {
                self.format.has_colours ^= true;
                self.search.rebuild_query();
                self.say(if self.format.has_colours {
                    "ANSI colours are shown"
                } else {
                    "ANSI sequences are shown as text"
                });
            }
            (Command::GoTo, _) => self.dialog = prompt(Purpose::GoTo),
            (Command::Open, _) => self.dialog = prompt(Purpose::Open),
            (Command::SaveAs, _) => self.dialog = prompt(Purpose::SaveAs(Then::GoOn)),
            (Command::Help, _) => self.dialog = Some(Dialog::Help(0)),
            (Command::Pipe, _) => self.dialog = prompt(Purpose::Pipe),
            (Command::Pick, _) => self.open_picker(Choice::Show),
            (Command::Join, _) => self.open_picker(Choice::Join),
            (Command::Compare, _) => self.open_picker(Choice::Compare),
            (Command::PickUnsaved, _) if self.unsaved().next().is_none() => self.say("Nothing is unsaved"),
            (Command::PickUnsaved, _) => self.open_picker(Choice::Unsaved),
            (Command::Switch { forwards }, _) => self.neighbour(forwards).into_iter().for_each(|doc| self.show(doc)),
            (Command::New, _) => self.add_unwritten(Text::new(), "untitled".into()).map(|doc| self.show(doc))?,
            (Command::Save, Some(doc)) => self.save(doc, Then::GoOn)?,
            (Command::Reload, Some(doc)) => self.reload(doc)?,
            (Command::Reopen, Some(doc)) if self.workspace.document(doc)?.path().is_none() => Err(Error::NoPath)?,
            (Command::Reopen, Some(_)) => self.dialog = prompt(Purpose::Reopen),
            (Command::Split, Some(doc)) => self.split(doc)?,
            (Command::Close, Some(doc)) if self.is_unsaved(doc) => {
                self.dialog = Some(Dialog::Question(format!("Save {}?", self.name(doc)), Question::Close(doc)));
            }
            (Command::Close, Some(doc)) => self.close(doc)?,
            (Command::Quit, _) => self.ask_to_quit(),
            _ => {}
        }
        Ok(())
    }
}
