//! What the `sigrope` command is built on. **It may change in any release.**

use regex_syntax::hir::Hir;

use crate::Query;
pub use crate::base::threads::{Threads, guarded, start as start_thread};
pub use crate::file::{BLOCK, Buffers, Decoded, Decoding, Guess, Input, PickedLine, Stamp, is_single_byte, pick_lines};
pub use crate::query::backtracking::{BacktrackingRegex, Dialect, Marked};

/// The query for a regex that has been parsed already. One that is only a literal is searched as that.
pub fn parsed_query(hir: Hir) -> Query {
    Query::parsed(hir)
}
