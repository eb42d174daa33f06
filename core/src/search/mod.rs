//! Finding a query in the documents of a snapshot.

mod cancel;
mod engine;
mod matches;
mod query;
mod regex;
pub(crate) mod replace;
mod searcher;
mod sift;
mod watch;

pub use cancel::CancelToken;
pub use matches::{Match, Matches, SearchCost};
pub use query::{Case, Query};
pub(crate) use regex::Need;
pub use replace::Replacement;
pub use watch::Watch;
