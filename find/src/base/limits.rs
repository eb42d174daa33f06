//! What the system allows this process. Only Linux is asked; elsewhere there are taken to be no limits.

#[cfg(target_os = "linux")]
pub(crate) use self::linux::{can_surely_start, memory_left, number_in};

#[cfg(not(target_os = "linux"))]
pub(crate) fn can_surely_start(_threads: usize) -> bool {
    true
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn memory_left() -> Option<u64> {
    None
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs;
    use std::path::Path;
    use std::sync::LazyLock;

    use rustix::process::{Resource, getrlimit};

    /// For what the library and other processes start meanwhile.
    const SPARE_THREADS: u64 = 64;
    /// The address space that a thread's stack and its arena of the allocator reserve.
    const THREAD_BYTES: u64 = 66 << 20;

    /// Whether the limits are far from refusing so many threads. Trying them out would cost each search more time.
    pub(crate) fn can_surely_start(threads: usize) -> bool {
        static LEFT: LazyLock<Option<u64>> = LazyLock::new(|| {
            let by_memory = memory_left().map(|left| left / THREAD_BYTES);
            [threads_left_to_user(), threads_left_to_group(), by_memory].into_iter().flatten().min()
        });
        // Each may run a program, with a thread for its standard error.
        LEFT.is_none_or(|left| left >= 3 * threads as u64 + SPARE_THREADS)
    }

    /// The bytes that `ulimit -v` and `ulimit -d` still allow, if either is set.
    pub(crate) fn memory_left() -> Option<u64> {
        let left = |resource, field: &str| {
            let limit = getrlimit(resource).current?;
            let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
            let used =
                status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB")?.trim().parse().ok());
            Some(limit.saturating_sub(used.unwrap_or(0_u64) << 10))
        };
        [left(Resource::As, "VmSize:"), left(Resource::Data, "VmData:")].into_iter().flatten().min()
    }

    /// The number that is all of a file of the system.
    pub(crate) fn number_in(path: impl AsRef<Path>) -> Option<u64> {
        fs::read_to_string(path).ok()?.trim().parse().ok()
    }

    /// At least so many. The user's threads cannot be counted quickly, but the whole system's can.
    fn threads_left_to_user() -> Option<u64> {
        let limit = getrlimit(Resource::Nproc).current?;
        let load = fs::read_to_string("/proc/loadavg").unwrap_or_default();
        let in_system = load.split(['/', ' ']).nth(4).and_then(|count| count.parse().ok());
        Some(limit.saturating_sub(in_system.unwrap_or(0)))
    }

    /// By the control groups of the process, as in a container.
    fn threads_left_to_group() -> Option<u64> {
        let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
        let in_version_1 = |line| Some(("/sys/fs/cgroup/pids", str::split_once(line, ":pids:/")?.1));
        let in_version_2 = |line| Some(("/sys/fs/cgroup", str::strip_prefix(line, "0::/")?));
        let (top, own) = groups.lines().find_map(in_version_1).or_else(|| groups.lines().find_map(in_version_2))?;
        let left = |group: &Path| {
            let folder = Path::new(top).join(group);
            Some(number_in(folder.join("pids.max"))?.saturating_sub(number_in(folder.join("pids.current"))?))
        };
        Path::new(own).ancestors().filter_map(left).min()
    }
}
