//! The encodings and identities of the user's files.
//!
//! # Legacy encodings
//!
//! GBK with a four-byte code is GB18030.
//!
//! Every valid code reads as its character. Where a character has two codes, as in Shift_JIS and Big5, a save keeps the one
//! that the file had, unless its text was moved or typed anew. An invalid part reads as U+FFFD and is saved as it was.
//!
//! ASCII and ISO-8859-1, -9 and -11 are read as the Windows encodings that extend them, as the standard says. Given to
//! `set_encoding`, they refuse what only the extension has, such as `€`.
//!
//! `set_encoding` converts at the next save, which holds the same characters or is refused:
//!
//! | error | cause |
//! |---|---|
//! | `Unencodable` | The encoding lacks a character, or an invalid byte would garble the character after it. |
//! | `Unconvertible` | The text has an invalid part from another encoding. The error gives its offset and line. |
//!
//! `Text::decode` and `Text::encode` do this for any reader and writer. With no file to go back to, they keep a character's
//! second code as they do an invalid part. `Encoding::decode_lossy` reads every code, for text that is not written back.

mod audit;
mod blocks;
mod compressed;
mod conversion;
mod decode;
mod detect;
mod encode;
mod escape;
mod fingerprint;
mod growing;
mod guess;
mod identity;
mod legacy;
mod open_file;
mod replace;
mod sieve;
mod sources;
mod stamp;
mod stream;
mod tail;
mod variants;

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use sigrope_signatures::Pool;

pub(crate) use self::compressed::{Archive, is_compressed, read_compressed};
pub(crate) use self::conversion::{Converted, Source};
use self::decode::Variants;
pub(crate) use self::fingerprint::Fingerprint;
use self::fingerprint::Fingerprinting;
pub(crate) use self::growing::Growing;
pub(crate) use self::guess::second_guesses;
pub use self::identity::FileIdentity;
pub(crate) use self::identity::Subject;
use self::open_file::OpenFile;
#[cfg(feature = "internals")]
pub(crate) use self::replace::calls;
pub(crate) use self::replace::{Replaced, recovery_copies, resolved};
pub(crate) use self::sieve::Sieve;
#[doc(hidden)]
pub use self::sieve::{PickedLine, pick_lines};
pub(crate) use self::sources::{point_at, sources_at};
#[doc(hidden)]
pub use self::stamp::Stamp;
#[doc(hidden)]
pub use self::stream::{Buffers, Decoded, Decoding, Guess, Input, is_single_byte};
pub(crate) use self::tail::{Contents, Provenance, Tail};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Charset;
pub use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::io::pager::LeafPager;
use crate::text::Text;

/// The length of the byte-order mark of a file that starts with these bytes, if it is read as UTF-8 so far.
pub(crate) fn utf8_origin(start: &[u8], chosen: Option<Encoding>) -> Option<u64> {
    let known = detect::from_mark_or(start, chosen);
    let encoding = known.or_else(|| detect::from_start(start)).unwrap_or(Encoding::UTF_8);
    let is_utf8 = encoding.charset == Charset::Utf8 && !compressed::starts_compressed(start);
    is_utf8.then(|| encoding.bom().len() as u64)
}

/// How much of a file is read at once. Its encoding is first judged by so much.
#[doc(hidden)]
pub const BLOCK: usize = 64 << 10;

/// Gives a plain I/O error the path that it is about.
pub(crate) fn about<E: Into<Error>>(path: &Path) -> impl Fn(E) -> Error {
    move |error| match error.into() {
        Error::Io(source) => Error::File { path: path.into(), source },
        Error::Damaged { document: None, cause } => Error::damaged(format_args!("{}: {cause}", path.display())),
        other => other,
    }
}

pub(crate) fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(about(path))
}

/// The metadata of a regular file. It is checked before opening, because opening a pipe would wait.
pub(crate) fn regular_file(path: &Path) -> io::Result<fs::Metadata> {
    let metadata = fs::metadata(path)?;
    if metadata.is_dir() {
        Err(io::Error::new(io::ErrorKind::IsADirectory, "is a folder, not a file"))
    } else if !metadata.is_file() {
        Err(io::Error::new(io::ErrorKind::InvalidInput, "is a device, pipe or socket, not a file"))
    } else {
        Ok(metadata)
    }
}

/// Like [`regular_file`], for a file that need not exist.
fn existing_file(path: &Path) -> io::Result<Option<fs::Metadata>> {
    match regular_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        metadata => metadata.map(Some),
    }
}

/// Lets a later search tell, without reading a file, whether it is unchanged and whether it is binary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FileState {
    pub stamp: Stamp,
    pub first_nul: Option<u64>,
}

/// A progress callback. It gets the text so far, the bytes read and the file's length. An error stops the reading.
pub(crate) type Observer<'a> = dyn FnMut(&Text, u64, u64) -> Result<()> + 'a;

/// How a file is to be read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// `None` leaves it to detection.
    pub encoding: Option<Encoding>,
    /// Whether the text refers to the file, if it need not be decoded.
    pub in_place: bool,
}

type Read = (Text, Encoding, Fingerprint, Option<FileState>);

/// `None` if the file has to be copied: it is not UTF-8, or it keeps changing.
fn read_in_place(pool: &Pool, path: &Path, reading: Reading, observe: &mut Observer<'_>) -> Result<Option<Read>> {
    for _ in 0..tail::MOST_TRIES_IN_PLACE {
        let mut open = OpenFile::new(pool, path, reading)?;
        if open.read_on(1, observe)? && !open.growing.is_in_place() {
            break;
        }
        if !open.read_on(u64::MAX, observe)? {
            continue;
        }
        let text = open.growing.push(&[], true).and_then(|()| open.growing.text());
        if open.growing.with_better_guess().is_some() {
            break;
        } else if open.is_read_whole()? {
            return Ok(Some((text?, open.growing.encoding(), open.growing.fingerprint(), open.state())));
        }
    }
    Ok(None)
}

pub(crate) fn read(pool: &Pool, path: &Path, reading: Reading, observe: &mut Observer<'_>) -> Result<Read> {
    if reading.in_place
        && let Some(read) = read_in_place(pool, path, reading, observe).map_err(about(path))?
    {
        return Ok(read);
    }
    let metadata = regular_file(path).map_err(about(path))?;
    let stamp = Stamp::if_settled(Subject::At(path, &metadata));
    let mut file = Fingerprinting::new(File::open(path).map_err(about(path))?);
    let observe = &mut |text: &Text, read| observe(text, read, metadata.len());
    let decode::Decoded { text, encoding, first_nul, .. } =
        decode::decode(pool, &mut file, reading.encoding, Variants::Read, observe).map_err(about(path))?;
    // Virtual files, such as those in /proc, report a wrong length, so they get no stamp.
    let stamp = stamp.filter(|_| file.fingerprint().len == metadata.len());
    Ok((text, encoding, file.fingerprint(), stamp.map(|stamp| FileState { stamp, first_nul })))
}

/// The bytes that a file should have, and a stamp with which it need not be read to tell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expected {
    pub bytes: Fingerprint,
    pub trusted: Option<Stamp>,
}

/// Whether the file exists and has other bytes than those expected.
pub(crate) fn differs(path: &Path, Expected { bytes, trusted }: Expected) -> Result<bool> {
    let differs = |metadata: fs::Metadata| match trusted == Some(Stamp::exact(Subject::At(path, &metadata))) {
        true => Ok(false),
        false => Ok(metadata.len() != bytes.len || Fingerprint::of(File::open(path)?)? != bytes),
    };
    existing_file(path).and_then(|metadata| metadata.map_or(Ok(false), differs)).map_err(about(path))
}

/// Whether the file can be read and starts with the `expected` bytes. It is not read if it still has the stamp
/// `checked`, which this keeps up to date.
pub(crate) fn starts_with(path: &Path, expected: Fingerprint, checked: &mut Option<Stamp>) -> bool {
    let Ok(metadata) = regular_file(path) else { return false };
    if *checked == Some(Stamp::exact(Subject::At(path, &metadata))) {
        return true;
    }
    let stamp = Stamp::if_settled(Subject::At(path, &metadata));
    let start = || Fingerprint::of(io::Read::take(File::open(path)?, expected.len));
    let is_same = metadata.len() >= expected.len && start().is_ok_and(|start| start == expected);
    *checked = stamp.filter(|_| is_same);
    is_same
}

/// The text of the start of a file, if that has the `expected` bytes.
pub(crate) fn read_start(
    pool: &Pool,
    path: &Path,
    encoding: Encoding,
    expected: Fingerprint,
    cancel: &CancelToken,
) -> Result<Option<Text>> {
    let mut start = Fingerprinting::new(io::Read::take(File::open(path).map_err(about(path))?, expected.len));
    let observe = &mut |_: &Text, _| if cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) };
    let decoded = decode::decode(pool, &mut start, Some(encoding), Variants::Read, observe).map_err(about(path))?;
    Ok((start.fingerprint() == expected).then_some(decoded.text))
}

/// Whether the file has these very bytes. If so, it is as durable as a save would leave it.
pub(crate) fn already_has(path: &Path, bytes: Expected) -> Result<bool> {
    let has_them = existing_file(path).map_err(about(path))?.is_some() && differs(path, bytes).is_ok_and(|it| !it);
    if has_them { replace::sync_name(path).map(|()| true).map_err(about(path)) } else { Ok(false) }
}

struct Cancellable<'a>(&'a mut dyn io::Write, &'a CancelToken);

impl io::Write for Cancellable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.1.is_cancelled() { Err(io::Error::other(Error::Cancelled)) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes the file, unless it differs from `expected`.
pub(crate) fn write(
    path: &Path,
    text: &Converted,
    expected: Option<Expected>,
    cancel: &CancelToken,
) -> Result<Replaced<Fingerprint>> {
    let content = |file: &mut dyn io::Write| {
        let mut file = Fingerprinting::new(BufWriter::with_capacity(BLOCK, Cancellable(file, cancel)));
        let written = text.write_to(&mut file).and_then(|()| Ok(io::Write::flush(&mut file)?));
        written.map_err(|error| if cancel.is_cancelled() { Error::Cancelled } else { error })?;
        Ok(file.fingerprint())
    };
    let unchanged = || match expected {
        Some(expected) if differs(path, expected)? => Err(Error::ChangedOnDisk { path: path.into() }),
        _ => Ok(()),
    };
    // Any text of the process may refer to the file, and must outlast its old content.
    let sources = sources_at(path);
    sources::hold(&sources).map_err(about(path))?;
    let detach = || sources.iter().try_for_each(|source| source.detach_all(cancel));
    let replaced = replace::replace(path, &content, &unchanged, &detach).map_err(about(path))?;
    if LeafPager::of(text.text.pool()).has_sources() && text.text.string().is_ok() {
        point_at(path, &text.text, text.encoding, &sources);
    }
    Ok(replaced)
}
