//! How a stored record refers to a text.

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::Extent;

use crate::base::codec::{Reader, Writer};

/// A record being written. The numbers of its texts' roots are filled in once their nodes are stored.
#[derive(Default)]
pub(crate) struct RecordWriter {
    pub out: Writer,
    /// Each text that is not empty, with the offset of the four bytes for its number.
    pub texts: Vec<(usize, SigString)>,
}

impl RecordWriter {
    pub(crate) fn text(&mut self, string: &SigString) {
        let out = &mut self.out;
        out.numbers(string.extent().counts());
        if !string.is_empty() {
            out.word(TextRef::seal(string));
            self.texts.push((out.0.len(), string.clone()));
            out.0.extend([0; 4]);
        }
    }
}

/// The record number of a text's root, with the values that verify the node found there.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct TextRef {
    /// Its rare line breaks are not stored, and read as none.
    pub extent: Extent,
    pub seal: u64,
    pub root: u32,
}

impl TextRef {
    /// A checksum of the bytes, the tree's shape, and the window that it was parsed with.
    pub(crate) fn seal(string: &SigString) -> u64 {
        string.content_hash() ^ u64::from(string.pool().window())
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let counts: [u64; 4] = [reader.number()?, reader.number()?, reader.number()?, reader.number()?];
        let extent = Extent::from_counts(Some(counts).filter(is_plausible)?, [0, 0]);
        match extent.bytes() {
            0 => Some(Self::default()),
            _ => Some(Self { extent, seal: reader.word()?, root: u32::from_le_bytes(reader.array()?) }),
        }
    }
}

/// Whether some text could have these bytes, characters, UTF-16 units and line breaks.
pub(crate) fn is_plausible(&[bytes, chars, utf16, breaks]: &[u64; 4]) -> bool {
    breaks <= chars && chars <= utf16 && utf16 <= bytes && (chars > 0 || bytes == 0)
}
