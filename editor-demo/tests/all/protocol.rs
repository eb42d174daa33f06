//! The corners of JSON-RPC, and the service's options for matching, replacing and saving.

use serde_json::{Value, json};
use sigrope::Workspace;

use crate::client::{Client, request};

#[test]
fn each_request_is_answered_under_its_own_id() {
    let answer = |members: &[u8]| {
        let line = [br#"{"jsonrpc": "2.0", "#, members, b"}\n"].concat();
        String::from_utf8(sigrope_editor::internals::serve(Workspace::new(), &line).unwrap()).unwrap()
    };
    for (members, id, outcome) in [
        (
            &br#""id": 1, "method": "open", "params": {"text": "a\ud83d"}"#[..],
            "1",
            r#"-32602,"message":"a string has half"#,
        ),
        (br#""id": 1, "method": "open", "params": {"text": "\ude00a"}"#, "1", r#"-32602,"message":"a string has half"#),
        (br#""id": 1, "method": "info", "params": {"doc": 1e999}"#, "1", "-32602"),
        (br#""id": 1, "method": "\ud83d""#, "1", "-32600"),
        (b"\"id\": 1, \"method\": \"open\", \"params\": {\"text\": \"\xff\"}", "1", "-32700"),
        (br#""id": "\ud83d", "method": "list""#, r#""\ud83d""#, "result"),
        (br#""id": 2, "method": "list", "params": [ ]"#, "2", r#""result":{"docs":[]}"#),
        (br#""id": 3, "method": "fly", "params": [1]"#, "3", "-32601"),
        (br#""method": "list", "params": "x""#, "null", "-32600"),
        (br#""id": 4, "method": "list", "params": 7"#, "4", "-32600"),
        (br#""id": 18446744073709551617 , "method": "list""#, "18446744073709551617", "result"),
        (br#""id": 1.10, "method": "fly""#, "1.10", "-32601"),
        (br#""id": null, "method": "list""#, "null", "result"),
    ] {
        let answer = answer(members);
        assert!(answer.contains(&format!(r#""id":{id},"#)) && answer.contains(outcome), "{answer}");
    }
}

#[test]
fn the_last_count_received_is_current_also_after_a_batch() {
    let insert = |id| request(id, "edit", json!({"doc": 1, "edits": [{"start": 0, "end": 0, "text": "hit"}]}));
    let watch = request(1, "watch", json!({"query": {"pattern": "hit"}, "docs": [1]}));
    let (matches, sync) = (request(2, "matches", json!({"watch": 1})), request(3, "sync", json!({})));
    let undo = request(4, "undo", json!({"doc": 1}));
    for (lines, current) in [
        (vec![json!([watch, insert(5), sync])], 2),
        (vec![watch.clone(), json!([insert(5), matches, insert(6), sync])], 3),
        (vec![watch.clone(), json!([insert(5), matches, undo, sync])], 1),
    ] {
        let mut client = Client::start();
        client.open(&("hit".to_owned() + &(0..20_000).map(|number| number.to_string()).collect::<String>()));
        lines.iter().for_each(|line| client.send(line));
        let last = client.finish().pop().unwrap();
        assert_eq!(last["params"], json!({"watch": 1, "count": current}), "{last}");
    }
}

#[test]
fn a_position_past_the_last_line_is_the_end() {
    let mut client = Client::start();
    let doc = client.open("a\nbé");
    for line in [2, u64::MAX] {
        assert_eq!(client.call("offset", json!({"doc": doc, "line": line, "character": 0})), json!({"offset": 5}));
    }
}

#[test]
fn escapes_are_an_option_and_unknown_groups_are_refused() {
    let mut client = Client::start();
    let doc = client.open("a,b;c\r\n");
    let replace = |pattern: &str, with: &str, escapes: Value| json!({"doc": doc, "query": {"pattern": pattern, "regex": true}, "with": with, "escapes": escapes});
    client.assert_fails(request(1, "replace", replace(",", "$HOME", Value::Null)), -32602, "$HOME; write $$");
    client.call("replace", replace(",", r"\n", json!(true)));
    client.call("replace", replace(";", r"\n", Value::Null));
    assert_eq!(client.read(&doc), "a\r\nb\\nc\r\n");
}

#[test]
fn a_new_utf16_file_gets_a_mark_and_a_reload_takes_an_encoding() {
    let (mut client, file) = (Client::start(), tempfile::NamedTempFile::new().unwrap());
    let (doc, path) = (client.open("好"), file.path());
    for (options, bytes) in [
        (json!({"encoding": "utf-16le"}), &b"\xff\xfe\x7d\x59"[..]),
        (json!({"encoding": "utf-16be", "bom": false}), b"\x59\x7d"),
        (json!({}), b"\x59\x7d"),
        (json!({"encoding": "gbk"}), b"\xba\xc3"),
    ] {
        let mut params = options;
        (params["doc"], params["path"]) = (doc.clone(), json!(path));
        client.call("save", params);
        assert_eq!(std::fs::read(path).unwrap(), bytes);
    }
    client.call("reload", json!({"doc": doc, "encoding": "latin1"}));
    assert_eq!(client.read(&doc), "ºÃ");
    client.call("reload", json!({"doc": doc, "encoding": "utf-32be"}));
    client.assert_fails(request(1, "save", json!({"doc": doc, "encoding": "utf-8"})), -32000, "offset 0, in line 1");
}

#[test]
fn the_options_for_lines_and_spellings_are_off_unless_asked_for() {
    let mut client = Client::start();
    client.open("cafe\u{301}\r\nb");
    for (pattern, option, value, counts) in [
        (r"\s", "multi_line", false, [2, 0]),
        (r"\w\nb", "any_line_break", true, [0, 1]),
        ("café", "normalize", true, [0, 1]),
    ] {
        let queries =
            [json!({"pattern": pattern, "regex": true}), json!({"pattern": pattern, "regex": true, option: value})];
        assert_eq!(queries.map(|query| client.call("find", json!({"query": query}))["count"].take()), counts);
    }
}

fn lines(count: usize) -> String {
    (0..count).map(|line| format!("line {line} of the log\n")).collect()
}

#[test]
fn a_file_in_place_is_an_error_once_overwritten_unless_it_was_detached() {
    for detaches in [false, true] {
        let (mut client, file, text) = (Client::start(), tempfile::NamedTempFile::new().unwrap(), lines(50_000));
        std::fs::write(&file, &text).unwrap();
        let doc = client.call("open", json!({"path": file.path(), "in_place": true}))["doc"].take();
        if detaches {
            client.call("detach", json!({"doc": doc}));
        }
        assert_eq!(client.call("info", json!({"doc": doc}))["depends_on_file"], !detaches);
        std::fs::write(&file, text.to_uppercase()).unwrap();
        match detaches {
            true => assert_eq!(client.read(&doc), text),
            false => {
                client.assert_fails(request(1, "read", json!({"doc": doc})), -32000, file.path().to_str().unwrap())
            }
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_cache_keeps_the_index_of_the_first_file_and_a_later_one_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    for path in [&first, &second] {
        std::fs::write(path, lines(50_000)).unwrap();
    }
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sigrope"));
    command.env("XDG_CACHE_HOME", folder.path());
    let mut client = Client::start_by(command, &[]);
    for (path, is_cached) in [(&first, true), (&second, false)] {
        let opened = client.call("open", json!({"path": path, "in_place": true, "cache": true}));
        assert_eq!(opened.get("warning").is_none(), is_cached);
    }
    client.finish();
    let entries = folder.path().join("sigrope/files").read_dir().unwrap();
    let heads: Vec<_> = entries.map(|entry| entry.unwrap().path().join("head").is_file()).collect();
    assert_eq!(heads, [true]);
}

#[test]
fn a_replacement_is_confined_to_paths_reviewed_and_made_in_part() {
    let folder =
        crate::command_line::folder(&[("a.rs", b"old_x old_y\n"), ("b.py", b"old_z\n"), ("gen/c.rs", b"old_w")]);
    let mut client = Client::start();
    let docs = ["a.rs", "b.py", "gen/c.rs"]
        .map(|name| client.call("open", json!({"path": folder.path().join(name)}))["doc"].take());
    let query = json!({"pattern": r"old_(\w)", "regex": true});
    assert_eq!(client.call("find", json!({"query": query, "globs": ["gen/*"], "root": folder.path()}))["count"], 1);
    assert_eq!(client.call("find", json!({"query": query, "types": ["!rust"], "docs": [docs[0]]}))["count"], 0);
    client.assert_fails(request(1, "find", json!({"query": query, "types": ["rost"]})), -32602, "rost");
    client.assert_fails(request(1, "watch", json!({"query": query, "types": ["rust"]})), -32602, "`globs`");

    let mut params =
        json!({"query": query, "with": r"new\U\1", "case_escapes": true, "types": ["rust"], "skip": 1, "limit": 1});
    let shown = json!({"doc": docs[0], "start": 6, "end": 11, "line": 0, "before": "old_x old_y", "after": "old_x newY", "left_out": false});
    assert_eq!(client.call("review", params.clone()), json!({"count": 3, "matches": [shown]}));
    params["leave_out"] = json!([{"doc": docs[0], "start": 1}]);
    client.assert_fails(request(1, "replace", params.clone()), -32602, "offset 1");
    params["leave_out"] = json!([{"doc": docs[0], "start": 0}, {"doc": docs[2]}]);
    assert_eq!(client.call("replace", params), json!({"count": 1}));
    assert_eq!(docs.each_ref().map(|doc| client.read(doc)), ["old_x newY\n", "old_z\n", "old_w"]);
}

#[test]
fn a_diff_has_moves_and_words_only_when_asked() {
    let mut client = Client::start();
    let [a, b] = ["one\ntwo\nthree\nfour\nred fox\n", "two\nthree\none\nfour\nred cat\n"].map(|text| client.open(text));
    assert_eq!(client.call("diff", json!({"a": a, "b": b})).as_object().unwrap().len(), 1);
    let result = client.call("diff", json!({"a": a, "b": b, "moves": true, "words": true}));
    assert_eq!(result["moves"], json!([{"a_start": 0, "a_end": 4, "b_start": 10, "b_end": 14}]));
    assert_eq!(result["words"][2], json!({"a_start": 23, "a_end": 26, "b_start": 23, "b_end": 26}));
}
