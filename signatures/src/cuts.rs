//! Locally consistent leaf cuts.
//!
//! ```text
//! h(i)      = gear hash of the 64 bytes before position i
//! peak at i = h(i) >= h(j) for every j within w of i, and i is more than w from both ends
//! cut       = a peak, moved back to the start of the UTF-8 sequence or CRLF that it is in
//! ```
//!
//! Whether a position is a cut depends only on the [`Window::behind`] bytes before it and the
//! [`Window::ahead`] bytes after it, so equal stretches of text are cut alike wherever they stand.
//! Cutting costs O(n); a periodic stretch costs one comparison of its bytes.

use std::ops::Range;

use crate::bytes::common_prefix;

/// How many bytes one hash value covers.
pub(crate) const HASH_SPAN: usize = 64;
/// How far a peak can move back to become a cut.
pub(crate) const MAX_SNAP: usize = 3;

/// The table decides where every text is cut, so it must never change. It is SplitMix64 from seed 0
/// with the top two bits set: a run of the byte `b` hashes to `-GEAR[b]`, which is then low, so
/// padding and rulers inside ordinary text are not shattered into one-byte leaves.
static GEAR: [u64; 256] = {
    let mut table = [0; 256];
    let mut index = 0;
    while index < 256 {
        let mut mixed = 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(index as u64 + 1);
        mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        table[index] = (mixed ^ (mixed >> 31)) | (3 << 62);
        index += 1;
    }
    table
};

#[inline(always)]
fn roll(hash: u64, byte: u8) -> u64 {
    (hash << 1).wrapping_add(GEAR[usize::from(byte)])
}

fn hash_at(bytes: &[u8], position: usize) -> u64 {
    let span = &bytes[position.saturating_sub(HASH_SPAN)..position];
    span.iter().fold(0, |hash, &byte| roll(hash, byte))
}

/// Rolls `hash` over `bytes` until it reaches `bar`. Returns how many bytes that took.
#[inline]
fn roll_until(hash: &mut u64, bytes: &[u8], bar: u64) -> Option<usize> {
    let mut rolling = *hash;
    let mut taken = 0;
    for group in bytes.as_chunks::<8>().0 {
        let mut ahead = rolling;
        let reached = group.iter().any(|&byte| {
            ahead = roll(ahead, byte);
            ahead >= bar
        });
        if reached {
            break;
        }
        rolling = ahead;
        taken += 8;
    }
    let rest = bytes[taken..].iter().position(|&byte| {
        rolling = roll(rolling, byte);
        rolling >= bar
    });
    *hash = rolling;
    rest.map(|index| taken + index + 1)
}

/// `count` positions, `step` apart, from `first` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stride {
    pub first: usize,
    pub step: usize,
    pub count: usize,
}

impl Stride {
    fn single(first: usize) -> Self {
        Self { first, step: 1, count: 1 }
    }

    pub(crate) fn last(self) -> usize {
        self.first + self.step * (self.count - 1)
    }

    pub(crate) fn positions(self) -> impl Iterator<Item = usize> {
        (0..self.count).map(move |index| self.first + index * self.step)
    }

    fn within(self, range: &Range<usize>) -> Option<Self> {
        let before = |bound: usize| bound.saturating_sub(self.first).div_ceil(self.step).min(self.count);
        let (skipped, kept) = (before(range.start), before(range.end));
        (skipped < kept).then(|| Self {
            first: self.first + skipped * self.step,
            step: self.step,
            count: kept - skipped,
        })
    }
}

/// The `w` of the cut rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window(pub usize);

impl Window {
    /// How many bytes before a position decide whether it is a cut.
    pub(crate) fn behind(self) -> usize {
        self.0 + HASH_SPAN
    }

    /// How many bytes after a position decide whether it is a cut.
    pub(crate) fn ahead(self) -> usize {
        self.0 + MAX_SNAP + 1
    }

    /// Reports, in order, the cuts that `bytes` has inside `wanted` when taken as a whole text.
    pub(crate) fn cuts(self, bytes: &[u8], wanted: Range<usize>, mut report: impl FnMut(Stride)) {
        let away_from_ends = self.0 + 1..bytes.len().saturating_sub(self.0);
        let mut wanted = wanted.start.max(1)..wanted.end;
        self.peaks(bytes, 0, |peaks| {
            let Some(peaks) = peaks.within(&away_from_ends) else { return };
            // The peaks of one stride lie in periodic text, so they all move alike.
            let cuts = Stride { first: snap(bytes, peaks.first), ..peaks };
            if let Some(cuts) = cuts.within(&wanted) {
                wanted.start = cuts.last() + 1;
                report(cuts);
            }
        });
    }

    /// Reports, in order, each position from `floor` to the end whose hash no other such position
    /// within `w` exceeds.
    pub(crate) fn peaks(self, bytes: &[u8], floor: usize, mut report: impl FnMut(Stride)) {
        let mut ties = Vec::new();
        let mut start = floor;
        let mut hash = hash_at(bytes, floor);
        loop {
            let (best, end) = self.climb(bytes, start, &mut hash, &mut ties);
            let shadow = self.shadow(bytes, floor..start, ties[0].first, best);
            ties.drain(..).filter_map(|tie| tie.within(&(shadow..usize::MAX))).for_each(&mut report);
            let Some(&byte) = bytes.get(end) else { return };
            hash = roll(hash, byte);
            start = end + 1;
        }
    }

    /// Scans from `start` until the best hash has stood for `w` positions. Leaves in `ties` the
    /// positions that nothing scanned exceeds within `w`, which all have the best hash. Returns that
    /// hash and the last position scanned.
    fn climb(self, bytes: &[u8], start: usize, hash: &mut u64, ties: &mut Vec<Stride>) -> (u64, usize) {
        let mut best = *hash;
        let mut latest = start;
        let mut aperiodic_until = 0;
        ties.push(Stride::single(start));
        loop {
            let end = (latest + self.0).min(bytes.len());
            let Some(step) = roll_until(hash, &bytes[latest..end], best) else { return (best, end) };
            if *hash > best {
                if ties[0].first + self.0 < latest + step {
                    // Earlier ties are out of the new hash's reach and stand. Ending the climb just
                    // before it lets them be reported; `shadow` has nothing higher to find later.
                    let reach = 0..latest + step - self.0;
                    ties.retain_mut(|tie| tie.within(&reach).map(|kept| *tie = kept).is_some());
                    *hash = hash_at(bytes, latest + step - 1);
                    return (best, latest + step - 1);
                }
                best = *hash;
                ties.clear();
            }
            latest += step;
            let mut tie = Stride::single(latest);
            if !ties.is_empty() && latest >= aperiodic_until.max(step + HASH_SPAN) {
                let from = latest - HASH_SPAN;
                aperiodic_until = from + common_prefix(&bytes[from - step..], &bytes[from..]);
                // The byte at a peak decides how it moves, so it too must lie in the periodic stretch.
                let repeats = aperiodic_until.saturating_sub(latest + 1) / step;
                tie = Stride { first: latest, step, count: repeats + 1 };
                latest = tie.last();
            }
            ties.push(tie);
        }
    }

    /// The first position that no hash above `best` in `earlier` reaches.
    fn shadow(self, bytes: &[u8], earlier: Range<usize>, first_tie: usize, best: u64) -> usize {
        let mut position = first_tie.saturating_sub(self.0).max(earlier.start);
        let Some(bar) = best.checked_add(1).filter(|_| position < earlier.end) else { return 0 };
        let mut hash = hash_at(bytes, position);
        let mut shadow = if hash >= bar { position + self.0 + 1 } else { 0 };
        while let Some(step) = roll_until(&mut hash, &bytes[position..earlier.end - 1], bar) {
            position += step;
            shadow = position + self.0 + 1;
        }
        shadow
    }
}

/// Moves `position` back to the start of the UTF-8 sequence or CRLF that it is inside, if any.
pub(crate) fn snap(bytes: &[u8], position: usize) -> usize {
    let is_continuation = |byte: u8| byte & 0xc0 == 0x80;
    match bytes[position] {
        b'\n' if position > 0 && bytes[position - 1] == b'\r' => position - 1,
        byte if is_continuation(byte) => (1..=MAX_SNAP.min(position))
            .find(|back| !is_continuation(bytes[position - back]))
            .filter(|&back| bytes[position - back].leading_ones() as usize > back)
            .map_or(position, |back| position - back),
        _ => position,
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::testing::{WINDOWS, sample};

    /// The cut rule, word for word.
    pub(crate) fn naive_cuts(bytes: &[u8], w: usize) -> Vec<usize> {
        let hashes: Vec<u64> = (0..=bytes.len()).map(|position| hash_at(bytes, position)).collect();
        let mut cuts: Vec<usize> = (w + 1..bytes.len().saturating_sub(w))
            .filter(|&i| hashes[i - w..=i + w].iter().all(|&other| hashes[i] >= other))
            .map(|peak| snap(bytes, peak))
            .filter(|&cut| cut > 0)
            .collect();
        cuts.dedup();
        cuts
    }

    fn cuts(bytes: &[u8], w: usize) -> Vec<usize> {
        let mut cuts = Vec::new();
        Window(w).cuts(bytes, 0..bytes.len(), |stride| cuts.extend(stride.positions()));
        cuts
    }

    #[test]
    fn cuts_follow_the_rule() {
        let mut rng = fastrand::Rng::with_seed(1);
        for w in WINDOWS {
            for _ in 0..400 {
                let bytes = sample(&mut rng, 600 + 12 * w);
                assert_eq!(cuts(&bytes, w), naive_cuts(&bytes, w), "w = {w}, {bytes:?}");
            }
        }
    }

    #[test]
    fn a_cut_depends_only_on_nearby_bytes() {
        let mut rng = fastrand::Rng::with_seed(2);
        for w in WINDOWS {
            let window = Window(w);
            for _ in 0..200 {
                let (before, shared) = (sample(&mut rng, 300 + w), sample(&mut rng, 400 + 8 * w));
                let embedded = [&before[..], &shared, &sample(&mut rng, 300 + w)].concat();
                let certain = window.behind()..(shared.len() + 1).saturating_sub(window.ahead());
                let inner = |bytes, shift| -> Vec<usize> {
                    let shifted = cuts(bytes, w).into_iter().filter_map(|cut: usize| cut.checked_sub(shift));
                    shifted.filter(|cut| certain.contains(cut)).collect()
                };
                assert_eq!(inner(&embedded, before.len()), inner(&shared, 0));
            }
        }
    }

    #[test]
    fn no_cut_parts_a_character_or_a_crlf() {
        let text = "é\r\n漢😀\r\r\n".repeat(40);
        for w in [0, 1, 2, 8] {
            let cuts = cuts(text.as_bytes(), w);
            assert!(!cuts.is_empty());
            for cut in cuts {
                assert!(text.is_char_boundary(cut) && &text.as_bytes()[cut - 1..=cut] != b"\r\n");
            }
        }
    }

    #[test]
    fn periodic_text_is_cut_in_a_few_strides() {
        for unit in ["a", "ab", "one line of a log, again and again\n"] {
            let (bytes, mut strides, mut total) = (unit.repeat(100_000), 0, 0);
            Window(1024).cuts(bytes.as_bytes(), 0..usize::MAX, |stride| {
                strides += 1;
                total += stride.count;
            });
            assert!(strides < 80 && total > 97_000, "{unit:?}: {total} cuts in {strides} strides");
        }
    }

    #[test]
    fn the_gear_table_is_fixed() {
        assert_eq!((GEAR[0], GEAR[1]), (0xe220_a839_7b1d_cdaf, 0xee78_9e6a_a1b9_65f4));
    }
}
