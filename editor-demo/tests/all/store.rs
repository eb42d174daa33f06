//! `--store`, `--memory`, `index` and `check`.

use std::fs;
use std::io::Write;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::{Client, request};
use crate::command_line::{folder, found, run};

/// Files are known by their times only once they are a little older than the clock's tick.
pub(crate) fn let_files_settle() {
    std::thread::sleep(Duration::from_millis(50));
}

pub(crate) fn lines(seed: u64, count: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|line| format!("line {line} has {:x}\n", rng.u64(..))).collect()
}

fn serve(folder: &TempDir, flags: &[&str]) -> Client {
    Client::start_with(&[&["--store", folder.path().join("store").to_str().unwrap()], flags].concat())
}

pub(crate) fn assert_sound(folder: &TempDir) {
    assert_eq!(run(folder, &["check", "--store", "store"]), (0, vec!["store: sound".into()], String::new()));
}

fn assert_same_as_a_scan(folder: &TempDir, arguments: &[&str]) {
    let scanned = found(folder, &[arguments, &["src"]].concat());
    assert_eq!(found(folder, &[&["--store", "store"], arguments, &["src"]].concat()), scanned, "{arguments:?}");
    assert_eq!(found(folder, &[&["--store", "store"], arguments].concat()), scanned, "{arguments:?} with no path");
}

#[test]
fn find_with_a_store_prints_what_a_scan_does_and_is_never_stale() {
    let long = lines(1, 9000);
    let folder = folder(&[
        ("src/long", long.as_bytes()),
        ("src/crlf", b"a Needle\r\nneedle needle\rlast needle"),
        ("src/utf16", b"\xff\xfen\0e\0e\0d\0l\0e\0"),
        ("src/binary", b"needle\0"),
        ("src/late", &[long.as_bytes(), b"needle\n\0"].concat()),
        ("src/.hidden", b"needle"),
        ("src/empty", b""),
    ]);
    let_files_settle();
    let (status, report, _) = run(&folder, &["index", "--store", "store", "src"]);
    assert!(status == 0 && report[0].starts_with("Documents: 5 (5 read, 0 removed)"), "{report:?}");
    let head = || fs::read(folder.path().join("store/head")).unwrap();
    let indexed = head();
    let queries: [&[&str]; 9] = [
        &["needle"],
        &["-i", "NEEDLE$"],
        &["-aw", "needle"],
        &["-l", r"\Aa|le\z"],
        &["--count-matches", "line"],
        &["-U", r"\nline 777 "],
        &["line 8[0-9]1 has"],
        &["-F", long.lines().nth(4000).unwrap()],
        &["absent"],
    ];
    queries.iter().for_each(|query| assert_same_as_a_scan(&folder, query));
    assert!(head() == indexed, "a search of unchanged files wrote to the store");
    assert_eq!(found(&folder, &["--store", "store", "needle", "src/late"]), found(&folder, &["needle", "src/late"]));

    // The same length, and at once.
    fs::write(folder.path().join("src/crlf"), b"a Noodle\r\nneedle noodle\rlast needle").unwrap();
    fs::write(folder.path().join("src/new"), "another needle").unwrap();
    fs::remove_file(folder.path().join("src/utf16")).unwrap();
    queries.iter().for_each(|query| assert_same_as_a_scan(&folder, query));
    assert_eq!(serve(&folder, &[]).call("list", json!({}))["docs"].as_array().unwrap().len(), 5);
}

#[test]
fn a_store_inside_its_folder_is_left_out_and_unsaved_edits_are_kept() {
    let folder = folder(&[("file", b"on disk")]);
    assert_eq!(found(&folder, &["--store", "store", "disk", "."]), ["./file:1:4:on disk"]);
    let mut client = serve(&folder, &[]);
    client.call("edit", json!({"doc": 1, "edits": [{"start": 0, "end": 7, "text": "unsaved"}]}));
    let (status, _, refusal) = run(&folder, &["index", "--store", "store"]);
    assert!(status == 2 && refusal.contains("in use"), "{refusal}");
    let (status, output, notice) = run(&folder, &["find", "--store", "store", "on disk", "file"]);
    assert!(status == 0 && output == ["file:1:1:on disk"] && notice.contains("in use"), "{output:?} {notice}");
    assert_eq!(run(&folder, &["find", "--store", "store", "on disk"]).0, 2);
    client.finish();
    fs::write(folder.path().join("file"), "new on disk").unwrap();
    assert_eq!(run(&folder, &["index", "--store", "store"]).0, 0);
    assert_eq!(found(&folder, &["--store", "store", "-a", "disk|sigrope"]), ["file:1:8:new on disk"]);
    assert_eq!(serve(&folder, &[]).read(&json!(1)), "unsaved");
}

#[test]
fn damage_to_any_file_is_reported_searched_around_and_mended() {
    let folder = folder(&[("src/a", lines(1, 3000).as_bytes()), ("src/b", lines(2, 3000).as_bytes())]);
    let_files_settle();
    for extension in ["head", "text", "tree", "nodes", "catalog"] {
        assert_eq!(run(&folder, &["index", "--store", "store", "src"]).0, 0);
        assert_sound(&folder);
        let paths = fs::read_dir(folder.path().join("store")).unwrap().map(|entry| entry.unwrap().path());
        let path = paths.filter(|path| path.to_str().unwrap().ends_with(extension)).min().unwrap();
        let mut bytes = fs::read(&path).unwrap();
        let at = bytes.len() / 3;
        bytes[at] ^= 0x10;
        fs::write(&path, bytes).unwrap();
        let (status, _, report) = run(&folder, &["check", "--store", "store"]);
        assert!(status == 1 && report.contains("damaged"), "{extension}: {report}");
        assert!(extension != "text" || report.contains("src/a"), "{report}");
        assert_same_as_a_scan(&folder, &["line 1[0-9]00 "]);
    }
    assert_eq!(run(&folder, &["index", "--store", "store"]).0, 0);
    assert_sound(&folder);
}

#[test]
fn wrong_stores_and_budgets_are_refused_with_their_cause() {
    let folder = folder(&[("file", b"text")]);
    for (arguments, cause) in [
        (&["index", "file"][..], "--store"),
        (&["check", "--store", "missing"], "missing"),
        (&["index", "--store", ".", "file"], "empty folder"),
        (&["index", "--store", "file", "file"], "file: "),
        (&["index", "--store", "store", "absent"], "absent: "),
        (&["find", "--store", "new", "text"], "name the files"),
        (&["serve", "--memory", "lots"], "such as 256M"),
    ] {
        let (status, _, errors) = run(&folder, arguments);
        assert!(status == 2 && errors.contains(cause), "{arguments:?}: {errors}");
    }
    Client::start().assert_fails(request(1, "commit", json!({})), -32000, "no store");
}

#[test]
fn a_needle_on_the_last_line_of_a_file_larger_than_the_budget_is_found() {
    let folder = folder(&[("large", (lines(3, 200_000) + "needle in a haystack").as_bytes())]);
    assert_eq!(found(&folder, &["--memory", "1M", "needle"]), ["large:200001:1:needle in a haystack"]);
    let mut client = Client::start_with(&["--memory", "4M"]);
    client.call("open", json!({"path": folder.path().join("large")}));
    client.call("sync", json!({}));
    assert_eq!(client.call("find", json!({"query": {"pattern": "needle in a haystack"}}))["count"], 1);
    let stats = client.call("stats", json!({}));
    assert!(stats["bytes_scanned"] == 0 && stats["spilled_bytes"].as_u64() > Some(5 << 20), "{stats}");
}

#[test]
fn a_process_killed_at_random_keeps_every_acknowledged_commit() {
    let (folder, mut rng) = (folder(&[]), Rng::with_seed(1));
    let kills = 25 * std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().unwrap());
    let part = |step: usize| lines(step as u64, 1 + step % 7 * 100);
    let (mut acknowledged, mut sent) = (0, 0);
    for kill in 0..=kills {
        let mut client = serve(&folder, &["--memory", "16M"]);
        if kill == 0 {
            client.open("");
            client.call("commit", json!({}));
        }
        // Step n puts part n in front of the first 50 kB.
        let text =
            |steps: usize| (0..steps).fold(String::new(), |old, step| part(step) + &old[..old.len().min(50_000)]);
        let read = client.read(&json!(1));
        let steps = (acknowledged..=sent).find(|&steps| read == text(steps)).expect("a commit is lost");
        if steps > 0 {
            client.call("undo", json!({"doc": 1}));
            assert_eq!(client.read(&json!(1)), text(steps - 1));
            client.call("redo", json!({"doc": 1}));
        }

        let (mut len, mut requests) = (read.as_str().unwrap().len(), String::new());
        (acknowledged, sent) = (steps, steps + 6);
        for step in steps..sent {
            let edits =
                json!([{"start": 0, "end": 0, "text": part(step)}, {"start": len.min(50_000), "end": len, "text": ""}]);
            len = part(step).len() + len.min(50_000);
            let edit = request("edit", "edit", json!({"doc": 1, "edits": edits}));
            requests += &format!(
                "{edit}\n{}\n{}\n",
                request("sync", "sync", Value::Null),
                request(step + 1, "commit", Value::Null)
            );
        }
        client.child.stdin.as_mut().unwrap().write_all(requests.as_bytes()).unwrap();
        std::thread::sleep(Duration::from_micros(rng.u64(..20_000)));
        client.child.kill().and_then(|()| client.child.wait()).unwrap();
        while let Some(answer) = client.receive() {
            assert!(answer.get("error").is_none(), "{answer}");
            acknowledged = answer["id"].as_u64().map_or(acknowledged, |steps| steps as usize);
        }
        assert_sound(&folder);
    }
}

#[test]
fn code_is_found_under_renaming_by_find_and_by_the_service() {
    let code = "if (lo < hi) lo = hi;\nif (p < q) q = p;\n  if (x < y)\r\n\tx = y;\nwhile (a < b) a = b;\n";
    let folder =
        folder(&[("src/a.c", code.as_bytes()), ("src/b.c", b"if (p < q) q = p;"), ("like", b"if (a < b)\n a = b;\n")]);
    let (pattern, renamed) = ("if (a < b) a = b;", ["src/a.c:1:1:if (lo < hi) lo = hi;", "src/a.c:3:3:  if (x < y)"]);
    assert_eq!(found(&folder, &["--renaming", pattern, "src"]), renamed);
    assert_eq!(found(&folder, &["--renaming", "-f", "like", "src"]), renamed);
    assert_eq!(found(&folder, &["--renaming", "--fixed", "b", pattern, "src"]), ["src/a.c:5:1:while (a < b) a = b;"]);
    assert_eq!(found(&folder, &["--renaming", "-oN", "-r", "[$0]", "a = a", "src"]), [""; 0]);
    assert_eq!(found(&folder, &["--renaming", "-oN", "-r", "[$0]", "(a < b) b", "src/b.c"]), ["[(p < q) q]"]);
    assert_eq!(found(&folder, &["--renaming", "--count-matches", pattern, "src"]), ["src/a.c:2"]);
    let_files_settle();
    assert_same_as_a_scan(&folder, &["--renaming", pattern]);
    for (arguments, cause) in [
        (&["find", "--fixed", "a", "b"][..], "--fixed needs --renaming"),
        (&["find", "--renaming", "-e", "a", "-e", "b"], "takes one pattern"),
        (&["find", "--renaming", "--fixed", "a,b", "c"], "not one word"),
    ] {
        let (status, _, errors) = run(&folder, arguments);
        assert!(status == 2 && errors.contains(cause), "{arguments:?}: {errors}");
    }

    let mut client = Client::start();
    client.open(code);
    assert_eq!(client.call("find", json!({"query": {"pattern": pattern, "renaming": true}}))["count"], 2);
    assert_eq!(client.call("find", json!({"query": {"pattern": pattern, "renaming": true, "fixed": []}}))["count"], 3);
    client.assert_fails(
        request(9, "find", json!({"query": {"pattern": "a", "fixed": []}})),
        -32602,
        "needs `renaming`",
    );
}
