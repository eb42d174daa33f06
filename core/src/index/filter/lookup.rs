//! Evaluating a formula over the tables, which gives the columns that may have a match.
//!
//! One part of the formula, the *driver*, decides where to look: every match has an occurrence of it that starts
//! in one of the columns. The other parts must occur in that column or a neighbour, where a match cannot reach further.

use std::ops::Range;
use std::sync::Arc;

use sigrope_signatures::unstable::{Hit, Layout, prefetch};
use smallvec::SmallVec;

use super::geometry::{BYTE_ROWS, GRAMS, Geometry};
use super::matrix::{Matrix, Span, set_bits};
use super::table::Table;
use crate::query::Renaming;
use crate::query::grams::{Formula, SHORTEST_GRAM};
use crate::query::reach::Reach;
use crate::query::tokens::GRAM_TOKENS;

/// So many rows are read together, so that their cache misses overlap.
const ROWS_AT_ONCE: usize = 4;
/// Each row of a table on disk is a call to the system, and later ones rule little out.
const MOST_ROWS_FROM_DISK: usize = 12;
/// Bytes that most columns have, and that folding leaves alone.
const COMMON_BARRIERS: &[u8] = b"\n ;,.(=\":-/";

/// The tables of a workspace, and which of their columns have passed.
pub(crate) struct Columns {
    tables: Arc<[Arc<Table>]>,
    pub passed: Passed,
}

/// A bit for each column of some matrices.
pub(crate) struct Passed {
    /// Where the words of each matrix start.
    firsts: Vec<usize>,
    words: Vec<u64>,
    geometry: Geometry,
    /// How far into a match the driver can start, if there is a bound.
    pub lead: Option<u64>,
}

struct Evaluator<'a> {
    tables: &'a [&'a Matrix],
    firsts: &'a [usize],
    geometry: Geometry,
    reach: Reach,
    /// The columns from which a match may reach past their neighbours.
    open: Option<Vec<u64>>,
}

/// The columns that are set or have a neighbour that is.
fn widen(words: &[u64]) -> impl Iterator<Item = u64> {
    let word = |index: usize| words.get(index).copied().unwrap_or(0);
    (0..words.len())
        .map(move |at| word(at) | word(at) << 1 | word(at) >> 1 | word(at.wrapping_sub(1)) >> 63 | word(at + 1) << 63)
}

fn count(words: &[u64]) -> u64 {
    words.iter().filter(|&&word| word != 0).map(|word| u64::from(word.count_ones())).sum()
}

/// The first column at or after `from` that is set, or that is clear, before `end`.
#[inline]
fn next_column(words: &[u64], from: usize, end: usize, is_set: bool) -> Option<usize> {
    let (flip, mut wanted) = (if is_set { 0 } else { u64::MAX }, u64::MAX << (from % 64));
    let mut masked =
        (from / 64..end.div_ceil(64)).map(|at| (at, (words[at] ^ flip) & std::mem::replace(&mut wanted, !0)));
    masked
        .find(|&(_, word)| word != 0)
        .map(|(at, word)| 64 * at + word.trailing_zeros() as usize)
        .filter(|&it| it < end)
}

impl Evaluator<'_> {
    fn each_table(&self, mut fill: impl FnMut(&Matrix, &mut [u64])) -> Vec<u64> {
        let mut words = vec![0; self.firsts[self.tables.len()]];
        self.tables.iter().zip(self.firsts).for_each(|(table, &first)| fill(table, &mut words[first..][..table.words]));
        words
    }

    fn evaluate(&mut self, formula: &Formula) -> (Vec<u64>, Option<u64>) {
        match formula {
            Formula::String { bytes, lead } => (self.with_string(bytes), *lead),
            Formula::Any(parts) => parts.iter().fold((self.each_table(|_, _| {}), Some(0)), |(mut all, most), part| {
                let (words, lead) = self.evaluate(part);
                all.iter_mut().zip(words).for_each(|(all, word)| *all |= word);
                (all, most.zip(lead).map(|(most, lead)| most.max(lead)))
            }),
            Formula::All(parts) => {
                let mut parts: Vec<_> = parts.iter().map(|part| self.evaluate(part)).collect();
                // A driver at the very start of a match spares reading the text before each column.
                let cost =
                    |(words, lead): &(Vec<u64>, Option<u64>)| count(words) * if *lead == Some(0) { 2 } else { 3 };
                let Some(best) = (0..parts.len()).min_by_key(|&part| cost(&parts[part])) else {
                    return (self.each_table(|_, words| words.fill(u64::MAX)), Some(0));
                };
                let (mut driver, lead) = parts.swap_remove(best);
                if self.open.is_none() {
                    self.open = Some(self.open_columns());
                }
                for (words, _) in parts {
                    let allowed = widen(&words).zip(self.open.iter().flatten());
                    driver.iter_mut().zip(allowed).for_each(|(driver, (near, open))| *driver &= near | open);
                }
                (driver, lead)
            }
        }
    }

    fn open_columns(&self) -> Vec<u64> {
        let is_short = self.reach.longest.is_some_and(|longest| longest <= self.geometry.column as u64);
        let crossable = self.each_table(|table, words| {
            words.fill(if is_short { 0 } else { u64::MAX });
            let barriers = COMMON_BARRIERS.iter().filter(|&&byte| !is_short && self.reach.is_barrier(byte)).take(3);
            for row in barriers.filter_map(|&byte| table.row(byte.into())) {
                words.iter_mut().zip(&*row).for_each(|(word, has_barrier)| *word &= !has_barrier);
            }
            words
                .iter_mut()
                .zip(&table.edges)
                .zip(&table.unknown)
                .for_each(|((word, edge), unknown)| *word |= edge | unknown);
            // The neighbours of a table's first and last columns are no part of it.
            set_bits(words, 0..1);
            set_bits(words, 64 * table.words - 1..64 * table.words);
        });
        widen(&crossable).collect()
    }

    fn with_string(&self, bytes: &[u8]) -> Vec<u64> {
        let mut rows = SmallVec::<[usize; 128]>::new();
        for len in GRAMS {
            let word = |gram: &[u8]| gram.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
            // Grams that do not overlap say most, so they come first.
            let grams = (0..len).flat_map(|phase| bytes.windows(len).skip(phase * 2 % len).step_by(len));
            rows.extend(grams.map(|gram| BYTE_ROWS + self.geometry.hash(word(gram), len)));
        }
        if bytes.len() < SHORTEST_GRAM {
            rows.extend(bytes.iter().map(|&byte| usize::from(byte)));
        }
        self.with_rows(&rows)
    }

    fn with_rows(&self, rows: &[usize]) -> Vec<u64> {
        let mut live = Vec::new();
        self.each_table(|table, words| {
            let rows = if table.memory.is_some() { rows } else { &rows[..rows.len().min(MOST_ROWS_FROM_DISK)] };
            intersect(table, rows, words, &mut live);
            words.iter_mut().zip(&table.unknown).for_each(|(word, unknown)| *word |= unknown);
        })
    }
}

/// The AND of some rows. After the first few, only the words that still have a bit are read.
fn intersect(table: &Matrix, rows: &[usize], words: &mut [u64], live: &mut Vec<usize>) {
    let read = |rows: &[usize]| rows.iter().filter_map(|&row| table.row(row)).collect::<SmallVec<[_; ROWS_AT_ONCE]>>();
    let mut rounds = rows.chunks(ROWS_AT_ONCE).map(read);
    let first = rounds.next().unwrap_or_default();
    first.iter().for_each(|row| row.iter().step_by(8).for_each(|word| prefetch(word)));
    words.fill(u64::MAX);
    first.iter().for_each(|row| words.iter_mut().zip(&**row).for_each(|(word, bits)| *word &= bits));
    live.clear();
    live.extend(0..words.len());
    loop {
        let mut kept = 0;
        for index in 0..live.len() {
            live[kept] = live[index];
            kept += usize::from(words[live[kept]] != 0);
        }
        live.truncate(kept);
        let Some(round) = (kept > 0).then(|| rounds.next()).flatten() else { return };
        round.iter().for_each(|row| live.iter().for_each(|&at| words[at] &= row[at]));
    }
}

impl Passed {
    pub(crate) fn new(matrices: &[&Matrix], geometry: Geometry, formula: &Formula, reach: Reach) -> Self {
        Self::evaluate(matrices, geometry, reach, |evaluator| evaluator.evaluate(formula))
    }

    /// In matrices of token grams.
    pub(super) fn of_code(matrices: &[&Matrix], geometry: Geometry, code: &Renaming, reach: Reach) -> Self {
        let rows: Vec<usize> = code.grams(geometry.longest).map(|gram| geometry.hash(gram, GRAM_TOKENS)).collect();
        // Grams that do not overlap say most, so they come first.
        let phases = (0..GRAM_TOKENS).map(|phase| phase * 3 % GRAM_TOKENS);
        let rows: Vec<usize> = phases.flat_map(|phase| rows.iter().copied().skip(phase).step_by(GRAM_TOKENS)).collect();
        Self::evaluate(matrices, geometry, reach, |evaluator| (evaluator.with_rows(&rows), code.lead()))
    }

    fn evaluate(
        matrices: &[&Matrix],
        geometry: Geometry,
        reach: Reach,
        run: impl FnOnce(&mut Evaluator<'_>) -> (Vec<u64>, Option<u64>),
    ) -> Self {
        let mut firsts = vec![0];
        matrices.iter().for_each(|matrix| firsts.push(firsts[firsts.len() - 1] + matrix.words));
        let (words, lead) = run(&mut Evaluator { tables: matrices, firsts: &firsts, geometry, reach, open: None });
        Self { firsts, words, geometry, lead }
    }

    /// The driver ends within so many bytes after its first.
    pub(crate) fn margin(&self) -> u64 {
        self.geometry.margin()
    }

    /// The bytes of text in the columns.
    pub(crate) fn bytes(&self) -> u64 {
        count(&self.words) * self.geometry.column as u64
    }

    /// The ranges of a span of one of the matrices that are in the columns, counted from its start.
    #[inline]
    pub(crate) fn ranges(&self, matrix: usize, Span { start, end, .. }: Span) -> impl Iterator<Item = Range<u64>> {
        let (width, words) = (self.geometry.column as u64, &self.words[self.firsts[matrix]..]);
        let (mut from, last) = ((start / width) as usize, end.div_ceil(width) as usize);
        std::iter::from_fn(move || {
            let first = next_column(words, from, last, true)?;
            from = next_column(words, first, last, false).unwrap_or(last);
            Some((first as u64 * width).saturating_sub(start)..end.min(from as u64 * width) - start)
        })
    }
}

impl Columns {
    pub(super) fn new(tables: Arc<[Arc<Table>]>, pass: impl FnOnce(&[&Matrix]) -> Passed) -> Self {
        let matrices: Vec<&Matrix> = tables.iter().map(|table| &table.matrix).collect();
        Self { passed: pass(&matrices), tables }
    }

    /// One hit for each node with text in the columns. Its offset names the node's table, and its place there.
    pub(super) fn hits(&self) -> Vec<Hit> {
        let Passed { firsts, words, geometry, .. } = &self.passed;
        let (mut hits, width) = (Vec::new(), geometry.column as u64);
        for (number, (table, &first)) in (0_u64..).zip(self.tables.iter().zip(firsts)) {
            let (words, columns) = (&words[first..], table.matrix.len.div_ceil(width) as usize);
            let (mut index, mut from, ids, spans) = (0, 0, table.nodes.ids(), &table.spans);
            while let Some(column) = next_column(words, from, columns, true) {
                index += spans[index..].partition_point(|span| span.end <= column as u64 * width);
                while spans.get(index).is_some_and(|span| span.start < (column as u64 + 1) * width) {
                    hits.push(Hit { node: ids[index], offset: number << 32 | index as u64 });
                    index += 1;
                }
                from = spans.get(index).map_or(columns, |next| (next.start / width) as usize);
            }
        }
        hits
    }

    /// If the node of a hit is a zone: its leaves, and its ranges that are in the columns.
    #[inline]
    pub(crate) fn zone(&self, hit: Hit) -> Option<(Layout<'_>, impl Iterator<Item = Range<u64>>)> {
        let (number, index) = ((hit.offset >> 32) as usize, hit.offset as u32 as usize);
        let table = &self.tables[number];
        let span = Some(table.spans[index]).filter(|span| span.is_zone)?;
        Some((table.layouts.get(table.places[index].clone()), self.passed.ranges(number, span)))
    }
}
