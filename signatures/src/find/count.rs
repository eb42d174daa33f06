//! Counting a short pattern in vectors. It can be so common that stopping at each occurrence takes most of the time.

use bytemuck::pod_read_unaligned;
use wide::{CmpEq, i8x16};

const LANES: usize = 16;
/// A lane counts to 127.
const BLOCK: usize = 127 * LANES;

/// The number of occurrences, overlapping or not, if the needle is short enough.
#[inline]
pub(super) fn count_short(needle: &[u8], haystack: &[u8]) -> Option<u64> {
    Some(match *needle {
        [a] => memchr::memchr_iter(a, haystack).count() as u64,
        [a, b] => count([a, b], haystack),
        [a, b, c] => count([a, b, c], haystack),
        _ => return None,
    })
}

fn count<const N: usize>(needle: [u8; N], haystack: &[u8]) -> u64 {
    let (starts, wanted) = (haystack.len().saturating_sub(N - 1), needle.map(|byte| i8x16::splat(byte as i8)));
    let (whole, mut count) = (starts - starts % LANES, 0);
    for block in (0..whole).step_by(BLOCK) {
        let mut lanes = i8x16::ZERO;
        for window in haystack[block..whole.min(block + BLOCK) + N - 1].windows(LANES + N - 1).step_by(LANES) {
            let agrees = |at: usize| pod_read_unaligned::<i8x16>(&window[at..at + LANES]).cmp_eq(wanted[at]);
            // A true lane is -1.
            lanes -= (1..N).fold(agrees(0), |all, at| all & agrees(at));
        }
        count += u64::from(lanes.to_array().iter().map(|&lane| u16::from(lane as u8)).sum::<u16>());
    }
    count + haystack[whole..].windows(N).map(|window| u64::from(window == needle)).sum::<u64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_trying_every_offset() {
        let mut rng = fastrand::Rng::with_seed(6);
        for round in 0..2000 {
            let (letters, len) = (rng.u8(1..4), rng.usize(..if round % 8 == 0 { 3 * BLOCK } else { 70 }));
            let needle_len = rng.usize(1..=3);
            let mut word = |len| (0..len).map(|_| 0x7f + rng.u8(..letters)).collect::<Vec<u8>>();
            let (needle, haystack) = (word(needle_len), word(len));
            let expected = (0..len).filter(|&at| haystack[at..].starts_with(&needle)).count();
            assert_eq!(count_short(&needle, &haystack), Some(expected as u64));
        }
    }
}
