//! A text buffer for editors, in which moving, copying or comparing any amount of text costs a
//! logarithm, and a search across all documents costs about what it finds.
//!
//! | type | what it is |
//! |---|---|
//! | [`Text`] | A persistent value. Cloning is O(1); editing, split, append and compare are O(log n). |
//! | [`Document`] | A text being edited: quick keystrokes, [marks](Mark), an undo tree, and its file. |
//! | [`Workspace`] | Documents with one index across them, searched by a [`Query`]. |
//! | [`Watch`] | A query whose count and matches follow the edits. |
//! | [`Follower`], [`LineFilter`] | A document that grows with its file or a pipe, and its lines that match. |
//! | [`Opener`], [`Commit`], [`StoreReader`] | Files larger than memory, and a workspace that is kept on disk. |
//! | [`Rescuer`] | Unsaved work that outlives a process without a store. |
//! | [`Service`] | A workspace on its own thread, with searches on workers. |
//! | [`rope`] | The API of ropey, for a program that wants to change only an import. |
//! | [`ReadText`] | Lengths, positions, slices and iterators, for texts, documents and [slices](Slice) alike. |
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
mod document;
mod file;
mod index;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod query;
pub mod rope;
mod search;
mod store;
mod text;
mod workspace;

pub use base::cancel::CancelToken;
pub use base::encoding::Encoding;
pub use base::error::{Error, Result, Unit};
pub use base::ids::{DocId, Revision};
pub use base::options::{Indexing, Options, Suffixes};
pub use document::{Bias, Document, Loading, Mark, Opener, Reload, Reloaded, Save, Version, Written};
pub use document::{Follower, Grown, Growth};
pub use document::{Rescued, Rescuer, Restoration, Restored, Selection, StepEffect, UnsavedWork};
pub use file::FileIdentity;
pub use file::Sifted;
pub use index::IndexStatus;
pub use query::{Case, Query, Renaming, SearchCost};
pub use search::{Captures, Match, Matches, Snapshot, TextMatches, TextWatch, Watch};
pub use search::{Keep, LineFilter, PassedLine};
pub use sigrope_signatures::Chunk;
pub use store::{Candidates, Excerpt, StoreReader, StoredFile};
pub use text::diff::{Change, ChangeFeed, Hunk, Point};
pub use text::read::{Bytes, Chars, Chunks, Graphemes, LfPosition, LineEnding, Lines, Position, ReadText, Slice};
pub use text::{Edit, OrderKey, Text, TextBuilder};
pub use workspace::service::{LiveSearch, Pending, Service, Versioned};
pub use workspace::{Commit, DocumentMut, MemoryUse, Replacement, Workspace};
