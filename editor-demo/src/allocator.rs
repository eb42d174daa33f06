//! Keeping the allocator within a memory budget.

/// glibc gives each thread an arena, and memory that is freed to one serves no other. A cache that several threads
/// fill in turn then takes its size in each. With 1.4 GB of log in a budget of 256 MiB, the peak is 372 MiB with
/// those arenas and 221 MiB with one. Call this before any thread starts.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub(crate) fn share_one_arena() {
    // SAFETY: It takes no pointer, and only limits how many arenas later allocations may make.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn share_one_arena() {}
