//! A text buffer for editors, in which moving, copying or comparing any amount of text costs a
//! logarithm, and a search across all documents costs about what it finds.
//!
//! | type | what it is |
//! |---|---|
//! | [`Text`] | A persistent value. Cloning is O(1); editing, split, append and compare are O(log n). |
//! | [`Document`] | A text being edited: quick keystrokes, [marks](Mark), an undo tree, and its file. |
//! | [`Workspace`] | Documents with one index across them, searched by a [`Query`]. |
//! | [`Watch`] | A query whose count and matches follow the edits. |
//! | [`ReadText`] | Lengths, positions, slices and iterators, for texts, documents and [slices](Slice) alike. |
//!
//! The modules have the rest by topic, and [`rope`] has the API of ropey.
//!
//! ```
//! use sigrope::{Query, ReadText, Workspace};
//!
//! let mut workspace = Workspace::new();
//! let doc = workspace.open_text("fn main() {}\nfn helper() {}\n")?;
//! workspace.move_block(doc, 13..28, doc, 0)?;
//! workspace.insert(doc, 0, "pub ")?;
//!
//! let found = workspace.find(&Query::literal("fn main"))?.next().unwrap()?;
//! assert_eq!(workspace.document(found.doc)?.byte_to_line(found.range.start)?, 1);
//! # Ok::<(), sigrope::Error>(())
//! ```

mod base;
pub mod document;
pub mod file;
mod index;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod query;
pub mod rope;
pub mod search;
pub mod store;
pub mod text;
#[doc(hidden)]
pub mod unstable;
pub mod workspace;

pub use base::cancel::CancelToken;
pub use base::error::{Error, Result};
pub use base::ids::{DocId, Revision};
pub use base::options::{Indexing, Options};
#[doc(inline)]
pub use document::{Bias, Document, Mark};
pub use index::IndexStatus;
pub use query::{Case, Query};
#[doc(inline)]
pub use search::{Match, Matches, Snapshot, Watch};
#[doc(inline)]
pub use text::{Edit, Position, ReadText, Slice, Text};
#[doc(inline)]
pub use workspace::{Service, Workspace};

// These are listed in their modules only. Programs also name them by these paths, which stay.
#[doc(hidden)]
pub use {
    document::{Follower, Grown, Growth, Loading, Opener, Reload, Reloaded, Save, Version, Written},
    document::{Rescued, Rescuer, Restoration, Restored, Selection, StepEffect, UnsavedWork},
    file::{Encoding, FileIdentity},
    search::{Captures, Keep, LineFilter, PassedLine, Renaming, SearchCost, Sifted, TextMatches, TextWatch},
    store::{Candidates, Excerpt, StoreReader, StoredFile},
    text::{Bytes, Chars, Chunk, Chunks, Graphemes, LfPosition, LineEnding, Lines, OrderKey, TextBuilder, Unit},
    text::{Change, ChangeFeed, Hunk, Point},
    workspace::{Commit, DocumentMut, LiveSearch, MemoryUse, Pending, Replacement, Suffixes, Versioned},
};
