//! Software prefetching.

/// Starts loading the item at `index`, if there is one.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    items.get(index).inspect(|item| safe_arch::prefetch_t0(*item));
    #[cfg(target_arch = "aarch64")]
    #[expect(unsafe_code)]
    // SAFETY: a prefetch reads and writes nothing and never faults, whatever the address.
    unsafe {
        let address = items.as_ptr().wrapping_add(index);
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = (items, index);
}
