//! The library's background threads.

use std::num::NonZero;
use std::sync::LazyLock;
use std::{io, thread};

use crossbeam_channel::Sender;
use sigrope_signatures::Store;

pub(crate) fn available() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().name(name.into()).spawn(work).map(drop)
}

/// Lets every other thread go first, where the system has a priority for each thread.
pub(crate) fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19);
}

/// Has a background thread free the store's garbage, so that dropping a large text takes no time.
pub(crate) fn janitor(store: Store) {
    static STORES: LazyLock<Sender<Store>> = LazyLock::new(|| {
        let (sender, stores) = crossbeam_channel::unbounded::<Store>();
        // Without the thread, later edits free the garbage bit by bit.
        _ = spawn("sigrope-janitor", move || stores.iter().for_each(|store| store.reclaim()));
        sender
    });
    _ = STORES.send(store);
}
