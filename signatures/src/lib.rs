//! Persistent byte strings under signature encoding, after Alstrup, Brodal and Rauhe, *Pattern
//! Matching in Dynamic Texts*.
//!
//! This is the layer beneath the `sigrope` crate, which is the one to embed. It knows bytes only: it
//! opens no file and starts no thread.
//!
//! ```
//! use sigrope_signatures::Pool;
//!
//! let pool = Pool::new(Pool::DEFAULT_WINDOW);
//! let (left, right) = pool.string(b"hello world").split(5)?;
//! assert_eq!(right.concat(&left)?, pool.string(b" worldhello"));
//! assert!(right.key()? < left.key()?);
//! # Ok::<(), sigrope_signatures::Error>(())
//! ```

mod base;
mod dag;
mod find;
mod order;
mod parse;
mod string;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
pub mod unstable;

pub use base::error::Error;
pub use dag::intern::Usage;
pub use dag::read::{Chunk, Chunks};
pub use string::SigString;
pub use string::key::Key;
pub use string::pool::Pool;

/// Another name for [`Pool`].
pub type Store = Pool;
