//! The height of a position, which the cut rule compares: a pair of hashes of the bytes before it.
//!
//! The rank hashes four bytes and is computed sixteen positions at a time. Only between equal ranks
//! is the tie-break needed, which hashes 64. A short rank also tells, from a pattern alone, that most
//! of its positions cannot be cuts. Both decide where every text is cut, so they must never change.

use std::cmp::Ordering;

use twox_hash::XxHash3_64;
use wide::{CmpGt, i16x8};

#[cfg(target_arch = "x86_64")]
use super::avx2::Vectors;
#[cfg(target_arch = "aarch64")]
use super::neon::Vectors;

pub(crate) const RANK_SPAN: usize = 4;
pub(crate) const HEIGHT_SPAN: usize = 64;
pub(crate) const SCATTER: i16 = -25_033;

/// A run with a period of 1 or 2 bytes has the median rank 0, so padding inside ordinary text is not cut up.
fn rank(bytes: &[u8], position: usize) -> i16 {
    let [a, b, c, d] = bytes[..position].last_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; RANK_SPAN];
        padded[RANK_SPAN - position..].copy_from_slice(&bytes[..position]);
        padded
    });
    i16::from_le_bytes([c, d]).wrapping_sub(i16::from_le_bytes([a, b])).wrapping_mul(SCATTER)
}

fn tie_break(bytes: &[u8], position: usize) -> u64 {
    XxHash3_64::oneshot(&bytes[position.saturating_sub(HEIGHT_SPAN)..position])
}

/// The ranks of sixteen positions from `position` on, the even ones and the odd, if there are bytes for them.
#[inline(always)]
fn ranks_at(bytes: &[u8], position: usize) -> Option<(i16x8, i16x8)> {
    let block: &[u8; 19] = bytes.get(position.wrapping_sub(RANK_SPAN)..)?.first_chunk()?;
    let pairs = |from: usize| bytemuck::pod_read_unaligned::<i16x8>(&block[from..from + 16]);
    let ranks = |from: usize| (pairs(from + 2) - pairs(from)) * i16x8::splat(SCATTER);
    cfg!(target_endian = "little").then(|| (ranks(0), ranks(1)))
}

/// The ranks of 64 positions, folded into eight by taking the highest.
#[inline(always)]
fn highest_of_64(bytes: &[u8], position: usize) -> Option<i16x8> {
    let group: &[u8; 67] = bytes.get(position.wrapping_sub(RANK_SPAN)..)?.first_chunk()?;
    let quarter = |index: usize| ranks_at(group, RANK_SPAN + 16 * index).map(|(even, odd)| even.max(odd));
    Some(quarter(0)?.max(quarter(1)?).max(quarter(2)?.max(quarter(3)?)))
}

/// Passes over the groups of 64 positions that have no rank above `below`, as far as `last`.
#[inline]
pub(crate) fn skip_low(bytes: &[u8], mut position: usize, last: usize, below: i16) -> usize {
    let is_low =
        |position| highest_of_64(bytes, position).is_some_and(|ranks| !ranks.cmp_gt(i16x8::splat(below)).any());
    while position <= last && is_low(position) {
        position += 64;
    }
    position
}

/// The maximum over the whole groups of 64 positions in `first..=last` of a packed pair: the group's highest rank in
/// the high bits, and its distance from `last` in the low bits. No branch depends on the text.
#[inline]
pub(crate) fn best_group(bytes: &[u8], first: usize, last: usize) -> i64 {
    let mut best = i64::MIN;
    for start in (first..last.saturating_sub(62)).step_by(64) {
        let Some(highest) = highest_of_64(bytes, start).map(i16x8::reduce_max) else { break };
        best = best.max(i64::from(highest) << 32 | (last - start) as i64);
    }
    best
}

/// Calls a scan with the widest vectors that the processor has.
macro_rules! widest {
    ($scan:ident($($argument:expr),*)) => {{
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        let result = Vectors::detect().map_or_else(|| $scan($($argument),*), |vectors| vectors.$scan($($argument),*));
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let result = $scan($($argument),*);
        result
    }};
}

/// The first position in `position..=last` whose rank is at least `bar`.
#[inline]
fn next_with_rank(bytes: &[u8], mut position: usize, last: usize, bar: i16) -> Option<usize> {
    if let Some(below) = bar.checked_sub(1).map(i16x8::splat) {
        position = widest!(skip_low(bytes, position, last, bar - 1));
        while let Some((even, odd)) = ranks_at(bytes, position).filter(|_| position <= last) {
            if even.max(odd).cmp_gt(below).any() {
                let first = |ranks: i16x8| 2 * ranks.cmp_gt(below).move_mask().trailing_zeros() as usize;
                return Some(position + first(even).min(first(odd) + 1)).filter(|&found| found <= last);
            }
            position += 16;
        }
    }
    (position..=last).find(|&position| rank(bytes, position) >= bar)
}

/// The start of the first group of 64 positions in `first..=last` with the highest rank, and that rank. A last,
/// partial group is not looked at.
#[inline]
fn summit(bytes: &[u8], first: usize, last: usize) -> Option<(usize, i16)> {
    let best = widest!(best_group(bytes, first, last));
    (best > i64::MIN).then(|| (last - best as u32 as usize, (best >> 32) as i16))
}

/// Which hashes make up a height.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Full,
    RankOnly,
}

/// The height of one position of some bytes.
#[derive(Clone, Copy)]
pub(crate) struct Height<'a> {
    bytes: &'a [u8],
    scale: Scale,
    position: usize,
    rank: i16,
    tie_break: Option<u64>,
}

impl<'a> Height<'a> {
    pub(crate) fn at(bytes: &'a [u8], position: usize, scale: Scale) -> Self {
        Self { bytes, scale, position, rank: rank(bytes, position), tie_break: None }
    }

    pub(crate) fn position(&self) -> usize {
        self.position
    }

    fn tie_break(&mut self) -> u64 {
        *self.tie_break.get_or_insert_with(|| tie_break(self.bytes, self.position))
    }

    /// A position in `first..=last` that outranks this one and all earlier positions in the range. It skips the
    /// intermediate running maxima.
    #[inline]
    pub(crate) fn leap(&self, first: usize, last: usize) -> Option<Self> {
        let (group, rank) = summit(self.bytes, first, last).filter(|&(_, rank)| rank > self.rank)?;
        Some(Self::at(self.bytes, next_with_rank(self.bytes, group, last, rank)?, self.scale))
    }

    /// The first position in `first..=last` that is at least as high, and whether it is higher.
    #[inline]
    pub(crate) fn next_rival(&mut self, mut first: usize, last: usize) -> Option<(Self, bool)> {
        loop {
            let mut rival = Self::at(self.bytes, next_with_rank(self.bytes, first, last, self.rank)?, self.scale);
            let order = rival.rank.cmp(&self.rank).then_with(|| match self.scale {
                Scale::Full => rival.tie_break().cmp(&self.tie_break()),
                Scale::RankOnly => Ordering::Equal,
            });
            if order.is_ge() {
                return Some((rival, order.is_gt()));
            }
            first = rival.position + 1;
        }
    }
}

#[cfg(test)]
pub(crate) fn naive_height(bytes: &[u8], position: usize) -> (i16, u64) {
    (rank(bytes, position), tie_break(bytes, position))
}

#[test]
fn each_scan_agrees_with_its_portable_twin() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let bytes = crate::testing::sample(&mut rng, 700);
        let first = rng.usize(..=bytes.len());
        let last = rng.usize(..800);
        let below = i16::MAX - rng.i16(0..) / 32;
        assert_eq!(widest!(skip_low(&bytes, first, last, below)), skip_low(&bytes, first, last, below));
        assert_eq!(widest!(best_group(&bytes, first, last)), best_group(&bytes, first, last));
    }
}
