//! From a terminal's bytes to events, however the bytes are cut and delayed on their way.
//!
//! The parsers of crossterm and termina type the rest of a sequence that they do not know, or whose ESC came early.
//! This one finds a sequence's end first, and drops the sequence whole if it means nothing.
//!
//! Only time tells Esc from the start of a sequence, and a paste without brackets from typing. So the caller reports
//! each silence that lasts as long as [`Decoder::patience`].

use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use memchr::memmem;

use super::keys::PASTED;
use super::sequences::{self, ESC, Extent, key_of};

/// Bytes with less time between them were not typed one by one.
const PAUSE: Duration = Duration::from_millis(50);
/// The rest of a paste, or of a sequence whose start was taken for a key, may be this late.
const LONGEST_DELAY: Duration = Duration::from_secs(2);
const PASTE_START: &[u8] = b"\x1b[200~";
const PASTE_END: &[u8] = b"\x1b[201~";

/// What has come since the last pause or special key.
#[derive(Clone, Copy, Default, PartialEq)]
enum Burst {
    #[default]
    Blank,
    Text,
    /// Text on both sides of a line break or a tab.
    Paste,
}

#[derive(Default)]
pub(crate) struct Decoder {
    pending: Vec<u8>,
    /// So many of the pending bytes have been given out as Esc or as a key with Alt, but may yet start a sequence.
    given: usize,
    /// The text so far, between the brackets of a paste.
    paste: Option<Vec<u8>>,
    burst: Burst,
    is_after_return: bool,
    is_paused: bool,
    events: Vec<Event>,
}

fn is_gap(byte: &u8) -> bool {
    matches!(byte, b'\t' | b'\r' | b'\n')
}

/// The length without a last character that is not all there.
fn whole_characters(bytes: &[u8]) -> usize {
    let last = bytes.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
    let is_cut = str::from_utf8(last).is_err_and(|error| error.error_len().is_none());
    bytes.len() - if is_cut { last.len() } else { 0 }
}

impl Decoder {
    pub(crate) fn push(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.is_paused = false;
        self.pending.extend(bytes);
        self.decode()
    }

    /// After how long a silence [`silence`](Self::silence) is to be called.
    pub(crate) fn patience(&self) -> Option<Duration> {
        match self.is_paused {
            false => Some(PAUSE),
            true => (self.paste.is_some() || self.given > 0).then_some(LONGEST_DELAY),
        }
    }

    pub(crate) fn silence(&mut self) -> Vec<Event> {
        let is_long = std::mem::replace(&mut self.is_paused, true);
        if is_long {
            // Keys must work again even if the closing bracket is lost.
            self.end_paste();
            if self.pending.len() == self.given {
                self.pending.clear();
            }
            self.given = 0;
        } else if self.paste.is_none() {
            match (self.given, &self.pending[..]) {
                (0, [ESC]) => {
                    self.events.push(Event::Key(KeyCode::Esc.into()));
                    self.given = 1;
                }
                (0, &[ESC, letter]) if letter.is_ascii() => {
                    self.events.push(Event::Key(KeyEvent::new(KeyCode::Char(letter.into()), KeyModifiers::ALT)));
                    self.given = 2;
                }
                // One byte between two pauses was typed.
                (given @ 1.., pending) if pending.len() == given + 1 => {
                    self.pending.drain(..given);
                    self.given = 0;
                }
                _ => {}
            }
        }
        let events = self.decode();
        self.burst = Burst::Blank;
        events
    }

    fn decode(&mut self) -> Vec<Event> {
        let pending = std::mem::take(&mut self.pending);
        let mut rest = &pending[..];
        while let Some(&first) = rest.first() {
            let taken = match first {
                _ if self.paste.is_some() => self.take_paste(rest),
                ESC => self.take_escape(rest),
                _ if first.is_ascii_control() && !is_gap(&first) => {
                    self.events.push(Event::Key(key_of(first.into())));
                    self.burst = Burst::Blank;
                    1
                }
                _ => self.take_text(rest),
            };
            if taken == 0 {
                break;
            }
            rest = &rest[taken..];
            self.given = 0;
        }
        self.pending = rest.into();
        std::mem::take(&mut self.events)
    }

    /// This and the next two return how many bytes they have taken, which is 0 if they need more.
    fn take_paste(&mut self, bytes: &[u8]) -> usize {
        let end = memmem::find(bytes, PASTE_END);
        let begun = (1..PASTE_END.len()).find(|&len| bytes.ends_with(&PASTE_END[..len])).unwrap_or(0);
        let text = &bytes[..end.unwrap_or(bytes.len() - begun)];
        self.paste.get_or_insert_default().extend(text);
        if end.is_none() {
            return text.len();
        }
        self.end_paste();
        text.len() + PASTE_END.len()
    }

    fn take_escape(&mut self, bytes: &[u8]) -> usize {
        self.burst = Burst::Blank;
        match sequences::extent(bytes) {
            Extent::Unfinished => 0,
            Extent::Whole(_) if bytes.starts_with(PASTE_START) => {
                self.paste = Some(Vec::new());
                PASTE_START.len()
            }
            Extent::Whole(len) => {
                let event = sequences::meaning(&bytes[..len]);
                // Esc may be followed by text such as `OK` or `[1]`.
                let is_text = len == 3 || bytes[1] == b'[' && matches!(bytes[len - 1], b'[' | b']');
                if self.given > 0 && event.is_none() && is_text {
                    return self.given;
                }
                self.events.extend(event);
                len
            }
            Extent::Broken(_) | Extent::NoSequence if self.given > 0 => self.given,
            Extent::Broken(len) => len,
            Extent::NoSequence => {
                let next = &bytes[1..bytes.len().min(5)];
                match next.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
                    None if whole_characters(next) == 0 => 0,
                    None | Some('\x1b') => {
                        self.events.push(Event::Key(KeyCode::Esc.into()));
                        1
                    }
                    Some(character) => {
                        let key = key_of(character);
                        self.events.push(Event::Key(KeyEvent::new(key.code, key.modifiers | KeyModifiers::ALT)));
                        1 + character.len_utf8()
                    }
                }
            }
        }
    }

    fn take_text(&mut self, bytes: &[u8]) -> usize {
        let mut run = &bytes[..bytes.iter().take_while(|byte| !byte.is_ascii_control() || is_gap(byte)).count()];
        let inner = if self.burst == Burst::Blank { run.trim_ascii() } else { run.trim_ascii_end() };
        if inner.iter().any(is_gap) {
            self.burst = Burst::Paste;
        } else if self.burst == Burst::Blank && !inner.is_empty() {
            self.burst = Burst::Text;
        }
        if run.len() == bytes.len() {
            // Whether a line break right after text was pasted depends on whether more follows at once.
            let is_in_doubt = self.burst == Burst::Text && !self.is_paused;
            let doubtful = (run.trim_ascii_end().len()..run.len()).find(|&at| is_in_doubt && is_gap(&run[at]));
            run = &run[..doubtful.unwrap_or(whole_characters(run))];
        }
        for character in run.utf8_chunks().flat_map(|chunk| chunk.valid().chars()) {
            let is_after_return = std::mem::replace(&mut self.is_after_return, character == '\r');
            let key = match (character, self.burst) {
                ('\n', Burst::Paste) if is_after_return => continue,
                ('\r' | '\n', Burst::Paste) => KeyEvent::new(KeyCode::Enter, PASTED),
                ('\t', Burst::Paste) => KeyEvent::new(KeyCode::Tab, PASTED),
                _ => key_of(character),
            };
            self.events.push(Event::Key(key));
        }
        run.len()
    }

    fn end_paste(&mut self) {
        self.events.extend(self.paste.take().map(|text| Event::Paste(String::from_utf8_lossy(&text).into())));
    }
}
