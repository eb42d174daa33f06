//! What is worked out for the list of a document's versions.

use std::collections::BTreeMap;
use std::ops::Range;

use sigrope::document::{Past, Version};
use sigrope::text::DiffOptions;
use sigrope::{CancelToken, Query, ReadText, Result, Text};

use crate::edit::view::Lines;

/// A version in the list.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    pub version: Version,
    /// `None` if there is no query.
    pub count: Option<u64>,
    /// A version that was made from it, and how many matches fewer that has.
    pub next: Option<(Version, u64)>,
}

/// A version's text, and the place in it that is worth showing.
pub(crate) struct Glimpse {
    pub text: Text,
    /// The whole lines that the next version lacks, or else those of the match.
    pub lines: Range<u64>,
    pub found: Option<Range<u64>>,
}

/// Newest first. With a query, these are the versions whose matches the next step has reduced, and the ends of branches
/// that have matches. Without one they are all.
pub(crate) fn stops(past: &Past, query: Option<&Query>) -> Result<Vec<Stop>> {
    let stop = |version, count| (version, Stop { version, count, next: None });
    let mut stops: BTreeMap<Version, Stop> = match query {
        Some(query) => past.history(query)?.versions.iter().map(|it| stop(it.version, Some(it.count))).collect(),
        None => past.versions().map(|(version, _)| stop(version, None)).collect(),
    };
    for (version, parent) in past.versions() {
        let count = stops[&version].count.unwrap_or(0);
        let Some(parent) = parent.and_then(|parent| stops.get_mut(&parent)) else { continue };
        let lost = parent.count.unwrap_or(0).saturating_sub(count);
        if parent.next.is_none_or(|(_, most)| lost >= most) {
            parent.next = Some((version, lost));
        }
    }
    let is_listed = |stop: &Stop| match (stop.count, stop.next) {
        (None, _) => true,
        (Some(count), None) => count > 0,
        (Some(count), Some((_, lost))) => lost > 0 || count > 0 && stop.version == past.version(),
    };
    Ok(stops.into_values().rev().filter(is_listed).collect())
}

pub(crate) fn glimpse(past: &Past, stop: Stop, query: Option<&Query>, cancel: &CancelToken) -> Result<Glimpse> {
    let text = past.text(stop.version)?;
    let next = stop.next.map_or(Ok(text.clone()), |(next, _)| past.text(next))?;
    let hunks = text.diff_with(&next, &DiffOptions::new().lf_only(text.has_lf()?).cancelled_by(cancel))?.hunks;
    let Some(query) = query else {
        let lines = hunks.first().map_or(0..0, |hunk| hunk.old.clone());
        return Ok(Glimpse { text, lines, found: None });
    };
    let query = query.clone().cancelled_by(cancel);
    let mut in_text = text.watch(&query)?;
    let mut in_next = next.watch(&query)?;
    for hunk in hunks {
        let had = in_text.rank(hunk.old.end)? - in_text.rank(hunk.old.start)?;
        let has = in_next.rank(hunk.new.end)? - in_next.rank(hunk.new.start)?;
        if had > has {
            return Ok(Glimpse { found: in_text.next(hunk.old.start)?, lines: hunk.old, text });
        }
    }
    let found = in_text.next(0)?;
    let line_at = |offset| text.line_range(text.line_at(text.floor_char_boundary(offset)?)?);
    let Range { start, end } = found.clone().unwrap_or(0..0);
    let lines = line_at(start)?.start..line_at(start.max(end.saturating_sub(1)))?.end;
    Ok(Glimpse { text, lines, found })
}
