//! What the scans in NEON share.

use std::arch::aarch64::*;

/// A bit for each of 64 bytes that are all ones or all zeros, which were loaded in order.
///
/// NEON has no instruction that gathers bits. So each byte keeps one bit of its own, and neighbours are added until eight
/// bytes have become one.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn bits(tests: [uint8x16_t; 4]) -> u64 {
    let own_bit: uint8x16_t = bytemuck::cast([1_u8, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128]);
    let pairs = |first, second| vpaddq_u8(vandq_u8(first, own_bit), vandq_u8(second, own_bit));
    let fours = vpaddq_u8(pairs(tests[0], tests[1]), pairs(tests[2], tests[3]));
    vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
}

/// The same test of each quarter of a block.
#[inline(always)]
pub(super) fn each(block: &[u8; 64], test: impl Fn(uint8x16_t) -> uint8x16_t) -> [uint8x16_t; 4] {
    let quarters: [uint8x16_t; 4] = bytemuck::cast(*block);
    [test(quarters[0]), test(quarters[1]), test(quarters[2]), test(quarters[3])]
}
