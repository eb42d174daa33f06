//! From marked nodes to the lines that have a match.
//!
//! ```text
//!      an earlier leaf        the match's leaf          a later leaf
//!   |......LF-----------|------[match]----------|-----------LF.......|
//!            ^ read back to here                  and on to here ^
//! ```
//!
//! The number of the line is the sum of the breaks in the nodes to the left of the way down to its start.

use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::Extent;

use super::marks::{MarkedNodes, RecordSet};
use super::nodes::Nodes;
use super::text::{Leaf, Reading, StoredNode};
use super::{Excerpt, StoredFile};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::index::filter::Geometry;
use crate::io::storage::SourceFile;
use crate::query::Query;
use crate::query::reader::Bytes;
use crate::search::Lister;
use crate::search::costs::{FEW_HITS, STORED_HIT};
use crate::search::walk::Tree;
use crate::store::records::Record;
use crate::text::Text;
use crate::text::picking::Breaks;
use crate::text::stored::TextRef;

/// If the matching lines total more than this, reading the documents is faster.
const MOST_BYTES: u64 = 16 << 20;
/// Each match is listed before it is known whether there are too many.
const MOST_MATCHES: usize = 1 << 17;

/// Past these, the caller had better read the documents.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    lines: usize,
    scanned_bytes: u64,
}

impl Limits {
    pub(super) fn for_text(bytes: u64) -> Self {
        let lines = (bytes / STORED_HIT).clamp(FEW_HITS as u64, 1 << 20) as usize;
        Self { lines, scanned_bytes: bytes / 16 + MOST_BYTES }
    }

    pub(super) fn matches(self) -> usize {
        (16 * self.lines).min(MOST_MATCHES)
    }
}

pub(super) struct LineReader<'a> {
    reading: Reading<'a>,
    breaks: Breaks,
    limits: Limits,
    without_cr: Option<RecordSet>,
    /// The lone CRs of the nodes for which they have been counted.
    lone_crs: RefCell<AHashMap<u32, u64>>,
}

fn source_at(path: &Path) -> Arc<SourceFile> {
    let source = SourceFile::new(path);
    source.open().into_iter().for_each(|file| source.hold(file, &Default::default()));
    source
}

impl<'a> LineReader<'a> {
    pub(super) fn new(nodes: &'a Nodes<'a>, breaks: Breaks, without_cr: Option<RecordSet>, limits: Limits) -> Self {
        let reading = Reading::new(nodes, limits.scanned_bytes + MOST_BYTES);
        Self { reading, breaks, limits, without_cr, lone_crs: RefCell::default() }
    }

    /// The lines of the documents that have a match, unless finding them goes past the limits.
    pub(super) fn matching_lines(
        &self,
        query: &Query,
        marks: &MarkedNodes,
        documents: &[(DocId, TextRef)],
        files: &[StoredFile],
    ) -> Result<Option<Vec<Excerpt>>> {
        if marks.bytes > self.limits.scanned_bytes {
            return Ok(None);
        }
        match self.gather(query, marks, documents, files) {
            Err(Error::Cancelled) => Ok(None),
            lines => lines,
        }
    }

    fn gather(
        &self,
        query: &Query,
        marks: &MarkedNodes,
        documents: &[(DocId, TextRef)],
        files: &[StoredFile],
    ) -> Result<Option<Vec<Excerpt>>> {
        let mut lister = Lister::new(query, Geometry::of_window(self.reading.nodes.opened.head.window))?;
        let mut excerpts = Vec::new();
        let mut room = MOST_BYTES;
        for &(doc, text) in documents {
            let file = files.binary_search_by_key(&doc, StoredFile::doc).ok().map(|index| &files[index]);
            let file = file.filter(|_| self.reading.nodes.opened.refers());
            self.reading.file.replace(file.map(|file| (source_at(file.path()), file.encoding().bom().len() as u64)));
            let root = self.reading.node(text.root)?;
            let tree = Tree { bytes: &root, root: Some(root), hints: marks, driver: marks.driver };
            let matches = lister.list(tree, self.limits.matches(), &false.into())?;
            if matches.len() == self.limits.matches() {
                return Ok(None);
            }
            let mut done = 0;
            for Range { start, .. } in matches {
                if start < done {
                    continue;
                }
                let line = self.line_around(root, start, room)?;
                let Some(line) = line.filter(|_| excerpts.len() < self.limits.lines) else { return Ok(None) };
                let mut bytes = Vec::new();
                root.append_to(line.clone(), &mut bytes)?;
                excerpts.push(Excerpt {
                    doc,
                    line: self.line_number(root, line.start)?,
                    text: Text::from_bytes(&bytes),
                });
                room -= line.end - line.start;
                done = line.end;
            }
        }
        Ok(Some(excerpts))
    }

    /// The line with the byte at `offset`, unless it has more than `room` bytes. No leaf ends inside a CRLF.
    fn line_around(&self, root: StoredNode<'_>, offset: u64, room: u64) -> Result<Option<Range<u64>>> {
        let mut line = offset..offset;
        while line.start > 0 && line.end - line.start <= room {
            let Leaf { bytes, start } = root.leaf_at(line.start - 1, |_, _| Ok(()))?;
            let last_break = self.breaks.last_end(&bytes[..(line.start - start) as usize]);
            line.start = start + last_break.unwrap_or(0) as u64;
            if last_break.is_some() {
                break;
            }
        }
        while line.end < root.len() && line.end - line.start <= room {
            let Leaf { bytes, start } = root.leaf_at(line.end, |_, _| Ok(()))?;
            let rest = &bytes[(line.end - start) as usize..];
            let first_break = self.breaks.first_end(rest);
            line.end += first_break.unwrap_or(rest.len()) as u64;
            if first_break.is_some() {
                break;
            }
        }
        Ok(Some(line).filter(|line| line.end - line.start <= room))
    }

    fn line_number(&self, root: StoredNode<'_>, line_start: u64) -> Result<u64> {
        let mut number = 0_u64;
        let Leaf { bytes, start } = root.leaf_at(line_start, |node, copies| {
            let lone_crs = if self.breaks == Breaks::Lf { self.lone_crs(node)? } else { 0 };
            number = number.saturating_add(copies.saturating_mul(node.breaks.saturating_sub(lone_crs)));
            Ok(())
        })?;
        Ok(number.saturating_add(self.breaks.count(&bytes[..(line_start - start) as usize])))
    }

    /// The record of a parent counts them with the LFs, so they are added up from the leaves.
    fn lone_crs(&self, node: StoredNode<'_>) -> Result<u64> {
        if node.breaks == 0 || self.without_cr.as_ref().is_some_and(|without| without.contains(node.number)) {
            return Ok(0);
        }
        if let Some(&known) = self.lone_crs.borrow().get(&node.number) {
            return Ok(known);
        }
        let count = match self.reading.record(node.number)? {
            Record::Leaf { extent, is_counted: true, .. } => return Ok(extent.rare_breaks()[0]),
            Record::Leaf { .. } => Extent::of(&self.reading.leaf(node.number, None)?).rare_breaks()[0],
            _ => {
                let (children, repeats) = node.parts()?;
                let add = |sum: u64, child| self.lone_crs(child).map(|count| sum.saturating_add(count));
                children.into_iter().try_fold(0, add)?.saturating_mul(repeats)
            }
        };
        self.lone_crs.borrow_mut().insert(node.number, count);
        Ok(count)
    }
}
