//! Reading a file as it grows, through truncation and rotation.
//!
//! A large file can be loaded the same way, as if it grew in steps to its present length. A compressed file is read from
//! its start whenever it has changed.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use sigrope_signatures::Pool;

use super::compressed::{SIGNATURE_LEN, is_compressed};
use super::open_file::OpenFile;
use super::{Archive, FileState, Fingerprint, Observer, Reading, Stamp, Subject, about, read_compressed, regular_file};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::text::Text;

/// A gradual reading starts with so many bytes, and takes twice as many at each step, up to the second number.
const GRADUAL_STEPS: [u64; 2] = [1 << 20, 256 << 20];
/// A file that has changed during so many readings in place is copied.
pub(super) const MOST_TRIES_IN_PLACE: usize = 3;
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
    /// Whether a gradual reading has not reached the end yet.
    pub is_partial: bool,
    pub file_state: Option<FileState>,
}

#[derive(Debug)]
pub(crate) enum Provenance {
    Plain(PathBuf, Fingerprint),
    Compressed(Archive),
}

pub(crate) struct Tail {
    pool: Pool,
    path: PathBuf,
    reading: Reading,
    decompresses: bool,
    /// The offset at which the next read stops.
    until: u64,
    /// Whether the file is taken to end where it ends now, even inside a character.
    is_final: bool,
    /// `None` before the first read, and after an error.
    last: Option<LastRead>,
}

enum LastRead {
    Plain(Box<OpenFile>),
    Compressed(Decompressed),
}

struct Decompressed {
    stamp: Option<Stamp>,
    text: Text,
    archive: Archive,
    rests_until: Instant,
}

impl Tail {
    pub(crate) fn new(pool: &Pool, path: &Path, reading: Reading, decompresses: bool) -> Self {
        Self {
            pool: pool.clone(),
            path: path.into(),
            reading,
            decompresses,
            until: u64::MAX,
            is_final: false,
            last: None,
        }
    }

    /// One that comes to the file's end in steps. Unless it `follows` the file, it is of no use after that.
    pub(crate) fn gradual(self, follows: bool) -> Self {
        Self { until: GRADUAL_STEPS[0], is_final: !follows, ..self }
    }

    /// Whether there is nothing left to read, now or later.
    pub(crate) fn has_ended(&self) -> bool {
        self.is_final && self.until == u64::MAX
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
            Err(Error::File { source, .. }) if source.kind() == io::ErrorKind::NotFound && !self.is_final => Ok(None),
            contents => contents,
        }
    }

    fn read_on_plain(&mut self, mut open: Box<OpenFile>, cancel: &CancelToken) -> Result<Option<Contents>> {
        let observe: &mut Observer<'_> = &mut |_, _, _| cancel.check();
        let is_loading = self.until < u64::MAX;
        // This is asked first, so that the old file is read to its end after the writer has left it.
        let has_successor = !is_loading && open.has_successor(&self.path);
        let may_be_compressed = self.decompresses && open.position < SIGNATURE_LEN;
        let before = open.growing.fingerprint();
        let is_intact = (has_successor || open.audit.look(&open.file, before, cancel).map_err(about(&self.path))?)
            && open.read_on(self.until, observe).map_err(about(&self.path))?;
        let has_grown = open.growing.fingerprint().len > before.len;
        if !is_intact || has_successor && !has_grown || may_be_compressed && has_grown && is_compressed(&self.path) {
            return self.read_anew(observe).map(Some);
        }
        if !has_grown && !is_loading {
            self.last = Some(LastRead::Plain(open));
            return Ok(None);
        }
        match self.finish_read(open, observe)? {
            None => self.read_anew(observe).map(Some),
            contents => Ok(contents),
        }
    }

    fn read_on_compressed(&mut self, last: Decompressed, cancel: &CancelToken) -> Result<Option<Contents>> {
        if regular_file(&self.path).is_ok_and(|now| last.stamp == Some(Stamp::exact(Subject::At(&self.path, &now)))) {
            self.last = Some(LastRead::Compressed(last));
            return Ok(None);
        }
        let contents = self.read_anew(&mut |_, _, _| cancel.check())?;
        let is_same = matches!(&contents.provenance, Provenance::Compressed(archive) if *archive == last.archive)
            && contents.text == last.text;
        Ok((!is_same).then_some(contents))
    }

    pub(crate) fn read_anew(&mut self, observe: &mut Observer<'_>) -> Result<Contents> {
        let mut tries = 0;
        loop {
            if self.decompresses
                && let Some(contents) = self.decompress(observe)?
            {
                return Ok(contents);
            }
            let reading = Reading { in_place: self.reading.in_place && tries < MOST_TRIES_IN_PLACE, ..self.reading };
            tries += 1;
            let mut open = Box::new(OpenFile::new(&self.pool, &self.path, reading).map_err(about(&self.path))?);
            if open.read_on(self.until, observe).map_err(about(&self.path))?
                && let Some(contents) = self.finish_read(open, observe)?
            {
                return Ok(Contents { is_guessed_anew: false, ..contents });
            }
        }
    }

    fn decompress(&mut self, observe: &mut Observer<'_>) -> Result<Option<Contents>> {
        let start = Instant::now();
        let stamp = Stamp::if_settled(Subject::At(&self.path, &regular_file(&self.path).map_err(about(&self.path))?));
        let Some((text, encoding, archive)) = read_compressed(&self.pool, &self.path, self.reading.encoding, observe)?
        else {
            return Ok(None);
        };
        let rests_until = Instant::now() + REST * start.elapsed();
        let last = Decompressed { stamp, text: text.clone(), archive: archive.clone(), rests_until };
        self.last = Some(LastRead::Compressed(last));
        self.until = u64::MAX;
        let provenance = Provenance::Compressed(archive);
        Ok(Some(Contents { text, encoding, provenance, is_guessed_anew: false, is_partial: false, file_state: None }))
    }

    /// The contents, in the encoding that they now seem to have. `None` if the file was truncated meanwhile.
    fn finish_read(&mut self, mut open: Box<OpenFile>, observe: &mut Observer<'_>) -> Result<Option<Contents>> {
        let is_partial = open.position >= self.until;
        let is_last = self.is_final && !is_partial;
        open.growing.push(&[], is_last)?;
        let better = open.growing.with_better_guess();
        let is_guessed_anew = better.is_some();
        if let Some(growing) = better {
            open.start_over(growing).map_err(about(&self.path))?;
            if !open.read_on(self.until, observe).map_err(about(&self.path))? {
                return Ok(None);
            }
            open.growing.push(&[], is_last)?;
        }
        self.until = match is_partial {
            true => open.position + open.position.clamp(GRADUAL_STEPS[0], GRADUAL_STEPS[1]),
            false => u64::MAX,
        };
        let provenance = Provenance::Plain(self.path.clone(), open.growing.fingerprint());
        let contents = Contents {
            text: open.growing.text()?,
            encoding: open.growing.encoding(),
            provenance,
            is_guessed_anew,
            is_partial,
            file_state: open.state(),
        };
        self.last = Some(LastRead::Plain(open));
        Ok(Some(contents))
    }
}
