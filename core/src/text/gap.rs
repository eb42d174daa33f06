//! The bytes of the patch being edited, parted where the editing is, so that an edit moves few of them.

use std::ops::Range;

use sigrope_signatures::unstable::{Extent, is_continuation, snap};

/// The longest character. Further than this from an edit, nothing is counted differently.
pub(super) const MARGIN: usize = 4;

/// Such a byte joins nothing and parts nothing, unless it follows a CR or precedes a loose continuation byte.
#[inline]
fn is_plain(byte: u8) -> bool {
    byte < 0x80 && byte != b'\r'
}

#[inline]
fn plain_extent(bytes: &[u8]) -> Extent {
    Extent::ascii(bytes.len() as u64, bytes.iter().filter(|&&byte| byte == b'\n').count() as u64)
}

/// The parting is never inside a character or a CRLF.
#[derive(Default)]
pub(super) struct Gap {
    head: Vec<u8>,
    /// The bytes after the parting are the end of this, from `tail_start` on.
    tail: Vec<u8>,
    tail_start: usize,
}

impl Gap {
    #[inline]
    pub(super) fn halves(&self) -> [&[u8]; 2] {
        [&self.head, &self.tail[self.tail_start..]]
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.head.len() + self.tail.len() - self.tail_start
    }

    /// Takes in other bytes, and gives back the present ones.
    #[inline]
    pub(super) fn exchange(&mut self, bytes: Vec<u8>) -> Vec<u8> {
        self.part_at(self.len());
        std::mem::replace(&mut self.head, bytes)
    }

    #[inline]
    fn part_at(&mut self, at: usize) {
        if let Some(more @ 1..) = at.checked_sub(self.head.len()) {
            self.head.extend_from_slice(&self.tail[self.tail_start..self.tail_start + more]);
            self.tail_start += more;
        } else if let less @ 1.. = self.head.len() - at {
            if self.tail_start < less {
                let room = less + self.tail.len();
                self.tail.splice(..0, std::iter::repeat_n(0, room));
                self.tail_start += room;
            }
            self.tail_start -= less;
            self.tail[self.tail_start..self.tail_start + less].copy_from_slice(&self.head[at..]);
            self.head.truncate(at);
        }
    }

    #[inline]
    fn byte(&self, at: usize) -> Option<u8> {
        at.checked_sub(self.head.len())
            .map_or_else(|| self.head.get(at), |past| self.tail.get(self.tail_start + past))
            .copied()
    }

    /// Makes an edit that types or deletes one plain byte at the parting, if that is what this is.
    /// Returns the byte.
    #[inline]
    pub(super) fn keystroke(&mut self, range: Range<usize>, with: &[u8], ends_text: bool) -> Option<u8> {
        let ([.., _, _, _, before, last], tail) = (&self.head[..], &self.tail[self.tail_start..]) else { return None };
        let (before, last, at) = (*before, *last, self.head.len());
        let (first, after) = match *tail {
            [first, after, _, _, _, ..] => (first, after),
            // Nothing follows, so no margin is needed; a CR is never deleted here.
            [] if ends_text => (b'\r', 0),
            _ => return None,
        };
        match *with {
            [byte] if range == (at..at) && is_plain(byte) && last != b'\r' && !is_continuation(first) => {
                self.head.push(byte);
                Some(byte)
            }
            [] if range == (at - 1..at) && is_plain(last) && before != b'\r' && !is_continuation(first) => {
                self.head.pop()
            }
            [] if range == (at..at + 1) && is_plain(first) && last != b'\r' && !is_continuation(after) => {
                self.tail_start += 1;
                Some(first)
            }
            _ => None,
        }
    }

    /// The bytes up to the parting, which is put after `end`: right there if the text is ASCII, or
    /// else far enough on to show the whole character at `end`.
    #[inline]
    pub(super) fn reach(&mut self, end: usize) -> &[u8] {
        let is_safe = self.byte(end).is_none_or(|byte| !is_continuation(byte))
            && end.checked_sub(1).and_then(|at| self.byte(at)) != Some(b'\r');
        if is_safe {
            self.part_at(end)
        } else {
            self.part_beyond(end)
        }
        &self.head
    }

    fn part_beyond(&mut self, end: usize) {
        let far = end + 2 * MARGIN;
        self.part_at(self.len().min(far + 1));
        if far < self.head.len() {
            self.part_at(snap(&self.head, far));
        }
    }

    /// Replaces a range that was just reached. Returns the growth.
    #[inline]
    pub(super) fn replace(&mut self, Range { start, end }: Range<usize>, with: &[u8]) -> Extent {
        let plain = |bytes: &[u8]| bytes.len() <= 16 && bytes.iter().copied().all(is_plain);
        let removed = &self.head[start..end];
        let starts_clean = |bytes: &[u8]| bytes.first().is_none_or(|&byte| !is_continuation(byte));
        let after_return = self.head[..start].last() == Some(&b'\r') || with.last() == Some(&b'\r');
        if end == self.head.len() && !after_return && starts_clean(with) && starts_clean(removed) {
            // Nothing joins across either end, so the removed and the new bytes count by themselves.
            let extent = |bytes| if plain(bytes) { plain_extent(bytes) } else { Extent::of(bytes) };
            let growth = extent(with) - extent(removed);
            self.head.truncate(start);
            if let &[byte] = with {
                self.head.push(byte)
            } else {
                self.head.extend_from_slice(with)
            }
            return growth;
        }
        self.part_beyond(end);
        let from = start.checked_sub(MARGIN).map_or(0, |from| snap(&self.head, from));
        let old = Extent::of(&self.head[from..]);
        self.head.splice(start..end, with.iter().copied());
        Extent::of(&self.head[from..]) - old
    }
}
