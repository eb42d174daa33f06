//! Giving a new file exactly the owner, mode and access list of the file that it is to replace.

use std::fs::{File, Metadata};
use std::io;

use tempfile::Builder;

use super::calls::Call;
use super::{TEMPORARY, Target, is_refusal};

/// The attributes that vouch for a file's content or give it privileges. New content must not inherit them.
#[cfg(unix)]
const OF_THE_CONTENT: [&str; 3] = ["security.capability", "security.evm", "security.ima"];

/// Returns whether `new` now has the old file's owner and group.
#[cfg(unix)]
pub(super) fn copy_owner(target: &Target, old: &Metadata, new: &File) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let is_same = |new: Metadata| (new.uid(), new.gid()) == (old.uid(), old.gid());
    target.calls.make(Call::Stat, || new.metadata()).is_ok_and(is_same)
        || target.calls.make(Call::Chown, || fchown(new, Some(old.uid()), Some(old.gid()))).is_ok()
}

#[cfg(not(unix))]
pub(super) fn copy_owner(_: &Target, _: &Metadata, _: &File) -> bool {
    true
}

/// Returns whether `new` now grants the same access as the old file.
pub(super) fn copy_rights(target: &Target, old: &Metadata, new: &File) -> io::Result<bool> {
    // The mode comes second, because widening it would bring an inherited access list into force.
    match copy_attributes(target, new) {
        Err(error) if is_refusal(&error) => return Ok(false),
        copied => copied?,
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
