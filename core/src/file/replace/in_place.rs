//! Writing over a file's own bytes. For as long as the file may be part new, a synced copy of the old content exists.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};
use twox_hash::XxHash3_64;

use super::calls::{Call, Calls};
use super::{Target, is_refusal, resolved};
use crate::base::error::{Error, Result};
use crate::file::BLOCK;

pub(super) fn overwrite<T>(
    target: &Target,
    content: &impl Fn(&mut dyn Write) -> Result<T>,
    may_proceed: &impl Fn() -> Result<()>,
) -> Result<T> {
    // A dry run, so that an encoding error is found before the file is touched.
    content(&mut io::sink())?;
    let (calls, file, mut recovery) = (&target.calls, &target.open_to_write()?, recovery_copy(target)?);
    may_proceed()?;

    // The file is not truncated first, so restoring the old bytes needs no new space.
    let finish = || {
        calls.make(Call::Truncate, || file.set_len({ file }.stream_position()?))?;
        calls.sync(file)
    };
    let outcome = content(&mut calls.writer(file)).and_then(|written| Ok(finish().map(|()| written)?));
    if let Err(cause) = &outcome {
        let rewound = recovery.rewind().and({ file }.rewind());
        if rewound.and_then(|()| copy(calls, recovery.as_file(), file)).and_then(|()| finish()).is_err() {
            recovery.disable_cleanup(true);
            let message =
                format!("{cause}; it may be part new, and its old content is in {}", recovery.path().display());
            return Err(Error::Io(io::Error::other(message)));
        }
    }
    outcome
}

fn copy(calls: &Calls, mut from: &File, to: &File) -> io::Result<()> {
    let mut block = Vec::with_capacity(BLOCK);
    while calls.make(Call::Read, || (&mut from).take(BLOCK as u64).read_to_end(&mut block))? > 0 {
        calls.writer(to).write_all(&block)?;
        block.clear();
    }
    Ok(())
}

/// The folders for a recovery copy, best first.
fn folders(own: &Path) -> impl Iterator<Item = PathBuf> {
    [own.into(), std::env::temp_dir()].into_iter().chain(dirs::cache_dir())
}

/// How the names of a file's recovery copies start. The hash tells apart files that have the same name.
fn prefix(path: &Path) -> String {
    let name: String = path.file_name().unwrap_or_default().to_string_lossy().chars().take(40).collect();
    format!("{name}.recovery-{:08x}", XxHash3_64::oneshot(path.as_os_str().as_encoded_bytes()) as u32)
}

fn recovery_copy(target: &Target) -> io::Result<NamedTempFile> {
    let mut made = Err(io::ErrorKind::Unsupported.into());
    for folder in folders(&target.folder) {
        made = target.temporary_in(&folder);
        if !made.as_ref().is_err_and(|error| is_refusal(error) || error.kind() == io::ErrorKind::NotFound) {
            break;
        }
    }
    let made = made?;
    #[cfg(windows)]
    super::access::copy_access_list(target, &made);
    let (file, mut path) = made.into_parts();
    let calls = &target.calls;
    copy(calls, &calls.make(Call::Open, || File::open(&target.path))?, &file)?;
    calls.sync(&file)?;

    // The copy gets its telling name only once it is whole.
    let (folder, prefix) = (path.parent().unwrap_or(&target.folder).to_owned(), prefix(&resolved(&target.path)));
    match calls.make(Call::Rename, || Builder::new().prefix(&prefix).make_in(&folder, |new| fs::rename(&path, new))) {
        Ok(named) => path = named.into_temp_path(),
        Err(error) if is_refusal(&error) => {}
        Err(error) => return Err(error),
    }
    calls.sync_folder(&folder)?;
    Ok(NamedTempFile::from_parts(file, path))
}

/// The copies that unfinished saves of a file have left. O(entries of the folders that may have them).
pub(crate) fn recovery_copies(path: &Path) -> Vec<PathBuf> {
    let path = resolved(path);
    let prefix = prefix(&path);
    let entries = folders(path.parent().unwrap_or(&path)).flat_map(fs::read_dir).flatten().flatten();
    let is_copy = |entry: &fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes());
    let mut copies: Vec<PathBuf> = entries.filter(is_copy).map(|entry| entry.path()).collect();
    copies.sort();
    copies.dedup();
    copies
}
