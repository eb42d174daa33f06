//! Comparing two large files beside GNU diff, and searching an undo tree beside one search of its text.
//!
//! `cargo bench --bench past -- [SCALE] [diff|history]...` multiplies the sizes by SCALE, which is 1 by default. The files
//! go to the temporary folder. Every answer is checked against what was planted.

mod support;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};

use fastrand::Rng;
use sigrope::text::{Comparison, DiffOptions};
use sigrope::{Document, Edit, Encoding, Indexing, Options, Query, ReadText, Text, Workspace};

use self::support::{Target, compare, cores, medians, mib, peak_bytes, row, timed};

const MIB: f64 = (1 << 20) as f64;
/// Every line has this length, so that its number gives its offset.
const LINE: u64 = 80;
const CHANGES: u64 = 100;
const MOST_MEMORY: f64 = 300.0 * MIB;
const NEEDLE: &str = "needle in the past";

/// Lines of a log that all differ.
fn write_lines(out: &mut impl Write, lines: Range<u64>, status_of: impl Fn(u64) -> u16) {
    for line in lines {
        let mut rng = Rng::with_seed(line);
        let (user, item) = (rng.u32(..), rng.u64(..));
        writeln!(out, "{line:012} INFO user={user:08x} GET /api/items/{item:016x} status={} done", status_of(line))
            .unwrap();
    }
}

fn write_file(path: &Path, parts: &[Range<u64>], status_of: impl Fn(u64) -> u16) {
    let mut out = BufWriter::with_capacity(1 << 20, File::create(path).unwrap());
    parts.iter().for_each(|lines| write_lines(&mut out, lines.clone(), &status_of));
    out.into_inner().unwrap().sync_all().unwrap();
    assert_eq!(path.metadata().unwrap().len(), LINE * parts.iter().map(|lines| lines.end - lines.start).sum::<u64>());
}

/// What `sigrope --diff` does, with the moves, but for printing.
fn load_and_compare(old: &Path, new: &Path) -> (Comparison, [Text; 2]) {
    let workspace =
        Workspace::with_options(&Options::new().indexing(Indexing::OnDemand).in_place(true).threads(cores()));
    let opener = workspace.opener().encoding(Encoding::RAW);
    let [old, new] = [old, new].map(|path| opener.open(path).unwrap().snapshot().unwrap());
    (old.diff_with(&new, &DiffOptions::new().lf_only(true).thorough(true).moves(true)).unwrap(), [old, new])
}

fn diff(scale: f64) {
    let lines = ((2048.0 * MIB * scale) as u64 / LINE).max(100 * CHANGES);
    let block = lines / 4..lines / 4 + lines * 100 / 2048;
    let to = lines * 3 / 4;
    let mut rng = Rng::with_seed(1);
    let spacing = lines / CHANGES;
    let mut changed: Vec<u64> = (0..CHANGES).map(|index| index * spacing + rng.u64(2..spacing - 2)).collect();
    changed.retain(|line| [block.start, block.end, to].iter().all(|end| end.abs_diff(*line) > 2));

    let folder = tempfile::tempdir().unwrap();
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    write_file(&old, std::slice::from_ref(&(0..lines)), |_| 200);
    let parts = [0..block.start, block.end..to, block.clone(), to..lines];
    write_file(&new, &parts, |line| if changed.binary_search(&line).is_ok() { 500 } else { 200 });

    let ((comparison, [old_text, new_text]), ours) = timed(|| load_and_compare(&old, &new));
    let peak = peak_bytes("self");
    let in_block = changed.iter().filter(|line| block.contains(line)).count() as u64;
    let moved: u64 = comparison.moves.iter().map(|found| found.old.end - found.old.start).sum();
    assert_eq!(moved, LINE * (block.end - block.start - in_block));
    assert_eq!(comparison.hunks.len() as u64, changed.len() as u64 - in_block + 2);
    let mut patched = old_text;
    for hunk in comparison.hunks.iter().rev() {
        patched
            .replace_with_text(hunk.old.clone(), &new_text.slice(hunk.new.clone()).unwrap().to_text().unwrap())
            .unwrap();
    }
    assert!(patched == new_text);

    let work = format!("load and compare two files of {}", mib((lines * LINE) as f64));
    let (status, theirs) = timed(|| Command::new("diff").arg("-u").args([&old, &new]).stdout(Stdio::null()).status());
    match status {
        Ok(status) if status.code() == Some(1) => compare(&work, ours, ("GNU diff", theirs), Target::TimesFaster(5.0)),
        failure => println!("| {work} | {} | GNU diff failed: {failure:?} | | |", support::duration(ours)),
    }
    row("its peak memory", &mib(peak), &mib(MOST_MEMORY), peak / MOST_MEMORY, Target::AtMost(1.0));
}

fn history(scale: f64) {
    let lines = ((100.0 * MIB * scale) as u64 / LINE).max(1000);
    let versions = ((10_000.0 * scale) as u64).clamp(100, lines);
    let mut bytes = Vec::new();
    write_lines(&mut bytes, 0..lines, |_| 200);
    let mut document = Document::from(Text::from_bytes(&bytes));

    // Each step overwrites a part of a line of its own, or else takes out the last needle again.
    let mut rng = Rng::with_seed(2);
    let mut places: Vec<u64> = (0..lines).map(|line| line * LINE + 13).collect();
    rng.shuffle(&mut places);
    let mut needles = Vec::new();
    let mut expected = vec![0];
    for mut place in places.into_iter().take(versions as usize - 1) {
        let mut with = "an everyday change";
        match rng.u8(..10) {
            0 | 1 => {
                needles.push(place);
                with = NEEDLE;
            }
            2 => place = needles.pop().unwrap_or(place),
            _ => {}
        }
        document.apply([Edit::replace(place..place + NEEDLE.len() as u64, with)]).unwrap();
        expected.push(needles.len() as u64);
    }

    let text = document.snapshot().unwrap();
    for (kind, query) in [("a literal", Query::literal(NEEDLE)), ("a regex", Query::regex(r"needle \w+ the p\w+"))] {
        let [ours, once] = medians(5, || {
            let (count, once) = timed(|| text.find(&query).unwrap().total().unwrap());
            let (history, ours) = timed(|| document.past().history(&query).unwrap());
            assert_eq!(Some(&count), expected.last());
            assert!(history.versions.iter().map(|version| &version.count).eq(&expected));
            [ours, once]
        });
        let work = format!("{kind} in {versions} versions of {}", mib(bytes.len() as f64));
        compare(&work, ours, ("one search", once), Target::AtMost(5.0));
    }
}

fn main() {
    let mut words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let scale = words.first().and_then(|word| word.parse::<f64>().ok());
    words.drain(..usize::from(scale.is_some()));
    if words.iter().any(|word| word != "diff" && word != "history") {
        eprintln!("usage: cargo bench --bench past -- [SCALE] [diff|history]...");
        std::process::exit(2);
    }
    println!("| work | sigrope | peer | result | target |\n|---|---|---|---|---|");
    // The diff comes first, since the peak memory is that of the process.
    for (name, part) in [("diff", diff as fn(f64)), ("history", history)] {
        if words.is_empty() || words.iter().any(|word| word == name) {
            part(scale.unwrap_or(1.0));
        }
    }
}
