//! Giving a new file exactly the owner, mode and access list of the file that it is to replace.

use std::fs::{File, Metadata};
use std::io;

use tempfile::Builder;

use super::calls::Call;
use super::{TEMPORARY, Target, is_refusal};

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
    for name in &wanted {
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
