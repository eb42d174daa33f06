//! Choosing between the SB-trees, the filter and a plain scan, for a workspace or for a store that is not loaded.
//!
//! ```text
//! 1. if the trees are likely to settle it at once, try them with a small effort
//! 2. ask the filter, which tells what a scan would cost
//! 3. if the trees could do with less than that, try them with as much effort as the scan is worth
//! ```
//!
//! The [vocabulary](counting) is asked before all that if it is cheap, and otherwise after it if much is left to scan.

mod counting;
mod workspace;

pub(super) use self::counting::{Offer, leave_much};
pub(super) use self::workspace::{Hints, Plan, plan, report_waste, scan_cost};
use super::costs::MOST_SPELLINGS;
use crate::base::error::Result;

/// The indexes of some documents, as one query sees them.
pub(crate) trait Indexes {
    /// Where an index says to look.
    type Plan;

    /// `None` if there are no trees that could serve the query.
    fn tree_prices(&self) -> Option<TreePrices>;
    /// The filter's plan, if there is a filter, and the cost of scanning what is left.
    fn ask_filter(&mut self) -> Result<(Option<Self::Plan>, u64)>;
    fn ask_trees(&mut self, effort: Effort) -> Result<Answer<Self::Plan>>;
}

/// The most that the trees may do for one query.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub lookups: usize,
    pub hits: usize,
}

/// What using the trees costs, in the unit of [`costs`](super::costs).
#[derive(Clone, Copy)]
pub(crate) struct TreePrices {
    /// The effort that is spent on them before the filter is asked, if any.
    pub first_try: Option<Effort>,
    /// The cost of using them at all, of each lookup, and of following up each hit.
    pub start: u64,
    pub lookup: u64,
    pub hit: u64,
    /// With fewer lookups than this, they are unlikely to find anything rare.
    pub fewest_lookups: usize,
}

pub(crate) enum Answer<P> {
    Found(P),
    /// There are at least so many hits, which is more than the effort allows.
    TooMany(usize),
    Unknown,
}

impl TreePrices {
    /// The effort that costs as much as a scan, if that pays for a start. Lookups get half of it.
    fn effort_for(self, scan_cost: u64) -> Option<Effort> {
        let spare = scan_cost.checked_sub(self.start)?;
        let lookups = (spare / self.lookup / 2).min(MOST_SPELLINGS as u64) as usize;
        let tried = self.first_try.map_or(0, |effort| effort.lookups);
        Some(Effort { lookups: lookups.max(tried), hits: usize::try_from(spare / self.hit).unwrap_or(usize::MAX) })
    }
}

/// The plan that promises the least work. `None` is a plain scan.
pub(crate) fn choose<I: Indexes>(indexes: &mut I) -> Result<Option<I::Plan>> {
    let prices = indexes.tree_prices();
    let first_try = prices.and_then(|prices| prices.first_try);
    let known_hits = match first_try.map(|effort| indexes.ask_trees(effort)).transpose()? {
        Some(Answer::Found(plan)) => return Ok(Some(plan)),
        Some(Answer::TooMany(hits)) => Some(hits),
        Some(Answer::Unknown) | None => None,
    };

    let (filtered, scan_cost) = indexes.ask_filter()?;

    let Some((prices, effort)) = prices.and_then(|prices| Some((prices, prices.effort_for(scan_cost)?))) else {
        return Ok(filtered);
    };
    let may_win = match known_hits {
        Some(hits) => hits <= effort.hits,
        None => effort.lookups >= prices.fewest_lookups,
    };
    if may_win && let Answer::Found(plan) = indexes.ask_trees(effort)? {
        return Ok(Some(plan));
    }
    Ok(filtered)
}
