//! `find` and `demo`, on files that each test makes.

use std::fs;
#[cfg(unix)]
use std::io::{Read, Write};
use std::process::{Command, Stdio};

use sigrope::{Encoding, Text};
use tempfile::TempDir;

pub(crate) fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    folder
}

pub(crate) fn command(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sigrope"));
    command.env_remove("SIGROPE_STORE");
    command.args(arguments).current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// The exit status, the sorted lines of output, and the errors.
pub(crate) fn run(folder: &TempDir, arguments: &[&str]) -> (i32, Vec<String>, String) {
    let output = command(folder, arguments).output().unwrap();
    let mut lines: Vec<String> =
        String::from_utf8_lossy(&output.stdout).split_terminator('\n').map(String::from).collect();
    lines.sort();
    (output.status.code().unwrap(), lines, String::from_utf8_lossy(&output.stderr).into())
}

pub(crate) fn found(folder: &TempDir, arguments: &[&str]) -> Vec<String> {
    let (status, lines, errors) = run(folder, &[&["find"], arguments].concat());
    assert_eq!((status, errors.as_str()), (i32::from(lines.is_empty()), ""));
    lines
}

#[test]
#[cfg_attr(windows, ignore = "its paths have slashes")]
fn find_prints_each_match_with_its_line_and_byte_column() {
    let folder = folder(&[("a", "x\né a.b a.b\n-a.b".as_bytes()), ("sub/b", b"aXb\na.b\r\n")]);
    assert_eq!(found(&folder, &["-F", "a.b"]), ["a:2:4:é a.b a.b", "a:2:8:é a.b a.b", "a:3:2:-a.b", "sub/b:2:1:a.b"]);
    assert_eq!(found(&folder, &["-F", "--", "-a", "./a"]), ["./a:3:1:-a.b"]);
    assert_eq!(found(&folder, &["-Fl", "a.b"]), ["a", "sub/b"]);
    assert_eq!(found(&folder, &["-F", "--count-matches", "a.b", "a", "sub"]), ["a:3", "sub/b:1"]);
    assert_eq!(
        found(&folder, &["--color=always", "X"]),
        ["\x1b[35msub/b\x1b[0m:\x1b[32m1\x1b[0m:2:a\x1b[1;31mX\x1b[0mb"]
    );
    assert!(found(&folder, &["absent"]).is_empty() && found(&folder, &["-F", ""]).is_empty());
}

#[test]
fn find_takes_regexes_and_the_flags_of_ripgrep() {
    let folder = folder(&[("f", b"Fox fox\r\nfoxes\r\n\r\n"), ("empty", b"")]);
    let places =
        |arguments: &[&str]| found(&folder, arguments).iter().map(|line| &line[2..5]).collect::<Vec<_>>().join(" ");
    let cases: [(&[&str], &str); 11] = [
        (&["f.x"], "1:5 2:1"),
        (&["-i", "f.X"], "1:1 1:5 2:1"),
        (&["-S", r"fox\S*"], "1:1 1:5 2:1"),
        (&["-S", "Fox"], "1:1"),
        (&["-i", "-s", "Fox"], "1:1"),
        (&["-s", "-S", "-i", "-i", "-Fw", "FOX"], "1:1 1:5"),
        (&["x$"], "1:7"),
        (&["^"], "1:1 2:1 3:1"),
        (&[r"x\s+f"], "1:3"),
        (&["-U", r"x\s+f"], "1:3 1:7"),
        (&["-U", r"\n\r"], "2:7"),
    ];
    cases.into_iter().for_each(|(arguments, expected)| assert_eq!(places(arguments), expected, "{arguments:?}"));
    assert_eq!(found(&folder, &["-U", r"fox\r\nfox"]), ["f:1:5:Fox fox"]);
    assert_eq!(found(&folder, &["--count-matches", ""]), ["f:15"]);
}

#[test]
fn ignored_hidden_and_binary_files_are_passed_over_unless_asked_for() {
    let folder = folder(&[
        (".ignore", b"ignored\n"),
        ("ignored", b"hit"),
        (".hidden", b"hit"),
        ("binary", b"a hit\0\0\0"),
        ("plain", b"hit"),
    ]);
    assert_eq!(found(&folder, &["-l", "hit"]), ["plain"]);
    assert_eq!(found(&folder, &["-la", "--hidden", "--no-ignore", "hit"]), [".hidden", "binary", "ignored", "plain"]);
    let binary = r#"binary: binary file matches (found "\0" byte around offset 5)"#;
    assert_eq!(
        found(&folder, &["hit", ".hidden", "binary", "ignored"]),
        [".hidden:1:1:hit", binary, "ignored:1:1:hit"]
    );
}

#[test]
fn every_ordinary_encoding_and_line_ending_gives_the_same_matches() {
    let unicode =
        [Encoding::UTF_8, Encoding::UTF_16LE, Encoding::UTF_16BE].map(|encoding| [encoding, encoding.with_bom(true)]);
    for &encoding in unicode.as_flattened().iter().chain([&"windows-1252".parse().unwrap()]) {
        for ending in ["\n", "\r\n", "\r"] {
            let mut bytes = Vec::new();
            Text::from(["café crème", "", "déjà un café", ""].join(ending)).encode(&mut bytes, encoding).unwrap();
            assert_eq!(
                found(&folder(&[("f", &bytes)]), &["café"]),
                ["f:1:1:café crème", "f:3:11:déjà un café"],
                "{encoding}"
            );
        }
    }
    assert_eq!(found(&folder(&[("f", b"\xc4\xcf\xcd")]), &["-E", "koi8-r", "дом"]), ["f:1:1:дом"]);
}

#[test]
fn errors_name_their_cause_and_exit_with_2() {
    let folder = folder(&[("a", b"hit")]);
    let (status, lines, errors) = run(&folder, &["find", "hit", "missing", "a"]);
    assert!(status == 2 && lines == ["a:1:1:hit"] && errors.starts_with("sigrope: missing: "), "{errors}");
    let cases: [(&[&str], &str); 4] = [
        (&["find", "h(t"], "unclosed group at byte 1"),
        (&["find", "-F", "a\nb"], "pass -U"),
        (&["find", "-E", "klingon", "hit"], "not a supported encoding"),
        (&["demo", "missing"], "(os error 2)"),
    ];
    for (arguments, cause) in cases {
        let (status, lines, errors) = run(&folder, arguments);
        assert!(status == 2 && lines.is_empty() && errors.contains(cause), "{errors}");
    }
}

#[cfg(unix)]
#[test]
fn find_reads_a_pipe_and_is_quiet_when_its_own_is_closed() {
    let folder = folder(&[]);
    let mut child = command(&folder, &["find", "hit"]).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all("hit\n".repeat(100_000).as_bytes()).unwrap();
    let mut first = [0; 16];
    child.stdout.take().unwrap().read_exact(&mut first).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((&first, output.status.code(), output.stderr.len()), (b"<stdin>:1:1:hit\n", Some(0), 0));
}

#[test]
fn the_demo_checks_its_answers_and_changes_no_file() {
    let long: String = (0..20_000).map(|line| format!("línea {line}\n")).collect();
    let sets: [&[(&str, &[u8])]; 3] =
        [&[("long", long.as_bytes()), ("empty", b""), ("odd", b"\xff\0")], &[("one", b"a")], &[("é", "é".as_bytes())]];
    for files in sets {
        let folder = folder(files);
        let (status, lines, errors) = run(&folder, &["demo", "."]);
        assert!(status == 0 && lines.iter().any(|line| line.starts_with("Every answer equals")), "{errors}");
        assert!(lines.iter().any(|line| line.starts_with("  find")));
        assert_eq!(lines.iter().filter(|line| line.starts_with("  count")).count(), 3);
        assert!(files.iter().all(|(name, bytes)| fs::read(folder.path().join(name)).unwrap() == *bytes));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), files.len());
    }
    assert!(run(&folder(&[]), &["demo", "."]).2.contains("no text to load"));
}

#[test]
fn the_demo_makes_its_own_log_and_leaves_nothing_behind() {
    let folder = folder(&[]);
    let output = command(&folder, &["demo", "--size", "5"]).env("TMPDIR", folder.path()).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && printed.contains("Every answer equals"), "{printed}");
    let rows = |start: &'static str| printed.lines().filter(move |line| line.starts_with(start));
    assert_eq!([rows("  find").count(), rows("  move").count(), rows("  count").count()], [8, 3, 3]);
    assert!(rows("  find").skip(5).all(|id| id.contains(": 1 match ")), "{printed}");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
