//! The vector scan for a short literal, 64 offsets at a time.
//!
//! ```text
//! for each group of 64 offsets:  AND the tests of the three rarest bytes; keep the group if a bit is left
//! for each kept group:           AND the tests of the other bytes, and for a whole word of its two neighbours
//! ```
//!
//! In the first loop no branch and no address depends on the text, so a common word costs little more than a rare one.
//! It is written once, over three tests of 64 bytes that each instruction set provides.

use std::ptr::without_provenance;

use sigrope_signatures::unstable::prefetch;
use wide::{CmpEq, CmpGt, i8x16};

pub(super) const GROUP: usize = 64;
pub(super) const MOST_GROUPS: usize = 64;

/// The byte at `offset` of an occurrence equals `want` once the bits of `ignored` are set.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub offset: usize,
    pub ignored: u8,
    pub want: u8,
}

const UNDERSCORE: Probe = Probe { offset: 0, ignored: 0, want: b'_' };

pub(super) struct Job<'a> {
    /// One for each byte of the literal, the rarest first.
    pub probes: &'a [Probe],
    pub whole_word: bool,
    /// Whether to find out if any of the bytes is outside ASCII.
    pub checks_ascii: bool,
    /// From one byte before the first offset, to the byte after an occurrence at the last offset of the last group.
    pub bytes: &'a [u8],
    pub groups: usize,
    /// The address of the text that is scanned next. The first loop loads it, and so seldom waits for memory.
    pub upcoming: usize,
}

/// The offsets that have passed every test so far.
pub(super) struct Passed {
    /// Which of the masks are in use. None of those is 0.
    pub groups: u64,
    pub masks: [u64; MOST_GROUPS],
    /// The number of bits in them.
    pub count: u64,
    pub is_ascii: bool,
    /// Whether a neighbour of a whole word is outside ASCII, and so has not been judged.
    pub has_wide_neighbour: bool,
}

impl Passed {
    pub(super) const NONE: Self =
        Self { groups: 0, masks: [0; _], count: 0, is_ascii: true, has_wide_neighbour: false };
}

/// The positions of the bits that are set, in order.
#[inline(always)]
pub(super) fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize % 64);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// Each test gives one bit for each of 64 bytes.
pub(super) struct Tests<Equal, Within, High> {
    /// Whether each of some blocks passes its probe. Their tests are combined before any bits are taken.
    pub equal: Equal,
    /// Whether a byte lies between two ASCII bytes, inclusive, once the bits of a first are set.
    pub within: Within,
    /// Whether it is outside ASCII.
    pub high: High,
}

pub(super) type Block = [u8; GROUP];

#[inline(always)]
fn blocks<'a>(job: &Job<'a>, offset: usize) -> &'a [Block] {
    &job.bytes[offset..].as_chunks().0[..job.groups]
}

#[inline(always)]
fn first_pass<const N: usize>(job: &Job<'_>, out: &mut Passed, equal: &impl Fn(&[(&Block, Probe)]) -> u64) {
    let probes = [job.probes[0], job.probes[1 % N], job.probes[2 % N]];
    let (shifted, mut groups) = (|index: usize| blocks(job, 1 + probes[index].offset), 0);
    let (first, second, third) = (shifted(0), shifted(1), shifted(2));
    for (group, (((first, second), third), mask)) in first.iter().zip(second).zip(third).zip(&mut out.masks).enumerate()
    {
        prefetch(without_provenance::<u8>(job.upcoming + group * GROUP));
        *mask = equal(&[(first, probes[0]), (second, probes[1]), (third, probes[2])][..N]);
        groups |= u64::from(*mask != 0) << group;
    }
    out.groups = groups;
}

/// Keeps the bits that pass a test, which is given the start of each group, and drops the groups left empty.
#[inline(always)]
pub(super) fn refine(out: &mut Passed, mut test: impl FnMut(usize, u64) -> u64) {
    let mut groups = 0;
    for group in set_bits(out.groups) {
        let mask = &mut out.masks[group];
        *mask &= test(group * GROUP, *mask);
        groups |= u64::from(*mask != 0) << group;
    }
    out.groups = groups;
}

#[inline(always)]
pub(super) fn count_bits(out: &mut Passed) {
    // A plain loop is inlined, and so compiled with the caller's instructions.
    out.count = 0;
    for group in set_bits(out.groups) {
        out.count += u64::from(out.masks[group].count_ones());
    }
}

#[inline(always)]
pub(super) fn scan_with(
    job: &Job<'_>,
    out: &mut Passed,
    tests: Tests<impl Fn(&[(&Block, Probe)]) -> u64, impl Fn(&Block, u8, u8, u8) -> u64, impl Fn(&Block) -> u64>,
) {
    let Tests { equal, within, high } = tests;
    let block = |offset: usize| -> &Block { job.bytes[offset..].first_chunk().expect("the job has spare bytes") };
    match job.probes.len() {
        1 => first_pass::<1>(job, out, &equal),
        2 => first_pass::<2>(job, out, &equal),
        _ => first_pass::<3>(job, out, &equal),
    }
    for some in job.probes.get(3..).unwrap_or_default().chunks(4) {
        if out.groups == 0 {
            break;
        }
        let probe = |index: usize| some[index.min(some.len() - 1)];
        let probes = [probe(0), probe(1), probe(2), probe(3)];
        refine(out, |start, _| {
            let test = |index: usize| (block(1 + start + probes[index].offset), probes[index]);
            equal(&[test(0), test(1), test(2), test(3)])
        });
    }
    let mut wide_neighbours = 0;
    if job.whole_word {
        refine(out, |start, mask| {
            let mut in_word = 0;
            for side in [block(start), block(1 + start + job.probes.len())] {
                in_word |= within(side, 0x20, b'a', b'z') | within(side, 0, b'0', b'9') | equal(&[(side, UNDERSCORE)]);
                wide_neighbours |= high(side) & mask;
            }
            !in_word
        });
    }
    out.has_wide_neighbour = wide_neighbours != 0;
    if job.checks_ascii {
        let mut all = *block(job.bytes.len() - GROUP);
        for block in job.bytes.as_chunks::<GROUP>().0 {
            all = std::array::from_fn(|index| all[index] | block[index]);
        }
        out.is_ascii = high(&all) == 0;
    }
    count_bits(out);
}

/// With the 16-byte vectors that every processor has.
fn scan_portable(job: &Job<'_>, out: &mut Passed) {
    #[inline(always)]
    fn each(block: &Block, test: impl Fn(i8x16) -> i8x16) -> u64 {
        let masks = bytemuck::cast::<_, [i8x16; 4]>(*block).map(|vector| test(vector).move_mask() as u16);
        masks.into_iter().rfold(0, |all, mask| all << 16 | u64::from(mask))
    }
    let splat = |byte: u8| i8x16::splat(byte as i8);
    let tests = Tests {
        equal: |tests: &[(&Block, Probe)]| {
            let bits = |&(block, probe): &(&Block, Probe)| {
                each(block, |it| (it | splat(probe.ignored)).cmp_eq(splat(probe.want)))
            };
            tests.iter().fold(u64::MAX, |all, test| all & bits(test))
        },
        within: |block: &Block, set, low: u8, high: u8| {
            each(block, |it| (it | splat(set)).cmp_gt(splat(low - 1)) & splat(high + 1).cmp_gt(it | splat(set)))
        },
        high: |block: &Block| each(block, |it| it),
    };
    scan_with(job, out, tests);
}

/// With the widest vectors that this processor has.
#[inline]
pub(super) fn scan(job: &Job<'_>, out: &mut Passed) {
    #[cfg(target_arch = "x86_64")]
    if super::x86::try_avx512(job, out) || super::x86::try_avx2(job, out) {
        return;
    }
    #[cfg(target_arch = "aarch64")]
    if super::neon::try_neon(job, out) {
        return;
    }
    scan_portable(job, out);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_agrees_with_testing_each_offset() {
        const BYTES: &[u8] = b"aAb_ 09zZ@[`{/:\xc3\xe1";
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (letters, len, groups) = (rng.usize(1..=BYTES.len()), rng.usize(1..7), rng.usize(1..5));
            let bytes: Vec<u8> = (0..1 + groups * GROUP + len).map(|_| BYTES[rng.usize(..letters)]).collect();
            let ignored = [0, 0x20][rng.usize(..2)];
            let probes: Vec<_> =
                (0..len).map(|offset| Probe { offset, ignored, want: bytes[9 + offset] | ignored }).collect();
            let job =
                Job { probes: &probes, whole_word: rng.bool(), checks_ascii: true, bytes: &bytes, groups, upcoming: 0 };
            let in_word = |at: usize| job.whole_word && (bytes[at].is_ascii_alphanumeric() || bytes[at] == b'_');
            let agrees = |at: usize| probes.iter().all(|probe| bytes[1 + at + probe.offset] | ignored == probe.want);
            let expected: Vec<_> =
                (0..groups * GROUP).filter(|&at| agrees(at) && !in_word(at) && !in_word(1 + at + len)).collect();
            let is_wide = |&at: &usize| job.whole_word && (bytes[at] | bytes[1 + at + len]) >= 0x80;

            let check = |scan: fn(&Job<'_>, &mut Passed) -> bool| {
                let mut out = Passed::NONE;
                if scan(&job, &mut out) {
                    let set =
                        set_bits(out.groups).flat_map(|at| set_bits(out.masks[at]).map(move |bit| at * GROUP + bit));
                    assert!(set.eq(expected.iter().copied()));
                    assert_eq!((out.count, out.is_ascii), (expected.len() as u64, bytes.is_ascii()));
                    assert!(out.has_wide_neighbour || !expected.iter().any(is_wide));
                }
            };
            check(|job, out| {
                scan_portable(job, out);
                true
            });
            #[cfg(target_arch = "x86_64")]
            [super::super::x86::try_avx2, super::super::x86::try_avx512].into_iter().for_each(check);
            #[cfg(target_arch = "aarch64")]
            check(super::super::neon::try_neon);
        }
    }
}
