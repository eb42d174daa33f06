//! What each key means.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use sigrope::Keep;

use crate::edit::view::Motion;

/// Marks an Enter or a Tab as part of a paste without brackets. No key is read with this modifier.
pub(crate) const PASTED: KeyModifiers = KeyModifiers::HYPER;

/// The letters of a US keyboard, and those that the same keys have in Russian, Ukrainian, Greek and Hebrew.
const LATIN: &str = "qwertyuiopasdfghjklzxcvbnm";
const LAYOUTS: [&str; 4] = [
    "йцукенгшщзфывапролдячсмить",
    "йцукенгшщзфівапролдячсмить",
    ";ςερτυθιοπασδφγηξκλζχψωβνμ",
    "/'קראטוןםפשדגכעיחלךזסבהנמצ",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Command {
    Type(char),
    Enter,
    /// A line break without indentation.
    LineBreak,
    Tab,
    Outdent,
    Escape,
    /// Deletes the selection, or else as far as the motion goes.
    Delete(Motion),
    Move {
        motion: Motion,
        selects: bool,
    },
    SelectAll,
    SetMark,
    Cut,
    Copy,
    Paste,
    Undo,
    Redo,
    GoTo,
    Find,
    FindSelection,
    FindLike,
    Next,
    Previous,
    List,
    Replace,
    ReplaceAll {
        everywhere: bool,
    },
    /// Lists what a replace-all would do.
    Review,
    Toggle(Toggle),
    /// Confines the search to some files.
    Confine,
    /// To an earlier or later pattern, or in a comparison to the previous or next change.
    Step {
        forwards: bool,
    },
    /// Keeps the matches of the pattern in a colour.
    Highlight,
    Past,
    Filter(Keep),
    /// Keeps the filter, and begins another on top of it.
    Stack,
    Context {
        more: bool,
    },
    /// Whether indented lines pass a filter with the line before them.
    Entries,
    /// Copies the lines of the filter to a new document.
    Extract,
    RemoveLines,
    Compare,
    /// Copies one side of the change at the cursor over the other.
    TakeChange {
        from_left: bool,
    },
    Pipe,
    Follow,
    Wrap,
    Colours,
    New,
    Open,
    Save,
    SaveAs,
    Reload,
    Reopen,
    Close,
    Pick,
    PickUnsaved,
    Switch {
        forwards: bool,
    },
    Split,
    Join,
    Help,
    Quit,
}

impl Command {
    /// Whether it changes the text, when the text has the focus.
    pub(crate) fn edits(self) -> bool {
        let types = matches!(self, Self::Type(_) | Self::Enter | Self::Tab | Self::Outdent | Self::Delete(_));
        types || matches!(self, Self::LineBreak | Self::Cut | Self::Paste | Self::Split | Self::Join | Self::Pipe)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Toggle {
    Case,
    Word,
    Regex,
    Scope,
}

pub(crate) const HELP: &[(&str, &str)] = &[
    ("Arrows Home End PgUp PgDn", "move; with Shift, select"),
    ("Ctrl-Left, Ctrl-Right", "by words"),
    ("Ctrl-Home, Ctrl-End", "to the start, the end"),
    ("Ctrl-G", "go to a line or a percentage"),
    ("Ctrl-B, Ctrl-Space", "set a mark: every move selects"),
    ("Ctrl-A", "select all"),
    ("Ctrl-X, Ctrl-C, Ctrl-V", "cut, copy, paste"),
    ("Tab, Shift-Tab", "indent, outdent the selected lines"),
    ("Ctrl-T", "type a tab character"),
    ("Ctrl-Z, Ctrl-Y", "undo, redo"),
    ("Ctrl-F", "find; Tab stays, Esc goes back"),
    ("Alt-D", "find in this document, or in all"),
    ("Alt-G", "find only in globs or file types"),
    ("Alt-Up, Alt-Down", "earlier, later pattern"),
    ("Alt-H", "keep the matches in a colour"),
    ("Alt-Y", "search the undo history"),
    ("Ctrl-D, Ctrl-K", "find the selection, code like it"),
    ("Alt-C, Alt-W, Alt-R", "case, whole word, regex"),
    ("F3 or Alt-N, Alt-P", "next, previous match"),
    ("F4, Ctrl-L", "list the matches"),
    ("Alt-L, Alt-V", "filter: lines that match, do not"),
    ("Alt-K", "keep this filter, and add another"),
    ("Alt-+, Alt--, Alt-I", "more, less context; stack traces"),
    ("Alt-X, Alt-Delete", "copy out, remove the filtered lines"),
    ("Alt-T", "follow the file as it grows"),
    ("Alt-Z, Alt-O", "wrap lines, show ANSI colours"),
    ("Ctrl-R", "replace; Enter replaces one"),
    ("Alt-A, Alt-E", "replace all here, everywhere"),
    ("Alt-B", "replace all, after a review"),
    ("Alt-|", "send the selection to a command"),
    ("F9, Alt-M", "compare with the file, or another"),
    ("Alt-Up, Alt-Down", "there: previous, next change"),
    ("Alt->, Alt-<", "there: copy the change across"),
    ("Ctrl-S, F2", "save, save as"),
    ("Alt-U", "list what is unsaved, and save all"),
    ("Ctrl-O, Ctrl-N, Ctrl-W", "open (Tab completes), new, close"),
    ("F5, F8", "read the file again, in an encoding"),
    ("Ctrl-P", "pick a document by some letters"),
    ("Ctrl-PgUp, Ctrl-PgDn", "previous, next document"),
    ("F6, Alt-S", "split at the cursor"),
    ("F7, Alt-J", "join another to this one"),
    ("Esc", "cancel, close, clear"),
    ("Ctrl-Q", "quit"),
];

/// A terminal sends Alt as an Esc before the key, so Esc and a Ctrl key that come together read as one key with Alt.
/// Returns the Ctrl key in that case.
pub(crate) fn after_escape(key: KeyEvent) -> Option<KeyEvent> {
    let is_pair = key.modifiers == KeyModifiers::CONTROL | KeyModifiers::ALT
        && matches!(key.code, KeyCode::Char(letter) if letter != 'h');
    (is_pair && !cfg!(windows)).then(|| KeyEvent::new(key.code, KeyModifiers::CONTROL))
}

/// The small Latin letter on the same key, so that commands work in any layout.
fn latin(letter: char) -> char {
    let small = letter.to_lowercase().next().unwrap_or(letter);
    let place = LAYOUTS.iter().find_map(|layout| layout.chars().position(|other| other == small));
    place.filter(|_| !small.is_ascii()).map_or(small, |place| LATIN.as_bytes()[place].into())
}

pub(crate) fn command(key: KeyEvent) -> Option<Command> {
    let [control, alt, shift] =
        [KeyModifiers::CONTROL, KeyModifiers::ALT, KeyModifiers::SHIFT].map(|held| key.modifiers.contains(held));
    let go = |plain, with_control| Command::Move { motion: if control { with_control } else { plain }, selects: shift };
    Some(match key.code {
        // On Windows, AltGr arrives as Ctrl and Alt together.
        KeyCode::Char(letter) if control == alt && (!alt || cfg!(windows)) => Command::Type(letter),
        // Alt-Backspace, where Backspace sends Ctrl-H.
        KeyCode::Char('h') if control && alt => Command::Delete(Motion::WordLeft),
        KeyCode::Char(letter) if control => match latin(letter) {
            'a' => Command::SelectAll,
            'b' | ' ' => Command::SetMark,
            'c' => Command::Copy,
            'd' => Command::FindSelection,
            'f' => Command::Find,
            'g' => Command::GoTo,
            'h' => Command::Delete(Motion::Left),
            'j' => Command::Enter,
            'k' => Command::FindLike,
            'l' => Command::List,
            'n' => Command::New,
            'o' => Command::Open,
            'p' => Command::Pick,
            'q' => Command::Quit,
            'r' => Command::Replace,
            's' => Command::Save,
            't' => Command::Type('\t'),
            'u' => Command::Delete(Motion::LineStart),
            'v' => Command::Paste,
            'w' => Command::Close,
            'x' => Command::Cut,
            'y' => Command::Redo,
            'z' if shift => Command::Redo,
            'z' => Command::Undo,
            _ => return None,
        },
        KeyCode::Char(letter) => match latin(letter) {
            'a' => Command::ReplaceAll { everywhere: false },
            'b' => Command::Review,
            'c' => Command::Toggle(Toggle::Case),
            'd' => Command::Toggle(Toggle::Scope),
            'e' => Command::ReplaceAll { everywhere: true },
            'g' => Command::Confine,
            'h' => Command::Highlight,
            'i' => Command::Entries,
            'j' => Command::Join,
            'k' => Command::Stack,
            'l' => Command::Filter(Keep::Matching),
            'm' => Command::Compare,
            'n' => Command::Next,
            'o' => Command::Colours,
            'p' => Command::Previous,
            'r' => Command::Toggle(Toggle::Regex),
            's' => Command::Split,
            't' => Command::Follow,
            'u' => Command::PickUnsaved,
            'v' => Command::Filter(Keep::NotMatching),
            'w' => Command::Toggle(Toggle::Word),
            'x' => Command::Extract,
            'y' => Command::Past,
            'z' => Command::Wrap,
            '+' | '=' => Command::Context { more: true },
            '-' => Command::Context { more: false },
            '>' | '.' => Command::TakeChange { from_left: true },
            '<' | ',' => Command::TakeChange { from_left: false },
            '|' | '!' => Command::Pipe,
            _ => return None,
        },
        KeyCode::Enter => Command::Enter,
        KeyCode::Tab if !shift => Command::Tab,
        KeyCode::Tab | KeyCode::BackTab => Command::Outdent,
        KeyCode::Esc => Command::Escape,
        KeyCode::Backspace => Command::Delete(if control || alt { Motion::WordLeft } else { Motion::Left }),
        KeyCode::Delete if alt => Command::RemoveLines,
        KeyCode::Up | KeyCode::Down if alt => Command::Step { forwards: key.code == KeyCode::Down },
        KeyCode::Delete => Command::Delete(if control { Motion::WordRight } else { Motion::Right }),
        KeyCode::Left => go(Motion::Left, Motion::WordLeft),
        KeyCode::Right => go(Motion::Right, Motion::WordRight),
        KeyCode::Up => go(Motion::Up, Motion::Up),
        KeyCode::Down => go(Motion::Down, Motion::Down),
        KeyCode::Home => go(Motion::LineStart, Motion::Start),
        KeyCode::End => go(Motion::LineEnd, Motion::End),
        KeyCode::PageUp | KeyCode::PageDown if control => Command::Switch { forwards: key.code == KeyCode::PageDown },
        KeyCode::PageUp => go(Motion::PageUp, Motion::PageUp),
        KeyCode::PageDown => go(Motion::PageDown, Motion::PageDown),
        KeyCode::F(1) => Command::Help,
        KeyCode::F(2) => Command::SaveAs,
        KeyCode::F(3) if shift => Command::Previous,
        KeyCode::F(3) => Command::Next,
        KeyCode::F(4) => Command::List,
        KeyCode::F(5) => Command::Reload,
        KeyCode::F(6) => Command::Split,
        KeyCode::F(7) => Command::Join,
        KeyCode::F(8) => Command::Reopen,
        KeyCode::F(9) => Command::Compare,
        KeyCode::F(15) => Command::Previous,
        _ => return None,
    })
}
