//! What the `sigrope` crate is built on. **It may change in any release**, so `sigrope` depends on one exact
//! version of this crate, and so must anyone else who uses it.
//!
//! | for | items |
//! |---|---|
//! | positions | [`Measure`], [`Extent`], [`Located`], [`Row`], [`is_continuation`], [`is_plain`], [`snap`] |
//! | diffs | [`Element`], [`common_prefix`] |
//! | walking the DAG | [`NodeRef`], [`NodeId`], [`IdSet`], [`NodeList`], [`Memo`], [`Layout`], [`Layouts`], [`prefetch`] |
//! | searching | [`Pattern`], [`LinearFinder`], [`NodeIndex`], [`Companion`], [`Findings`], [`Hit`], [`Progress`] |
//! | spilling and storing | [`Host`], [`Pager`], [`Paging`], [`Slot`], [`Source`], [`InSource`], [`Numbering`], [`Restorer`], [`Restored`] |
//!
//! Some methods of the stable types belong to this interface too, and are hidden from their pages:
//!
//! | type | methods |
//! |---|---|
//! | `SigString` | `signature`, `content_hash`, `height`, `extent`, `locate`, `leaf_at`, `is_clone_of` |
//! | `SigString` | `outline`, `common_prefix_in`, `common_suffix_in`, `check_splice`, `has_paged`, `paged_bytes` |
//! | `SigString` | `join_in_place`, `is_known_utf8`, `row_at` |
//! | `Pool` | `with_paging`, `hosted_by`, `host`, `pager`, `is_paging`, `check_room`, `parse_step` |
//! | `Chunk` | `borrowed`, `shared`, `as_borrowed`, `narrow` |
//! | `Usage` | the field `pinned_bytes` |

pub use crate::base::bytes::common_prefix;
pub use crate::base::prefetch::prefetch;
pub use crate::dag::extent::{Extent, Measure, is_plain};
pub use crate::dag::node::NodeId;
pub use crate::dag::paging::{InSource, Pager, Paging, Slot, Source};
pub use crate::dag::read::Located;
pub use crate::dag::wide::Row;
pub use crate::find::*;
pub use crate::parse::cuts::{is_continuation, snap};
pub use crate::string::outline::Element;
pub use crate::string::pool::Host;
