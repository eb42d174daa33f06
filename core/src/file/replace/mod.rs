//! Replacing a file's content so that neither an error nor a crash loses it.
//!
//! The usual way is to write a private file beside it, sync that, and rename it over the file. Where a rename
//! is impossible, or would cut a hard link, cut off a program that is writing to the file, or change who may
//! use it, the file is written in place instead, once a synced recovery copy of it exists.

mod access;
pub(crate) mod calls;
mod in_place;
mod sharing;

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::{Builder, NamedTempFile};

use self::calls::{Call, Calls};
pub(crate) use self::in_place::recovery_copies;
use super::existing_file;
use crate::base::error::Result;
#[cfg(windows)]
use crate::base::windows::is_held;

const MOST_LINKS: usize = 40;
const TEMPORARY: &str = ".sigrope-save-";

/// The file has its new content.
pub(crate) struct Replaced<T> {
    pub written: T,
    /// Why a loss of power may still bring the old content back, or else that the file has lost its mode.
    pub unsynced: Option<io::Error>,
}

/// Has `content` write the file at `path`. `may_proceed` is asked just before the file is touched. After an error the
/// file is as it was, or else the error names a copy of what it was.
pub(super) fn replace<T>(
    path: &Path,
    content: &impl Fn(&mut dyn Write) -> Result<T>,
    may_proceed: &impl Fn() -> Result<()>,
    before_overwriting: &impl Fn() -> Result<()>,
) -> Result<Replaced<T>> {
    let target = Target::of(path)?;
    let calls = &target.calls;
    let may_proceed = &|| calls.make(Call::Compare, || Ok(())).map_err(Into::into).and_then(|()| may_proceed());
    let old = calls.make(Call::Stat, || existing_file(&target.path))?;
    if old.is_some() {
        // A rename would bypass the file's read-only mode.
        target.open_to_write()?;
    }
    if !old.as_ref().is_some_and(|old| sharing::is_shared(&target.path, old))
        && let Some(written) = target.rename_over(old.as_ref(), content, may_proceed)?
    {
        return Ok(Replaced { written, unsynced: target.sync_name().err() });
    }
    before_overwriting()?;
    let written = in_place::overwrite(&target, content, may_proceed);
    let lost_mode = old.and_then(|old| access::restore_mode(&target, &old).err());
    Ok(Replaced { written: written?, unsynced: lost_mode })
}

/// Makes a file's name survive a loss of power, in case the save that gave it the name could not.
pub(super) fn sync_name(path: &Path) -> io::Result<()> {
    Target::of(path)?.sync_name()
}

/// The file to be replaced, which need not exist.
struct Target {
    /// It is not a symbolic link.
    path: PathBuf,
    folder: PathBuf,
    calls: Calls,
}

impl Target {
    fn of(given: &Path) -> io::Result<Self> {
        let calls = Calls::for_file(given);
        let path = follow_links(given, &calls)?;
        let folder = path.parent().ok_or(io::Error::new(ErrorKind::IsADirectory, "is a folder, not a file"))?.into();
        Ok(Self { path, folder, calls })
    }

    fn open_to_write(&self) -> io::Result<File> {
        self.calls.make(Call::Open, || once_released(|| OpenOptions::new().write(true).open(&self.path)))
    }

    /// A private file, which is removed when it is dropped.
    fn temporary_in(&self, folder: &Path) -> io::Result<NamedTempFile> {
        self.calls.make(Call::Create, || Builder::new().prefix(TEMPORARY).tempfile_in(folder)).map_err(|error| {
            // The error has the temporary file's name, which means nothing to the user.
            let cause = error.to_string();
            let message = match (error.kind(), cause.split(" at path ").next().unwrap_or_default()) {
                (ErrorKind::NotFound, _) => format!("the folder {} does not exist", folder.display()),
                (_, cause) => format!("cannot make a file in {}: {cause}", folder.display()),
            };
            io::Error::new(error.kind(), message)
        })
    }

    /// Returns `None`, with nothing changed, if the file has to be written in place.
    fn rename_over<T>(
        &self,
        old: Option<&Metadata>,
        content: &impl Fn(&mut dyn Write) -> Result<T>,
        may_proceed: &impl Fn() -> Result<()>,
    ) -> Result<Option<T>> {
        let temporary = match self.temporary_in(&self.folder) {
            Err(error) if old.is_some() && is_refusal(&error) => return Ok(None),
            temporary => temporary?,
        };
        if old.is_some_and(|old| !access::copy_owner(self, old, &temporary)) {
            return Ok(None);
        }
        let written = content(&mut self.calls.writer(temporary.as_file()))?;
        match old {
            Some(old) if !access::copy_rights(self, old, temporary.as_file())? => return Ok(None),
            Some(_) => {}
            None => access::give_usual_rights(self, temporary.as_file())?,
        }
        self.calls.sync(temporary.as_file())?;
        may_proceed()?;
        match self.calls.make(Call::Rename, || rename(temporary, &self.path)) {
            Err(error) if old.is_some() && is_refusal(&error) => Ok(None),
            renamed => Ok(renamed.map(|_| Some(written))?),
        }
    }

    fn sync_name(&self) -> io::Result<()> {
        self.calls.sync_folder(&self.folder).map_err(|error| {
            let message = "the new text is written, but a loss of power may undo that: cannot sync the folder";
            io::Error::new(error.kind(), format!("{message} {}: {error}", self.folder.display()))
        })
    }
}

/// After an error, the temporary file is gone.
fn rename(temporary: NamedTempFile, to: &Path) -> io::Result<()> {
    // Unlike `persist`, this replaces a file that is open on Windows too, such as one that has text in place.
    let (_, from) = temporary.keep()?;
    fs::rename(&from, to).inspect_err(|_| _ = fs::remove_file(&from))
}

/// Whether another program holds a file so that no one else may use it, which only Windows allows.
#[cfg(not(windows))]
fn is_held(_: &io::Error) -> bool {
    false
}

/// Tries for a second if the file is held, since a virus scanner or an indexer soon lets go.
fn once_released<T>(call: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for _ in 0..20 {
        match call() {
            Err(error) if is_held(&error) => std::thread::sleep(Duration::from_millis(50)),
            outcome => return outcome,
        }
    }
    Err(io::Error::new(ErrorKind::ResourceBusy, "another program holds the file, and lets no one else write to it"))
}

/// Whether the system does not allow a call here, as opposed to having failed at it. A file that is a mount point,
/// as in containers, is "busy", and may be writable in a folder that is not.
fn is_refusal(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy, Unsupported};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | Unsupported | ResourceBusy | CrossesDevices)
        || is_held(error)
}

/// The file that `path` leads to, which need not exist.
fn follow_links(path: &Path, calls: &Calls) -> io::Result<PathBuf> {
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        // Taking a link for a file after an error would replace the link.
        match calls.make(Call::Stat, || fs::symlink_metadata(&path)) {
            Ok(metadata) if metadata.is_symlink() => {}
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => return Ok(path),
        }
        let next = calls.make(Call::Stat, || fs::read_link(&path))?;
        path.pop();
        path.push(next);
    }
    Err(io::Error::new(ErrorKind::InvalidInput, "too many symbolic links in a row"))
}

/// One spelling for all the paths that lead to a file through symbolic links. The file need not exist.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or(path.into());
    let path = follow_links(&path, &Calls::default()).unwrap_or(path);
    let in_real_folder = |folder: &Path| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?));
    path.ancestors().skip(1).find_map(in_real_folder).unwrap_or_else(|| path.clone())
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;
    use crate::base::error::Error;

    #[test]
    fn a_write_that_fails_halfway_leaves_the_old_file_and_only_private_ones_meanwhile() {
        for linked in [false, true] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("file");
            fs::write(&path, "old").unwrap();
            fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
            if linked {
                fs::hard_link(&path, folder.path().join("link")).unwrap();
            }
            let entries = || fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().metadata().unwrap());
            let names = entries().count();
            let content = |file: &mut dyn Write| -> Result<()> {
                file.write_all(b"the first half of the new text")?;
                assert!(entries().all(|entry| entry.permissions().mode() & 0o077 == 0));
                // The dry run before writing in place has no file of its own, and goes through.
                if entries().count() == names {
                    Ok(())
                } else {
                    Err(io::Error::from(io::ErrorKind::StorageFull).into())
                }
            };
            assert!(matches!(replace(&path, &content, &|| Ok(()), &|| Ok(())), Err(Error::Io(_))));
            assert_eq!((fs::read_to_string(&path).unwrap().as_str(), entries().count()), ("old", names));
        }
    }
}
