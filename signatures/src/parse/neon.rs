//! The two scans of ranks with NEON. Their portable twins are in `height.rs`.

use std::arch::aarch64::*;
use std::arch::is_aarch64_feature_detected;

use super::height::{RANK_SPAN, SCATTER};

/// Proof that the processor has NEON, and reads pairs of bytes as the ranks do.
#[derive(Clone, Copy)]
pub(crate) struct Vectors(());

#[allow(unsafe_code)]
impl Vectors {
    #[inline]
    pub(crate) fn detect() -> Option<Self> {
        (cfg!(target_endian = "little") && is_aarch64_feature_detected!("neon")).then_some(Self(()))
    }

    #[inline]
    pub(crate) fn skip_low(self, bytes: &[u8], position: usize, last: usize, below: i16) -> usize {
        // SAFETY: the function is safe but for needing NEON, which `self` proves.
        unsafe { skip_low(bytes, position, last, below) }
    }

    #[inline]
    pub(crate) fn best_group(self, bytes: &[u8], first: usize, last: usize) -> i64 {
        // SAFETY: as above.
        unsafe { best_group(bytes, first, last) }
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn highest_of_64(bytes: &[u8], position: usize) -> Option<i16> {
    let group: &[u8; 67] = bytes.get(position.wrapping_sub(RANK_SPAN)..)?.first_chunk()?;
    let pairs = |from: usize| bytemuck::pod_read_unaligned::<int16x8_t>(&group[from..from + 16]);
    let ranks = |from: usize| vmulq_n_s16(vsubq_s16(pairs(from + 2), pairs(from)), SCATTER);
    let quarter = |from: usize| vmaxq_s16(ranks(from), ranks(from + 1));
    Some(vmaxvq_s16(vmaxq_s16(vmaxq_s16(quarter(0), quarter(16)), vmaxq_s16(quarter(32), quarter(48)))))
}

#[target_feature(enable = "neon")]
fn skip_low(bytes: &[u8], mut position: usize, last: usize, below: i16) -> usize {
    while position <= last && highest_of_64(bytes, position).is_some_and(|highest| highest <= below) {
        position += 64;
    }
    position
}

#[target_feature(enable = "neon")]
fn best_group(bytes: &[u8], first: usize, last: usize) -> i64 {
    let mut best = i64::MIN;
    for start in (first..last.saturating_sub(62)).step_by(64) {
        let Some(highest) = highest_of_64(bytes, start) else { break };
        best = best.max(i64::from(highest) << 32 | (last - start) as i64);
    }
    best
}
