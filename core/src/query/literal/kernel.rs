//! The vector scan for a short literal, 64 offsets at a time.
//!
//! ```text
//! for each group of 64 offsets:  AND the tests of the three rarest bytes; keep the group if a bit is left
//! for each kept group:           AND the tests of the other bytes, and for a whole word of its two neighbours
//! ```
//!
//! The first loop has no branch that depends on the text, so a common word costs little more than a rare one.
//! It is written once, over three tests of 64 bytes that each instruction set provides.

use wide::{CmpEq, CmpGt, i8x16};

pub(super) const GROUP: usize = 64;
pub(super) const MOST_GROUPS: usize = 128;

/// The byte at `offset` of an occurrence equals `want` once the bits of `ignored` are set.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub offset: usize,
    pub ignored: u8,
    pub want: u8,
}

pub(super) struct Job<'a> {
    /// One for each byte of the literal, the rarest first.
    pub probes: &'a [Probe],
    pub whole_word: bool,
    /// Whether to find out if any of the bytes is outside ASCII.
    pub checks_ascii: bool,
    /// From one byte before the first offset, to the byte after an occurrence at the last offset of the last group.
    pub bytes: &'a [u8],
    pub groups: usize,
}

/// The groups in which some offset passed every test.
pub(super) struct Passed {
    pub starts: [u32; MOST_GROUPS],
    pub masks: [u64; MOST_GROUPS],
    pub len: usize,
    /// The number of bits in the masks.
    pub count: u64,
    pub is_ascii: bool,
    /// Whether a neighbour of a whole word is outside ASCII, and so has not been judged.
    pub has_wide_neighbour: bool,
}

impl Passed {
    pub(super) const NONE: Self =
        Self { starts: [0; _], masks: [0; _], len: 0, count: 0, is_ascii: true, has_wide_neighbour: false };
}

/// Each test gives one bit for each of 64 bytes.
pub(super) struct Tests<Equal, Within, High> {
    /// Whether a byte equals the second argument once the bits of the first are set.
    pub equal: Equal,
    /// Whether it then lies between two ASCII bytes, inclusive.
    pub within: Within,
    /// Whether it is outside ASCII.
    pub high: High,
}

type Block = [u8; GROUP];

#[inline(always)]
fn blocks<'a>(job: &Job<'a>, offset: usize) -> &'a [Block] {
    &job.bytes[offset..].as_chunks().0[..job.groups]
}

#[inline(always)]
fn first_pass<const N: usize>(job: &Job<'_>, out: &mut Passed, equal: &impl Fn(&Block, u8, u8) -> u64) {
    let probes: [Probe; N] = std::array::from_fn(|index| job.probes[index]);
    let (shifted, mut len) = (probes.map(|probe| blocks(job, 1 + probe.offset)), 0);
    for group in 0..job.groups {
        let mut mask = u64::MAX;
        for (blocks, probe) in shifted.iter().zip(&probes) {
            mask &= equal(&blocks[group], probe.ignored, probe.want);
        }
        (out.starts[len % MOST_GROUPS], out.masks[len % MOST_GROUPS]) = ((group * GROUP) as u32, mask);
        len += usize::from(mask != 0);
    }
    out.len = len;
}

/// Keeps the bits that pass a test, which is given the start of each group, and drops the groups left empty.
#[inline(always)]
pub(super) fn refine(out: &mut Passed, mut test: impl FnMut(usize, u64) -> u64) {
    let mut len = 0;
    for index in 0..out.len.min(MOST_GROUPS) {
        let (start, mask) = (out.starts[index], out.masks[index]);
        let mask = mask & test(start as usize, mask);
        (out.starts[len % MOST_GROUPS], out.masks[len % MOST_GROUPS]) = (start, mask);
        len += usize::from(mask != 0);
    }
    out.len = len;
}

#[inline(always)]
pub(super) fn count_bits(out: &mut Passed) {
    out.count = out.masks[..out.len].iter().map(|mask| u64::from(mask.count_ones())).sum();
}

#[inline(always)]
pub(super) fn scan_with(
    job: &Job<'_>,
    out: &mut Passed,
    tests: Tests<impl Fn(&Block, u8, u8) -> u64, impl Fn(&Block, u8, u8, u8) -> u64, impl Fn(&Block) -> u64>,
) {
    let Tests { equal, within, high } = tests;
    let block = |offset: usize| -> &Block { job.bytes[offset..].first_chunk().expect("the job has spare bytes") };
    match job.probes.len() {
        1 => first_pass::<1>(job, out, &equal),
        2 => first_pass::<2>(job, out, &equal),
        _ => first_pass::<3>(job, out, &equal),
    }
    for probe in job.probes.iter().skip(3) {
        if out.len == 0 {
            break;
        }
        refine(out, |start, _| equal(block(1 + start + probe.offset), probe.ignored, probe.want));
    }
    let mut wide_neighbours = 0;
    if job.whole_word {
        refine(out, |start, mask| {
            let mut in_word = 0;
            for side in [block(start), block(1 + start + job.probes.len())] {
                in_word |= within(side, 0x20, b'a', b'z') | within(side, 0, b'0', b'9') | equal(side, 0, b'_');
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
        equal: |block: &Block, set, want| each(block, |it| (it | splat(set)).cmp_eq(splat(want))),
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
            let job = Job { probes: &probes, whole_word: rng.bool(), checks_ascii: true, bytes: &bytes, groups };
            let in_word = |at: usize| job.whole_word && (bytes[at].is_ascii_alphanumeric() || bytes[at] == b'_');
            let agrees = |at: usize| probes.iter().all(|probe| bytes[1 + at + probe.offset] | ignored == probe.want);
            let expected: Vec<_> =
                (0..groups * GROUP).filter(|&at| agrees(at) && !in_word(at) && !in_word(1 + at + len)).collect();
            let is_wide = |&at: &usize| job.whole_word && (bytes[at] | bytes[1 + at + len]) >= 0x80;

            let check = |scan: fn(&Job<'_>, &mut Passed) -> bool| {
                let mut out = Passed::NONE;
                if scan(&job, &mut out) {
                    let bits = (0..out.len).flat_map(|group| (0..GROUP).map(move |bit| (group, bit)));
                    let set = bits.filter(|&(group, bit)| out.masks[group] >> bit & 1 == 1);
                    assert!(set.map(|(group, bit)| out.starts[group] as usize + bit).eq(expected.iter().copied()));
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
        }
    }
}
