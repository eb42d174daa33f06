//! Finding a query in the documents of a workspace.

mod matches;
mod query;

pub use matches::{Match, Matches, SearchCost};
pub use query::Query;
