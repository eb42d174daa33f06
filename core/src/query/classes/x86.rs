//! The tests of the scan for classes in AVX-512 and AVX2. Each `try_` function returns `None` if the processor lacks
//! its instructions. Without them, x86 has no shuffle of bytes, and the portable scan looks up one byte at a time.

use std::arch::x86_64::*;

use super::{BITS, Block, ByteClass, Job, Tests};

#[inline]
#[allow(unsafe_code)]
pub(super) fn try_avx512(job: &Job<'_>) -> Option<Option<usize>> {
    // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
    (is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("bmi2")).then(|| unsafe { avx512(job) })
}

#[inline]
#[allow(unsafe_code)]
pub(super) fn try_avx2(job: &Job<'_>) -> Option<Option<usize>> {
    // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
    (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")).then(|| unsafe { avx2(job) })
}

#[target_feature(enable = "avx512bw,bmi2")]
fn avx512(job: &Job<'_>) -> Option<usize> {
    let look_up =
        |table: [u8; 16], indices| _mm512_shuffle_epi8(_mm512_broadcast_i32x4(bytemuck::cast(table)), indices);
    let tests = Tests {
        member: |block: &Block, class: &ByteClass| {
            let vector = bytemuck::cast(*block);
            let high_halves = _mm512_and_si512(_mm512_srli_epi16::<4>(vector), _mm512_set1_epi8(15));
            _mm512_test_epi8_mask(look_up(class.rows, vector), look_up(BITS, high_halves)) ^ class.flip()
        },
        high: |block: &Block| _mm512_movepi8_mask(bytemuck::cast(*block)),
    };
    tests.scan(job)
}

#[target_feature(enable = "avx2,bmi2")]
fn avx2(job: &Job<'_>) -> Option<usize> {
    let look_up =
        |table: [u8; 16], indices| _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(bytemuck::cast(table)), indices);
    let bits = |half| u64::from(_mm256_movemask_epi8(half) as u32);
    let unlisted = |half, class: &ByteClass| {
        let high_halves = _mm256_and_si256(_mm256_srli_epi16::<4>(half), _mm256_set1_epi8(15));
        let listed = _mm256_and_si256(look_up(class.rows, half), look_up(BITS, high_halves));
        bits(_mm256_cmpeq_epi8(listed, _mm256_setzero_si256()))
    };
    let tests = Tests {
        member: |block: &Block, class: &ByteClass| {
            let [first, second]: [__m256i; 2] = bytemuck::cast(*block);
            !(unlisted(first, class) | unlisted(second, class) << 32) ^ class.flip()
        },
        high: |block: &Block| {
            let [first, second]: [__m256i; 2] = bytemuck::cast(*block);
            bits(first) | bits(second) << 32
        },
    };
    tests.scan(job)
}
