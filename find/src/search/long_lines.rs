//! The limit on what the searcher holds at once, so that an endless line is an error and no crash.

use std::io::{self, Read};
use std::sync::LazyLock;

use indicatif::HumanBytes;
use memchr::{memrchr, memrchr2};
use sigrope::Workspace;

use crate::base::limits;

/// So much is always allowed, which spares nearly every search a look at the system's limits.
const SHORT: u64 = 1 << 20;

/// The searcher's buffer grows to 3 times a line, and printing the line can take twice its length again.
static LONGEST: LazyLock<u64> = LazyLock::new(|| {
    let by_machine = Workspace::new().memory().budget_bytes / 2;
    limits::memory_left().map_or(by_machine, |left| by_machine.min(left / 8)).max(SHORT)
});

/// What lets the searcher drop the bytes that it holds.
#[derive(Clone, Copy)]
pub(super) enum Release {
    Byte(u8),
    LfOrNul,
    /// A match may span lines, so it holds all of the input.
    Never,
}

pub(super) struct Limited<R> {
    input: R,
    release: Release,
    held: u64,
}

impl<R> Limited<R> {
    pub(super) fn new(input: R, release: Release) -> Self {
        Self { input, release, held: 0 }
    }
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        let last_end = match self.release {
            Release::Byte(byte) => memrchr(byte, &buffer[..len]),
            Release::LfOrNul => memrchr2(b'\n', 0, &buffer[..len]),
            Release::Never => None,
        };
        self.held = last_end.map_or(self.held + len as u64, |end| (len - end - 1) as u64);
        if self.held <= SHORT || self.held <= *LONGEST {
            return Ok(len);
        }
        let what = if matches!(self.release, Release::Never) { "with -U, the text" } else { "a line" };
        let limit = HumanBytes(*LONGEST);
        let message = format!("{what} is longer than {limit}, the most that memory allows; the rest is not searched");
        Err(io::Error::new(io::ErrorKind::OutOfMemory, message))
    }
}
