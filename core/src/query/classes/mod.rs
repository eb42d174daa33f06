//! The vector scan for classes of bytes at fixed distances, 64 offsets at a time.
//!
//! ASCII is a table of 16 by 8 bits, so two shuffles test a whole vector against any set of it:
//!
//! ```text
//! is a member = ROWS[low half of the byte] & BITS[high half] != 0
//! ```
//!
//! Bytes outside ASCII fail that test. A class that has them is stored as its complement.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ptr::without_provenance;

use sigrope_signatures::unstable::prefetch;
use wide::{CmpEq, i8x16, u16x8};

const GROUP: usize = 64;
/// No probe sees further than this.
pub(super) const WIDEST: usize = 64;
/// The most bytes that one probe tests.
pub(super) const LONGEST_RUN: usize = GROUP / 2;
/// How far ahead of the scan memory is asked for.
const PREFETCH_DISTANCE: usize = 2048;
const BITS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0];

type Block = [u8; GROUP];

/// Some bytes of ASCII, with either all other bytes or none.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct ByteClass {
    rows: [u8; 16],
    is_complement: bool,
}

impl ByteClass {
    pub(super) const EMPTY: Self = Self { rows: [0; 16], is_complement: false };

    /// `ascii` has a bit for each member.
    pub(super) fn new(ascii: u128, has_others: bool) -> Self {
        let listed = if has_others { !ascii } else { ascii };
        let row = |low: usize| (0..8).fold(0, |row, high| row | ((listed >> (16 * high + low)) as u8 & 1) << high);
        Self { rows: std::array::from_fn(row), is_complement: has_others }
    }

    #[inline]
    pub(super) fn contains(&self, byte: u8) -> bool {
        (self.rows[usize::from(byte & 15)] & BITS[usize::from(byte >> 4)] != 0) != self.is_complement
    }

    /// The offset of the first member in `bytes`, or of the last.
    #[inline]
    pub(super) fn find(self, bytes: &[u8], last: bool) -> Option<usize> {
        if bytes.len() < 16 {
            let is_member = |&byte: &u8| self.contains(byte);
            return if last { bytes.iter().rposition(is_member) } else { bytes.iter().position(is_member) };
        }
        scan(&Job { probes: &[Probe { offset: 0, len: 1, class: self }], takes_non_ascii: false, last, bytes })
    }

    /// What turns the bits of the test into those of the members.
    #[inline(always)]
    fn flip(&self) -> u64 {
        if self.is_complement { u64::MAX } else { 0 }
    }
}

/// From `offset` bytes after the wanted one on, `len` bytes are in `class`.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub offset: usize,
    pub len: usize,
    pub class: ByteClass,
}

pub(super) struct Job<'a> {
    /// At least one, the rarest first. Past the end of the bytes they see LF.
    pub probes: &'a [Probe],
    /// Whether a byte outside ASCII is wanted whatever the probes say.
    pub takes_non_ascii: bool,
    /// Whether the last offset is wanted, and not the first. There is then one probe, of that one byte.
    pub last: bool,
    pub bytes: &'a [u8],
}

/// Each test gives one bit for each of 64 bytes.
struct Tests<Member, High> {
    member: Member,
    /// Whether it is outside ASCII.
    high: High,
}

/// 64 offsets, and the bytes that their probes see.
type Window = [u8; GROUP + WIDEST + LONGEST_RUN];

#[inline(always)]
fn padded(bytes: &[u8]) -> Window {
    let mut window = [b'\n'; _];
    window[..bytes.len()].copy_from_slice(bytes);
    window
}

#[inline(always)]
fn block(window: &Window, offset: usize) -> &Block {
    window[offset..].first_chunk().expect("a window has a block at each offset")
}

#[inline(always)]
fn low_bits(count: usize) -> u64 {
    if count >= GROUP { u64::MAX } else { (1 << count) - 1 }
}

/// The bits at which `len` set bits start. The length that is known doubles at each step.
#[inline(always)]
fn run_starts(mut bits: u64, len: usize) -> u64 {
    for known in [1, 2, 4, 8, 16] {
        bits &= bits >> len.saturating_sub(known).min(known);
    }
    bits
}

impl<Member: Fn(&Block, &ByteClass) -> u64, High: Fn(&Block) -> u64> Tests<Member, High> {
    #[inline(always)]
    fn scan(&self, job: &Job<'_>) -> Option<usize> {
        match job.probes.len() {
            _ if job.last => self.last(job),
            1 => self.first::<1>(job),
            2 => self.first::<2>(job),
            _ => self.first::<3>(job),
        }
    }

    #[inline(always)]
    fn probe(&self, probe: &Probe, window: &Window) -> u64 {
        let members = |shift: usize| (self.member)(block(window, probe.offset % WIDEST + shift), &probe.class);
        if probe.len == 1 {
            return members(0);
        }
        // A block tells for its first half where the runs start.
        run_starts(members(0), probe.len) & low_bits(LONGEST_RUN)
            | run_starts(members(LONGEST_RUN), probe.len) << LONGEST_RUN
    }

    /// The offsets of a window that pass. `rarest` are the job's first probes, which stay in registers.
    #[inline(always)]
    fn passed<const N: usize>(&self, job: &Job<'_>, rarest: &[Probe; N], window: &Window) -> u64 {
        let mut passed = u64::MAX;
        for probe in rarest {
            passed &= self.probe(probe, window);
        }
        if passed != 0 {
            for some in job.probes[N..].chunks(4) {
                for probe in some {
                    passed &= self.probe(probe, window);
                }
                if passed == 0 {
                    break;
                }
            }
        }
        if job.takes_non_ascii { passed | (self.high)(block(window, 0)) } else { passed }
    }

    #[inline(always)]
    fn first<const N: usize>(&self, job: &Job<'_>) -> Option<usize> {
        let rarest: [Probe; N] = *job.probes.first_chunk()?;
        let mut start = 0;
        while let Some(window) = job.bytes[start..].first_chunk() {
            prefetch(without_provenance::<u8>(job.bytes.as_ptr().addr() + start + PREFETCH_DISTANCE));
            let passed = self.passed(job, &rarest, window);
            if passed != 0 {
                return Some(start + passed.trailing_zeros() as usize);
            }
            start += GROUP;
        }
        while start < job.bytes.len() {
            let rest = &job.bytes[start..];
            let passed = self.passed(job, &rarest, &padded(rest)) & low_bits(rest.len());
            if passed != 0 {
                return Some(start + passed.trailing_zeros() as usize);
            }
            start += GROUP;
        }
        None
    }

    #[inline(always)]
    fn last(&self, job: &Job<'_>) -> Option<usize> {
        let class = job.probes[0].class;
        let (head, blocks) = job.bytes.as_rchunks::<GROUP>();
        for (index, block) in blocks.iter().enumerate().rev() {
            if let Some(bit) = (self.member)(block, &class).checked_ilog2() {
                return Some(head.len() + index * GROUP + bit as usize);
            }
        }
        let passed = (self.member)(block(&padded(head), 0), &class) & low_bits(head.len());
        passed.checked_ilog2().map(|bit| bit as usize)
    }
}

/// With 16-byte vectors.
fn scan_portable(job: &Job<'_>) -> Option<usize> {
    #[inline(always)]
    fn each(block: &Block, test: impl Fn(i8x16) -> i8x16) -> u64 {
        let masks = bytemuck::cast::<_, [i8x16; 4]>(*block).map(|vector| test(vector).move_mask() as u16);
        masks.into_iter().rfold(0, |all, mask| all << 16 | u64::from(mask))
    }
    let look_up = |table: [u8; 16], halves: i8x16| bytemuck::cast::<_, i8x16>(table).swizzle(halves & i8x16::splat(15));
    let is_unlisted = |vector: i8x16, class: &ByteClass| {
        let high_halves = bytemuck::cast(bytemuck::cast::<_, u16x8>(vector) >> 4);
        (look_up(class.rows, vector) & look_up(BITS, high_halves)).cmp_eq(i8x16::splat(0))
    };
    let tests = Tests {
        member: |block: &Block, class: &ByteClass| !each(block, |vector| is_unlisted(vector, class)) ^ class.flip(),
        high: |block: &Block| each(block, |vector| vector),
    };
    tests.scan(job)
}

/// The offset that the job wants, found with the widest vectors that this processor has.
#[inline]
pub(super) fn scan(job: &Job<'_>) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if let Some(found) = x86::try_avx512(job).or_else(|| x86::try_avx2(job)) {
        return found;
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(found) = neon::try_neon(job) {
        return found;
    }
    scan_portable(job)
}

#[test]
fn every_instruction_set_agrees_with_testing_each_offset() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..4000 {
        let letters: Vec<u8> = (0..rng.usize(1..9)).map(|_| rng.u8(..150)).collect();
        let bytes: Vec<u8> = (0..rng.usize(..400)).map(|_| letters[rng.usize(..letters.len())]).collect();
        let last = rng.u8(..4) == 0;
        let takes_non_ascii = !last && rng.u8(..4) == 0;
        let count = if last { 1 } else { rng.usize(1..10) };
        let mut probe = |_| {
            let offset = if last { 0 } else { rng.usize(..WIDEST) };
            let len = if last || rng.bool() { 1 } else { rng.usize(1..=LONGEST_RUN.min(WIDEST - offset)) };
            let ascii = rng.u128(..) | rng.u128(..);
            (Probe { offset, len, class: ByteClass::new(ascii, rng.bool()) }, ascii)
        };
        let (probes, sets): (Vec<_>, Vec<_>) = (0..count).map(&mut probe).unzip();
        let passes = |&at: &usize| {
            let holds = |(probe, ascii): (&Probe, &u128)| {
                (at + probe.offset..).take(probe.len).all(|at| match bytes.get(at) {
                    Some(0x80..) => probe.class.is_complement,
                    byte => ascii >> byte.unwrap_or(&b'\n') & 1 == 1,
                })
            };
            probes.iter().zip(&sets).all(holds) || takes_non_ascii && !bytes[at].is_ascii()
        };
        let expected = if last { (0..bytes.len()).rfind(passes) } else { (0..bytes.len()).find(passes) };

        let job = Job { probes: &probes, takes_non_ascii, last, bytes: &bytes };
        assert_eq!(scan_portable(&job), expected);
        #[cfg(target_arch = "aarch64")]
        assert_eq!(neon::try_neon(&job), Some(expected));
        #[cfg(target_arch = "x86_64")]
        for found in [x86::try_avx2(&job), x86::try_avx512(&job)].into_iter().flatten() {
            assert_eq!(found, expected);
        }
    }
}
