//! Noticing that a followed file has been rewritten, at a bounded cost for each append.
//!
//! Only reading the file again can tell. If it has changed without growing, that is done at once. If it has grown, the
//! change is most likely an append, so the reading is spread over the following looks.

use std::fs::File;
use std::io::{self, Write};

use super::fingerprint::Fingerprinting;
use super::{Fingerprint, Stamp, Subject};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::io::storage::read_up_to;

/// The bytes that are read again at each look.
const STEP: u64 = 256 << 10;

pub(super) struct Audit {
    /// The file's stamp and length at the last look.
    seen: (Stamp, u64),
    /// With this stamp, the file is known to have what was read of it.
    passed: Option<Stamp>,
    pass: Option<Pass>,
}

/// One reading of the file from its start.
struct Pass {
    stamp: Option<Stamp>,
    expected: Fingerprint,
    read: Fingerprinting<io::Sink>,
}

impl Audit {
    /// For a file that is about to be read from its start.
    pub(super) fn new(file: Subject<'_>) -> Self {
        Self { seen: (Stamp::exact(file), file.metadata().len()), passed: Stamp::if_settled(file), pass: None }
    }

    /// Returns false if the file has turned out not to start with the `expected` bytes.
    pub(super) fn look(&mut self, file: &File, expected: Fingerprint, cancel: &CancelToken) -> Result<bool> {
        let metadata = file.metadata()?;
        let subject = Subject::Open(file, &metadata);
        let stamp = Stamp::exact(subject);
        let (old_stamp, old_len) = std::mem::replace(&mut self.seen, (stamp, metadata.len()));
        if self.passed == Some(stamp) {
            return Ok(true);
        }
        let is_suspect = stamp != old_stamp && metadata.len() <= old_len;
        let begin = || Pass { stamp: Stamp::if_settled(subject), expected, read: Fingerprinting::new(io::sink()) };
        let mut pass = self.pass.take().filter(|_| !is_suspect).unwrap_or_else(begin);
        let mut bytes = vec![0; STEP.min(pass.expected.len) as usize];
        loop {
            cancel.check()?;
            let done = pass.read.fingerprint().len;
            let wanted = STEP.min(pass.expected.len - done);
            let bytes = &mut bytes[..wanted as usize];
            if read_up_to(file, done, bytes)? < bytes.len() {
                return Ok(false);
            }
            pass.read.write_all(bytes)?;
            if done + wanted == pass.expected.len {
                self.passed = pass.stamp;
                return Ok(pass.read.fingerprint() == pass.expected);
            }
            if !is_suspect {
                self.pass = Some(pass);
                return Ok(true);
            }
        }
    }
}
