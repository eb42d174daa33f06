//! Cutting text into [terms](crate::query::terms), 64 bytes at a time.

use std::ops::Range;

use wide::{CmpEq, CmpGt, i8x16};

use crate::query::terms::{Class, is_hex_letter, is_letter};

/// The text is followed by so many stops, so that a whole block can be loaded anywhere in it.
pub(super) const PADDING: usize = 64;

/// A bit for each byte that is part of a term.
#[inline(always)]
fn term_bytes(block: &[u8; 64], class: Class) -> u64 {
    let splat = |byte: u8| i8x16::splat(byte as i8);
    let within = |bytes: i8x16, first: u8, last: u8| bytes.cmp_gt(splat(first - 1)) & splat(last + 1).cmp_gt(bytes);
    let of_part = |part: [u8; 16]| {
        let bytes: i8x16 = bytemuck::cast(part);
        match class {
            // The sign bit of a byte says that it is not ASCII.
            Class::Letters => (within(bytes | splat(0x20), b'a', b'z') | bytes).move_mask() as u16,
            Class::Phrases => !(within(bytes, b'0', b'9') | bytes.cmp_eq(splat(b'\n')) | bytes.cmp_eq(splat(b'\r')))
                .move_mask() as u16,
        }
    };
    block.as_chunks().0.iter().rev().fold(0, |bits, &part| bits << 16 | u64::from(of_part(part)))
}

/// Shows `visit` each term. The text starts with a stop, and ends with [`PADDING`].
#[inline(always)]
pub(super) fn for_each_term(text: &[u8], class: Class, mut visit: impl FnMut(Range<usize>)) {
    let mut last_was_in_term = 0;
    let mut start = 0;
    for (index, block) in text.as_chunks().0.iter().enumerate() {
        let in_term = term_bytes(block, class);
        let after_term = in_term << 1 | last_was_in_term;
        let mut starts = in_term & !after_term;
        let mut ends = !in_term & after_term;
        let take = |bits: &mut u64| {
            let offset = 64 * index + bits.trailing_zeros() as usize;
            *bits &= bits.wrapping_sub(1);
            offset
        };
        let mut is_open = last_was_in_term == 1;
        while ends != 0 {
            if !std::mem::take(&mut is_open) {
                start = take(&mut starts);
            }
            let run = start..take(&mut ends);
            match class {
                Class::Letters => visit(run),
                Class::Phrases => cut_off_hex(text, run, &mut visit),
            }
        }
        if starts != 0 {
            start = take(&mut starts);
        }
        last_was_in_term = in_term >> 63;
    }
}

#[inline(always)]
fn cut_off_hex(text: &[u8], mut run: Range<usize>, visit: &mut impl FnMut(Range<usize>)) {
    let is_hex = |byte: &&u8| is_hex_letter(**byte);
    if is_hex_letter(text[run.start]) && text[run.start - 1].is_ascii_digit() {
        let cut = run.start + text[run.clone()].iter().take_while(is_hex).count();
        if cut == run.end {
            return visit(run);
        } else if !is_letter(text[cut]) {
            visit(run.start..cut);
            run.start = cut;
        }
    }
    if is_hex_letter(text[run.end - 1]) && text[run.end].is_ascii_digit() {
        let cut = run.end - text[run.clone()].iter().rev().take_while(is_hex).count();
        if cut > run.start && !is_letter(text[cut - 1]) {
            visit(cut..run.end);
            run.end = cut;
        }
    }
    visit(run);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::terms::is_stop;

    /// Whether a term ends or starts before the byte at `at`, by the words of the rule.
    fn is_cut(text: &[u8], at: usize, class: Class) -> bool {
        let is_id = |mut side: std::iter::Peekable<Box<dyn Iterator<Item = &u8> + '_>>, other: u8| {
            let has_hex = side.peek().is_some_and(|&&byte| is_hex_letter(byte));
            has_hex && !is_letter(other) && side.find(|&&byte| !is_hex_letter(byte)).is_some_and(u8::is_ascii_digit)
        };
        let before: Box<dyn Iterator<Item = &u8>> = Box::new(text[..at].iter().rev());
        let after: Box<dyn Iterator<Item = &u8>> = Box::new(text[at..].iter());
        class == Class::Phrases && (is_id(before.peekable(), text[at]) || is_id(after.peekable(), text[at - 1]))
    }

    #[test]
    fn terms_follow_the_rule() {
        let pieces = ["a", "F", "z", "7", "\n", "\r", " ", "-", "_", "é", "\0", "`", "{", &"word".repeat(20)];
        let mut rng = fastrand::Rng::with_seed(1);
        for class in (0..2000).map(|round| [Class::Phrases, Class::Letters][round % 2]) {
            let inner: String = (0..rng.usize(..150)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            let text = ["0", &inner, &"\n".repeat(PADDING + 1)].concat().into_bytes();
            let is_part = |byte| if class == Class::Letters { is_letter(byte) } else { !is_stop(byte) };
            let mut expected: Vec<Range<usize>> = Vec::new();
            for at in (0..text.len()).filter(|&at| is_part(text[at])) {
                match expected.last_mut().filter(|last| last.end == at && !is_cut(&text, at, class)) {
                    Some(last) => last.end += 1,
                    None => expected.push(at..at + 1),
                }
            }
            let mut terms = Vec::new();
            for_each_term(&text, class, |term| terms.push(term));
            terms.sort_by_key(|term| term.start);
            assert_eq!(terms, expected, "{inner:?}");
        }
    }
}
