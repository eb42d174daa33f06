//! Conversions between the indices of a `str`, with this module's line breaks. Each is O(n), and takes an index past
//! the end for the end.

use str_indices::chars;
#[cfg(feature = "unicode_lines")]
use str_indices::lines;
#[cfg(all(feature = "cr_lines", not(feature = "unicode_lines")))]
use str_indices::lines_crlf as lines;
#[cfg(not(feature = "cr_lines"))]
use str_indices::lines_lf as lines;

/// The character that a byte is in.
#[inline]
pub fn byte_to_char_idx(text: &str, byte_idx: usize) -> usize {
    chars::from_byte_idx(text, byte_idx)
}

/// The line that a byte is in. A line includes its break.
#[inline]
pub fn byte_to_line_idx(text: &str, byte_idx: usize) -> usize {
    lines::from_byte_idx(text, byte_idx)
}

/// The byte at which a character starts.
#[inline]
pub fn char_to_byte_idx(text: &str, char_idx: usize) -> usize {
    chars::to_byte_idx(text, char_idx)
}

/// The line that a character is in.
#[inline]
pub fn char_to_line_idx(text: &str, char_idx: usize) -> usize {
    byte_to_line_idx(text, char_to_byte_idx(text, char_idx))
}

/// The byte at which a line starts.
#[inline]
pub fn line_to_byte_idx(text: &str, line_idx: usize) -> usize {
    lines::to_byte_idx(text, line_idx)
}

/// The character at which a line starts.
#[inline]
pub fn line_to_char_idx(text: &str, line_idx: usize) -> usize {
    byte_to_char_idx(text, line_to_byte_idx(text, line_idx))
}
