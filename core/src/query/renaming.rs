//! Parameterized matching: Baker's p-strings, as the SB-tree paper searches them.
//!
//! Code is a row of tokens, and an identifier that is not fixed is a *parameter*. The *prev-encoding* puts in place of
//! each parameter the distance to the last that is spelled the same, or 0. Two rows differ only by a one-to-one renaming
//! exactly if their encodings are equal.
//!
//! The candidates are the matches of a regex, the *shape*, in which any identifier can stand for a parameter. The
//! index says where to look for them, by the pattern's fixed parts or by its [token grams](super::tokens). Each candidate
//! then costs at most its length.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use ahash::{AHashMap, AHashSet};
use regex_syntax::hir::{Class, ClassBytes, ClassBytesRange, Hir, Look, Repetition};

use super::tokens::{Kind, Tokens};
use super::{Query, syntax};
use crate::base::error::{Error, Result};
use crate::text::read::ReadText;
use sigrope_sbtree::fold::fold;

/// The keywords of C23, Rust 2024 and Python 3, in that order and without repeats.
const KEYWORDS: &str = "alignas alignof auto bool break case char const constexpr continue default do double else enum \
    extern false float for goto if inline int long nullptr register restrict return short signed sizeof static \
    static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned void volatile while \
    _Alignas _Alignof _Atomic _BitInt _Bool _Complex _Decimal128 _Decimal32 _Decimal64 _Generic _Imaginary _Noreturn \
    _Static_assert _Thread_local \
    as async await crate dyn fn impl in let loop match mod move mut pub ref self Self super trait type unsafe use where \
    False None True and assert class def del elif except finally from global import is lambda nonlocal not or pass raise \
    try with yield";

#[derive(PartialEq)]
enum Symbol<'a> {
    /// How many tokens back the same parameter last stood, or 0.
    Parameter(usize),
    Space,
    /// A fixed word, a number or one other byte.
    Constant(Cow<'a, [u8]>),
}

/// The test of a query with [`renaming`](Query::renaming), for a program that runs regexes itself.
///
/// ```
/// use sigrope::{Query, Renaming};
///
/// let renaming = Renaming::new(&Query::literal("a = a"))?;
/// let (shape, text) = (regex::bytes::Regex::new(&renaming.shape()).unwrap(), b"x = y; z = z;");
/// assert_eq!(renaming.find(text, 0, |from| Some(shape.find_at(text, from)?.range())), Some(7..12));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Renaming {
    rules: Rules,
    encoding: Vec<Symbol<'static>>,
    tokens: Tokens,
}

struct Rules {
    fixed: AHashSet<Vec<u8>>,
    ignores_case: bool,
    spans_lines: bool,
}

impl Rules {
    #[inline]
    fn kind(&self, byte: u8) -> Kind {
        if !self.spans_lines && matches!(byte, b'\n' | b'\r') { Kind::Other } else { Kind::of(byte) }
    }

    #[inline]
    fn are_one_token(&self, a: u8, b: u8) -> bool {
        self.kind(a) == self.kind(b) && self.kind(a) != Kind::Other
    }

    fn tokens<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        bytes.chunk_by(|&a, &b| self.are_one_token(a, b))
    }

    fn spelling<'a>(&self, word: &'a [u8]) -> Cow<'a, [u8]> {
        if self.ignores_case { fold(word).into() } else { word.into() }
    }

    /// The prev-encoding.
    fn encode<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = Symbol<'a>> {
        let mut last = AHashMap::new();
        self.tokens(bytes).enumerate().map(move |(index, token)| match self.kind(token[0]) {
            Kind::Space => Symbol::Space,
            Kind::Other => Symbol::Constant(token.into()),
            Kind::Word => match self.spelling(token) {
                word if word[0].is_ascii_digit() || self.fixed.contains(&*word) => Symbol::Constant(word),
                word => Symbol::Parameter(last.insert(word, index).map_or(0, |before| index - before)),
            },
        })
    }
}

impl Renaming {
    /// For the pattern and the options of a query, which must not be a regex. O(m).
    pub fn new(query: &Query) -> Result<Self> {
        let pattern = query.literal_bytes().ok_or_else(|| Error::invalid_query("only a literal can be renamed"))?;
        syntax::check_len(pattern.len())?;
        let pattern = pattern.to_vec()?;
        let ignores_case = syntax::literal_ignores_case(&pattern, query.case);
        let mut rules = Rules { fixed: AHashSet::new(), ignores_case, spans_lines: query.multi_line };
        let words: Vec<&str> = query
            .fixed
            .as_ref()
            .map_or_else(|| KEYWORDS.split(' ').collect(), |words| words.iter().map(String::as_str).collect());
        for word in words {
            if word.is_empty() || word.bytes().any(|byte| rules.kind(byte) != Kind::Word) {
                return Err(Error::invalid_query(format!("{word:?} cannot be fixed, since it is not one word")));
            }
            let spelling = rules.spelling(word.as_bytes()).into_owned();
            rules.fixed.insert(spelling);
        }
        let owned = |symbol: Symbol<'_>| match symbol {
            Symbol::Parameter(distance) => Symbol::Parameter(distance),
            Symbol::Space => Symbol::Space,
            Symbol::Constant(bytes) => Symbol::Constant(bytes.into_owned().into()),
        };
        let mut tokens = Tokens::default();
        tokens.set(&pattern);
        Ok(Self { encoding: rules.encode(&pattern).map(owned).collect(), rules, tokens })
    }

    /// The token grams that every match has within its first so many tokens.
    pub(crate) fn grams(&self, tokens: usize) -> impl Iterator<Item = u64> {
        self.tokens.grams(0, tokens, self.rules.ignores_case)
    }

    /// How far into a match its first token starts, unless white space of any length comes before it.
    pub(crate) fn lead(&self) -> Option<u64> {
        (self.tokens.starts.first() == Some(&0)).then_some(0)
    }

    /// A regex over bytes that has every match, and others too. O(m).
    pub fn shape(&self) -> String {
        self.hir().to_string()
    }

    pub(super) fn hir(&self) -> Hir {
        let class = |has: &dyn Fn(u8) -> bool| {
            Hir::class(Class::Bytes(ClassBytes::new(
                (0..=u8::MAX).filter(|&it| has(it)).map(|it| ClassBytesRange::new(it, it)),
            )))
        };
        let many = |kind, min| {
            let sub = Box::new(class(&|byte| self.rules.kind(byte) == kind));
            Hir::repetition(Repetition { min, max: None, greedy: true, sub })
        };
        let letter = class(&|byte| self.rules.kind(byte) == Kind::Word && !byte.is_ascii_digit());
        let (identifier, space) = (Hir::concat(vec![letter, many(Kind::Word, 0)]), many(Kind::Space, 1));
        let part = |symbol: &Symbol<'_>| match symbol {
            Symbol::Parameter(_) => identifier.clone(),
            Symbol::Space => space.clone(),
            Symbol::Constant(bytes) => syntax::literal(bytes, self.rules.ignores_case),
        };
        let start = match self.encoding.first() {
            None => Hir::fail(),
            Some(Symbol::Parameter(_)) => Hir::look(Look::WordStartHalfAscii),
            Some(_) => Hir::empty(),
        };
        Hir::concat([start].into_iter().chain(self.encoding.iter().map(part)).collect())
    }

    /// The first match in `bytes` at or after `from`. `find_shape` gives the first match of the [shape](Self::shape) at
    /// or after an offset.
    pub fn find(
        &self,
        bytes: &[u8],
        mut from: usize,
        mut find_shape: impl FnMut(usize) -> Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        loop {
            let candidate = find_shape(from)?;
            match self.check(bytes, candidate.clone()) {
                Ok(()) => return Some(candidate),
                Err(next) => from = next,
            }
        }
    }

    /// Whether a match of the shape is a match, given the byte on each side of it. If not, where the next can start.
    pub(crate) fn check(&self, bytes: &[u8], Range { start, end }: Range<usize>) -> Result<(), usize> {
        let splits_token =
            |at: usize| (1..bytes.len()).contains(&at) && self.rules.are_one_token(bytes[at - 1], bytes[at]);
        let (mut theirs, mut ours) = (self.rules.encode(&bytes[start..end]), self.encoding.iter());
        if !splits_token(start)
            && !splits_token(end)
            && theirs.all(|symbol| ours.next() == Some(&symbol))
            && ours.len() == 0
        {
            return Ok(());
        }
        Err(start + self.rules.tokens(&bytes[start..end]).next().map_or(1, <[u8]>::len))
    }
}

impl fmt::Debug for Renaming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Renaming").finish_non_exhaustive()
    }
}
