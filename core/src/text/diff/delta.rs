//! A text as pieces of an older text, pieces of itself, and new bytes.
//!
//! Scattered edits cost what a diff does. A block that was moved or copied is found by its nodes, so the size of a
//! delta depends on the bytes that are really new, and not on the length of either text.

use std::ops::Range;

use ahash::AHashMap;
use sigrope_signatures::unstable::{Element, NodeId};

use super::{Pair, align, equal_around};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;

/// No copy is looked for in a stretch shorter than this.
const SHORT: u64 = 8 << 10;
/// The most nodes that are listed on one level.
const MOST_NODES: usize = 1 << 16;

/// The next part of the new text.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub source: Source,
    pub len: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    /// The old text, from this offset.
    Old(u64),
    /// The new text, from this earlier offset. If the piece reaches into itself, its start repeats.
    Earlier(u64),
    Fresh,
}

pub(crate) fn delta(old: &Text, new: &Text) -> Result<Vec<Piece>> {
    // The texts swap places, so that it is the old one that is copied if their pools differ.
    let mut pair = Pair::new(new, old, &CancelToken::new())?;
    std::mem::swap(&mut pair.old, &mut pair.new);
    let mut delta = Delta { pair: &pair, pieces: Vec::new(), done: 0, end: 0, sources: None };
    let mut old_done = 0;
    for hunk in align::differences(&pair)? {
        delta.push(Source::Old(old_done), hunk.new.start);
        (delta.end, old_done) = (hunk.new.end, hunk.old.end);
        delta.find_copies(hunk.new.clone(), pair.new.height())?;
        delta.push(Source::Fresh, hunk.new.end);
    }
    delta.push(Source::Old(old_done), pair.new.len());
    Ok(delta.pieces)
}

struct Delta<'a> {
    pair: &'a Pair,
    pieces: Vec<Piece>,
    /// The length of the pieces so far, and the end of the hunk that they have reached.
    done: u64,
    end: u64,
    /// Where the high nodes of the old text are, and the long nodes that the new text has had so far.
    sources: Option<AHashMap<NodeId, Source>>,
}

impl Delta<'_> {
    fn push(&mut self, source: Source, end: u64) {
        if end > self.done {
            self.pieces.push(Piece { source, len: end - std::mem::replace(&mut self.done, end) });
        }
    }

    fn sources(&mut self) -> &mut AHashMap<NodeId, Source> {
        let old = &self.pair.old;
        self.sources.get_or_insert_with(|| {
            let rows = (0..=old.height()).rev().map_while(|level| old.outline(0..old.len(), level, MOST_NODES));
            rows.flatten().map(|node| (node.id, Source::Old(node.range.start))).collect()
        })
    }

    /// Looks for known nodes in a range of the new text, from `level` down and from left to right.
    fn find_copies(&mut self, range: Range<u64>, level: u8) -> Result<()> {
        if range.end - range.start < SHORT {
            return Ok(());
        }
        let row = self.pair.new.outline(range, level, MOST_NODES).unwrap_or_default();
        for Element { id, range, copies } in row {
            let period = (range.end - range.start) / copies;
            let first = range.start..range.start + period;
            if first.end > self.done {
                match self.sources().get(&id).copied().filter(|_| first.start >= self.done) {
                    Some(source) => self.copy(source, first.start)?,
                    None => {
                        if level > 0 {
                            self.find_copies(first.start.max(self.done)..first.end, level - 1)?;
                        }
                        if period >= SHORT / 2 {
                            self.sources().entry(id).or_insert(Source::Earlier(first.start));
                        }
                    }
                }
            }
            let rest = first.end.max(self.done);
            if range.end.saturating_sub(rest) >= SHORT {
                self.copy(Source::Earlier(rest - period), rest)?;
            }
        }
        Ok(())
    }

    /// Adds the longest copy in which `source` lines up with the offset `at`.
    fn copy(&mut self, source: Source, at: u64) -> Result<()> {
        let (text, from, kind): (_, _, fn(u64) -> Source) = match source {
            Source::Old(from) => (&self.pair.old, from, Source::Old),
            Source::Earlier(from) => (&self.pair.new, from, Source::Earlier),
            Source::Fresh => return Ok(()),
        };
        let (before, after) = equal_around((text, 0..text.len(), from), (&self.pair.new, self.done..self.end, at))?;
        self.push(Source::Fresh, at - before);
        self.push(kind(from - before), at + after);
        Ok(())
    }
}
