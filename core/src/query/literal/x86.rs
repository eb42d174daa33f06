//! The tests of the vector scan in AVX-512 and AVX2. Each `try_` function returns false if the processor lacks
//! its instructions. docs/design.md gives what they gain over the portable scan.

use std::arch::x86_64::*;

use super::kernel::{Block, Job, Passed, Probe, Tests, scan_with};

#[inline]
#[allow(unsafe_code)]
pub(super) fn try_avx512(job: &Job<'_>, out: &mut Passed) -> bool {
    let has_it = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("popcnt");
    if has_it {
        // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
        unsafe { avx512(job, out) }
    }
    has_it
}

#[inline]
#[allow(unsafe_code)]
pub(super) fn try_avx2(job: &Job<'_>, out: &mut Passed) -> bool {
    let has_it = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt");
    if has_it {
        // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
        unsafe { avx2(job, out) }
    }
    has_it
}

#[target_feature(enable = "avx512bw,popcnt")]
fn avx512(job: &Job<'_>, out: &mut Passed) {
    let splat = |byte: u8| _mm512_set1_epi8(byte as i8);
    let load = |block: &Block, set| _mm512_or_si512(bytemuck::cast(*block), splat(set));
    let tests = Tests {
        equal: |tests: &[(&Block, Probe)]| {
            let mut all = u64::MAX;
            for &(block, probe) in tests {
                all &= _mm512_cmpeq_epi8_mask(load(block, probe.ignored), splat(probe.want));
            }
            all
        },
        within: |block: &Block, set, low: u8, high: u8| {
            _mm512_cmple_epu8_mask(_mm512_sub_epi8(load(block, set), splat(low)), splat(high - low))
        },
        high: |block: &Block| _mm512_movepi8_mask(load(block, 0)),
    };
    scan_with(job, out, tests);
}

#[target_feature(enable = "avx2,popcnt")]
fn avx2(job: &Job<'_>, out: &mut Passed) {
    let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
    let load = |block: &Block, set| {
        let [first, second]: [__m256i; 2] = bytemuck::cast(*block);
        [_mm256_or_si256(first, splat(set)), _mm256_or_si256(second, splat(set))]
    };
    let bits = |half| u64::from(_mm256_movemask_epi8(half) as u32);
    let tests = Tests {
        equal: |tests: &[(&Block, Probe)]| {
            let [mut first, mut second] = [splat(u8::MAX); 2];
            for &(block, probe) in tests {
                let halves = load(block, probe.ignored);
                first = _mm256_and_si256(first, _mm256_cmpeq_epi8(halves[0], splat(probe.want)));
                second = _mm256_and_si256(second, _mm256_cmpeq_epi8(halves[1], splat(probe.want)));
            }
            bits(first) | bits(second) << 32
        },
        within: |block: &Block, set, low: u8, high: u8| {
            let [first, second] = load(block, set);
            let test =
                |half| bits(_mm256_cmpgt_epi8(half, splat(low - 1))) & bits(_mm256_cmpgt_epi8(splat(high + 1), half));
            test(first) | test(second) << 32
        },
        high: |block: &Block| {
            let [first, second] = load(block, 0);
            bits(first) | bits(second) << 32
        },
    };
    scan_with(job, out, tests);
}
