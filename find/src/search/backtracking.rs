//! `-P`: patterns with look-around or backreferences, which the library matches.

use anyhow::Result;
use regex_syntax::hir::{Hir, HirKind, Look};
use sigrope::unstable::{BacktrackingRegex, Dialect, Marked};

use super::arguments::{Arguments, Boundary};
use super::pattern::anchored_to_line;
use crate::base::syntax::{self, Syntax, map, without};

/// Which patterns may have look-around and backreferences.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Engine {
    #[default]
    Default,
    /// Those that the default engine refuses.
    Auto,
    Pcre2,
}

impl Engine {
    pub(super) fn or_default(self, is_chosen: bool) -> Self {
        if is_chosen { self } else { Self::Default }
    }
}

/// The regexes as one marked pattern, if they need backtracking.
pub(super) fn mark(regexes: &[String], arguments: &Arguments) -> Result<Option<Marked>> {
    let is_literal = arguments.fixed_strings || arguments.renaming;
    match arguments.engine {
        _ if is_literal => Ok(None),
        Engine::Pcre2 => Ok(Marked::new(regexes, Dialect::Pcre2)?),
        engine => {
            let Err(error) = syntax::parse(regexes) else { return Ok(None) };
            match Marked::new(regexes, Dialect::Pcre2) {
                marked if engine == Engine::Auto => Ok(marked?),
                Ok(Some(_)) => anyhow::bail!("{error}; pass -P for look-around and backreferences"),
                _ => Err(error),
            }
        }
    }
}

/// `hir` is the parsed pattern of `marked`. Without `-U`, neither a match nor its look-around leaves the line.
pub(super) fn compile(marked: &Marked, hir: &Hir, arguments: &Arguments, crlf: bool) -> Result<BacktrackingRegex> {
    let terminator: &[u8] = match arguments {
        Arguments { null_data: true, .. } => b"\0",
        Arguments { crlf: true, is_ripgrep_form: true, .. } => b"\r\n",
        _ => b"\n",
    };
    let within_line = |leaf: &Hir| match leaf.kind() {
        HirKind::Class(class) => without(class, terminator),
        _ => anchored_to_line(leaf, crlf),
    };
    let hir = if arguments.multiline { hir.clone() } else { map(hir, &within_line) };
    let (before, after) = match arguments.boundary {
        Boundary::None => return Ok(BacktrackingRegex::new(marked, &hir)?),
        Boundary::Word if arguments.no_unicode => (Look::WordStartHalfAscii, Look::WordEndHalfAscii),
        Boundary::Word => (Look::WordStartHalfUnicode, Look::WordEndHalfUnicode),
        Boundary::Line if crlf => (Look::StartCRLF, Look::EndCRLF),
        Boundary::Line => (Look::StartLF, Look::EndLF),
    };
    Ok(BacktrackingRegex::new(marked, &Hir::concat(vec![Hir::look(before), hir, Hir::look(after)]))?)
}

/// An ordinary regex for the index, which has a match in each line that `regex` has one in.
pub(super) fn outline(regex: &BacktrackingRegex) -> (Syntax, Hir) {
    let hir = map(regex.outline(), &Hir::clone);
    let regexes = vec![hir.to_string()];
    (Syntax { regexes, ignores_case: false, is_unicode: true, dot_matches_all: false, crlf: false }, hir)
}
