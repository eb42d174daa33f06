//! Reading gzip, zstd, xz, bzip2 and lz4 files, which are known by their first bytes.
//!
//! A file is a row of *members*, each compressed by itself, with any NULs between and after them. A member that is
//! damaged is an error. One that is only unfinished gives what it has, and a warning.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use sigrope_signatures::Pool;

use super::growing::Growing;
use super::{BLOCK, Observer, about, absolute, regular_file};
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::text::Text;

/// The bytes that it takes to know every format.
pub(super) const SIGNATURE_LEN: u64 = 10;
/// An xz file says how much memory it needs. `xz -9` asks for 65 MiB.
const MOST_XZ_KIB: u32 = 2 << 20;

/// The compressed file that a text was read from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Archive {
    pub path: PathBuf,
    /// The encoding that it is read in, if that is not left to detection.
    pub chosen: Option<Encoding>,
    /// Why the text may not be all of it.
    pub warning: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Lz4,
    /// What `lz4 -l` writes. Nothing marks its end.
    LegacyLz4,
    /// A frame of zstd or lz4 that holds no text. pzstd puts one first.
    Skippable,
}

impl Format {
    fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, 8, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // A text can start with "BZh", so the mark of the first block, or of the end, must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, 0x53, 0x59, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, 0x50, 0x90, ..] => Self::Bzip2,
            [0x04, 0x22, 0x4d, 0x18, ..] => Self::Lz4,
            [0x02, 0x21, 0x4c, 0x18, ..] => Self::LegacyLz4,
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Skippable,
            _ => return None,
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd | Self::Skippable => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Lz4 | Self::LegacyLz4 => "lz4",
        }
    }

    /// Names the format in an error of its decompressor.
    fn explain(self, error: io::Error) -> io::Error {
        match error.raw_os_error() {
            Some(_) => error,
            None => {
                io::Error::new(io::ErrorKind::InvalidData, format!("cannot decompress as {}: {error}", self.name()))
            }
        }
    }

    /// A reader of the one member that the input is at.
    fn member<'a>(self, input: &'a mut Input<'_>) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Self::Zstd => Box::new(ZstdFrame::new(input)?),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(input, false, MOST_XZ_KIB)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
            Self::Lz4 | Self::LegacyLz4 => Box::new(lz4_flex::frame::FrameDecoder::new(input)),
            Self::Skippable => {
                let mut header = [0; 8];
                input.read_exact(&mut header)?;
                let len = u64::from_le_bytes(header) >> 32;
                io::copy(&mut input.take(len), &mut io::sink())?;
                Box::new(io::empty())
            }
        })
    }
}

/// Whether the file can be read and starts as a compressed one.
pub(crate) fn is_compressed(path: &Path) -> bool {
    let start = regular_file(path).and_then(|_| Input::new(&File::open(path)?).peek());
    start.is_ok_and(|start| starts_compressed(&start))
}

pub(super) fn starts_compressed(start: &[u8]) -> bool {
    Format::of(start).is_some()
}

/// The text of a compressed file, or `None` if the file is not one.
pub(crate) fn read_compressed(
    pool: &Pool,
    path: &Path,
    chosen: Option<Encoding>,
    observe: &mut Observer<'_>,
) -> Result<Option<(Text, Encoding, Archive)>> {
    if !is_compressed(path) {
        return Ok(None);
    }
    let mut growing = Growing::new(pool, chosen);
    let mut warning = read_into(&mut growing, path, observe).map_err(about(path))?;
    if let Some(mut again) = growing.with_better_guess() {
        warning = read_into(&mut again, path, observe).map_err(about(path))?;
        growing = again;
    }
    let warning = warning.map(|warning| format!("{}: {warning}", path.display()));
    Ok(Some((growing.text()?, growing.encoding(), Archive { path: absolute(path)?, chosen, warning })))
}

/// Decompresses every member, and returns the warning if there is one.
fn read_into(growing: &mut Growing, path: &Path, observe: &mut Observer<'_>) -> Result<Option<&'static str>> {
    let file = File::open(path)?;
    let len = file.metadata()?.len();
    let mut input = Input::new(&file);
    // The encoding is judged by the first block, so blocks are filled across members.
    let mut block = Vec::with_capacity(BLOCK);
    let warning = loop {
        input.skip_padding()?;
        let start = input.peek()?;
        let Some(format) = Format::of(&start) else {
            break (!start.is_empty()).then_some("the bytes after the compressed data were left out");
        };
        let mut member = format.member(&mut input);
        let failure = loop {
            let room = (BLOCK - block.len()) as u64;
            if let Ok(reader) = &mut member
                && let Err(error) = reader.take(room).read_to_end(&mut block)
            {
                member = Err(error);
            }
            if member.is_err() || block.len() < BLOCK {
                break member.err();
            }
            growing.push(&block, false)?;
            growing.report(&mut |text, _| observe(text, (&file).stream_position()?, len))?;
            block.clear();
        };
        if input.has_run_out && (failure.is_some() || format != Format::LegacyLz4) {
            break Some("the compressed data is cut short or still being written; this is the text so far");
        }
        if let Some(error) = failure {
            return Err(format.explain(error).into());
        }
    };
    growing.push(&block, warning.is_none())?;
    Ok(warning)
}

/// The compressed bytes.
struct Input<'a> {
    reader: BufReader<&'a File>,
    /// Whether a decompressor has asked for more than there is. Each has its own way to say so, and one has none.
    has_run_out: bool,
}

impl<'a> Input<'a> {
    fn new(file: &'a File) -> Self {
        Self { reader: BufReader::with_capacity(BLOCK, file), has_run_out: false }
    }

    fn peek(&mut self) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        (&mut self.reader).take(SIGNATURE_LEN).read_to_end(&mut start)?;
        self.reader.seek_relative(-(start.len() as i64))?;
        Ok(start)
    }

    fn skip_padding(&mut self) -> io::Result<()> {
        while let nuls @ 1.. = self.reader.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            self.reader.consume(nuls);
        }
        Ok(())
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.reader.read(buffer)?;
        self.has_run_out |= len == 0 && !buffer.is_empty();
        Ok(len)
    }
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let bytes = self.reader.fill_buf()?;
        self.has_run_out |= bytes.is_empty();
        Ok(bytes)
    }

    fn consume(&mut self, len: usize) {
        self.reader.consume(len);
    }
}

/// One frame of a zstd file, checked against its checksum, which the crate's own reader does not do.
struct ZstdFrame<R> {
    input: R,
    decoder: FrameDecoder,
    /// It is reported once the text before it has been read.
    error: Option<io::Error>,
}

impl<R: Read> ZstdFrame<R> {
    /// An empty last block and a checksum. The decoder holds back megabytes of text until its frame ends.
    const ENDING: &'static [u8] = &[1, 0, 0, 0, 0, 0, 0];

    fn new(mut input: R) -> io::Result<Self> {
        let mut decoder = FrameDecoder::new();
        decoder.reset(&mut input).map_err(io::Error::other)?;
        Ok(Self { input, decoder, error: None })
    }
}

impl<R: Read> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let one_block = || BlockDecodingStrategy::UptoBlocks(1);
        while self.decoder.can_collect() == 0 && !self.decoder.is_finished() {
            if let Err(error) = self.decoder.decode_blocks(&mut self.input, one_block()) {
                self.error = Some(io::Error::other(error));
                self.decoder.decode_blocks(Self::ENDING, one_block()).map_err(io::Error::other)?;
            }
        }
        if self.decoder.can_collect() > 0 {
            return self.decoder.read(buffer);
        }
        let expected = self.decoder.get_checksum_from_data();
        let is_wrong = expected.is_some() && expected != self.decoder.get_calculated_checksum();
        let error = self.error.take().or_else(|| is_wrong.then(|| io::Error::other("the checksum is wrong")));
        error.map_or(Ok(0), Err)
    }
}
