//! The tests of the vector scan in NEON.

use std::arch::aarch64::*;
use std::arch::is_aarch64_feature_detected;

use super::kernel::{Block, Job, Passed, Probe, Tests, scan_with};
use crate::query::neon::{bits, each};

/// Returns false if the processor lacks NEON.
#[inline]
#[allow(unsafe_code)]
pub(super) fn try_neon(job: &Job<'_>, out: &mut Passed) -> bool {
    let has_it = is_aarch64_feature_detected!("neon");
    if has_it {
        // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
        unsafe { neon(job, out) }
    }
    has_it
}

#[target_feature(enable = "neon")]
fn neon(job: &Job<'_>, out: &mut Passed) {
    let splat = |byte: u8| vdupq_n_u8(byte);
    let tests = Tests {
        equal: |tests: &[(&Block, Probe)]| {
            let mut all = [splat(u8::MAX); 4];
            for &(block, probe) in tests {
                let own = each(block, |bytes| vceqq_u8(vorrq_u8(bytes, splat(probe.ignored)), splat(probe.want)));
                for quarter in 0..4 {
                    all[quarter] = vandq_u8(all[quarter], own[quarter]);
                }
            }
            bits(all)
        },
        within: |block: &Block, set, low: u8, high: u8| {
            bits(each(block, |bytes| vcleq_u8(vsubq_u8(vorrq_u8(bytes, splat(set)), splat(low)), splat(high - low))))
        },
        high: |block: &Block| bits(each(block, |bytes| vcgeq_u8(bytes, splat(0x80)))),
    };
    scan_with(job, out, tests);
}
