//! The threads that search, read files and rescue work for the editor.

pub(crate) mod feeder;
pub(crate) mod finder;
pub(crate) mod keeper;
pub(crate) mod loader;
pub(crate) mod past;
pub(crate) mod plain;
pub(crate) mod reserve;
pub(crate) mod scout;
pub(crate) mod sifter;
pub(crate) mod watcher;

pub(crate) use sigrope::unstable::guarded;
