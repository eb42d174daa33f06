//! `sigrope find --store` as a whole process, with warm files.

use std::path::Path;
use std::process::Command;

use crate::support::{Target, compare, quantile, read};
use crate::{output, rare_patterns};

pub(crate) fn sigrope(command: &str, store: &Path) -> Command {
    let mut sigrope = Command::new(env!("CARGO_BIN_EXE_sigrope"));
    sigrope.args([command, "--store"]).arg(store);
    sigrope
}

/// The lines without their numbers, which differ after a lone CR: to ripgrep that ends no line. A scan
/// of our own checks the numbers.
fn unnumbered(lines: Vec<String>) -> Vec<String> {
    let strip = |line: &String| line.splitn(3, ':').step_by(2).collect::<Vec<_>>().join(":");
    let mut lines: Vec<String> = lines.iter().map(strip).collect();
    lines.sort();
    lines
}

/// Brings the store up to date with `path`, and then times searches of it.
pub(crate) fn race(name: &str, store: &Path, path: &Path, patterns: &[&str]) {
    output(sigrope("index", store).arg(path));
    let race = |pattern: &&str| {
        let flags = ["-aF", "--", pattern];
        let (theirs, their_time) = output(Command::new("rg").arg("--vimgrep").args(flags).arg(path));
        let (ours, our_time) = output(sigrope("find", store).args(flags).arg(path));
        let (scanned, scan_time) =
            output(Command::new(env!("CARGO_BIN_EXE_sigrope")).arg("find").args(flags).arg(path));
        assert_eq!(ours, scanned, "the index and the scan differ for {pattern:?}");
        assert_eq!(unnumbered(ours), unnumbered(theirs), "the answers for {pattern:?} differ");
        (our_time, scan_time, their_time)
    };
    let times: (Vec<f64>, Vec<f64>, Vec<f64>) = patterns.iter().map(race).collect();
    let [ours, scan, theirs] = [times.0, times.1, times.2].map(|times| quantile(&times, 0.5));
    let work = format!("`find --store` of a rare literal in {name}, the whole process, median");
    compare(&work, ours, ("ripgrep", theirs), Target::TimesFaster(5.0));
    compare("the same without a store", scan, ("ripgrep", theirs), Target::None);
}

pub(crate) fn scale(corpus: &Path, scratch: &Path) {
    let index = |name: &str| {
        read(&corpus.join(name));
        output(sigrope("index", &scratch.join(name)).arg(corpus.join(name))).1
    };
    let [tenth, whole] = ["kernel-100m.txt", "kernel-1g.txt"].map(index);
    compare("`sigrope index` with the default budget", whole, ("`kernel-100m.txt`", tenth), Target::AtMost(12.0));
}

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    let text = read(&corpus.join("kernel-1g.txt"));
    race("`kernel/`", &scratch.join("store"), &corpus.join("kernel"), &rare_patterns(&text, 15, 100));
}
