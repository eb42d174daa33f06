//! A text buffer.

mod error;
mod index;
mod options;
mod sbtree;
mod search;
mod storage;
mod text;
mod threads;
mod workspace;

pub use error::{Error, Result};
pub use index::IndexStatus;
pub use options::{Indexing, Options};
pub use search::{Match, Matches, Query, SearchCost};
pub use text::{OrderKey, Text};
pub use workspace::{DocId, MemoryUse, Workspace};
