//! What to look for.

use sigrope_signatures::Store;
use sigrope_signatures::find::Pattern;

use crate::error::Result;
use crate::text::Text;

/// What to look for. An empty query has no matches.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    needle: Needle,
    pub(crate) overlap: bool,
}

#[derive(Clone, Debug)]
enum Needle {
    Bytes(Vec<u8>),
    Text(Text),
}

impl Query {
    /// Exactly these bytes.
    pub fn literal(bytes: impl AsRef<[u8]>) -> Self {
        Self { needle: Needle::Bytes(bytes.as_ref().to_vec()), overlap: false }
    }

    /// Exactly the bytes of a text, however long: the text is never read whole.
    pub fn text(text: &Text) -> Self {
        Self { needle: Needle::Text(text.clone()), overlap: false }
    }

    /// Whether every occurrence is a match. By default the leftmost that do not overlap are: `aa`
    /// has two matches in `aaaa`, and three if they may overlap.
    pub fn overlapping(self, overlap: bool) -> Self {
        Self { overlap, ..self }
    }

    pub(crate) fn pattern(&self, store: &Store) -> Result<Pattern> {
        Ok(match &self.needle {
            Needle::Bytes(bytes) => Pattern::from_bytes(store, bytes)?,
            Needle::Text(text) => Pattern::from_string(store, text.string())?,
        })
    }
}
