//! Working out a replace-all: each match, and what takes its place.

use std::fmt;

use super::template::{self, Part};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::{Prepared, Replacements};
use crate::query::{Needle, Query};
use crate::search::{GroupFinder, Snapshot};
use crate::text::read::{LineEnding, ReadText};

/// A step of history takes some 50 bytes a match while it is made.
const MOST_REPLACED: u64 = 100_000_000;

fn expand(template: &[Part], line_break: LineEnding, groups: Option<&GroupFinder<'_>>, out: &mut Vec<u8>) {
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
        let (mut changes, mut count) = (Vec::new(), 0);
        for (doc, replacements) in plan(self, query, with.as_ref())? {
            count += replacements.places.len() as u64;
            let change = Prepared::replacing(self.text(doc)?, &replacements, &query.cancel);
            changes.push((doc, change.map_err(|error| error.in_document(doc, None))?));
        }
        Ok(Replacement { changes, count })
    }
}

/// The replacements in each document that has a match.
fn plan(snapshot: &Snapshot, query: &Query, with: &[u8]) -> Result<Vec<(DocId, Replacements)>> {
    if query.overlap {
        return Err(Error::invalid_query("matches that overlap cannot be replaced"));
    }
    let expands = matches!(query.needle, Needle::Regex(_)) && with.contains(&b'$');
    let regex = if expands { query.compiled_regex()? } else { None };
    let template = template::parse(with, regex.as_ref().map(|regex| regex.group_info()), query.escapes)?;
    let has_groups = template.iter().any(|part| matches!(part, Part::Group(_)));
    let has_line_break = template.iter().any(|part| matches!(part, Part::LineBreak));
    let mut groups = regex.as_deref().filter(|_| has_groups).map(GroupFinder::new);
    let mut matches = snapshot.find(query)?;
    // Only repeated self-concatenation makes a text this long, and counting matches in such a text is fast.
    let is_vast = snapshot.documents().any(|(_, text)| text.len() > 1 << 40);
    let too_many = Error::TooManyMatches { limit: MOST_REPLACED };
    if is_vast && matches.total()? > MOST_REPLACED {
        return Err(too_many);
    }

    let (mut plan, mut line_break) = (Vec::<(DocId, Replacements)>::new(), LineEnding::Lf);
    for (count, found) in (1..).zip(matches) {
        let found = found?;
        if count > MOST_REPLACED {
            return Err(too_many);
        }
        if plan.last().is_none_or(|(doc, _)| *doc != found.doc) {
            if has_line_break {
                line_break = snapshot.text(found.doc)?.line_ending()?.unwrap_or(LineEnding::Lf);
            }
            // Without groups, all the matches share these bytes.
            let mut bytes = Vec::new();
            expand(&template, line_break, None, &mut bytes);
            plan.push((found.doc, Replacements { places: Vec::new(), bytes }));
            groups.iter_mut().for_each(GroupFinder::restart);
        }
        let last = plan.len() - 1;
        let Replacements { places, bytes } = &mut plan[last].1;
        let start = groups.as_ref().map_or(0, |_| bytes.len());
        if let Some(groups) = &mut groups {
            groups.capture(snapshot.text(found.doc)?.as_slice(), &found.range)?;
            expand(&template, line_break, Some(groups), bytes);
        }
        places.push((found.range, start..bytes.len()));
    }
    Ok(plan)
}
