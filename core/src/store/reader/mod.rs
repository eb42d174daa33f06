//! Searching a store's files without loading them, for a process that runs one query.

mod filter;
mod lines;
mod marks;
mod nodes;
mod text;
mod trees;

use std::fmt;
use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::lines::{Limits, LineReader};
use self::marks::{MarkedNodes, RecordSet};
use self::nodes::Nodes;
use super::opened::{Opened, about};
use super::records::LOST;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::base::options::Options;
use crate::file::Subject;
use crate::file::{FileState, Stamp};
use crate::io::storage::{Native, Volume};
use crate::query::reach::Reach;
use crate::query::{Query, RequiredLiterals};
use crate::search::costs::{FEW_FRAGMENTS, STORED_BYTE, STORED_HIT, STORED_RECORD};
use crate::search::planner::{self, Answer, Effort, Indexes, TreePrices};
use crate::text::Text;
use crate::text::picking::Breaks;
use crate::text::stored::TextRef;

/// A store, opened for reading without loading it. It answers in milliseconds where a [`Workspace`](crate::Workspace)
/// would first load every node.
///
/// Any number of readers can have a store open, but not beside a workspace.
///
/// ```
/// use sigrope::store::{Candidates, StoreReader};
/// use sigrope::{Options, Query, Workspace};
///
/// let folder = tempfile::tempdir()?;
/// let mut workspace = Workspace::open_store(&folder, &Options::new())?;
/// workspace.open_text("hay\na needle\nhay\n")?;
/// workspace.wait_for_index()?;
/// workspace.commit()?;
/// drop(workspace);
///
/// let found = StoreReader::open(&folder)?.candidates(&Query::literal("needle"))?;
/// assert!(matches!(found, Candidates::Lines(lines) if lines[0].line == 1 && lines[0].text == "a needle\n"));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct StoreReader {
    opened: Opened,
    /// The documents that the index covers.
    indexed: Vec<(DocId, TextRef)>,
    files: Vec<StoredFile>,
}

/// A document of a store that has a file.
#[derive(Clone)]
pub struct StoredFile {
    doc: DocId,
    path: PathBuf,
    file_state: Option<FileState>,
    encoding: Encoding,
    is_plain_copy: bool,
    is_indexed: bool,
}

/// Where a query may match, among the documents that are indexed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Candidates {
    /// Only in these lines, which are in order. A search of each alone finds the document's matches there.
    Lines(Vec<Excerpt>),
    /// Only in these documents, which are in order.
    Documents(Vec<DocId>),
    /// Anywhere: the query requires no literal.
    All,
}

/// One line of a document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Excerpt {
    /// The document.
    pub doc: DocId,
    /// The number of the line, from 0.
    pub line: u64,
    /// The line, with its break.
    pub text: Text,
}

impl StoredFile {
    /// The document's id. O(1).
    pub fn doc(&self) -> DocId {
        self.doc
    }

    /// The absolute path of its file. O(1).
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The encoding that it was read in or last saved in. O(1).
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Whether the document is just what was read from its file: it has no unsaved edits, and its
    /// encoding was detected and not chosen. O(1).
    pub fn is_plain_copy(&self) -> bool {
        self.is_plain_copy
    }

    /// Whether it is a plain copy, and the file with this metadata has not changed since. It may be
    /// false of an unchanged file; [`Document::refresh`](crate::Document::refresh) mends that. O(1).
    pub fn is_current(&self, metadata: &Metadata) -> bool {
        let stamp = || Stamp::exact(Subject::At(self.path(), metadata));
        self.is_plain_copy && self.file_state.is_some_and(|file_state| file_state.stamp == stamp())
    }

    /// Whether [`StoreReader::candidates`] covers the document. O(1).
    pub fn is_indexed(&self) -> bool {
        self.is_indexed
    }

    /// The offset of the first NUL in a document that [is current](Self::is_current), if it has one. O(1).
    pub fn first_nul(&self) -> Option<u64> {
        self.file_state?.first_nul
    }
}

impl StoreReader {
    /// Opens the store in a folder. O(documents + steps).
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Self::on_volume(Volume::new(Native::new(Some(folder.as_ref().into()))), folder.as_ref())
    }

    pub(crate) fn on_volume(volume: Arc<Volume>, path: &Path) -> Result<Self> {
        let opened = Opened::new(volume, path, None)?;
        let mut unindexed = opened.catalog.coverage().unindexed;
        unindexed.iter_mut().for_each(|docs| docs.sort_unstable());
        let (mut indexed, mut files) = (Vec::new(), Vec::new());
        for entry in opened.catalog.documents() {
            let (doc, record) = entry.map_err(about(path))?;
            let is_indexed = unindexed.as_ref().is_some_and(|docs| docs.binary_search(&doc).is_err());
            // The filter covers every document, since it passes what it lacks. It is all that such a store is asked.
            let is_indexed = (is_indexed || opened.refers()) && record.text.root != LOST;
            indexed.extend((is_indexed && record.text.extent.bytes() > 0).then_some((doc, record.text)));
            let origin = record.origin;
            let is_plain_copy =
                record.text == record.saved && origin.encoding == origin.saved_encoding && origin.chosen.is_none();
            let (file_state, encoding) = (origin.file_state, origin.saved_encoding);
            files.extend(origin.file.map(|(path, _)| StoredFile {
                doc,
                path,
                file_state,
                encoding,
                is_plain_copy,
                is_indexed,
            }));
        }
        Ok(Self { opened, indexed, files })
    }

    /// The documents that have files, in order. O(1).
    pub fn files(&self) -> &[StoredFile] {
        &self.files
    }

    /// Whether the store is [in place](crate::Options::in_place). O(1).
    pub fn is_in_place(&self) -> bool {
        self.opened.is_in_place()
    }

    /// A note left by [`Workspace::set_note`](crate::Workspace::set_note). O(notes).
    pub fn note(&self, name: &str) -> Option<&[u8]> {
        self.opened.catalog.notes().find(|note| note.0 == name).map(|note| note.1)
    }

    /// Where a query may match, whatever its scope. It reads a few rows of the gram filter, and then the text that
    /// passes. Where that is much, it asks the SB-trees, which takes one pass over the records of the nodes.
    pub fn candidates(&self, query: &Query) -> Result<Candidates> {
        self.search(query, Breaks::Any)
    }

    /// Like [`candidates`](Self::candidates), but only LF ends a line, as in `grep`. To number the lines, it also reads
    /// the records of the leaves before them that may have a CR.
    pub fn lf_candidates(&self, query: &Query) -> Result<Candidates> {
        self.search(query, Breaks::Lf)
    }

    fn search(&self, query: &Query, breaks: Breaks) -> Result<Candidates> {
        // An empty match needs no text, so it can be in an empty document or on an empty last line.
        let Some((required, reach)) = query.required()?.filter(|(_, reach)| reach.shortest > 0) else {
            return Ok(Candidates::All);
        };
        let Some(nodes) = Nodes::new(&self.opened) else { return Ok(Candidates::Documents(Vec::new())) };
        let bytes = self.indexed.iter().fold(0_u64, |sum, (_, text)| sum.saturating_add(text.extent.bytes()));
        let limits = Limits::for_text(bytes);
        let mut inquiry = Inquiry { reader: self, nodes: &nodes, required, reach, breaks, limits, without_cr: None };
        let Some(marks) = planner::choose(&mut inquiry)? else { return Ok(Candidates::All) };

        let marked: Vec<_> = self.indexed.iter().filter(|(_, text)| marks.contains(text.root)).copied().collect();
        if query.is_within_lines(breaks)? {
            let reader = LineReader::new(&nodes, breaks, inquiry.without_cr, limits);
            if let Some(lines) = reader.matching_lines(query, &marks, &marked, &self.files)? {
                return Ok(Candidates::Lines(lines));
            }
        }
        Ok(Candidates::Documents(marked.iter().map(|&(doc, _)| doc).collect()))
    }

    /// Verifies every checksum and invariant of the store, within the memory budget of `options`, and
    /// returns what is wrong. O(n): it reads everything and compares every suffix with the next.
    pub fn check(mut self, options: &Options) -> Result<Vec<Error>> {
        self.opened.check(options.budget(), options.make_threads())
    }
}

/// The stored indexes, as one query sees them.
struct Inquiry<'a> {
    reader: &'a StoreReader,
    nodes: &'a Nodes<'a>,
    required: RequiredLiterals,
    reach: Reach,
    breaks: Breaks,
    limits: Limits,
    /// The nodes in which the filter has seen no CR, if only LF ends a line.
    without_cr: Option<RecordSet>,
}

impl Indexes for Inquiry<'_> {
    type Plan = MarkedNodes;

    fn tree_prices(&self) -> Option<TreePrices> {
        let start = u64::from(self.nodes.count) * STORED_RECORD;
        // Beside that pass, lookups cost nothing.
        let prices = TreePrices { first_try: None, start, lookup: 1, hit: STORED_HIT, fewest_lookups: 0 };
        // The trees need the text of leaves and seams by their numbers alone.
        (!self.reader.opened.refers()).then_some(prices)
    }

    fn ask_filter(&mut self) -> Result<(Option<MarkedNodes>, u64)> {
        let answer = filter::mark(self).map_err(about(&self.reader.opened.path))?;
        self.without_cr = answer.without_cr;
        let scan_cost = answer.marks.bytes.saturating_mul(STORED_BYTE);
        Ok((Some(answer.marks), scan_cost))
    }

    fn ask_trees(&mut self, effort: Effort) -> Result<Answer<MarkedNodes>> {
        let hits = effort.hits.clamp(FEW_FRAGMENTS, self.limits.matches());
        let marks = trees::mark(&self.reader.opened, self.nodes, &self.required, Effort { hits, ..effort })?;
        Ok(marks.map_or(Answer::Unknown, Answer::Found))
    }
}

impl fmt::Debug for StoreReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreReader").field("path", &self.opened.path).finish_non_exhaustive()
    }
}

impl fmt::Debug for StoredFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoredFile").field("doc", &self.doc).field("path", &self.path).finish_non_exhaustive()
    }
}
