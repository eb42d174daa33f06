//! All the suffixes of some strings in order, each with its fork from the one before.
//!
//! libsais sorts them. The forks come from the Φ algorithm of Kärkkäinen, Manzini and Puglisi, taken
//! to the bit. It all costs O(n) time and 9n bytes.

use std::io;

use bytemuck::cast_slice_mut;
use libsais::SuffixArrayConstruction;
use memmap2::MmapMut;
use sigrope_signatures::find::prefetch;

use super::Strings;
use super::alphabet::{Depth, fork, symbol};
use super::pointers::Pointer;

/// Memory at random places is asked for this many steps early.
const AHEAD: usize = 32;
const WORD: usize = 8;

/// `len` is the total length of the strings with an end mark each.
pub(super) fn in_order(
    strings: &impl Strings,
    len: usize,
    mut visit: impl FnMut(Pointer, Depth) -> io::Result<()>,
) -> io::Result<()> {
    let (mut text, mut order, mut forks) = (zeroed(len + WORD)?, zeroed(4 * len)?, zeroed(4 * len)?);
    let (order, forks): (&mut [i32], &mut [u32]) = (cast_slice_mut(&mut order), cast_slice_mut(&mut forks));
    let mut start = 0;
    for number in 0..strings.count() {
        let string = strings.get(number)?;
        text[start..].iter_mut().zip(string.iter()).for_each(|(to, &byte)| *to = symbol(byte));
        start += string.len() + 1;
    }

    SuffixArrayConstruction::for_text(&text[..len])
        .in_borrowed_buffer(order)
        .single_threaded()
        .generalized_suffix_array()
        .run()
        .map_err(|error| io::Error::other(format!("cannot sort suffixes: {error:?}")))?;
    find_forks(&text, order, forks);

    // The end marks sort first, and are no suffixes of the strings.
    for (rank, &position) in order.iter().enumerate().skip(strings.count()) {
        order.get(rank + AHEAD).inspect(|&&later| prefetch(forks.as_ptr().wrapping_add(later as usize)));
        visit(Pointer(position as u32), forks[position as usize] as Depth)?;
    }
    Ok(())
}

/// Zeros, which are end marks, straight from the system: it gets them back at once, reports a lack of
/// memory as an error, and can give huge pages, which suit reads at random places.
fn zeroed(len: usize) -> io::Result<MmapMut> {
    let memory = MmapMut::map_anon(len)?;
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

/// Fills `table` with the fork of the suffix at each position.
fn find_forks(text: &[u8], order: &[i32], table: &mut [u32]) {
    // First the position of the suffix before each, which is then overwritten by the fork from it.
    for (rank, pair) in order.windows(2).enumerate() {
        order.get(rank + AHEAD).inspect(|&&later| prefetch(table.as_ptr().wrapping_add(later as usize)));
        table[pair[1] as usize] = pair[0] as u32;
    }
    let word = |position: usize| u64::from_le_bytes(*text[position..].first_chunk().expect("the text is padded"));
    let mut common = 0_usize;
    for position in 0..table.len() {
        table.get(position + AHEAD).inspect(|&&later| prefetch(text.as_ptr().wrapping_add(later as usize + common)));
        let before = table[position] as usize;
        loop {
            let ours = word(position + common);
            let ends = ours.wrapping_sub(0x0101_0101_0101_0101) & !ours & 0x8080_8080_8080_8080;
            let equal = ((ours ^ word(before + common)) | ends).trailing_zeros() as usize / 8;
            common += equal;
            if equal < WORD {
                break;
            }
        }
        table[position] = fork(common, text[position + common], text[before + common]).into();
        common = common.saturating_sub(1);
    }
}
