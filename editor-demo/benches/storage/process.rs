//! `sigrope index` and `sigrope find --store` as whole processes, with warm files.

use std::path::Path;
use std::process::Command;

use crate::support::{Target, compare, duration, mib, quantile, read, row};
use crate::{folder_size, output, rare_patterns};

fn sigrope(command: &str, store: &Path) -> Command {
    let mut sigrope = Command::new(env!("CARGO_BIN_EXE_sigrope"));
    sigrope.args([command, "--store"]).arg(store);
    sigrope
}

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    let text = read(&corpus.join("kernel-1g.txt"));
    let patterns = rare_patterns(&text, 15, 100);
    let measure = |name: &str| {
        let (path, store) = (corpus.join(name), scratch.join(name));
        output(Command::new("rg").args(["-ac", "warm"]).arg(&path));
        let built = (output(sigrope("index", &store).arg(&path)).1, folder_size(&store));
        if name != "kernel-100m.txt" {
            let race = |pattern: &&str| {
                let flags = ["-aF", "--", pattern];
                let (theirs, their_time) = output(Command::new("rg").arg("--vimgrep").args(flags).arg(&path));
                let (ours, our_time) = output(sigrope("find", &store).args(flags).arg(&path));
                assert!(ours == theirs, "the answers for {pattern:?} differ");
                (our_time, their_time)
            };
            race(&patterns[0]);
            let (ours, theirs): (Vec<f64>, Vec<f64>) = patterns.iter().map(race).unzip();
            let work = format!("`find --store` of a rare literal in `{name}`, median");
            compare(&work, quantile(&ours, 0.5), ("ripgrep", quantile(&theirs, 0.5)), Target::TimesFaster(5.0));
        }
        std::fs::remove_dir_all(store).unwrap();
        built
    };
    let [small, large, _] = ["kernel-100m.txt", "kernel-1g.txt", "kernel"].map(measure);
    let tenth = |figure: String| format!("`kernel-100m.txt` {figure}");
    row(
        "`index` of `kernel-1g.txt`: time",
        &duration(large.0),
        &tenth(duration(small.0)),
        large.0 / small.0,
        Target::AtMost(12.0),
    );
    row(
        "`index` of `kernel-1g.txt`: disk",
        &mib(large.1),
        &tenth(mib(small.1)),
        large.1 / small.1,
        Target::AtMost(12.0),
    );
}
