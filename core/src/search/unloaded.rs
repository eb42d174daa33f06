//! Listing the matches in texts whose nodes are not in memory.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use super::matcher::Matcher;
use super::taker::Request;
use super::walk::{Driver, Knowledge, Loaded, Node, Tree, Walker};
use crate::base::error::Result;
use crate::index::filter::Geometry;
use crate::query::reach::Reach;
use crate::query::reader::Bytes;
use crate::query::{Query, SearchCost};

pub(crate) struct Lister {
    matcher: Matcher,
    walker: Walker,
}

impl Lister {
    /// Of a very long literal, it finds the start.
    pub(crate) fn new(query: &Query, geometry: Geometry) -> Result<Self> {
        Ok(Self { matcher: Matcher::without_signatures(query, geometry)?, walker: Walker::default() })
    }

    pub(super) fn reach(&self) -> Reach {
        self.matcher.reach
    }

    /// The first `limit` matches.
    pub(crate) fn list<'a, N: Node<'a>>(
        &mut self,
        tree: Tree<'a, N>,
        limit: usize,
        cancelled: &AtomicBool,
    ) -> Result<Vec<Range<u64>>> {
        let len = tree.bytes.len();
        self.list_between(tree, 0..len, limit, cancelled)
    }

    /// The first `limit` matches that start in a range of a text that has no nodes.
    pub(super) fn list_in(
        &mut self,
        bytes: &dyn Bytes,
        starts: Range<u64>,
        limit: usize,
        cancelled: &AtomicBool,
    ) -> Result<Vec<Range<u64>>> {
        let tree = Tree::<Loaded<'_>> { bytes, root: None, hints: None, driver: Driver::default() };
        self.list_between(tree, starts, limit, cancelled)
    }

    fn list_between<'a, N: Node<'a>>(
        &mut self,
        tree: Tree<'a, N>,
        Range { start: from, end: until }: Range<u64>,
        limit: usize,
        cancelled: &AtomicBool,
    ) -> Result<Vec<Range<u64>>> {
        let known = Knowledge {
            matcher: &self.matcher,
            hints: None,
            counts: None,
            tallies: [None; 2],
            shorter: None,
            grain: 0,
        };
        let request = Request { from, after_match: false, until, end: tree.bytes.len(), skip: 0, limit, cancelled };
        let mut found = Vec::new();
        self.walker.search(known, tree, &request, &mut found, &mut SearchCost::default())?;
        Ok(found)
    }
}
