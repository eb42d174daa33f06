//! The part of a layer that searches read.

use std::collections::BTreeSet;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{Findings, Hit, IdSet, NodeId, NodeIndex};

use super::{Kind, Load, Segment};
use crate::base::ids::{DocId, Revision};

/// The new texts of some documents. `None` is one that is closed or left out.
pub(crate) type Changes = Vec<(DocId, Option<SigString>)>;

/// Every node that the node index has mapped is in one of the segments, or above those that are.
pub(crate) struct State<K: Kind> {
    pub node_index: NodeIndex,
    pub companion: K::Companion,
    pub segments: Arc<[Arc<K::Segment>]>,
    /// The documents as they were at `revision`. The node index holds each and has mapped it whole.
    pub texts: AHashMap<DocId, SigString>,
    by_signature: BTreeSet<(NodeId, DocId)>,
    revision: Revision,
    /// The documents that are left out because their text cannot be read.
    pub skipped: BTreeSet<DocId>,
    /// The segments have all the nodes of the documents as they were at this revision, except these. Until the node
    /// index has come as far, a node that is not mapped need not be dead.
    pub covered: (Revision, Vec<DocId>),
    /// Set while much of the text is yet to be mapped.
    pub is_behind: bool,
}

/// A layer's answer to one query.
pub(crate) struct Lookup {
    pub findings: Findings,
    /// The documents that may have had a match at `revision`.
    pub docs: Vec<DocId>,
    pub revision: Revision,
}

impl<K: Kind> State<K> {
    pub(super) fn new(kind: &K) -> Self {
        let (node_index, companion) = kind.empty();
        Self {
            node_index,
            companion,
            segments: Arc::new([]),
            texts: AHashMap::new(),
            by_signature: BTreeSet::new(),
            revision: Revision::default(),
            skipped: BTreeSet::new(),
            covered: Default::default(),
            is_behind: false,
        }
    }

    /// Forgets all but the segments, and returns the documents.
    pub(super) fn start_over(&mut self, kind: &K) -> AHashMap<DocId, SigString> {
        let Self { segments, skipped, covered, texts, .. } = std::mem::replace(self, Self::new(kind));
        *self = Self { segments, skipped, covered, is_behind: true, ..Self::new(kind) };
        texts
    }

    /// The nodes that are in a segment.
    pub(crate) fn indexed(&self) -> IdSet {
        let mut indexed = IdSet::default();
        self.segments.iter().flat_map(|segment| segment.nodes().ids()).for_each(|&node| _ = indexed.insert(node));
        indexed
    }

    pub(super) fn load(&self, pending_bytes: u64) -> Load {
        let indexed_bytes: u64 = self.segments.iter().map(|segment| segment.text_bytes()).sum();
        Load {
            documents: self.texts.len(),
            text_bytes: indexed_bytes.saturating_add(pending_bytes),
            resident_bytes: self.segments.iter().map(|segment| segment.resident_bytes()).sum(),
        }
    }

    pub(super) fn knows_what_is_dead(&self) -> bool {
        self.revision >= self.covered.0
    }

    /// The bytes of a segment that some document still has.
    pub(super) fn live_bytes(&self, segment: &K::Segment) -> u64 {
        let nodes = segment.nodes().ids().iter().zip(segment.weights());
        nodes.filter(|&(&node, _)| self.node_index.mapped().contains(node)).map(|(_, weight)| weight).sum()
    }

    /// Moves on to `revision`, whose texts the node index has mapped, and lets go of the texts that they replace.
    pub(crate) fn adopt(&mut self, revision: Revision, changes: Changes) {
        for (doc, text) in changes {
            if let Some(old) = self.texts.remove(&doc) {
                old.signature().map(|signature| self.by_signature.remove(&(signature, doc)));
                self.node_index.release(old);
            }
            if let Some(text) = text {
                self.by_signature.extend(text.signature().map(|signature| (signature, doc)));
                self.texts.insert(doc, text);
            }
        }
        self.revision = revision;
        if self.knows_what_is_dead() {
            self.is_behind = false;
            self.covered = (revision, self.skipped.iter().copied().collect());
        }
    }

    /// Marks the nodes above the hits, up to their documents.
    pub(crate) fn mark(&self, hits: Vec<Hit>) -> Lookup {
        let findings = self.node_index.mark(hits);
        let docs_with = |&root: &NodeId| self.by_signature.range((root, DocId::MIN)..=(root, DocId::MAX));
        let with_hits = findings.roots().iter().flat_map(docs_with).map(|&(_, doc)| doc);
        let docs = with_hits.chain(self.skipped.iter().copied()).collect();
        Lookup { findings, docs, revision: self.revision }
    }
}
