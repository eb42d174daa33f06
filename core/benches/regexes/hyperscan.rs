//! The little of Hyperscan's C interface that counting takes.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_uint, c_void};
use std::ptr::{null, null_mut};

const MULTILINE: c_uint = 4;
const BLOCK_MODE: c_uint = 1;

type OnMatch = extern "C" fn(id: c_uint, from: u64, to: u64, flags: c_uint, ends: &mut u64) -> c_int;

#[link(name = "hs")]
unsafe extern "C" {
    fn hs_compile(
        pattern: *const c_char,
        flags: c_uint,
        mode: c_uint,
        platform: *const c_void,
        database: &mut *mut c_void,
        error: &mut *mut c_void,
    ) -> c_int;
    fn hs_alloc_scratch(database: *const c_void, scratch: &mut *mut c_void) -> c_int;
    fn hs_scan(
        database: *const c_void,
        bytes: *const u8,
        len: c_uint,
        flags: c_uint,
        scratch: *mut c_void,
        on_match: OnMatch,
        ends: *mut u64,
    ) -> c_int;
}

/// It is never freed.
pub(crate) struct Database {
    database: *mut c_void,
    scratch: *mut c_void,
}

extern "C" fn count(_: c_uint, _: u64, _: u64, _: c_uint, ends: &mut u64) -> c_int {
    *ends += 1;
    0
}

impl Database {
    pub(crate) fn compile(pattern: &str) -> Self {
        let text = CString::new(pattern).unwrap();
        let mut this = Self { database: null_mut(), scratch: null_mut() };
        // SAFETY: the pattern ends with a NUL, and the second call gets the database that the first has made.
        unsafe {
            let status = hs_compile(text.as_ptr(), MULTILINE, BLOCK_MODE, null(), &mut this.database, &mut null_mut());
            assert_eq!(status, 0, "Hyperscan refuses {pattern}");
            assert_eq!(hs_alloc_scratch(this.database, &mut this.scratch), 0);
        }
        this
    }

    pub(crate) fn count_ends(&self, bytes: &[u8]) -> u64 {
        let len = bytes.len().try_into().unwrap();
        let mut ends = 0;
        // SAFETY: the scratch space is this database's, and no other thread can have it. The length is that of the bytes.
        let status = unsafe { hs_scan(self.database, bytes.as_ptr(), len, 0, self.scratch, count, &raw mut ends) };
        assert_eq!(status, 0);
        ends
    }
}
