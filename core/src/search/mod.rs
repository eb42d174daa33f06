//! Finding a query in the documents of a snapshot.

mod captures;
pub(crate) mod costs;
mod engine;
mod lines;
mod lone;
mod matcher;
mod matches;
mod parallel;
mod planner;
mod scanner;
mod searcher;
mod snapshot;
mod taker;
mod walk;
mod watch;

pub use captures::Captures;
pub(crate) use captures::GroupFinder;
pub use lines::{Keep, LineFilter, PassedLine};
pub use lone::{TextMatches, TextWatch};
pub use matches::{Match, Matches};
pub use snapshot::Snapshot;
pub use watch::Watch;
