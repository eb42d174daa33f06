//! Finding a query in the documents of a snapshot.

pub(crate) mod costs;
mod engine;
mod lines;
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

pub use lines::{Keep, LineFilter, PassedLine};
pub use matches::{Match, Matches};
pub use snapshot::Snapshot;
pub use watch::Watch;
