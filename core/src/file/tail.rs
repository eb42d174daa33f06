//! Reading a file as it grows, through truncation and rotation.
//!
//! Each read takes the last bytes of the read before along with the new ones. If those have changed, the file was
//! truncated, even if it has since grown past its old length.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use sigrope_signatures::Pool;

use super::growing::Growing;
use super::{FileIdentity, Fingerprint, Observer, about, regular_file};
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::text::Text;

/// The bytes that are read again.
const OVERLAP: usize = 4 << 10;
const STEP: usize = 256 << 10;

/// All that a file has at one moment, but an unfinished character.
#[derive(Debug)]
pub(crate) struct Contents {
    pub text: Text,
    pub encoding: Encoding,
    pub fingerprint: Fingerprint,
}

pub(crate) struct Tail {
    pool: Pool,
    path: PathBuf,
    chosen: Option<Encoding>,
    /// `None` before the first read, and after an error.
    open: Option<OpenFile>,
}

struct OpenFile {
    file: File,
    identity: FileIdentity,
    position: u64,
    /// The bytes just before the position.
    last_bytes: Vec<u8>,
    growing: Growing,
}

impl Tail {
    pub(crate) fn new(pool: &Pool, path: &Path, chosen: Option<Encoding>) -> Self {
        Self { pool: pool.clone(), path: path.into(), chosen, open: None }
    }

    /// The contents, if they have changed since the last call. A file that is gone has not changed.
    pub(crate) fn read_on(&mut self, observe: &mut Observer<'_>) -> Result<Option<Contents>> {
        if let Some(mut open) = self.open.take() {
            // This is asked first, so that the old file is read to its end after the writer has left it.
            let has_successor = open.has_successor(&self.path);
            let before = open.growing.fingerprint().len;
            let is_intact = open.read_on(observe).map_err(about(&self.path))?;
            let has_grown = open.growing.fingerprint().len > before;
            if is_intact && (has_grown || !has_successor) {
                let contents = has_grown.then(|| open.contents()).transpose()?;
                self.open = Some(open);
                return Ok(contents);
            }
        }
        match self.read_anew(observe) {
            Err(Error::File { source, .. }) if source.kind() == io::ErrorKind::NotFound => Ok(None),
            contents => contents.map(Some),
        }
    }

    pub(crate) fn read_anew(&mut self, observe: &mut Observer<'_>) -> Result<Contents> {
        let mut encoding = self.chosen;
        loop {
            let mut open = OpenFile::new(&self.path, Growing::new(&self.pool, encoding)).map_err(about(&self.path))?;
            if !open.read_on(observe).map_err(about(&self.path))? {
                continue;
            }
            match open.growing.better_guess()? {
                Some(guess) => encoding = Some(guess),
                None => return open.contents().inspect(|_| self.open = Some(open)),
            }
        }
    }
}

impl OpenFile {
    fn new(path: &Path, growing: Growing) -> io::Result<Self> {
        let file = regular_file(path).and_then(|_| File::open(path))?;
        let identity = FileIdentity::with_metadata(path, Some(file.metadata()?));
        Ok(Self { file, identity, position: 0, last_bytes: Vec::new(), growing })
    }

    /// Whether another file has taken the path. An empty one does not count: the writer may not have moved to it yet.
    fn has_successor(&self, path: &Path) -> bool {
        let Ok(now) = regular_file(path) else { return false };
        now.len() > 0 && (now.len() < self.position || FileIdentity::with_metadata(path, Some(now)) != self.identity)
    }

    /// Reads about as far as the file reaches now, so that a quick writer cannot keep it from returning. Returns false
    /// if the file no longer has what was read of it.
    fn read_on(&mut self, observe: &mut Observer<'_>) -> Result<bool> {
        let (len, mut bytes) = (self.file.metadata()?.len(), Vec::new());
        loop {
            let overlap = self.last_bytes.len();
            bytes.clear();
            bytes.reserve(overlap + len.saturating_sub(self.position).min(STEP as u64) as usize);
            self.file.seek(SeekFrom::Start(self.position - overlap as u64))?;
            (&self.file).take((overlap + STEP) as u64).read_to_end(&mut bytes)?;
            let Some(new) = bytes.strip_prefix(&self.last_bytes[..]) else { return Ok(false) };
            self.growing.push(new, false)?;
            self.position += new.len() as u64;
            self.last_bytes = bytes[bytes.len().saturating_sub(OVERLAP)..].into();
            self.growing.report(&mut |text, read| observe(text, read, len))?;
            if new.len() < STEP || self.position >= len {
                return Ok(true);
            }
        }
    }

    fn contents(&mut self) -> Result<Contents> {
        let growing = &mut self.growing;
        Ok(Contents { text: growing.text()?, encoding: growing.encoding(), fingerprint: growing.fingerprint() })
    }
}
