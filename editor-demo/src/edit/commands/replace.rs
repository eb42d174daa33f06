//! Replacing one match or all. The replacement is planned on another thread, and made here.

use indicatif::HumanCount;
use sigrope::workspace::Replacement;
use sigrope::{CancelToken, DocId, Query, ReadText, Result, Snapshot};

use super::shared_undo::files;
use super::tasks::{Continuation, Work};
use crate::edit::editor::Editor;
use crate::edit::workers::finder::Jump;
use crate::edit::workers::plain;

/// The only match that is replaced. The search goes on after it.
pub(super) struct OneMatch {
    bytes_after: u64,
    is_empty: bool,
}

impl Editor {
    pub(crate) fn replace_one(&mut self) {
        let Some((doc, query)) = self.current.zip(self.search.query.clone()) else { return };
        match self.search.tally.as_ref().and_then(|tally| tally.current.clone()) {
            Some(range) => {
                let bytes_after = self.text().map_or(0, |text| text.len() - range.end);
                let one = OneMatch { bytes_after, is_empty: range.is_empty() };
                let begun = self.begin_replacing(Query::clone(&query).in_range(doc, range), Some(doc), Some(one));
                begun.unwrap_or_else(|error| self.complain(error));
            }
            None => self.jump(Some(Jump::From(doc, self.view().cursor))),
        }
    }

    /// The query and the replacement as they are typed. The query is not yet confined to any documents.
    pub(super) fn replacement_for(&self, query: Query) -> (Query, String) {
        // Backslashes are special only beside a regex, but a pasted line break is always the document's.
        let typed = &self.search.replacement.text;
        let with = if self.search.is_regex { typed.clone() } else { typed.replace('\\', r"\\") };
        (query.escapes(true).case_escapes(self.search.is_regex), with.replace('\n', r"\n"))
    }

    pub(super) fn replace_all(&mut self, everywhere: bool) -> Result<()> {
        let Some(query) = self.search.query.as_deref().cloned() else { return Ok(()) };
        match everywhere {
            true => self.begin_replacing(self.search.confined(query), None, None),
            false => self.begin_replacing(query.in_documents(self.current), self.current, None),
        }
    }

    /// Like [`begin`](Self::begin), for work on the matches of one document or all. It is refused while the search passes
    /// over hidden sequences, since it works on the bytes and could change other matches than those that are shown.
    pub(super) fn begin_on_matches(
        &mut self,
        only: Option<DocId>,
        run: impl FnOnce(Snapshot, &CancelToken) -> Continuation + Send + 'static,
    ) -> Result<()> {
        self.search.start = None;
        self.search.remember_pattern();
        let snapshot = self.workspace.snapshot()?;
        let is_plain = self.searches_plain_text();
        self.begin(Work::Replacing, move |cancel| {
            if is_plain && plain::has_sequences(&snapshot, only, cancel).unwrap_or(true) {
                return Box::new(|editor| {
                    editor.complain("Nothing is replaced while ANSI sequences are hidden; Alt-O shows them");
                    Ok(())
                });
            }
            run(snapshot, cancel)
        })
    }

    /// `only` is the document that the query is confined to.
    fn begin_replacing(&mut self, query: Query, only: Option<DocId>, one: Option<OneMatch>) -> Result<()> {
        let (query, with) = self.replacement_for(query);
        self.begin_on_matches(only, move |snapshot, cancel| {
            let replacement = snapshot.plan_replacement(&query.cancelled_by(cancel), with);
            Box::new(move |editor| editor.apply_replacement(replacement?, one))
        })
    }

    pub(super) fn apply_replacement(&mut self, replacement: Replacement, one: Option<OneMatch>) -> Result<()> {
        let docs: Vec<DocId> = replacement.documents().collect();
        if let Some(&doc) = docs.iter().find(|doc| self.archives.contains(doc)) {
            self.complain(format!("Nothing is replaced: {} is compressed, and read-only", self.name(doc)));
            return Ok(());
        }
        let apply = |editor: &mut Self| editor.keeping_cursor(|workspace| workspace.apply_replacement(replacement));
        let count = HumanCount(self.as_shared_step(&docs, apply)?);
        match one.zip(self.current) {
            Some((OneMatch { bytes_after, is_empty }, doc)) => {
                let end = self.text()?.len() - bytes_after;
                self.place_cursor(end);
                self.jump(Some(if is_empty { Jump::After(doc, end) } else { Jump::From(doc, end) }));
            }
            None if docs.iter().all(|&doc| Some(doc) == self.current) => self.say(format!("Replaced {count}")),
            None => self.say(format!("Replaced {count} in {}", files(docs.len()))),
        }
        Ok(())
    }
}
