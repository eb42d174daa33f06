//! Where an escape sequence from the keyboard ends, and what it means in xterm, rxvt and the Linux console.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

pub(super) const ESC: u8 = 0x1b;

/// What some bytes that start with ESC are.
pub(super) enum Extent {
    /// A sequence of this length.
    Whole(usize),
    /// So many bytes of a sequence, and then a key that can be no part of it.
    Broken(usize),
    Unfinished,
    /// ESC is a key here, or stands for Alt.
    NoSequence,
}

/// The length of the sequence, whether or not it means anything.
pub(super) fn extent(bytes: &[u8]) -> Extent {
    let skip = |from: usize, is_skipped: fn(&u8) -> bool| {
        from + bytes[from..].iter().take_while(|byte| is_skipped(byte)).count()
    };
    let ending_at = |last: usize| match bytes.get(last) {
        None => Extent::Unfinished,
        Some(b' '..=b'~') => Extent::Whole(last + 1),
        Some(_) => Extent::Broken(last),
    };
    match bytes[1..] {
        [] => Extent::Unfinished,
        // The old form of a mouse report has three bytes of any value.
        [b'[', b'M', _, _, _, ..] => Extent::Whole(6),
        [b'[', b'M', ..] => Extent::Unfinished,
        [b'[', b'[', ..] => ending_at(3),
        // In rxvt a `$` after one number is the end. Anywhere else, more follows it.
        [b'[', ..] if bytes.get(skip(2, u8::is_ascii_digit)) == Some(&b'$') => ending_at(skip(2, u8::is_ascii_digit)),
        [b'[', ..] => ending_at(skip(2, |byte| matches!(byte, b' '..=b'?'))),
        [b'O', ..] => ending_at(skip(2, |byte| matches!(byte, b'0'..=b';'))),
        // The terminal's answers to another program's questions. Their starts tell them from Alt with `]`, `P` or `_`.
        [b']' | b'P' | b'_', ..] => match (bytes[1], bytes.get(skip(2, u8::is_ascii_digit))) {
            (_, None) => Extent::Unfinished,
            (b']', Some(b';')) | (b'P', Some(b'>' | b'!' | b'$' | b'+')) | (b'_', Some(b'G')) => {
                let end = skip(2, |byte| !byte.is_ascii_control());
                match bytes[end..] {
                    [] | [ESC] => Extent::Unfinished,
                    [0x07, ..] => Extent::Whole(end + 1),
                    [ESC, b'\\', ..] => Extent::Whole(end + 2),
                    _ => Extent::Broken(end),
                }
            }
            _ => Extent::NoSequence,
        },
        _ => Extent::NoSequence,
    }
}

/// The key that sends this character.
pub(super) fn key_of(character: char) -> KeyEvent {
    let with_control = |letter: u8| KeyEvent::new(KeyCode::Char(letter.into()), KeyModifiers::CONTROL);
    match character {
        '\r' => KeyCode::Enter.into(),
        '\t' => KeyCode::Tab.into(),
        '\x1b' => KeyCode::Esc.into(),
        '\x7f' => KeyCode::Backspace.into(),
        '\0' => with_control(b' '),
        '\x01'..='\x1f' => with_control((character as u8 + b'@').to_ascii_lowercase()),
        _ => KeyCode::Char(character).into(),
    }
}

/// The key or the mouse report that a whole sequence stands for.
pub(super) fn meaning(sequence: &[u8]) -> Option<Event> {
    let (introducer, parameters, last) = match *sequence {
        [ESC, b'[', b'M', button, x, y] => {
            let [button, x, y] = [button, x, y].map(|byte| u32::from(byte.saturating_sub(b' ')));
            return mouse(button, x, y);
        }
        [ESC, b'[', b'[', letter @ b'A'..=b'E'] => return Some(Event::Key(KeyCode::F(letter - b'A' + 1).into())),
        [ESC, introducer @ (b'[' | b'O'), ref parameters @ .., last] => (introducer, parameters, last),
        _ => return None,
    };
    let parameters = str::from_utf8(parameters).ok()?;
    let numbers = parameters.trim_start_matches('<').split_terminator(';').map(|number| number.parse().ok());
    let numbers: Vec<u32> = numbers.collect::<Option<_>>()?;
    let (code, held) = match (introducer, &numbers[..], last) {
        (b'[', &[button, x, y], b'M') if parameters.starts_with('<') => return mouse(button, x, y),
        (b'[', &[button, x, y], b'M') => return mouse(button.checked_sub(32)?, x, y),
        (b'[', [], b'I') => return Some(Event::FocusGained),
        (b'[', [], b'O') => return Some(Event::FocusLost),
        (b'[', [], b'Z') => (KeyCode::BackTab, KeyModifiers::SHIFT),
        (b'[', &[27, held, character], b'~') | (b'[', &[character, held], b'u') => {
            (key_of(char::from_u32(character)?).code, modifiers(held))
        }
        (b'[', &[number], b'~') => (numbered(number)?, KeyModifiers::NONE),
        (b'[', &[number, held], b'~') => (numbered(number)?, modifiers(held)),
        (b'[', &[number], b'$') => (numbered(number)?, KeyModifiers::SHIFT),
        (b'[', &[number], b'^') => (numbered(number)?, KeyModifiers::CONTROL),
        (b'[', &[number], b'@') => (numbered(number)?, KeyModifiers::CONTROL | KeyModifiers::SHIFT),
        (b'[', [], b'a'..=b'd') => (lettered(last.to_ascii_uppercase())?, KeyModifiers::SHIFT),
        (b'O', [], b'a'..=b'd') => (lettered(last.to_ascii_uppercase())?, KeyModifiers::CONTROL),
        (b'O', [], b'M') => (KeyCode::Enter, KeyModifiers::NONE),
        (_, [], _) => (lettered(last)?, KeyModifiers::NONE),
        (_, &[held] | &[1, held], _) => (lettered(last)?, modifiers(held)),
        _ => return None,
    };
    Some(Event::Key(KeyEvent::new(code, held)))
}

/// The number is 1 more than the sum of 1 for Shift, 2 for Alt and 4 for Ctrl.
fn modifiers(number: u32) -> KeyModifiers {
    let bits = [(1, KeyModifiers::SHIFT), (2, KeyModifiers::ALT), (4, KeyModifiers::CONTROL)];
    bits.into_iter().filter(|(bit, _)| number.saturating_sub(1) & bit != 0).map(|(_, held)| held).collect()
}

fn lettered(letter: u8) -> Option<KeyCode> {
    Some(match letter {
        b'A' => KeyCode::Up,
        b'B' => KeyCode::Down,
        b'C' => KeyCode::Right,
        b'D' => KeyCode::Left,
        b'F' => KeyCode::End,
        b'H' => KeyCode::Home,
        b'P'..=b'S' => KeyCode::F(letter - b'P' + 1),
        _ => return None,
    })
}

fn numbered(number: u32) -> Option<KeyCode> {
    const FUNCTION_KEYS: [u32; 15] = [11, 12, 13, 14, 15, 17, 18, 19, 20, 21, 23, 24, 25, 26, 28];
    Some(match number {
        1 | 7 => KeyCode::Home,
        3 => KeyCode::Delete,
        4 | 8 => KeyCode::End,
        5 => KeyCode::PageUp,
        6 => KeyCode::PageDown,
        _ => KeyCode::F(FUNCTION_KEYS.iter().position(|&key| key == number)? as u8 + 1),
    })
}

/// Only the left button and the wheel mean anything to the editor. `x` and `y` count from 1.
fn mouse(button: u32, x: u32, y: u32) -> Option<Event> {
    const HELD_KEYS: u32 = 0b11100;
    let kind = match button & !HELD_KEYS {
        0 => MouseEventKind::Down(MouseButton::Left),
        32 => MouseEventKind::Drag(MouseButton::Left),
        64 => MouseEventKind::ScrollUp,
        65 => MouseEventKind::ScrollDown,
        _ => MouseEventKind::Moved,
    };
    let column = x.saturating_sub(1).try_into().ok()?;
    let row = y.saturating_sub(1).try_into().ok()?;
    Some(Event::Mouse(MouseEvent { kind, column, row, modifiers: modifiers((button & HELD_KEYS) / 4 + 1) }))
}
