//! Inputs that are hard on signatures and indexes, each beside a tenth of itself.
//!
//! Ten times the input in much more than ten times the time would show a quadratic step. Each count is
//! checked against memmem's. docs/performance.md has the method.

mod support;

use memchr::memmem;
use sigrope::{Indexing, Options, Query, ReadText, Text, Workspace};

use self::support::{
    Arguments, Target, compare, duration, mib, peak_bytes, random_offset, read, resident_bytes, row, timed,
    wait_for_empty_store,
};

const GIB: usize = 1 << 30;

/// Some documents, and patterns to count in them.
type Input = (Vec<Vec<u8>>, Vec<Vec<u8>>);

type Make<'a> = dyn Fn(usize) -> Input + 'a;

fn repeated(unit: &[u8], len: usize) -> Input {
    let text = unit.repeat(len / unit.len());
    let patterns = vec![text[..3].to_vec(), text[..100_000].to_vec(), [&text[..20], b"!"].concat()];
    (vec![text], patterns)
}

fn random(len: usize) -> Input {
    let mut text = vec![0; len];
    fastrand::Rng::with_seed(1).fill(&mut text);
    let patterns = [2, 16, 100_000].map(|pattern| text[len / 2..][..pattern].to_vec()).into();
    (vec![text], patterns)
}

fn tiny_documents(count: usize) -> Input {
    let docs = (0..count).map(|doc| format!("note {doc}: {:x}\n", doc * 2_654_435_761 % 1_000_003).into()).collect();
    (docs, vec![b"note".into(), b"note 777:".into()])
}

/// Loads, indexes, counts, makes a thousand edits and counts again. Returns the time and the peak of memory.
fn exercise((mut docs, patterns): Input) -> (f64, f64) {
    let (before, mut time, mut rng) = (reset_peak(), 0.0, fastrand::Rng::with_seed(2));
    let mut workspace =
        Workspace::with_options(&Options::new().indexing(Indexing::OnDemand).threads(crate::support::cores()));
    let (ids, loading) =
        timed(|| docs.iter().map(|bytes| workspace.open(Text::from_bytes(bytes)).unwrap()).collect::<Vec<_>>());
    for edits in [0, 1000] {
        for _ in 0..edits {
            let doc = rng.usize(..docs.len());
            let text = workspace.text(ids[doc]).unwrap();
            let at = random_offset(&text, &mut rng, text.len() - 1);
            if docs[doc][at as usize].is_ascii() {
                docs[doc][at as usize] = b'!';
                time += timed(|| workspace.document_mut(ids[doc]).unwrap().replace(at..at + 1, "!").unwrap()).1;
            }
        }
        time += timed(|| workspace.wait_for_index().unwrap()).1;
        for pattern in &patterns {
            let (count, counting) = timed(|| workspace.count(&Query::literal(pattern)).unwrap());
            let finder = memmem::Finder::new(pattern);
            assert_eq!(count, docs.iter().map(|doc| finder.find_iter(doc).count() as u64).sum(), "the counts differ");
            time += counting;
        }
    }
    (loading + time, (peak_bytes("self") - before).max(0.0))
}

fn main() {
    let parts = ["letter", "pair", "line", "random", "documents", "pattern", "diff", "replace", "renaming", "store"];
    let arguments = Arguments::parse("hard -- CORPUS", 1, &parts);
    let long_pattern = |len: usize| {
        let text = read(&arguments.folders[0].join("dictionary.txt"))[..4 * len].to_vec();
        (vec![text.clone()], vec![text[len..2 * len].to_vec(), [&text[len..2 * len], b"\0"].concat()])
    };
    let cases: [(&str, &str, usize, &Make); 6] = [
        ("letter", "1 GiB of one letter", GIB, &|len| repeated(b"a", len)),
        ("pair", "1 GiB of `ab`", GIB, &|len| repeated(b"ab", len)),
        ("line", "1 GiB of one line", GIB, &|len| repeated(b"12:00:01 INFO worker 7 is waiting for a job\n", len)),
        ("random", "1 GiB of random bytes", GIB, &random),
        ("documents", "100,000 tiny documents", 100_000, &tiny_documents),
        ("pattern", "a 10 MB pattern in 40 MB of English", 9_980_000, &long_pattern),
    ];
    for (_, name, size, input) in cases.into_iter().filter(|case| arguments.wants(case.0)) {
        let [small, large] = [size / 10, size].map(|size| exercise(input(size)));
        time_and_size(name, large, small);
    }
    if arguments.wants("diff") {
        for (lines, period) in [("distinct", usize::MAX), ("recurring", 1000)] {
            let [small, large] = [400_000, 4_000_000].map(|count| dense_diff(count, period));
            let name = format!("diff of 4 million {lines} lines, every tenth changed");
            compare(&name, large, ("a tenth:", small), Target::AtMost(20.0));
        }
    }
    if arguments.wants("replace") {
        let [small, large] = [5 << 20, 50 << 20].map(dense_replacement);
        time_and_size("replace each digit of a 50 MiB log, with a budget of 64 MiB", large, small);
    }
    if arguments.wants("renaming") {
        let [small, large] = [300, 3000].map(many_names);
        compare("renaming 3,000 names in a list of 3 million", large, ("a tenth:", small), Target::AtMost(20.0));
    }
    if arguments.wants("store") {
        let [small, large] = [400, 4000].map(long_lived_store);
        time_and_size("4,000 rewrites of 100 kB in 20 MiB, and the store's largest size", large, small);
    }
}

fn time_and_size(name: &str, large: (f64, f64), small: (f64, f64)) {
    let [ours, tenth] = [large, small].map(|(time, size)| format!("{}, {}", duration(time), mib(size)));
    row(name, &ours, &format!("a tenth: {tenth}"), large.0 / small.0, Target::AtMost(20.0));
}

fn log(rng: &mut fastrand::Rng, len: usize) -> Vec<u8> {
    let line = || format!("{} INFO job {} took {} ms\n", rng.u32(..), rng.u32(..), rng.u16(..)).into_bytes();
    std::iter::repeat_with(line).flatten().take(len).collect()
}

/// The time, and the peak of memory.
fn dense_replacement(len: usize) -> (f64, f64) {
    let text = log(&mut fastrand::Rng::with_seed(1), len);
    let before = reset_peak();
    let mut workspace = Workspace::with_options(&Options::new().memory(64 << 20));
    workspace.open_text(&text).unwrap();
    let (count, time) = timed(|| workspace.replace_all(&Query::regex("[0-9]"), "<$0>").unwrap());
    assert_eq!(count, text.iter().filter(|byte| byte.is_ascii_digit()).count() as u64);
    (time, (peak_bytes("self") - before).max(0.0))
}

/// Every place in the text matches all of the pattern but its last name, and only the end matches that too.
fn many_names(count: usize) -> f64 {
    let names = |count: usize| (0..count).map(|index| format!("n{index} ")).collect::<String>();
    let text = Text::from(format!("{}n{}", names(1000 * count), 999 * count));
    let query = Query::literal(names(count) + "n0").renaming(true);
    let (matches, time) = timed(|| text.find(&query).unwrap().total().unwrap());
    assert_eq!(matches, 1);
    time
}

/// The time, and the largest size of the store at any commit. The history keeps 10 MiB.
fn long_lived_store(rewrites: usize) -> (f64, f64) {
    const LEN: u64 = 20 << 20;
    const BLOCK: u64 = 100_000;
    let folder = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut workspace = Workspace::open_store(&folder, &Options::new()).unwrap();
    let doc = workspace.open_text(log(&mut rng, LEN as usize)).unwrap();
    workspace.document_mut(doc).unwrap().set_history_budget(10 << 20);
    let mut time = 0.0;
    let mut largest = 0;
    for done in 1..=rewrites {
        let start = rng.u64(..LEN - BLOCK);
        let new = log(&mut rng, BLOCK as usize);
        time += timed(|| workspace.document_mut(doc).unwrap().replace(start..start + BLOCK, &new).unwrap()).1;
        if done % 100 == 0 {
            time += timed(|| workspace.commit().unwrap()).1;
            let files = std::fs::read_dir(&folder).unwrap().flatten().flat_map(|entry| entry.metadata());
            largest = largest.max(files.map(|file| file.len()).sum());
        }
    }
    (time, largest as f64)
}

/// Returns the memory that is in use.
fn reset_peak() -> f64 {
    wait_for_empty_store();
    _ = std::fs::write("/proc/self/clear_refs", "5");
    resident_bytes()
}

fn dense_diff(lines: usize, period: usize) -> f64 {
    let [old, new] = ["warn", "WARN"].map(|word| {
        let line = |line: usize| format!("{} {}\n", line % period, if line % 10 == 3 { word } else { "info" });
        Text::from((0..lines).map(line).collect::<String>())
    });
    let (hunks, time) = timed(|| old.diff(&new).unwrap());
    assert_eq!(hunks.len(), lines / 10);
    time
}
