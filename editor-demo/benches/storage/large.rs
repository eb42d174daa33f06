//! A log of 5 GiB in a budget of 256 MiB.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;
use sigrope::{Case, Indexing, Options, Query, Workspace};

use crate::client::Client;
use crate::support::{Target, compare, duration, mib, peak_bytes, quantile, timed};
use crate::{log, output, report_peak};

const LEN: usize = 5 << 30;
const PATTERNS: [&str; 5] =
    ["trace_id=00c0ff", "user4242@example.com", "status=500", "10.3.77.201:", "handshake refused"];

/// The log is kept for the next run, since it takes a minute to make.
fn log_file() -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("log-5g.txt");
    if !path.metadata().is_ok_and(|metadata| metadata.len() == LEN as u64) {
        std::fs::write(&path, log::generate(LEN)).unwrap();
    }
    path
}

fn ripgrep(flags: &str, pattern: &str, path: &Path) -> (u64, f64) {
    let (lines, time) = output(Command::new("rg").args([flags, "--count-matches", "--", pattern]).arg(path));
    (lines.first().map_or(0, |count| count.parse().unwrap()), time)
}

pub(crate) fn serve(scratch: &Path) {
    let (path, saved) = (log_file(), scratch.join("saved"));
    let mut client = Client::start_with(&["--memory", "256M"]);
    let process = client.child.id().to_string();
    let step = |name: &str, time| {
        println!("| 5 GiB: {name} | {}; {} so far | | | |", duration(time), mib(peak_bytes(&process)))
    };
    let (doc, time) = timed(|| client.call("open", json!({"path": path}))["doc"].take());
    step("open", time);
    step("index", timed(|| client.call("sync", json!({}))).1);
    let block = json!({"doc": doc, "start": LEN / 2, "end": LEN / 4 * 3, "to": 1000});
    step("move a quarter", timed(|| client.call("move", block)).1);
    let count = |pattern| client.call("find", json!({"query": {"pattern": pattern}}))["count"].as_u64().unwrap();
    let (counts, time) = timed(|| PATTERNS.map(count));
    step("five searches", time);
    step("save", timed(|| client.call("save", json!({"doc": doc, "path": saved}))).1);
    assert_eq!(counts, PATTERNS.map(|pattern| ripgrep("-F", pattern, &saved).0), "the answers differ");
    report_peak("5 GiB: the peak of memory", peak_bytes(&process), 320);
    println!("| 5 GiB: the state at the end | {} | | | |", client.call("stats", json!({})));
}

pub(crate) fn scan(scratch: &Path) {
    let options = Options::new()
        .memory(256 << 20)
        .indexing(Indexing::OnDemand)
        .threads(std::thread::available_parallelism().map_or(1, usize::from))
        .scratch_folder(scratch);
    let (path, mut workspace) = (log_file(), Workspace::with_options(&options));
    workspace.open(workspace.opener().open(&path).unwrap()).unwrap();
    for (name, flags, case) in [("exact", "-F", Case::Sensitive), ("any case", "-iF", Case::Insensitive)] {
        let race = |pattern| {
            let (expected, theirs) = ripgrep(flags, pattern, &path);
            let (count, ours) = timed(|| workspace.count(&Query::literal(pattern).case(case)).unwrap());
            assert_eq!(count, expected, "the answers for {pattern} differ");
            (ours, theirs)
        };
        let (ours, theirs): (Vec<f64>, Vec<f64>) = PATTERNS.into_iter().map(race).unzip();
        let work = format!("5 GiB: a scan before the index is ready, {name}, median");
        compare(&work, quantile(&ours, 0.5), ("ripgrep", quantile(&theirs, 0.5)), Target::AtMost(1.0));
    }
}
