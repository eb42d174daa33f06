//! What the benchmarks share: arguments, timing and the table they print.

// Each benchmark uses only a part.
#![allow(dead_code)]

pub(crate) mod chart;
pub(crate) mod log;
pub(crate) mod queries;
pub(crate) mod scan;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use sigrope::{ReadText, Text, Workspace};

/// The folders named on the command line, and the part of the benchmark to run.
pub(crate) struct Arguments {
    pub folders: Vec<PathBuf>,
    part: String,
}

impl Arguments {
    /// Returns only if one part is named. Otherwise it runs each part in a process of its own.
    pub(crate) fn parse(usage: &str, folders: usize, parts: &[&str]) -> Self {
        let mut words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
        let is_valid = |(index, word): (usize, &String)| {
            if index < folders { Path::new(word).is_dir() } else { parts.contains(&word.as_str()) }
        };
        if words.len() < folders || !words.iter().enumerate().all(is_valid) {
            eprintln!("usage: cargo bench --bench {usage} [{}]...\nGive folders as absolute paths.", parts.join("|"));
            std::process::exit(2);
        }
        let chosen = words.split_off(folders);
        if let [part] = &chosen[..] {
            return Self { folders: words.into_iter().map(PathBuf::from).collect(), part: part.clone() };
        }
        // What one part leaves in the allocator would change the figures of the next.
        println!("| work | sigrope | peer | result | target |\n|---|---|---|---|---|");
        let run = |part: &&&str| {
            Command::new(std::env::current_exe().unwrap()).args(&words).arg(part).status().unwrap().success()
        };
        let mut wanted = parts.iter().filter(|part| chosen.is_empty() || chosen.iter().any(|word| word == *part));
        std::process::exit(wanted.any(|part| !run(&part)).into())
    }

    pub(crate) fn wants(&self, part: &str) -> bool {
        self.part == part
    }
}

pub(crate) fn read(path: &Path) -> Vec<u8> {
    std::fs::read(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}

pub(crate) fn folder_size(folder: &Path) -> f64 {
    let size = |entry: std::fs::DirEntry| match entry.metadata() {
        Ok(metadata) if metadata.is_dir() => folder_size(&entry.path()),
        Ok(metadata) if metadata.is_file() => metadata.len() as f64,
        _ => 0.0,
    };
    folder.read_dir().unwrap().flatten().map(size).sum()
}

/// A flat buffer for a peer. Our leaves lie in huge pages, so it does too.
pub(crate) fn in_huge_pages(bytes: &[u8]) -> memmap2::MmapMut {
    let mut copy = memmap2::MmapMut::map_anon(bytes.len()).unwrap();
    #[cfg(target_os = "linux")]
    let _ = copy.advise(memmap2::Advice::HugePage);
    copy.copy_from_slice(bytes);
    copy
}

/// The peers hold only UTF-8, so they get `?` for each invalid byte.
pub(crate) fn as_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| '?'));
    }
    text
}

/// A random offset that is not inside a character.
pub(crate) fn random_offset(text: &Text, rng: &mut fastrand::Rng, up_to: u64) -> u64 {
    text.floor_char_boundary(rng.u64(..=up_to)).unwrap()
}

/// Waits until dropped texts are freed, so that the next load finds nothing to share.
pub(crate) fn wait_for_empty_store() {
    while Workspace::new().memory().nodes > 0 {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

/// A size in a process's status, in bytes, where the system tells.
fn status_bytes(process: &str, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    line.and_then(|line| line.split_whitespace().next()?.parse().ok()).map_or(f64::NAN, |kib: f64| kib * 1024.0)
}

pub(crate) fn resident_bytes() -> f64 {
    status_bytes("self", "VmRSS:")
}

/// The most that a process has had resident. That includes its code, so it bounds the anonymous memory.
pub(crate) fn peak_bytes(process: &str) -> f64 {
    status_bytes(process, "VmHWM:")
}

/// Runs a command, and returns its peak of memory and its time. It may end with 1, as a comparison does.
pub(crate) fn peak_and_time(command: &mut Command) -> (f64, f64) {
    timed(|| {
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        let mut peak = 0_f64;
        while child.try_wait().unwrap().is_none() {
            peak = peak.max(peak_bytes(&child.id().to_string()));
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)), "{command:?} failed");
        peak
    })
}

pub(crate) fn report_peak(work: &str, peak: f64, allowed_mib: u32) {
    let allowed = f64::from(allowed_mib << 20);
    row(work, &mib(peak), &format!("allowed {}", mib(allowed)), peak / allowed, Target::AtMost(1.0));
}

pub(crate) fn mib(bytes: f64) -> String {
    format!("{} MiB", figure(bytes / f64::from(1 << 20)))
}

/// The result, and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = std::hint::black_box(work());
    (result, start.elapsed().as_secs_f64())
}

pub(crate) fn quantile(values: &[f64], quantile: f64) -> f64 {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * quantile).round() as usize]
}

/// Runs the contenders in turn, so that all meet the same noise. Gives each one's median.
pub(crate) fn medians<const N: usize>(rounds: usize, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<[f64; N]> = (0..rounds).map(|_| round()).collect();
    std::array::from_fn(|contender| quantile(&rounds.iter().map(|round| round[contender]).collect::<Vec<_>>(), 0.5))
}

pub(crate) fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (scale, unit) = units.into_iter().find(|&(scale, _)| seconds >= scale).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", figure(seconds / scale))
}

/// About three significant digits.
pub(crate) fn figure(value: f64) -> String {
    format!("{value:.*}", usize::from(value < 100.0) + usize::from(value < 10.0))
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// Ours over the peer's is at most this.
    AtMost(f64),
    /// The peer's over ours is at least this.
    TimesFaster(f64),
    None,
}

/// Prints a row for two times.
pub(crate) fn compare(work: &str, ours: f64, (peer, theirs): (&str, f64), target: Target) {
    row(work, &duration(ours), &format!("{peer} {}", duration(theirs)), ours / theirs, target);
}

/// Prints a row. `ratio` is our cost over the peer's.
pub(crate) fn row(work: &str, ours: &str, peer: &str, ratio: f64, target: Target) {
    let result =
        if ratio < 0.1 { format!("{}× as fast", figure(1.0 / ratio)) } else { format!("{}×", figure(ratio)) };
    let verdict = |met| if met { "met" } else { "**missed**" };
    let target = match target {
        Target::AtMost(most) => format!("at most {most}×: {}", verdict(ratio <= most)),
        Target::TimesFaster(least) => format!("{least}× as fast: {}", verdict(1.0 / ratio >= least)),
        Target::None => String::new(),
    };
    println!("| {work} | {ours} | {peer} | {result} | {target} |");
}

/// A workspace that indexes on demand has only the threads that it is given.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
