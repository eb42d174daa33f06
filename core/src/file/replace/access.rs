//! Giving a new file exactly the owner, mode and access list of the file that it is to replace.

use std::fs::{File, Metadata};
use std::io;

use tempfile::{Builder, NamedTempFile};

use super::calls::Call;
use super::{TEMPORARY, Target, is_refusal};

/// The attributes that vouch for a file's content or give it privileges. New content must not inherit them.
#[cfg(unix)]
const OF_THE_CONTENT: [&str; 3] = ["security.capability", "security.evm", "security.ima"];

/// Returns whether `new` now has the old file's owner and group.
#[cfg(unix)]
pub(super) fn copy_owner(target: &Target, old: &Metadata, new: &NamedTempFile) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let new = new.as_file();
    let is_same = |new: Metadata| (new.uid(), new.gid()) == (old.uid(), old.gid());
    target.calls.make(Call::Stat, || new.metadata()).is_ok_and(is_same)
        || target.calls.make(Call::Chown, || fchown(new, Some(old.uid()), Some(old.gid()))).is_ok()
}

/// A new file is not private on Windows, so it gets the access list here too, before it has any content. Returns whether
/// it now has that, the old file's owner, and the attributes that hide or encrypt it.
#[cfg(windows)]
pub(super) fn copy_owner(target: &Target, old: &Metadata, new: &NamedTempFile) -> bool {
    use std::os::windows::fs::MetadataExt;

    use windows_sys::Win32::Storage::FileSystem::{
        FILE_ATTRIBUTE_COMPRESSED, FILE_ATTRIBUTE_ENCRYPTED, FILE_ATTRIBUTE_HIDDEN, FILE_ATTRIBUTE_SYSTEM,
    };

    const KEPT: u32 =
        FILE_ATTRIBUTE_COMPRESSED | FILE_ATTRIBUTE_ENCRYPTED | FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM;
    let is_alike = |new: Metadata| (new.file_attributes() ^ old.file_attributes()) & KEPT == 0;
    copy_access_list(target, new) && new.as_file().metadata().is_ok_and(is_alike)
}

#[cfg(not(any(unix, windows)))]
pub(super) fn copy_owner(_: &Target, _: &Metadata, _: &NamedTempFile) -> bool {
    true
}

/// Returns whether `new` now has the old file's access list and owner. Some file systems have neither.
#[cfg(windows)]
pub(super) fn copy_access_list(target: &Target, new: &NamedTempFile) -> bool {
    use crate::base::windows::Access;
    let wanted = Access::of(&target.path).ok();
    let is_same = || Access::of(new.path()).ok() == wanted;
    is_same() || wanted.as_ref().is_some_and(|wanted| wanted.give_to(new.path()).is_ok()) && is_same()
}

/// Returns whether `new` now grants the same access as the old file.
pub(super) fn copy_rights(target: &Target, old: &Metadata, new: &File) -> io::Result<bool> {
    // The mode comes second, because widening it would bring an inherited access list into force.
    match copy_attributes(target, new) {
        Err(error) if is_refusal(&error) => return Ok(false),
        copied => copied?,
    }
    if !cfg!(unix) {
        // The only mode is "read-only", and such a file is not saved.
        return Ok(true);
    }
    match target.calls.make(Call::Chmod, || new.set_permissions(old.permissions())) {
        Err(error) if !is_refusal(&error) => Err(error),
        // Some file systems have one mode for all files, and some ignore a change without saying so.
        _ => Ok(target.calls.make(Call::Stat, || new.metadata())?.permissions() == old.permissions()),
    }
}

/// Puts back the set-user-ID and set-group-ID bits, which the system clears when anyone but root writes to a file.
#[cfg(unix)]
pub(super) fn restore_mode(target: &Target, old: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    if old.mode() & 0o6000 == 0 {
        return Ok(());
    }
    let restore = || {
        let file = target.open_to_write()?;
        // The bits must not go to a file that has taken the path meanwhile.
        let is_same_file = |now: Metadata| (now.dev(), now.ino()) == (old.dev(), old.ino());
        if is_same_file(file.metadata()?) {
            // The mode tells whether this was needed, and whether it has worked.
            _ = target.calls.make(Call::Chmod, || file.set_permissions(old.permissions()));
        }
        io::Result::Ok(file.metadata()?.mode() == old.mode())
    };
    if restore().unwrap_or(false) {
        return Ok(());
    }
    let mode = old.mode() & 0o7777;
    let message =
        format!("the new text is written, but the file has lost its mode {mode:o}, which its owner can set again");
    Err(io::Error::new(io::ErrorKind::PermissionDenied, message))
}

#[cfg(not(unix))]
pub(super) fn restore_mode(_: &Target, _: &Metadata) -> io::Result<()> {
    Ok(())
}

/// Gives `new` the mode that any new file gets here, which is found by making an empty one.
pub(super) fn give_usual_rights(target: &Target, new: &File) -> io::Result<()> {
    let probe = || Builder::new().prefix(TEMPORARY).make_in(&target.folder, |path| File::create_new(path));
    let probe = target.calls.make(Call::Create, probe)?;
    let usual = target.calls.make(Call::Stat, || probe.as_file().metadata())?.permissions();
    let changed = target.calls.make(Call::Chmod, || new.set_permissions(usual));
    changed.or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
}

/// Access lists are the extended attributes named `system.*`, and a new file may have inherited one from its folder.
/// They must end up equal. Any other attribute that the system refuses is left out.
#[cfg(unix)]
fn copy_attributes(target: &Target, new: &File) -> io::Result<()> {
    use std::ffi::OsString;

    use xattr::FileExt;

    let Target { path, calls, .. } = target;
    let names = |list: &dyn Fn() -> io::Result<xattr::XAttrs>| match calls.make(Call::Attribute, list) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(Vec::new()),
        names => names.map(Iterator::collect::<Vec<OsString>>),
    };
    let is_access_list = |name: &OsString| name.as_encoded_bytes().starts_with(b"system.");
    let (wanted, inherited) = (names(&|| xattr::list(path))?, names(&|| new.list_xattr())?);
    for name in inherited.iter().filter(|name| is_access_list(name) && !wanted.contains(name)) {
        calls.make(Call::Attribute, || new.remove_xattr(name))?;
    }
    for name in wanted.iter().filter(|name| !OF_THE_CONTENT.iter().any(|other| name == other)) {
        let set = |value: Vec<u8>| calls.make(Call::Attribute, || new.set_xattr(name, &value));
        match calls.make(Call::Attribute, || xattr::get(path, name)).and_then(|value| value.map_or(Ok(()), set)) {
            // An access list is "invalid" in a container that does not know one of its users.
            Err(error) if is_refusal(&error) || error.kind() == io::ErrorKind::InvalidInput => {
                if is_access_list(name) {
                    return Err(io::ErrorKind::Unsupported.into());
                }
            }
            copied => copied?,
        }
    }
    Ok(())
}

#[cfg(not(unix))]
fn copy_attributes(_: &Target, _: &File) -> io::Result<()> {
    Ok(())
}
