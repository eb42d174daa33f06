//! Letting a query correct a weak guess at a file's encoding.

use unicode_normalization::UnicodeNormalization;

use super::Workspace;
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::base::options::{Indexing, Options};
use crate::file;
use crate::query::{Needle, Query, Scope};
use crate::text::Text;
use crate::text::read::ReadText;

fn folded(text: &str) -> impl Iterator<Item = char> {
    text.nfc().flat_map(char::to_lowercase).filter(|character| !character.is_ascii())
}

impl Query {
    /// The text to search in place of one that was read in a *detected* encoding.
    ///
    /// A few words are too few to tell legacy encodings apart. If the text has no more than that which is not ASCII,
    /// and the query matches none of it, this reads its bytes in the encodings that have the pattern's characters, and
    /// returns the first reading in which the query does. Otherwise it returns the text as it is. O(m) for a pattern
    /// that is ASCII, and else O(n).
    ///
    /// ```
    /// use sigrope::{Query, Text};
    ///
    /// let (text, guess) = Text::decode(&b"// price in \xa3"[..], None)?;
    /// assert_eq!(Query::literal("£").redecode(&text, guess)?, "// price in £");
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn redecode(&self, text: &Text, detected: Encoding) -> Result<Text> {
        let wanted: Vec<char> = match &self.needle {
            Needle::Bytes(bytes) => bytes.utf8_chunks().flat_map(|part| folded(part.valid())).collect(),
            Needle::Regex(pattern) => folded(pattern).collect(),
            Needle::Text(_) => Vec::new(),
        };
        if wanted.is_empty() {
            return Ok(text.clone());
        }
        let others = file::second_guesses(text, detected, |word| folded(word).any(|found| wanted.contains(&found)))?;
        if !others.is_empty() && !self.matches_beyond_ascii(text)? {
            for other in others {
                let reading = file::reread(text, detected, other, &self.cancel)?;
                if self.matches_beyond_ascii(&reading)? {
                    return Ok(reading);
                }
            }
        }
        Ok(text.clone())
    }

    fn matches_beyond_ascii(&self, text: &Text) -> Result<bool> {
        let (mut workspace, mut query) =
            (Workspace::with_options(&Options::new().indexing(Indexing::OnDemand)), self.clone());
        query.scope = Scope::Everywhere;
        workspace.open(text.clone())?;
        for found in workspace.find(&query)? {
            if !text.slice(found?.range).and_then(ReadText::to_vec).is_ok_and(|bytes| bytes.is_ascii()) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
