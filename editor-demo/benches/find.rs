//! `sigrope find` as a whole process with warm files, beside ripgrep and csearch. It needs Linux, and `rg`, `cindex` and
//! `csearch` on the path.
//!
//! The corpus folder must hold `kernel/` and `kernel-1g.txt`. Their indexes are kept under `target/tmp` between runs.
//! Every answer is checked against ripgrep's. csearch leaves out large files and those with long lines, so its answers
//! are not checked, and it has no part in the searches of `kernel-1g.txt`.

#[path = "../../core/benches/support/mod.rs"]
mod support;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use self::support::{
    Arguments, Target, compare, duration, folder_size, medians, mib, peak_and_time, peak_bytes, quantile, report_peak,
    row, timed,
};

const SIGROPE: &str = env!("CARGO_BIN_EXE_sigrope");
const ROUNDS: usize = 3;

/// A kind of search, its flags and its patterns.
type Kind = (&'static str, &'static [&'static str], &'static [&'static str]);

const NAMES: Kind = (
    "a name",
    &[],
    &["ext4_mark_inode_dirty", "tcp_v4_connect", "kvm_vcpu_kick", "drm_gem_object_lookup", "vfs_statx"],
);
const WORDS: Kind = ("a common word in any case", &["-i"], &["deadlock", "overflow", "firmware"]);
const REGEXES: Kind =
    ("a regex", &[], &[r"spin_lock_irq\w*\(&dev->", r"static\s+int\s+\w+_suspend_late", "EXPORT_SYMBOL.*crc32"]);

struct Input {
    name: &'static str,
    path: PathBuf,
    store: PathBuf,
    /// csearch's index, for the folder.
    trigrams: Option<PathBuf>,
}

/// The lines that a command prints, sorted, and the time that the process takes.
fn output(command: &mut Command) -> (Vec<Vec<u8>>, f64) {
    let (output, time) = timed(|| command.env_remove("SIGROPE_STORE").output().unwrap());
    assert!(output.status.code() < Some(2) && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut lines: Vec<Vec<u8>> = output.stdout.split(|&byte| byte == b'\n').map(Vec::from).collect();
    lines.sort();
    (lines, time)
}

impl Input {
    fn sigrope(&self, command: &str, has_store: bool) -> Command {
        let mut sigrope = Command::new(SIGROPE);
        sigrope.arg(command).args(has_store.then_some([Path::new("--store"), &self.store]).into_iter().flatten());
        sigrope
    }

    /// The median times of a kind of search: ours, ripgrep's, and csearch's if it takes part.
    fn race(&self, (_, flags, patterns): Kind, has_store: bool, trigrams: Option<&Path>) -> [f64; 3] {
        let race = |pattern: &&str| {
            medians(ROUNDS, || {
                let search = |command: &mut Command| output(command.arg("-n").args(flags).arg(pattern).arg(&self.path));
                let (ours, theirs) = (search(&mut self.sigrope("find", has_store)), search(&mut Command::new("rg")));
                // We decode legacy encodings, and ripgrep prints their bytes.
                let ascii =
                    |lines: &[Vec<u8>]| lines.iter().flatten().copied().filter(u8::is_ascii).collect::<Vec<u8>>();
                assert!(ascii(&ours.0) == ascii(&theirs.0), "the answers for {pattern:?} differ");
                let csearch = |index| {
                    output(Command::new("csearch").env("CSEARCHINDEX", index).arg("-n").args(flags).arg(pattern))
                };
                [ours.1, theirs.1, trigrams.map_or(f64::NAN, |index| csearch(index).1)]
            })
        };
        let times: Vec<[f64; 3]> = patterns.iter().map(race).collect();
        std::array::from_fn(|contender| quantile(&times.iter().map(|time| time[contender]).collect::<Vec<_>>(), 0.5))
    }

    fn index(&self) {
        _ = std::fs::remove_dir_all(&self.store);
        output(Command::new("rg").arg("qzj_absent").arg(&self.path));
        let (peak, time) =
            peak_and_time(self.sigrope("index", true).arg("--in-place").arg(&self.path).stdout(Stdio::null()));
        println!(
            "| `index --in-place` of {}, and its peak memory | {}, {} | | | |",
            self.name,
            duration(time),
            mib(peak)
        );
        let Some(trigrams) = &self.trigrams else { return };
        _ = std::fs::remove_file(trigrams);
        let (_, theirs) = peak_and_time(Command::new("cindex").env("CSEARCHINDEX", trigrams).arg(&self.path));
        compare("that time", time, ("cindex", theirs), Target::AtMost(1.0));
        let size = folder_size(&self.store);
        let text = folder_size(&self.path);
        row("the store", &mib(size), &format!("the text {}", mib(text)), size / text, Target::AtMost(0.35));
    }

    fn scan(&self) {
        for kind in [NAMES, WORDS, REGEXES] {
            let ([ours, ripgrep, _], work) =
                (self.race(kind, false, None), format!("{} in {}, no store", kind.0, self.name));
            compare(&work, ours, ("ripgrep", ripgrep), Target::AtMost(1.05));
        }
    }

    fn stored(&self) {
        let ([ours, ripgrep, _], work) =
            (self.race(NAMES, true, None), format!("a name in {}, with a store", self.name));
        compare(&work, ours, ("ripgrep", ripgrep), if self.path.is_dir() { Target::AtMost(0.4) } else { Target::None });
    }

    fn watched(&self) {
        let (watcher, start) = timed(|| Watcher::start(self));
        for kind in [NAMES, WORDS, REGEXES] {
            let [ours, ripgrep, csearch] = self.race(kind, true, self.trigrams.as_deref());
            let work = format!("{} in {}, with a watcher", kind.0, self.name);
            compare(
                &work,
                ours,
                ("ripgrep", ripgrep),
                if kind == NAMES { Target::TimesFaster(20.0) } else { Target::None },
            );
            if self.trigrams.is_some() {
                compare("the same", ours, ("csearch", csearch), Target::AtMost(1.0));
            }
        }
        println!("| the watcher's start | {} | | | |", duration(start));
        report_peak("its peak memory", peak_bytes(&watcher.0.id().to_string()), 256);
    }
}

struct Watcher(Child);

impl Watcher {
    fn start(input: &Input) -> Self {
        let mut watcher = Self(input.sigrope("index", true).arg("--watch").stdout(Stdio::piped()).spawn().unwrap());
        assert!(
            BufReader::new(watcher.0.stdout.as_mut().unwrap())
                .lines()
                .any(|line| line.unwrap().starts_with("Watching"))
        );
        watcher
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        _ = Command::new("kill").arg(self.0.id().to_string()).status().and_then(|_| self.0.wait());
    }
}

fn main() {
    let parts = ["index", "scan-tree", "scan-file", "stored", "watched-tree", "watched-file"];
    let arguments = Arguments::parse("find -- CORPUS", 1, &parts);
    let (corpus, kept) = (&arguments.folders[0], Path::new(env!("CARGO_TARGET_TMPDIR")).join("find"));
    std::fs::create_dir_all(&kept).unwrap();
    let trigrams = Some(kept.join("csearch"));
    let tree = Input { name: "`kernel/`", path: corpus.join("kernel"), store: kept.join("tree"), trigrams };
    let file =
        Input { name: "`kernel-1g.txt`", path: corpus.join("kernel-1g.txt"), store: kept.join("file"), trigrams: None };
    for (input, suffix) in [(tree, "tree"), (file, "file")] {
        let wants = |part: &str| arguments.wants(part) || arguments.wants(&format!("{part}-{suffix}"));
        if wants("index") || (wants("stored") || wants("watched")) && !input.store.exists() {
            input.index();
        }
        wants("scan").then(|| input.scan());
        wants("stored").then(|| input.stored());
        wants("watched").then(|| input.watched());
    }
}
