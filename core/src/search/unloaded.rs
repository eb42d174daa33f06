//! Listing the matches in texts whose nodes are not in memory.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use super::matcher::Matcher;
use super::taker::Request;
use super::walk::{Knowledge, Node, Tree, Walker};
use crate::base::error::Result;
use crate::index::filter::Geometry;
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

    /// The first `limit` matches.
    pub(crate) fn list<'a, N: Node<'a>>(
        &mut self,
        tree: Tree<'a, N>,
        limit: usize,
        cancelled: &AtomicBool,
    ) -> Result<Vec<Range<u64>>> {
        let known = Knowledge { matcher: &self.matcher, hints: None, tallies: [None; 2], shorter: None, grain: 0 };
        let end = tree.bytes.len();
        let request = Request { from: 0, after_match: false, until: end, end, skip: 0, limit, cancelled };
        let mut found = Vec::new();
        self.walker.search(known, tree, &request, &mut found, &mut SearchCost::default())?;
        Ok(found)
    }
}
