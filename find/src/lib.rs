//! `sigrope find`, `sigrope index` with its watcher, and `sigrope check`.
//!
//! This is a part of the `sigrope` command. Its flags are stable, but **its Rust API may change in any release.**

mod base;
mod search;
mod store;

pub use self::base::progress::wait_until_caught_up;
pub use self::base::settings::Settings;
pub use self::base::{TROUBLE, complain, walk};
pub use self::search::{Arguments, find};
pub use self::store::roots::absolute;
pub use self::store::{IndexArguments, check, index, reader};
