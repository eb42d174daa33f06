//! Unicode's simple case folding, as a map from each character to one member of its class.
//!
//! That member is the lowest code point of the class, and for an ASCII letter the lower case. So folding never
//! makes text longer. Bytes that are not UTF-8 stay as they are.

use std::sync::OnceLock;

use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};

/// A character has at most this many times the bytes of its folded form: the Kelvin sign has 3, and `k` has 1.
pub const MOST_SHRINKAGE: usize = 3;
const PAGE: usize = 256;

/// The characters that equal this one when case is ignored, itself included.
pub fn class_of(character: char) -> ClassUnicode {
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(character, character)]);
    class.case_fold_simple();
    class
}

/// The member that stands for a class. The table is filled a page at a time, from the regex crate's own data, so the two always agree.
pub fn fold_char(character: char) -> char {
    static PAGES: [OnceLock<Box<[char; PAGE]>>; 0x11_0000 / PAGE] = [const { OnceLock::new() }; _];
    let (page, index) = (character as usize / PAGE, character as usize % PAGE);
    let lowest = |index| char::from_u32((page * PAGE + index) as u32).map(|it| class_of(it).ranges()[0].start());
    let fill = || Box::new(std::array::from_fn(|index| lowest(index).unwrap_or('\0').to_ascii_lowercase()));
    if character.is_ascii() { character.to_ascii_lowercase() } else { PAGES[page].get_or_init(fill)[index] }
}

/// Appends the folded bytes to `out`. After each character that got shorter, `shrunk` is told the length of
/// `out` and the number of bytes lost.
pub fn fold_into(bytes: &[u8], out: &mut Vec<u8>, mut shrunk: impl FnMut(usize, usize)) {
    let mut rest = bytes;
    while !rest.is_empty() {
        let whole_blocks = rest.chunks(32).take_while(|block| block.is_ascii()).map(<[u8]>::len).sum();
        let ascii = whole_blocks + rest[whole_blocks..].iter().take_while(|byte| byte.is_ascii()).count();
        out.extend(rest[..ascii].iter().map(u8::to_ascii_lowercase));
        rest = &rest[ascii..];

        let others = rest.iter().take_while(|byte| !byte.is_ascii()).count();
        for part in rest[..others].utf8_chunks() {
            for character in part.valid().chars() {
                let folded = fold_char(character);
                out.extend_from_slice(folded.encode_utf8(&mut [0; 4]).as_bytes());
                if folded.len_utf8() < character.len_utf8() {
                    shrunk(out.len(), character.len_utf8() - folded.len_utf8());
                }
            }
            out.extend_from_slice(part.invalid());
        }
        rest = &rest[others..];
    }
}

/// The bytes with case folded.
pub fn fold(bytes: &[u8]) -> Vec<u8> {
    let mut folded = Vec::with_capacity(bytes.len());
    fold_into(bytes, &mut folded, |_, _| {});
    folded
}

/// Folded bytes, with the way back to the offsets that they had.
#[derive(Default)]
pub struct Folded {
    /// The folded bytes.
    pub bytes: Vec<u8>,
    /// The end of each character that got shorter, and the bytes lost up to there.
    losses: Vec<(usize, usize)>,
}

impl Folded {
    /// Folds other bytes, in the same memory.
    pub fn set(&mut self, unfolded: &[u8]) {
        let (Self { bytes, losses }, mut lost) = (self, 0);
        bytes.clear();
        losses.clear();
        fold_into(unfolded, bytes, |end, more| {
            lost += more;
            losses.push((end, lost));
        });
    }

    /// Where the character was that is now at `offset`.
    #[inline]
    pub fn unfolded_offset(&self, offset: usize) -> usize {
        let before = &self.losses[..self.losses.partition_point(|&(end, _)| end <= offset)];
        offset + before.last().map_or(0, |&(_, lost)| lost)
    }
}

/// The version of Unicode that folding follows, as 100 × major + minor. An index that was folded by another would miss
/// matches.
pub fn unicode_version() -> u32 {
    // The regex crate tells its version only by the ages that it knows.
    let is_known =
        |version: &u32| regex_syntax::parse(&format!(r"\p{{age={}.{}}}", version / 100, version % 100)).is_ok();
    static VERSION: OnceLock<u32> = OnceLock::new();
    *VERSION.get_or_init(|| (15..=32).flat_map(|major| [100 * major, 100 * major + 1]).rfind(is_known).unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_folds_to_one_of_its_shortest_members() {
        for character in '\0'..'\u{1f000}' {
            let (folded, class) = (fold_char(character), class_of(character));
            let members: Vec<char> = class.iter().flat_map(|range| range.start()..=range.end()).collect();
            assert!(members.contains(&folded) && members.iter().all(|&member| fold_char(member) == folded));
            assert!((1..=MOST_SHRINKAGE).contains(&(character.len_utf8() / folded.len_utf8())), "{character:?}");
        }
        assert_eq!(fold(b"\xe2\x84\xaaA\xe2\x84 \xc5\xbf\xff"), b"ka\xe2\x84 s\xff");
        assert!(unicode_version() >= 1600);
    }
}
