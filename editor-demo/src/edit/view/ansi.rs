//! The escape sequences that colour a log. They are only ever read here: none is passed to the terminal.

use std::ops::Range;

use ratatui::style::{Color, Modifier, Style};

/// A longer link is shown as text.
pub(crate) const LONGEST: usize = 2048;
const MOST_PARAMETER_BYTES: usize = 61;
const ESC: u8 = 0x1b;
const BACKSPACE: u8 = 0x08;

/// The length of what `bytes` start with, if that is hidden where colours are shown:
///
/// - a sequence that sets a style, and the "erase to the end of the line" that grep and gcc put after each;
/// - the choice of ASCII as the character set, which `tput sgr0` sends;
/// - either end of a link;
/// - a character and the backspace after it, as in `N\bN` for bold in a manual page.
#[inline]
pub(crate) fn sequence_len(bytes: &[u8]) -> Option<usize> {
    match bytes {
        [ESC, b'[', rest @ ..] => {
            let len = rest.iter().take(MOST_PARAMETER_BYTES).take_while(|byte| matches!(byte, b'0'..=b';')).count();
            matches!((&rest[..len], rest.get(len)?), (_, b'm') | (b"" | b"0", b'K')).then_some(len + 3)
        }
        [ESC, b'(', b'B', ..] => Some(3),
        [ESC, b']', b'8', b';', ..] => {
            let end = 1 + bytes[1..].iter().take(LONGEST - 2).position(u8::is_ascii_control)?;
            match bytes[end..] {
                [0x07, ..] => Some(end + 1),
                [ESC, b'\\', ..] => Some(end + 2),
                _ => None,
            }
        }
        _ => {
            let len = bytes.iter().take(5).position(|&byte| byte == BACKSPACE)?;
            let mut struck = str::from_utf8(&bytes[..len]).ok()?.chars();
            (!struck.next()?.is_control() && struck.next().is_none()).then_some(len + 1)
        }
    }
}

/// All that is hidden in some bytes, in order.
pub(crate) fn hidden(bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut passed = 0;
    memchr::memchr2_iter(ESC, BACKSPACE, bytes).filter_map(move |at| {
        let is_first_byte = |&index: &usize| bytes[index] & 0xc0 != 0x80;
        let start = if bytes[at] == ESC { at } else { (at.saturating_sub(4)..at).rfind(is_first_byte)? };
        let len = sequence_len(&bytes[start..]).filter(|_| start >= passed)?;
        passed = start + len;
        Some(start..passed)
    })
}

pub(crate) fn without_hidden(bytes: &[u8]) -> Vec<u8> {
    let mut shown = Vec::with_capacity(bytes.len());
    let mut from = 0;
    for range in hidden(bytes) {
        shown.extend(&bytes[from..range.start]);
        from = range.end;
    }
    shown.extend(&bytes[from..]);
    shown
}

/// The style after all the sequences in some bytes.
pub(crate) fn style_after(bytes: &[u8], start: Style) -> Style {
    let styles = hidden(bytes).filter_map(|range| bytes[range].strip_prefix(b"\x1b[")?.strip_suffix(b"m"));
    styles.fold(start, with_parameters)
}

fn number(digits: &[u8]) -> Option<u8> {
    if digits.is_empty() { Some(0) } else { str::from_utf8(digits).ok()?.parse().ok() }
}

/// `5;INDEX` or `2;RED;GREEN;BLUE`.
fn colour<'a>(mut parts: impl Iterator<Item = &'a [u8]>) -> Option<Color> {
    let mut next = || number(parts.next()?);
    match next()? {
        5 => Some(Color::Indexed(next()?)),
        2 => Some(Color::Rgb(next()?, next()?, next()?)),
        _ => None,
    }
}

/// Blinking and hiding are left out, so that a log cannot conceal its own text that way.
fn with_parameters(mut style: Style, parameters: &[u8]) -> Style {
    let mut parameters = parameters.split(|&byte| byte == b';');
    while let Some(parameter) = parameters.next() {
        let mut parts: Vec<&[u8]> = parameter.split(|&byte| byte == b':').collect();
        let code = number(parts.remove(0));
        // The form with colons may name a colour space before the red.
        if parts.len() > 4 {
            parts.remove(1);
        }
        let mut extended = || if parts.is_empty() { colour(&mut parameters) } else { colour(parts.iter().copied()) };
        let without = |modifier| Style { add_modifier: style.add_modifier - modifier, ..style };
        style = match code.unwrap_or(u8::MAX) {
            0 => Style::new(),
            1 => style.bold(),
            2 => style.dim(),
            3 => style.italic(),
            4 if parts.first().is_some_and(|kind| *kind == b"0") => without(Modifier::UNDERLINED),
            4 => style.underlined(),
            7 => style.reversed(),
            9 => style.crossed_out(),
            22 => without(Modifier::BOLD | Modifier::DIM),
            23 => without(Modifier::ITALIC),
            24 => without(Modifier::UNDERLINED),
            27 => without(Modifier::REVERSED),
            29 => without(Modifier::CROSSED_OUT),
            code @ 30..=37 => style.fg(Color::Indexed(code - 30)),
            code @ 40..=47 => style.bg(Color::Indexed(code - 40)),
            code @ 90..=97 => style.fg(Color::Indexed(code - 90 + 8)),
            code @ 100..=107 => style.bg(Color::Indexed(code - 100 + 8)),
            38 => Style { fg: extended().or(style.fg), ..style },
            48 => Style { bg: extended().or(style.bg), ..style },
            39 => Style { fg: None, ..style },
            49 => Style { bg: None, ..style },
            // The colour of underlines is not shown, but its numbers must not be taken for codes.
            58 => extended().map_or(style, |_| style),
            _ => style,
        };
    }
    style
}
