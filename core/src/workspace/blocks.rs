//! Operations that take text from one document of a workspace to another. Each is O(log n).

use std::ops::RangeBounds;

use super::Workspace;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::text::Text;
use crate::text::read::ReadText;

impl Workspace {
    /// Opens the text before `at` and the text from it on as two new documents. `doc` stays open. O(log n).
    pub fn split(&mut self, doc: DocId, at: u64) -> Result<(DocId, DocId)> {
        let mut left = self.text(doc)?;
        let right = left.split_off(at)?;
        Ok((self.open(left)?, self.open(right)?))
    }

    /// Opens the text of `left` followed by that of `right` as a new document. They stay open, and may be the same.
    /// O(log n).
    pub fn concat(&mut self, left: DocId, right: DocId) -> Result<DocId> {
        let mut text = self.text(left)?;
        text.append(&self.text(right)?)?;
        self.open(text)
    }

    /// Inserts a copy of a block of `doc` at offset `to` of `to_doc`, as one undo step. O(log n).
    pub fn copy_block(&mut self, doc: DocId, block: impl RangeBounds<u64>, to_doc: DocId, to: u64) -> Result<()> {
        let block = self.document(doc)?.slice(block)?.to_text()?;
        self.document_mut(to_doc)?.replace_with_text(to..to, &block)
    }

    /// Moves a block of `doc` to `to`, an offset of `to_doc` before the call. It is one undo step in
    /// each document changed. Marks follow the block within a document, but do not leave their own. O(log n).
    pub fn move_block(&mut self, doc: DocId, block: impl RangeBounds<u64>, to_doc: DocId, to: u64) -> Result<()> {
        if doc == to_doc {
            return self.document_mut(doc)?.move_block(block, to);
        }
        let (source, target) = (self.document(doc)?, self.document(to_doc)?);
        let block = source.as_slice().check_range(block)?;
        let insertion = target.prepare_replace(to..to, &source.slice(block.clone())?.to_text()?)?;
        let removal = source.prepare_replace(block, &Text::new())?;
        self.document_mut(doc)?.install(removal);
        self.document_mut(to_doc)?.install(insertion);
        Ok(())
    }
}
