//! Deterministic coin tossing: blocks of a sequence in which no two neighbours are equal.
//!
//! ```text
//! four times: colour = 2 * (lowest bit that differs from the left neighbour) + (that bit)
//! for c in 5, 4, 3: give each c the least of 0, 1, 2 that neither neighbour has
//! a block starts at each local maximum
//! ```
//!
//! Blocks have two to four elements; the first may have one. Whether an element starts a block
//! depends only on the [`LOOK_BEHIND`] elements before it and the [`LOOK_AHEAD`] after it.
//! The cost is O(1) an element. This is appendix A of Alstrup, Brodal and Rauhe.

use crate::dag::node::Label;

use wide::{CmpEq, i8x16};

/// The paper's Δ_L: four colourings, three recolourings and the test for a maximum.
pub(crate) const LOOK_BEHIND: usize = 8;
/// The paper's Δ_R: three recolourings and the test for a maximum.
pub(crate) const LOOK_AHEAD: usize = 4;

const LANES: usize = 16;

/// Working space for [`Coins::toss`].
#[derive(Default)]
pub(crate) struct Coins {
    /// The colours between two sentinels, padded so that whole vectors can be read.
    colours: Vec<u8>,
    spare: Vec<u8>,
    starts: Vec<bool>,
}

impl Coins {
    /// Says for each element whether it starts a block. `faces` has the low byte of each label, which is
    /// all that matters unless a neighbour's is the same.
    #[inline]
    pub(crate) fn toss(&mut self, faces: &[u8], label: impl Fn(usize) -> Label) -> &[bool] {
        self.starts.clear();
        let Some(last) = faces.len().checked_sub(1) else { return &self.starts };
        self.colour(faces, label);
        let colours = &self.colours[1..=faces.len()];
        self.starts.push(true);
        self.starts.extend(colours.windows(3).map(|three| (three[0] < three[1]) & (three[1] > three[2])));
        self.starts.resize(faces.len(), false);
        // The end is never a maximum, so 2 1 0 1 2 would be a last block of five.
        if colours.ends_with(&[0, 1, 2]) {
            self.starts[last - 1] = true;
        }
        &self.starts
    }

    #[cfg(test)]
    pub(crate) fn toss_labels(&mut self, labels: &[Label]) -> &[bool] {
        self.toss(&labels.iter().map(|&label| label as u8).collect::<Vec<_>>(), |index| labels[index])
    }

    /// Leaves a three-colouring in `colours`.
    #[inline]
    fn colour(&mut self, faces: &[u8], label: impl Fn(usize) -> Label) {
        const NO_NEIGHBOUR: u8 = 7;
        let padded = faces.len().next_multiple_of(LANES) + 2;
        self.colours.clear();
        self.colours.push(NO_NEIGHBOUR);
        self.colours.extend_from_slice(faces);
        self.colours.resize(padded, 0);
        self.spare.resize(padded, 0);

        self.colour_by_lowest_difference();
        let pairs = || faces.iter().zip(&faces[1..]);
        if pairs().fold(false, |any, (left, own)| any | (left == own)) {
            for (index, _) in (1..).zip(pairs()).filter(|(_, (left, own))| left == own) {
                let bit = (label(index - 1) ^ label(index)).trailing_zeros();
                self.colours[1 + index] = 2 * bit as u8 + (label(index) >> bit & 1) as u8;
            }
        }
        (0..3).for_each(|_| self.colour_by_lowest_difference());

        let all = i8x16::splat;
        for retired in [5, 4, 3] {
            (self.colours[0], self.colours[faces.len() + 1]) = (NO_NEIGHBOUR, NO_NEIGHBOUR);
            self.pass(|left, own, right| {
                let is_near = |colour| left.cmp_eq(all(colour)) | right.cmp_eq(all(colour));
                // A true lane is -1.
                own.cmp_eq(all(retired)).blend(is_near(0) & (all(1) - is_near(1)), own)
            });
        }
    }

    #[inline(always)]
    fn colour_by_lowest_difference(&mut self) {
        let all = i8x16::splat;
        // The first element has no left neighbour and acts as if that differed in bit 0.
        self.colours[0] = !self.colours[1];
        self.pass(|left, own, _| {
            let lowest = (left ^ own) & (all(0) - (left ^ own));
            let if_in = |bits: i8x16, value| !(lowest & bits).cmp_eq(all(0)) & all(value);
            if_in(own, 1) | if_in(all(0xaa_u8 as i8), 2) | if_in(all(0xcc_u8 as i8), 4) | if_in(all(0xf0_u8 as i8), 8)
        });
    }

    /// Gives every element a new colour from its left neighbour's, its own and its right neighbour's.
    #[inline(always)]
    fn pass(&mut self, recolour: impl Fn(i8x16, i8x16, i8x16) -> i8x16) {
        let lanes = |from: usize| bytemuck::pod_read_unaligned::<i8x16>(&self.colours[from..from + LANES]);
        for (index, new) in self.spare[1..].as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            *new = bytemuck::cast(recolour(lanes(LANES * index), lanes(LANES * index + 1), lanes(LANES * index + 2)));
        }
        std::mem::swap(&mut self.colours, &mut self.spare);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn labels(max_len: usize) -> impl Strategy<Value = Vec<Label>> {
        let label = prop_oneof![0..3_u128, any::<u128>(), (0..128_u32).prop_map(|bit| 1 << bit)];
        prop::collection::vec(label, 0..max_len).prop_map(|mut labels| {
            labels.dedup();
            labels
        })
    }

    /// The colouring of appendix A, word for word.
    fn naive_colours(labels: &[Label]) -> Vec<u8> {
        let mut colours = labels.to_vec();
        for _ in 0..4 {
            let bit =
                |index: usize| index.checked_sub(1).map_or(0, |left| (colours[left] ^ colours[index]).trailing_zeros());
            colours = (0..colours.len())
                .map(|index| Label::from(2 * bit(index)) + (colours[index] >> bit(index) & 1))
                .collect();
        }
        for retired in [5, 4, 3] {
            let near = |index: usize| &colours[index.saturating_sub(1)..colours.len().min(index + 2)];
            let least = |index| (0..3).find(|colour| !near(index).contains(colour)).unwrap();
            colours = (0..colours.len())
                .map(|index| if colours[index] == retired { least(index) } else { colours[index] })
                .collect();
        }
        colours.into_iter().map(|colour| colour as u8).collect()
    }

    fn assert_block_sizes(labels: &[Label]) {
        let mut coins = Coins::default();
        let sizes: Vec<usize> = coins.toss_labels(labels).chunk_by(|_, starts| !starts).map(<[bool]>::len).collect();
        assert!(sizes.iter().all(|&size| size <= 4), "{sizes:?}");
        assert!(sizes.iter().skip(1).all(|&size| size >= 2), "{sizes:?}");
        assert!(sizes.len() <= labels.len().div_ceil(2));
    }

    #[test]
    fn every_short_sequence_over_five_labels_has_blocks_of_two_to_four() {
        for len in 1..=8 {
            for code in 0..5_u128.pow(len) {
                let mut labels: Vec<Label> = (0..len).map(|digit| code / 5_u128.pow(digit) % 5).collect();
                labels.dedup();
                assert_block_sizes(&labels);
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn blocks_have_two_to_four_elements(labels in labels(80)) {
            assert_block_sizes(&labels);
        }

        #[test]
        fn the_colours_are_the_paper_s(labels in labels(80)) {
            let mut coins = Coins::default();
            coins.toss_labels(&labels);
            prop_assert!(coins.colours.iter().skip(1).take(labels.len()).eq(&naive_colours(&labels)));
        }

        #[test]
        fn a_block_start_depends_only_on_its_neighbourhood(labels in labels(60)) {
            let whole = Coins::default().toss_labels(&labels).to_vec();
            for (index, near) in labels.windows(LOOK_BEHIND + 1 + LOOK_AHEAD).enumerate() {
                prop_assert_eq!(Coins::default().toss_labels(near)[LOOK_BEHIND], whole[index + LOOK_BEHIND]);
            }
        }
    }
}
