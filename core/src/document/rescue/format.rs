//! The bytes of a rescue file: a header, and then frames that each turn one text into the next.

use std::hash::Hasher;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::PathBuf;

use sigrope_signatures::SigString;
use twox_hash::XxHash3_64;

use crate::base::cancel::CancelToken;
use crate::base::codec::{Reader, Writer};
use crate::base::error::{Error, Result};
use crate::document::disk::Origin;
use crate::document::stored::path_from_bytes;
use crate::io::storage::damaged;
use crate::text::Text;
use crate::text::diff::delta::{Piece, Source, delta};
use crate::text::read::ReadText;

const FIRST_LINE: &str = "sigrope rescue, format ";
const FORMAT: u64 = 1;
const LONGEST_HEADER: u64 = 1 << 20;
/// This many unchanged bytes are kept on each side of a change, to show where it belongs if the file is lost.
const CONTEXT: u64 = 40;
/// A frame with more pieces than this has no context.
const MOST_WITH_CONTEXT: usize = 2000;
/// Bytes are collected up to this size before they are parsed.
const BUFFER: usize = 1 << 20;
/// A shorter piece is quicker to copy than to splice.
const SHORT: u64 = 4 << 10;

const END: u8 = 0;
const OLD: u8 = 1;
const EARLIER: u8 = 2;
const FRESH: u8 = 3;

#[derive(Clone)]
pub(super) struct Header {
    /// The document's file with links resolved, or a label.
    pub name: PathBuf,
    pub origin: Origin,
    /// The length of the text last read or saved.
    pub saved_len: u64,
}

impl Header {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut body = Writer::default();
        body.bytes(self.name.as_os_str().as_encoded_bytes());
        Origin { file_state: None, ..self.origin.clone() }.write(&mut body);
        body.number(self.saved_len);
        let (line, len, sum) = (format!("{FIRST_LINE}{FORMAT}\n"), body.0.len() as u64, XxHash3_64::oneshot(&body.0));
        [line.as_bytes(), &len.to_le_bytes(), &body.0, &sum.to_le_bytes()].concat()
    }

    pub(super) fn read(file: &mut impl io::BufRead) -> io::Result<Self> {
        let (mut line, mut body, invalid) = (Vec::new(), Vec::new(), || damaged("the rescue file"));
        io::BufRead::read_until(&mut file.take(64), b'\n', &mut line)?;
        let format = str::from_utf8(&line).ok().and_then(|line| line.strip_prefix(FIRST_LINE)?.trim_end().parse().ok());
        match format.ok_or_else(invalid)? {
            FORMAT => {}
            other => {
                let message = format!("the rescue file has format {other}, which this version of sigrope cannot read");
                return Err(io::Error::new(io::ErrorKind::Unsupported, message));
            }
        }
        let len = word(file).map_err(|_| invalid())?;
        file.take(len.min(LONGEST_HEADER)).read_to_end(&mut body)?;
        let is_sound = word(file).is_ok_and(|sum| sum == XxHash3_64::oneshot(&body));
        let parse = |body: &mut Reader<'_>| {
            Some(Self { name: path_from_bytes(body.bytes()?), origin: Origin::read(body)?, saved_len: body.number()? })
        };
        parse(&mut Reader(&body)).filter(|_| is_sound).ok_or_else(invalid)
    }
}

fn word(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
}

/// A reader or writer that takes the checksum of a frame.
struct Summed<T>(T, XxHash3_64);

impl<R: Read> Read for Summed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&len| self.1.write(&buffer[..len]))
    }
}

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&len| self.1.write(&bytes[..len]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes the frame that turns `old` into `new`. `number` counts the file's frames from 0.
pub(super) fn write_frame(file: impl Write, number: u64, old: &Text, new: &Text) -> Result<()> {
    let (pieces, mut out) = (delta(old, new)?, Summed(file, XxHash3_64::with_seed(number)));
    let context = if pieces.len() > MOST_WITH_CONTEXT { 0 } else { CONTEXT };
    let fresh = |out: &mut Summed<_>, range: Range<u64>| -> Result<()> {
        if !range.is_empty() {
            out.write_all(&[FRESH])?;
            out.write_all(&(range.end - range.start).to_le_bytes())?;
            for chunk in new.string()?.chunks(range)? {
                out.write_all(&chunk?)?;
            }
        }
        Ok(())
    };
    let (mut written, mut end) = (0, 0);
    for Piece { source, len } in pieces {
        let start = end;
        end += len;
        let (kind, from, copied) = match source {
            Source::Old(from) if len > 4 * context => {
                let first = if start == 0 && from == 0 { 0 } else { new.floor_char_boundary(start + context)? };
                let is_last = end == new.len() && from + len == old.len();
                let last = if is_last { end } else { new.floor_char_boundary(end - context)? };
                (OLD, from + first.saturating_sub(start), first.max(start)..last)
            }
            Source::Earlier(from) => (EARLIER, from, start..end),
            Source::Old(_) | Source::Fresh => continue,
        };
        if !copied.is_empty() {
            fresh(&mut out, written..copied.start)?;
            out.write_all(&[kind])?;
            out.write_all([copied.end - copied.start, from].map(u64::to_le_bytes).as_flattened())?;
            written = copied.end;
        }
    }
    fresh(&mut out, written..end)?;
    out.write_all(&[END])?;
    out.0.write_all(&out.1.finish().to_le_bytes())?;
    Ok(out.flush()?)
}

/// What the whole frames of a file lead to.
pub(super) struct Replayed {
    pub text: Text,
    /// Whether the first frame took anything from the text before it.
    pub uses_saved: bool,
    /// Whether something that is not a whole frame follows.
    pub is_torn: bool,
}

pub(super) fn replay(file: &mut impl io::BufRead, saved: &Text, cancel: &CancelToken) -> Result<Replayed> {
    let mut replayed = Replayed { text: saved.clone(), uses_saved: false, is_torn: false };
    for number in 0.. {
        if number > 0 && file.fill_buf()?.is_empty() {
            break;
        }
        match read_frame(&mut *file, number, replayed.text.string()?, cancel) {
            Ok((text, uses_old)) => {
                replayed.text = Text::from_string(text);
                replayed.uses_saved |= number == 0 && uses_old;
            }
            Err(error) if !is_malformed(&error) => return Err(error),
            Err(_) if number == 0 => return Err(damaged("the rescue file").into()),
            Err(_) => return Ok(Replayed { is_torn: true, ..replayed }),
        }
    }
    Ok(replayed)
}

/// Whether the bytes are wrong, as opposed to unreadable for now.
fn is_malformed(error: &Error) -> bool {
    match error {
        Error::Io(error) => matches!(error.kind(), io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData),
        _ => matches!(error, Error::OutOfRange { .. } | Error::ReversedRange { .. } | Error::LengthOverflow),
    }
}

fn read_frame(file: impl Read, number: u64, old: &SigString, cancel: &CancelToken) -> Result<(SigString, bool)> {
    let (mut file, mut uses_old) = (Summed(file, XxHash3_64::with_seed(number)), false);
    let (mut new, mut unparsed) = (old.pool().empty(), Vec::new());
    let parse = |new: &mut SigString, unparsed: &mut Vec<u8>| -> Result<()> {
        *new = new.splice(new.len(), unparsed, new, new.len())?;
        unparsed.clear();
        if cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(new.pool().check_room()?) }
    };
    loop {
        let mut kind = [0];
        file.read_exact(&mut kind)?;
        if kind == [END] {
            parse(&mut new, &mut unparsed)?;
            return if word(&mut file.0)? == file.1.finish() { Ok((new, uses_old)) } else { Err(damaged("it").into()) };
        }
        let mut len = word(&mut file)?;
        match kind {
            [FRESH] => {
                while let step @ 1.. = len.min(BUFFER as u64) as usize {
                    let start = unparsed.len();
                    unparsed.resize(start + step, 0);
                    file.read_exact(&mut unparsed[start..])?;
                    len -= step as u64;
                    if unparsed.len() >= BUFFER {
                        parse(&mut new, &mut unparsed)?;
                    }
                }
            }
            [OLD] => {
                let from = word(&mut file)?;
                let range = from..from.checked_add(len).ok_or(Error::LengthOverflow)?;
                uses_old = true;
                if len < SHORT && unparsed.len() < BUFFER {
                    old.read(range, &mut unparsed)?;
                } else {
                    parse(&mut new, &mut unparsed)?;
                    new = new.concat(&old.slice(range)?)?;
                }
            }
            [EARLIER] => {
                parse(&mut new, &mut unparsed)?;
                new = new.concat(&repeated(&new.slice(word(&mut file)?..new.len())?, len)?)?;
            }
            _ => return Err(damaged("it").into()),
        }
    }
}

/// The first `len` bytes of `period` repeated without end. O(log² len).
pub(super) fn repeated(period: &SigString, len: u64) -> Result<SigString> {
    let mut all = period.clone();
    while !all.is_empty() && all.len() < len {
        all = all.concat(&all.slice(0..all.len().min(len - all.len()))?)?;
    }
    Ok(all.slice(0..len)?)
}
