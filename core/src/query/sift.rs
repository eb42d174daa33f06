//! Searching a file that is not open.

use std::path::Path;

use memchr::memmem::Finder;

use super::{Compiled, Query};
use crate::base::error::Result;
use crate::file::{self, Sifted};
use crate::text::read::ReadText;

/// Gives the first offset in some whole lines, from a given one on, at which a match may start.
pub(crate) type LineFinder = dyn Fn(&[u8], usize) -> Option<usize>;

impl Query {
    /// Picks out of a file the lines that may match, whatever the query's scope. A search of those finds
    /// what one of the [opened](crate::Document::open) file would. It is O(n), but keeps nothing else, and
    /// takes a fraction of the time that opening does.
    ///
    /// `None` means that the file has to be opened after all: it may not be plain UTF-8, a match could span
    /// lines, or the lines would take many megabytes.
    ///
    /// ```
    /// use sigrope::Query;
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// std::fs::write(&file, "hay\na needle\nhay\n")?;
    /// let sifted = Query::literal("needle").sift(&file)?.unwrap();
    /// assert!(sifted.text == "a needle\n" && sifted.lines == [1]);
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn sift(&self, path: impl AsRef<Path>) -> Result<Option<Sifted>> {
        self.line_finder()?.map_or(Ok(None), |find| file::sift(path.as_ref(), &*find, &self.cancel))
    }

    /// `None` unless a search of each line alone finds what a search of the whole text finds there.
    pub(crate) fn line_finder(&self) -> Result<Option<Box<LineFinder>>> {
        Ok(Some(match (self.compiled()?, self.literal_bytes()) {
            (Some(compiled), _) if !compiled.is_within_lines() => return Ok(None),
            (Some(Compiled::Literal(literal)), _) => Box::new(move |lines, from| literal.find(lines, from)),
            (Some(Compiled::Regex(regex)), _) => Box::new(move |lines, from| {
                regex.find(&mut regex.cache(), lines, from..lines.len()).map(|found| found.start)
            }),
            (None, Some(literal)) if literal.len_lines()? == 1 => {
                let start: Vec<u8> = literal.bytes().take(Self::MAX_REGEX_LEN).collect::<Result<_>>()?;
                let finder = Finder::new(&start).into_owned();
                Box::new(move |lines, from| finder.find(&lines[from..]).map(|at| from + at))
            }
            _ => return Ok(None),
        }))
    }
}
