//! Reading a file as it grows, through truncation and rotation.
//!
//! Each read takes the last bytes of the read before along with the new ones. If those have changed, the file was
//! truncated, even if it has since grown past its old length. The [audit](super::audit) finds any other change.
//!
//! A compressed file is read from its start whenever it has changed.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Instant;

use sigrope_signatures::Pool;

use super::audit::Audit;
use super::compressed::{SIGNATURE_LEN, is_compressed};
use super::growing::Growing;
use super::{Archive, FileIdentity, Fingerprint, Observer, Stamp, about, read_compressed, regular_file};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::text::Text;

/// The bytes that are read again.
const OVERLAP: usize = 4 << 10;
const STEP: usize = 256 << 10;
/// After reading a compressed file, a follower rests this many times as long as that took.
const REST: u32 = 3;

/// All that a file has at one moment, but an unfinished character.
#[derive(Debug)]
pub(crate) struct Contents {
    pub text: Text,
    pub encoding: Encoding,
    pub provenance: Provenance,
    /// Whether the file has only grown, and was read again because it now seems to be in another encoding.
    pub is_guessed_anew: bool,
}

#[derive(Debug)]
pub(crate) enum Provenance {
    Plain(PathBuf, Fingerprint),
    Compressed(Archive),
}

pub(crate) struct Tail {
    pool: Pool,
    path: PathBuf,
    chosen: Option<Encoding>,
    decompresses: bool,
    /// `None` before the first read, and after an error.
    last: Option<LastRead>,
}

enum LastRead {
    Plain(Box<OpenFile>),
    Compressed(Decompressed),
}

struct OpenFile {
    file: File,
    identity: FileIdentity,
    position: u64,
    /// The bytes just before the position.
    last_bytes: Vec<u8>,
    growing: Growing,
    audit: Audit,
}

struct Decompressed {
    stamp: Option<Stamp>,
    text: Text,
    archive: Archive,
    rests_until: Instant,
}

impl Tail {
    pub(crate) fn new(pool: &Pool, path: &Path, chosen: Option<Encoding>, decompresses: bool) -> Self {
        Self { pool: pool.clone(), path: path.into(), chosen, decompresses, last: None }
    }

    /// Whether the last read was so costly that the next should wait.
    pub(crate) fn wants_rest(&self) -> bool {
        matches!(&self.last, Some(LastRead::Compressed(last)) if Instant::now() < last.rests_until)
    }

    /// The contents, if they have changed since the last call. A file that is gone has not changed.
    pub(crate) fn read_on(&mut self, cancel: &CancelToken) -> Result<Option<Contents>> {
        let contents = match self.last.take() {
            Some(LastRead::Plain(open)) => self.read_on_plain(open, cancel),
            Some(LastRead::Compressed(last)) => self.read_on_compressed(last, cancel),
            None => self.read_anew(&mut |_, _, _| cancel.check()).map(Some),
        };
        match contents {
            Err(Error::File { source, .. }) if source.kind() == io::ErrorKind::NotFound => Ok(None),
            contents => contents,
        }
    }

    fn read_on_plain(&mut self, mut open: Box<OpenFile>, cancel: &CancelToken) -> Result<Option<Contents>> {
        let observe: &mut Observer<'_> = &mut |_, _, _| cancel.check();
        // This is asked first, so that the old file is read to its end after the writer has left it.
        let has_successor = open.has_successor(&self.path);
        let may_be_compressed = self.decompresses && open.position < SIGNATURE_LEN;
        let before = open.growing.fingerprint();
        let is_intact = (has_successor || open.audit.look(&open.file, before, cancel).map_err(about(&self.path))?)
            && open.read_on(observe).map_err(about(&self.path))?;
        let has_grown = open.growing.fingerprint().len > before.len;
        if !is_intact || has_successor && !has_grown || may_be_compressed && has_grown && is_compressed(&self.path) {
            return self.read_anew(observe).map(Some);
        }
        if !has_grown {
            self.last = Some(LastRead::Plain(open));
            return Ok(None);
        }
        match self.finish_read(open, observe)? {
            None => self.read_anew(observe).map(Some),
            contents => Ok(contents),
        }
    }

    fn read_on_compressed(&mut self, last: Decompressed, cancel: &CancelToken) -> Result<Option<Contents>> {
        if regular_file(&self.path).is_ok_and(|now| last.stamp == Some(Stamp::of(&now))) {
            self.last = Some(LastRead::Compressed(last));
            return Ok(None);
        }
        let contents = self.read_anew(&mut |_, _, _| cancel.check())?;
        let is_same = matches!(&contents.provenance, Provenance::Compressed(archive) if *archive == last.archive)
            && contents.text == last.text;
        Ok((!is_same).then_some(contents))
    }

    pub(crate) fn read_anew(&mut self, observe: &mut Observer<'_>) -> Result<Contents> {
        loop {
            if self.decompresses
                && let Some(contents) = self.decompress(observe)?
            {
                return Ok(contents);
            }
            let growing = Growing::new(&self.pool, self.chosen);
            let mut open = Box::new(OpenFile::new(&self.path, growing).map_err(about(&self.path))?);
            if open.read_on(observe).map_err(about(&self.path))?
                && let Some(contents) = self.finish_read(open, observe)?
            {
                return Ok(Contents { is_guessed_anew: false, ..contents });
            }
        }
    }

    fn decompress(&mut self, observe: &mut Observer<'_>) -> Result<Option<Contents>> {
        let start = Instant::now();
        let stamp = Stamp::if_settled(&regular_file(&self.path).map_err(about(&self.path))?);
        let Some((text, encoding, archive)) = read_compressed(&self.pool, &self.path, self.chosen, observe)? else {
            return Ok(None);
        };
        let rests_until = Instant::now() + REST * start.elapsed();
        let last = Decompressed { stamp, text: text.clone(), archive: archive.clone(), rests_until };
        self.last = Some(LastRead::Compressed(last));
        Ok(Some(Contents { text, encoding, provenance: Provenance::Compressed(archive), is_guessed_anew: false }))
    }

    /// The contents, in the encoding that they now seem to have. `None` if the file was truncated meanwhile.
    fn finish_read(&mut self, mut open: Box<OpenFile>, observe: &mut Observer<'_>) -> Result<Option<Contents>> {
        let better = open.growing.with_better_guess();
        let is_guessed_anew = better.is_some();
        if let Some(growing) = better {
            *open = OpenFile { position: 0, last_bytes: Vec::new(), growing, ..*open };
            open.audit = Audit::new(&open.file.metadata().map_err(about(&self.path))?);
            if !open.read_on(observe).map_err(about(&self.path))? {
                return Ok(None);
            }
        }
        let provenance = Provenance::Plain(self.path.clone(), open.growing.fingerprint());
        let contents =
            Contents { text: open.growing.text()?, encoding: open.growing.encoding(), provenance, is_guessed_anew };
        self.last = Some(LastRead::Plain(open));
        Ok(Some(contents))
    }
}

impl OpenFile {
    fn new(path: &Path, growing: Growing) -> io::Result<Self> {
        let file = regular_file(path).and_then(|_| File::open(path))?;
        let metadata = file.metadata()?;
        let audit = Audit::new(&metadata);
        let identity = FileIdentity::with_metadata(path, Some(metadata));
        Ok(Self { file, identity, position: 0, last_bytes: Vec::new(), growing, audit })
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
}
