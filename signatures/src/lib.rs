//! Persistent byte strings under signature encoding, after Alstrup, Brodal and Rauhe, *Pattern
//! Matching in Dynamic Texts*.
//!
//! This is the layer beneath the `sigrope` crate, which is the one to embed. It knows bytes only: it
//! opens no file and starts no thread.
//!
//! ```
//! use sigrope_signatures::Store;
//!
//! let store = Store::new(Store::DEFAULT_WINDOW);
//! let (left, right) = store.string(b"hello world").split(5)?;
//! assert_eq!(right.concat(&left)?, store.string(b" worldhello"));
//! assert!(right.key()? < left.key()?);
//! # Ok::<(), sigrope_signatures::Error>(())
//! ```

#[cfg(target_arch = "x86_64")]
mod avx2;
mod bytes;
mod coin;
mod cuts;
mod error;
mod extent;
#[doc(hidden)]
pub mod find;
mod flank;
mod height;
mod intern;
mod key;
mod lexicon;
mod margin;
mod node;
mod order;
mod outline;
mod paging;
mod prefetch;
mod read;
mod slab;
mod splice;
mod store;
mod stored;
mod strand;
mod string;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod trie;

/// What sigrope's positions and diffs are built on. Like [`find`], it is not for other users.
#[doc(hidden)]
pub mod layout {
    pub use crate::bytes::common_prefix;
    pub use crate::cuts::{is_continuation, snap};
    pub use crate::extent::{Extent, Located, Measure};
    pub use crate::outline::Element;
}

/// What sigrope's spilling and stores are built on. Like [`find`], it is not for other users.
#[doc(hidden)]
pub mod storing {
    pub use crate::paging::{Pager, Paging, Slot};
    pub use crate::stored::{Numbering, Restored, Restorer};
}

pub use error::Error;
pub use intern::Usage;
pub use key::Key;
pub use read::{Chunk, Chunks};
pub use store::Store;
pub use string::SigString;
