//! Letting a query correct a weak guess at a file's encoding.

use unicode_normalization::UnicodeNormalization;

use super::Workspace;
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::base::options::{Indexing, Options};
use crate::file;
use crate::query::{Needle, Query, Scope};
use crate::text::Text;

/// The characters that are not ASCII, composed and in lower case.
fn folded(text: &str) -> impl Iterator<Item = char> {
    text.nfc().flat_map(char::to_lowercase).filter(|character| !character.is_ascii())
}

impl Query {
    /// The encoding to search some bytes in. They are a file, or those of its lines that are not ASCII. O(n).
    ///
    /// It is the one that [`Text::decode`] detects, unless that guess is weak: a few words are too few to tell legacy
    /// encodings apart. If the query then has no match beyond ASCII, the encodings that have the pattern's characters
    /// are tried, and the first in which it has one is returned.
    ///
    /// ```
    /// use sigrope::Query;
    ///
    /// assert_eq!(Query::literal("£").detect_encoding(b"// price in \xa3")?.name(), "windows-1252");
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn detect_encoding(&self, bytes: &[u8]) -> Result<Encoding> {
        let wanted: Vec<char> = match &self.needle {
            Needle::Bytes(bytes) => bytes.utf8_chunks().flat_map(|part| folded(part.valid())).collect(),
            Needle::Regex(pattern) => folded(pattern).collect(),
            Needle::Text(_) | Needle::Parsed(_) => Vec::new(),
        };
        let guess = Text::decode(bytes, None)?.1;
        if wanted.is_empty() {
            return Ok(guess);
        }
        let others = file::second_guesses(bytes, guess, |word| folded(word).any(|found| wanted.contains(&found)));
        if !others.is_empty() {
            for encoding in [guess].into_iter().chain(others) {
                if self.matches_beyond_ascii(&encoding.decode_lossy(bytes))? {
                    return Ok(encoding);
                }
            }
        }
        Ok(guess)
    }

    fn matches_beyond_ascii(&self, text: &str) -> Result<bool> {
        let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        workspace.open(text)?;
        let mut query = self.clone();
        query.scope = Scope::Everywhere;
        for found in workspace.find(&query)? {
            let range = found?.range;
            if !text.as_bytes()[range.start as usize..range.end as usize].is_ascii() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
