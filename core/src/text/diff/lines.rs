//! Refining a hunk by a diff of its lines.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};
use sigrope_signatures::SigString;

use super::{Grid, Hunk, Pair, rows};
use crate::base::error::Result;
use crate::text::read::{ReadText, Slice, first_break_end};

const LONGEST: u64 = 64 << 20;

fn line_of(text: Slice<'_>, offset: u64) -> Result<u64> {
    text.byte_to_line(text.floor_char_boundary(offset)?)
}

fn line_start(text: Slice<'_>, offset: u64) -> Result<u64> {
    text.line_to_byte(line_of(text, offset)?)
}

pub(super) const LINES: Grid = Grid {
    at_or_before: line_start,
    at_or_after: |text, offset| match line_of(text, offset)? {
        line if text.line_to_byte(line)? == offset => Ok(offset),
        line if line == line_of(text, text.len())? => Ok(text.len()),
        line => text.line_to_byte(line + 1),
    },
};

/// Where each line starts, and then where the last ends.
fn line_starts(bytes: &[u8]) -> Vec<u32> {
    let next = |&start: &u32| {
        let rest = &bytes[start as usize..];
        (!rest.is_empty()).then(|| start + first_break_end(rest).unwrap_or(rest.len()) as u32)
    };
    std::iter::successors(Some(0), next).collect()
}

fn lines<'a>(bytes: &'a [u8], starts: &'a [u32]) -> impl Iterator<Item = &'a [u8]> {
    starts.windows(2).map(|ends| &bytes[ends[0] as usize..ends[1] as usize])
}

/// Appends the parts of `hunk` that a diff of its lines finds changed.
pub(super) fn refine(pair: &Pair, hunk: Hunk, hunks: &mut Vec<Hunk>) -> Result<()> {
    pair.go_on()?;
    let lens = [&hunk.old, &hunk.new].map(|range| range.end - range.start);
    if lens.iter().any(|&len| len == 0 || len > LONGEST) {
        hunks.push(hunk);
        return Ok(());
    }
    let read = |text: &SigString, range: &Range<u64>| {
        let mut bytes = Vec::new();
        text.read(range.clone(), &mut bytes).map(|()| bytes)
    };
    let (old, new) = (read(&pair.old, &hunk.old)?, read(&pair.new, &hunk.new)?);
    let (old_starts, new_starts) = (line_starts(&old), line_starts(&new));
    let changes = rows::changes(lines(&old, &old_starts), lines(&new, &new_starts), &diff_short);
    let bytes = |starts: &[u32], lines: Range<usize>, origin: u64| {
        origin + u64::from(starts[lines.start])..origin + u64::from(starts[lines.end])
    };
    hunks.extend(changes.into_iter().map(|lines| Hunk {
        old: bytes(&old_starts, lines.old, hunk.old.start),
        new: bytes(&new_starts, lines.new, hunk.new.start),
    }));
    Ok(())
}

fn diff_short(input: &InternedInput<&[u8]>) -> Diff {
    let mut diff = Diff::compute(Algorithm::Histogram, input);
    diff.postprocess_lines(input);
    diff
}
