//! From the bytes of a file or a pipe to UTF-8, a block at a time and without making a text.
//!
//! It detects by the rules that opening a file has. UTF-8 passes through without a copy, for as long as the evidence for
//! it is enough. What is invalid in another encoding becomes U+FFFD.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use memchr::{memchr, memchr2, memrchr};

use super::detect::{self, Utf8Evidence};
use super::growing::unfinished_len;
use super::{BLOCK, sieve};
use crate::base::encoding::{ByteOrder, Charset, Encoding};

/// The most text that an encoding is guessed from.
const SAMPLE: usize = 1 << 20;
/// A pipe that has sent this much without an LF is taken to have none. No more is held back to complete a line.
const LONGEST_WAIT: usize = 8 << 20;

/// How a [`Decoded`] learns its encoding.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Decoding {
    /// From the bytes.
    #[default]
    Detect,
    /// From a byte-order mark. Without one, the bytes are left as they are.
    Marked,
    /// It is this one, unless a byte-order mark says otherwise.
    As(Encoding),
    /// The bytes are left as they are.
    Raw,
}

/// What a [`Decoded`] reads.
pub enum Input<'a> {
    /// A regular file, which can be read twice.
    File(File),
    /// Anything else.
    Stream(Box<dyn Read + 'a>),
}

impl Read for Input<'_> {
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

/// What a search makes of lines that do not pass for UTF-8.
pub trait Guess: Sync {
    /// Their likely encoding.
    fn encoding(&self, lines: &[u8]) -> io::Result<Encoding>;

    /// Decodes whole lines from a legacy encoding that was guessed, and so may be wrong for some of them.
    fn decode(&self, lines: &[u8], guess: Encoding) -> Vec<u8>;

    /// Whether [`decode`](Self::decode) needs many lines at once, even if that means waiting for them.
    fn spans_lines(&self) -> bool;

    /// Whether to guess also at text that has NULs, as padded fields and crashed logs do.
    fn looks_past_nuls(&self) -> bool;
}

/// Whether the bytes are past guessing at. Binary data has other control characters beside its NULs.
fn is_binary(bytes: &[u8], guess: &dyn Guess) -> bool {
    let is_control = |byte: &u8| matches!(byte, 1..=6 | 0xe..=0x19 | 0x1c..=0x1f);
    memchr(0, bytes).is_some() && (!guess.looks_past_nuls() || bytes.iter().any(is_control))
}

/// Whether the encoding is a legacy one with a byte for each character. In the others, a byte of ASCII can be a part
/// of a longer code.
pub fn is_single_byte(encoding: Encoding) -> bool {
    matches!(encoding.charset, Charset::Legacy(charset) if charset.is_single_byte())
}

/// The lines of an input that say something about its encoding.
pub(super) struct Sample {
    bytes: Vec<u8>,
    is_binary: bool,
}

impl Sample {
    pub(super) fn new() -> Self {
        // The line break keeps the first bytes from being taken for a byte-order mark.
        Self { bytes: vec![b'\n'], is_binary: false }
    }

    pub(super) fn add(&mut self, mut input: impl BufRead, guess: &dyn Guess) -> io::Result<()> {
        while self.bytes.len() < SAMPLE && !self.is_binary {
            let neutral = neutral_lines(input.fill_buf()?);
            input.consume(neutral);
            let start = self.bytes.len();
            if input.by_ref().take(SAMPLE as u64).read_until(b'\n', &mut self.bytes)? == 0 {
                break;
            }
            self.is_binary = is_binary(&self.bytes[start..], guess);
            if self.bytes[start..].is_ascii() {
                self.bytes.truncate(start);
            }
            self.bytes[start..].iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b' ');
        }
        Ok(())
    }

    pub(super) fn encoding(&self, guess: &dyn Guess) -> io::Result<Encoding> {
        if self.is_binary {
            Ok(Encoding::UTF_8)
        } else {
            guess.encoding(&self.bytes).map(|guess| guess.with_bom(false))
        }
    }
}

/// The length of some first lines that are all neutral.
fn neutral_lines(bytes: &[u8]) -> usize {
    let are_neutral = |few: &&[u8; 128]| few.iter().fold(true, |all, &byte| all & sieve::is_neutral(byte));
    let len = 128 * bytes.as_chunks().0.iter().take_while(are_neutral).count();
    memrchr(b'\n', &bytes[..len]).map_or(0, |at| at + 1)
}

/// The memory of a [`Decoded`], to be kept from one input to the next.
#[derive(Default)]
pub struct Buffers {
    /// Read and not yet decoded.
    raw: Vec<u8>,
    /// Decoded, and given out up to `Decoded::given`.
    ready: Vec<u8>,
}

/// An input as UTF-8.
pub struct Decoded<'a> {
    input: Input<'a>,
    buffers: &'a mut Buffers,
    given: usize,
    has_ended: bool,
    encoding: Encoding,
    /// `None` once the encoding is settled.
    evidence: Option<Utf8Evidence>,
    /// The lines of a pipe that were not UTF-8.
    sample: Option<Sample>,
    guess: &'a dyn Guess,
    /// Whether `encoding` is a legacy one that nobody has named.
    is_guessed: bool,
    convert: fn(&mut [u8]) -> usize,
}

impl<'a> Decoded<'a> {
    /// Reads and decodes the first block of a file, or the first line of a pipe.
    pub fn new(
        input: Input<'a>,
        decoding: Decoding,
        guess: &'a dyn Guess,
        buffers: &'a mut Buffers,
    ) -> io::Result<Self> {
        buffers.raw.clear();
        let mut decoded = Self {
            input,
            buffers,
            given: 0,
            has_ended: false,
            encoding: Encoding::UTF_8,
            evidence: (decoding == Decoding::Detect).then(Utf8Evidence::default),
            sample: None,
            guess,
            is_guessed: false,
            convert: |bytes| bytes.len(),
        };
        decoded.read_start()?;
        let raw = &mut decoded.buffers.raw;
        let start = &raw[..raw.len().min(BLOCK)];
        let known = match decoding {
            Decoding::As(encoding) => Some(detect::from_mark(start).unwrap_or(encoding.with_bom(false))),
            Decoding::Detect => detect::from_start(start).or(is_binary(start, guess).then_some(Encoding::UTF_8)),
            Decoding::Marked => detect::from_mark(start),
            Decoding::Raw => None,
        };
        if let Some(encoding) = known {
            raw.drain(..encoding.bom().len());
            decoded.settle(encoding);
        }
        decoded.decode_raw()?;
        Ok(decoded)
    }

    /// The text that is ready before any is read, and whether it is all.
    pub fn start(&self) -> (&[u8], bool) {
        (&self.buffers.ready, self.has_ended)
    }

    /// Whether there is an LF after the [`start`](Self::start). Of a pipe, that is a guess.
    pub fn has_later_lf(&mut self) -> io::Result<bool> {
        let lf = code_of(b'\n', self.encoding);
        let has_lf = |block: &[u8]| block.chunks_exact(lf.len()).any(|unit| *unit == *lf);
        if self.has_ended {
            return Ok(false);
        }
        let in_file = self.reread(|file| {
            while !file.fill_buf()?.is_empty() && !has_lf(file.buffer()) {
                file.consume(BLOCK);
            }
            Ok(!file.buffer().is_empty())
        })?;
        Ok(in_file.unwrap_or(self.buffers.ready.len() < LONGEST_WAIT / 8 || has_lf(&self.buffers.raw)))
    }

    /// Has all the text go through `convert`, which changes a piece in place and returns its new length. No piece ends
    /// inside a CRLF. Call it before reading.
    pub fn convert_with(&mut self, convert: fn(&mut [u8]) -> usize) {
        self.convert = convert;
        self.convert_ready();
    }

    fn convert_ready(&mut self) {
        let len = (self.convert)(&mut self.buffers.ready);
        self.buffers.ready.truncate(len);
    }

    fn read_start(&mut self) -> io::Result<()> {
        if let Input::File(file) = &mut self.input {
            self.buffers.raw.reserve(BLOCK);
            self.has_ended = file.take(BLOCK as u64).read_to_end(&mut self.buffers.raw)? < BLOCK;
            return Ok(());
        }
        loop {
            let old_len = self.buffers.raw.len();
            self.read_more()?;
            let raw = &self.buffers.raw;
            if self.has_ended || memchr(b'\n', &raw[old_len..]).is_some() || raw.len() >= LONGEST_WAIT {
                return Ok(());
            }
        }
    }

    fn read_more(&mut self) -> io::Result<()> {
        let raw = &mut self.buffers.raw;
        let old_len = raw.len();
        raw.resize(old_len + BLOCK, 0);
        let read = self.input.read(&mut raw[old_len..]).inspect_err(|_| raw.truncate(old_len))?;
        raw.truncate(old_len + read);
        self.has_ended = read == 0;
        Ok(())
    }

    /// Reads until there is a whole line to decode, or all that a match may span.
    fn read_lines(&mut self) -> io::Result<()> {
        let mut searched = 0;
        while !self.has_ended && self.buffers.raw.len() < LONGEST_WAIT {
            let raw = &self.buffers.raw;
            // A CR at the very end may be half of a CRLF.
            let unsure = usize::from(raw.ends_with(b"\r"));
            if !self.guess.spans_lines() && memchr2(b'\n', b'\r', &raw[searched..raw.len() - unsure]).is_some() {
                break;
            }
            searched = raw.len() - unsure;
            self.read_more()?;
        }
        Ok(())
    }

    fn settle(&mut self, encoding: Encoding) {
        self.encoding = encoding.with_bom(false);
        self.evidence = None;
    }

    /// Calls `visit` with all of a regular file, and then goes back to where the reading had got to.
    fn reread<T>(&mut self, visit: impl FnOnce(&mut BufReader<&File>) -> io::Result<T>) -> io::Result<Option<T>> {
        let Input::File(file) = &mut self.input else { return Ok(None) };
        let position = file.stream_position()?;
        file.rewind()?;
        let outcome = visit(&mut BufReader::with_capacity(BLOCK, file))?;
        file.seek(SeekFrom::Start(position)).map(|_| Some(outcome))
    }

    /// Whether more of the input is taken for UTF-8. If not, it does not count as evidence.
    fn passes(&mut self, bytes: &[u8]) -> bool {
        let Some(mut evidence) = self.evidence else { return self.encoding == Encoding::UTF_8 };
        evidence.add(bytes);
        evidence.is_enough().then(|| self.evidence = Some(evidence)).is_some()
    }

    /// The encoding of the first `len` raw bytes, which do not pass for UTF-8. A file's is settled by all its lines. A
    /// pipe's is guessed anew until enough of it has come.
    fn guess(&mut self, len: usize) -> io::Result<Encoding> {
        let mut sample = self.sample.take().unwrap_or_else(Sample::new);
        let guess = self.guess;
        let is_file = self.reread(|file| sample.add(file, guess))?.is_some();
        if !is_file {
            sample.add(&self.buffers.raw[..len], guess)?;
        }
        let encoding = sample.encoding(guess)?;
        if is_file || sample.is_binary || sample.bytes.len() >= BLOCK / 8 {
            self.settle(encoding);
            self.is_guessed = encoding != Encoding::UTF_8;
        }
        self.sample = Some(sample);
        Ok(encoding)
    }

    /// Moves the whole characters that have been read to `ready`.
    fn decode_raw(&mut self) -> io::Result<()> {
        let mut raw = std::mem::take(&mut self.buffers.raw);
        let mut len = self.whole_len(&raw);
        self.given = 0;
        if self.passes(&raw[..len]) {
            // Swapping spares a small file any copy.
            std::mem::swap(&mut raw, &mut self.buffers.ready);
            raw.clear();
            raw.extend(self.buffers.ready.drain(len..));
            self.buffers.raw = raw;
            return Ok(());
        }
        self.buffers.raw = raw;
        let mut encoding = self.encoding;
        let is_guessed = self.is_guessed || self.evidence.is_some();
        if self.evidence.is_some() {
            encoding = self.guess(len)?;
        }
        if is_guessed {
            if encoding != Encoding::UTF_8 {
                self.read_lines()?;
            }
            len = self.whole_len(&self.buffers.raw);
        }
        let raw = self.buffers.raw.drain(..len);
        self.buffers.ready = match encoding == Encoding::UTF_8 {
            true => raw.collect(),
            false if is_guessed => self.guess.decode(raw.as_slice(), encoding),
            false => encoding.decode_lossy(raw.as_slice()).into_owned().into(),
        };
        Ok(())
    }

    /// How much of `raw` can be decoded without what follows: no part of a character, and not half a CRLF.
    fn whole_len(&self, raw: &[u8]) -> usize {
        if self.has_ended {
            return raw.len();
        }
        // A guess is put to the test on whole lines.
        if (self.is_guessed || self.evidence.is_some())
            && let Some(len) = whole_lines_len(raw)
        {
            return len;
        }
        // Until the encoding is settled a whole word is held back. No encoding has a byte below 0x30 inside a character.
        let last_word = || raw.iter().rev().take(BLOCK / 4).position(|&byte| byte < 0x30);
        let word = self.evidence.and_then(|_| last_word().or((raw.len() <= BLOCK / 4).then_some(raw.len())));
        let whole = &raw[..raw.len() - word.unwrap_or_else(|| unfinished_len(raw, self.encoding.charset))];
        let cr = code_of(b'\r', self.encoding);
        whole.len() - if word.unwrap_or(0) == 0 && whole.ends_with(&cr) { cr.len() } else { 0 }
    }

    /// Reads UTF-8 straight into `buffer`. Returns 0 if what it read has to be decoded after all.
    fn pass_through(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let held = self.buffers.raw.len();
        buffer[..held].copy_from_slice(&self.buffers.raw);
        let end = buffer.len().min(held + BLOCK);
        let filled = held + self.input.read(&mut buffer[held..end])?;
        self.has_ended = filled == held;
        let whole = self.whole_len(&buffer[..filled]);
        let len = if self.passes(&buffer[..whole]) { whole } else { 0 };
        self.buffers.raw.clear();
        self.buffers.raw.extend_from_slice(&buffer[len..filled]);
        Ok((self.convert)(&mut buffer[..len]))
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
            if self.encoding == Encoding::UTF_8 && self.buffers.raw.len() < buffer.len() / 2 {
                if let len @ 1.. = self.pass_through(buffer)? {
                    return Ok(len);
                }
            } else if !self.has_ended {
                self.read_more()?;
            }
            self.decode_raw()?;
            self.convert_ready();
        }
    }
}

/// The length up to the last LF, or else up to the last CR that is surely no part of a CRLF.
fn whole_lines_len(raw: &[u8]) -> Option<usize> {
    let raw = raw.strip_suffix(b"\r").unwrap_or(raw);
    memrchr(b'\n', raw).or_else(|| memrchr(b'\r', raw)).map(|at| at + 1)
}

/// The bytes that an ASCII character has in an encoding.
fn code_of(ascii: u8, encoding: Encoding) -> smallvec::SmallVec<[u8; 4]> {
    let (len, order) = match encoding.charset {
        Charset::Utf16(order) => (2, order),
        Charset::Utf32(order) => (4, order),
        Charset::Utf8 | Charset::Legacy(_) => (1, ByteOrder::Little),
    };
    let place = if order == ByteOrder::Little { 0 } else { len - 1 };
    (0..len).map(|at| if at == place { ascii } else { 0 }).collect()
}
