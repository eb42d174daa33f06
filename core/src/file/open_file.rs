//! A file that has been read up to some offset, and can be read on from there.
//!
//! Each read takes the last bytes of the read before along with the new ones. If those have changed, the file was
//! truncated, even if it has since grown past its old length. The [audit](super::audit) finds any other change.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

use sigrope_signatures::Pool;

use super::audit::Audit;
use super::growing::Growing;
use super::{BLOCK, FileIdentity, FileState, Observer, Reading, Stamp, Subject, absolute, regular_file, sources};
use crate::base::error::{Error, Result};
use crate::io::storage::read_up_to;

/// The bytes that are read again.
const OVERLAP: usize = 4 << 10;
const STEP: usize = 256 << 10;

pub(super) struct OpenFile {
    pub file: File,
    identity: FileIdentity,
    /// As it was when the reading began, and its stamp if that was settled.
    at_first: (Metadata, Option<Stamp>),
    pub position: u64,
    /// The bytes just before the position.
    last_bytes: Vec<u8>,
    pub growing: Growing,
    pub audit: Audit,
}

impl OpenFile {
    pub(super) fn new(pool: &Pool, path: &Path, Reading { encoding, in_place }: Reading) -> Result<Self> {
        let file = regular_file(path).and_then(|_| File::open(path))?;
        let metadata = file.metadata()?;
        // A virtual file, such as one in /proc, says that it is empty and has other bytes at each read.
        let growing = match in_place && metadata.len() > 0 {
            true => {
                let referrer = sources::refer_to(pool, &absolute(path)?, &metadata, || file.try_clone());
                Growing::in_place(pool, encoding, referrer)
            }
            false => Growing::new(pool, encoding),
        };
        let subject = Subject::Open(&file, &metadata);
        Ok(Self {
            identity: FileIdentity::known_as(path, Some(subject)),
            position: 0,
            last_bytes: Vec::new(),
            growing,
            audit: Audit::new(subject),
            at_first: (metadata.clone(), Stamp::if_settled(subject)),
            file,
        })
    }

    pub(super) fn start_over(&mut self, growing: Growing) -> io::Result<()> {
        self.audit = Audit::new(Subject::Open(&self.file, &self.file.metadata()?));
        self.growing = growing;
        self.position = 0;
        self.last_bytes.clear();
        Ok(())
    }

    /// Whether another file has taken the path. An empty one does not count: the writer may not have moved to it yet.
    pub(super) fn has_successor(&self, path: &Path) -> bool {
        let Ok(now) = regular_file(path) else { return false };
        let is_another = || FileIdentity::known_as(path, Some(Subject::At(path, &now))) != self.identity;
        now.len() > 0 && (now.len() < self.position || is_another())
    }

    /// Whether all of the file has been read, and it has at most grown since that began.
    pub(super) fn is_read_whole(&self) -> io::Result<bool> {
        let (then, now) = (&self.at_first.0, self.file.metadata()?);
        let is_untouched = now.modified().ok() == then.modified().ok() && now.len() == then.len();
        Ok(self.position >= then.len() && (is_untouched || now.len() > then.len()))
    }

    /// The file's state, if the text is that of the whole file and nothing has touched it.
    pub(super) fn state(&self) -> Option<FileState> {
        let now = self.file.metadata().ok().filter(|now| now.len() == self.growing.fingerprint().len)?;
        let stamp = self.at_first.1.filter(|&stamp| stamp == Stamp::exact(Subject::Open(&self.file, &now)))?;
        Some(FileState { stamp, first_nul: self.growing.first_nul() })
    }

    /// Reads about as far as `until`, or as the file reaches now, so that a quick writer cannot keep it from returning.
    /// Returns false if the file no longer has what was read of it.
    pub(super) fn read_on(&mut self, until: u64, observe: &mut Observer<'_>) -> Result<bool> {
        match self.read_steps(until, observe) {
            // The parse reads some of the text before it again.
            Err(Error::Damaged { .. }) if self.growing.is_in_place() => Ok(false),
            is_intact => is_intact,
        }
    }

    fn read_steps(&mut self, until: u64, observe: &mut Observer<'_>) -> Result<bool> {
        let len = self.file.metadata()?.len();
        let end = len.min(until);
        let mut bytes = Vec::new();
        loop {
            // The first block tells whether the rest can stay in place.
            let step = if self.position == 0 || self.growing.is_in_place() { BLOCK } else { STEP };
            let overlap = self.last_bytes.len();
            // A virtual file says that it is empty, and any other may grow meanwhile.
            let expected = if len == 0 { u64::MAX } else { len.saturating_sub(self.position) + OVERLAP as u64 };
            let step = expected.min(step as u64) as usize;
            bytes.resize(overlap + step, 0);
            let read = read_up_to(&self.file, self.position - overlap as u64, &mut bytes)?;
            bytes.truncate(read);
            let Some(new) = bytes.strip_prefix(&self.last_bytes[..]) else { return Ok(false) };
            self.growing.push(new, false)?;
            self.position += new.len() as u64;
            self.last_bytes = bytes[bytes.len().saturating_sub(OVERLAP)..].into();
            if self.growing.is_in_place() && end.saturating_sub(self.position) > BLOCK as u64 {
                self.last_bytes = self.growing.read_in_place(&self.file, end, OVERLAP)?;
                self.position = self.growing.fingerprint().len;
            }
            self.growing.report(&mut |text, read| observe(text, read, len))?;
            if new.len() < step || self.position >= end {
                return Ok(true);
            }
        }
    }
}
