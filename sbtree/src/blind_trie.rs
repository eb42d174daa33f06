//! The blind trie of one page, as a Compact Pat Tree (Clark and Munro) that is searched in place.
//!
//! It is the binary Patricia trie of the page's keys. The nodes are listed root first, then the
//! subtree of the greater keys, then that of the lesser:
//!
//! ```text
//! shape       2n - 1 bits: 1 for a fork, 0 for a key
//! skips       n - 1 bytes: how many bits deeper each fork is than its parent; 255 means "long"
//! long skips  two bytes each
//! ```
//!
//! The trie stores no key. A search follows the probe's bits to one key, the *witness*. The first bit at which those
//! two differ gives the probe's rank among all the keys.

use std::ops::Range;

use crate::alphabet::{Depth, EQUAL, Probe};
use crate::bits;

const LONG: u8 = u8::MAX;

/// Builds a trie from its keys in order, knowing only where each forks from the one before.
#[derive(Default)]
pub(crate) struct TrieWriter {
    /// The forks on the path to the last key, whose parents are not settled yet.
    spine: Vec<Depth>,
    // These three are in reverse.
    shape: Vec<bool>,
    skips: Vec<u8>,
    long_skips: Vec<Depth>,
}

impl TrieWriter {
    /// Adds a key. The fork of the first is ignored.
    #[inline(always)]
    pub(crate) fn push(&mut self, fork: Depth) {
        if !self.shape.is_empty() {
            self.close_forks(fork);
            self.spine.push(fork);
        }
        self.shape.push(false);
    }

    #[inline(always)]
    fn close_forks(&mut self, fork: Depth) {
        while let Some(depth) = self.spine.pop_if(|depth| *depth >= fork) {
            let skip = depth - self.spine.last().map_or(fork, |&above| above.max(fork));
            self.shape.push(true);
            self.skips.push(skip.min(LONG.into()) as u8);
            if skip >= LONG.into() {
                self.long_skips.push(skip);
            }
        }
    }

    fn keys(&self) -> usize {
        self.shape.len() - self.skips.len()
    }

    /// An upper bound on the trie's size in bytes after `more` further keys.
    #[inline]
    pub(crate) fn bound(&self, more: usize) -> usize {
        Trie::size(self.keys() + more, self.long_skips.len() + self.spine.len() + more)
    }

    /// Appends the trie to `out` and starts afresh. Returns the numbers of keys and of long skips.
    pub(crate) fn finish(&mut self, out: &mut Vec<u8>) -> [usize; 2] {
        self.close_forks(0);
        let counts = [self.keys(), self.long_skips.len()];
        bits::pack(self.shape.drain(..).rev().map(u32::from), 1, out);
        out.extend(self.skips.drain(..).rev());
        out.extend(self.long_skips.drain(..).rev().flat_map(Depth::to_le_bytes));
        counts
    }
}

/// The balanced-parentheses excess of each byte of a shape, read from the low bit, for skipping a subtree a byte at a
/// time. A subtree ends where its keys first outnumber its forks.
struct ExcessTable {
    /// The byte's forks (1 bits) minus its keys (0 bits).
    excess: [i8; 256],
    /// The maximum of keys minus forks over the byte's prefixes.
    max_deficit: [i8; 256],
    /// At `[byte][d - 1]`, the length of the shortest prefix that has d more keys than forks.
    deficit_at: [[u8; 8]; 256],
}

static EXCESS: ExcessTable = {
    let mut table = ExcessTable { excess: [0; 256], max_deficit: [0; 256], deficit_at: [[0; 8]; 256] };
    let mut byte = 0;
    while byte < 256 {
        let mut bit = 0;
        while bit < 8 {
            table.excess[byte] += if byte >> bit & 1 == 1 { 1 } else { -1 };
            bit += 1;
            if -table.excess[byte] > table.max_deficit[byte] {
                table.deficit_at[byte][table.max_deficit[byte] as usize] = bit;
                table.max_deficit[byte] += 1;
            }
        }
        byte += 1;
    }
    table
};

/// A stored trie. Its methods return `None` only if the bytes are not a trie.
pub(crate) struct Trie<'a> {
    keys: usize,
    /// Extends to the end of the page, so that whole words can be read.
    shape: &'a [u8],
    skips: &'a [u8],
    long_skips: &'a [u8],
}

/// A node: its place in the shape, and how many keys are listed before it.
#[derive(Clone, Copy, Default)]
struct Node {
    position: usize,
    keys_before: usize,
}

/// The forks that a probe passed, with their depths, and the node at which it stopped.
pub(crate) struct Descent {
    /// Each fork's position, keys before it and depth. They are `u32`s because small allocations are faster.
    forks: Vec<[u32; 3]>,
    end: Node,
}

impl<'a> Trie<'a> {
    #[inline]
    pub(crate) fn size(keys: usize, long_skips: usize) -> usize {
        keys.div_ceil(4) + keys - 1 + 2 * long_skips
    }

    pub(crate) fn new(bytes: &'a [u8], keys: usize, long_skips: usize) -> Option<Self> {
        let (skips, rest) = bytes.get(keys.div_ceil(4)..)?.split_at_checked(keys.checked_sub(1)?)?;
        Some(Self { keys, shape: bytes, skips, long_skips: rest.get(..2 * long_skips)? })
    }

    /// Each key's fork from the one before it; 0 for the first. O(n).
    pub(crate) fn forks(&self) -> Option<Vec<Depth>> {
        let mut skips: Vec<u32> = self.skips.iter().map(|&skip| skip.into()).chain([0]).collect();
        let mut long_skips = self.long_skips.as_chunks().0.iter();
        for fork in memchr::memchr_iter(LONG, self.skips) {
            skips[fork] = Depth::from_le_bytes(*long_skips.next()?).into();
        }
        // The shape is random, so each step does the work of both kinds of node instead of branching.
        // `path` has the forks whose lesser keys are still to come.
        let (mut forks, mut path) = (vec![0; self.keys], vec![0; self.keys + 1]);
        let (mut depth, mut top, mut fork, mut deepest) = (0_u32, 0, 0, 0);
        for position in 0..2 * self.keys - 2 {
            let is_fork = usize::from(self.shape[position / 8] >> (position % 8) & 1);
            let (below, above) = (depth + *skips.get(fork)?, path[top]);
            *path.get_mut(top + 1)? = below;
            *forks.get_mut((self.keys - 1 + fork).checked_sub(position)?)? = above as Depth;
            depth = std::hint::select_unpredictable(is_fork == 1, below, above);
            (top, fork, deepest) = ((top + 2 * is_fork).checked_sub(1)?, fork + is_fork, depth.max(deepest));
        }
        (top == 0 && deepest <= EQUAL.into()).then_some(forks)
    }

    /// The node listed after the subtree of `node`.
    fn after(&self, node: Node) -> Option<Node> {
        // The bits before the node are cleared, so they read as keys; `needed` starts higher to make up for them.
        let (start, before) = (node.position / 8, node.position % 8);
        let (&first, rest) = self.shape.get(start..)?.split_first()?;
        let (mut byte, mut needed, mut rest) = (usize::from(first >> before << before), 1 + before as i32, rest.iter());
        while i32::from(EXCESS.max_deficit[byte]) < needed {
            needed += i32::from(EXCESS.excess[byte]);
            byte = usize::from(*rest.next()?);
        }
        let last = self.shape.len() - rest.len() - 1;
        let position = 8 * last + usize::from(EXCESS.deficit_at[byte][needed as usize - 1]);
        Some(Node { position, keys_before: node.keys_before + (position - node.position).div_ceil(2) })
    }

    /// Follows the probe's bits until they or the forks run out.
    pub(crate) fn descend(&self, probe: Probe<'_>) -> Option<Descent> {
        let (mut forks, mut node, mut depth) = (Vec::with_capacity(48), Node::default(), 0);
        let (mut counted, mut long_before) = (0, 0);
        while bits::read(self.shape, node.position, 1)? == 1 {
            let fork = node.position - node.keys_before;
            depth += match *self.skips.get(fork)? {
                LONG => {
                    long_before += memchr::memchr_iter(LONG, self.skips.get(counted..fork)?).count();
                    counted = fork;
                    Depth::from_le_bytes(*self.long_skips.get(2 * long_before..)?.first_chunk()?).into()
                }
                short => usize::from(short),
            };
            let Some(bit) = probe.bit(depth) else { break };
            forks.push([node.position, node.keys_before, depth].map(|number| number as u32));
            let greater = Node { position: node.position + 1, ..node };
            node = if bit { greater } else { self.after(greater)? };
        }
        Some(Descent { forks, end: node })
    }

    /// A key with the longest common prefix with the probe.
    pub(crate) fn witness(&self, descent: &Descent) -> Option<usize> {
        self.keys.checked_sub(descent.end.keys_before + 1)
    }

    /// The keys that start with the probe, or the empty range where they would be, given the
    /// witness's fork from the probe.
    pub(crate) fn range(&self, descent: &Descent, probe: Probe<'_>, fork: Depth) -> Option<Range<usize>> {
        let keys_under =
            |node: Node| Some(self.keys.checked_sub(self.after(node)?.keys_before)?..self.keys - node.keys_before);
        if fork == EQUAL {
            return keys_under(descent.end);
        }
        let fork = usize::from(fork);
        let below =
            descent.forks.iter().map(|passed| passed.map(|number| number as usize)).find(|&[.., depth]| depth > fork);
        let below = below.map_or(descent.end, |[position, keys_before, _]| Node { position, keys_before });
        let keys = keys_under(below)?;
        Some(if probe.bit(fork)? { keys.end..keys.end } else { keys.start..keys.start })
    }
}
