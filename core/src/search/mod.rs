//! Matches and their groups, watches, filters of lines, and searches of the past.

mod captures;
pub(crate) mod costs;
mod engine;
mod lines;
mod lone;
mod matcher;
mod matches;
mod parallel;
mod past;
pub(crate) mod planner;
mod preview;
mod scanner;
mod searcher;
mod snapshot;
mod taker;
mod unloaded;
pub(crate) mod walk;
mod watch;

pub use captures::Captures;
pub(crate) use captures::GroupFinder;
pub use lines::{Keep, LineFilter, LineOptions, PassedLine};
pub use lone::{TextMatches, TextWatch};
pub use matches::{Match, Matches};
pub use past::{History, VersionCount};
pub use preview::Preview;
pub use snapshot::Snapshot;
pub(crate) use unloaded::Lister;
pub use watch::Watch;

pub use crate::query::{Renaming, SearchCost, Sifted};
