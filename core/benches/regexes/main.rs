//! Regexes, each beside its usual engine on one flat buffer.
//!
//! A query is timed for its exact count and its first 60 matches, compiling included; the best of three runs counts.
//! Every answer is checked.

#[cfg(feature = "bench-hyperscan")]
mod hyperscan;
#[path = "../support/mod.rs"]
mod support;

use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use regex::bytes::RegexBuilder;
use sigrope::{Query, Text, Workspace};

use self::support::queries::{CODE_REGEXES, LOG_REGEXES};
use self::support::{Arguments, Target, duration, figure, in_huge_pages, log, quantile, read, row, timed};

const SCREEN: usize = 60;
const GENERATED_LEN: usize = 100 << 20;

const WITHOUT_LITERALS: [&str; 4] = [r"\d{4}-\d{2}-\d{2}", r"\d+\.\d+\.\d+\.\d+", "[0-9a-f]{16}", r"[ \t]+\n"];
const ON_LONG_LINES: [&str; 2] = [r"^INSERT INTO `t`.*\n", "^INSERT INTO `t`.*"];
const LOOKING_AROUND: [&str; 5] = [
    r"(?<=dma_alloc_coherent\()\w+",
    r"\w+(?= = kstrdup\()",
    r"kmem_cache_destroy(?!\()",
    r"(\w+) = kstrdup\(.*\n\s*if \(!\1\)",
    r"(?<!un)register_reboot_notifier",
];

type Answer = (u64, Vec<Range<u64>>);

fn answer(mut matches: impl Iterator<Item = Range<usize>>) -> Answer {
    let first: Vec<_> = matches.by_ref().take(SCREEN).map(|found| found.start as u64..found.end as u64).collect();
    let others = if first.len() == SCREEN { matches.count() } else { 0 };
    ((first.len() + others) as u64, first)
}

fn regex_crate(text: &[u8], pattern: &str) -> Answer {
    let regex = RegexBuilder::new(pattern).multi_line(true).crlf(true).build().unwrap();
    answer(regex.find_iter(text).map(|found| found.range()))
}

fn fancy_regex(text: &[u8], pattern: &str) -> Answer {
    let mut builder = fancy_regex::RegexBuilder::new(pattern);
    builder.multi_line(true).crlf(true).bytes_mode(fancy_regex::BytesMode::UnicodeBytes);
    let regex = builder.backtrack_limit(usize::MAX).seek(true).build().unwrap();
    answer(regex.find_iter(text).map(|found| found.unwrap().range()))
}

struct Corpus {
    name: &'static str,
    bytes: memmap2::MmapMut,
    workspace: Workspace,
}

impl Corpus {
    fn new(name: &'static str, bytes: &[u8]) -> Self {
        let mut workspace = Workspace::new();
        workspace.open(Text::from_bytes(bytes)).unwrap();
        while !workspace.index_status().caught_up {
            std::thread::sleep(Duration::from_millis(2));
        }
        Self { name, bytes: in_huge_pages(bytes), workspace }
    }

    fn search(&self, pattern: &str) -> Answer {
        let mut matches = self.workspace.find(&Query::regex(pattern)).unwrap();
        (matches.total().unwrap(), matches.page(0, SCREEN).unwrap().into_iter().map(|found| found.range).collect())
    }

    /// Prints a line for each pattern, and the median and the slowest tenth of the ratios beside their targets.
    fn race(&self, work: &str, patterns: &[&str], peer: fn(&[u8], &str) -> Answer, targets: [Option<f64>; 2]) {
        let mut ratios = Vec::new();
        let mut times = [Vec::new(), Vec::new()];
        for pattern in patterns {
            let (expected, theirs) = timed(|| peer(&self.bytes, pattern));
            let run = |_| {
                let (found, time) = timed(|| self.search(pattern));
                assert!(found == expected, "the answers for {pattern} differ");
                time
            };
            let ours = (0..3).map(run).fold(f64::MAX, f64::min);
            eprintln!("{}\t{}\t{}\t{}\t{pattern}", figure(theirs / ours), duration(ours), duration(theirs), expected.0);
            ratios.push(ours / theirs);
            times[0].push(ours);
            times[1].push(theirs);
        }
        for ((name, at), target) in [("median", 0.5), ("slowest tenth", 0.9)].into_iter().zip(targets) {
            let target = target.map_or(Target::None, Target::TimesFaster);
            let [ours, theirs] = times.each_ref().map(|times| duration(quantile(times, at)));
            row(&format!("{}: {work}, {name}", self.name), &ours, &theirs, quantile(&ratios, at), target);
        }
    }

    /// Hyperscan reports every end of a match, so only whether it finds any is checked. Its compiling is not timed.
    #[cfg(feature = "bench-hyperscan")]
    fn race_hyperscan(&self, patterns: &[&str]) {
        let mut ratios = Vec::new();
        for pattern in patterns.iter().chain(&WITHOUT_LITERALS[2..]) {
            let database = hyperscan::Database::compile(pattern);
            let [ours, theirs] = support::medians(3, || {
                let (ends, theirs) = timed(|| database.count_ends(&self.bytes));
                let ((count, _), ours) = timed(|| self.search(pattern));
                assert_eq!(ends > 0, count > 0, "{pattern}");
                [ours, theirs]
            });
            eprintln!("{}\t{}\tHyperscan {}\t{pattern}", figure(theirs / ours), duration(ours), duration(theirs));
            ratios.push(ours / theirs);
        }
        let lost = format!("slower in {} of {}", ratios.iter().filter(|&&ratio| ratio > 1.0).count(), ratios.len());
        row(&format!("{}: beside Hyperscan, median", self.name), "", "", quantile(&ratios, 0.5), Target::None);
        row(&format!("{}: beside Hyperscan, worst", self.name), &lost, "", quantile(&ratios, 1.0), Target::AtMost(1.0));
    }
}

/// A dump of a database, with lines of 1 MB.
fn dump() -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut dump = String::new();
    while dump.len() < GENERATED_LEN {
        let end = dump.len() + 1_000_000;
        dump += if rng.bool() { "INSERT INTO `t` VALUES " } else { "INSERT INTO `u` VALUES " };
        while dump.len() < end {
            _ = write!(dump, "({},'name {:x}',NULL),", rng.u32(..), rng.u64(..));
        }
        dump += "(0,'',NULL);\n";
    }
    dump.into_bytes()
}

fn main() {
    let arguments = Arguments::parse("regexes -- CORPUS", 1, &["kernel", "log", "long-lines", "look-around"]);
    let kernel = || Corpus::new("kernel-100m.txt", &read(&arguments.folders[0].join("kernel-100m.txt")));
    if arguments.wants("kernel") {
        let corpus = kernel();
        corpus.race("30 regexes", &CODE_REGEXES, regex_crate, [Some(12.0), Some(4.0)]);
        #[cfg(feature = "bench-hyperscan")]
        corpus.race_hyperscan(&CODE_REGEXES);
        corpus.race("no literal", &WITHOUT_LITERALS, regex_crate, [None; 2]);
    }
    if arguments.wants("log") {
        let corpus = Corpus::new("log", &log::generate(GENERATED_LEN));
        corpus.race("30 regexes", &LOG_REGEXES, regex_crate, [Some(8.0), Some(3.0)]);
        #[cfg(feature = "bench-hyperscan")]
        corpus.race_hyperscan(&LOG_REGEXES);
        corpus.race("no literal", &WITHOUT_LITERALS, regex_crate, [None; 2]);
    }
    if arguments.wants("long-lines") {
        Corpus::new("lines of 1 MB", &dump()).race("whole lines", &ON_LONG_LINES, regex_crate, [None; 2]);
    }
    if arguments.wants("look-around") {
        kernel().race("look-around with a rare literal", &LOOKING_AROUND, fancy_regex, [Some(50.0), None]);
    }
}
