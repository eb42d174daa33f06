//! The tests of the scan for classes in NEON.

use std::arch::aarch64::*;
use std::arch::is_aarch64_feature_detected;

use super::{BITS, Block, ByteClass, Job, Tests};
use crate::query::neon::{bits, each};

/// `None` if the processor lacks NEON.
#[inline]
#[allow(unsafe_code)]
pub(super) fn try_neon(job: &Job<'_>) -> Option<Option<usize>> {
    // SAFETY: the function is safe code, and the processor has the features that it is compiled for.
    is_aarch64_feature_detected!("neon").then(|| unsafe { neon(job) })
}

#[target_feature(enable = "neon")]
fn neon(job: &Job<'_>) -> Option<usize> {
    let look_up = |table: [u8; 16], indices| vqtbl1q_u8(bytemuck::cast(table), indices);
    let is_listed = |bytes, class: &ByteClass| {
        vtstq_u8(look_up(class.rows, vandq_u8(bytes, vdupq_n_u8(15))), look_up(BITS, vshrq_n_u8::<4>(bytes)))
    };
    let tests = Tests {
        member: |block: &Block, class: &ByteClass| bits(each(block, |bytes| is_listed(bytes, class))) ^ class.flip(),
        high: |block: &Block| bits(each(block, |bytes| vcgeq_u8(bytes, vdupq_n_u8(0x80)))),
    };
    tests.scan(job)
}
