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

/// The paper's Δ_L: four colourings, three recolourings and the test for a maximum.
pub(crate) const LOOK_BEHIND: usize = 8;
/// The paper's Δ_R: three recolourings and the test for a maximum.
pub(crate) const LOOK_AHEAD: usize = 4;

/// What the coins are tossed on. Neighbours must differ.
pub(crate) type Label = u128;

/// Working space for [`Coins::toss`].
#[derive(Default)]
pub(crate) struct Coins {
    colours: Vec<u8>,
    starts: Vec<bool>,
}

impl Coins {
    /// Says for each element whether it starts a block.
    pub(crate) fn toss(&mut self, labels: &[Label]) -> &[bool] {
        self.colour(labels);
        self.starts.clear();
        let Some(last) = labels.len().checked_sub(1) else { return &self.starts };
        let colours = &self.colours[1..=labels.len()];
        self.starts.push(true);
        self.starts.extend(colours.windows(3).map(|three| (three[0] < three[1]) & (three[1] > three[2])));
        self.starts.resize(labels.len(), false);
        // The end is never a maximum, so 2 1 0 1 2 would be a last block of five.
        if colours.ends_with(&[0, 1, 2]) {
            self.starts[last - 1] = true;
        }
        &self.starts
    }

    /// Leaves a three-colouring in `colours`, between two sentinels.
    fn colour(&mut self, labels: &[Label]) {
        const NO_NEIGHBOUR: u8 = 7;
        let colours = &mut self.colours;
        colours.clear();
        colours.push(NO_NEIGHBOUR);
        // The first element has no left neighbour and acts as if that differed in bit 0.
        let first = labels.first().copied().unwrap_or(0);
        let (mut label_before, mut before) = (!first, [!(first as u8); 3]);
        colours.extend(labels.iter().map(|&label| {
            let bit = (label ^ label_before).trailing_zeros();
            label_before = label;
            let mut colour = (2 * bit) as u8 + ((label >> bit) & 1) as u8;
            for neighbour in &mut before {
                let bit = (colour ^ std::mem::replace(neighbour, colour)).trailing_zeros();
                colour = 2 * bit as u8 + ((colour >> bit) & 1);
            }
            colour
        }));
        colours.push(NO_NEIGHBOUR);
        for retired in [5, 4, 3] {
            // Two retired colours are never neighbours, so each can look at the old values alone.
            let mut left = NO_NEIGHBOUR;
            for index in 1..=labels.len() {
                let (own, right) = (colours[index], colours[index + 1]);
                let free = ((1_u32 << left) | (1 << right)).trailing_ones() as u8;
                colours[index] = std::hint::select_unpredictable(own == retired, free, own);
                left = own;
            }
        }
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

    fn assert_block_sizes(labels: &[Label]) {
        let mut coins = Coins::default();
        let sizes: Vec<usize> = coins.toss(labels).chunk_by(|_, starts| !starts).map(<[bool]>::len).collect();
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
        fn a_block_start_depends_only_on_its_neighbourhood(labels in labels(60)) {
            let whole = Coins::default().toss(&labels).to_vec();
            for (index, near) in labels.windows(LOOK_BEHIND + 1 + LOOK_AHEAD).enumerate() {
                prop_assert_eq!(Coins::default().toss(near)[LOOK_BEHIND], whole[index + LOOK_BEHIND]);
            }
        }
    }
}
