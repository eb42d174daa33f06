//! Searching a file that is not open.

use std::path::Path;
use std::sync::OnceLock;

use super::backtracking::Allowance;
use super::{Compiled, Query};
use crate::base::error::Result;
use crate::file::Sieve;
use crate::text::picking::Breaks;
use crate::text::{Text, TextBuilder};

/// The limit on one line, and on all picked lines together. Beyond it the caller reads the file as a `Text`, which
/// obeys the memory budget.
const MOST_BYTES: usize = 8 << 20;

/// The lines of a file that [`Query::sift`] has picked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sifted {
    /// The lines with their breaks, in order.
    pub text: Text,
    /// The number that each of them has in the file, from 0.
    pub lines: Vec<u64>,
    /// The offset of the file's first NUL, if it has one.
    pub first_nul: Option<u64>,
}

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
        if !self.is_within_lines(Breaks::Any)? {
            return Ok(None);
        }
        let compiled = self.compiled_flat()?;
        let allowance = Allowance::new(self.cancel.flag());
        let failure = OnceLock::new();
        let find = |lines: &[u8], from| match &compiled {
            Compiled::Literal(literal) if literal.bytes().is_empty() => None,
            Compiled::Literal(literal) => literal.find(lines, from),
            Compiled::Regex(_) if failure.get().is_some() => None,
            Compiled::Regex(regex) => {
                let found = regex.find_from(lines, from, &allowance).map_err(|error| failure.set(error));
                found.ok()?.map(|found| found.start)
            }
        };
        let sieve = Sieve::of_file(path.as_ref(), find, MOST_BYTES, &self.cancel)?;
        failure.into_inner().map_or(Ok(()), Err)?;
        let Some(sieve) = sieve else { return Ok(None) };
        let mut text = TextBuilder::new();
        let mut lines = Vec::new();
        for line in sieve.lines {
            text.try_push(&line.bytes)?;
            lines.extend((line.number..).take(Breaks::Any.lines(&line.bytes).count()));
        }
        Ok(Some(Sifted { text: text.try_finish()?, lines, first_nul: sieve.first_nul }))
    }
}
