//! Prompts, questions, help, and the keys of every dialog.

use std::path::PathBuf;

use sigrope::{DocId, Encoding, ReadText, Rescued, Result};

use super::compare::Side;
use super::completion::{self, Completions};
use super::past::PastList;
use super::picker::{Choice, Picker};
use super::places::{self, Place};
use super::review::ReviewList;
use super::saving::Then;
use crate::edit::editor::Editor;
use crate::edit::input::field::Field;
use crate::edit::input::keys::Command;
use crate::edit::view::Lines;
use crate::edit::view::Motion;

pub(crate) enum Dialog {
    Prompt(Purpose, Field),
    Question(String, Question),
    Picker(Picker),
    Past(Box<PastList>),
    Review(Box<ReviewList>),
    /// Holds the index of the first visible line.
    Help(usize),
}

#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    GoTo,
    Open,
    Reopen,
    SaveAs(Then),
    /// Those that pass the filter.
    SaveLines,
    Confine,
    Pipe,
}

pub(crate) enum Question {
    Quit,
    Close(DocId),
    Overwrite(DocId, PathBuf, Then),
    UseUtf8(DocId, Option<PathBuf>, Then),
    MakeFolder(PathBuf, DocId, Option<PathBuf>, Then),
    Restore { work: Rescued, has_more: bool },
}

impl Purpose {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::GoTo => "Go to line, line:column or percentage: ",
            Self::Open => "Open file or folder: ",
            Self::Reopen => "Read again in encoding (such as gbk, latin1, utf-16be): ",
            Self::SaveAs(_) => "Save as: ",
            Self::SaveLines => "Save the filtered lines as: ",
            Self::Confine => "Find only in (such as *.rs !tests/ or rust): ",
            Self::Pipe => "Send through the command: ",
        }
    }
}

impl Question {
    pub(crate) fn choices(&self, has_store: bool, has_lost_work: bool) -> &'static str {
        match self {
            Self::Quit if has_lost_work => "Y save  N discard  K keep the edits  Esc cancel",
            Self::Quit if has_store => "Y save  N discard  K keep in the store  Esc cancel",
            Self::Quit | Self::Close(_) => "Y save  N discard  Esc cancel",
            Self::Overwrite(.., Then::Quit | Then::SaveNext) => "Y overwrite  N skip  Esc cancel",
            Self::Overwrite(..) => "Y overwrite  N cancel",
            Self::UseUtf8(.., Then::Quit | Then::SaveNext) => "Y save as UTF-8  N skip  Esc cancel",
            Self::UseUtf8(..) => "Y save as UTF-8  N cancel",
            Self::MakeFolder(.., Then::Quit | Then::SaveNext) => "Y make it  N skip  Esc cancel",
            Self::MakeFolder(..) => "Y make it  N cancel",
            Self::Restore { has_more: true, .. } => "Y restore  A restore all  N discard  Esc later",
            Self::Restore { .. } => "Y restore  N discard  Esc later",
        }
    }
}

/// Moves an index in a list by a key.
pub(super) fn moved(index: usize, motion: Motion, len: usize) -> Option<usize> {
    let by = match motion {
        Motion::Up => -1,
        Motion::Down => 1,
        Motion::PageUp => -10,
        Motion::PageDown => 10,
        _ => return None,
    };
    Some(index.saturating_add_signed(by).min(len.saturating_sub(1)))
}

impl Editor {
    pub(crate) fn type_in_dialog(&mut self, text: &str) {
        self.completions = None;
        match &mut self.dialog {
            Some(Dialog::Prompt(_, field)) => field.insert(text.trim_end_matches(['\r', '\n'])),
            Some(Dialog::Picker(picker)) => {
                picker.filter.insert(text);
                picker.refilter();
            }
            _ => {}
        }
    }

    /// The dialog has been taken out of the editor, and stays closed unless it is put back.
    pub(crate) fn obey_dialog(&mut self, mut dialog: Dialog, command: Command) -> Result<()> {
        let motion = if let Command::Move { motion, .. } = command { Some(motion) } else { None };
        let completions = self.completions.take().filter(|completions| completions.names.len() > 1);
        match (&mut dialog, command) {
            (Dialog::Question(_, Question::Restore { .. }), _) => return self.answer(dialog, command),
            (_, Command::Escape) => return Ok(()),
            (Dialog::Question(..), _) => return self.answer(dialog, command),
            (_, Command::Quit) => return self.obey(command),
            (Dialog::Help(first), _) => {
                match motion.and_then(|motion| moved(*first, motion, super::keys::HELP.len())) {
                    Some(moved) => *first = moved,
                    None => return Ok(()),
                }
            }
            (Dialog::Past(list), _) => {
                if !self.obey_past(list, command)? {
                    return Ok(());
                }
            }
            (Dialog::Review(_), Command::Enter) => {
                let Dialog::Review(list) = dialog else { return Ok(()) };
                return self.finish_review(*list);
            }
            (Dialog::Review(list), _) => list.obey(command)?,
            (Dialog::Prompt(Purpose::Confine, field), Command::Enter) => return self.confine(&field.text),
            (Dialog::Prompt(purpose, field), Command::Enter) if !field.text.is_empty() => {
                return self.submit(*purpose, &field.text);
            }
            (
                Dialog::Prompt(Purpose::Open | Purpose::SaveAs(_) | Purpose::SaveLines, field),
                Command::Tab | Command::Outdent,
            ) => {
                let stepped = completions.map(|mut old| {
                    old.step(field, command == Command::Tab);
                    old
                });
                self.completions = Some(stepped.unwrap_or_else(|| Completions::begin(&self.folder, field)));
            }
            (Dialog::Prompt(_, field), _) => _ = field.obey(command),
            (Dialog::Picker(picker), Command::Enter) => {
                if let Some(doc) = picker.picked() {
                    return self.take_picked(picker.choice, doc);
                }
            }
            (Dialog::Picker(Picker { choice: Choice::Unsaved, .. }), Command::Save) => {
                return self.save_all(Then::SaveNext);
            }
            (Dialog::Picker(picker), _) => {
                if motion.is_some() {
                    picker.rank_all();
                }
                match motion.and_then(|motion| moved(picker.chosen, motion, picker.passed.len())) {
                    Some(chosen) => picker.chosen = chosen,
                    None => _ = picker.filter.obey(command).then(|| picker.refilter()),
                }
            }
        }
        self.dialog = Some(dialog);
        self.short_clipboard()?
            .filter(|_| command == Command::Paste)
            .into_iter()
            .for_each(|text| self.type_in_dialog(&text));
        Ok(())
    }

    fn take_picked(&mut self, choice: Choice, doc: DocId) -> Result<()> {
        match choice {
            Choice::Show | Choice::Unsaved => self.show(doc),
            Choice::Join => self.join(doc)?,
            Choice::Compare if Some(doc) == self.current => self.compare_with(Side::Saved),
            Choice::Compare => self.compare_with(Side::Document(doc)),
        }
        Ok(())
    }

    fn submit(&mut self, purpose: Purpose, text: &str) -> Result<()> {
        let path = completion::expanded(&self.folder, text);
        match (purpose, self.current) {
            (Purpose::Open, _) => {
                let (path, place) = places::split(&path);
                self.expect_place(&path, place);
                self.look_for_rescued(std::slice::from_ref(&path));
                self.load(vec![path], false)
            }
            (Purpose::SaveAs(then), Some(doc)) => self.save_as(doc, path, then),
            (Purpose::SaveAs(_), None) => Ok(()),
            (Purpose::SaveLines, _) => self.extract(Some(path)),
            (Purpose::Reopen, doc) => doc.map_or(Ok(()), |doc| self.reload_as(doc, Some(text.parse()?))),
            (Purpose::GoTo, _) => self.go_to(text),
            (Purpose::Confine, _) => self.confine(text),
            (Purpose::Pipe, doc) => doc.map_or(Ok(()), |doc| self.pipe_selection(doc, text)),
        }
    }

    fn go_to(&mut self, typed: &str) -> Result<()> {
        let place = typed.replace([',', '_', ' '], "");
        match (place.strip_suffix('%').map(str::parse::<f64>), Place::parse(&place)) {
            (Some(Ok(percent)), _) if (0.0..=100.0).contains(&percent) => self.go_to_fraction(percent / 100.0),
            (None, Some(place)) => self.go_to_typed_place(place),
            _ => {
                self.complain(format!(
                    "{typed:?} is neither a line, such as 120 or 120:8, nor a percentage, such as 50%"
                ));
                Ok(())
            }
        }
    }

    /// Goes to the start of the line at `fraction` of the text's length, or to that offset if the line is very long.
    pub(crate) fn go_to_fraction(&mut self, fraction: f64) -> Result<()> {
        let len = self.reachable_len()?;
        self.go_anywhere(len.min((len as f64 * fraction) as u64))?;
        let text = self.text()?;
        let offset = text.floor_char_boundary(self.view().cursor.min(text.len()))?;
        let start = text.line_start(text.line_at(offset)?)?;
        self.view_mut().go(if offset - start > 64 << 10 { offset } else { start }, false);
        Ok(())
    }

    fn answer(&mut self, dialog: Dialog, command: Command) -> Result<()> {
        let Dialog::Question(text, question) = dialog else { return Ok(()) };
        let letter = if let Command::Type(letter) = command { letter.to_ascii_lowercase() } else { ' ' };
        match (letter, question) {
            ('y', Question::Quit) => self.save_all(Then::Quit)?,
            ('k', Question::Quit) if self.store.is_some() || self.has_lost_work() => self.is_done = true,
            ('n', Question::Quit) => {
                self.is_done = true;
                self.unsaved().collect::<Vec<_>>().into_iter().try_for_each(|doc| self.close(doc))?;
            }
            ('y', Question::Close(doc)) => self.save(doc, Then::Close)?,
            ('n', Question::Close(doc)) => self.close(doc)?,
            ('y', Question::Overwrite(doc, path, then)) => self.write(doc, Some(path), then)?,
            ('y', Question::UseUtf8(doc, path, then)) => {
                self.workspace.document_mut(doc)?.set_encoding(Encoding::UTF_8);
                self.write(doc, path, then)?;
            }
            ('y', Question::MakeFolder(folder, doc, path, then)) => self.make_folder(folder, doc, path, then)?,
            (
                'n' | 's',
                Question::Overwrite(doc, _, then)
                | Question::UseUtf8(doc, _, then)
                | Question::MakeFolder(_, doc, _, then),
            ) if then.saves_all() => self.skip(doc, None, then)?,
            ('y', Question::Restore { work, .. }) => self.restore(work)?,
            ('a', Question::Restore { work, has_more: true }) => {
                self.take_all_offers();
                self.restore(work)?;
            }
            ('n', Question::Restore { work, .. }) => work.discard()?,
            // Someone who types on without looking would soon come to an N.
            (_, Question::Restore { .. }) => {
                self.put_off_offers();
                if command == Command::Quit {
                    self.ask_to_quit();
                }
            }
            ('n', _) => {}
            (_, question) => self.dialog = Some(Dialog::Question(text, question)),
        }
        Ok(())
    }
}
