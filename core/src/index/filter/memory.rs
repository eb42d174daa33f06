//! Zeroed memory for the bits of a table. A mapping goes back to the system at once, and fails with an error.

use std::io;

#[cfg(not(target_family = "wasm"))]
pub(crate) type Zeroed = memmap2::MmapMut;

#[cfg(not(target_family = "wasm"))]
pub(super) fn zeroed(len: usize) -> io::Result<Zeroed> {
    let memory = Zeroed::map_anon(len)?;
    // A lookup reads a few rows of each table, and with small pages most of its time goes to finding them.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

/// WebAssembly has no mappings. Words keep the bytes aligned.
#[cfg(target_family = "wasm")]
pub(crate) struct Zeroed(Vec<u64>);

#[cfg(target_family = "wasm")]
pub(super) fn zeroed(len: usize) -> io::Result<Zeroed> {
    let mut words = Vec::new();
    words.try_reserve_exact(len / 8)?;
    words.resize(len / 8, 0);
    Ok(Zeroed(words))
}

#[cfg(target_family = "wasm")]
impl std::ops::Deref for Zeroed {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

#[cfg(target_family = "wasm")]
impl std::ops::DerefMut for Zeroed {
    fn deref_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
