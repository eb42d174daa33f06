//! Telling whether a rename would leave someone with the old file.

use std::fs::Metadata;
use std::path::Path;

/// Whether the file has another hard link, or a program has it open for writing, as with a log.
#[cfg(unix)]
pub(super) fn is_shared(path: &Path, metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(metadata) > 1 || has_writer(path)
}

#[cfg(windows)]
pub(super) fn is_shared(path: &Path, _: &Metadata) -> bool {
    use crate::base::windows::{Details, has_writer};
    Details::at(path).is_ok_and(|details| details.links > 1) || has_writer(path)
}

#[cfg(not(any(unix, windows)))]
pub(super) fn is_shared(_: &Path, _: &Metadata) -> bool {
    false
}

/// It sees the programs that this user may inspect, in O(their open files).
#[cfg(target_os = "linux")]
fn has_writer(path: &Path) -> bool {
    use std::fs::{self, DirEntry};
    use std::os::unix::fs::MetadataExt;

    let Ok(path) = path.canonicalize() else { return false };
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let is_process = |entry: &DirEntry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit);
    // Only the links are read, since following one could wait for a network. A link's mode is that of its descriptor.
    let writes = |link: DirEntry| {
        fs::read_link(link.path()).is_ok_and(|open| open == path)
            && link.metadata().is_ok_and(|link| link.mode() & 0o200 != 0)
    };
    entries(Path::new("/proc")).filter(is_process).any(|process| entries(&process.path().join("fd")).any(writes))
}

#[cfg(all(unix, not(target_os = "linux")))]
fn has_writer(_: &Path) -> bool {
    false
}
