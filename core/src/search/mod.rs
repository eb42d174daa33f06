//! Finding a query in the documents of a snapshot.

mod engine;
mod matches;
mod regex_walk;
mod searcher;
mod snapshot;
mod watch;

pub use matches::{Match, Matches};
pub use snapshot::Snapshot;
pub use watch::Watch;
