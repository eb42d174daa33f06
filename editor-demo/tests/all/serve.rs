//! `sigrope serve` as a client sees it.

#[cfg(unix)]
use std::process::Command;

use serde_json::{Value, json};

use crate::client::{Client, request};

#[test]
fn documents_are_edited_compared_and_undone() {
    let mut client = Client::start();
    let doc = client.open("x😀y\r\nb");
    let edits = json!([{"start": 3, "end": 4, "text": "é"}, {"start": 0, "end": 0, "text": ">"}]);
    assert_eq!(client.call("edit", json!({"doc": doc, "edits": edits, "unit": "utf16"})), json!({"bytes": 11}));
    let info = json!({"bytes": 11, "chars": 7, "lines": 2, "modified": true, "encoding": "UTF-8", "bom": false,
        "depends_on_file": false});
    assert_eq!(client.call("info", json!({"doc": doc})), info);
    assert_eq!(client.call("position", json!({"doc": doc, "offset": 6})), json!({"line": 0, "character": 4}));
    assert_eq!(client.call("offset", json!({"doc": doc, "line": 0, "character": 99})), json!({"offset": 8}));

    let halves = client.call("split", json!({"doc": doc, "at": 10}));
    let twice = client.call("concat", json!({"left": halves["left"], "right": halves["left"]}))["doc"].take();
    assert_eq!(client.call("compare", json!({"a": doc, "b": twice})), json!({"order": 1, "prefix": 10, "suffix": 0}));
    let hunks = json!({"hunks": [{"a_start": 10, "a_end": 11, "b_start": 10, "b_end": 20}]});
    assert_eq!(client.call("diff", json!({"a": doc, "b": twice})), hunks);

    client.call("move", json!({"doc": doc, "start": 0, "end": 2, "to": 1, "to_doc": halves["right"]}));
    client.call("copy", json!({"doc": doc, "start": 0, "end": 4, "to": 9}));
    assert_eq!([client.read(&doc), client.read(&halves["right"])], ["😀é\r\nb😀", "b>x"]);
    let undone = [(); 4].map(|()| client.call("undo", json!({"doc": doc}))["changed"] == true);
    assert_eq!((undone, client.read(&doc)), ([true, true, true, false], json!("x😀y\r\nb")));
    assert_eq!(client.call("redo", json!({"doc": doc})), json!({"changed": true}));

    [&halves["left"], &halves["right"], &twice]
        .into_iter()
        .for_each(|doc| assert_eq!(client.call("close", json!({"doc": doc})), json!({})));
    assert_eq!(client.call("list", Value::Null), json!({"docs": [{"doc": doc, "path": null}]}));
    assert!(client.finish().is_empty());
}

#[test]
fn find_pages_and_uses_the_index_after_sync() {
    let mut client = Client::start();
    let (doc, needle) = (
        client.open(&(0..50_000).map(|line| format!("line {line}\n")).collect::<String>()),
        client.open("e 777\nline 778\nline 779\n"),
    );
    let found = client
        .call("find", json!({"query": {"pattern": r"^LINE \d$", "regex": true, "case": "insensitive"}, "skip": 9}));
    assert_eq!(found, json!({"count": 10, "matches": [{"doc": doc, "start": 63, "end": 69}]}));
    let found = client.call("find", json!({"query": {"pattern": "line"}}));
    assert_eq!((&found["count"], found["matches"].as_array().unwrap().len()), (&json!(50_002), 1000));

    client.call("sync", json!({}));
    let before = client.call("stats", json!({}));
    assert_eq!(
        client.call("find", json!({"query": {"doc": needle}, "docs": [doc], "limit": 0})),
        json!({"count": 1, "matches": []})
    );
    let after = client.call("stats", json!({}));
    assert!(
        after["bytes_scanned"] == before["bytes_scanned"]
            && after["pages_read"].as_u64() > before["pages_read"].as_u64()
    );
    assert_eq!((&after["trees"], &after["indexed_bytes"]), (&json!(1), &json!(538_914)));

    assert_eq!(
        client.call("replace", json!({"doc": needle, "query": {"pattern": "7"}, "with": "$0"})),
        json!({"count": 7})
    );
    assert_eq!(client.read(&needle), "e $0$0$0\nline $0$08\nline $0$09\n");
    client.finish();
}

#[test]
fn pipelined_requests_each_see_what_came_before_and_watches_report_changes() {
    let mut client = Client::start();
    let (doc, other) = (client.open("hit "), client.open("hit"));
    client.send(request("watch", "watch", json!({"query": {"pattern": "hit"}, "docs": [doc]})));
    for typed in 1..=300 {
        client.send(json!({"jsonrpc": "2.0", "method": "edit", "params": {"doc": doc, "edits": [{"start": 0, "end": 0, "text": "hit "}]}}));
        client.send(request(typed, "matches", json!({"watch": 1, "doc": doc, "start": 4, "end": 5})));
    }
    client.send(json!({"jsonrpc": "2.0", "method": "close", "params": {"doc": other}}));
    let (notifications, answers): (Vec<Value>, Vec<Value>) =
        client.finish().into_iter().partition(|message| message.get("id").is_none());
    assert_eq!(answers.len(), 301);
    for answer in answers {
        let matches =
            |typed: u64| json!({"count": typed + 1, "before": 1, "matches": [{"doc": doc, "start": 4, "end": 7}]});
        assert_eq!(answer["result"], answer["id"].as_u64().map_or(json!({"watch": 1, "count": 1}), matches));
    }
    assert!(notifications.is_sorted_by(|a, b| a["params"]["count"].as_u64() < b["params"]["count"].as_u64()));
    assert_eq!(
        notifications.last().unwrap(),
        &json!({"jsonrpc": "2.0", "method": "watch/changed", "params": {"watch": 1, "count": 301}})
    );
}

#[test]
fn a_search_that_would_never_end_holds_up_nothing_and_is_cancelled() {
    let mut client = Client::start();
    let mut vast = client.open("no quotes here\n");
    for _ in 0..40 {
        vast = client.call("concat", json!({"left": vast, "right": vast}))["doc"].take();
    }
    client.send(request("slow", "find", json!({"query": {"pattern": "\"[^\"]*\"", "regex": true}})));
    let doc = client.open("");
    client.call("edit", json!({"doc": doc, "edits": [{"start": 0, "end": 0, "text": "typed"}]}));
    assert_eq!(client.read(&doc), "typed");
    client.assert_fails(
        json!({"jsonrpc": "2.0", "method": "$/cancelRequest", "params": {"id": "slow"}}),
        -32800,
        "cancelled",
    );

    client.assert_fails(request(0, "read", json!({"doc": vast})), -32602, "more than the 268435456");
    client.assert_fails(
        request(0, "find", json!({"query": {"pattern": "no"}, "limit": 1_u64 << 40})),
        -32602,
        "in pages",
    );
    client.assert_fails(
        request(0, "replace", json!({"doc": vast, "query": {"pattern": "no"}, "with": ""})),
        -32602,
        "matches to replace",
    );
    client.finish();
}

#[test]
fn every_bad_message_gets_an_error_and_the_service_goes_on() {
    let mut client = Client::start();
    let doc = client.open("é");
    client.assert_fails("{not json", -32700, "not JSON");
    client.assert_fails("[".repeat(100_000), -32700, "not JSON");
    client.assert_fails("x".repeat((64 << 20) + 1), -32600, "longer than the limit");
    for malformed in ["[]", "7", r#"{"id": 1, "method": "list"}"#, r#"{"jsonrpc": "2.0", "id": {}, "method": "list"}"#]
    {
        client.assert_fails(malformed, -32600, "must");
    }
    client.assert_fails(request(1, "fly", json!({})), -32601, "\"fly\"");
    let edit = |start, end| json!({"doc": doc, "edits": [{"start": 0, "end": 0, "text": "lost"}, {"start": start, "end": end, "text": ""}]});
    let cases = [
        ("list", json!([1]), "by name"),
        ("open", json!({}), "either `path` or `text`"),
        ("info", json!({}), "`doc` is missing"),
        ("info", json!({"doc": -1}), "`doc`: invalid value: integer `-1`"),
        ("info", json!({"doc": 99}), "no document 99"),
        ("edit", edit(1, 2), "offset 1 is inside a character"),
        ("edit", edit(2, 9), "byte 9 is out of range"),
        ("find", json!({"query": {"pattern": "a(", "regex": true}}), "unclosed group"),
        ("find", json!({"query": {"pattern": "a", "ignorecase": true}}), "unknown field `ignorecase`"),
        ("find", json!({"query": {"pattern": "a"}, "docs": [99]}), "no document 99"),
        ("replace", json!({"query": {"pattern": "é"}, "with": ""}), "`doc` is missing"),
        ("watch", json!({"query": {"pattern": r"\w{9999}{9999}", "regex": true}}), "limit of 10485760 bytes"),
        ("matches", json!({"watch": 1}), "no watch 1"),
        ("unwatch", json!({"watch": 5}), "no watch 5"),
        ("save", json!({"doc": doc}), "no file"),
    ];
    for (method, params, cause) in cases {
        client.assert_fails(request(1, method, params), -32602, cause);
    }
    client.send(json!([request(1, "read", json!({"doc": doc})), {"jsonrpc": "2.0", "method": "list"}]));
    assert_eq!(client.answer(), json!([{"jsonrpc": "2.0", "id": 1, "result": {"text": "é"}}]));
    client.finish();
}

#[test]
fn files_are_saved_unless_they_changed_on_disk() {
    let (mut client, folder) = (Client::start(), tempfile::tempdir().unwrap());
    let path = folder.path().join("file");
    client.assert_fails(request(1, "open", json!({"path": path})), -32000, "(os error 2)");
    std::fs::write(&path, b"caf\xe9").unwrap();
    let doc = client.call("open", json!({"path": path, "encoding": "latin1"}))["doc"].take();
    client.call("edit", json!({"doc": doc, "edits": [{"start": 5, "end": 5, "text": "漢"}]}));
    client.assert_fails(request(1, "save", json!({"doc": doc})), -32000, "cannot hold '漢'");

    std::fs::write(&path, "theirs").unwrap();
    client.assert_fails(
        request(1, "save", json!({"doc": doc, "path": path, "encoding": "utf-8"})),
        -32001,
        "changed on disk",
    );
    assert_eq!(client.call("info", json!({"doc": doc}))["encoding"], "windows-1252");
    client.call("save", json!({"doc": doc, "force": true, "encoding": "utf-8"}));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "café漢");
    std::fs::write(&path, "again").unwrap();
    client.call("reload", json!({"doc": doc}));
    assert_eq!(client.read(&doc), "again");
    client.finish();
}

#[test]
#[cfg(unix)]
fn the_example_client_runs() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/client.py");
    let output = Command::new("python3")
        .args([script, env!("CARGO_BIN_EXE_sigrope")])
        .output()
        .expect("this test needs python3");
    let expected = [
        "25000 matches",
        "the cursor is on match 24000 of 25000",
        "24999 matches after typing",
        "foxy red",
        "error -32602 unclosed group at byte 0 of the regex \"(\"",
    ];
    assert!(String::from_utf8_lossy(&output.stdout).lines().eq(expected) && output.status.success(), "{output:?}");
}

#[test]
fn a_followed_file_grows_with_its_watches_and_its_lines_are_filtered() {
    let (mut client, mut log) = (Client::start(), tempfile::NamedTempFile::new().unwrap());
    let mut write = |text: &str| std::io::Write::write_all(&mut log, text.as_bytes()).map(|()| log.path().to_owned());
    let (path, query) = (write("error\nok\n").unwrap(), json!({"pattern": "error"}));
    let doc = client.call("open", json!({"path": path, "decompress": true}))["doc"].take();
    client.call("watch", json!({"query": query}));
    client.call("follow", json!({"doc": doc}));
    write("an error, an error\n").unwrap();
    // The two come from different threads, in either order.
    let mut news = [(); 2].map(|()| client.receive().unwrap()["params"].take());
    news.sort_by_key(|params| params["doc"].is_null());
    assert_eq!(news, [json!({"doc": doc, "bytes": 28, "replaced": false}), json!({"watch": 1, "count": 3})]);
    client.call("unwatch", json!({"watch": 1}));
    assert_eq!(client.call("undo", json!({"doc": doc})), json!({"changed": false}));

    let lines = json!({"count": 2, "before": 1, "lines": [{"line": 2, "start": 9, "end": 28}]});
    assert_eq!(client.call("lines", json!({"doc": doc, "query": query, "start": 6})), lines);
    let rest = client.call("filter", json!({"doc": doc, "query": query, "invert": true}))["doc"].take();
    assert_eq!(client.read(&rest), "ok\n");
    client.assert_fails(request(0, "follow", json!({"doc": rest})), -32602, "no file");

    client.call("edit", json!({"doc": doc, "edits": [{"start": 0, "end": 0, "text": "!"}]}));
    std::fs::write(&path, "").unwrap();
    let stopped = client.receive().unwrap();
    assert!(stopped["method"] == "follow/stopped" && stopped["params"]["error"].as_str().unwrap().contains("changed"));
    client.call("reload", json!({"doc": doc}));
    client.call("follow", json!({"doc": doc}));
    assert!(client.finish().is_empty());
}

#[test]
fn requests_to_sync_hold_up_no_search_and_are_cancelled() {
    let mut client = Client::start();
    let mut rng = fastrand::Rng::with_seed(1);
    let doc = client.open(&(0..4 << 20).map(|_| rng.alphanumeric()).collect::<String>());
    let syncs = 1..=200;
    let cancel = |id| json!({"jsonrpc": "2.0", "method": "$/cancelRequest", "params": {"id": id}});
    syncs.clone().for_each(|id| client.send(request(id, "sync", json!({}))));
    assert_eq!(client.call("read", json!({"doc": doc, "end": 0})), json!({"text": ""}));
    client.send(syncs.clone().map(cancel).collect::<Value>());
    syncs.for_each(|_| assert_eq!(client.answer()["error"]["code"], -32800));
    client.call("close", json!({"doc": doc}));
    client.send(request("last", "sync", json!({})));
    assert_eq!(client.finish(), [json!({"jsonrpc": "2.0", "id": "last", "result": {}})]);
}

#[test]
fn a_compressed_file_that_is_cut_short_opens_with_a_warning() {
    let (mut client, file) = (Client::start(), tempfile::NamedTempFile::new().unwrap());
    // A gzip header, and a stored block of which two bytes are missing.
    std::fs::write(&file, b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01\x06\0\xf9\xfftext").unwrap();
    let opened = client.call("open", json!({"path": file.path(), "decompress": true}));
    assert!(opened["warning"].as_str().unwrap().contains("cut short"));
    assert_eq!(client.read(&opened["doc"]), "text");
}

/// Root is exempt from the limit on processes, so threads are made scarce by stacks that the address space has few of.
#[cfg(target_os = "linux")]
#[test]
fn with_few_descriptors_and_few_threads_every_request_is_answered() {
    for threads in [0, 1, 3] {
        let folder = tempfile::tempdir().unwrap();
        let (path, store) = (folder.path().join("log"), folder.path().join("store"));
        let text: String = (0..100_000).map(|line| format!("line {line}\n")).collect();
        std::fs::write(&path, &text).unwrap();
        let limits = format!("ulimit -n 32 -v {} && exec \"$@\"", (2 * threads + 1) << 20);
        let mut command = Command::new("bash");
        command
            .args(["-c", &limits, "-", env!("CARGO_BIN_EXE_sigrope")])
            .env("RUST_MIN_STACK", (2_u64 << 30).to_string());
        let mut client = Client::start_by(command, &["--memory", "4M", "--store", store.to_str().unwrap()]);

        let doc = client.call("open", json!({"path": path}))["doc"].take();
        let query = json!({"pattern": "line 7777"});
        assert_eq!(client.call("watch", json!({"query": query}))["count"], 11);
        client.call("sync", json!({}));
        client.call("edit", json!({"doc": doc, "edits": [{"start": 0, "end": 0, "text": "line 7777\n"}]}));
        assert_eq!(client.call("find", json!({"query": query}))["count"], 12);
        client.call("commit", json!({}));
        client.call("save", json!({"doc": doc}));
        assert_eq!(client.finish().last().unwrap()["params"], json!({"watch": 1, "count": 12}));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), format!("line 7777\n{text}"));
    }
}
