//! File descriptors that are set aside, so that work can be saved and rescued when all others are taken.

use std::fs::File;

use parking_lot::Mutex;

/// Enough for a save in place beside a rescue.
const DESCRIPTORS: usize = 8;

struct Reserve {
    held: Vec<File>,
    borrowers: usize,
}

/// There is one, since the limit is the process's.
static RESERVE: Mutex<Reserve> = Mutex::new(Reserve { held: Vec::new(), borrowers: 0 });

/// Sets aside as many as are missing and can be had, unless they are lent.
pub(crate) fn fill() {
    let mut reserve = RESERVE.lock();
    while cfg!(unix)
        && reserve.borrowers == 0
        && reserve.held.len() < DESCRIPTORS
        && let Ok(file) = File::open("/dev/null")
    {
        reserve.held.push(file);
    }
}

/// Frees the descriptors for as long as `work` runs.
pub(crate) fn lend<T>(work: impl FnOnce() -> T) -> T {
    struct Loan;
    impl Drop for Loan {
        fn drop(&mut self) {
            RESERVE.lock().borrowers -= 1;
            fill();
        }
    }
    let mut reserve = RESERVE.lock();
    reserve.borrowers += 1;
    reserve.held.clear();
    drop(reserve);
    let _loan = Loan;
    work()
}
