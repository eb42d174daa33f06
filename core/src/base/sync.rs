//! All that the pool of threads and the index maintainer use of the system. A test puts shuttle in the place of this file.

use std::io;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{Builder, Scope, ScopedJoinHandle};
pub(crate) use std::thread::{JoinHandle, scope};

pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};

pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    Builder::new().name(name.into()).spawn(work)
}

pub(crate) fn spawn_in<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    Builder::new().name(name.into()).spawn_scoped(scope, work)
}

/// Lets the other threads of the machine go before this one. A refusal does no harm.
pub(crate) fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19);
    #[cfg(target_vendor = "apple")]
    #[allow(unsafe_code)]
    // SAFETY: the call takes no pointer, and changes only the scheduling of this thread.
    unsafe {
        libc::pthread_set_qos_class_self_np(libc::qos_class_t::QOS_CLASS_UTILITY, 0);
    }
    #[cfg(windows)]
    super::windows::lower_priority();
}
