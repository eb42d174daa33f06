//! What `find` reads and where it writes: line breaks, NULs, pipes, sockets, its own output and terminals.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use fastrand::Rng;
use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use sigrope::{Encoding, Text};
use tempfile::TempDir;

use crate::command_line::{command, folder, found, run};
use crate::ripgrep::{as_rg, printed};
use crate::store::{let_files_settle, lines};

fn piped(folder: &TempDir, arguments: &[&str], input: &[u8]) -> String {
    let mut child = command(folder, &[&["find"], arguments].concat()).stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
    })
}

/// What a search of the folder `src` prints, which must be the same through a store.
fn found_both_ways(folder: &TempDir, arguments: &[&str]) -> Vec<String> {
    let scanned = found(folder, &[arguments, &["src"]].concat());
    assert_eq!(found(folder, &[&["--store", "store"], arguments, &["src"]].concat()), scanned, "{arguments:?}");
    scanned
}

#[test]
fn an_accent_matches_however_it_is_spelled() {
    let folder = folder(&[("src/a", "cafe\u{301}\ncafé\ncafe\n".as_bytes())]);
    let_files_settle();
    for arguments in [&["café"][..], &["-F", "cafe\u{301}"], &["-iw", "CAFÉ"]] {
        assert_eq!(found_both_ways(&folder, arguments), ["src/a:1:1:cafe\u{301}", "src/a:2:1:café"]);
    }
}

#[test]
fn every_code_is_found_and_the_pattern_corrects_a_weak_guess() {
    let folder = folder(&[
        ("src/gbk", b"int x; // \xb4\xae\xbf\xda\n"),
        ("src/latin", b"// price in \xa3\n"),
        ("src/gb18030", b"5\xa2\xe3 \xba\xc3\x94\x39\xfc\x36\n"),
        ("src/big5", b"\x9d\xef\n"),
        ("src/sjis", b"\xee\xe0\n"),
        ("src/utf32", b"\xff\xfe\0\0\xf1\0\0\0"),
    ]);
    let_files_settle();
    for (pattern, line) in [
        ("串口", "src/gbk:1:11:int x; // 串口"),
        ("£", "src/latin:1:13:// price in £"),
        ("😀", "src/gb18030:1:9:5€ 好😀"),
        ("嘅", "src/big5:1:1:嘅"),
        ("髙", "src/sjis:1:1:髙"),
        ("ñ", "src/utf32:1:1:ñ"),
    ] {
        assert_eq!(found_both_ways(&folder, &[pattern]), [line]);
    }
}

#[test]
fn a_lone_cr_ends_a_line_only_in_a_file_without_lf() {
    let (progress, filler) = ("10%\r50%\r100%\nERROR\n", lines(1, 40_000));
    let large = format!("{progress}{filler}a\rERROR b\r\nERROR");
    let late_lf = format!("{}ERROR\n", "step\r".repeat(20_000));
    let folder = folder(&[
        ("src/small", progress.as_bytes()),
        ("src/large", large.as_bytes()),
        ("src/late", late_lf.as_bytes()),
        ("src/mac", (filler.replace('\n', "\r") + "ERROR\r").as_bytes()),
    ]);
    let_files_settle();
    let places = |arguments: &[&str]| {
        let place = |line: &String| line[4..].splitn(4, ':').take(3).collect::<Vec<_>>().join(":");
        found_both_ways(&folder, arguments).iter().map(place).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(places(&["ERROR"]), "large:2:1 large:40003:3 large:40004:1 late:1:100001 mac:40001:1 small:2:1");
    assert_eq!(places(&["^ERROR$"]), "large:2:1 large:40004:1 mac:40001:1 small:2:1");
    assert_eq!(places(&["10%.*100%"]), "large:1:1 small:1:1");
    assert_eq!(places(&[r"ERROR( b)?\r"]), "large:40003:3 mac:40001:1");
    assert_eq!(found_both_ways(&folder, &["-n", "ERROR b."]), ["src/large:40003:a\rERROR b\r"]);
    assert_eq!(piped(&folder, &["ERROR"], progress.as_bytes()), "<stdin>:2:1:ERROR\n");
    assert_eq!(piped(&folder, &["ERROR"], b"a\rERROR\r"), "<stdin>:2:1:ERROR\n");
}

#[test]
fn a_match_before_a_late_nul_is_printed_with_a_warning() {
    let text = format!("needle\n{}", lines(1, 50_000));
    let folder = folder(&[("src/log", format!("{text}\0\nlast needle\nneedle\0\n").as_bytes())]);
    let_files_settle();
    let place = |offset: usize| format!(r#"(found "\0" byte around offset {})"#, text.len() + offset);
    let warning = format!("src/log: WARNING: stopped searching binary file after match {}", place(0));
    assert_eq!(found_both_ways(&folder, &["needle"]), [&warning, "src/log:1:1:needle"]);
    assert_eq!(found_both_ways(&folder, &["-n", "needle"]), [&warning, "src/log:1:needle"]);
    assert_eq!(found_both_ways(&folder, &["-l", "needle"]), ["src/log"]);
    // A named file is searched up to the first matching line that has a NUL.
    let named =
        [&format!("src/log: binary file matches {}", place(20)), "src/log:1:1:needle", "src/log:50003:6:last needle"];
    assert_eq!(found(&folder, &["needle", "src/log"]), named);
    assert_eq!(found(&folder, &["--store", "store", "needle", "src/log"]), named);
}

#[test]
fn pipes_devices_and_sockets_are_searched_with_and_without_a_store() {
    let folder = folder(&[("file", b"x on disk\n")]);
    assert_eq!(run(&folder, &["index", "--store", "store", "."]).0, 0);
    for store in [&[][..], &["--store", "store"]] {
        assert_eq!(piped(&folder, &[store, &["x"]].concat(), b"a x\n"), "<stdin>:1:3:a x\n");
        assert_eq!(piped(&folder, &[store, &["x", "-"]].concat(), b"a x\n"), "<stdin>:1:3:a x\n");
        assert_eq!(piped(&folder, &[store, &["x", "/dev/stdin"]].concat(), b"a x\n"), "/dev/stdin:1:3:a x\n");
        let script = format!("{} find {} x <(echo x)", env!("CARGO_BIN_EXE_sigrope"), store.join(" "));
        assert!(printed(Command::new("bash").args(["-c", &script]).current_dir(&folder)).1.ends_with(":1:1:x\n"));

        let (mut ours, theirs) = UnixStream::pair().unwrap();
        ours.write_all(b"sent x\n").unwrap();
        drop(ours);
        let output = printed(command(&folder, &[&["find", "x"], store].concat()).stdin(OwnedFd::from(theirs)));
        assert_eq!(output, (0, "<stdin>:1:6:sent x\n".into()));
    }
    assert_eq!(found(&folder, &["--store", "store", "x"]), ["file:1:1:x on disk"]);
}

#[test]
fn each_line_of_a_pipe_is_printed_as_it_comes_in_bounded_memory() {
    let folder = folder(&[]);
    for (flags, prefix) in [(&["hit"][..], "<stdin>:1:1:"), (&["-N", "hit"], "")] {
        let mut child = command(&folder, &[&["find"], flags].concat()).stdin(Stdio::piped()).spawn().unwrap();
        let (mut input, mut output) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        let mut answer = |line: &[u8]| input.write_all(line).map(|()| output.next().unwrap().unwrap()).unwrap();
        assert_eq!(answer(b"hit\n"), format!("{prefix}hit"));
        assert!(answer(b"miss\nhit caf\xe9 cr\xe8me\r\nhit, unfini").contains("hit café crème"));
        assert!(answer(b"shed\n").ends_with("hit, unfinished"));
        assert!(answer(&[&b"a line that does not match\n".repeat(2 << 20)[..], b"hit\n"].concat()).ends_with("hit"));
        if let Ok(status) = fs::read_to_string(format!("/proc/{}/status", child.id())) {
            let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")).unwrap();
            assert!(peak.trim().parse::<u64>().unwrap() < 40 << 10, "{peak} kB");
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn characters_and_line_breaks_survive_the_ends_of_blocks() {
    let mut rng = Rng::with_seed(3);
    let (japanese, french) = ("これは日本語の文章で、表示を確認します。", "déjà un café très chaud");
    for (label, sentence) in [("utf-8", japanese), ("utf-16be", japanese), ("shift_jis", japanese), ("latin1", french)]
    {
        for (ending, ascii_lines) in [("\n", 9000), ("\r\n", 0), ("\r", 9000)] {
            let mut text = format!("plain text{ending}").repeat(ascii_lines);
            (0..4000).for_each(|_| text += &format!("{}{sentence}{ending}", "x".repeat(rng.usize(..9))));
            let mut bytes = Vec::new();
            Text::from(&text[..])
                .encode(&mut bytes, label.parse::<Encoding>().unwrap().with_bom(label == "utf-16be"))
                .unwrap();
            let (folder, pattern) = (folder(&[("f", &bytes)]), format!("{sentence}$"));
            assert_eq!(found(&folder, &["--count-matches", &pattern]), ["f:4000"], "{label} {ending:?}");
            assert_eq!(
                piped(&folder, &["-E", label, "--count-matches", &pattern], &bytes),
                "<stdin>:4000\n",
                "{label} {ending:?}"
            );
        }
    }
}

#[test]
fn the_output_file_is_not_searched() {
    let folder = folder(&[("z/a", b"x\n"), ("z/out", b"x of an earlier search\n")]);
    for arguments in [&["x"][..], &["--store", "store", "x", "z"], &["x", "z/a", "z/out"], &["--sort=path", "x"]] {
        let path = folder.path().join("z/out");
        fs::write(&path, "x\n").unwrap();
        let output = File::options().append(true).open(&path).unwrap();
        let status = command(&folder, &[&["find"], arguments].concat()).stdout(output).status().unwrap();
        assert!(status.success() && fs::read_to_string(path).unwrap() == "x\nz/a:1:1:x\n", "{arguments:?}");
        _ = fs::remove_dir_all(folder.path().join("store"));
    }
}

#[test]
fn anchors_of_the_text_hold_at_every_line_unless_matches_may_span_lines() {
    let folder = folder(&[("src/f", b"a\nba\r\nab\n")]);
    assert_eq!(found_both_ways(&folder, &[r"\Aa"]), ["src/f:1:1:a", "src/f:3:1:ab"]);
    assert_eq!(found_both_ways(&folder, &["-i", r"(?:A+)?A\z"]), ["src/f:1:1:a", "src/f:2:2:ba"]);
    assert_eq!(found_both_ways(&folder, &["--vimgrep", r"\Aa"]), ["src/f:1:1:a", "src/f:3:1:ab"]);
    assert_eq!(found_both_ways(&folder, &["-U", r"\Aa"]), ["src/f:1:1:a"]);
}

#[test]
fn a_bad_rule_in_an_ignore_file_is_a_warning() {
    let folder = folder(&[(".ignore", b"a{b\nskipped\n"), ("src/f", b"hit"), ("src/skipped", b"hit")]);
    for arguments in [&["."][..], &["src"], &["--sort=path", "src"], &["--store", ".store", "."]] {
        let (status, output, warning) = run(&folder, &[&["find", "-l", "hit"], arguments].concat());
        assert!(status == 0 && output.len() == 1 && warning.contains(".ignore: line 1"), "{arguments:?}: {warning}");
    }
    assert_eq!(found(&folder, &["-l", "--no-ignore-messages", "hit"]), ["src/f"]);
    assert!(run(&folder, &["index", "--store", ".store"]).2.contains(".ignore: line 1"));
}

#[test]
fn a_terminal_is_shown_control_characters_and_does_not_obey_them() {
    let line = "hit \x1b[2J\x07\u{9b}2J\rover\tend";
    let folder = folder(&[("name\x1b[2J", format!("{line}\r\n").as_bytes())]);
    for flags in [&["hit"][..], &["-n", "hit"], &["--color=never", "hit", ".", "gone\x1b[2J"]] {
        let pty = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_sigrope"));
        command.args([&["find"], flags].concat());
        command.cwd(folder.path());
        let mut child = pty.slave.spawn_command(command).unwrap();
        drop(pty.slave);
        let mut shown = Vec::new();
        _ = pty.master.try_clone_reader().unwrap().read_to_end(&mut shown);
        child.wait().unwrap();
        let shown = String::from_utf8(shown).unwrap();
        assert!(shown.contains(" \\x1B[2J\\x07\\x9B2J\\x0Dover\tend\r") && shown.contains(r"name\x1B[2J"), "{shown:?}");
        assert!(!shown.contains("\x1b[2J"), "{shown:?}");
    }
    assert_eq!(found(&folder, &["hit"]), [format!("name\x1b[2J:1:1:{line}")]);
}

#[test]
fn a_large_file_gives_the_same_mapped_as_read() {
    let mut rng = Rng::with_seed(1);
    let line = |number: usize| format!("{number} {}\n", ["hay", "hay\rhay", "Hay\r"][rng.usize(..3)].repeat(20));
    let hay: String = (0..50_000).map(line).collect();
    assert!(hay.len() > 4 << 20);
    let around = |middle: &[u8]| [b"needle\n", hay.as_bytes(), middle, hay.as_bytes(), b"last needle"].concat();
    let long = format!("{}needle\n", "x".repeat(1 << 20));
    // The third and the fourth need more than their matching lines.
    for middle in
        [&b"a needle\r\n"[..], b"\xff\0\n\xff needle\n", b"needle \0\n", b"caf\xe9 cr\xe8me needle\n", long.as_bytes()]
    {
        let folder = folder(&[("log", &around(middle))]);
        for flags in [&["needle"][..], &["-nw", "needle|^4999[0-9]|777"], &["-ca", "99 h"]] {
            // A file is mapped only if it has not changed for a while.
            let [read, mapped] = [SystemTime::now(), SystemTime::UNIX_EPOCH].map(|time| {
                File::options().write(true).open(folder.path().join("log")).unwrap().set_modified(time).unwrap();
                command(&folder, &[&["find", "-j2"], flags, &["log"]].concat()).output().unwrap()
            });
            assert!(read.status.success() && read == mapped, "{flags:?} with {}", middle[..9].escape_ascii());
        }
    }
}

#[test]
fn no_guess_hides_a_match_that_the_raw_bytes_have() {
    let latin = b"caf\xe9 cr\xe8me br\xfbl\xe9e \xe0 la fran\xe7aise\n".repeat(500);
    let log = [&latin, lines(1, 40_000).as_bytes(), "Müller\r\nend\n".as_bytes()].concat();
    let junk = [&(0x80..0xfe).rev().collect::<Vec<u8>>()[..], "\nMüller\r\nend\n".as_bytes()].concat();
    // In Shift_JIS, the last byte before the word and its first letter are one character.
    let japanese = [&b"\x82\xb1\x82\xea\x82\xcd\x93\xfa\x96\x7b\x8c\xea\n".repeat(9)[..], b"\x83needle\n"].concat();
    let folder = folder(&[("src/log", &log), ("src/junk", &junk), ("src/japanese", &japanese)]);
    let_files_settle();
    for pattern in [&["Müller"][..], &["^M.ller$"], &[r"M\xFCller"], &["-i", "MÜLLER"], &["-U", r"Müller\s+end"]] {
        assert_eq!(found_both_ways(&folder, pattern), ["src/junk:2:1:Müller", "src/log:40501:1:Müller"]);
        assert_eq!(piped(&folder, pattern, &log), "<stdin>:40501:1:Müller\n");
    }
    assert_eq!(found_both_ways(&folder, &["ller"]), ["src/junk:2:4:Müller", "src/log:40501:4:Müller"]);
    assert_eq!(found_both_ways(&folder, &["--count-matches", "crème|Müller"]), ["src/junk:1", "src/log:501"]);
    assert_eq!(found_both_ways(&folder, &["-l", "needle"]), ["src/japanese"]);
}

#[test]
fn a_pattern_of_raw_bytes_matches_them() {
    let stray = ["déjà très élevé\n".as_bytes(), b"\xe9\n"].concat();
    let folder = folder(&[("src/latin", b"caf\xe9\n"), ("src/stray", &stray), ("src/utf8", "café\n".as_bytes())]);
    let_files_settle();
    for store in [&[][..], &["--store", "store"]] {
        for pattern in [[&b"-e"[..], br"(?-u:\xE9)"], [b"-e", br"(?-u:[\xE0-\xEF])"], [b"-F", b"\xe9"]] {
            let mut search = command(&folder, &[&["find", "--sort=path"], store].concat());
            let output = search.args(pattern.map(OsStr::from_bytes)).arg("src").output().unwrap();
            assert_eq!(output.stdout, b"src/latin:1:4:caf\xe9\nsrc/stray:2:1:\xe9\n");
        }
    }
}

#[test]
fn by_the_name_rg_only_a_pattern_beyond_ascii_leads_to_a_guess() {
    let folder = folder(&[("f", b"1,th\xe9\n2,caf\xe9\n"), ("marked", b"\xff\xfe2\0\xe9\0"), ("wide", b"2\0,\0\n\0")]);
    let_files_settle();
    for store in [&[][..], &["--store", "store"]] {
        let bytes = |arguments: &[&str]| as_rg(&folder, &[store, arguments].concat()).output().unwrap().stdout;
        assert_eq!(bytes(&["-v", "^1", "f"]), b"2,caf\xe9\n");
        assert_eq!(bytes(&["caf", "f"]), b"2,caf\xe9\n");
        assert_eq!(bytes(&["café", "f"]), "2,café\n".as_bytes());
        assert_eq!(bytes(&["2", "marked"]), "2é\n".as_bytes());
        assert_eq!(bytes(&["-ao", r"2\x00", "wide"]), b"2\0\n");
    }
}

#[test]
fn a_nul_in_legacy_text_hides_no_match_but_binary_data_is_not_guessed_at() {
    let log = [b"M\xfcller\n", lines(1, 5000).as_bytes(), b"\0\0\0\n"].concat();
    let padded = b"name and place\nM\xfcller\0\0\0\0\n";
    let folder = folder(&[("src/log", &log), ("src/padded", padded), ("src/binary", b"\x01\x02\0\0\0M\xfcller")]);
    let_files_settle();
    assert_eq!(found_both_ways(&folder, &["-l", "Müller"]), ["src/log"]);
    assert_eq!(found_both_ways(&folder, &["-al", "Müller"]), ["src/log", "src/padded"]);
    assert!(found(&folder, &["Müller", "src/padded"])[0].contains("binary file matches"));
    assert_eq!(piped(&folder, &["-ao", "Müller"], padded), "Müller\n");
}
