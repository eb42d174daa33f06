//! The escape sequences that colour a log. They are only ever read here: none is passed to the terminal.

use ratatui::style::{Color, Modifier, Style};

/// A longer sequence is shown as text.
pub(crate) const LONGEST: usize = 64;

/// The length of the sequence that `bytes` start with, if it sets a style or is the "erase to the end of the line" that
/// grep and gcc put after each.
#[inline]
pub(crate) fn sequence_len(bytes: &[u8]) -> Option<usize> {
    let rest = bytes.strip_prefix(b"\x1b[")?;
    let parameters = rest.iter().take(LONGEST - 3).take_while(|byte| matches!(byte, b'0'..=b';')).count();
    matches!((&rest[..parameters], rest.get(parameters)?), (_, b'm') | (b"" | b"0", b'K')).then_some(parameters + 3)
}

/// The style after all the sequences in some bytes.
pub(crate) fn style_after(bytes: &[u8], start: Style) -> Style {
    let sequences = memchr::memchr_iter(0x1b, bytes).filter_map(|at| Some(&bytes[at..][..sequence_len(&bytes[at..])?]));
    sequences.filter_map(|sequence| sequence[2..].strip_suffix(b"m")).fold(start, with_parameters)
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
