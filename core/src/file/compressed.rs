//! Reading gzip and zstd files, which are known by their first bytes.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use sigrope_signatures::Pool;

use super::decode::{self, Decoded, Variants};
use super::{BLOCK, Observer, about, regular_file};
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::text::Text;

/// The text of a compressed file, or `None` if the file is not one.
pub(crate) fn read_compressed(
    pool: &Pool,
    path: &Path,
    encoding: Option<Encoding>,
    observe: &mut Observer<'_>,
) -> Result<Option<(Text, Encoding)>> {
    let len = regular_file(path).map_err(about(path))?.len();
    let file = File::open(path).map_err(about(path))?;
    let mut input = BufReader::with_capacity(BLOCK, &file);
    let (name, reader): (_, Box<dyn Read>) = match input.fill_buf().map_err(about(path))? {
        [0x1f, 0x8b, 8, ..] => ("gzip", Box::new(MultiGzDecoder::new(input))),
        // The second is a skippable frame, which pzstd puts first.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(Zstd { input, decoder: FrameDecoder::new(), is_in_frame: false }))
        }
        _ => return Ok(None),
    };
    let observe = &mut |text: &Text, _| observe(text, (&file).stream_position()?, len);
    let reader = Explained(reader, name);
    let Decoded { text, encoding, .. } =
        decode::decode(pool, reader, encoding, Variants::Read, observe).map_err(about::<Error>(path))?;
    Ok(Some((text, encoding)))
}

/// Names the format in the errors of its decompressor.
struct Explained<R>(R, &'static str);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::new(io::ErrorKind::InvalidData, format!("cannot decompress as {}: {error}", self.1)),
        })
    }
}

/// All the frames of a zstd file, each checked against its checksum. The crate's own reader stops after the first.
struct Zstd<R> {
    input: R,
    decoder: FrameDecoder,
    is_in_frame: bool,
}

impl<R: BufRead> Zstd<R> {
    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.input) {
            Ok(()) => self.is_in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                if io::copy(&mut (&mut self.input).take(length.into()), &mut io::sink())? < length.into() {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if !self.is_in_frame {
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.start_frame()?;
            } else if self.decoder.can_collect() > 0 {
                return self.decoder.read(buffer);
            } else if !self.decoder.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.decoder.decode_blocks(&mut self.input, one_block).map_err(io::Error::other)?;
            } else {
                self.is_in_frame = false;
                let expected = self.decoder.get_checksum_from_data();
                if expected.is_some() && expected != self.decoder.get_calculated_checksum() {
                    return Err(io::Error::other("the checksum is wrong"));
                }
            }
        }
    }
}
