//! The memory budget and the store, beside memmem, ripgrep and cindex. It needs Linux, and `rg` and `cindex` on the path.
//!
//! Every answer is checked against the peer's. docs/performance.md has the method.

mod budget;
mod churn;
#[allow(dead_code)]
#[path = "../../tests/all/client.rs"]
mod client;
mod large;
mod making;
mod process;
mod spilled;
#[path = "../../../core/benches/support/mod.rs"]
mod support;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use memchr::memmem;

use self::support::{Arguments, folder_size, log, report_peak, timed};

fn main() {
    let arguments = Arguments::parse(
        "storage -- CORPUS",
        1,
        &["budget", "scale", "tree", "churn", "making", "large", "scan", "spilled"],
    );
    // The temporary folder may be held in memory.
    let (corpus, scratch) = (&arguments.folders[0], tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
    if arguments.wants("budget") {
        budget::run(corpus, scratch.path());
    }
    if arguments.wants("scale") {
        process::scale(corpus, scratch.path());
    }
    if arguments.wants("tree") {
        process::run(corpus, scratch.path());
    }
    if arguments.wants("churn") {
        churn::run(corpus, scratch.path());
    }
    if arguments.wants("making") {
        making::run(corpus, scratch.path());
    }
    if arguments.wants("large") {
        large::serve(scratch.path());
    }
    if arguments.wants("scan") {
        large::scan(scratch.path());
    }
    if arguments.wants("spilled") {
        spilled::run(corpus, scratch.path());
    }
}

/// Has the system drop a file from its cache.
fn evict(path: &Path) {
    let file = File::open(path).unwrap();
    // Only what is on disk can be dropped. Syncing a file costs a request to the disk even if it has no changes.
    if file.metadata().unwrap().modified().unwrap().elapsed().is_ok_and(|age| age.as_secs() < 600) {
        file.sync_all().unwrap();
    }
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
}

/// The files that a process has open, nameless ones included.
fn open_files(process: &str) -> Vec<PathBuf> {
    let descriptors = std::fs::read_dir(format!("/proc/{process}/fd")).unwrap();
    descriptors.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect()
}

/// Random substrings of 8 to 64 printable bytes that occur at most `most` times.
fn rare_patterns(text: &[u8], count: usize, most: usize) -> Vec<&str> {
    let mut rng = fastrand::Rng::with_seed(1);
    let substrings = std::iter::repeat_with(|| &text[rng.usize(..text.len() - 64)..][..rng.usize(8..=64)]);
    let printable = substrings.filter(|bytes| bytes.iter().all(|byte| (b' '..=b'~').contains(byte)));
    printable
        .filter(|bytes| memmem::find_iter(text, bytes).nth(most).is_none())
        .take(count)
        .flat_map(str::from_utf8)
        .collect()
}

/// The lines that a command prints, sorted, and the time that the process takes.
fn output(command: &mut Command) -> (Vec<String>, f64) {
    let (output, time) = timed(|| command.output().unwrap());
    assert!(output.status.code() < Some(2), "{}", String::from_utf8_lossy(&output.stderr));
    let mut lines: Vec<String> = String::from_utf8_lossy(&output.stdout).lines().map(String::from).collect();
    lines.sort();
    (lines, time)
}
