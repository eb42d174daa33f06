//! Keeping a signal from ending a command in the middle of a save.

/// Runs `work`. A signal that would have ended the process meanwhile does so afterwards, unless it is a repeated INT,
/// TERM or QUIT. Only one thread may use this at a time.
#[cfg(target_os = "linux")]
pub(crate) fn deferred<T>(work: impl FnOnce() -> T) -> T {
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
    use std::sync::{Arc, LazyLock};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
    use signal_hook::flag;

    struct State {
        is_idle: Arc<AtomicBool>,
        pending: Arc<AtomicUsize>,
    }

    static STATE: LazyLock<State> = LazyLock::new(|| {
        let (is_idle, pending, is_interrupted) = (Arc::new(AtomicBool::new(true)), Arc::default(), Arc::default());
        // A signal that is ignored, as under `nohup`, stays so.
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let ignored =
            status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
        let is_heeded = |signal: &i32| ignored.unwrap_or(0) >> (signal - 1) & 1 == 0;
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(is_heeded) {
            _ = flag::register_usize(signal, Arc::clone(&pending), signal as usize);
            _ = flag::register_conditional_default(signal, Arc::clone(&is_idle));
            if signal != SIGHUP {
                _ = flag::register_conditional_default(signal, Arc::clone(&is_interrupted));
                _ = flag::register(signal, Arc::clone(&is_interrupted));
            }
        }
        // A write past the limit on file sizes then fails like any other.
        _ = flag::register(SIGXFSZ, Arc::default());
        State { is_idle, pending }
    });

    struct Busy;

    impl Drop for Busy {
        fn drop(&mut self) {
            STATE.is_idle.store(true, SeqCst);
            if let signal @ 1.. = STATE.pending.load(SeqCst) {
                _ = signal_hook::low_level::emulate_default_handler(signal as i32);
            }
        }
    }

    STATE.is_idle.store(false, SeqCst);
    let _busy = Busy;
    work()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn deferred<T>(work: impl FnOnce() -> T) -> T {
    work()
}
