//! What a search asks the index, and which files and lines it then reads. A store and its watcher both go by this.

use regex_syntax::hir::{Hir, HirKind};
use serde::{Deserialize, Serialize};
use sigrope::Query;
use sigrope::file::Encoding;
use sigrope::unstable::{is_single_byte, parsed_query};

use crate::base::syntax::{self, Syntax, map, simplified, without};

/// A smaller file is read about as quickly as its lines are looked up.
const LARGE: u64 = 1 << 20;
/// A NUL before this offset makes even a named file binary.
const EARLY: u64 = sigrope::unstable::BLOCK as u64;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Lookup {
    pub syntax: Syntax,
    /// What that comes to. A watcher has to work it out again.
    #[serde(skip)]
    pub parsed: Option<Hir>,
    pub spans_lines: bool,
    /// Whether all that the pattern can match is ASCII.
    pub is_ascii: bool,
    pub guessing: Guessing,
    /// Whether the matching lines of a file are all that the search needs of it.
    pub wants_lines: bool,
}

/// In which files without a byte-order mark a search guesses at the encoding.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Guessing {
    Never,
    /// Where a store does: in UTF-16, and in files without a NUL.
    InText,
    AlsoPastNuls,
}

/// What is known of a file whose text the index has.
#[derive(Clone, Copy)]
pub(crate) struct IndexedFile {
    pub len: u64,
    pub encoding: Encoding,
    pub first_nul: Option<u64>,
}

/// A line as `find` counts them: only LF ends one.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Line {
    /// From 0.
    pub number: u64,
    /// With its break.
    pub bytes: Vec<u8>,
}

/// The only lines of a file that may match.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Excerpts {
    lines: Vec<Line>,
    first_nul: Option<u64>,
}

pub(crate) enum Reading {
    Nothing,
    Whole,
    Lines(Excerpts),
}

impl IndexedFile {
    /// Whether a search may decode the file otherwise than the store did, or match its raw bytes.
    pub(crate) fn is_guessed(self) -> bool {
        !self.encoding.has_bom() && (!self.is_utf8() || self.first_nul.is_some())
    }

    fn is_utf8(self) -> bool {
        self.encoding.with_bom(false) == Encoding::UTF_8
    }

    fn is_legacy(self) -> bool {
        !self.encoding.name().starts_with("UTF")
    }
}

impl Lookup {
    /// A query that matches wherever the search does, and perhaps elsewhere.
    pub(crate) fn query(&self) -> Option<Query> {
        let translate = || self.syntax.translate(&syntax::parse(&self.syntax.regexes).ok()?).ok();
        let relaxed = |leaf: &Hir| match leaf.kind() {
            // The index has other line breaks than the matcher sees, so assertions may not hold there.
            HirKind::Look(_) => Hir::empty(),
            HirKind::Class(class) if self.spans_lines => Hir::class(simplified(class)),
            HirKind::Class(class) => without(&simplified(class), b"\n"),
            _ => leaf.clone(),
        };
        Some(parsed_query(map(&self.parsed.clone().or_else(translate)?, &relaxed)))
    }

    /// Whether the index's text of a file has a match wherever the search would find one.
    fn can_trust_index(&self, file: IndexedFile) -> bool {
        if !file.is_guessed() {
            true
        } else if file.is_legacy() {
            self.is_ascii && is_single_byte(file.encoding)
        } else if file.is_utf8() {
            self.guessing != Guessing::AlsoPastNuls
        } else {
            self.guessing != Guessing::Never
        }
    }

    /// What to read of a file, given whether the [query](Self::query) may match in it. `lines` gives the lines in which
    /// it does, unless they are too many.
    pub(crate) fn reading(
        &self,
        file: IndexedFile,
        may_match: bool,
        lines: impl FnOnce() -> Option<Vec<Line>>,
    ) -> Reading {
        if !self.can_trust_index(file) {
            return Reading::Whole;
        }
        if !may_match {
            return Reading::Nothing;
        }
        let lines = (self.wants_lines && file.len >= LARGE).then(lines).flatten();
        // In a file without LF, each CR ends a line.
        let has_no_lf = |line: &Line| line.number == 0 && !line.bytes.ends_with(b"\n");
        let Some(mut lines) = lines.filter(|lines| !lines.iter().any(has_no_lf)) else { return Reading::Whole };
        if file.is_legacy() && lines.iter().any(|line| !line.bytes.is_ascii()) {
            // The search may print such a line as the file has it.
            return Reading::Whole;
        }
        if !file.is_utf8() {
            lines.iter_mut().for_each(|line| line.bytes = String::from_utf8_lossy(&line.bytes).into_owned().into());
        }
        Reading::Lines(Excerpts { lines, first_nul: file.first_nul })
    }
}

impl Excerpts {
    /// The lines, unless a NUL elsewhere in the file bears on the output. `ignores_late_nuls` says that the search looks
    /// for those only in the lines that it prints.
    pub(crate) fn into_lines(self, ignores_late_nuls: bool) -> Option<Vec<Line>> {
        self.first_nul.is_none_or(|nul| ignores_late_nuls && nul >= EARLY).then_some(self.lines)
    }
}
