//! All the suffixes of some strings in order, each with its fork from the one before.
//!
//! libsais sorts them. The forks come from the Φ algorithm of Kärkkäinen, Manzini and Puglisi, taken
//! to the bit. It all costs O(n) time and 9n bytes.

use std::hint::black_box;
use std::io;

use libsais::SuffixArrayConstruction;

use super::Strings;
use super::alphabet::{Depth, END, fork, symbol};
use super::pointers::Pointer;

/// Reads at random places are issued this many at a time, so that their cache misses overlap.
const GROUP: usize = 256;
const WORD: usize = 8;

/// `len` is the total length of the strings with an end mark each.
pub(super) fn in_order(
    strings: &impl Strings,
    len: usize,
    mut visit: impl FnMut(Pointer, Depth) -> io::Result<()>,
) -> io::Result<()> {
    let mut text = Vec::with_capacity(len + WORD);
    for number in 0..strings.count() {
        text.extend(strings.get(number)?.iter().map(|&byte| symbol(byte)));
        text.push(END);
    }
    text.extend([END; WORD]);

    let mut order = vec![0_i32; len];
    SuffixArrayConstruction::for_text(&text[..len])
        .in_borrowed_buffer(&mut order)
        .single_threaded()
        .generalized_suffix_array()
        .run()
        .map_err(|error| io::Error::other(format!("cannot sort suffixes: {error:?}")))?;
    let forks = forks_by_position(&text, &order);

    // The end marks sort first, and are no suffixes of the strings.
    let mut gathered = [0; GROUP];
    for group in order[strings.count()..].chunks(GROUP) {
        gathered.iter_mut().zip(group).for_each(|(fork, &position)| *fork = forks[position as usize]);
        group.iter().zip(gathered).try_for_each(|(&position, fork)| visit(Pointer(position as u32), fork as Depth))?;
    }
    Ok(())
}

fn forks_by_position(text: &[u8], order: &[i32]) -> Vec<u32> {
    // First the position of the suffix before each, which is then overwritten by the fork from it.
    let mut table = vec![0_u32; order.len()];
    for pair in order.windows(2) {
        table[pair[1] as usize] = pair[0] as u32;
    }
    let word = |position: usize| u64::from_le_bytes(*text[position..].first_chunk().expect("the text is padded"));
    let (mut position, mut common) = (0, 0_usize);
    for group in table.chunks_mut(GROUP) {
        black_box(group.iter().fold(0, |sum, &before| sum ^ text[before as usize]));
        for slot in group {
            let before = *slot as usize;
            loop {
                let ours = word(position + common);
                let ends = ours.wrapping_sub(0x0101_0101_0101_0101) & !ours & 0x8080_8080_8080_8080;
                let equal = ((ours ^ word(before + common)) | ends).trailing_zeros() as usize / 8;
                common += equal;
                if equal < WORD {
                    break;
                }
            }
            *slot = fork(common, text[position + common], text[before + common]).into();
            (position, common) = (position + 1, common.saturating_sub(1));
        }
    }
    table
}
