//! Matches and their groups, watches, filters of lines, and searches of the past.

mod captures;
pub(crate) mod costs;
mod engine;
mod hosted;
mod lines;
mod lone;
mod matcher;
mod matches;
mod parallel;
mod past;
pub(crate) mod planner;
mod preview;
mod ropes;
mod scanner;
mod searcher;
mod snapshot;
mod taker;
mod unloaded;
pub(crate) mod walk;
mod watch;

pub use captures::Captures;
pub(crate) use captures::GroupFinder;
pub use hosted::TextIndex;
pub use lines::{Keep, LineFilter, LineOptions, PassedLine};
pub(crate) use lone::alone;
pub use lone::{TextMatches, TextWatch};
pub use matches::{Match, Matches};
pub use past::{History, VersionCount};
pub use preview::Preview;
pub(crate) use ropes::slice_and_query;
pub use snapshot::Snapshot;
pub(crate) use unloaded::Lister;
pub use watch::Watch;

pub use crate::query::{Renaming, SearchCost, Sifted};
