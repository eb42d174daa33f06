//! `find`, `index` and `check` with few descriptors, few threads and little memory.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::command_line::{folder, found};
use crate::store::{let_files_settle, lines};

const NOBODY: u32 = 65534;

/// Puts the binary where any user can run it, and lets any user make a store beside it.
fn share(folder: &TempDir) {
    let [built, shared] = [env!("CARGO_BIN_EXE_sigrope").into(), folder.path().join("sigrope")];
    // Another process writes the copy, since one that our threads fork meanwhile would keep it busy.
    assert!(Command::new("cp").args([built, shared]).status().unwrap().success());
    fs::set_permissions(folder, fs::Permissions::from_mode(0o777)).unwrap();
}

/// The command under the flags of `ulimit`.
fn limited(folder: &TempDir, limit: &str, arguments: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-c", &format!("ulimit {limit} && exec ./sigrope {arguments}")]).current_dir(folder);
    command.env_clear().env("PATH", "/usr/bin:/bin").stdin(Stdio::null());
    // The limit on threads does not hold for root.
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

#[test]
fn searching_and_indexing_work_under_tight_limits() {
    let texts: Vec<_> = (0..60).map(|seed| (format!("tree/{}/{seed}", seed % 20), lines(seed, 600))).collect();
    let folder = folder(&texts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>());
    share(&folder);
    let_files_settle();
    let expected = found(&folder, &["line.77.has", "tree"]);
    assert_eq!(expected.len(), texts.len());
    for limit in ["-u 1", "-u 2", "-u 3", "-n 24", "-v 400000"] {
        let printed = |arguments: &str| {
            let output = limited(&folder, limit, arguments).output().unwrap();
            assert!(output.status.success() && output.stderr.is_empty(), "ulimit {limit}; {arguments}: {output:?}");
            let mut lines: Vec<_> = String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect();
            lines.sort();
            lines
        };
        assert_eq!(printed("find -j4 line.77.has tree"), expected);
        assert_eq!(printed("find line.77.has < tree/0/0").len(), 1);
        assert_eq!(printed("find -j4 --store first line.77.has tree"), expected);
        assert!(printed("index --store store tree")[0].starts_with("Documents: 60 "));
        assert_eq!(printed("find --store store line.77.has"), expected);
        assert_eq!(printed("check --store store"), ["store: sound"]);
        ["first", "store"].iter().for_each(|store| fs::remove_dir_all(folder.path().join(store)).unwrap());
    }
}

#[test]
fn an_endless_line_is_an_error_that_states_the_limit() {
    let folder = folder(&[]);
    share(&folder);
    for (arguments, piece, cause) in [
        ("find hit", &b"x"[..], "a line is longer than"),
        ("find -a hit", b"\0", "a line is longer than"),
        (r"find -U 'hit\s'", b"x\n", "with -U, the text is longer than"),
    ] {
        let mut search = limited(&folder, "-v 300000", arguments);
        let mut child = search.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(b"hit\n").unwrap();
        let block = piece.repeat(1 << 16);
        while input.write_all(&block).is_ok() {}
        let output = child.wait_with_output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && errors.contains(cause), "{arguments}: {errors}");
    }
}

#[test]
fn the_default_budget_fits_under_a_cap_on_memory() {
    let folder = folder(&[("log", lines(1, 1_000_000).as_bytes())]);
    share(&folder);
    let output = limited(&folder, "-v 200000", "index --store store log").output().unwrap();
    assert!(output.status.success() && output.stdout.starts_with(b"Documents: 1 "), "{output:?}");
    assert_eq!(found(&folder, &["--store", "store", "-l", "line 999999 has"]), ["log"]);
}
