//! The part of the index that searches read, and the choice between using it and scanning.

use std::collections::BTreeSet;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::find::{Atlas, Findings, Hit, NodeId, Pattern};
use sigrope_signatures::{SigString, Store};

use super::Revision;
use super::segment::Segment;
use crate::error::Result;
use crate::sbtree::search_all;
use crate::workspace::DocId;

/// Following one hit up to its document costs about as much as scanning this many bytes.
const SCAN_PER_HIT: u64 = 4096;
/// So few hits are cheap however small the text.
const ALWAYS_WORTH: u64 = 1024;

/// Every leaf that the atlas has mapped is in one of the segments.
pub(super) struct Catalog {
    pub atlas: Atlas,
    pub segments: Vec<Arc<Segment>>,
    /// The documents as they were at `revision`. The atlas holds each and has mapped it whole.
    texts: AHashMap<DocId, SigString>,
    by_signature: BTreeSet<(NodeId, DocId)>,
    revision: Revision,
}

/// The index's answer for one pattern.
pub(crate) struct Lookup {
    pub findings: Findings,
    /// The documents that had an occurrence at `revision`.
    pub docs: Vec<DocId>,
    pub revision: Revision,
    pub pages_read: u64,
}

impl Catalog {
    pub(super) fn new(store: &Store) -> Self {
        Self {
            atlas: Atlas::new(store),
            segments: Vec::new(),
            texts: AHashMap::new(),
            by_signature: BTreeSet::new(),
            revision: Revision::default(),
        }
    }

    /// Moves on to `revision`, whose texts the atlas has mapped, and lets go of the texts they replace.
    pub(super) fn adopt(&mut self, revision: Revision, changes: Vec<(DocId, Option<SigString>)>) {
        for (doc, text) in changes {
            if let Some(old) = self.texts.remove(&doc) {
                old.signature().map(|signature| self.by_signature.remove(&(signature, doc)));
                self.atlas.release(old);
            }
            if let Some(text) = text {
                self.by_signature.extend(text.signature().map(|signature| (signature, doc)));
                self.texts.insert(doc, text);
            }
        }
        self.revision = revision;
    }

    pub(super) fn look_up(&self, pattern: &Pattern) -> Result<Option<Lookup>> {
        if self.segments.is_empty() || pattern.is_empty() {
            return Ok(None);
        }
        let indexed: u64 = self.segments.iter().map(|segment| segment.tree.suffixes()).sum();
        let limit = (indexed / SCAN_PER_HIT).max(ALWAYS_WORTH) as usize;
        let in_leaves = pattern.within_leaf().map_or(Some((Vec::new(), 0)), |bytes| self.in_leaves(bytes, limit));
        let Some((hits, pages_read)) = in_leaves else { return Ok(None) };
        let Some(findings) = self.atlas.locate(pattern, hits, limit)? else { return Ok(None) };
        let docs_with = |&root: &NodeId| self.by_signature.range((root, DocId::MIN)..=(root, DocId::MAX));
        let docs = findings.roots().iter().flat_map(docs_with).map(|&(_, doc)| doc).collect();
        Ok(Some(Lookup { findings, docs, revision: self.revision, pages_read }))
    }

    /// The hits inside leaves and the reads that they took, unless there are more than `limit` or a
    /// tree cannot be read. Such a tree is marked, to be rebuilt.
    fn in_leaves(&self, pattern: &[u8], limit: usize) -> Option<(Vec<Hit>, u64)> {
        let trees = self.segments.iter().map(|segment| (&segment.tree, &segment.leaves));
        let searches = search_all(trees, pattern).inspect_err(|&(tree, _)| self.segments[tree].mark_damaged()).ok()?;
        let total = Some(searches.iter().map(|search| search.at_most()).sum()).filter(|&total| total <= limit)?;
        let (mut hits, mut reads) = (Vec::with_capacity(total), 0);
        for (segment, mut search) in self.segments.iter().zip(searches) {
            let ids = segment.leaves.ids();
            let listed = search.list(|leaf, offset| hits.push(Hit { node: ids[leaf], offset: offset as u64 }));
            listed.inspect_err(|_| segment.mark_damaged()).ok()?;
            reads += search.reads;
        }
        Some((hits, reads))
    }
}
