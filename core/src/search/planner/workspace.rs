//! The index of a workspace as the planner sees it, and what the walk learns from it.

use std::cell::OnceCell;

use sigrope_signatures::unstable::Findings;

use super::{Answer, Effort, Indexes, TreePrices};
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::options::Suffixes;
use crate::index::filter::Columns;
use crate::index::trees::fragments::{LONGEST_STRING, has_fragments};
use crate::index::trees::{Target, TreeAnswer};
use crate::index::{Index, Layers, Lookup, Part};
use crate::query::grams::Formula;
use crate::search::costs::*;
use crate::search::matcher::{Kind, Matcher};
use crate::search::walk::Driver;

/// Where an index has found the driver.
pub(in crate::search) struct Hints {
    pub findings: Findings,
    /// From the filter. Without them, each occurrence of the driver has a hit in it.
    pub columns: Option<Columns>,
    /// Whether the hits are just the starts of the occurrences of the query.
    pub is_exact: bool,
    pub driver: Driver,
}

pub(in crate::search) struct Plan {
    pub hints: Hints,
    /// The documents that had a hit at `revision`. An empty one has none, whatever the query.
    pub docs: Vec<DocId>,
    pub revision: Revision,
}

impl Plan {
    /// The bytes that the filter has left to scan. The trees leave none to speak of.
    pub(in crate::search) fn bytes_left(&self) -> u64 {
        self.hints.columns.as_ref().map_or(0, |columns| columns.passed.bytes())
    }

    fn new(
        Lookup { findings, docs, revision }: Lookup,
        columns: Option<Columns>,
        driver: Driver,
        is_exact: bool,
    ) -> Self {
        Self { hints: Hints { findings, columns, is_exact, driver }, docs, revision }
    }
}

struct Inquiry<'a> {
    index: &'a Index,
    matcher: &'a Matcher,
    /// The bytes that are to be searched.
    scope: u64,
    formula: OnceCell<Formula>,
    pages_read: &'a mut u64,
}

/// The plan for a search of `scope` bytes, or `None` if it is a plain scan.
pub(in crate::search) fn plan(
    index: &Index,
    matcher: &Matcher,
    scope: u64,
    pages_read: &mut u64,
) -> Result<Option<Plan>> {
    if matches!(matcher.kind, Kind::Never) {
        return Ok(None);
    }
    super::choose(&mut Inquiry { index, matcher, scope, formula: OnceCell::new(), pages_read })
}

impl Indexes for Inquiry<'_> {
    type Plan = Plan;

    fn tree_prices(&self) -> Option<TreePrices> {
        let Layers { filter, trees, .. } = &**self.index;
        let has_trees = !trees.is_empty() && (!trees.is_behind() || filter.is_empty());
        has_trees.then(|| tree_prices(self.index, self.matcher))
    }

    fn ask_filter(&mut self) -> Result<(Option<Plan>, u64)> {
        let answer = self.best_filter();
        let passed = answer.as_ref().map_or(self.index.size(), passed_bytes);
        let plan = answer.map(|(lookup, columns)| {
            let driver = Driver { margin: columns.passed.margin(), lead: columns.passed.lead };
            Plan::new(lookup, Some(columns), driver, false)
        });
        Ok((plan, scan_cost(self.index, self.matcher, passed.min(self.scope))))
    }

    fn ask_trees(&mut self, Effort { lookups, hits }: Effort) -> Result<Answer<Plan>> {
        let required;
        let target = if let Some(pattern) = &self.matcher.exact {
            Target::Pattern(pattern)
        } else if is_sampled(self.index) {
            Target::Fragments(self.formula.get_or_init(|| self.matcher.formula(LONGEST_STRING)), lookups)
        } else {
            required = self.matcher.required();
            let Some(required) = &required else { return Ok(Answer::Unknown) };
            Target::Required(required, lookups)
        };
        match self.index.ask_trees(target, hits, self.pages_read) {
            Ok(TreeAnswer::Found { lookup, longest, lead, is_exact }) => {
                Ok(Answer::Found(Plan::new(lookup, None, Driver { margin: longest - 1, lead }, is_exact)))
            }
            Ok(TreeAnswer::TooMany(hits)) => Ok(Answer::TooMany(hits)),
            // An anchor may have led to damaged text. Whether that matters to this search, the scan will tell.
            Ok(TreeAnswer::Unknown) | Err(Error::Damaged { .. }) => Ok(Answer::Unknown),
            Err(error) => Err(error),
        }
    }
}

fn passed_bytes((_, columns): &(Lookup, Columns)) -> u64 {
    columns.passed.bytes()
}

impl Inquiry<'_> {
    /// The answer of the gram filter, or of the token filter if that leaves less to scan.
    fn best_filter(&self) -> Option<(Lookup, Columns)> {
        let Self { index, matcher, scope, .. } = *self;
        let ask_gram_filter = || index.filter.look_up(|| matcher.formula(matcher.geometry.longest), matcher.reach);
        let Some(code) = matcher.code() else { return ask_gram_filter() };
        let leaves_little = |answer: &Option<_>| {
            answer.as_ref().map_or(u64::MAX, passed_bytes).min(scope) <= index.size() / SMALL_SHARE
        };
        let by_tokens = index.tokens.look_up_code(code, matcher.reach);
        if by_tokens.is_some() && leaves_little(&by_tokens) {
            return by_tokens;
        }
        let best = by_tokens.into_iter().chain(ask_gram_filter()).min_by_key(passed_bytes);
        if !leaves_little(&best) {
            index.want_tokens();
        }
        best
    }
}

fn is_sampled(index: &Index) -> bool {
    index.trees.suffixes() == Suffixes::Sampled
}

/// The cost of scanning so many bytes.
pub(in crate::search) fn scan_cost(index: &Index, matcher: &Matcher, bytes: u64) -> u64 {
    bytes.saturating_mul(matcher.byte_cost() + if index.has_spilled() { PAGED_BYTE } else { 0 })
}

fn tree_prices(index: &Index, matcher: &Matcher) -> TreePrices {
    let is_exact = matcher.exact.is_some();
    // Each hit of a sampled tree is checked against the text, which may be a read.
    let hits_are_reads = is_sampled(index) && index.has_spilled();
    let first_try = Effort { lookups: FEW_FRAGMENTS, hits: if hits_are_reads { FEW_READS } else { FEW_HITS } };
    TreePrices {
        first_try: (is_exact || hits_are_reads).then_some(first_try),
        start: 0,
        lookup: TREE_LOOKUP * u64::from(index.pool().least_window().max(1)),
        hit: TREE_HIT + if is_exact && !hits_are_reads { 0 } else { CHECK_AT_HIT },
        fewest_lookups: match () {
            // The first try has made all the lookups that there are.
            () if is_exact => usize::MAX,
            () if hits_are_reads => FEW_FRAGMENTS + 1,
            () if is_sampled(index) => 1,
            () => FEWEST_SPELLINGS,
        },
    }
}

/// Tells the index how much of a count's scanning each of its parts would have spared, so that it builds one once that
/// has cost as much as the part does.
pub(in crate::search) fn report_waste(
    index: &Index,
    matcher: &Matcher,
    scanned: u64,
    matches: u64,
    asked_filter: bool,
) {
    let price = |byte_cost: u64| index.size().saturating_mul(byte_cost);
    let cost = scan_cost(index, matcher, scanned);
    if cost >= matcher.scaled(SHARED_WORK) && index.vocabulary.is_empty() && matcher.term_query().is_some() {
        index.add_waste(Part::Vocabulary, cost, price(VOCABULARY_BUILD_BYTE));
    }
    index.add_waste(Part::Filter, cost, price(FILTER_BUILD_BYTE));

    let prices = tree_prices(index, matcher);
    let lookups = if matcher.exact.is_some() || is_sampled(index) { 1 } else { FEWEST_SPELLINGS as u64 };
    let by_trees = matches.saturating_mul(prices.hit).saturating_add(lookups * prices.lookup);
    let can_use_trees = || match is_sampled(index) {
        true => has_fragments(&matcher.formula(LONGEST_STRING)),
        false => !matches!(matcher.kind, Kind::Regex(_)) || matcher.required().is_some(),
    };
    // The filter of a file in place is mostly on disk, so asking it may cost more than the scan that it leaves.
    let asking = if asked_filter { scan_cost(index, matcher, index.size() / FILTER_SHARE) } else { 0 };
    if cost.saturating_add(asking) <= by_trees || !can_use_trees() {
        return;
    }
    if index.is_in_place() {
        index.miss_trees();
    }
    let byte_cost = if is_sampled(index) { SAMPLED_BUILD_BYTE } else { TREE_BUILD_BYTE };
    index.add_waste(Part::Trees, cost.saturating_sub(by_trees), price(byte_cost));
}
