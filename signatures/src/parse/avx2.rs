//! The two scans of ranks with AVX2, where the processor has it. Their portable twins are in `height.rs`.

use std::arch::x86_64::*;

use super::height::{RANK_SPAN, SCATTER};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub(crate) struct Vectors(());

#[allow(unsafe_code)]
impl Vectors {
    #[inline]
    pub(crate) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    #[inline]
    pub(crate) fn skip_low(self, bytes: &[u8], position: usize, last: usize, below: i16) -> usize {
        // SAFETY: the function is safe but for needing AVX2, which `self` proves.
        unsafe { skip_low(bytes, position, last, below) }
    }

    #[inline]
    pub(crate) fn best_group(self, bytes: &[u8], first: usize, last: usize) -> i64 {
        // SAFETY: as above.
        unsafe { best_group(bytes, first, last) }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn highest_of_64(bytes: &[u8], position: usize) -> Option<__m256i> {
    let group: &[u8; 67] = bytes.get(position.wrapping_sub(RANK_SPAN)..)?.first_chunk()?;
    let pairs = |from: usize| bytemuck::pod_read_unaligned::<__m256i>(&group[from..from + 32]);
    let ranks =
        |from: usize| _mm256_mullo_epi16(_mm256_sub_epi16(pairs(from + 2), pairs(from)), _mm256_set1_epi16(SCATTER));
    Some(_mm256_max_epi16(_mm256_max_epi16(ranks(0), ranks(1)), _mm256_max_epi16(ranks(32), ranks(33))))
}

#[target_feature(enable = "avx2")]
fn skip_low(bytes: &[u8], mut position: usize, last: usize, below: i16) -> usize {
    let below = _mm256_set1_epi16(below);
    while let Some(ranks) = highest_of_64(bytes, position).filter(|_| position <= last) {
        if _mm256_movemask_epi8(_mm256_cmpgt_epi16(ranks, below)) != 0 {
            break;
        }
        position += 64;
    }
    position
}

#[target_feature(enable = "avx2")]
fn best_group(bytes: &[u8], first: usize, last: usize) -> i64 {
    let mut best = i64::MIN;
    for start in (first..last.saturating_sub(62)).step_by(64) {
        let Some(ranks) = highest_of_64(bytes, start) else { break };
        let half = _mm_max_epi16(_mm256_castsi256_si128(ranks), _mm256_extracti128_si256::<1>(ranks));
        // The only horizontal instruction finds the unsigned minimum, so the ranks are mapped to reverse their order.
        let highest =
            _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_xor_si128(half, _mm_set1_epi16(i16::MAX)))) as i16 ^ i16::MAX;
        best = best.max(i64::from(highest) << 32 | (last - start) as i64);
    }
    best
}
