//! Entries sorted by their tags, in short pieces so that an update moves little.

use crate::order::list::{Entry, Tag};

const PIECE: usize = if cfg!(test) { 4 } else { 512 };

/// No piece is empty.
#[derive(Default)]
pub(super) struct ByTag(Vec<Vec<Entry>>);

impl ByTag {
    pub(super) fn from_sorted(entries: &[Entry]) -> Self {
        Self(entries.chunks(PIECE / 2).map(<[Entry]>::to_vec).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Entry> {
        self.0.iter().flatten().copied()
    }

    /// The piece and the index in it of the first entry with at least this tag, or of the end.
    fn seek(&self, least: Tag, tag: &impl Fn(Entry) -> Tag) -> (usize, usize) {
        let Some((_, earlier)) = self.0.split_last() else { return (0, 0) };
        let piece = earlier.partition_point(|piece| tag(piece[piece.len() - 1]) < least);
        (piece, self.0[piece].partition_point(|&entry| tag(entry) < least))
    }

    pub(super) fn iter_from(&self, least: Tag, tag: &impl Fn(Entry) -> Tag) -> impl Iterator<Item = Entry> + Clone {
        let (piece, index) = self.seek(least, tag);
        self.0[piece..].iter().flatten().skip(index).copied()
    }

    pub(super) fn insert(&mut self, entry: Entry, tag: &impl Fn(Entry) -> Tag) {
        let (at, index) = self.seek(tag(entry), tag);
        let Some(piece) = self.0.get_mut(at) else { return self.0.push(vec![entry]) };
        piece.insert(index, entry);
        if piece.len() == PIECE {
            let upper = piece.split_off(PIECE / 2);
            self.0.insert(at + 1, upper);
        }
    }

    pub(super) fn remove(&mut self, entry: Entry, tag: &impl Fn(Entry) -> Tag) {
        let (piece, index) = self.seek(tag(entry), tag);
        self.0[piece].remove(index);
        if self.0[piece].is_empty() {
            self.0.remove(piece);
        }
    }
}
