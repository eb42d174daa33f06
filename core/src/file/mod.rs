//! Reading and writing the user's files.

mod decode;
mod detect;
mod encode;
mod encoding;
mod escape;
mod fingerprint;
mod replace;

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

pub use self::encoding::Encoding;
pub(crate) use self::fingerprint::Fingerprint;
use self::fingerprint::Fingerprinting;
use crate::error::{Error, Result};
use crate::text::Text;

const BLOCK: usize = 64 << 10;

/// Gives a plain I/O error the path that it is about.
fn about<E: Into<Error>>(path: &Path) -> impl Fn(E) -> Error {
    move |error| match error.into() {
        Error::Io(source) => Error::File { path: path.into(), source },
        other => other,
    }
}

pub(crate) fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(about(path))
}

/// The metadata of a regular file. It is checked before opening, because opening a pipe would wait.
fn regular_file(path: &Path) -> io::Result<fs::Metadata> {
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

pub(crate) fn read(path: &Path, encoding: Option<Encoding>) -> Result<(Text, Encoding, Fingerprint)> {
    let mut file = Fingerprinting::new(regular_file(path).and_then(|_| File::open(path)).map_err(about(path))?);
    let (text, encoding) = Text::decode(&mut file, encoding).map_err(about(path))?;
    Ok((text, encoding, file.fingerprint()))
}

/// Whether the file exists and has other bytes than `expected`.
pub(crate) fn differs(path: &Path, expected: Fingerprint) -> Result<bool> {
    let differs = |metadata: fs::Metadata| {
        Ok(metadata.len() != expected.len() || Fingerprint::of(File::open(path)?)? != expected)
    };
    existing_file(path).and_then(|metadata| metadata.map_or(Ok(false), differs)).map_err(about(path))
}

/// Writes the file, unless it differs from `expected`.
pub(crate) fn write(
    path: &Path,
    text: &Text,
    encoding: Encoding,
    expected: Option<Fingerprint>,
) -> Result<Fingerprint> {
    let content = |file: &mut dyn io::Write| {
        let mut file = Fingerprinting::new(BufWriter::with_capacity(BLOCK, file));
        text.encode(&mut file, encoding)?;
        io::Write::flush(&mut file)?;
        Ok(file.fingerprint())
    };
    let unchanged = || match expected {
        Some(expected) if differs(path, expected)? => Err(Error::ChangedOnDisk { path: path.into() }),
        _ => Ok(()),
    };
    replace::replace(path, &content, &unchanged).map_err(about(path))
}
