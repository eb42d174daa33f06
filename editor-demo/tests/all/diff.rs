//! `sigrope --diff` off a terminal, against `patch`.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use fastrand::Rng;

use crate::command_line::{command, folder, run};

const MARKS: [&[u8]; 6] = [b"", b"", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\xff\xfe\0\0"];
const PIECES: [&[u8]; 14] = [
    b"\n",
    b"\n",
    b"\n",
    b"\r\n",
    b"\r",
    b"a",
    b"word ",
    b"\xc3\xa9",
    b"\xff",
    b"\xe2\x82",
    b"\0",
    b"-- ",
    b"\\",
    b"@@",
];

fn pieces(rng: &mut Rng, most: usize) -> Vec<u8> {
    (0..rng.usize(..=most)).flat_map(|_| PIECES[rng.usize(..PIECES.len())]).copied().collect()
}

#[test]
fn patch_turns_the_first_file_into_the_second() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let old = pieces(rng, [0, 4, 60, 600, 600, 90_000][seed as usize % 6]);
        let mut new = old.clone();
        for _ in 0..rng.usize(..6) {
            let start = if rng.u8(..4) == 0 { new.len().saturating_sub(1) } else { rng.usize(..=new.len()) };
            match rng.u8(..5) {
                0 => new.rotate_left(start),
                _ => _ = new.splice(start..new.len().min(start + rng.usize(..9)), pieces(rng, 4)),
            }
        }
        let old_mark = MARKS[rng.usize(..MARKS.len())];
        let new_mark = if rng.bool() { old_mark } else { MARKS[rng.usize(..MARKS.len())] };
        let [old, new] = [[old_mark, &old].concat(), [new_mark, &new].concat()];
        let folder = folder(&[("an \"old\" é", &old), ("new", &new)]);
        let output = command(&folder, &["--diff", "an \"old\" é", "new"]).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some((old != new).into()), &b""[..]), "seed {seed}");
        if old == new {
            assert_eq!(output.stdout, b"");
            continue;
        }
        // Without the new file, `patch` has to find the old one by the name in the diff.
        fs::write(folder.path().join("new.diff"), output.stdout).unwrap();
        fs::remove_file(folder.path().join("new")).unwrap();
        let patch = Command::new("patch").args(["-tN", "-F0", "-i", "new.diff"]).current_dir(&folder).output().unwrap();
        let said = String::from_utf8_lossy(&patch.stdout);
        assert!(patch.status.success() && !said.contains("offset"), "seed {seed}: {patch:?}");
        assert!(fs::read(folder.path().join("an \"old\" é")).unwrap() == new, "seed {seed}");
    }
}

#[test]
fn the_form_is_that_of_diff_and_pipes_are_read() {
    let folder = folder(&[("a", b"1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n11\n12")]);
    let mut child = command(&folder, &["--diff", "a", "-"]).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"2\n3\n4\n5\n6\n7\n8\n9\n10\n11\n12\n").unwrap();
    assert_eq!(
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap(),
        "--- a\n+++ -\n@@ -1,4 +1,3 @@\n-1\n 2\n 3\n 4\n@@ -9,4 +8,4 @@\n 9\n 10\n 11\n-12\n\\ No newline at end of file\n+12\n"
    );
    let (status, lines, _) = run(&folder, &["--diff", "/dev/null", "a"]);
    assert!(status == 1 && lines.contains(&"@@ -0,0 +1,12 @@".into()));
    for (arguments, cause) in [
        (&["--diff", "a", "missing"][..], "missing"),
        (&["--diff", "a", "."], "is a folder"),
        (&["--diff", "-", "-"], "standard input"),
        (&["--diff", "a"], "2 values"),
        (&["--diff", "a", "a", "a"], "cannot be used"),
    ] {
        let (status, lines, errors) = run(&folder, arguments);
        assert!(status == 2 && lines.is_empty() && errors.contains(cause), "{errors}");
    }
}
