//! Working out a replace-all: each match, and what takes its place.

use std::fmt;
use std::ops::Range;

use regex_automata::util::captures::Captures;
use regex_automata::{Anchored, Input};

use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::{Prepared, Replacements};
use crate::query::reach::CONTEXT;
use crate::query::regex::CompiledRegex;
use crate::query::{Compiled, Needle, Query};
use crate::search::Snapshot;
use crate::text::Text;
use crate::text::read::ReadText;

/// A step of history takes some 50 bytes a match while it is made.
const MOST_REPLACED: u64 = 100_000_000;
/// Matches this close together are read in one go.
const READ_AHEAD: u64 = 512;

/// Expands `$1` and `$name`, from a match that is searched again with the text around it.
struct Expander<'a> {
    regex: &'a CompiledRegex,
    captures: Captures,
    around: (Vec<u8>, u64),
}

impl Expander<'_> {
    fn expand(&mut self, text: &Text, range: &Range<u64>, template: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (bytes, origin) = &mut self.around;
        let end = |after: u64| range.end.saturating_add(after).min(text.len());
        if bytes.is_empty() || *origin + (bytes.len() as u64) < end(CONTEXT) {
            *origin = range.start.saturating_sub(CONTEXT);
            *bytes = text.as_slice().part(*origin..end(READ_AHEAD)).to_vec()?;
        }
        let input = Input::new(bytes).range((range.start - *origin) as usize..(range.end - *origin) as usize);
        self.regex.flat.search_captures(&input.anchored(Anchored::Yes), &mut self.captures);
        self.captures.interpolate_bytes_into(bytes, template, out);
        Ok(())
    }
}

/// A replace-all that has been worked out. See [`Snapshot::plan_replacement`].
#[must_use]
pub struct Replacement {
    pub(crate) changes: Vec<(DocId, Prepared)>,
    pub(crate) count: u64,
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
    let mut expander = regex.as_deref().map(|regex| Expander {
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

    let mut plan: Vec<(DocId, Replacements)> = Vec::new();
    for (count, found) in (1..).zip(matches) {
        let found = found?;
        if count > MOST_REPLACED {
            return Err(too_many);
        }
        if plan.last().is_none_or(|(doc, _)| *doc != found.doc) {
            plan.push((found.doc, Replacements { places: Vec::new(), bytes: with.to_vec() }));
            expander.iter_mut().for_each(|expander| expander.around.0.clear());
        }
        let last = plan.len() - 1;
        let Replacements { places, bytes } = &mut plan[last].1;
        let start = expander.as_ref().map_or(0, |_| bytes.len());
        if let Some(expander) = &mut expander {
            expander.expand(snapshot.text(found.doc)?, &found.range, with, bytes)?;
        }
        places.push((found.range, start..bytes.len()));
    }
    Ok(plan)
}
