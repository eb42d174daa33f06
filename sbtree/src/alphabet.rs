//! The byte order of the tree, and the length up to which keys are compared.
//!
//! The suffix sorter needs 0 for the end of a string, and a string may hold any byte. So each byte
//! stands as its successor, and 0xFE and 0xFF, which UTF-8 never uses, share a symbol. A pattern with
//! either has its occurrences checked against the text.

/// A position in a key, in bits of symbols.
pub(crate) type Depth = u16;

/// Keys that agree on this many symbols count as equal, so that a depth fits in 16 bits.
pub(crate) const DISTINCT_SYMBOLS: usize = 8191;
/// The fork depth that marks two keys as equal. Equal keys are stored in any order.
pub(crate) const EQUAL: Depth = 8 * DISTINCT_SYMBOLS as Depth;
pub(crate) const END: u8 = 0;

#[inline]
pub(crate) fn symbol(byte: u8) -> u8 {
    byte.saturating_add(1)
}

/// The *fork* of two keys: the depth of their first differing bit. They share `common` symbols, followed by `a` and
/// `b`.
#[inline]
pub(crate) fn fork(common: usize, a: u8, b: u8) -> Depth {
    if a == b { EQUAL } else { (8 * common + (a ^ b).leading_zeros() as usize).min(EQUAL.into()) as Depth }
}

/// A search key: a prefix of a pattern, or a whole key including its end mark.
#[derive(Clone, Copy)]
pub(crate) struct Probe<'a> {
    bytes: &'a [u8],
    /// The number of bytes, plus 1 if the end mark is included.
    symbols: usize,
}

impl<'a> Probe<'a> {
    pub(crate) fn prefix(pattern: &'a [u8]) -> Self {
        let bytes = &pattern[..pattern.len().min(DISTINCT_SYMBOLS)];
        Self { bytes, symbols: bytes.len() }
    }

    pub(crate) fn key(key: &'a [u8]) -> Self {
        Self { symbols: (key.len() + 1).min(DISTINCT_SYMBOLS), ..Self::prefix(key) }
    }

    /// Whether every key that starts with the probe starts with `pattern`.
    pub(crate) fn is_exactly(self, pattern: &[u8]) -> bool {
        self.bytes.len() == pattern.len() && pattern.iter().all(|&byte| symbol(byte) < u8::MAX)
    }

    /// The bit at `depth`, or `None` past the end.
    #[inline]
    pub(crate) fn bit(self, depth: usize) -> Option<bool> {
        (depth / 8 < self.symbols).then(|| symbol_at(self.bytes, depth / 8) << (depth % 8) >= 0x80)
    }

    /// The depth at which `key` first differs from the probe, or [`EQUAL`] if it starts with it. They are known to
    /// agree up to `known`, and that part is not looked at again.
    #[inline]
    pub(crate) fn fork_from(self, key: &[u8], known: Depth) -> Depth {
        let mut common = usize::from(known / 8).min(self.bytes.len()).min(key.len());
        loop {
            common += equal_start(&self.bytes[common..], &key[common..]);
            let (ours, theirs) = (symbol_at(self.bytes, common), symbol_at(key, common));
            if common == self.symbols {
                return EQUAL;
            } else if ours != theirs || ours == END {
                return fork(common, ours, theirs);
            }
            common += 1;
        }
    }
}

#[inline]
fn symbol_at(bytes: &[u8], at: usize) -> u8 {
    bytes.get(at).map_or(END, |&byte| symbol(byte))
}

/// The length of the longest common prefix. Blocks are compared first, as vectors.
#[inline]
fn equal_start(a: &[u8], b: &[u8]) -> usize {
    let blocks = std::iter::zip(a.as_chunks::<16>().0, b.as_chunks::<16>().0);
    let in_blocks = 16 * blocks.take_while(|(a, b)| a == b).count();
    in_blocks + std::iter::zip(&a[in_blocks..], &b[in_blocks..]).take_while(|(a, b)| a == b).count()
}
