//! Refining a hunk by a diff of its lines.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};

use super::{Grid, Hunk, Pair};
use crate::error::Result;
use crate::text::Text;
use crate::view::{ReadText, Slice, first_break_end};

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

fn lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        bytes.split_off(..first_break_end(bytes).unwrap_or(bytes.len())).filter(|line| !line.is_empty())
    })
}

/// Appends the parts of `hunk` that a diff of its lines finds changed.
pub(super) fn refine(pair: &Pair, hunk: Hunk, hunks: &mut Vec<Hunk>) -> Result<()> {
    let lens = [&hunk.old, &hunk.new].map(|range| range.end - range.start);
    if lens.iter().any(|&len| len == 0 || len > LONGEST) {
        hunks.push(hunk);
        return Ok(());
    }
    let read = |text: &Text, range: &Range<u64>| {
        let mut bytes = Vec::new();
        text.string().read(range.clone(), &mut bytes).map(|()| bytes)
    };
    let (old, new) = (read(&pair.old, &hunk.old)?, read(&pair.new, &hunk.new)?);
    let mut input = InternedInput::default();
    input.update_before(lines(&old));
    input.update_after(lines(&new));
    let mut diff = Diff::compute(Algorithm::Histogram, &input);
    diff.postprocess_lines(&input);

    let starts = |bytes, start: u64| -> Vec<u64> {
        let ends = lines(bytes).scan(start, |end, line| {
            *end += line.len() as u64;
            Some(*end)
        });
        std::iter::once(start).chain(ends).collect()
    };
    let (old_starts, new_starts) = (starts(&old, hunk.old.start), starts(&new, hunk.new.start));
    let bytes = |starts: &[u64], lines: Range<u32>| starts[lines.start as usize]..starts[lines.end as usize];
    hunks.extend(
        diff.hunks().map(|lines| Hunk { old: bytes(&old_starts, lines.before), new: bytes(&new_starts, lines.after) }),
    );
    Ok(())
}
