//! From the bytes of a file or a pipe to UTF-8 lines, a block at a time.
//!
//! UTF-8 passes through without a copy. The library is asked for the encoding only if the input starts with a
//! byte-order mark or has an early NUL, or once its invalid sequences outnumber its valid ones.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Add;
use std::str::FromStr;

use memchr::{memchr, memrchr};
use sigrope::{Encoding, Query, ReadText, Text};

/// How much is read at once. A NUL in the first block makes all of a file binary.
pub(super) const BLOCK: usize = 64 << 10;
/// The most text that an encoding is guessed from.
const SAMPLE: usize = 1 << 20;
/// A pipe that has sent this much without an LF is taken to have none.
const LONGEST_WAIT: usize = 8 << 20;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Decoding {
    #[default]
    Detect,
    As(Encoding),
    Raw,
}

impl FromStr for Decoding {
    type Err = sigrope::Error;

    fn from_str(label: &str) -> sigrope::Result<Self> {
        match label {
            "auto" => Ok(Self::Detect),
            "none" => Ok(Self::Raw),
            _ => label.parse().map(Self::As),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LineBreaks {
    AsTheyAre,
    /// In a file without LF, each CR becomes one.
    CrFileToLf,
    /// So does each CRLF.
    AllToLf,
}

pub(super) enum Source<'a> {
    /// A regular file, which can be read twice.
    File(File),
    Stream(Box<dyn Read + 'a>),
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match self {
                Self::File(file) => file.read(buffer),
                Self::Stream(stream) => stream.read(buffer),
            };
            if !read.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
                return read;
            }
        }
    }
}

/// The sequences beyond ASCII in some bytes, which are or are not UTF-8.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    pub valid: usize,
    pub invalid: usize,
}

impl Evidence {
    pub(super) fn of(bytes: &[u8]) -> Self {
        // Sums of 8 bits become wide vector code.
        let in_few = |few: &[u8]| usize::from(few.iter().map(|&byte| u8::from(byte >= 0xc0)).sum::<u8>());
        let leads = |bytes: &[u8]| bytes.chunks(192).map(in_few).sum();
        match () {
            () if bytes.is_ascii() => Self::default(),
            () if simdutf8::basic::from_utf8(bytes).is_ok() => Self { valid: leads(bytes), invalid: 0 },
            () => bytes.utf8_chunks().fold(Self::default(), |sum, part| {
                sum + Self { valid: leads(part.valid().as_bytes()), invalid: usize::from(!part.invalid().is_empty()) }
            }),
        }
    }
}

impl Add for Evidence {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { valid: self.valid + other.valid, invalid: self.invalid + other.invalid }
    }
}

/// Whether the bytes start with a byte-order mark.
pub(super) fn has_sign(start: &[u8]) -> bool {
    matches!(start, [0xef, 0xbb, 0xbf, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
}

/// A thread's buffers, kept from one file to the next.
#[derive(Default)]
pub(super) struct Buffers {
    /// Read and not yet decoded.
    raw: Vec<u8>,
    /// Decoded, and given out up to `Decoded::given`.
    ready: Vec<u8>,
}

pub(super) struct Decoded<'a> {
    source: Source<'a>,
    buffers: &'a mut Buffers,
    given: usize,
    has_ended: bool,
    /// `None` while the input passes for UTF-8.
    encoding: Option<Encoding>,
    /// `None` once the encoding is settled.
    evidence: Option<Evidence>,
    /// The lines of a pipe that were not UTF-8.
    sample: Vec<u8>,
    query: &'a Query,
    line_breaks: LineBreaks,
    /// Whether the input has no LF, so that CR ends its lines.
    is_cr_file: bool,
}

impl<'a> Decoded<'a> {
    /// Reads and decodes the first block.
    pub(super) fn new(
        source: Source<'a>,
        decoding: Decoding,
        query: &'a Query,
        line_breaks: LineBreaks,
        buffers: &'a mut Buffers,
    ) -> io::Result<Self> {
        buffers.raw.clear();
        let (given, has_ended, encoding, sample, is_cr_file) = Default::default();
        let evidence = (decoding == Decoding::Detect).then(Evidence::default);
        let mut decoded =
            Self { source, buffers, given, has_ended, encoding, evidence, sample, query, line_breaks, is_cr_file };
        decoded.read_start()?;
        let start = &decoded.buffers.raw[..decoded.buffers.raw.len().min(BLOCK)];
        let known = match decoding {
            Decoding::As(encoding) => Some(decode(start, Some(encoding))?.1),
            Decoding::Detect if has_sign(start) || memchr(0, start).is_some() => Some(decode(start, None)?.1),
            _ => None,
        };
        if let Some(encoding) = known {
            let mark = encoded("", encoding)?;
            decoded.buffers.raw.drain(..if start.starts_with(&mark) { mark.len() } else { 0 });
            decoded.settle(encoding);
        }
        decoded.decode_raw()?;
        let ready = &mut decoded.buffers.ready;
        if line_breaks != LineBreaks::AsTheyAre && memchr(b'\n', ready).is_none() && memchr(0, ready).is_none() {
            decoded.is_cr_file = decoded.has_ended || !decoded.has_later_lf()?;
        }
        decoded.convert_breaks();
        Ok(decoded)
    }

    /// The text that is ready before any is read, and whether it is all.
    pub(super) fn start(&self) -> (&[u8], bool) {
        (&self.buffers.ready, self.has_ended)
    }

    /// Reads a block of a file, or the first line of a pipe.
    fn read_start(&mut self) -> io::Result<()> {
        if let Source::File(file) = &mut self.source {
            self.buffers.raw.reserve(BLOCK);
            self.has_ended = file.take(BLOCK as u64).read_to_end(&mut self.buffers.raw)? < BLOCK;
            return Ok(());
        }
        let mut has_lf = false;
        loop {
            let (old, new) = (self.buffers.raw.len(), self.read_more()?);
            has_lf |= memchr(b'\n', &self.buffers.raw[old..]).is_some();
            if new == 0 || has_lf || old + new >= LONGEST_WAIT {
                return Ok(());
            }
        }
    }

    fn read_more(&mut self) -> io::Result<usize> {
        let (old, raw) = (self.buffers.raw.len(), &mut self.buffers.raw);
        raw.resize(old + BLOCK, 0);
        let read = self.source.read(&mut raw[old..]).inspect_err(|_| raw.truncate(old))?;
        raw.truncate(old + read);
        self.has_ended = read == 0;
        Ok(read)
    }

    fn settle(&mut self, encoding: Encoding) {
        (self.encoding, self.evidence) =
            (Some(encoding.with_bom(false)).filter(|&known| known != Encoding::UTF_8), None);
    }

    /// Calls `visit` with all of a regular file, and then goes back to where the search had got to.
    fn reread<T>(&mut self, visit: impl FnOnce(&mut BufReader<&File>) -> io::Result<T>) -> io::Result<Option<T>> {
        let Source::File(file) = &mut self.source else { return Ok(None) };
        let position = file.stream_position()?;
        file.rewind()?;
        let outcome = visit(&mut BufReader::with_capacity(BLOCK, file))?;
        file.seek(SeekFrom::Start(position)).map(|_| Some(outcome))
    }

    fn has_later_lf(&mut self) -> io::Result<bool> {
        let lf = encoded("\n", self.encoding.unwrap_or(Encoding::UTF_8))?;
        let has_lf = |block: &[u8]| last_unit(block, &lf).is_some();
        let in_file = self.reread(|file| {
            while !file.fill_buf()?.is_empty() && !has_lf(file.buffer()) {
                file.consume(BLOCK);
            }
            Ok(!file.buffer().is_empty())
        })?;
        Ok(in_file.unwrap_or(self.buffers.ready.len() < LONGEST_WAIT / 8 || has_lf(&self.buffers.raw)))
    }

    /// Whether more of the input leaves it passing for UTF-8.
    fn weigh(&mut self, bytes: &[u8]) -> bool {
        let Some(evidence) = self.evidence.map(|evidence| evidence + Evidence::of(bytes)) else { return true };
        let passes = evidence.valid >= evidence.invalid;
        self.evidence = Some(evidence).filter(|_| passes).or(self.evidence);
        passes
    }

    /// The encoding of the first `len` raw bytes, which do not pass for UTF-8. A file's is settled by all its lines. A
    /// pipe's is guessed anew until enough of it has come.
    fn guess(&mut self, len: usize) -> io::Result<Encoding> {
        let query = self.query;
        let of_file = self.reread(|file| add_to_sample(&mut Vec::new(), file, query))?;
        let encoding = of_file.map_or_else(|| add_to_sample(&mut self.sample, &self.buffers.raw[..len], query), Ok)?;
        if of_file.is_some() || self.sample.len() >= BLOCK / 8 {
            self.settle(encoding);
        }
        Ok(encoding)
    }

    /// Moves the whole characters that have been read to `ready`.
    fn decode_raw(&mut self) -> io::Result<()> {
        let mut raw = std::mem::take(&mut self.buffers.raw);
        let mut len = if self.has_ended { raw.len() } else { self.whole_len(&raw)? };
        let is_utf8 = self.encoding.is_none() && self.weigh(&raw[..len]);
        self.given = 0;
        if is_utf8 {
            // Swapping spares a small file any copy.
            std::mem::swap(&mut raw, &mut self.buffers.ready);
            raw.clear();
            raw.extend(self.buffers.ready.drain(len..));
            self.buffers.raw = raw;
            return Ok(());
        }
        self.buffers.raw = raw;
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => {
                let encoding = self.guess(len)?;
                len = if self.has_ended { len } else { self.whole_len(&self.buffers.raw)? };
                encoding
            }
        };
        let raw = self.buffers.raw.drain(..len);
        self.buffers.ready = match encoding {
            _ if encoding == Encoding::UTF_8 => raw.collect(),
            // What has no character becomes U+FFFD.
            _ => encoding.decode_lossy(raw.as_slice()).into_owned().into(),
        };
        Ok(())
    }

    /// How much of `raw` can be decoded without the rest: up to a break between characters, and not half a CRLF.
    fn whole_len(&self, raw: &[u8]) -> io::Result<usize> {
        let Some(encoding) = self.encoding else {
            return Ok(raw.len() - unfinished(raw));
        };
        // In no encoding is the code of one of these part of another character's.
        for character in ["\n", " ", ",", "."] {
            if let Some(end) = last_unit(raw, &encoded(character, encoding)?) {
                return Ok(end);
            }
        }
        Ok(if raw.len() < LONGEST_WAIT { 0 } else { raw.len() / 4 * 4 })
    }

    fn convert_breaks(&mut self) {
        let ready = &mut self.buffers.ready;
        if self.is_cr_file {
            ready.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        } else if self.line_breaks == LineBreaks::AllToLf {
            let len = drop_crs(ready);
            ready.truncate(len);
        }
    }

    /// Reads UTF-8 straight into `buffer`. Returns 0 if what it read has to be decoded after all.
    fn pass_through(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let held = self.buffers.raw.len();
        buffer[..held].copy_from_slice(&self.buffers.raw);
        let end = buffer.len().min(held + BLOCK);
        let filled = held + self.source.read(&mut buffer[held..end])?;
        self.has_ended = filled == held;
        let len = filled - if self.has_ended { 0 } else { unfinished(&buffer[..filled]) };
        let len = if self.weigh(&buffer[..len]) { len } else { 0 };
        self.buffers.raw.clear();
        self.buffers.raw.extend_from_slice(&buffer[len..filled]);
        Ok(if self.line_breaks == LineBreaks::AllToLf { drop_crs(&mut buffer[..len]) } else { len })
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let mut ready = &self.buffers.ready[self.given..];
            if !ready.is_empty() || self.has_ended && self.buffers.raw.is_empty() {
                let end = buffer.len().min(BLOCK);
                return ready.read(&mut buffer[..end]).inspect(|len| self.given += len);
            }
            if self.encoding.is_none() && !self.is_cr_file && self.buffers.raw.len() < buffer.len() / 2 {
                if let len @ 1.. = self.pass_through(buffer)? {
                    return Ok(len);
                }
            } else if !self.has_ended {
                self.read_more()?;
            }
            self.decode_raw()?;
            self.convert_breaks();
        }
    }
}

fn decode(bytes: &[u8], encoding: Option<Encoding>) -> io::Result<(Vec<u8>, Encoding)> {
    let decoded = Text::decode(bytes, encoding).and_then(|(text, encoding)| Ok((text.to_vec()?, encoding)));
    decoded.map_err(io::Error::other)
}

fn encoded(text: &str, encoding: Encoding) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    Text::from(text).encode(&mut bytes, encoding).map_err(io::Error::other)?;
    Ok(bytes)
}

/// Whether the byte is ASCII and no NUL, and so says nothing of an encoding.
#[inline]
pub(super) fn is_neutral(byte: u8) -> bool {
    byte as i8 > 0
}

/// The length of some first lines that are all neutral.
fn neutral_lines(bytes: &[u8]) -> usize {
    let are_neutral = |few: &&[u8; 128]| few.iter().fold(true, |all, &byte| all & is_neutral(byte));
    let len = 128 * bytes.as_chunks().0.iter().take_while(are_neutral).count();
    memrchr(b'\n', &bytes[..len]).map_or(0, |at| at + 1)
}

/// Adds the lines of `input` that say something about its encoding to `sample`, and returns the encoding of that.
pub(super) fn add_to_sample(sample: &mut Vec<u8>, mut input: impl BufRead, query: &Query) -> io::Result<Encoding> {
    let mut kept = sample.len();
    while kept < SAMPLE {
        let neutral = neutral_lines(input.fill_buf()?);
        input.consume(neutral);
        if input.by_ref().take(SAMPLE as u64).read_until(b'\n', sample)? == 0 {
            break;
        }
        if memchr(0, &sample[kept..]).is_some() {
            return Ok(Encoding::UTF_8);
        }
        kept = if sample[kept..].is_ascii() { kept } else { sample.len() };
        sample.truncate(kept);
    }
    // The line break keeps the sample's first bytes from being taken for a byte-order mark.
    let sample = [b"\n", &sample[..]].concat();
    // The library may refuse a pattern that the matcher takes.
    query.detect_encoding(&sample).or_else(|_| Ok(decode(&sample, None)?.1))
}

/// The end of the last code unit of `bytes` that equals `unit`.
fn last_unit(bytes: &[u8], unit: &[u8]) -> Option<usize> {
    bytes.chunks_exact(unit.len()).rposition(|other| other == unit).map(|index| (index + 1) * unit.len())
}

/// How many bytes at the end may belong with the next ones: a CR, or a word. No encoding has a byte below 0x30 inside a
/// character. A very long word is cut as UTF-8.
fn unfinished(bytes: &[u8]) -> usize {
    match bytes.iter().rev().take(BLOCK / 4).position(|&byte| byte < 0x30) {
        Some(0) => usize::from(bytes.ends_with(b"\r")),
        Some(len) => len,
        None if bytes.len() <= BLOCK / 4 => bytes.len(),
        None => bytes.iter().rev().take(4).position(|&byte| byte >= 0xc0).map_or(0, |len| len + 1),
    }
}

/// Turns each CRLF into LF, and returns the new length.
pub(super) fn drop_crs(bytes: &mut [u8]) -> usize {
    let (mut from, mut to) = (0, 0);
    while let Some(end) = memchr(b'\r', &bytes[from..]).map(|at| from + at + 1) {
        let is_crlf = bytes.get(end) == Some(&b'\n');
        bytes.copy_within(from..end, to);
        (from, to) = (end, to + end - from - usize::from(is_crlf));
    }
    if from != to {
        bytes.copy_within(from.., to);
    }
    to + bytes.len() - from
}
