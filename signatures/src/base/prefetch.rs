//! Software prefetching.

/// Starts loading the cache line at `address`, which may be any address at all.
///
/// A miss that the next step waits for costs 200 to 500 ns on the benchmark machine, and one of many
/// in flight under 25 ns; docs/design.md gives what that buys.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code)]
    // SAFETY: SSE is part of x86-64, and a prefetch reads and writes nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    #[expect(unsafe_code)]
    // SAFETY: a prefetch reads and writes nothing and never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
