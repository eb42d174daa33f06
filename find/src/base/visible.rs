//! Showing control characters as text, so that a terminal does not obey what a file or its name holds.

use std::io::Write;

/// The text with each control character but NUL, tab, LF and the CR of a CRLF as an escape like `\x1B`.
pub(crate) fn escaped(text: &[u8]) -> Vec<u8> {
    let mut output = Vec::with_capacity(text.len());
    for part in text.utf8_chunks() {
        let mut rest = part.valid();
        while let Some((at, control)) = rest.char_indices().find(|(_, character)| character.is_control()) {
            output.extend_from_slice(&rest.as_bytes()[..at]);
            rest = &rest[at + control.len_utf8()..];
            match control {
                '\0' | '\t' | '\n' => output.push(control as u8),
                '\r' if rest.starts_with('\n') => output.push(b'\r'),
                _ => _ = write!(output, r"\x{:02X}", control as u32),
            }
        }
        output.extend_from_slice(rest.as_bytes());
        // Some terminals take a stray byte from 0x80 to 0x9F for a control character.
        part.invalid().iter().for_each(|byte| _ = write!(output, r"\x{byte:02X}"));
    }
    output
}
