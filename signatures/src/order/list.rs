//! Order maintenance: a list in which any two entries compare in O(1), by their tags.
//!
//! A new entry takes the tag halfway between its neighbours'. When there is no room, the smallest
//! aligned range of tags around it that is sparse enough is spread out evenly, which costs
//! O(log n) amortised (Bender, Cole, Demaine, Farach-Colton and Zito).

/// Names a member of an ordered structure. Its owner hands out small numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry(pub u32);

impl Entry {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// An order key. Tags change as entries arrive, but their order does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tag(u64);

const TAG_BITS: u32 = 63;
/// A range of 2^b tags may hold `GROWTH`^b entries, so 63 bits are enough for every `Entry`.
const GROWTH: f64 = 1.43;
const NONE: Entry = Entry(u32::MAX);

#[derive(Clone, Copy)]
struct Neighbours {
    before: Entry,
    after: Entry,
}

#[derive(Default)]
pub(crate) struct OrderList {
    tags: Vec<Tag>,
    neighbours: Vec<Neighbours>,
    #[cfg(test)]
    retagged: u64,
}

impl OrderList {
    #[inline]
    pub(crate) fn tag(&self, entry: Entry) -> Tag {
        self.tags[entry.index()]
    }

    pub(crate) fn before(&self, entry: Entry) -> Option<Entry> {
        Some(self.neighbours[entry.index()].before).filter(|&other| other != NONE)
    }

    fn after(&self, entry: Entry) -> Option<Entry> {
        Some(self.neighbours[entry.index()].after).filter(|&other| other != NONE)
    }

    /// Puts `entry` between two neighbours; `None` is an end of the list.
    pub(crate) fn insert(&mut self, entry: Entry, before: Option<Entry>, after: Option<Entry>) {
        if self.tags.len() <= entry.index() {
            self.tags.resize(entry.index() + 1, Tag(0));
            self.neighbours.resize(entry.index() + 1, Neighbours { before: NONE, after: NONE });
        }
        self.join(before, Some(entry));
        self.join(Some(entry), after);
        let low = before.map_or(0, |before| self.tag(before).0 + 1);
        let high = after.map_or(1 << TAG_BITS, |after| self.tag(after).0);
        if low < high {
            self.tags[entry.index()] = Tag(low.midpoint(high));
        } else {
            self.spread_around(entry, low.min((1 << TAG_BITS) - 1));
        }
    }

    pub(crate) fn remove(&mut self, entry: Entry) {
        self.join(self.before(entry), self.after(entry));
    }

    fn join(&mut self, before: Option<Entry>, after: Option<Entry>) {
        if let Some(before) = before {
            self.neighbours[before.index()].after = after.unwrap_or(NONE);
        }
        if let Some(after) = after {
            self.neighbours[after.index()].before = before.unwrap_or(NONE);
        }
    }

    fn spread_around(&mut self, entry: Entry, near: u64) {
        let (mut first, mut last, mut count) = (entry, entry, 1_u64);
        let mut capacity = 1.0;
        for bits in 1..=TAG_BITS {
            capacity *= GROWTH;
            let inside = |other: &Entry| self.tag(*other).0 >> bits == near >> bits;
            while let Some(before) = self.before(first).filter(inside) {
                (first, count) = (before, count + 1);
            }
            while let Some(after) = self.after(last).filter(inside) {
                (last, count) = (after, count + 1);
            }
            if count as f64 <= capacity {
                let gap = (1 << bits) / count;
                for rank in 0..count {
                    self.tags[first.index()] = Tag((near >> bits << bits) + rank * gap + gap / 2);
                    first = self.neighbours[first.index()].after;
                }
                #[cfg(test)]
                {
                    self.retagged += count;
                }
                return;
            }
        }
        unreachable!("the tags have room for every entry")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_keep_the_order_of_a_plain_list_at_logarithmic_cost() {
        const COUNT: u32 = 30_000;
        type Place = fn(&mut fastrand::Rng, usize) -> usize;
        let places: [Place; 4] = [|_, _| 0, |_, len| len, |_, len| len / 2, |rng, len| rng.usize(..=len)];
        for place in places {
            let mut rng = fastrand::Rng::with_seed(3);
            let (mut list, mut plain) = (OrderList::default(), Vec::<Entry>::new());
            for entry in (0..COUNT).map(Entry) {
                let at = place(&mut rng, plain.len());
                list.insert(entry, plain[..at].last().copied(), plain.get(at).copied());
                plain.insert(at, entry);
                if rng.u8(..8) == 0 {
                    list.remove(plain.remove(rng.usize(..plain.len())));
                }
            }
            assert!(plain.is_sorted_by(|&a, &b| list.tag(a) < list.tag(b)));
            assert!(plain.windows(2).all(|pair| list.before(pair[1]) == Some(pair[0])));
            assert!(list.retagged < 40 * u64::from(COUNT), "{} retagged", list.retagged);
        }
    }
}
