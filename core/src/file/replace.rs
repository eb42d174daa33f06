//! Replacing a file's content so that neither an error nor a crash loses it.
//!
//! The usual way is to write a private file beside it, sync that, and rename it over the file. Where a
//! rename would cut a hard link or change the owner, the file is written in place instead, once a
//! synced recovery copy of it exists.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

use super::existing_file;
use crate::base::error::{Error, Result};
use crate::io::storage::sync_folder;

const MOST_LINKS: usize = 40;

/// Has `content` write the file at `path`. `may_proceed` is asked just before the file is touched.
pub(super) fn replace<T>(
    path: &Path,
    content: &impl Fn(&mut dyn Write) -> Result<T>,
    may_proceed: &impl Fn() -> Result<()>,
) -> Result<T> {
    let target = follow_links(path)?;
    let folder = target.parent().ok_or(io::Error::new(io::ErrorKind::IsADirectory, "is a folder, not a file"))?;
    let old = existing_file(&target)?;
    // Check that the file is writable, because a rename would bypass its read-only mode.
    let file = old.as_ref().map(|_| OpenOptions::new().write(true).open(&target)).transpose()?;

    let beside = Builder::new().prefix(".sigrope-save-").tempfile_in(folder);
    let mut temporary = match (beside, old.as_ref().zip(file)) {
        (Ok(temporary), Some((old, _))) if can_stand_in(temporary.as_file(), old) => temporary,
        (Err(error), Some(_)) if error.kind() != io::ErrorKind::PermissionDenied => {
            return Err(without_path(error).into());
        }
        (beside, Some((_, file))) => {
            let recovery_folder = if beside.is_ok() { folder.into() } else { std::env::temp_dir() };
            drop(beside);
            // A dry run, so that an encoding error is found before the file is touched.
            content(&mut io::sink())?;
            may_proceed()?;
            return overwrite(&target, file, &recovery_folder, content);
        }
        (beside, None) => beside.map_err(without_path)?,
    };

    let written = content(temporary.as_file_mut())?;
    copy_attributes(&target, temporary.path());
    let permissions = old.map_or_else(|| permissions_of_new_files(folder), |old| Ok(old.permissions()))?;
    temporary.as_file().set_permissions(permissions)?;
    temporary.as_file().sync_all()?;
    may_proceed()?;
    match temporary.persist(&target) {
        Ok(_) => sync_folder(folder)?,
        // A file that is a mount point, as in containers, cannot be renamed over.
        Err(failure) if failure.error.kind() == io::ErrorKind::ResourceBusy => {
            drop(failure.file);
            return overwrite(&target, OpenOptions::new().write(true).open(&target)?, folder, content);
        }
        Err(failure) => return Err(failure.error.into()),
    }
    Ok(written)
}

/// Removes the temporary file's name from an error, because it means nothing to the user.
fn without_path(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot make a file in its folder: {}", error.kind()))
}

/// The file that `path` leads to, which need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path.pop();
        path.push(next);
    }
    Err(io::Error::new(io::ErrorKind::InvalidInput, "too many symbolic links in a row"))
}

fn overwrite<T>(
    target: &Path,
    mut file: File,
    folder: &Path,
    content: &impl Fn(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    let name: String = target.file_name().unwrap_or_default().to_string_lossy().chars().take(40).collect();
    let mut recovery: NamedTempFile = Builder::new().prefix(&format!("{name}.recovery-")).tempfile_in(folder)?;
    io::copy(&mut File::open(target)?, recovery.as_file_mut())?;
    recovery.as_file().sync_all()?;
    sync_folder(folder)?;

    // The file is not truncated first, so restoring the old bytes needs no new space.
    let finish =
        |file: &mut File| file.stream_position().and_then(|len| file.set_len(len)).and_then(|()| file.sync_all());
    let outcome = content(&mut file).and_then(|written| Ok(finish(&mut file).map(|()| written)?));
    if let Err(cause) = &outcome {
        let restored = recovery.rewind().and(file.rewind()).and_then(|()| io::copy(recovery.as_file_mut(), &mut file));
        if restored.and_then(|_| finish(&mut file)).is_err() {
            recovery.disable_cleanup(true);
            let message = format!("{cause}; its old content is in {}", recovery.path().display());
            return Err(Error::Io(io::Error::other(message)));
        }
    }
    outcome
}

/// Gives `temporary` the file's owner, and returns whether renaming it over the file keeps owner and hard links.
#[cfg(unix)]
fn can_stand_in(temporary: &File, old: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let same_owner = temporary.metadata().is_ok_and(|new| (new.uid(), new.gid()) == (old.uid(), old.gid()));
    old.nlink() == 1 && (same_owner || fchown(temporary, Some(old.uid()), Some(old.gid())).is_ok())
}

#[cfg(not(unix))]
fn can_stand_in(_: &File, _: &Metadata) -> bool {
    true
}

/// Access lists and labels are extended attributes. Those that the system refuses are left out.
fn copy_attributes(from: &Path, to: &Path) {
    #[cfg(unix)]
    for name in xattr::list(from).into_iter().flatten() {
        if let Ok(Some(value)) = xattr::get(from, &name) {
            _ = xattr::set(to, &name, &value);
        }
    }
    #[cfg(not(unix))]
    let _ = (from, to);
}

/// What the umask gives a new file here, found by making an empty one.
fn permissions_of_new_files(folder: &Path) -> io::Result<fs::Permissions> {
    let probe = Builder::new().prefix(".sigrope-save-").make_in(folder, |path| File::create_new(path))?;
    Ok(probe.as_file().metadata()?.permissions())
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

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
            assert!(matches!(replace(&path, &content, &|| Ok(())), Err(Error::Io(_))));
            assert_eq!((fs::read_to_string(&path).unwrap().as_str(), entries().count()), ("old", names));
        }
    }
}
