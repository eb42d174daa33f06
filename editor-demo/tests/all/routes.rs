//! One answer, whatever the route: generated trees and changes to them, searched in every way that `find` has.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use sigrope::{Encoding, Text};
use tempfile::TempDir;

use crate::command_line::{command, folder};
use crate::ripgrep::ripgrep_version;
use crate::store::let_files_settle;
use crate::watcher::Watcher;

enum Route {
    Scan,
    /// A store in this folder, which `index` first makes with these flags.
    Store(&'static str, &'static [&'static str]),
    /// Likewise, but `index --watch` stays running.
    Watcher(&'static str, &'static [&'static str]),
    /// Each file in turn, as standard input.
    Pipe,
}

/// The first is the one that the others must agree with.
const ROUTES: &[Route] = &[
    Route::Scan,
    Route::Store("store", &[]),
    Route::Store("in-place", &["--in-place"]),
    Route::Watcher("watched", &[]),
    Route::Watcher("watched-in-place", &["--in-place"]),
    Route::Pipe,
];

const WORDS: &[&str] = &["needle", "hay", "Müller", "café crème", "£5", "東京の表示", "привет мир", "a\\b"];
const ENCODINGS: &[&str] = &["utf-8", "utf-8", "latin1", "shift_jis", "windows-1251", "gbk", "utf-16le", "utf-16be"];
const PATTERNS: &[&str] =
    &["needle", "Müller", "^M.ller", "(?i)CAFÉ", "£", "東京", "мир$", r"\\", r"(?-u:\xE9)", r"\bhay\b.*[^a-z\s]", "e$"];
const RULES: &[&str] = &["", "f\n", "a/\n", "*\n!*/\n!g\n", "!.h\n"];

/// Some lines in one encoding, perhaps among lines in others and stray bytes.
fn content(rng: &mut Rng) -> Vec<u8> {
    let label = ENCODINGS[rng.usize(..ENCODINGS.len())];
    let is_wide = label.starts_with("utf-16");
    let has_mark = label.starts_with("utf") && rng.bool();
    let ending = ["\n", "\n", "\r\n"][rng.usize(..3)];
    let mut bytes = Vec::new();
    for _ in 0..rng.usize(1..8) {
        if !is_wide && rng.u8(..8) == 0 {
            bytes.extend((0..rng.usize(1..30)).map(|_| rng.u8(0x80..0xfe)));
        }
        let label = if !is_wide && rng.u8(..5) == 0 { "utf-8" } else { label };
        let encoding = label.parse::<Encoding>().unwrap().with_bom(has_mark && bytes.is_empty());
        let can_be_written = |word: &&str| Text::from(*word).encode(&mut io::sink(), encoding).is_ok();
        let words: Vec<&str> = WORDS.iter().copied().filter(can_be_written).collect();
        let line: Vec<&str> = (0..rng.usize(1..4)).map(|_| words[rng.usize(..words.len())]).collect();
        Text::from(&(line.join(" ") + ending)[..]).encode(&mut bytes, encoding).unwrap();
    }
    bytes
}

/// Many changes fail, since a path may be a file, a folder or nothing.
fn change(top: &Path, rng: &mut Rng) -> io::Result<()> {
    let mut place = || {
        let folder = top.join(["tree", "tree", "tree/a", "tree/a/b", "tree/.h", "outside"][rng.usize(..6)]);
        _ = fs::create_dir_all(&folder);
        folder.join(["f", "g", "a"][rng.usize(..3)])
    };
    let [one, other] = [place(), place()];
    let rule = RULES[rng.usize(..RULES.len())];
    match rng.u8(..16) {
        0..6 => fs::write(one, content(rng)),
        6 => fs::File::options().append(true).open(one)?.write_all(&content(rng)),
        7 => fs::rename(one, other),
        8 => fs::remove_file(&one).or_else(|_| fs::remove_dir_all(&one)),
        9 => symlink(other, one),
        10 => fs::hard_link(one, other),
        11 | 12 => {
            let link = top.join("passing");
            fs::hard_link(one, &link)?;
            let written = fs::write(&link, content(rng));
            fs::remove_file(link).and(written)
        }
        13 => fs::write(one.with_file_name(".ignore"), rule),
        14 => symlink(top.join("rules"), one.with_file_name(".ignore")),
        _ => fs::write(top.join("rules"), rule),
    }
}

/// The lines of output, with the bytes beyond ASCII escaped.
fn lines_of(command: &mut Command) -> Vec<String> {
    let output = command.output().unwrap();
    assert!(output.status.code() < Some(2), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout.split_inclusive(|&byte| byte == b'\n').map(|line| line.escape_ascii().to_string()).collect()
}

impl Route {
    fn prepare(&self, folder: &TempDir) -> Option<Watcher> {
        let index = |store, flags: &[&str]| command(folder, &[&["index", "--store", store, "tree"], flags].concat());
        match *self {
            Self::Store(store, flags) => assert!(index(store, flags).output().unwrap().status.success()),
            Self::Watcher(store, flags) => return Some(Watcher::from(index(store, flags).arg("--watch"))),
            Self::Scan | Self::Pipe => {}
        }
        None
    }

    fn search(&self, folder: &TempDir, pattern: &str) -> Vec<String> {
        let find = |flags: &[&str]| lines_of(command(folder, &["find", "--sort=path"]).args(flags).arg("tree"));
        match *self {
            Self::Scan => find(&[pattern]),
            Self::Store(store, _) | Self::Watcher(store, _) => find(&["--store", store, pattern]),
            Self::Pipe => find(&["--files"])
                .iter()
                .flat_map(|path| piped(folder, path.trim_end_matches(r"\n"), pattern))
                .collect(),
        }
    }
}

fn piped(folder: &TempDir, path: &str, pattern: &str) -> Vec<String> {
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(&fs::read(folder.path().join(path)).unwrap()).unwrap();
    drop(writer);
    let lines = lines_of(command(folder, &["find", pattern]).stdin(reader));
    // In a folder, a binary file is passed over without a word.
    let lines = lines.iter().filter(|line| !line.contains("binary file matches"));
    lines.map(|line| line.replacen("<stdin>", path, 1)).collect()
}

/// The path and the line number of each.
fn places(lines: &[String]) -> BTreeSet<Vec<&str>> {
    lines.iter().map(|line| line.split(':').take(2).collect()).collect()
}

#[test]
fn every_route_gives_one_answer_and_misses_nothing_that_ripgrep_finds() {
    let has_ripgrep = ripgrep_version().is_some();
    for seed in 0..2 * std::env::var("SIGROPE_TEST_FACTOR").map_or(1, |factor| factor.parse().unwrap()) {
        let folder = folder(&[("tree/first", b"hay\n"), ("rules", b"")]);
        let mut rng = Rng::with_seed(seed);
        (0..20).for_each(|_| _ = change(folder.path(), &mut rng));
        let _watchers: Vec<Watcher> = ROUTES.iter().filter_map(|route| route.prepare(&folder)).collect();
        for step in 0..20 {
            (0..rng.usize(..4)).for_each(|_| _ = change(folder.path(), &mut rng));
            if rng.bool() {
                let_files_settle();
            }
            let pattern = PATTERNS[rng.usize(..PATTERNS.len())];
            let case = format!("seed {seed}, step {step}, pattern {pattern}");
            let answers: Vec<_> = ROUTES.iter().map(|route| route.search(&folder, pattern)).collect();
            for (route, answer) in answers.iter().enumerate() {
                assert_eq!(*answer, answers[0], "route {route}, {case}");
            }
            let flags = ["--no-config", "-n", pattern, "tree"];
            let raw = match has_ripgrep {
                true => lines_of(Command::new("rg").args(flags).current_dir(&folder)),
                false => lines_of(command(&folder, &["find", "-E", "none"]).args(flags)),
            };
            assert!(places(&raw).is_subset(&places(&answers[0])), "{case}: {raw:#?} {:#?}", answers[0]);
        }
    }
}
