//! The canonical parse: leaf cuts, coin tossing, and the splice that keeps it after an edit.

#[cfg(target_arch = "x86_64")]
mod avx2;
pub(crate) mod coin;
mod context;
pub(crate) mod cuts;
pub(crate) mod height;
#[cfg(target_arch = "aarch64")]
mod neon;
pub(crate) mod splice;
