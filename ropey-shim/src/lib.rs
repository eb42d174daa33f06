//! The API of ropey, on sigrope. With this crate under `[patch.crates-io]`, a program and all its dependencies get
//! sigrope's `Rope`.
//!
//! The rest of the library is at [`sigrope`], such as `ropey::sigrope::Query`.

pub use sigrope;
pub use sigrope::rope::*;
