//! How much memory the process may use.

use std::sync::LazyLock;

/// What a system that does not report its memory is taken to have.
const ASSUMED: u64 = 8 << 30;

/// The memory of the machine, or the lowest limit that a control group puts on the process.
pub(super) fn memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(measure);
    *BYTES
}

/// WebAssembly can address no more than 4 GiB.
#[cfg(target_family = "wasm")]
fn measure() -> u64 {
    ASSUMED.min(4 << 30)
}

#[cfg(not(any(target_os = "linux", target_family = "wasm")))]
fn measure() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory()).filter(|&bytes| bytes > 0).unwrap_or(ASSUMED)
}

#[cfg(target_os = "linux")]
fn measure() -> u64 {
    linux::memory(&|path| std::fs::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

#[cfg(target_os = "linux")]
mod linux {
    use std::path::{Path, PathBuf};

    /// The files of a control group that limit its memory, in versions 2 and 1.
    const LIMITS: [&str; 3] = ["memory.max", "memory.high", "memory.limit_in_bytes"];

    pub(super) fn memory(read: &dyn Fn(&Path) -> Option<String>) -> u64 {
        let number = |path: &Path, word| read(path)?.split_whitespace().nth(word)?.parse::<u64>().ok();
        let machine = number(Path::new("/proc/meminfo"), 1).map_or(super::ASSUMED, |kib| kib << 10);
        let [groups, mounts] =
            ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|path| read(Path::new(path)).unwrap_or_default());
        let usual = ["/sys/fs/cgroup", "/sys/fs/cgroup/memory"].map(PathBuf::from);
        let folders = mounts.lines().filter_map(|mount| folders(mount, &groups)).flatten().chain(usual);
        folders.flat_map(|folder| LIMITS.map(|name| number(&folder.join(name), 0))).flatten().fold(machine, u64::min)
    }

    /// The folders of the process's group and of those above it, if this mount has the memory controller.
    fn folders(mount: &str, groups: &str) -> Option<Vec<PathBuf>> {
        let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
        let (place, system) = mount.split_once(" - ")?;
        let is_version_2 = match system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options] if has_memory(options) => false,
            _ => return None,
        };
        let mut groups = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (_, group) = groups.find(|(names, _)| if is_version_2 { names.is_empty() } else { has_memory(names) })?;
        // In a container, the mount's root can be a group above the process's.
        let mut fields = place.split(' ').skip(3).map(|field| field.replace(r"\040", " ").replace(r"\134", r"\"));
        let (root, mount_point) = (fields.next()?, PathBuf::from(fields.next()?));
        Some(Path::new(group).strip_prefix(root).ok()?.ancestors().map(|group| mount_point.join(group)).collect())
    }

    #[test]
    fn the_lowest_limit_at_or_above_the_group_counts() {
        let memory_with = |groups: &str, mount: &str, limits: &[(&str, &str)]| {
            let system =
                [("/proc/meminfo", "MemTotal: 64 kB"), ("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mount)];
            memory(&|path| system.iter().chain(limits).find(|file| Path::new(file.0) == path).map(|file| file.1.into()))
        };
        let version_2 = "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n";
        let limits = [
            ("/sys/fs/cgroup/a/memory.max", "3000\n"),
            ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("/sys/fs/cgroup/a/c/memory.high", "1000\n"),
        ];
        assert_eq!(
            ["0::/a/b", "0::/a/c", "0::/d"].map(|group| memory_with(group, version_2, &limits)),
            [3000, 1000, 65536]
        );

        let version_1 = "31 24 0:27 /box /groups/mem rw - cgroup cgroup rw,cpu,memory\n";
        let limits = [("/groups/mem/job/memory.limit_in_bytes", "2000\n")];
        assert_eq!(memory_with("5:pids:/\n4:cpu,memory:/box/job\n0::/\n", version_1, &limits), 2000);
        assert_eq!(memory_with("", "", &[("/sys/fs/cgroup/memory.max", "500")]), 500);
    }
}
