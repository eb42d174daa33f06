//! A compiled regex.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use regex_automata::util::captures::GroupInfo;
use regex_automata::util::pool::{Pool, PoolGuard};
use regex_automata::{Input, meta};
use regex_syntax::hir::{Hir, Look};

use super::backtracking::{Allowance, Backtracker, Marked};
use super::prefilter::ClassPrefilter;
use super::reach::Reach;
use super::stream::Automata;
use super::{Query, Renaming, RequiredLiterals, line_breaks, syntax};
use crate::base::error::{Error, Result};
use crate::text::picking::Breaks;
use crate::text::read::char_start;

type MakeCache = Box<dyn Fn() -> meta::Cache + Send + Sync + UnwindSafe + RefUnwindSafe>;

pub(crate) struct CompiledRegex {
    hir: Hir,
    /// For stretches that have been copied out.
    pub flat: meta::Regex,
    caches: Pool<meta::Cache, MakeCache>,
    pub reach: Reach,
    keeps_crlf: bool,
    /// If there is one, `hir` is its shape, and `flat` and the automata find only its head.
    pub renaming: Option<Renaming>,
    /// If there is one, the regex is its outline, which only says where the query may match.
    pub backtracker: Option<Box<Backtracker>>,
    prefilter: Option<ClassPrefilter>,
    /// For matches that have no bound, built when one is first met.
    automata: OnceLock<Result<Automata, String>>,
}

impl CompiledRegex {
    pub(crate) fn new(hir: Hir, query: &Query) -> Result<Self> {
        Self::compile(as_words(with_line_breaks(hir, None, query)?, query), None, query)
    }

    /// Its matches have whole runs of white space, so they keep each CRLF whole anyway.
    pub(crate) fn renaming(renaming: Renaming, query: &Query) -> Result<Self> {
        Self::compile(as_words(renaming.hir(), query), Some(renaming), query)
    }

    pub(super) fn backtracking(marked: &Marked, query: &Query) -> Result<Self> {
        let hir = syntax::parse(marked.pattern(), query.case, query.normalize)?;
        let hir = as_words(with_line_breaks(hir, Some(marked), query)?, query);
        let (backtracker, outline) = Backtracker::new(marked, &hir)?;
        let outline = Self::compile(outline, None, query)?;
        Ok(Self { reach: backtracker.reach, backtracker: Some(backtracker.into()), ..outline })
    }

    fn compile(hir: Hir, renaming: Option<Renaming>, query: &Query) -> Result<Self> {
        // Empty matches inside characters are left out by the walk, alike for both engines.
        let config = meta::Config::new().utf8_empty(false).nfa_size_limit(Some(Query::MAX_COMPILED_SIZE));
        let head = renaming.as_ref().map(Renaming::head);
        let sought = head.as_ref().unwrap_or(&hir);
        let flat = meta::Builder::new().configure(config).build_from_hir(sought).map_err(|error| {
            match error.size_limit() {
                Some(limit) => {
                    Error::invalid_query(format!("the pattern compiles to more than the limit of {limit} bytes"))
                }
                None => Error::invalid_query(error),
            }
        })?;
        let reach = Reach::of(&hir);
        let prefilter = ClassPrefilter::new(sought, flat.is_accelerated());
        let shared = flat.clone();
        let caches = Pool::new(Box::new(move || shared.create_cache()) as MakeCache);
        Ok(Self {
            caches,
            reach,
            keeps_crlf: query.any_line_break,
            renaming,
            backtracker: None,
            prefilter,
            hir,
            flat,
            automata: OnceLock::new(),
        })
    }

    pub(super) fn hir(&self) -> &Hir {
        &self.hir
    }

    /// The groups of the query.
    pub(crate) fn group_info(&self) -> &GroupInfo {
        self.backtracker.as_ref().map_or(self.flat.group_info(), |backtracker| &backtracker.group_info)
    }

    /// What every match has in it, or in the text that its look-around must find.
    pub(crate) fn required(&self) -> Option<RequiredLiterals> {
        let looked_for = self.backtracker.iter().flat_map(|backtracker| backtracker.required());
        RequiredLiterals::all(RequiredLiterals::of(&self.hir).into_iter().chain(looked_for))
    }

    /// How far before a match one of those literals can start.
    pub(crate) fn lag(&self) -> u64 {
        self.backtracker.as_ref().map_or(0, |backtracker| *backtracker.lead.end() as u64)
    }

    /// Whether matching depends on nothing outside a match but word boundaries.
    pub(crate) fn sees_only_word_context(&self) -> bool {
        let has_anchor = self.hir.properties().look_set().contains_anchor();
        // An empty match is refused between CR and LF.
        let sees_crlf = self.keeps_crlf && self.reach.shortest == 0;
        !has_anchor && !sees_crlf && self.renaming.is_none() && self.backtracker.is_none()
    }

    /// Whether a search of one line alone finds what a search of the whole text finds there.
    pub(crate) fn is_within_lines(&self, breaks: Breaks) -> bool {
        self.reach.is_barrier(b'\n')
            && (breaks == Breaks::Lf || self.reach.is_barrier(b'\r'))
            && !self.hir.properties().look_set().contains_anchor_haystack()
            && !self.backtracker.as_ref().is_some_and(|backtracker| backtracker.has_text_anchor)
    }

    /// Whether no empty match may be at `at`, which has a byte after it.
    #[inline]
    pub(crate) fn is_inside_character(&self, bytes: &[u8], at: usize) -> bool {
        char_start(bytes, at) != at || self.keeps_crlf && bytes[at] == b'\n' && bytes[..at].ends_with(b"\r")
    }

    /// Scratch space for one thread's searches.
    pub(crate) fn cache(&self) -> PoolGuard<'_, meta::Cache, MakeCache> {
        self.caches.get()
    }

    /// The first match of the query at or after `from`, in bytes that have all that it can see.
    pub(super) fn find_from(
        &self,
        bytes: &[u8],
        from: usize,
        allowance: &Allowance<'_>,
    ) -> Result<Option<Range<usize>>> {
        let mut cache = self.cache();
        let mut find = |from| self.find(&mut cache, bytes, from..bytes.len());
        match &self.backtracker {
            Some(backtracker) => backtracker.find(bytes, from..usize::MAX, bytes.len(), allowance, find),
            None => Ok(find(from)),
        }
    }

    /// The first match in `bytes[span]`. With a backtracker, it is one of the outline.
    #[inline]
    pub(crate) fn find(&self, cache: &mut meta::Cache, bytes: &[u8], span: Range<usize>) -> Option<Range<usize>> {
        let mut engine = |span| self.flat.search_with(cache, &Input::new(bytes).range(span)).map(|found| found.range());
        let mut find_from = |from| match &self.prefilter {
            Some(prefilter) => prefilter.search(bytes, from..span.end, &mut engine, |found| found),
            None => engine(from..span.end),
        };
        match &self.renaming {
            Some(renaming) => renaming.find_by_head(bytes, span.clone(), find_from),
            None => find_from(span.start),
        }
    }

    /// The end of that match, which takes less work than its start.
    #[inline]
    pub(crate) fn find_end(&self, cache: &mut meta::Cache, bytes: &[u8], span: Range<usize>) -> Option<usize> {
        if self.renaming.is_some() {
            return self.find(cache, bytes, span).map(|found| found.end);
        }
        let mut engine =
            |span| self.flat.search_half_with(cache, &Input::new(bytes).range(span)).map(|found| found.offset());
        match &self.prefilter {
            Some(prefilter) => prefilter.search(bytes, span, engine, |found| found.end),
            None => engine(span),
        }
    }

    /// The same where the last match came after so few bytes that the next is likely to be near too.
    #[inline]
    pub(crate) fn find_near_end(&self, cache: &mut meta::Cache, bytes: &[u8], span: Range<usize>) -> Option<usize> {
        let engine_is_quicker = self.prefilter.as_ref().is_some_and(ClassPrefilter::only_spares_gaps);
        if engine_is_quicker && self.renaming.is_none() {
            return self.flat.search_half_with(cache, &Input::new(bytes).range(span)).map(|found| found.offset());
        }
        self.find_end(cache, bytes, span)
    }

    pub(crate) fn automata(&self) -> Result<&Automata> {
        let build = || Automata::new(self.renaming.as_ref().map(Renaming::head).as_ref().unwrap_or(&self.hir));
        self.automata.get_or_init(|| build().map_err(|error| error.to_string())).as_ref().map_err(Error::invalid_query)
    }
}

/// The regex as the query's options for line breaks have it.
fn with_line_breaks(hir: Hir, marked: Option<&Marked>, query: &Query) -> Result<Hir> {
    let hir = if query.multi_line { hir } else { syntax::within_lines(hir)? };
    Ok(if query.any_line_break { line_breaks::keep_whole(&hir, marked) } else { hir })
}

fn as_words(hir: Hir, query: &Query) -> Hir {
    if !query.whole_word {
        return hir;
    }
    Hir::concat(vec![Hir::look(Look::WordStartHalfUnicode), hir, Hir::look(Look::WordEndHalfUnicode)])
}

#[test]
fn only_word_boundaries_are_word_context() {
    let sees_only_words = |query: Query| query.compiled_regex().unwrap().unwrap().sees_only_word_context();
    for pattern in [r"error|warn[a-z]*", r"\bx\w+\B"] {
        assert!(sees_only_words(Query::regex(pattern).whole_word(true).any_line_break(true)));
    }
    for pattern in ["^a+", "a+$", r"\Aa+", "a+(?!b)", r"(a)\1"] {
        assert!(!sees_only_words(Query::regex(pattern)));
    }
    assert!(!sees_only_words(Query::literal("a = b").renaming(true)));
}
