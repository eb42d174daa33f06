//! Detecting changes by a hash of a file's bytes. Times and inodes miss quick rewrites, and report a change after a
//! mere `touch`.

use std::hash::Hasher;
use std::io::{self, BufReader, Read, Write};

use twox_hash::XxHash3_64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub len: u64,
    pub hash: u64,
}

impl Fingerprint {
    /// A document that expects this has a conflict with whatever file it finds.
    pub(crate) const OF_NO_FILE: Self = Self { len: u64::MAX, hash: 0 };

    pub(super) fn of(reader: impl Read) -> io::Result<Self> {
        let mut sink = Fingerprinting::new(io::sink());
        io::copy(&mut BufReader::with_capacity(super::BLOCK, reader), &mut sink)?;
        Ok(sink.fingerprint())
    }
}

/// A reader or writer that takes the fingerprint of what passes through it.
pub(super) struct Fingerprinting<T> {
    inner: T,
    len: u64,
    hasher: XxHash3_64,
}

impl<T> Fingerprinting<T> {
    pub(super) fn new(inner: T) -> Self {
        Self { inner, len: 0, hasher: XxHash3_64::new() }
    }

    pub(super) fn fingerprint(&self) -> Fingerprint {
        Fingerprint { len: self.len, hash: self.hasher.finish() }
    }

    fn pass(&mut self, bytes: &[u8]) -> usize {
        self.hasher.write(bytes);
        self.len += bytes.len() as u64;
        bytes.len()
    }
}

impl<R: Read> Read for Fingerprinting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).map(|len| self.pass(&buffer[..len]))
    }
}

impl<W: Write> Write for Fingerprinting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).map(|len| self.pass(&bytes[..len]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
