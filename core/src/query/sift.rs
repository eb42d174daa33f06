//! Searching a file that is not open.

use std::path::Path;

use memchr::memmem::Finder;

use super::{Compiled, Needle, Query};
use crate::base::error::Result;
use crate::file::{self, Sifted};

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
        let sift = |find: &dyn Fn(&[u8], usize) -> Option<usize>| file::sift(path.as_ref(), find, &self.cancel);
        match (self.compiled()?, &self.needle) {
            (Some(compiled), _) if !compiled.is_within_lines() => Ok(None),
            (Some(Compiled::Literal(literal)), _) => sift(&|lines, from| literal.find(lines, from)),
            (Some(Compiled::Regex(regex)), _) => {
                sift(&|lines, from| regex.find(&mut regex.cache(), lines, from..lines.len()).map(|found| found.start))
            }
            (None, Needle::Bytes(bytes)) if memchr::memchr2(b'\n', b'\r', bytes).is_none() => {
                let finder = Finder::new(bytes);
                sift(&|lines, from| finder.find(&lines[from..]).map(|at| from + at))
            }
            _ => Ok(None),
        }
    }
}
