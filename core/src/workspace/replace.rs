//! Working out a replace-all: each match, and what takes its place.

use std::fmt;
use std::ops::Range;

use regex_automata::util::captures::Captures;
use regex_automata::{Anchored, Input};

use super::template::{self, Part};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::{Prepared, Replacements};
use crate::query::reach::CONTEXT;
use crate::query::regex::CompiledRegex;
use crate::query::{Compiled, Needle, Query};
use crate::search::Snapshot;
use crate::text::Text;
use crate::text::read::{LineEnding, ReadText};

/// A step of history takes some 50 bytes a match while it is made.
const MOST_REPLACED: u64 = 100_000_000;
/// Matches this close together are read in one go.
const READ_AHEAD: u64 = 512;

/// Finds the groups of a match, by searching for it again with the text around it.
struct Expander<'a> {
    regex: &'a CompiledRegex,
    captures: Captures,
    around: (Vec<u8>, u64),
}

impl Expander<'_> {
    fn capture(&mut self, text: &Text, range: &Range<u64>) -> Result<()> {
        let (bytes, origin) = &mut self.around;
        let end = |after: u64| range.end.saturating_add(after).min(text.len());
        if bytes.is_empty() || *origin + (bytes.len() as u64) < end(CONTEXT) {
            *origin = range.start.saturating_sub(CONTEXT);
            *bytes = text.as_slice().part(*origin..end(READ_AHEAD)).to_vec()?;
        }
        let input = Input::new(bytes).range((range.start - *origin) as usize..(range.end - *origin) as usize);
        self.regex.flat.search_captures(&input.anchored(Anchored::Yes), &mut self.captures);
        Ok(())
    }

    fn group(&self, number: usize) -> &[u8] {
        self.captures.get_group(number).map_or(&[], |span| &self.around.0[span.range()])
    }
}

fn expand(template: &[Part], line_break: LineEnding, expander: Option<&Expander<'_>>, out: &mut Vec<u8>) {
    for part in template {
        match *part {
            Part::Byte(byte) => out.push(byte),
            Part::Group(number) => out.extend_from_slice(expander.map_or(&[], |expander| expander.group(number))),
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
    let regex = query.compiled()?.filter(|_| matches!(query.needle, Needle::Regex(_)) && with.contains(&b'$'));
    let regex = if let Some(Compiled::Regex(regex)) = regex { Some(regex) } else { None };
    let template = template::parse(with, regex.as_ref().map(|regex| regex.flat.group_info()), query.escapes)?;
    let has_groups = template.iter().any(|part| matches!(part, Part::Group(_)));
    let has_line_break = template.iter().any(|part| matches!(part, Part::LineBreak));
    let mut expander = regex.as_deref().filter(|_| has_groups).map(|regex| Expander {
        regex,
        captures: regex.flat.create_captures(),
        around: Default::default(),
    });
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
            expander.iter_mut().for_each(|expander| expander.around.0.clear());
        }
        let last = plan.len() - 1;
        let Replacements { places, bytes } = &mut plan[last].1;
        let start = expander.as_ref().map_or(0, |_| bytes.len());
        if let Some(expander) = &mut expander {
            expander.capture(snapshot.text(found.doc)?, &found.range)?;
            expand(&template, line_break, Some(expander), bytes);
        }
        places.push((found.range, start..bytes.len()));
    }
    Ok(plan)
}
