//! Confining a search to the files that some globs or types name.

use std::sync::Arc;

use sigrope::workspace::PathFilter;
use sigrope::{DocId, Query, Result, Workspace};

use super::search::Search;
use super::shared_undo::files;
use crate::edit::editor::{Editor, Focus};

pub(crate) struct Confinement {
    pub typed: String,
    filter: PathFilter,
    /// The documents that pass, in order.
    pub docs: Arc<[DocId]>,
    /// How many documents there were when they were last looked at, and the last of them.
    seen: (usize, Option<DocId>),
}

impl Confinement {
    /// Follows the documents that have been opened and closed. Only the new ones are tested.
    pub(crate) fn update(&mut self, workspace: &Workspace) {
        let now = (workspace.documents().len(), workspace.documents().last().map(|(doc, _)| doc));
        if now == self.seen {
            return;
        }
        let new = workspace.documents().filter(|&(doc, _)| Some(doc) > self.seen.1);
        let passing = new.filter(|(_, document)| self.filter.passes_document(document)).map(|(doc, _)| doc);
        let kept = self.docs.iter().copied().filter(|&doc| workspace.document(doc).is_ok());
        self.docs = kept.chain(passing).collect();
        self.seen = now;
    }
}

impl Search {
    pub(super) fn confined(&self, query: Query) -> Query {
        match &self.confinement {
            Some(confinement) => query.in_documents(confinement.docs.iter().copied()),
            None => query,
        }
    }
}

impl Editor {
    /// A word of letters and digits alone is a file type, and any other is a glob. With no word, all files are searched.
    pub(super) fn confine(&mut self, typed: &str) -> Result<()> {
        let is_type = |word: &&str| word.trim_start_matches('!').chars().all(char::is_alphanumeric);
        let (types, globs): (Vec<&str>, Vec<&str>) = typed.split_whitespace().partition(is_type);
        let filter = PathFilter::new(&self.folder, &globs, &types)?;
        let mut confinement = Confinement { typed: typed.trim().into(), filter, docs: [].into(), seen: (0, None) };
        confinement.update(&self.workspace);
        match confinement.typed.is_empty() {
            true => self.say("Finding in all documents"),
            false => self.say(format!("Finding in {}", files(confinement.docs.len()))),
        }
        self.search.confinement = Some(confinement).filter(|it| !it.typed.is_empty());
        self.search.is_local = false;
        self.search.is_open = true;
        self.focus = Focus::Pattern;
        self.return_to_start();
        self.pattern_changed();
        Ok(())
    }
}
