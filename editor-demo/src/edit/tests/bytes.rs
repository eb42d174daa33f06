//! A terminal's input as bytes, cut at every position and delayed.

use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::{Screen, key};
use crate::edit::input::decoder::Decoder;

fn mouse(kind: MouseEventKind) -> Vec<Event> {
    vec![Event::Mouse(MouseEvent { kind, column: 9, row: 4, modifiers: KeyModifiers::NONE })]
}

fn keys(names: &str) -> Vec<Event> {
    names.split_whitespace().map(key).collect()
}

fn sequences() -> Vec<(&'static str, Vec<Event>)> {
    vec![
        ("\x1b[A", keys("Up")),
        ("\x1bOP", keys("F1")),
        ("\x1b[[B", keys("F2")),
        ("\x1b[1;2R", keys("S-F3")),
        ("\x1b[19~", keys("F8")),
        ("\x1b[1;5F", keys("C-End")),
        ("\x1b[6;5~", keys("C-PgDn")),
        ("\x1b[8$", keys("S-End")),
        ("\x1b[7^", keys("C-Home")),
        ("\x1b[7@", keys("C-S-Home")),
        ("\x1b[d", keys("S-Left")),
        ("\x1bOc", keys("C-Right")),
        ("\x1b[115;5u", keys("C-s")),
        ("\x1b\x1b[A", keys("Up")),
        ("\x1b[<35;10;5M", mouse(MouseEventKind::Moved)),
        ("\x1b[<0;10;5M", mouse(MouseEventKind::Down(MouseButton::Left))),
        ("\x1b[64;10;5M", mouse(MouseEventKind::Drag(MouseButton::Left))),
        ("\x1b[M`*%", mouse(MouseEventKind::ScrollUp)),
        ("\x1b[<0;10;5m", vec![]),
        ("\x1b[200~é\r\x1b[20\tb\x1b[201~", vec![Event::Paste("é\r\x1b[20\tb".into())]),
        ("\x1b[201~", vec![]),
        ("\x1b[99;99;99z", vec![]),
        ("\x1b[99999999999999999999~", vec![]),
        ("\x1b[?62;4c", vec![]),
        ("\x1b[?2026;2$y", vec![]),
        ("\x1b]11;rgb:00/00/00\x07", vec![]),
        ("\x1b]52;c;YQ==\x1b\\", vec![]),
        ("\x1bP>|tmux 3.3\x1b\\", vec![]),
        ("\x1b_Gi=1;OK\x1b\\", vec![]),
        ("😀", keys("😀")),
    ]
}

/// The events for some bytes, with a pause after each part if `pauses`.
fn decoded<'a>(parts: impl IntoIterator<Item = &'a [u8]>, pauses: bool) -> Vec<Event> {
    let mut decoder = Decoder::default();
    let mut events = Vec::new();
    for part in parts {
        events.extend(decoder.push(part));
        if pauses {
            events.extend(decoder.silence());
        }
    }
    while decoder.patience().is_some() {
        events.extend(decoder.silence());
    }
    events
}

#[test]
fn a_sequence_that_is_cut_anywhere_and_delayed_types_nothing_and_swallows_nothing() {
    // A late sequence has had its start taken for one of these.
    let is_start = |event: &Event| matches!(event, Event::Key(key) if key.code == KeyCode::Esc || key.modifiers == KeyModifiers::ALT);
    for (sequence, meaning) in sequences() {
        let bytes = format!("a{sequence}z").into_bytes();
        let expected = [keys("a"), meaning, keys("z")].concat();
        let whole = decoded([&bytes[..]], false);
        assert_eq!(decoded(bytes.chunks(1), false), whole, "{sequence:?}");
        for cut in 0..bytes.len() {
            let parts = [&bytes[..cut], &bytes[cut..]];
            assert_eq!(decoded(parts, false), whole, "{sequence:?} cut at {cut}");
            let mut delayed = decoded(parts, true);
            delayed.retain(|event| !is_start(event));
            assert_eq!(delayed, expected, "{sequence:?} delayed at {cut}");
        }
        assert_eq!(whole.len(), expected.len() + usize::from(sequence.starts_with("\x1b\x1b")), "{sequence:?}");
    }
}

#[test]
fn the_last_byte_of_a_sequence_may_come_alone() {
    assert_eq!(decoded([&b"\x1b["[..], b"A"], true), keys("A-[ Up"));
    assert_eq!(decoded([&b"\x1b[1;"[..], b"5", b"F"], true), keys("C-End"));
}

#[test]
fn what_is_typed_after_escape_or_a_broken_sequence_arrives() {
    let typed = |parts: &[&str]| decoded(parts.iter().map(|part| part.as_bytes()), true);
    assert_eq!(typed(&["\x1b", "[", "A"]), keys("Esc [ A"));
    assert_eq!(typed(&["\x1b", "OK"]), keys("Esc O K"));
    assert_eq!(typed(&["\x1b", "[1]"]), keys("Esc [ 1 ]"));
    assert_eq!(typed(&["\x1b", "l", "\x1b", "\x1b"]), keys("Esc l Esc Esc"));
    assert_eq!(typed(&["\x1b]", "1", "x"]), keys("A-] 1 x"));
    assert_eq!(typed(&["\x1b[1;", "\x13", "x"]), keys("C-s x"));
    assert_eq!(typed(&["\x1bд\x1bPx"]), keys("A-д A-P x"));
    assert_eq!(typed(&["\x1b[200~no end"]), [Event::Paste("no end".into())]);
}

impl Screen {
    fn receives<'a>(&mut self, parts: impl IntoIterator<Item = &'a [u8]>, pauses: bool) -> &mut Self {
        decoded(parts, pauses).into_iter().for_each(|event| self.editor.press(event));
        self.settle();
        self
    }
}

#[test]
fn a_paste_without_brackets_is_unchanged_and_typing_is_still_indented() {
    let text = "  if é:\n    b\n\n\tc\td\n  e\n";
    let mut screen = Screen::new(&[("a.py", b"")]);
    for line_break in ["\r", "\n", "\r\n"] {
        let bytes = text.replace('\n', line_break).into_bytes();
        for len in 1..=bytes.len() {
            screen.receives(bytes.chunks(len), false).holds(text).keys("C-a Del");
        }
    }
    screen.receives(b"\ta\rb".chunks(1), true).holds("    a\n    b");
    screen.receives([&b"\x07 1\r\x06b\r"[..]], false).holds("    a\n    b").shows("1 of 1");
}

#[test]
fn commands_work_in_other_layouts() {
    for alt_l in ["\x1bд", "\x1bД", "\x1bλ", "\x1bך"] {
        Screen::new(&[("a", b"")]).receives([alt_l.as_bytes()], false).shows("Lines with:");
    }
}
