//! The documents as an index last saw them, and which of them have a hit.

use std::collections::BTreeSet;

use ahash::AHashMap;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{Findings, Hit, NodeId, NodeIndex};

use crate::base::error::Result;
use crate::base::ids::{DocId, Revision};
use crate::text::Text;

/// The changes in an inbox, in order. The texts are parsed here, so that the editing thread need not do it.
pub(super) fn parse_changes(changes: AHashMap<DocId, Option<Text>>) -> Result<Vec<(DocId, Option<SigString>)>> {
    let parse = |(doc, text): (DocId, Option<Text>)| Ok((doc, text.map(|text| text.string().cloned()).transpose()?));
    let mut changes: Vec<_> = changes.into_iter().map(parse).collect::<Result<_>>()?;
    changes.sort_unstable_by_key(|&(doc, _)| doc);
    Ok(changes)
}

pub(super) struct Documents {
    pub node_index: NodeIndex,
    /// The documents as they were at `revision`. The node index holds each and has mapped it whole.
    pub texts: AHashMap<DocId, SigString>,
    by_signature: BTreeSet<(NodeId, DocId)>,
    pub revision: Revision,
}

/// An index's answer to one query.
pub(crate) struct Lookup {
    pub findings: Findings,
    /// The documents that had a hit at `revision`.
    pub docs: Vec<DocId>,
    pub revision: Revision,
}

impl Documents {
    pub(super) fn new(node_index: NodeIndex) -> Self {
        Self { node_index, texts: AHashMap::new(), by_signature: BTreeSet::new(), revision: Revision::default() }
    }

    /// Moves on to `revision`, whose texts the node index has mapped, and lets go of the texts they replace.
    pub(super) fn adopt(&mut self, revision: Revision, changes: Vec<(DocId, Option<SigString>)>) {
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
    }

    pub(super) fn mark(&self, hits: Vec<Hit>) -> Lookup {
        let findings = self.node_index.mark(hits);
        let docs_with = |&root: &NodeId| self.by_signature.range((root, DocId::MIN)..=(root, DocId::MAX));
        let docs = findings.roots().iter().flat_map(docs_with).map(|&(_, doc)| doc).collect();
        Lookup { findings, docs, revision: self.revision }
    }
}
