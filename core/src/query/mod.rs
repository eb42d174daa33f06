//! What to look for, and where.

pub(crate) mod backtracking;
mod classes;
mod cost;
mod folding;
pub(crate) mod grams;
mod line_breaks;
pub(crate) mod literal;
#[cfg(target_arch = "aarch64")]
mod neon;
mod other_lines;
mod prefilter;
pub(crate) mod reach;
pub(crate) mod reader;
pub(crate) mod regex;
mod renaming;
mod required;
mod sift;
mod spellings;
pub(crate) mod stream;
mod syntax;
pub(crate) mod terms;
pub(crate) mod tokens;

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use regex_syntax::hir::{Hir, HirKind};

use self::backtracking::{Dialect, Marked};
pub use self::cost::SearchCost;
use self::literal::Literal;
use self::reach::Reach;
use self::regex::CompiledRegex;
pub(crate) use self::renaming::Outcome;
pub use self::renaming::Renaming;
pub(crate) use self::required::RequiredLiterals;
pub use self::sift::Sifted;
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::text::Text;
use crate::text::picking::Breaks;
use crate::text::read::{ReadText, Slice};

/// Whether upper and lower case are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Case {
    /// They are.
    #[default]
    Sensitive,
    /// They are not, by Unicode's simple case folding.
    Insensitive,
    /// They are if the pattern spells out an upper-case letter.
    Smart,
}

/// What to look for, and where. Matches are leftmost and do not overlap.
///
/// ```
/// use sigrope::{Case, Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// workspace.open("ДОМ дом домик")?;
/// assert_eq!(workspace.count(&Query::literal("дом").case(Case::Smart).whole_word(true))?, 2);
/// assert_eq!(workspace.count(&Query::regex(r"\w+$"))?, 1);
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    pub(crate) needle: Needle,
    pub(crate) case: Case,
    pub(crate) whole_word: bool,
    pub(crate) multi_line: bool,
    any_line_break: bool,
    normalize: bool,
    /// Whether the pattern has been [rewritten](other_lines).
    has_other_lines: bool,
    renaming: bool,
    /// `None` stands for the keywords.
    fixed: Option<Arc<[String]>>,
    pub(crate) overlap: bool,
    pub(crate) escapes: bool,
    pub(crate) case_escapes: bool,
    pub(crate) scope: Scope,
    pub(crate) cancel: CancelToken,
    /// Compiling is done once, however many searches and threads use the query.
    compiled: OnceLock<Option<Compiled>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Needle {
    Bytes(Arc<[u8]>),
    Text(Text),
    Regex(Arc<str>),
    Parsed(Arc<Hir>),
}

#[derive(Clone)]
pub(crate) enum Compiled {
    Literal(Arc<Literal>),
    Regex(Arc<CompiledRegex>),
}

impl Compiled {
    /// What every match has in it.
    pub(crate) fn required(&self) -> Option<RequiredLiterals> {
        match self {
            Self::Literal(literal) => RequiredLiterals::of(&syntax::literal(literal.bytes(), literal.ignores_case)),
            Self::Regex(regex) => regex.required(),
        }
    }
}

impl fmt::Debug for Compiled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiled").finish_non_exhaustive()
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Scope {
    Everywhere,
    /// In order, and each once.
    Documents(Arc<[DocId]>),
    Range(DocId, Range<u64>),
}

impl Query {
    /// The longest regex, and the longest literal that ignores case or is a whole word, in bytes.
    pub const MAX_REGEX_LEN: usize = 64 << 10;
    /// The most memory that the automaton of a regex may take, in bytes.
    pub const MAX_COMPILED_SIZE: usize = 10 << 20;

    fn new(needle: Needle) -> Self {
        Self {
            needle,
            case: Case::default(),
            whole_word: false,
            multi_line: true,
            any_line_break: false,
            normalize: false,
            has_other_lines: false,
            renaming: false,
            fixed: None,
            overlap: false,
            escapes: false,
            case_escapes: false,
            scope: Scope::Everywhere,
            cancel: CancelToken::new(),
            compiled: OnceLock::new(),
        }
    }

    /// Exactly these bytes. An empty literal has no matches. O(m).
    pub fn literal(bytes: impl AsRef<[u8]>) -> Self {
        Self::new(Needle::Bytes(bytes.as_ref().into()))
    }

    /// Exactly the bytes of a text, however long: the text is never read whole. O(1).
    pub fn text(text: &Text) -> Self {
        Self::new(Needle::Text(text.clone()))
    }

    /// A regex in the syntax of the regex crate, with that crate's results. `^` and `$` match at LF, CRLF
    /// and CR, and `.` at none of them. An error in it is reported only by the first search, unless
    /// the query is [`checked`](Self::checked). O(m).
    ///
    /// It may also have look-around, backreferences (`\1`, `\k<name>`) and atomic groups. A search for such a regex
    /// fails if it would backtrack too much, or if one match would have to see more than 32 MiB.
    pub fn regex(pattern: &str) -> Self {
        Self::new(Needle::Regex(pattern.into()))
    }

    /// A regex that has been parsed already. One that is only a literal is searched as that.
    pub(crate) fn parsed(hir: Hir) -> Self {
        match hir.kind() {
            HirKind::Literal(literal) => Self::literal(&literal.0),
            _ => Self::new(Needle::Parsed(hir.into())),
        }
    }

    /// How case counts. The default is [`Case::Sensitive`]. O(1).
    pub fn case(self, case: Case) -> Self {
        Self { case, compiled: OnceLock::new(), ..self }
    }

    /// Whether a match may have no word character next to it on either side. The default is false. O(1).
    pub fn whole_word(self, whole_word: bool) -> Self {
        Self { whole_word, compiled: OnceLock::new(), ..self }
    }

    /// Whether a match may span lines, as it may by default. If not, classes such as `\s` and `[^a]`
    /// leave out CR and LF, and a pattern that spells out an LF is an error. O(1).
    pub fn multi_line(self, multi_line: bool) -> Self {
        Self { multi_line, compiled: OnceLock::new(), ..self }
    }

    /// Whether a CRLF is one line break: an LF in the pattern, or a class that has LF, then matches LF or a whole CRLF,
    /// and no match starts or ends between CR and LF. The default is false. O(1).
    ///
    /// A literal with a line break is then searched as a regex, or exactly if it is [too long](Self::MAX_REGEX_LEN).
    pub fn any_line_break(self, any_line_break: bool) -> Self {
        Self { any_line_break, compiled: OnceLock::new(), ..self }
    }

    /// Whether a literal character matches its canonically equivalent spellings, such as `é` and `e` with U+0301.
    /// That includes one listed in a class such as `[éè]`. The default is false. O(1).
    ///
    /// A literal with such a character is then searched as a regex, or exactly if it is
    /// [too long](Self::MAX_REGEX_LEN).
    pub fn normalize(self, normalize: bool) -> Self {
        Self { normalize, compiled: OnceLock::new(), ..self }
    }

    /// Whether a literal also matches code that differs from it only in its names and its layout. Identifiers may be
    /// renamed one to one, except the [`fixed`](Self::fixed) words, and any run of white space matches any other. The
    /// default is false. O(1).
    ///
    /// An identifier is a run of ASCII letters, digits, `_` and anything beyond ASCII that does not start with a digit. A
    /// match neither starts nor ends inside such a run, or inside white space.
    ///
    /// ```
    /// use sigrope::{Query, Workspace};
    ///
    /// let mut workspace = Workspace::new();
    /// workspace.open("if (lo < hi)\n  lo = hi; if (p < q) q = p;")?;
    /// assert_eq!(workspace.count(&Query::literal("if (a < b) a = b;").renaming(true))?, 1);
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn renaming(self, renaming: bool) -> Self {
        Self { renaming, compiled: OnceLock::new(), ..self }
    }

    /// The words that [`renaming`](Self::renaming) leaves as they are, in place of the keywords of C, Rust and Python.
    /// O(their length).
    pub fn fixed(self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { fixed: Some(words.into_iter().map(Into::into).collect()), compiled: OnceLock::new(), ..self }
    }

    /// Whether every occurrence of a literal is a match: `aa` then has three in `aaaa`, not two. O(1).
    pub fn overlapping(self, overlap: bool) -> Self {
        Self { overlap, compiled: OnceLock::new(), ..self }
    }

    /// Whether, in the text that replaces a match, `\n` is the document's line break, `\t` a tab and `\\` a backslash.
    /// The default is false. O(1).
    pub fn escapes(self, escapes: bool) -> Self {
        Self { escapes, ..self }
    }

    /// Whether, in the text that replaces a match, `\U` and `\L` change the case up to `\E`, `\u` and `\l` that of the next
    /// character, `\1` to `\9` are groups and `\\` is a backslash. The default is false. O(1).
    pub fn case_escapes(self, case_escapes: bool) -> Self {
        Self { case_escapes, ..self }
    }

    /// Searches only these documents. O(k log k).
    pub fn in_documents(self, docs: impl IntoIterator<Item = DocId>) -> Self {
        let docs: std::collections::BTreeSet<DocId> = docs.into_iter().collect();
        Self { scope: Scope::Documents(docs.into_iter().collect()), ..self }
    }

    /// Searches only a range of one document. `^`, `\b` and the like still see the text around it. O(1).
    pub fn in_range(self, doc: DocId, range: Range<u64>) -> Self {
        Self { scope: Scope::Range(doc, range), ..self }
    }

    /// Lets `token` cancel what is done with this query. O(1).
    pub fn cancelled_by(self, token: &CancelToken) -> Self {
        Self { cancel: token.clone(), ..self }
    }

    /// Reports what is wrong with the pattern, if anything, without searching.
    /// It costs compiling the pattern, which is done once.
    pub fn check(&self) -> Result<()> {
        self.compiled().map(drop)
    }

    /// The query, unless something is wrong with its pattern. Call it after setting the options. It costs compiling the
    /// pattern, which no search then repeats.
    ///
    /// ```
    /// use sigrope::{Case, Query};
    ///
    /// assert!(Query::regex(r"\w+").case(Case::Smart).checked().is_ok());
    /// assert!(Query::regex("(open").checked().is_err());
    /// ```
    pub fn checked(self) -> Result<Self> {
        self.check().map(|()| self)
    }

    /// Like [`compiled`](Self::compiled), with a matcher for exact bytes too. That finds only the start of very many.
    pub(crate) fn compiled_flat(&self) -> Result<Compiled> {
        if let Some(compiled) = self.compiled()? {
            return Ok(compiled);
        }
        let bytes = self.literal_bytes().into_iter().flat_map(Slice::bytes);
        let start: Vec<u8> = bytes.take(Self::MAX_REGEX_LEN).collect::<Result<_>>()?;
        Ok(Compiled::Literal(Arc::new(Literal::new(&start, false, false))))
    }

    /// Whether a search of each line alone finds what a search of the whole text finds there.
    pub(crate) fn is_within_lines(&self, breaks: Breaks) -> Result<bool> {
        Ok(match (self.compiled()?, self.literal_bytes()) {
            (Some(Compiled::Regex(regex)), _) => regex.is_within_lines(breaks),
            (Some(Compiled::Literal(literal)), None) => {
                !literal.bytes().contains(&b'\n') && (breaks == Breaks::Lf || !literal.bytes().contains(&b'\r'))
            }
            (_, Some(literal)) if breaks == Breaks::Lf => literal.len_lf_lines()? == 1,
            (_, Some(literal)) => literal.len_lines()? == 1,
            (_, None) => false,
        })
    }

    /// What every match has in it, and how far it can reach.
    pub(crate) fn required(&self) -> Result<Option<(RequiredLiterals, Reach)>> {
        match self.compiled()? {
            Some(Compiled::Literal(literal)) => {
                Ok(Compiled::Literal(literal.clone()).required().zip(Some(literal.reach)))
            }
            Some(Compiled::Regex(regex)) => Ok(regex.required().zip(Some(regex.reach))),
            None => {
                let Some(literal) = self.literal_bytes().filter(|literal| !literal.is_empty()) else { return Ok(None) };
                let start = literal.bytes().take(1024).collect::<Result<_>>()?;
                Ok(Some((RequiredLiterals::literal(start), Reach::of_len(literal.len()))))
            }
        }
    }

    pub(crate) fn literal_bytes(&self) -> Option<Slice<'_>> {
        match &self.needle {
            Needle::Bytes(bytes) => Some(Slice::from(&bytes[..])),
            Needle::Text(text) => Some(text.as_slice()),
            Needle::Regex(_) | Needle::Parsed(_) => None,
        }
    }

    /// The matcher for the query, or `None` for exact bytes, which may be too many to read.
    pub(crate) fn compiled(&self) -> Result<Option<Compiled>> {
        if let Some(compiled) = self.compiled.get() {
            return Ok(compiled.clone());
        }
        let compiled = self.compile()?;
        Ok(self.compiled.get_or_init(|| compiled).clone())
    }

    /// The compiled regex, which knows the groups. A regex that is searched as a literal is compiled now.
    pub(crate) fn compiled_regex(&self) -> Result<Option<Arc<CompiledRegex>>> {
        let literal = match self.compiled()? {
            Some(Compiled::Regex(regex)) => return Ok(Some(regex)),
            Some(Compiled::Literal(literal)) if self.literal_bytes().is_none() => literal,
            _ => return Ok(None),
        };
        if literal.regex.get().is_none() {
            let regex = CompiledRegex::new(syntax::literal(literal.bytes(), literal.ignores_case), self)?;
            _ = literal.regex.set(regex.into());
        }
        Ok(literal.regex.get().cloned())
    }

    fn compile_pattern(&self, pattern: &str) -> Result<Compiled> {
        syntax::check_len(pattern.len() as u64)?;
        match syntax::parse(pattern, self.case, self.normalize) {
            Ok(hir) => self.compile_parsed(hir),
            Err(error) => {
                let marked = Marked::new(&[pattern], Dialect::Regex)?.ok_or(error)?;
                Ok(Compiled::Regex(CompiledRegex::backtracking(&marked, self)?.into()))
            }
        }
    }

    fn compile_parsed(&self, hir: Hir) -> Result<Compiled> {
        let literal = Literal::of_regex(&hir, self.whole_word).filter(|literal| {
            let has_break = memchr::memchr2(b'\n', b'\r', literal.bytes()).is_some();
            !has_break || self.multi_line && !self.any_line_break
        });
        Ok(match literal {
            Some(literal) => Compiled::Literal(literal.into()),
            None => Compiled::Regex(CompiledRegex::new(hir, self)?.into()),
        })
    }

    fn compile(&self) -> Result<Option<Compiled>> {
        let regex = |hir| CompiledRegex::new(hir, self).map(|regex| Some(Compiled::Regex(Arc::new(regex))));
        let renaming = self.renaming.then(|| Renaming::new(self)).transpose()?;
        let literal = match &self.needle {
            Needle::Regex(_) | Needle::Parsed(_) if self.overlap => {
                return Err(Error::invalid_query("only the matches of a literal can overlap"));
            }
            Needle::Regex(pattern) => return self.compile_pattern(pattern).map(Some),
            Needle::Parsed(hir) => return self.compile_parsed((**hir).clone()).map(Some),
            Needle::Bytes(bytes) => Slice::from(&bytes[..]),
            Needle::Text(text) => text.as_slice(),
        };
        if !self.multi_line && literal.len_lines()? > 1 {
            return Err(syntax::line_break_error());
        }
        if let Some(renaming) = renaming.filter(|_| !literal.is_empty()) {
            return CompiledRegex::renaming(renaming, self).map(|regex| Some(Compiled::Regex(Arc::new(regex))));
        }
        if (self.any_line_break || self.normalize) && literal.len() <= Self::MAX_REGEX_LEN as u64 {
            let bytes = literal.to_vec()?;
            let ignores_case = syntax::literal_ignores_case(&bytes, self.case);
            if self.normalize && spellings::has_several(&bytes) {
                return regex(spellings::literal(&bytes, ignores_case));
            } else if self.any_line_break && line_breaks::affect(&bytes) {
                return regex(syntax::literal(&bytes, ignores_case));
            }
        }
        if literal.is_empty() || self.case == Case::Sensitive && !self.whole_word {
            return Ok(None);
        }
        syntax::check_len(literal.len())?;
        let bytes = literal.to_vec()?;
        let ignores_case = syntax::literal_ignores_case(&bytes, self.case);
        if !ignores_case && !self.whole_word {
            return Ok(None);
        }
        // Invalid bytes can match a part of a character, which folding the text would change.
        if ignores_case && str::from_utf8(&bytes).is_err() {
            return regex(syntax::literal(&bytes, true));
        }
        Ok(Some(Compiled::Literal(Arc::new(Literal::new(&bytes, ignores_case, self.whole_word)))))
    }
}

#[test]
fn options_that_cannot_affect_a_literal_leave_it_a_literal() {
    let is_regex = |literal, case| {
        let query = Query::literal(literal).case(case).any_line_break(true).normalize(true);
        matches!(query.compiled().unwrap(), Some(Compiled::Regex(_)))
    };
    for case in [Case::Sensitive, Case::Smart] {
        assert_eq!(["Kelvin; `x`", "дом", "口😀", "a\r\nb"].map(|literal| is_regex(literal, case)), [false; 4]);
        assert_eq!(["é", "e\u{301}", "a\nb", "a\r"].map(|literal| is_regex(literal, case)), [true; 4]);
    }
}

#[test]
fn a_regex_that_is_only_a_literal_is_compiled_as_one() {
    let literal = |query: Query| match query.compiled().unwrap() {
        Some(Compiled::Literal(literal)) => Some((literal.bytes().to_vec(), literal.ignores_case)),
        _ => None,
    };
    assert_eq!(literal(Query::regex(r"a\.b\(\x41")), Some((b"a.b(A".to_vec(), false)));
    assert_eq!(literal(Query::regex("(?i)Disk_1")), Some((b"disk_1".to_vec(), true)));
    assert_eq!(
        literal(Query::regex(r"é\-").case(Case::Smart)),
        Some((sigrope_sbtree::fold::fold("é-".as_bytes()), true))
    );
    for pattern in ["", "(a)", "(?i:a)b", "[kK]", "[ab]", r"\ba", r"(?i)a(?-u:\xff)", "(?i-u)s"] {
        assert_eq!(literal(Query::regex(pattern)), None, "{pattern}");
    }
}
