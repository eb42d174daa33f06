//! `sigrope serve --memory 256M` on a gibibyte. It is a process of its own, so that its memory can be measured.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use memchr::memmem;
use serde_json::{Value, json};
use sigrope::{Options, Query, Workspace};

use crate::client::Client;
use crate::support::{Target, compare, duration, figure, mib, peak_bytes, quantile, read, row, timed};
use crate::{evict, folder_size, open_files, output, rare_patterns, report_peak};

/// A service with a new store, its document, and the time to open, index and commit that.
fn start(path: &Path, store: &Path) -> (Client, Value, f64) {
    let mut client = Client::start_with(&["--memory", "256M", "--store", store.to_str().unwrap()]);
    let (doc, opening) = timed(|| client.call("open", json!({"path": path}))["doc"].take());
    let (_, indexing) = timed(|| ["sync", "commit"].map(|method| client.call(method, json!({}))));
    (client, doc, opening + indexing)
}

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    let (path, store, tenth) = (corpus.join("kernel-1g.txt"), scratch.join("store"), scratch.join("tenth"));
    let (mut flat, (_, _, tenth_time)) = (read(&path), start(&corpus.join("kernel-100m.txt"), &tenth));
    let (mut client, doc, time) = start(&path, &store);
    let (process, stats) = (client.child.id().to_string(), client.call("stats", json!({})));
    let work = format!("open, index in {} trees, and commit", stats["trees"]);
    compare(&work, time, ("`kernel-100m.txt`", tenth_time), Target::AtMost(12.0));
    let [size, tenth_size] = [&store, &tenth].map(|store| folder_size(store));
    row(
        "the store's size",
        &mib(size),
        &format!("`kernel-100m.txt` {}", mib(tenth_size)),
        size / tenth_size,
        Target::AtMost(12.0),
    );
    let size = stats["index_bytes"].as_f64().unwrap() / stats["indexed_bytes"].as_f64().unwrap();
    row(
        "bytes of index for each byte indexed; the paper has 12.25",
        &figure(size),
        "allowed 0.9",
        size / 0.9,
        Target::AtMost(1.0),
    );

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

    let (patterns, expected): (Vec<String>, _) = (patterns.into_iter().map(String::from).collect(), theirs);

    let saved = scratch.join("saved");
    client.call("save", json!({"doc": doc, "path": saved}));
    assert!(read(&saved) == flat, "the saved file differs");
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for pattern in &patterns[..9] {
        open_files(&process).iter().chain([&saved]).for_each(|path| evict(path));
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

    report_peak("peak memory over all of that", peak_bytes(&process), 320);

    client.call("commit", json!({}));
    drop(client);
    // The files were evicted above.
    fs::read_dir(&store)
        .unwrap()
        .for_each(|entry| _ = std::io::copy(&mut File::open(entry.unwrap().path()).unwrap(), &mut std::io::sink()));
    let (workspace, opening) = timed(|| Workspace::open_store(&store, &Options::new().memory(256 << 20)).unwrap());
    let mapping = timed(|| workspace.wait_for_index().unwrap()).1;
    println!(
        "| open the store again, and then make its anchors | {} and {} | | | |",
        duration(opening),
        duration(mapping)
    );
    let list = |pattern: &String| {
        workspace.find(&Query::literal(pattern)).unwrap().map(|found| found.unwrap().range.start as usize).collect()
    };
    let ours: Vec<(Vec<usize>, f64)> = patterns.iter().map(|pattern| timed(|| list(pattern))).collect();
    assert!(ours.iter().zip(&expected).all(|(ours, theirs)| ours.0 == theirs.0), "the answers differ");
    compare(
        "list a rare literal there, in the library, median",
        median(&ours),
        ("memmem", median(&expected)),
        Target::TimesFaster(50.0),
    );
    drop(workspace);
    crate::process::race("`kernel-1g.txt`", &store, &saved, &rare_patterns(&flat, 15, 100));
}
