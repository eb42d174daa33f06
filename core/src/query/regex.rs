//! A compiled regex.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use regex_automata::util::pool::{Pool, PoolGuard};
use regex_automata::{Input, meta};
use regex_syntax::hir::{Hir, Look};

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
    /// Only if `flat` has no literals to look for.
    prefilter: Option<ClassPrefilter>,
    /// For matches that have no bound, built when one is first met.
    automata: OnceLock<Result<Automata, String>>,
}

impl CompiledRegex {
    pub(crate) fn new(hir: Hir, query: &Query) -> Result<Self> {
        let mut hir = if query.multi_line { hir } else { syntax::within_lines(hir)? };
        if query.any_line_break {
            hir = line_breaks::keep_whole(&hir);
        }
        Self::compile(hir, None, query)
    }

    /// Its matches have whole runs of white space, so they keep each CRLF whole anyway.
    pub(crate) fn renaming(renaming: Renaming, query: &Query) -> Result<Self> {
        Self::compile(renaming.hir(), Some(renaming), query)
    }

    fn compile(mut hir: Hir, renaming: Option<Renaming>, query: &Query) -> Result<Self> {
        if query.whole_word {
            hir = Hir::concat(vec![Hir::look(Look::WordStartHalfUnicode), hir, Hir::look(Look::WordEndHalfUnicode)]);
        }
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
        let prefilter = (!flat.is_accelerated()).then(|| ClassPrefilter::new(&hir, reach)).flatten();
        let shared = flat.clone();
        let caches = Pool::new(Box::new(move || shared.create_cache()) as MakeCache);
        Ok(Self {
            caches,
            reach,
            keeps_crlf: query.any_line_break,
            renaming,
            prefilter,
            hir,
            flat,
            automata: OnceLock::new(),
        })
    }

    /// What every match has in it.
    pub(crate) fn required(&self) -> Option<RequiredLiterals> {
        RequiredLiterals::of(&self.hir)
    }

    /// Whether a search of one line alone finds what a search of the whole text finds there.
    pub(crate) fn is_within_lines(&self, breaks: Breaks) -> bool {
        self.reach.is_barrier(b'\n')
            && (breaks == Breaks::Lf || self.reach.is_barrier(b'\r'))
            && !self.hir.properties().look_set().contains_anchor_haystack()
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

    /// The first match in `bytes[span]`.
    #[inline]
    pub(crate) fn find(&self, cache: &mut meta::Cache, bytes: &[u8], span: Range<usize>) -> Option<Range<usize>> {
        let mut find_from = |from| {
            self.search(bytes, from..span.end, |input| self.flat.search_with(cache, input).map(|found| found.range()))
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
        self.search(bytes, span, |input| self.flat.search_half_with(cache, input).map(|found| found.offset()))
    }

    #[inline]
    fn search<T>(&self, bytes: &[u8], span: Range<usize>, mut run: impl FnMut(&Input<'_>) -> Option<T>) -> Option<T> {
        let (Range { mut start, end }, mut search) = (span, |span: Range<usize>| run(&Input::new(bytes).range(span)));
        let Some(prefilter) = &self.prefilter else { return search(start..end) };
        // Where the prefilter lets much through, the regex is given longer and longer stretches.
        let mut stretch = 16;
        loop {
            let skipped = prefilter.first_candidate(&bytes[start..end])?;
            stretch = if skipped < 64 { 4 * stretch } else { 16 };
            start += skipped;
            // Looking far for a barrier at each of many matches would be quadratic.
            let stop = (start + stretch..end).take(64).find(|&at| self.reach.is_barrier(bytes[at])).unwrap_or(end);
            if let Some(found) = search(start..stop) {
                return Some(found);
            }
            start = stop;
        }
    }

    pub(crate) fn automata(&self) -> Result<&Automata> {
        let build = || Automata::new(self.renaming.as_ref().map(Renaming::head).as_ref().unwrap_or(&self.hir));
        self.automata.get_or_init(|| build().map_err(|error| error.to_string())).as_ref().map_err(Error::invalid_query)
    }
}
