//! `find` in ripgrep's place: the command lines of editors, and generated ones beside the real ripgrep.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;
use tempfile::TempDir;

use crate::command_line::{command, folder, found, run};
use crate::store::{let_files_settle, lines};

pub(crate) fn as_rg(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = command(folder, arguments);
    command.arg0("/some/where/rg").env_remove("RIPGREP_CONFIG_PATH");
    command
}

pub(crate) fn printed(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    (output.status.code().unwrap(), String::from_utf8_lossy(&output.stdout).into())
}

/// A repository with a file of each kind that some flag treats in its own way.
pub(crate) fn repository() -> TempDir {
    let large = lines(5, 20_000) + "a needle, and a Fox\r\n10%\r50% fox\r100%\n" + &lines(6, 20_000) + "last needle";
    let folder = folder(&[
        ("tree/.git/info/exclude", b"excluded.txt\n"),
        ("tree/.gitignore", b"target/\n*.log\n"),
        ("tree/.ignore", b"dotted.txt\n"),
        ("tree/.hidden.rs", b"hidden needle\n"),
        ("tree/excluded.txt", b"excluded needle\n"),
        ("tree/dotted.txt", b"dotted fox\n"),
        ("tree/run.log", b"logged needle\n"),
        ("tree/target/out.rs", b"built needle\n"),
        ("tree/README.md", "# Fox\n\n  the needle needles a fox\nhay\nhay\nhay\nhay\ncafé needle\nneedle\n".as_bytes()),
        ("tree/src/main.rs", b"fn needle() {\n\tlet fox_1 = NEEDLE; // a.b\n}\n\nfn other() { needle() }"),
        ("tree/src/deep/crlf.py", b"fox\r\nneedle = 1\r\n\r\nhay\r\nthe Needle\r\n"),
        ("tree/src/deep/marked.txt", b"\xef\xbb\xbfneedle first\n"),
        ("tree/src/deep/wide.TXT", b"\xff\xfen\0e\0e\0d\0l\0e\0\n\0f\0o\0x\0\n\0"),
        ("tree/src/empty", b""),
        ("tree/src/blob", b"needle\0\0\0\x01\x02\x03 fox\n"),
        ("tree/large", large.as_bytes()),
        ("outside/linked.rs", b"linked needle\n"),
        ("patterns", b"fox\nhay\n"),
    ]);
    symlink("../outside", folder.path().join("tree/link")).unwrap();
    let_files_settle();
    folder
}

/// At most one flag of each group goes into a command line.
const GROUPS: &[&[&str]] = &[
    &["-i", "-S", "-i -s", "-s -S"],
    &["-w", "-x", "-F", "-F --no-fixed-strings"],
    &["-e hay", "-f ../patterns", "-m1", "-m0", "--crlf", "-U", "-v -g !large"],
    &["-g *.rs", "-g !src", "--iglob *.txt", "-g src/** -g !*.py", "-trust", "-Tpy", "--type-add t:*.md -tt"],
    &["-u", "-uu", "-uuu", "--hidden", "--no-ignore-vcs", "--no-ignore-dot", "--no-ignore-exclude", "-u --ignore"],
    &["-L", "--max-depth 2", "--max-filesize 1K", "--no-ignore-parent", "-a", "--binary", "-z", "-L --no-follow"],
    &["-n", "-N", "--column", "--vimgrep", "-b"],
    &["-H", "--no-filename", "--heading", "--no-heading", "--null", "--path-separator :"],
    &["-c", "--count-matches", "-l", "--files-without-match", "-q", "--json", "-o", "-r <$0>", "-c --include-zero"],
    &["-A1", "-B2", "-C1", "-C1 --context-separator ==", "--passthru -g !large", "-M20", "-M20 --max-columns-preview"],
    &["--color=always", "--color=ansi --colors match:fg:blue --colors path:none", "--color=never", "--trim"],
];
const PATTERNS: &[&str] =
    &["needle", "Fox", "fox", "ne+dle.", "^needle", "needle$", r"f\w+\s", "a.b", "café|NEEDLE", "absent"];
const PATHS: &[&str] =
    &["", "", ".", "src", "README.md", "src/deep/ large", "large", "src/blob", "../tree/src missing"];

pub(crate) fn command_line(rng: &mut Rng) -> Vec<&'static str> {
    let flags = GROUPS.iter().filter_map(|group| if rng.u8(..3) == 0 { rng.choice(*group).copied() } else { None });
    let mut words: Vec<&str> = flags.flat_map(str::split_whitespace).collect();
    words.splice(..0, ["--sort=path", "-e", PATTERNS[rng.usize(..PATTERNS.len())]]);
    words.extend(PATHS[rng.usize(..PATHS.len())].split_whitespace());
    words
}

/// The status and the output of a command that is run in the repository, without the times and totals of `--json`.
pub(crate) fn outcome(folder: &TempDir, command: &mut Command) -> (i32, String) {
    command.current_dir(folder.path().join("tree")).env("HOME", folder.path()).env_remove("XDG_CONFIG_HOME");
    let (status, output) = printed(command.env_remove("RIPGREP_CONFIG_PATH").stdin(std::process::Stdio::null()));
    let stable = |line: &str| match serde_json::from_str::<Value>(line) {
        Ok(mut message) if message["data"].is_object() => {
            message["data"].as_object_mut().unwrap().retain(|key, _| key != "stats" && key != "elapsed_total");
            format!("{message}\n")
        }
        _ => line.into(),
    };
    (status, output.split_inclusive('\n').map(stable).collect())
}

/// The major version of the real ripgrep, if that is on the path.
pub(crate) fn ripgrep_version() -> Option<u32> {
    let version = String::from_utf8(Command::new("rg").arg("--version").output().ok()?.stdout).ok()?;
    version.strip_prefix("ripgrep ").filter(|_| !version.contains("sigrope"))?.split('.').next()?.parse().ok()
}

/// Whether releases of ripgrep differ on this command line. `find` follows the latest.
fn has_changed_in_ripgrep(words: &[&str]) -> bool {
    let has = |flags: &[&str]| flags.iter().any(|flag| words.contains(flag));
    has(&["--ignore"]) || has(&["-m1"]) && has(&["--passthru"]) || has(&["--crlf"]) && has(&["-r"])
}

#[test]
fn generated_command_lines_print_what_ripgrep_does_with_and_without_a_store() {
    let version = ripgrep_version();
    let has_ripgrep = version.is_some();
    if !has_ripgrep {
        eprintln!("ripgrep is not installed, so the comparison with it is skipped");
    }
    let (folder, mut rng) = (repository(), Rng::with_seed(17));
    assert_eq!(run(&folder, &["index", "--store", "store", "tree"]).0, 0);
    let mut faults = Vec::new();
    for _ in 0..80 * std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().unwrap()) {
        let words = command_line(&mut rng);
        let scanned = outcome(&folder, &mut as_rg(&folder, &words));
        let stored = outcome(&folder, as_rg(&folder, &words).env("SIGROPE_STORE", "../store"));
        let is_comparable = version.is_some_and(|version| version >= 15 || !has_changed_in_ripgrep(&words));
        let real = is_comparable.then(|| outcome(&folder, Command::new("rg").args(&words)));
        for (name, other) in [("the store", Some(stored)), ("ripgrep", real)] {
            if let Some(other) = other.filter(|other| *other != scanned) {
                let mut pairs = scanned.1.split('\n').chain([""]).zip(other.1.split('\n').chain([""]));
                let first = pairs.find(|(one, other)| one != other);
                faults.push(format!("{}: {name} differs: {} {} {first:?}", words.join(" "), scanned.0, other.0));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_command_lines_of_editors_work() {
    let folder = folder(&[("a.txt", b"one\nthe Hit, a hit\n"), ("sub/b", b"hit\r\n"), (".c", b"hit")]);
    let plain = "--color=never --no-heading --with-filename --line-number";
    let cases = [
        ("--vimgrep -uu".into(), ".c:1:1:hit\na.txt:2:12:the Hit, a hit\nsub/b:1:1:hit\r\n"),
        (format!("{plain} --column --smart-case --"), "a.txt:2:5:the Hit, a hit\nsub/b:1:1:hit\r\n"),
        (
            format!(
                "--null --line-buffered --max-columns=1000 --path-separator / --smart-case {plain} --search-zip -e"
            ),
            "a.txt\u{0}2:the Hit, a hit\nsub/b\u{0}1:hit\r\n",
        ),
        ("-i --null -nH --no-heading --no-messages -g !*/ -e".into(), "a.txt\u{0}2:the Hit, a hit\n"),
        (
            "-g a.* --color=ansi --line-number --no-heading --with-filename --fixed-strings --".into(),
            "\x1b[0m\x1b[35ma.txt\x1b[0m:\x1b[0m\x1b[32m2\x1b[0m:the Hit, a \x1b[0m\x1b[1m\x1b[31mhit\x1b[0m\n",
        ),
    ];
    for (flags, expected) in cases {
        let words: Vec<&str> = ["find", "--sort=path"].into_iter().chain(flags.split(' ')).chain(["hit"]).collect();
        assert_eq!(printed(&mut command(&folder, &words)), (0, expected.into()), "{flags}");
    }
    let flags = "--hidden --no-require-git --ignore-case -g !**/.git --max-filesize 1000000 --no-ignore-parent --follow \
                 --crlf --engine auto --no-config --no-ignore-global --json -- hit$ .";
    let messages = found(&folder, &flags.split(' ').collect::<Vec<_>>());
    let messages: Vec<Value> = messages.iter().map(|line| serde_json::from_str(line).unwrap()).collect();
    let of_type = |kind: &'static str| messages.iter().filter(move |message| message["type"] == kind);
    let starts: Vec<&Value> = of_type("match").map(|message| &message["data"]["submatches"][0]["start"]).collect();
    assert_eq!(starts, [0, 11, 0]);
    assert_eq!(of_type("summary").next().unwrap()["data"]["stats"]["matches"], 3);
}

#[test]
fn only_a_flag_for_the_form_or_the_name_rg_changes_the_output() {
    let folder =
        folder(&[("a.rs", b"hit hit\nmiss\n"), ("b", b"hit\n"), ("config", b"# a comment\n\n--glob=*.rs\n-n\n")]);
    assert_eq!(found(&folder, &["-trust", "-m1", "-e", "hit"]), ["a.rs:1:1:hit hit", "a.rs:1:5:hit hit"]);
    assert_eq!(found(&folder, &["-v", "hit", "a.rs"]), ["a.rs:2:1:miss"]);
    assert_eq!(found(&folder, &["-n", "hit", "a.rs"]), ["1:hit hit"]);
    assert_eq!(found(&folder, &["--files", "-g", "!config"]), ["a.rs", "b"]);
    assert_eq!(printed(&mut as_rg(&folder, &["hit", "a.rs"])), (0, "hit hit\n".into()));
    assert_eq!(printed(&mut as_rg(&folder, &["--sortr=path", "hit"])).1, "b:hit\na.rs:hit hit\n");
    assert_eq!(printed(as_rg(&folder, &["hit"]).env("RIPGREP_CONFIG_PATH", "config")).1, "a.rs:1:hit hit\n");
    assert_eq!(printed(as_rg(&folder, &["--no-config", "hit", "b"]).env("RIPGREP_CONFIG_PATH", "config")).1, "hit\n");
    assert!(printed(&mut as_rg(&folder, &["--version"])).1.contains("sigrope"));
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    let folder = folder(&[("a", b"hit")]);
    for (flags, cause) in [
        ("--pcre2-version", "--pcre2-version: not supported"),
        ("--pre absent-program hit", "a: absent-program could not start"),
        ("--pre false hit", "a: false failed"),
        ("--hyperlink-format x{ hit", "unclosed variable"),
        (r"hit\x00", "pass -a"),
        ("-m many hit", "--max-count: \"many\""),
        ("--sort size hit", "not one of path"),
        ("-t klingon hit", "klingon"),
        ("-g [ hit", "'['"),
        ("-f missing", "missing: No such file"),
        ("-i", "give a pattern"),
    ] {
        let (status, output, errors) = run(&folder, &["find"].into_iter().chain(flags.split(' ')).collect::<Vec<_>>());
        assert!(status == 2 && output.is_empty() && errors.contains(cause), "{flags}: {errors}");
    }
}

#[test]
fn compressed_files_are_read_with_z_also_past_a_store() {
    let folder = folder(&[("src/a", b"packed needle\n"), ("src/b", b"hay\n")]);
    assert!(Command::new("gzip").arg("src/a").current_dir(&folder).status().unwrap().success());
    assert!(found(&folder, &["--store", "store", "needle", "src"]).is_empty());
    assert_eq!(found(&folder, &["--store", "store", "-z", "needle"]), ["src/a.gz:1:8:packed needle"]);
    fs::write(folder.path().join("src/bad.gz"), "needle").unwrap();
    let (status, _, errors) = run(&folder, &["find", "-z", "needle", "src"]);
    assert!(status == 2 && errors.contains("bad.gz"), "{errors}");
}

#[test]
fn the_manual_page_and_the_completions_know_every_command() {
    let folder = folder(&[]);
    let page = printed(&mut command(&folder, &["--generate", "man"])).1;
    assert!(page.contains(".TH sigrope 1") && page.contains("SIGROPE FIND") && page.contains(r"\-\-vimgrep"), "{page}");
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let arguments = ["--generate", &format!("complete-{shell}")];
        for mut command in [command(&folder, &arguments), as_rg(&folder, &arguments)] {
            assert!(printed(&mut command).1.contains("max-filesize"), "{shell}");
        }
    }
}

#[test]
fn rare_flags_print_what_ripgrep_15_does() {
    let late = format!("foo\n{}\0\nfoo\n\0foo\n", "hay\n".repeat(20_000));
    let text = b"foo\nbar\nfoo\n";
    let folder = folder(&[("a", text), ("b", text), ("z", b"x foo\0foo\0foo"), ("d/late", late.as_bytes())]);
    let stopped = "d/late: WARNING: stopped searching binary file after match (found \"\\0\" byte around offset 80010)";
    let link = format!("\x1b]8;;x://Linux{}\x1b\\", folder.path().canonicalize().unwrap().join("a").display());
    let cases = [
        (r"foo\x00 z", ""),
        (r"-ac foo\x00 z", "1\n"),
        ("-e (?P<n>bar) -e (?P<n>bar) -e (foo) -r <$2> a", "<foo>\n<>\n<foo>\n"),
        ("--stop-on-nonmatch -U foo a", "foo\nfoo\n"),
        ("-U --stop-on-nonmatch foo a", "foo\n"),
        (r"--null-data -o foo\z z", "foo\0"),
        (r"--null-data -o \Afoo a", "foo\0"),
        ("--mmap foo d", &format!("d/late:foo\nd/late:foo\n{stopped}\n")),
        ("--mmap -c foo d", ""),
        ("--crlf -j1 -I -A1 bar a b", "bar\nfoo\n--\r\nbar\nfoo\n"),
        ("--null-data --sort path --heading -o bar a b", "a\0bar\0\0b\0bar\0"),
        ("--pre wc --pre-glob b --sort path bar|12 a b", "a:bar\nb: 3  3 12 b\n"),
        ("--pre false --no-pre bar a", "bar\n"),
        ("--pre false -z bar a", "bar\n"),
        ("-z --pre wc -o 12 a", "12\n"),
        ("--hyperlink-format default --hyperlink-format none -H bar a", "a:bar\n"),
        (
            "--hyperlink-format x://{host}{path} --hostname-bin uname --color always --colors path:none -l bar a",
            &format!("{link}\x1b[0ma\x1b[0m\x1b]8;;\x1b\\\n"),
        ),
    ];
    let has_ripgrep_15 = ripgrep_version() >= Some(15);
    for (flags, expected) in
        cases.into_iter().filter(|(flags, _)| cfg!(target_os = "linux") || !flags.contains("uname"))
    {
        let words: Vec<&str> = flags.split(' ').collect();
        let ours = printed(&mut as_rg(&folder, &words));
        assert_eq!(ours.1, expected, "{flags}");
        assert_eq!(printed(as_rg(&folder, &words).args(["--store", "store"])), ours, "{flags}");
        if has_ripgrep_15 {
            assert_eq!(
                printed(Command::new("rg").arg("--no-config").args(&words).current_dir(&folder)),
                ours,
                "{flags}"
            );
        }
    }
}

#[test]
fn a_program_may_fill_its_standard_error() {
    let folder = folder(&[("bin/gzip", b"#!/bin/sh\nhead -c 1000000 /dev/zero >&2\necho hit\n"), ("a.gz", b"")]);
    fs::set_permissions(folder.path().join("bin/gzip"), fs::Permissions::from_mode(0o755)).unwrap();
    for flag in ["-z", "--pre=gzip"] {
        let mut search = as_rg(&folder, &[flag, "hit", "a.gz"]);
        assert_eq!(printed(search.env("PATH", "bin:/usr/bin:/bin")), (0, "hit\n".into()));
    }
}
