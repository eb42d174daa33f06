//! `sigrope serve --memory 256M` on a gibibyte. It is a process of its own, so that its memory can be measured.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use memchr::memmem;
use serde_json::json;

use crate::client::Client;
use crate::support::{Target, compare, duration, figure, mib, peak_bytes, quantile, read, row, timed};
use crate::{output, rare_patterns};

/// Has the system drop a file from its cache.
fn evict(path: &Path) {
    let file = File::open(path).unwrap();
    file.sync_all().unwrap();
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
}

pub(crate) fn run(path: &Path, scratch: &Path) {
    let (mut flat, mut client) = (read(path), Client::start_with(&["--memory", "256M"]));
    let process = Path::new("/proc").join(client.child.id().to_string());
    let (doc, opening) = timed(|| client.call("open", json!({"path": path}))["doc"].take());
    let (_, indexing) = timed(|| client.call("sync", json!({})));
    let stats = client.call("stats", json!({}));
    println!(
        "| open and index `kernel-1g.txt` in 256 MiB, {} trees | {} and {} | | | |",
        stats["trees"],
        duration(opening),
        duration(indexing)
    );
    let size = stats["index_bytes"].as_f64().unwrap() / stats["indexed_bytes"].as_f64().unwrap();
    row("bytes of index for each byte indexed", &figure(size), "the paper 12.25", size / 6.0, Target::AtMost(1.0));

    let mut rng = fastrand::Rng::with_seed(1);
    let mut moves = Vec::new();
    for _ in 0..20 {
        let mut bounds = [(); 3].map(|()| (rng.usize(..flat.len() - 99)..).find(|&at| flat[at].is_ascii()).unwrap());
        bounds.sort_unstable();
        let [to, start, end] = bounds;
        moves.push(timed(|| client.call("move", json!({"doc": doc, "start": start, "end": end, "to": to}))).1);
        flat[to..end].rotate_left(start - to);
    }
    println!("| move a spilled block, median | {} | | | |", duration(quantile(&moves, 0.5)));
    client.call("sync", json!({}));

    let patterns = rare_patterns(&flat, 200, 1000);
    let mut find = |pattern: &str| {
        let (found, time) = timed(|| client.call("find", json!({"query": {"pattern": pattern}})));
        (
            found["matches"]
                .as_array()
                .unwrap()
                .iter()
                .map(|found| found["start"].as_u64().unwrap() as usize)
                .collect(),
            time,
        )
    };
    let theirs: Vec<(Vec<usize>, f64)> =
        patterns.iter().map(|pattern| timed(|| memmem::find_iter(&flat, pattern).collect())).collect();
    let ours: Vec<(Vec<usize>, f64)> = patterns.iter().map(|pattern| find(pattern)).collect();
    assert!(ours.iter().zip(&theirs).all(|(ours, theirs)| ours.0 == theirs.0), "the answers differ");
    let median = |runs: &[(Vec<usize>, f64)]| quantile(&runs.iter().map(|run| run.1).collect::<Vec<_>>(), 0.5);
    compare(
        "list a rare literal, over JSON-RPC, median",
        median(&ours),
        ("memmem", median(&theirs)),
        Target::TimesFaster(50.0),
    );

    let saved = scratch.join("saved");
    client.call("save", json!({"doc": doc, "path": saved}));
    assert!(read(&saved) == flat, "the saved file differs");
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for pattern in &patterns[..9] {
        let descriptors = fs::read_dir(process.join("fd")).unwrap().map(|entry| entry.unwrap().path());
        descriptors.filter(|path| path.is_file()).chain([saved.clone()]).for_each(|path| evict(&path));
        let (found, time) = timed(|| client.call("find", json!({"query": {"pattern": pattern}})));
        let (count, its_time) = output(Command::new("rg").args(["-aF", "--count-matches", "--", pattern]).arg(&saved));
        assert_eq!([found["count"].to_string()], count[..], "the answers differ");
        ours.push(time);
        theirs.push(its_time);
    }
    let peer = ("ripgrep", quantile(&theirs, 0.5));
    compare(
        "the same with every file evicted from the system's cache",
        quantile(&ours, 0.5),
        peer,
        Target::TimesFaster(10.0),
    );

    let (peak, allowed) = (peak_bytes(&client.child.id().to_string()), f64::from(320 << 20));
    row(
        "peak memory over all of that",
        &mib(peak),
        &format!("allowed {}", mib(allowed)),
        peak / allowed,
        Target::AtMost(1.0),
    );
}
