//! Working out a replace-all: each match, and what takes its place.

use std::fmt;

use super::template::{self, Part};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::{Prepared, Replacer};
use crate::query::{Needle, Query};
use crate::search::{GroupFinder, Match, Snapshot};
use crate::text::Text;
use crate::text::read::{LineEnding, ReadText};

/// The most matches that are replaced at once.
const MOST_REPLACED: u64 = 100_000_000;
/// After so many matches the rest are counted, which is far quicker than replacing them only to refuse.
const COUNTED_AFTER: u64 = 1 << 16;

fn expand(template: &[Part], line_break: LineEnding, groups: Option<&GroupFinder<'_>>, out: &mut Vec<u8>) {
    out.clear();
    for part in template {
        match *part {
            Part::Byte(byte) => out.push(byte),
            Part::Group(number) => out.extend_from_slice(groups.map_or(&[], |groups| groups.group(number))),
            Part::LineBreak => out.extend_from_slice(line_break.as_str().as_bytes()),
        }
    }
}

/// A replace-all that has been worked out. See [`Snapshot::plan_replacement`].
#[must_use]
pub struct Replacement {
    pub(crate) changes: Vec<(DocId, Prepared)>,
    pub(crate) count: u64,
}

impl Replacement {
    /// The documents that have a match, in order. O(1) each.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = DocId> {
        self.changes.iter().map(|&(doc, _)| doc)
    }
}

impl fmt::Debug for Replacement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replacement").field("count", &self.count).finish_non_exhaustive()
    }
}

impl Snapshot {
    /// Does the work of [`Workspace::replace_all`](crate::Workspace::replace_all), at its cost but on any
    /// thread. [`Workspace::apply_replacement`](crate::Workspace::apply_replacement) then makes the change.
    pub fn plan_replacement(&self, query: &Query, with: impl AsRef<[u8]>) -> Result<Replacement> {
        if query.overlap {
            return Err(Error::invalid_query("matches that overlap cannot be replaced"));
        }
        let with = with.as_ref();
        let expands = matches!(query.needle, Needle::Regex(_)) && with.contains(&b'$');
        let regex = if expands { query.compiled_regex()? } else { None };
        let template = template::parse(with, regex.as_ref().map(|regex| regex.group_info()), query.escapes)?;
        let has_groups = template.iter().any(|part| matches!(part, Part::Group(_)));
        let mut groups = regex.as_deref().filter(|_| has_groups).map(GroupFinder::new);

        let mut replacement = Replacement { changes: Vec::new(), count: 0 };
        let mut matches = self.find(query)?;
        let mut next = matches.next().transpose()?;
        while let Some(&Match { doc, .. }) = next.as_ref() {
            let in_document = |error: Error| error.in_document(doc, None);
            let text = self.text(doc)?;
            let mut replacer = Replacer::new(text, replacement.count, &query.cancel).map_err(in_document)?;
            let line_break = line_break_for(&template, text).map_err(in_document)?;
            let mut bytes = Vec::new();
            expand(&template, line_break, None, &mut bytes);
            groups.iter_mut().for_each(GroupFinder::restart);
            while let Some(Match { range, .. }) = next.take_if(|found| found.doc == doc) {
                replacement.count += 1;
                if replacement.count == COUNTED_AFTER {
                    self.refuse_too_many(query)?;
                }
                if let Some(groups) = &mut groups {
                    groups.capture(text.as_slice(), &range).map_err(in_document)?;
                    expand(&template, line_break, Some(groups), &mut bytes);
                }
                replacer.replace(range, &bytes).map_err(in_document)?;
                next = matches.next().transpose()?;
            }
            replacement.changes.push((doc, replacer.finish().map_err(in_document)?));
        }
        Ok(replacement)
    }

    fn refuse_too_many(&self, query: &Query) -> Result<()> {
        let offsets: u128 = self.documents().map(|(_, text)| u128::from(text.len()) + 1).sum();
        if offsets > MOST_REPLACED.into() && self.find(query)?.total()? > MOST_REPLACED {
            return Err(Error::TooManyMatches { limit: MOST_REPLACED });
        }
        Ok(())
    }
}

/// The text is read only if the template has a line break.
fn line_break_for(template: &[Part], text: &Text) -> Result<LineEnding> {
    let is_needed = template.iter().any(|part| matches!(part, Part::LineBreak));
    Ok(if is_needed { text.line_ending()? } else { None }.unwrap_or(LineEnding::Lf))
}
