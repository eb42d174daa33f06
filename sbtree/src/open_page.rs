//! A page's blind trie expanded to linked nodes (the paper's `Uncompress`), for locating many keys in one page.

use std::io;
use std::ops::Range;

use crate::alphabet::{Depth, EQUAL, Probe};

/// Node i is the fork between keys i - 1 and i. A descent tracks the range of keys under each node.
pub(crate) struct OpenTrie {
    forks: Vec<Depth>,
    /// The nodes of the lesser and the greater keys, where those are more than one.
    children: Vec<[u16; 2]>,
    root: usize,
}

/// Where a probe belongs among a page's keys.
pub(crate) struct Placing {
    /// The keys that equal it, or the empty range where it would be.
    pub keys: Range<usize>,
    /// The probe's fork from the key that shares the longest prefix with it.
    pub fork: Depth,
    /// Whether that key is the probe's predecessor, and not its successor.
    pub is_nearer_previous: bool,
}

impl OpenTrie {
    /// The trie of the keys with these forks; the first is ignored. O(n).
    pub(crate) fn new(forks: Vec<Depth>) -> Self {
        let (mut children, mut spine) = (vec![[0; 2]; forks.len()], Vec::<u16>::new());
        for (node, &fork) in (0..).zip(&forks).skip(1) {
            while let Some(deeper) = spine.pop_if(|other| forks[usize::from(*other)] >= fork) {
                children[usize::from(node)][0] = deeper;
            }
            spine.last().inspect(|&&above| children[usize::from(above)][1] = node);
            spine.push(node);
        }
        Self { root: spine.first().map_or(0, |&root| root.into()), forks, children }
    }

    /// The keys under the first node on the probe's path that forks at `depth` or deeper.
    #[inline]
    fn descend(&self, probe: Probe<'_>, depth: Depth) -> Range<usize> {
        let (mut keys, mut node) = (0..self.forks.len(), self.root);
        while keys.len() > 1 && self.forks[node] < depth {
            let Some(greater) = probe.bit(self.forks[node].into()) else { break };
            keys = if greater { node..keys.end } else { keys.start..node };
            node = self.children[node][usize::from(greater)].into();
        }
        keys
    }

    /// `fork_from` compares the probe with the one key that has to be read.
    #[inline]
    pub(crate) fn place(
        &self,
        probe: Probe<'_>,
        fork_from: impl FnOnce(usize) -> io::Result<Depth>,
    ) -> io::Result<Placing> {
        let reached = self.descend(probe, EQUAL);
        let fork = fork_from(reached.start)?;
        if fork == EQUAL {
            return Ok(Placing { keys: reached, fork, is_nearer_previous: false });
        }
        let (nearest, is_nearer_previous) = (self.descend(probe, fork), probe.bit(fork.into()) == Some(true));
        let at = if is_nearer_previous { nearest.end } else { nearest.start };
        Ok(Placing { keys: at..at, fork, is_nearer_previous })
    }
}
