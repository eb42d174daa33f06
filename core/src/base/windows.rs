//! The calls to Windows that the standard library lacks. There is no safe way to make them.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use windows_sys::Win32::Foundation::{ERROR_LOCK_VIOLATION, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetFileSecurityW, OWNER_SECURITY_INFORMATION, SetFileSecurityW,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FileBasicInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
};
use windows_sys::Win32::System::Threading::{GetCurrentThread, SetThreadPriority, THREAD_PRIORITY_LOWEST};

/// An access list has at most 64 KiB, and the owner and a header come on top of that.
const LONGEST_DESCRIPTOR: usize = 65 << 10;

/// What Unix has in a file's metadata.
pub(crate) struct Details {
    pub volume: u64,
    pub number: u64,
    pub links: u32,
    /// The last change to the content or the metadata, in steps of 100 ns since 1601.
    pub changed: i64,
}

fn check(outcome: i32) -> io::Result<()> {
    if outcome == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl Details {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        let handle = file.as_raw_handle();
        let mut facts = BY_HANDLE_FILE_INFORMATION::default();
        let mut times = FILE_BASIC_INFO::default();
        let size = size_of_val(&times) as u32;
        // SAFETY: the handle is open, and the call writes only the structure that it is given.
        check(unsafe { GetFileInformationByHandle(handle, &raw mut facts) })?;
        // SAFETY: the same. The structure is the one of this class, and has this size.
        check(unsafe { GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut times).cast(), size) })?;
        Ok(Self {
            volume: facts.dwVolumeSerialNumber.into(),
            number: u64::from(facts.nFileIndexHigh) << 32 | u64::from(facts.nFileIndexLow),
            links: facts.nNumberOfLinks,
            changed: times.ChangeTime,
        })
    }

    /// It asks for no access to the content, so it works whoever holds the file.
    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        Self::of(&File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?)
    }
}

/// Whether a call has failed because another program holds the file.
pub(crate) fn is_held(error: &io::Error) -> bool {
    matches!(error.raw_os_error().map(|code| code as u32), Some(ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION))
}

/// Whether a program has the file open for writing.
pub(crate) fn has_writer(path: &Path) -> bool {
    let without_writers = File::options().read(true).share_mode(FILE_SHARE_READ | FILE_SHARE_DELETE).open(path);
    without_writers.is_err_and(|error| is_held(&error))
}

/// A file's owner and access list, as a security descriptor. Its words keep it aligned.
#[derive(PartialEq)]
pub(crate) struct Access(Vec<u32>);

/// The canonical form of a path may be longer than 260 characters.
fn wide(path: &Path) -> io::Result<Vec<u16>> {
    Ok(path.canonicalize()?.as_os_str().encode_wide().chain([0]).collect())
}

impl Access {
    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        let name = wide(path)?;
        let parts = OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION;
        let mut words = vec![0_u32; LONGEST_DESCRIPTOR / 4];
        let mut needed = 0;
        let room = LONGEST_DESCRIPTOR as u32;
        // SAFETY: the name ends with a NUL, and the buffer has as many bytes as the call is told.
        check(unsafe { GetFileSecurityW(name.as_ptr(), parts, words.as_mut_ptr().cast(), room, &raw mut needed) })?;
        Ok(Self(words))
    }

    /// Gives a file this access list. Its owner stays.
    pub(crate) fn give_to(&self, path: &Path) -> io::Result<()> {
        let name = wide(path)?;
        let descriptor = self.0.as_ptr().cast_mut().cast();
        // SAFETY: the name ends with a NUL, and the call only reads the descriptor, which the system has made.
        check(unsafe { SetFileSecurityW(name.as_ptr(), DACL_SECURITY_INFORMATION, descriptor) })
    }
}

pub(super) fn lower_priority() {
    // SAFETY: neither call takes a pointer, and the handle of the current thread is always valid.
    unsafe { SetThreadPriority(GetCurrentThread(), THREAD_PRIORITY_LOWEST) };
}
