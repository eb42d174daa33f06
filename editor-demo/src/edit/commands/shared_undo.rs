//! One undo for a change that is a step in each of several documents.

use std::collections::BTreeMap;

use sigrope::{DocId, Result, Version};

use crate::edit::editor::Editor;

/// Older changes are undone one document at a time.
const MOST_KEPT: usize = 100;

pub(crate) struct SharedStep {
    /// Each document's versions before and after. They are equal for the document that was shown, if it had no match.
    versions: BTreeMap<DocId, [Version; 2]>,
    is_undone: bool,
}

pub(crate) fn files(count: usize) -> String {
    format!("{count} file{}", if count == 1 { "" } else { "s" })
}

impl Editor {
    /// Runs a change of `docs`, which an undo in any of them or in the current document then takes back as a whole.
    pub(crate) fn as_shared_step<T>(
        &mut self,
        docs: &[DocId],
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.end_step();
        let version = |editor: &Self, doc| editor.workspace.document(doc).map(|document| document.version());
        let before = docs.iter().copied().chain(self.current).map(|doc| Ok((doc, version(self, doc)?)));
        let before = before.collect::<Result<Vec<_>>>()?;
        let outcome = change(self)?;
        let versions = before.into_iter().map(|(doc, before)| Ok((doc, [before, version(self, doc)?])));
        let versions = versions.collect::<Result<BTreeMap<_, _>>>()?;
        if versions.len() > 1 {
            self.shared_steps.retain(|step| !step.is_undone);
            self.shared_steps.drain(..self.shared_steps.len().saturating_sub(MOST_KEPT));
            self.shared_steps.push(SharedStep { versions, is_undone: false });
        }
        Ok(outcome)
    }

    /// Undoes or redoes in the current document, and in the others that share the step.
    pub(crate) fn travel_together(&mut self, backwards: bool) -> Result<()> {
        let Some(doc) = self.current else { return Ok(()) };
        let (from, to) = (usize::from(backwards), usize::from(!backwards));
        let here = self.workspace.document(doc)?.version();
        let mut steps = self.shared_steps.iter().enumerate().filter_map(|(index, step)| {
            let versions = step.versions.get(&doc)?;
            (step.is_undone != backwards && versions[from] == here).then_some((index, versions[to]))
        });
        let Some((index, target)) = (if backwards { steps.next_back() } else { steps.next() }) else {
            return self.travel(backwards);
        };
        if target != here {
            self.travel(backwards)?;
            // A redo follows the latest branch, which may be another.
            if self.workspace.document(doc)?.version() != target {
                return Ok(());
            }
        }
        self.shared_steps[index].is_undone = backwards;
        let (mut moved, mut left) = (0, 0);
        for (other, versions) in self.shared_steps[index].versions.iter().filter(|(_, [before, after])| before != after)
        {
            let Ok(mut document) = self.workspace.document_mut(*other) else { continue };
            let has_moved = document.version() == versions[to]
                || document.version() == versions[from] && document.go_to(versions[to]).is_ok();
            *if has_moved { &mut moved } else { &mut left } += 1;
        }
        self.session.touch();
        let done = format!("{} the replacement in {}", if backwards { "Undid" } else { "Redid" }, files(moved));
        match left {
            0 => self.say(done),
            _ => self.complain(format!("{done}, but not in {} edited since", files(left))),
        }
        Ok(())
    }
}
