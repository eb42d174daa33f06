//! Refining a hunk by a diff of its lines.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};
use sigrope_signatures::SigString;

use super::{Grid, Hunk, Pair, len, rows};
use crate::base::error::Result;
use crate::text::picking::Breaks;
use crate::text::read::{ReadText, Slice};

const LONGEST: u64 = 64 << 20;
const SECTION: u64 = 4 << 20;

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

fn lf_line_of(text: Slice<'_>, offset: u64) -> Result<u64> {
    text.byte_to_lf_line(text.floor_char_boundary(offset)?)
}

pub(super) const LF_LINES: Grid = Grid {
    at_or_before: |text, offset| text.lf_line_to_byte(lf_line_of(text, offset)?),
    at_or_after: |text, offset| match lf_line_of(text, offset)? {
        line if text.lf_line_to_byte(line)? == offset => Ok(offset),
        line if line == lf_line_of(text, text.len())? => Ok(text.len()),
        line => text.lf_line_to_byte(line + 1),
    },
};

/// Where each line starts, and then where the last ends.
fn line_starts(bytes: &[u8], breaks: Breaks) -> Vec<u32> {
    let next = |&start: &u32| {
        let rest = &bytes[start as usize..];
        (!rest.is_empty()).then(|| start + breaks.first_end(rest).unwrap_or(rest.len()) as u32)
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
    let (old_starts, new_starts) = (line_starts(&old, pair.breaks), line_starts(&new, pair.breaks));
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

/// A long block that was removed or inserted often starts like the line after it, which widening then takes in. Without
/// that line one side is empty, and the other need not be read.
pub(super) fn without_equal_end(pair: &Pair, hunk: Hunk) -> Result<Hunk> {
    let Hunk { old, new } = &hunk;
    if len(old).abs_diff(len(new)) < SECTION / 4 {
        return Ok(hunk);
    }
    let equal = pair.old.common_suffix_in(old.clone(), &pair.new, new.clone())?;
    Ok(match pair.whole_lines_in(Hunk { old: old.end - equal..old.end, new: new.end - equal..new.end })? {
        Some(end) => Hunk { old: old.start..end.old.start, new: new.start..end.new.start },
        None => hunk,
    })
}

/// Like [`refine`], for a hunk of any length and in little memory.
pub(super) fn refine_in_sections(pair: &Pair, mut rest: Hunk, hunks: &mut Vec<Hunk>) -> Result<()> {
    let (old_text, new_text) = pair.slices();
    let start_of = |text, range: &Range<u64>| {
        (pair.lines().at_or_after)(text, range.start + len(range).min(SECTION)).map(|end| range.start..end)
    };
    while !rest.old.is_empty() || !rest.new.is_empty() {
        let section = match rest.old.is_empty() || rest.new.is_empty() {
            true => rest.clone(),
            false => Hunk { old: start_of(old_text, &rest.old)?, new: start_of(new_text, &rest.new)? },
        };
        let mut found = Vec::new();
        refine(pair, section.clone(), &mut found)?;
        // A change at the end may only come from the cut, so the next section starts with it, if that is progress.
        let is_redone = |last: &mut Hunk| {
            let passed = (last.old.start - section.old.start) + (last.new.start - section.new.start);
            section != rest && last.old.end == section.old.end && passed >= SECTION / 8
        };
        let redone = found.pop_if(is_redone);
        rest.old.start = redone.as_ref().map_or(section.old.end, |redone| redone.old.start);
        rest.new.start = redone.as_ref().map_or(section.new.end, |redone| redone.new.start);
        for mut hunk in found {
            if let Some(last) = hunks.pop_if(|last| last.old.end == hunk.old.start) {
                hunk.old.start = last.old.start;
                hunk.new.start = last.new.start;
            }
            hunks.push(hunk);
        }
    }
    Ok(())
}

fn diff_short(input: &InternedInput<&[u8]>) -> Diff {
    let mut diff = Diff::compute(Algorithm::Histogram, input);
    diff.postprocess_lines(input);
    diff
}
