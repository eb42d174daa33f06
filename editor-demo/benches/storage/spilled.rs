//! Sampled SB-trees beside the gram filter alone, on text that is on disk.

use std::io::Write;
use std::path::Path;

use fastrand::Rng;
use memchr::memmem;
use sigrope::{Case, Indexing, Options, Query, Workspace};

use crate::support::{Target, compare, figure, quantile, read, row, timed};
use crate::{evict, log, open_files};

const LEN: usize = 100 << 20;
/// The patterns that fill the caches, that are timed with warm files, and that are timed with evicted ones.
const ROUNDS: [usize; 3] = [100, 25, 9];

/// Rows of eight numbers of up to six digits.
fn numbers() -> Vec<u8> {
    let (mut rng, mut table) = (Rng::with_seed(1), Vec::new());
    while table.len() < LEN {
        ",,,,,,,\n".chars().for_each(|end| _ = write!(table, "{}{end}", rng.u32(..1_000_000)));
    }
    table
}

/// This process's calls of `read` and its kin.
fn reads() -> f64 {
    let counters = std::fs::read_to_string("/proc/self/io").unwrap();
    counters.lines().find_map(|line| line.strip_prefix("syscr: ")).unwrap().parse().unwrap()
}

/// For each round, the medians of a search's time and of its reads.
fn measure(workspace: &Workspace, patterns: &[(&[u8], u64)]) -> [[f64; 2]; 3] {
    let (mut patterns, idle) = (patterns.iter(), -(reads() - reads()));
    [0, 1, 2].map(|round| {
        let search = |&(pattern, expected): &(&[u8], u64)| {
            open_files("self").iter().filter(|_| round == 2).for_each(|file| evict(file));
            let (query, before) = (Query::literal(pattern).case(Case::Insensitive), reads());
            let (count, time) = timed(|| workspace.count(&query).unwrap());
            assert_eq!(count, expected, "the answers for {} differ", pattern.escape_ascii());
            (time, reads() - before - idle)
        };
        let (times, reads): (Vec<f64>, Vec<f64>) = patterns.by_ref().take(ROUNDS[round]).map(search).unzip();
        [times, reads].map(|values| quantile(&values, 0.5))
    })
}

fn race(name: &str, text: &[u8], scratch: &Path) {
    let (lower, mut rng) = (text.to_ascii_lowercase(), Rng::with_seed(1));
    let substrings = std::iter::repeat_with(|| &lower[rng.usize(..lower.len() - 64)..][..rng.usize(24..=64)]);
    let counted = substrings.filter(|bytes| bytes.is_ascii());
    let counted = counted.map(|bytes| (bytes, memmem::find_iter(&lower, bytes).take(11).count() as u64));
    let patterns: Vec<_> = counted.filter(|&(_, count)| count <= 10).take(ROUNDS.iter().sum()).collect();

    std::fs::write(scratch.join("text"), text).unwrap();
    let options = Options::new()
        .memory(text.len() as u64 / 4)
        .indexing(Indexing::OnDemand)
        .threads(std::thread::available_parallelism().map_or(1, usize::from))
        .scratch_folder(scratch);
    let [(filter, _), (trees, count)] = [Workspace::wait_for_filter, Workspace::wait_for_index].map(|wait| {
        let mut workspace = Workspace::with_options(&options);
        workspace.open(workspace.opener().open(scratch.join("text")).unwrap()).unwrap();
        workspace.wait_for_filter().and_then(|()| wait(&workspace)).unwrap();
        (measure(&workspace, &patterns), workspace.index_status().trees)
    });
    for (round, state) in [(1, "warm"), (2, "evicted")] {
        compare(
            &format!("{name}: with trees, {state}"),
            trees[round][0],
            ("the filter", filter[round][0]),
            Target::None,
        );
    }
    let (ours, peer) =
        (format!("{} in {count} trees", figure(trees[1][1])), format!("the filter {}", figure(filter[1][1])));
    row(
        &format!("{name}: reads, and those for each tree"),
        &ours,
        &peer,
        trees[1][1] / count as f64,
        Target::AtMost(3.0),
    );
}

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    for name in ["kernel-100m.txt", "dictionary.txt", "genome.txt"] {
        race(&format!("`{name}`"), &read(&corpus.join(name)), scratch);
    }
    race("the log", &log::generate(LEN), scratch);
    race("numbers", &numbers(), scratch);
}
