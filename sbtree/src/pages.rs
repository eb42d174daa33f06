//! What a tree needs of the program around it: files for its pages, and threads.

use std::any::Any;
use std::sync::Arc;
use std::{fmt, io};

/// A file that can be read and written at any offset, from any thread.
pub trait Pages: Any + Send + Sync {
    /// Fills the buffer, or fails.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all the bytes, or fails.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// What an error calls the file.
    fn name(&self) -> &dyn fmt::Display;
}

/// Makes the files of new trees, and lends threads.
pub trait Host: Send + Sync {
    /// An empty file for a tree.
    fn create(&self) -> io::Result<Arc<dyn Pages>>;
    /// An empty file that is needed only while a tree is built.
    fn temporary(&self) -> io::Result<Arc<dyn Pages>>;
    /// Calls `work` once with each number below `parts`, on any threads, and returns when all calls have.
    fn share(&self, parts: usize, work: &(dyn Fn(usize) + Sync));
}

pub(crate) fn damaged(what: impl fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is damaged"))
}
