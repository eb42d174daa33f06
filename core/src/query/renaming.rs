//! Parameterized matching: Baker's p-strings, as the SB-tree paper searches them.
//!
//! Code is a row of tokens, and an identifier that is not fixed is a *parameter*. The *prev-encoding* puts in place of
//! each parameter the distance to the last that is spelled the same, or 0. Two rows differ only by a one-to-one renaming
//! exactly if their encodings are equal.
//!
//! The *shape* is the regex in which any identifier can stand for a parameter. The index says where to look for it, by the
//! pattern's fixed parts or by its [token grams](super::tokens). There a regex finds the *head*, the shape of the first
//! tokens, and Knuth, Morris and Pratt's search of the encoding goes on from that. Together they take linear time.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use ahash::{AHashMap, AHashSet};
use regex_automata::util::look::Look::{WordEndHalfUnicode, WordStartHalfUnicode};
use regex_automata::util::look::LookMatcher;
use regex_automata::{Input, meta};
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

/// The tokens of the head. The automaton of a much longer row of names has too many states to be quick.
const HEAD: usize = 32;

/// What has come of a search from a match of the head.
pub(crate) enum Outcome {
    Match(Range<usize>),
    /// No match starts before this offset.
    Miss(usize),
    /// Likewise, and it takes more bytes to tell whether one starts there.
    Unfinished(usize),
}

#[derive(PartialEq)]
enum Symbol<'a> {
    /// How many tokens back the same parameter last stood, or 0.
    Parameter(usize),
    Space,
    /// A fixed word, a number or one other byte.
    Constant(Cow<'a, [u8]>),
}

impl Symbol<'_> {
    /// Whether it is the pattern's symbol, when only so many tokens before it count.
    fn fits(&self, ours: &Symbol<'_>, matched: usize) -> bool {
        match *self {
            Self::Parameter(distance) if distance > matched => *ours == Symbol::Parameter(0),
            _ => self == ours,
        }
    }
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
    /// The failure function: for each number of matched tokens, the most at their end that start the pattern too.
    borders: Vec<usize>,
    tokens: Tokens,
    is_whole_word: bool,
    /// The head, for [`scan`](Self::scan).
    head: OnceLock<meta::Regex>,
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

    /// Each token's length, and its prev-encoding. A distance of more than `reach` may be given as 0.
    fn encode<'a>(&self, bytes: &'a [u8], reach: usize) -> impl Iterator<Item = (usize, Symbol<'a>)> {
        let mut last = AHashMap::new();
        self.tokens(bytes).enumerate().map(move |(index, token)| {
            if last.len() > 2 * reach {
                last.retain(|_, before| index - *before <= reach);
            }
            let symbol = match self.kind(token[0]) {
                Kind::Space => Symbol::Space,
                Kind::Other => Symbol::Constant(token.into()),
                Kind::Word => match self.spelling(token) {
                    word if word[0].is_ascii_digit() || self.fixed.contains(&*word) => Symbol::Constant(word),
                    word => Symbol::Parameter(last.insert(word, index).map_or(0, |before| index - before)),
                },
            };
            (token.len(), symbol)
        })
    }
}

/// How many tokens are matched after one more, given the borders of up to `matched` tokens.
fn advance(encoding: &[Symbol<'_>], borders: &[usize], mut matched: usize, next: &Symbol<'_>) -> usize {
    while !encoding.get(matched).is_some_and(|ours| next.fits(ours, matched)) {
        if matched == 0 {
            return 0;
        }
        matched = borders[matched];
    }
    matched + 1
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
        let owned = |(_, symbol): (usize, Symbol<'_>)| match symbol {
            Symbol::Parameter(distance) => Symbol::Parameter(distance),
            Symbol::Space => Symbol::Space,
            Symbol::Constant(bytes) => Symbol::Constant(bytes.into_owned().into()),
        };
        let mut tokens = Tokens::default();
        tokens.set(&pattern);
        let encoding: Vec<_> = rules.encode(&pattern, pattern.len()).map(owned).collect();
        let mut borders = vec![0, 0];
        for symbol in encoding.iter().skip(1) {
            borders.push(advance(&encoding, &borders, borders[borders.len() - 1], symbol));
        }
        Ok(Self { rules, encoding, borders, tokens, is_whole_word: query.whole_word, head: OnceLock::new() })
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
        self.shape_of(&self.encoding)
    }

    /// The regex that every match starts with.
    pub(super) fn head(&self) -> Hir {
        self.shape_of(&self.encoding[..self.encoding.len().min(HEAD)])
    }

    fn shape_of(&self, symbols: &[Symbol<'_>]) -> Hir {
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
        let start = match symbols.first() {
            None => Hir::fail(),
            Some(Symbol::Parameter(_)) => Hir::look(Look::WordStartHalfAscii),
            Some(_) => Hir::empty(),
        };
        Hir::concat([start].into_iter().chain(symbols.iter().map(part)).collect())
    }

    /// The first match in `bytes` at or after `from`. O(n).
    pub fn scan(&self, bytes: &[u8], from: usize) -> Option<Range<usize>> {
        let head = self.head.get_or_init(|| {
            let config = meta::Config::new().utf8_empty(false).nfa_size_limit(None);
            meta::Builder::new().configure(config).build_from_hir(&self.head()).expect("it has no limit to exceed")
        });
        self.find_by_head(bytes, from..bytes.len(), |from| Some(head.find(Input::new(bytes).range(from..))?.range()))
    }

    /// Like [`scan`](Self::scan), but only among the matches that `find_shape` gives: the first of the
    /// [shape](Self::shape) at or after an offset. Each costs its length, so this is O(nm) at worst.
    pub fn find(
        &self,
        bytes: &[u8],
        mut from: usize,
        mut find_shape: impl FnMut(usize) -> Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        loop {
            let candidate = find_shape(from)?;
            if self.is_match(bytes, candidate.clone()) {
                return Some(candidate);
            }
            from = candidate.start + self.rules.tokens(&bytes[candidate]).next().map_or(1, <[u8]>::len);
        }
    }

    /// The first match within `span`. `find_head` gives the first match of the head there, at or after an offset.
    pub(crate) fn find_by_head(
        &self,
        bytes: &[u8],
        mut span: Range<usize>,
        mut find_head: impl FnMut(usize) -> Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        loop {
            span.start = find_head(span.start)?.start;
            match self.search_from(bytes, span.clone()) {
                Outcome::Match(found) => return Some(found),
                Outcome::Miss(next) => span.start = next,
                Outcome::Unfinished(_) => return None,
            }
        }
    }

    /// Whether just this range is a match, given the character on each side of it.
    pub(crate) fn is_match(&self, bytes: &[u8], range: Range<usize>) -> bool {
        matches!(self.search_from(bytes, range.clone()), Outcome::Match(found) if found == range)
    }

    /// Searches from the start of `span` until what is matched so far starts later and is shorter than the head. Looking
    /// for the head again then repeats only a few tokens. `bytes` have the character on each side of the span.
    pub(crate) fn search_from(&self, bytes: &[u8], span: Range<usize>) -> Outcome {
        let splits_token =
            |at: usize| (1..bytes.len()).contains(&at) && self.rules.are_one_token(bytes[at - 1], bytes[at]);
        let mut leaving = self.rules.tokens(&bytes[span.clone()]).map(<[u8]>::len);
        if splits_token(span.start) {
            return Outcome::Miss(span.start + leaving.next().unwrap_or(1));
        }
        // The `matched` tokens in this range are the first of the pattern.
        let mut found = span.start..span.start;
        let mut matched = 0;
        for (len, symbol) in self.rules.encode(&bytes[span.clone()], self.encoding.len()) {
            found.end += len;
            if found.end == span.end && splits_token(span.end) {
                break;
            }
            let staying = advance(&self.encoding, &self.borders, matched, &symbol);
            found.start += leaving.by_ref().take(matched + 1 - staying).sum::<usize>();
            matched = staying;
            if matched == self.encoding.len() && matched > 0 && self.has_wanted_ends(bytes, &found) {
                return Outcome::Match(found);
            } else if found.start > span.start && matched < HEAD {
                return Outcome::Miss(found.start);
            }
        }
        Outcome::Unfinished(found.start)
    }

    fn has_wanted_ends(&self, bytes: &[u8], found: &Range<usize>) -> bool {
        let holds = |look, at| LookMatcher::new().matches(look, bytes, at);
        !self.is_whole_word || holds(WordStartHalfUnicode, found.start) && holds(WordEndHalfUnicode, found.end)
    }
}

impl fmt::Debug for Renaming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Renaming").finish_non_exhaustive()
    }
}
