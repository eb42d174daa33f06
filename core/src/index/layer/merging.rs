//! How text is divided into segments, and which segments are merged.

/// The limits on a layer's segments at some moment.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// How many segments are built at once.
    pub threads: u64,
    /// Less text than this is not worth a thread.
    pub least_share: u64,
    /// The most text in one segment.
    pub largest: u64,
    /// A segment with more text than this is never merged with others.
    pub largest_merged: u64,
}

impl Sizes {
    /// The size of the segments for `bytes` of text: equal, and so many that no thread idles.
    pub(super) fn share(self, bytes: u64) -> u64 {
        let threads = self.threads.min(bytes / self.least_share).max(1);
        let segments = bytes.div_ceil(self.largest).max(1).next_multiple_of(threads);
        bytes.div_ceil(segments)
    }

    /// How many of the smallest segments to merge into one, given the live bytes of all in rising order. Each is left
    /// with over twice the size of all smaller ones together, so they are logarithmically few.
    pub(super) fn merged(self, sizes: &[u64]) -> usize {
        let full = self.largest_merged.min(self.share(sizes.iter().sum()) / 2);
        let mut merged = 0;
        let mut smaller = 0;
        for (rank, &size) in sizes.iter().enumerate() {
            if size > full || smaller + size > self.largest {
                break;
            }
            if rank > 0 && size <= 2 * smaller {
                merged = rank + 1;
            }
            smaller += size;
        }
        merged
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZES: Sizes = Sizes { threads: 2, least_share: 1 << 20, largest: 256 << 20, largest_merged: u64::MAX };

    #[test]
    fn a_bulk_load_is_divided_evenly_and_left_alone() {
        for (bytes, segments) in [(1000, 1), (40 << 20, 2), (880 << 20, 4)] {
            assert_eq!(SIZES.share(bytes), bytes / segments);
            assert_eq!(SIZES.merged(&vec![bytes / segments; segments as usize]), 0);
        }
    }

    #[test]
    fn small_additions_keep_segments_few_at_logarithmic_cost() {
        let mut segments = vec![100 << 20; 2];
        let mut rewritten = 0;
        for _ in 0..10_000 {
            segments.insert(0, 3000);
            segments.sort_unstable();
            let merged: u64 = segments.drain(..SIZES.merged(&segments)).sum();
            segments.extend((merged > 0).then_some(merged));
            rewritten += merged;
            assert!(segments.len() <= 12, "{} segments", segments.len());
        }
        assert!(rewritten < 16 * 30_000_000, "{rewritten} bytes were merged");
    }
}
