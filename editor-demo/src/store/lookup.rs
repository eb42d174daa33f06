//! What a search asks the index.

use serde::{Deserialize, Serialize};

/// Regexes that match wherever the search does, and perhaps elsewhere.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Lookup {
    /// It chooses the files to read. `None` chooses all.
    pub files: Option<String>,
    /// It chooses the lines of a large file, and holds for those without a lone CR. `None` has the file read whole.
    pub lines: Option<String>,
}

/// A line as `find` counts them: only LF ends one.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Line {
    /// From 0.
    pub number: u64,
    /// With its break.
    pub bytes: Vec<u8>,
}
