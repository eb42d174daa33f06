//! Substring search that stays linear on periodic text.

use memchr::memmem::Finder;

/// Finds every occurrence of a needle, overlapping ones too, in time linear in the haystack.
pub struct LinearFinder {
    finder: Finder<'static>,
    period: usize,
}

impl LinearFinder {
    /// A finder for a needle. O(m).
    pub fn new(bytes: &[u8]) -> Self {
        // The longest border of each prefix, as in Knuth, Morris and Pratt.
        let mut borders = vec![0; bytes.len() + 1];
        for (index, byte) in bytes.iter().enumerate().skip(1) {
            let mut border = borders[index];
            while border > 0 && bytes[border] != *byte {
                border = borders[border];
            }
            borders[index + 1] = border + usize::from(bytes[border] == *byte);
        }
        Self { finder: Finder::new(bytes).into_owned(), period: bytes.len() - borders[bytes.len()] }
    }

    /// The needle.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.finder.needle()
    }

    /// Whether two occurrences can overlap.
    #[inline]
    pub fn may_overlap(&self) -> bool {
        self.period < self.bytes().len()
    }

    /// Reports every occurrence in order, until `visit` returns false. The needle must not be empty.
    #[inline]
    pub fn occurrences(&self, haystack: &[u8], mut visit: impl FnMut(usize) -> bool) {
        let (needle, period) = (self.bytes(), self.period);
        let mut from = 0;
        while let Some(found) = haystack.get(from..).and_then(|rest| self.finder.find(rest)) {
            let mut start = from + found;
            if period == needle.len() {
                from = start + period;
                if visit(start) { continue } else { return }
            }
            loop {
                if !visit(start) {
                    return;
                }
                if !haystack[start + needle.len()..].starts_with(&needle[needle.len() - period..]) {
                    break;
                }
                start += period;
            }
            // By the periodicity lemma, a nearer occurrence would imply the one just ruled out.
            from = start + period.max(needle.len() - period) + 1;
        }
    }
}
