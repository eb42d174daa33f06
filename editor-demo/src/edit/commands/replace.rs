//! Replacing one match or all. The replacement is planned on another thread, and made here.

use indicatif::HumanCount;
use sigrope::{DocId, Query, ReadText, Result};

use super::shared_undo::files;
use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::workers::finder::Jump;
use crate::edit::workers::plain;

impl Editor {
    pub(crate) fn replace_one(&mut self) {
        let Some((doc, query)) = self.current.zip(self.search.query.clone()) else { return };
        match self.search.tally.as_ref().and_then(|tally| tally.current.clone()) {
            Some(range) => {
                let after = self.text().map_or(0, |text| text.len() - range.end);
                let begun = self.begin_replacing(
                    Query::clone(&query).in_range(doc, range.clone()),
                    Some(doc),
                    Some((after, range.is_empty())),
                );
                begun.unwrap_or_else(|error| self.complain(error));
            }
            None => self.jump(Some(Jump::From(doc, self.view().cursor))),
        }
    }

    /// `only` is the document that the query is confined to. To replace a single match,
    /// `one` has the number of bytes after it and whether it is empty.
    pub(crate) fn begin_replacing(
        &mut self,
        query: Query,
        only: Option<DocId>,
        one: Option<(u64, bool)>,
    ) -> Result<()> {
        // Backslashes are special only beside a regex, but a pasted line break is always the document's.
        let typed = &self.search.replacement.text;
        let with = if self.search.is_regex { typed.clone() } else { typed.replace('\\', r"\\") }.replace('\n', r"\n");
        self.search.start = None;
        let (snapshot, query) = (self.workspace.snapshot()?, query.escapes(true));
        let is_plain = self.searches_plain_text();
        self.begin(Work::Replacing, move |cancel| {
            // A replacement works on the bytes, so it could change other matches than those that are shown.
            if is_plain && plain::has_sequences(&snapshot, only, cancel).unwrap_or(true) {
                return Box::new(|editor| {
                    editor.complain("Nothing is replaced while ANSI sequences are hidden; Alt-O shows them");
                    Ok(())
                });
            }
            let replacement = snapshot.plan_replacement(&query.cancelled_by(cancel), with);
            Box::new(move |editor| {
                let replacement = replacement?;
                let docs: Vec<DocId> = replacement.documents().collect();
                if let Some(&doc) = docs.iter().find(|doc| editor.archives.contains(doc)) {
                    editor.complain(format!("Nothing is replaced: {} is compressed, and read-only", editor.name(doc)));
                    return Ok(());
                }
                let count = editor.as_shared_step(&docs, |editor| {
                    editor.keeping_cursor(|workspace| workspace.apply_replacement(replacement))
                })?;
                match one.zip(editor.current) {
                    Some(((after, was_empty), doc)) => {
                        let end = editor.text()?.len() - after;
                        editor.place_cursor(end);
                        editor.jump(Some(if was_empty { Jump::After(doc, end) } else { Jump::From(doc, end) }));
                    }
                    None if docs.iter().all(|&doc| Some(doc) == editor.current) => {
                        editor.say(format!("Replaced {}", HumanCount(count)))
                    }
                    None => editor.say(format!("Replaced {} in {}", HumanCount(count), files(docs.len()))),
                }
                Ok(())
            })
        })
    }
}
