//! What the commands share: their common flags, the choice of files, and what they tell the user.

pub(crate) mod limits;
pub(crate) mod progress;
pub(crate) mod selection;
pub(crate) mod settings;
pub(crate) mod syntax;
pub(crate) mod visible;
pub mod walk;

use std::io::{self, IsTerminal, Write};

/// The exit status of any command that meets an error.
pub const TROUBLE: u8 = 2;

/// Prints an error or a warning.
pub fn complain(error: &dyn std::fmt::Display) {
    let message = format!("sigrope: {error}\n").into_bytes();
    _ = io::stderr().write_all(&if io::stderr().is_terminal() { visible::escaped(&message) } else { message });
}
