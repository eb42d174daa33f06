//! Locally consistent leaf cuts.
//!
//! ```text
//! h(i)      = the height of position i, a hash of the 64 bytes before it
//! peak at i = h(i) >= h(j) for every j within w of i, and i is more than w from both ends
//! cut       = a peak, moved back to the start of the UTF-8 sequence or CRLF that it is in
//! ```
//!
//! Whether a position is a cut depends only on the [`Window::behind`] bytes before it and the
//! [`Window::ahead`] bytes after it, so equal stretches of text are cut alike wherever they stand.
//! Cutting costs O(n); a periodic stretch costs one comparison of its bytes.

use std::ops::Range;

use super::height::{HEIGHT_SPAN, Height, Scale};
use crate::base::bytes::common_prefix;

/// How far a peak can move back to become a cut.
pub(crate) const MAX_SNAP: usize = 3;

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
        self.0 + HEIGHT_SPAN
    }

    /// How many bytes after a position decide whether it is a cut.
    pub(crate) fn ahead(self) -> usize {
        self.0 + MAX_SNAP + 1
    }

    /// Reports, in order, the cuts that `bytes` has inside `wanted` when taken as a whole text.
    pub(crate) fn cuts(self, bytes: &[u8], wanted: Range<usize>, mut report: impl FnMut(Stride)) {
        let away_from_ends = self.0 + 1..bytes.len().saturating_sub(self.0);
        let mut wanted = wanted.start.max(1)..wanted.end;
        self.peaks(bytes, 0, Scale::Full, |peaks| {
            let Some(peaks) = peaks.within(&away_from_ends) else { return };
            // The peaks of one stride lie in periodic text, so they all move back by the same distance.
            let cuts = Stride { first: snap(bytes, peaks.first), ..peaks };
            if let Some(cuts) = cuts.within(&wanted) {
                wanted.start = cuts.last() + 1;
                report(cuts);
            }
        });
    }

    /// Reports, in order, each position with no higher one within `w`. Positions before `floor` are ignored.
    pub(crate) fn peaks(self, bytes: &[u8], floor: usize, scale: Scale, mut report: impl FnMut(Stride)) {
        let (mut ties, mut start) = (Ties::new(), floor);
        while start <= bytes.len() {
            let (mut best, next) = self.climb(bytes, Height::at(bytes, start, scale), &mut ties);
            // A higher position before this scan's start may still be within `w` of a tie.
            let (mut from, mut unshaded) = (ties[0].first.saturating_sub(self.0).max(floor), 0);
            while let Some((rival, higher)) = start.checked_sub(1).and_then(|last| best.next_rival(from, last)) {
                from = rival.position() + 1;
                unshaded = if higher { from + self.0 } else { unshaded };
            }
            ties.drain(..).filter_map(|tie| tie.within(&(unshaded..usize::MAX))).for_each(&mut report);
            start = next;
        }
    }

    /// Scans from `best` until no higher position is found for `w` positions. Leaves in `ties` the positions of that
    /// height that have no higher scanned position within `w`. Returns the height and the first position not scanned.
    fn climb<'a>(self, bytes: &[u8], mut best: Height<'a>, ties: &mut Ties) -> (Height<'a>, usize) {
        // A position within `w` of a higher one is no peak, so first skip to the highest rank in range.
        let mut surveyed = best.position();
        while let Some(higher) = best.leap(surveyed + 1, best.position() + self.0) {
            surveyed += (best.position() + self.0 - surveyed) / 64 * 64;
            best = higher;
        }
        let (mut latest, mut periodic_until) = (best.position(), 0);
        ties.push(Stride::single(latest));
        loop {
            let end = (latest + self.0).min(bytes.len());
            let Some((rival, higher)) = best.next_rival(latest + 1, end) else { return (best, end + 1) };
            let (position, step) = (rival.position(), rival.position() - latest);
            let mut tie = Stride::single(position);
            if higher && ties[0].first + self.0 < position {
                // Ties more than `w` before the higher position remain peaks. The next scan starts at that position.
                ties.retain(|tie| tie.within(&(0..position - self.0)).map(|kept| *tie = kept).is_some());
                return (best, position);
            } else if higher {
                best = rival;
                ties.clear();
            } else if position >= periodic_until.max(step + HEIGHT_SPAN) {
                let from = position - HEIGHT_SPAN;
                periodic_until = from + common_prefix(&bytes[from - step..], &bytes[from..]);
                // The byte at a peak decides how it moves, so it too must lie in the periodic stretch.
                tie = Stride { first: position, step, count: periodic_until.saturating_sub(position + 1) / step + 1 };
            }
            latest = tie.last();
            ties.push(tie);
        }
    }
}

type Ties = smallvec::SmallVec<[Stride; 4]>;

/// Whether the byte is a UTF-8 continuation byte.
#[inline]
pub fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// Moves `position` back to the start of the UTF-8 sequence or CRLF that it is inside, if any.
#[inline]
pub fn snap(bytes: &[u8], position: usize) -> usize {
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
    use crate::parse::height::naive_height;
    use crate::testing::{WINDOWS, sample};

    /// The cut rule, word for word.
    pub(crate) fn naive_cuts(bytes: &[u8], w: usize) -> Vec<usize> {
        let hashes: Vec<_> = (0..=bytes.len()).map(|position| naive_height(bytes, position)).collect();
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
    fn the_cut_rule_is_fixed() {
        let bytes: Vec<u8> = (0..2000).flat_map(|line| format!("line {line}\n").into_bytes()).collect();
        assert_eq!(cuts(&bytes, 1024), naive_cuts(&bytes, 1024));
        assert_eq!(cuts(&bytes, 1024), [3337, 5155, 8791, 12720, 16760]);
    }
}
