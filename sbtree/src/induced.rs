//! Suffix sorting in Rust alone, by the induced sorting of Nong, Zhang and Chan (SA-IS). It takes O(n) time.
//!
//! A suffix is *small* if it is less than the next, and a *valley* if it is small and the one before is not. Given the
//! valleys in order, two passes put every other suffix in its place.
//!
//! ```text
//! induce from the valleys in any order, which sorts the stretches from each valley to the next
//! name the stretches by rank, and sort the suffixes of the string of names in the same way
//! induce from the valleys in that order
//! ```

const EMPTY: u32 = u32::MAX;

/// Fills `order` with the positions of the text's suffixes, least first. Every symbol is below `alphabet`.
pub(crate) fn sort<T: Copy + Ord + Into<u32>>(text: &[T], alphabet: usize, order: &mut [u32]) {
    let len = text.len();
    let mut is_small = vec![false; len];
    for at in (0..len.saturating_sub(1)).rev() {
        is_small[at] = text[at] < text[at + 1] || text[at] == text[at + 1] && is_small[at + 1];
    }
    let sorter = Sorter { text, alphabet, is_small };
    let valleys = || (1..len).filter(|&at| sorter.is_valley(at));

    order.fill(EMPTY);
    let mut ends = sorter.buckets(true);
    valleys().for_each(|at| order[sorter.take_last(&mut ends, at)] = at as u32);
    drop(ends);
    sorter.induce(order);

    let mut count = 0;
    for rank in 0..len {
        order[count] = order[rank];
        count += usize::from(sorter.is_valley(order[rank] as usize));
    }
    // No two valleys are neighbours, so there is room for their names behind them.
    let (sorted, names) = order.split_at_mut(count);
    names.fill(EMPTY);
    let mut name = 0;
    for (rank, &at) in sorted.iter().enumerate() {
        name += u32::from(rank > 0 && !sorter.are_stretches_equal(sorted[rank - 1] as usize, at as usize));
        names[at as usize / 2] = name;
    }
    if name as usize + 1 < count {
        valleys().enumerate().for_each(|(index, at)| names[index] = names[at / 2]);
        sort(&names[..count], name as usize + 1, sorted);
        valleys().enumerate().for_each(|(index, at)| names[index] = at as u32);
        sorted.iter_mut().for_each(|index| *index = names[*index as usize]);
    }

    names.fill(EMPTY);
    let mut ends = sorter.buckets(true);
    for rank in (0..count).rev() {
        let at = std::mem::replace(&mut order[rank], EMPTY);
        order[sorter.take_last(&mut ends, at as usize)] = at;
    }
    drop(ends);
    sorter.induce(order);
}

struct Sorter<'a, T> {
    text: &'a [T],
    alphabet: usize,
    is_small: Vec<bool>,
}

impl<T: Copy + Ord + Into<u32>> Sorter<'_, T> {
    fn symbol(&self, at: usize) -> usize {
        self.text[at].into() as usize
    }

    fn is_valley(&self, at: usize) -> bool {
        at > 0 && self.is_small[at] && !self.is_small[at - 1]
    }

    /// The rank at which the suffixes with each first symbol start, or end.
    fn buckets(&self, ends: bool) -> Vec<u32> {
        let (mut buckets, mut before) = (vec![0; self.alphabet], 0);
        (0..self.text.len()).for_each(|at| buckets[self.symbol(at)] += 1);
        for bucket in &mut buckets {
            before += *bucket;
            *bucket = if ends { before } else { before - *bucket };
        }
        buckets
    }

    fn take_last(&self, ends: &mut [u32], at: usize) -> usize {
        ends[self.symbol(at)] -= 1;
        ends[self.symbol(at)] as usize
    }

    /// The last stretch runs into the end of the text, and so equals no other.
    fn are_stretches_equal(&self, a: usize, b: usize) -> bool {
        let is_same = |&step: &usize| self.text[a + step] == self.text[b + step];
        let mut same = (0..self.text.len() - a.max(b)).take_while(is_same).skip(1);
        let ends = |step| [a, b].map(|start| self.is_valley(start + step));
        same.find(|&step| ends(step) != [false; 2]).is_some_and(|step| ends(step) == [true; 2])
    }

    fn induce(&self, order: &mut [u32]) {
        let before = |at: u32| (at != EMPTY).then(|| (at as usize).checked_sub(1)).flatten();
        let mut starts = self.buckets(false);
        // The empty suffix comes before all others.
        for rank in 0..=order.len() {
            let next = rank.checked_sub(1).map_or(order.len() as u32, |rank| order[rank]);
            if let Some(at) = before(next).filter(|&at| !self.is_small[at]) {
                order[starts[self.symbol(at)] as usize] = at as u32;
                starts[self.symbol(at)] += 1;
            }
        }
        drop(starts);
        let mut ends = self.buckets(true);
        for rank in (0..order.len()).rev() {
            if let Some(at) = before(order[rank]).filter(|&at| self.is_small[at]) {
                order[self.take_last(&mut ends, at)] = at as u32;
            }
        }
    }
}

#[test]
fn the_order_is_that_of_a_plain_sort_and_of_libsais() {
    let mut rng = fastrand::Rng::with_seed(1);
    for case in 0..3000 {
        let (len, period, letters) = (rng.usize(..1 << (case % 11)), rng.usize(1..400), 1 << (case % 9));
        let unit: Vec<u8> = (0..period).map(|_| rng.u16(..letters) as u8).collect();
        let text: Vec<u8> = unit.into_iter().cycle().take(len).collect();
        let (mut order, mut expected) = (vec![0; len], (0..len as u32).collect::<Vec<_>>());
        sort(&text, 256, &mut order);
        expected.sort_by_key(|&at| &text[at as usize..]);
        assert_eq!(order, expected, "{text:?}");
        #[cfg(feature = "libsais")]
        {
            let theirs = libsais::SuffixArrayConstruction::for_text(&text).in_owned_buffer32().single_threaded().run();
            assert_eq!(bytemuck::cast_slice::<i32, u32>(&theirs.unwrap().into_vec()), order);
        }
    }
}
