//! Which lines of two texts stand side by side.
//!
//! ```text
//! row  old  new
//!  0    0    0
//!  1    1    1    a change has as many rows as its longer side has lines
//!  2    2
//!  3    3    2
//! ```

use std::ops::Range;

use sigrope::text::{DiffOptions, Hunk};
use sigrope::{CancelToken, Result, Text};

use super::Lines;

/// Something of the old text and of the new, in that order.
pub(crate) type Both<T> = [T; 2];
pub(crate) const OLD: usize = 0;
pub(crate) const NEW: usize = 1;

pub(crate) struct Change {
    pub hunk: Hunk,
    pub lines: Both<Range<u64>>,
    pub rows: Range<u64>,
}

#[derive(Default)]
pub(crate) struct Alignment {
    pub texts: Both<Text>,
    pub changes: Vec<Change>,
    /// Each in the order of its own text.
    moves: Both<Vec<Hunk>>,
}

pub(crate) fn side_of(hunk: &Hunk, side: usize) -> &Range<u64> {
    if side == OLD { &hunk.old } else { &hunk.new }
}

/// The lines of some bytes that are whole lines.
fn lines_of(text: &Text, bytes: &Range<u64>) -> Result<Range<u64>> {
    let first = text.line_at(bytes.start)?;
    let last = text.line_at(bytes.end)?;
    let lacks_break = !bytes.is_empty() && text.line_start(last)? < bytes.end;
    Ok(first..last + u64::from(lacks_break))
}

impl Alignment {
    pub(crate) fn new(texts: Both<Text>, cancel: &CancelToken) -> Result<Self> {
        let [old, new] = &texts;
        let options = DiffOptions::new().moves(true).lf_only(old.has_lf()? || new.has_lf()?).cancelled_by(cancel);
        let comparison = old.diff_with(new, &options)?;
        let mut changes = Vec::<Change>::new();
        for hunk in comparison.hunks {
            let lines = [lines_of(old, &hunk.old)?, lines_of(new, &hunk.new)?];
            let gaps = changes.last().map_or(0, |last| last.rows.end - last.lines[NEW].end);
            let height = lines.iter().map(|lines| lines.end - lines.start).max().unwrap_or(0);
            let first_row = lines[NEW].start + gaps;
            changes.push(Change { hunk, lines, rows: first_row..first_row + height });
        }
        let mut moves = [comparison.moves.clone(), comparison.moves];
        moves[NEW].sort_unstable_by_key(|moved| moved.new.start);
        Ok(Self { texts, changes, moves })
    }

    /// The line of each text in a row, which may be past its end, and the change that the row is a part of.
    pub(crate) fn at(&self, row: u64) -> (Both<Option<u64>>, Option<&Change>) {
        let begun = &self.changes[..self.changes.partition_point(|change| change.rows.start <= row)];
        match begun.last() {
            Some(change) if row < change.rows.end => {
                let line =
                    |lines: &Range<u64>| Some(lines.start + row - change.rows.start).filter(|&it| it < lines.end);
                (change.lines.each_ref().map(line), Some(change))
            }
            Some(change) => (change.lines.each_ref().map(|lines| Some(lines.end + row - change.rows.end)), None),
            None => ([Some(row); 2], None),
        }
    }

    /// The row of a line of the new text.
    pub(crate) fn row_of(&self, line: u64) -> u64 {
        let passed = &self.changes[..self.changes.partition_point(|change| change.lines[NEW].end <= line)];
        passed.last().map_or(line, |change| line - change.lines[NEW].end + change.rows.end)
    }

    /// The index of the change that has a line of the new text, or that has removed lines just before it.
    pub(crate) fn change_at(&self, line: u64) -> Option<usize> {
        let index = self.changes.partition_point(|change| change.lines[NEW].start <= line).checked_sub(1)?;
        let lines = &self.changes[index].lines[NEW];
        (line < lines.end || line == lines.start).then_some(index)
    }

    /// The move that has a byte of one of the texts.
    pub(crate) fn move_at(&self, side: usize, offset: u64) -> Option<&Hunk> {
        let moves = &self.moves[side];
        let later = moves.get(moves.partition_point(|moved| side_of(moved, side).end <= offset))?;
        side_of(later, side).contains(&offset).then_some(later)
    }
}

#[test]
fn every_line_has_one_row_and_unchanged_rows_have_equal_lines() {
    use sigrope::ReadText;

    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let mut text =
            || (0..rng.usize(..12)).map(|_| ["a\n", "b\n", "c\r\n", "d"][rng.usize(..4)]).collect::<String>();
        let texts = [text(), text()].map(|text| Text::from(&*text));
        let alignment = Alignment::new(texts.clone(), &CancelToken::new()).unwrap();
        let line = |side: usize, number: Option<u64>| {
            let number = number.filter(|&number| number < texts[side].line_count().unwrap())?;
            texts[side].slice(texts[side].line_range(number).unwrap()).unwrap().to_vec().ok()
        };
        let mut shown = [Vec::new(), Vec::new()];
        for row in 0..30 {
            let (numbers, change) = alignment.at(row);
            let lines = [OLD, NEW].map(|side| line(side, numbers[side]).unwrap_or_default());
            assert!(change.is_some() || lines[OLD] == lines[NEW]);
            assert!(numbers[NEW].is_none_or(|number| alignment.row_of(number) == row));
            shown.iter_mut().zip(lines).for_each(|(shown, line)| shown.extend(line));
        }
        assert_eq!(shown, texts.each_ref().map(|text| text.to_vec().unwrap()));
    }
}
