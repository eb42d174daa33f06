//! A diff with options.

use super::{Hunk, Pair, align, lines, moves};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::picking::Breaks;

/// What [`Text::diff_with`] is to find. The defaults are those of [`Text::diff`]. Each method is O(1).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DiffOptions {
    moves: bool,
    lf_only: bool,
    thorough: bool,
    cancel: CancelToken,
}

impl DiffOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to list the [moves](Comparison::moves) too.
    pub fn moves(self, moves: bool) -> Self {
        Self { moves, ..self }
    }

    /// Whether only LF ends a line, as in `diff` and `patch`. By default a lone CR does too.
    pub fn lf_only(self, lf_only: bool) -> Self {
        Self { lf_only, ..self }
    }

    /// Whether a changed stretch is compared line by line however long it is, 4 MiB at a time. That reads all of it.
    pub fn thorough(self, thorough: bool) -> Self {
        Self { thorough, ..self }
    }

    /// Lets `token` cancel the diff.
    pub fn cancelled_by(self, token: &CancelToken) -> Self {
        Self { cancel: token.clone(), ..self }
    }
}

/// How two texts differ.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Comparison {
    /// The hunks of whole lines that turn the old text into the new, in order. No two touch.
    pub hunks: Vec<Hunk>,
    /// Whole lines that one hunk removes and one inserts, in the order of the old text. Both ranges of a move have the
    /// same bytes, and no line is in two moves.
    ///
    /// Lines with under 16 bytes besides white space are a move only if they are all that their hunks remove and insert.
    /// Among more than 500,000 changed lines, a move of less than a few leaves may be left out.
    pub moves: Vec<Hunk>,
}

impl Text {
    /// Like [`diff`](Self::diff), with options. A moved block costs O(log n), whatever its length.
    ///
    /// ```
    /// use sigrope::Text;
    /// use sigrope::text::DiffOptions;
    ///
    /// let (old, new) = (Text::from("one\ntwo\nthree\n"), Text::from("two\nthree\none\n"));
    /// let moves = old.diff_with(&new, &DiffOptions::new().moves(true))?.moves;
    /// assert_eq!((&moves[0].old, &moves[0].new), (&(0..4), &(10..14)));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn diff_with(&self, new: &Text, options: &DiffOptions) -> Result<Comparison> {
        let breaks = if options.lf_only { Breaks::Lf } else { Breaks::Any };
        let pair = Pair { breaks, ..Pair::new(self, new, &options.cancel)? };
        let refine = if options.thorough { lines::refine_in_sections } else { lines::refine };
        let mut hunks = Vec::new();
        for hunk in pair.widen(align::differences(&pair)?, pair.lines())? {
            refine(&pair, lines::without_equal_end(&pair, hunk)?, &mut hunks)?;
        }
        let moves = if options.moves { moves::among(&pair, &hunks)? } else { Vec::new() };
        Ok(Comparison { hunks, moves })
    }
}
