//! Software prefetching.

/// Starts loading the item at `index`, if there is one.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    items.get(index).inspect(|item| safe_arch::prefetch_t0(*item));
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, index);
}
