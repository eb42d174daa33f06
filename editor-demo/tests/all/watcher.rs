//! `sigrope index --watch`: searches beside it print what a scan does, whatever has just happened.

use std::ffi::OsString;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};

use fastrand::Rng;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::command_line::{command, folder, found, run};
use crate::ripgrep::{as_rg, command_line, outcome, printed, repository};
use crate::store::{assert_sound, let_files_settle};

pub(crate) struct Watcher(Child);

impl Watcher {
    fn start(folder: &TempDir, paths: &[&str]) -> Self {
        Self::from(&mut command(folder, &[&["index", "--watch", "--store", "store"], paths].concat()))
    }

    pub(crate) fn from(command: &mut Command) -> Self {
        Self::with_errors_to(Stdio::inherit(), command)
    }

    fn with_errors_to(errors: Stdio, command: &mut Command) -> Self {
        let mut watcher = Self(command.stdout(Stdio::piped()).stderr(errors).spawn().unwrap());
        let mut lines = BufReader::new(watcher.0.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().starts_with("Watching")));
        watcher
    }

    /// A user namespace has a limit of its own.
    fn with_few_watches(folder: &TempDir, most: usize) -> Option<Self> {
        let setup = format!("echo {most} > /proc/sys/user/max_inotify_watches");
        Some(Self::from(&mut in_namespace(folder, "-Ur", &setup, "exec \"$0\" index --watch --store store tree")?))
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A shell in new namespaces, in which `$0` is our binary. `None` if the system does not allow the `setup` there.
fn in_namespace(folder: &TempDir, kinds: &str, setup: &str, script: &str) -> Option<Command> {
    let shell = |script: &str| {
        let mut command = Command::new("unshare");
        command.args([kinds, "sh", "-ec", script, env!("CARGO_BIN_EXE_sigrope")]).current_dir(folder);
        command.env_remove("SIGROPE_STORE");
        command
    };
    if !shell(setup).output().is_ok_and(|output| output.status.success()) {
        eprintln!("user namespaces are not available, so this test is skipped");
        return None;
    }
    Some(shell(&format!("{setup}\n{script}")))
}

/// The paths that the watcher tells a search for `regex` to read.
fn to_read(folder: &TempDir, regex: &str) -> Vec<String> {
    let mut socket = UnixStream::connect(folder.path().join("store/watcher/socket")).unwrap();
    let global = ignore::gitignore::gitconfig_excludes_path().map(OsString::from);
    let syntax = (vec![regex], [false, true, false, false]);
    let lookup = (syntax, [false, true], 1_u8, false);
    let mounts = fs::read("/proc/self/mountinfo").unwrap();
    let request = (4_u32, &[(); 0][..], Some(lookup), false, global, mounts);
    let request = postcard::to_stdvec(&request).unwrap();
    socket.write_all(&request).and_then(|()| socket.shutdown(std::net::Shutdown::Write)).unwrap();
    let (mut answer, top) = (Vec::new(), folder.path().canonicalize().unwrap());
    socket.read_to_end(&mut answer).unwrap();
    type Root = (OsString, OsString, [bool; 2], Option<OsString>);
    let (_roots, _strays, to_read): (Vec<Root>, Vec<OsString>, Vec<OsString>) = postcard::from_bytes(&answer).unwrap();
    to_read.iter().map(|name| name.to_str().unwrap()[top.as_os_str().len() + 1..].to_owned()).collect()
}

/// Waits until nothing is dirty, so that the next search depends on what the watcher has read.
fn let_catch_up(folder: &TempDir) {
    let has_caught_up = |_| {
        to_read(folder, "absent").is_empty() || {
            let_files_settle();
            false
        }
    };
    assert!((0..2000).any(has_caught_up), "{:?} stay dirty", to_read(folder, "absent"));
}

/// Searches `tree` through the store and then by a scan. Returns the notices of the first.
fn assert_same_as_a_scan(folder: &TempDir, flags: &[&str]) -> String {
    let (status, output, notices) = run(folder, &[&["find", "--store", "store"], flags, &["tree"]].concat());
    let scanned = run(folder, &[&["find"], flags, &["tree"]].concat());
    assert_eq!((status, output), (scanned.0, scanned.1), "{flags:?}: {notices}");
    notices
}

#[test]
fn a_search_reads_only_the_files_that_match_and_prints_what_a_scan_does() {
    let (folder, mut rng) = (repository(), Rng::with_seed(18));
    let _watcher = Watcher::start(&folder, &["tree"]);
    let_catch_up(&folder);
    assert_eq!(to_read(&folder, "fox_1"), ["tree/src/main.rs"]);
    assert_eq!(found(&folder, &["--store", "store", "last needle"]), ["tree/large:40003:1:last needle"]);
    for _ in 0..50 * std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().unwrap()) {
        let words = command_line(&mut rng);
        let scanned = outcome(&folder, &mut as_rg(&folder, &words));
        let watched = outcome(&folder, as_rg(&folder, &words).env("SIGROPE_STORE", "../store"));
        // Beside a watcher, flags that leave no file to search are no error.
        assert!(watched == scanned || watched.1 == scanned.1 && (watched.0, scanned.0) == (1, 2), "{words:?}");
    }
    let mode = fs::metadata(folder.path().join("store/watcher")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o700);
}

#[test]
fn whatever_was_written_before_a_search_is_found_by_it() {
    let (folder, mut rng) = (folder(&[("tree/.git/info/exclude", b""), ("tree/a/f", b"mark 0\n")]), Rng::with_seed(19));
    let mut watcher = Watcher::start(&folder, &["tree"]);
    for step in 0..120 * std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().unwrap()) {
        let mut place = || {
            let names = (0..rng.usize(1..4)).map(|_| ["a", "a", "b", "f", ".h"][rng.usize(..5)]);
            names.fold(folder.path().join("tree"), |path, name| path.join(name))
        };
        let (one, other, rule) = (place(), place(), ["", "a\n", "f\n", "!.h\n", "/b/\n"][rng.usize(..5)]);
        // Many of these fail, since a path may be a file, a folder or nothing.
        _ = match rng.u8(..16) {
            0..6 => fs::create_dir_all(one.parent().unwrap()).and_then(|()| fs::write(&one, format!("mark {step}\n"))),
            6 => fs::write(&one, format!("\0\0\0\x01mark {step}\n")),
            7..10 => fs::rename(one, other),
            10 => fs::remove_file(&one).or_else(|_| fs::remove_dir_all(&one)),
            11 => symlink("/nowhere", one),
            12 => fs::write(one.with_file_name(".gitignore"), rule),
            13 => fs::write(folder.path().join([".ignore", "tree/.git/info/exclude"][step % 2]), rule),
            14 => {
                fs::write(folder.path().join("new"), "mark").and_then(|()| fs::rename(folder.path().join("new"), one))
            }
            _ => {
                let_catch_up(&folder);
                Ok(())
            }
        };
        assert_same_as_a_scan(&folder, &[&["mark"], [&[][..], &[], &["-uua"]][step % 3]].concat());
    }
    let_catch_up(&folder);
    watcher.signal(Signal::TERM);
    assert!(watcher.0.wait().unwrap().success() && !folder.path().join("store/watcher").exists());
    assert_sound(&folder);
    assert_eq!(assert_same_as_a_scan(&folder, &["mark"]), "");
}

#[test]
fn roots_that_are_replaced_files_with_two_names_and_paths_outside_are_not_stale() {
    let folder = folder(&[("up/tree/f", b"hit 1"), ("single", b"hit 2"), ("second", b"hay"), ("outside/f", b"hit 3")]);
    let path = |name: &str| folder.path().join(name);
    fs::hard_link(path("second"), path("up/tree/linked")).unwrap();
    let _watcher = Watcher::start(&folder, &["up/tree", "single"]);
    let texts = |paths: &[&str]| {
        let output = run(&folder, &[&["find", "--store", "store", "-oI", r"hit \d"], paths].concat()).1;
        output.join(",").replace("hit ", "")
    };
    fs::write(path("second"), "hit 4").unwrap();
    fs::write(path("new"), "hit 5").and_then(|()| fs::rename(path("new"), path("single"))).unwrap();
    assert_eq!([texts(&[]), texts(&["outside", "up"])], ["1,4,5", "1,3,4"]);
    fs::rename(path("up"), path("old")).unwrap();
    assert!(run(&folder, &["find", "--store", "store", "hit"]).2.contains("up/tree: is gone"));
    fs::create_dir_all(path("up/tree")).and_then(|()| fs::write(path("up/tree/f"), "hit 6")).unwrap();
    assert_eq!(texts(&[]), "5,6");
    let_catch_up(&folder);
    fs::write(path("up/tree/f"), "hit 7").unwrap();
    assert_eq!(texts(&[]), "5,7");
}

#[test]
fn a_killed_watcher_is_noticed_once() {
    let folder = folder(&[("tree/f", b"hay")]);
    drop(Watcher::start(&folder, &["tree"]));
    fs::write(folder.path().join("tree/f"), "hit").unwrap();
    assert!(assert_same_as_a_scan(&folder, &["hit"]).contains("the watcher has stopped; looking at every file"));
    assert_eq!(assert_same_as_a_scan(&folder, &["hit"]), "");
    let _watcher = Watcher::start(&folder, &[]);
    assert!(run(&folder, &["index", "--watch", "--store", "store"]).2.contains("in use"));
    assert_eq!(found(&folder, &["--store", "store", "hit"]), ["tree/f:1:1:hit"]);
}

#[test]
fn a_suspended_watcher_thousands_of_changes_and_lost_events_fall_back_to_looking() {
    let folder = folder(&[("tree/f", b"hay")]);
    let watcher = Watcher::start(&folder, &["tree"]);
    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap().trim().parse().unwrap();
    // Each write has two events or more. The second round overflows the kernel's queue, unless that is huge.
    for (writes, files) in [(1500, 1500), (queue.min(1 << 16), 2)] {
        watcher.signal(Signal::STOP);
        for write in 0..writes {
            let path = folder.path().join(format!("tree/{}", write % files));
            fs::File::options().create(true).append(true).open(path).unwrap().write_all(b"hay\n").unwrap();
        }
        fs::write(folder.path().join("tree/f"), format!("hit {files}")).unwrap();
        if files == 2 {
            assert!(assert_same_as_a_scan(&folder, &["hit"]).contains("the watcher does not answer"));
        }
        watcher.signal(Signal::CONT);
        // It may have caught up already.
        let notice = assert_same_as_a_scan(&folder, &["hit"]);
        assert!(notice.is_empty() || notice.contains("looking at"), "{notice}");
        let_catch_up(&folder);
        assert_eq!(to_read(&folder, &format!("hit {files}")), ["tree/f"]);
    }
}

#[test]
fn folders_beyond_the_limit_of_watches_are_looked_through() {
    let folder = folder(&[("tree/a/f", b""), ("tree/b/f", b""), ("tree/c/f", b"")]);
    let Some(_watcher) = Watcher::with_few_watches(&folder, 3) else { return };
    ["a", "b", "c"].iter().for_each(|name| fs::write(folder.path().join("tree").join(name).join("f"), "hit").unwrap());
    assert!(assert_same_as_a_scan(&folder, &["hit"]).contains("too many folders to watch"));
}

#[test]
fn a_watcher_outlives_bad_requests_and_ends_when_its_store_is_removed() {
    let folder = folder(&[("tree/f", b"hit")]);
    let mut watcher = Watcher::start(&folder, &["tree"]);
    let socket = || UnixStream::connect(folder.path().join("store/watcher/socket")).unwrap();
    let _silent = socket();
    socket().write_all(b"{\"version\": 2, \xff").unwrap();
    assert_eq!(to_read(&folder, "("), ["tree"]);
    assert_eq!(found(&folder, &["--store", "store", "hit"]), ["tree/f:1:1:hit"]);
    fs::rename(folder.path().join("store"), folder.path().join("removed")).unwrap();
    assert_eq!(watcher.0.wait().unwrap().code(), Some(2));
}

#[test]
fn a_weak_guess_at_an_encoding_hides_no_match() {
    let folder =
        folder(&[("tree/price", b"price \xa35\n"), ("tree/city", b"\x93\x8c\x8b\x9e\n"), ("tree/plain", b"5\n")]);
    let _watcher = Watcher::start(&folder, &["tree"]);
    let_catch_up(&folder);
    assert_eq!(found(&folder, &["--store", "store", "£"]), ["tree/price:1:7:price £5"]);
    assert_eq!(found(&folder, &["--store", "store", "東京"]), ["tree/city:1:1:東京"]);
    fs::write(folder.path().join("tree/log"), [&b"M\xfcller\n"[..], &[b'\n'; 80_000], b"\0"].concat()).unwrap();
    let_catch_up(&folder);
    assert_eq!(found(&folder, &["--store", "store", "-l", "Müller"]), ["tree/log"]);
}

fn append(folder: &TempDir, name: &str, text: &str) {
    fs::File::options().append(true).open(folder.path().join(name)).unwrap().write_all(text.as_bytes()).unwrap();
}

#[test]
fn a_write_through_a_new_hard_link_is_found_with_and_without_a_watch_on_the_file() {
    for most_watches in [None, Some(3)] {
        let folder = folder(&[("tree/.ignore", b"ignored*\n"), ("tree/a", b"hay\n"), ("tree/ignored/f", b"")]);
        let watcher = match most_watches {
            None => Some(Watcher::start(&folder, &["tree"])),
            Some(most) => Watcher::with_few_watches(&folder, most),
        };
        let Some(_watcher) = watcher else { return };
        let path = |name: &str| folder.path().join(name);
        for (number, link) in ["tree/b", "tree/ignored too", "tree/ignored/b", "outside"].repeat(2).iter().enumerate() {
            let_catch_up(&folder);
            let word = format!("word{number}");
            fs::hard_link(path("tree/a"), path(link)).unwrap();
            append(&folder, link, &format!("{word}\n"));
            if number >= 4 {
                fs::remove_file(path(link)).unwrap();
            }
            assert!(found(&folder, &["--store", "store", "-l", &word]).contains(&"tree/a".into()), "{link}");
            _ = fs::remove_file(path(link));
        }
        // The file's watch has to outlast what happens to its other names.
        fs::hard_link(path("tree/a"), path("outside")).unwrap();
        let_catch_up(&folder);
        fs::rename(path("outside"), path("renamed")).unwrap();
        assert_same_as_a_scan(&folder, &["word"]);
        let_catch_up(&folder);
        append(&folder, "renamed", "last\n");
        assert_eq!(found(&folder, &["--store", "store", "-l", "last"]), ["tree/a"]);
    }
}

#[test]
fn a_mount_over_a_watched_folder_is_searched_and_then_followed() {
    let folder = folder(&[("tree/a b/f", b"hit below\n"), ("other/g", b"hit bound\n")]);
    let script = r#"
        mkfifo said
        "$0" index --watch --store store tree > said &
        trap "kill $!" EXIT
        grep -q Watching said
        search() { "$0" find --store store -I hit tree; }
        mount -t tmpfs none 'tree/a b'; echo hit mounted > 'tree/a b/f'; search
        sleep 0.3; echo hit later > 'tree/a b/f'; search
        umount 'tree/a b'; search
        sleep 0.3; mount --bind other 'tree/a b'; search
        sleep 0.3; umount 'tree/a b'; search
        sleep 0.3; unshare -m sh -c 'mount --bind other tree/a\ b; "$0" find --store store -I hit tree' "$0"
    "#;
    let Some(mut shell) = in_namespace(&folder, "-Urm", "mount -t tmpfs none other; umount other", script) else {
        return;
    };
    let output = shell.output().unwrap();
    let places = String::from_utf8_lossy(&output.stdout).replace("hit ", "");
    assert_eq!(places, "mounted\nlater\nbelow\nbound\nbelow\nbound\n", "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn an_ignore_file_that_changes_through_a_link_is_obeyed() {
    let folder =
        folder(&[("rules", b"f\n"), ("tree/soft/f", b"hit"), ("tree/hard/f", b"hit"), ("tree/hard/.ignore", b"f\n")]);
    symlink("../../rules", folder.path().join("tree/soft/.ignore")).unwrap();
    let _watcher = Watcher::start(&folder, &["tree"]);
    fs::hard_link(folder.path().join("tree/hard/.ignore"), folder.path().join("second")).unwrap();
    for (rules, files) in [("rules", &["tree/soft/f"][..]), ("second", &["tree/hard/f", "tree/soft/f"])] {
        let_catch_up(&folder);
        append(&folder, rules, "!f\n");
        assert_eq!(run(&folder, &["find", "--store", "store", "-l", "hit"]).1, files);
    }
}

#[test]
fn the_global_ignore_file_applies_from_the_folder_of_each_search() {
    let folder = folder(&[
        ("config/git/ignore", b"*.log\n!/keep.log\n/tree/built\n**/sub/local\n"),
        ("tree/.git/HEAD", b""),
        ("tree/keep.log", b"hit"),
        ("tree/other.log", b"hit"),
        ("tree/built/f", b"hit"),
        ("tree/sub/local", b"hit"),
    ]);
    let configured = |arguments: &[&str], place: &str| {
        let mut command = command(&folder, arguments);
        command.env("HOME", folder.path()).env("XDG_CONFIG_HOME", folder.path().join("config"));
        command.env("SIGROPE_STORE", folder.path().join("store")).current_dir(folder.path().join(place));
        command
    };
    let _watcher = Watcher::from(&mut configured(&["index", "--watch", "tree"], ""));
    for (place, files) in [("tree", "./built/f\n./keep.log\n"), ("tree/sub", "./local\n")] {
        assert_eq!(printed(&mut configured(&["find", "--sort=path", "-l", "hit", "."], place)).1, files);
    }
}

#[test]
fn a_watched_tree_is_the_same_by_any_link_to_it() {
    let folder = folder(&[("up/real/f", b"hit"), ("up/real/g", b"hay")]);
    symlink("up/real", folder.path().join("link")).unwrap();
    let watcher = Watcher::start(&folder, &["link"]);
    assert_eq!(found(&folder, &["--store", "store", "-l", "hit", "up/real"]), ["up/real/f"]);
    drop(watcher);
    let _watcher = Watcher::start(&folder, &["up"]);
    for (paths, file) in [(&[][..], "link/f"), (&["link"], "link/f"), (&["up"], "up/real/f")] {
        assert_eq!(found(&folder, &[&["--store", "store", "-l", "hit"], paths].concat()), [file]);
    }
}

#[test]
fn a_large_file_that_grows_is_read_whole_with_one_notice() {
    let log = [&b"old start\n"[..], &b"hay\n".repeat(4 << 20)].concat();
    let folder = folder(&[("tree/log", &log)]);
    let errors = folder.path().join("errors");
    let mut watch = command(&folder, &["index", "--watch", "--store", "store", "tree"]);
    let _watcher = Watcher::with_errors_to(fs::File::create(&errors).unwrap().into(), &mut watch);
    for start in ["new start", "odd start"] {
        fs::File::options()
            .write(true)
            .open(folder.path().join("tree/log"))
            .unwrap()
            .write_all(start.as_bytes())
            .unwrap();
        append(&folder, "tree/log", "end\n");
        assert_eq!(found(&folder, &["--store", "store", "-l", start]), ["tree/log"]);
        let_catch_up(&folder);
        assert_eq!(found(&folder, &["--store", "store", "-l", start]), ["tree/log"]);
    }
    assert_eq!(fs::read_to_string(errors).unwrap().matches("log: is read whole after each change").count(), 1);
}
