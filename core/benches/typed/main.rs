//! What people type into a find box, beside the regex crate on one flat buffer.
//!
//! Each query is timed once, compiling included, for its exact count and its first 60 matches. Only what a workspace
//! builds unasked is used. Every answer is checked. docs/performance.md has the method.

#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;
use memmap2::MmapMut;
use regex::bytes::RegexBuilder;
use sigrope::{Case, Indexing, Options, Query, Text, Workspace};

use self::support::chart::Chart;
use self::support::queries::{CODE_REGEXES, LOG_REGEXES, NAME_LEN, phrases, words};
use self::support::{Arguments, Target, duration, figure, log, mib, quantile, read, row, timed};

const SCREEN: usize = 60;
const QUERIES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    AnyCase,
    Exact,
    Whole,
    Regex,
}

type Answer = (u64, Vec<Range<u64>>);

fn ours(workspace: &Workspace, pattern: &str, mode: Mode) -> Answer {
    let query = if mode == Mode::Regex { Query::regex(pattern) } else { Query::literal(pattern) };
    let query = query.case(if mode == Mode::AnyCase { Case::Insensitive } else { Case::Sensitive });
    let mut matches = workspace.find(&query.whole_word(mode == Mode::Whole)).unwrap();
    (matches.total().unwrap(), matches.page(0, SCREEN).unwrap().into_iter().map(|found| found.range).collect())
}

/// The peer gets ASCII word boundaries for a whole word, since with Unicode's it is many times slower.
fn theirs(text: &[u8], pattern: &str, mode: Mode, is_unicode: bool) -> Answer {
    let pattern = match (mode, is_unicode) {
        (Mode::Whole, true) => format!(r"\b{{start-half}}{pattern}\b{{end-half}}"),
        (Mode::Whole, false) => format!(r"(?-u:\b){pattern}(?-u:\b)"),
        _ => pattern.into(),
    };
    let mut builder = RegexBuilder::new(&pattern);
    let regex = builder.case_insensitive(mode == Mode::AnyCase).multi_line(true).crlf(true).build().unwrap();
    let mut matches = regex.find_iter(text);
    let first: Vec<_> = matches.by_ref().take(SCREEN).map(|found| found.start() as u64..found.end() as u64).collect();
    ((first.len() + if first.len() == SCREEN { matches.count() } else { 0 }) as u64, first)
}

struct Corpus {
    name: &'static str,
    text: MmapMut,
    /// With all threads and with one. They share the text, and have an index each.
    workspaces: [Workspace; 2],
}

impl Corpus {
    /// Prints the median and the slowest tenth of the ratios. Returns our times and the peer's.
    fn race(&self, work: &str, patterns: &[String], mode: Mode, targets: [Option<f64>; 2]) -> [Vec<f64>; 2] {
        let (mut times, mut peer_times) = ([Vec::new(), Vec::new()], Vec::new());
        for pattern in patterns {
            // A workspace narrows a search by the last long one, which here is to be of no help.
            self.workspaces.iter().for_each(|workspace| _ = workspace.count(&Query::literal(" ")).unwrap());
            // The peer goes first, which leaves nothing of ours in the processor's caches.
            let (mut expected, peer) = timed(|| theirs(&self.text, pattern, mode, false));
            for (workspace, times) in self.workspaces.iter().zip(&mut times) {
                if !std::ptr::eq(workspace, &self.workspaces[0]) {
                    timed(|| memchr::memchr_iter(1, &self.text[..self.text.len().min(128 << 20)]).count());
                }
                let (answer, time) = timed(|| ours(workspace, pattern, mode));
                if answer != expected && mode == Mode::Whole {
                    expected = theirs(&self.text, pattern, mode, true);
                }
                assert!(answer == expected, "the answers for {pattern} differ");
                times.push(time);
            }
            peer_times.push(peer);
            if std::env::var_os("SIGROPE_EACH_QUERY").is_some() {
                let [all, one] = times.each_ref().map(|times| times[times.len() - 1]);
                let (ratio, count) = (figure(peer / all), expected.0);
                eprintln!("{ratio}\t{}\t{}\t{}\t{count}\t{pattern}", duration(all), duration(one), duration(peer));
            }
        }
        for ((name, at), target) in [("median", 0.5), ("slowest tenth", 0.9)].into_iter().zip(targets) {
            let [all, one] = times.each_ref().map(|times| {
                let ratios: Vec<f64> = times.iter().zip(&peer_times).map(|(ours, theirs)| ours / theirs).collect();
                quantile(&ratios, at)
            });
            let ours = format!(
                "{}; one thread is {}× as fast as the peer",
                duration(quantile(&times[0], at)),
                figure(1.0 / one)
            );
            let (work, peer) = (format!("{}: {work}, {name}", self.name), duration(quantile(&peer_times, at)));
            row(&work, &ours, &format!("regex {peer}"), all, target.map_or(Target::None, Target::TimesFaster));
        }
        let [all, _] = times;
        [all, peer_times]
    }

    /// The slowest letter of each of some names, typed with case ignored, beside a scan by memmem that finds nothing.
    fn typing(&self, names: &[String]) {
        let slowest = |workspace: &Workspace, name: &String| {
            let (_, scan) = timed(|| assert!(memchr::memmem::find(&self.text, b"qzj_absent").is_none()));
            let letters: Vec<_> =
                (1..=name.len()).map(|len| timed(|| ours(workspace, &name[..len], Mode::AnyCase))).collect();
            for len in [2, name.len() / 2, name.len()] {
                assert!(letters[len - 1].0 == theirs(&self.text, &name[..len], Mode::AnyCase, false), "{name} differs");
            }
            (letters.iter().map(|letter| letter.1).fold(0.0, f64::max), scan)
        };
        for (workspace, threads, target) in [(0, "", Target::AtMost(0.1)), (1, ", one thread", Target::None)] {
            let (ours, scans): (Vec<_>, Vec<_>) =
                names.iter().map(|it| slowest(&self.workspaces[workspace], it)).unzip();
            let work = format!("{}: the slowest letter of typing {} names{threads}", self.name, names.len());
            support::compare(&work, quantile(&ours, 1.0), ("memmem", quantile(&scans, 0.5)), target);
        }
    }
}

fn draw(mut times: [Vec<f64>; 2]) {
    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    let [ours, theirs] = times;
    Chart {
        title: "100 words in any case in 1 GiB of Linux sources: the count and 60 matches",
        labels: ["the fastest", "", "the median", "", "the slowest"].map(String::from).into(),
        lines: [("sigrope", ours), ("the regex crate", theirs)],
    }
    .save("typed-time.svg");
}

fn wait_until_caught_up(workspace: &Workspace) {
    while !workspace.index_status().caught_up {
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn open(text: &Text, options: &Options) -> Workspace {
    let mut workspace = Workspace::with_options(options);
    workspace.open(text.clone()).unwrap();
    workspace
}

fn main() {
    let arguments = Arguments::parse("typed -- CORPUS", 1, &["kernel", "log", "dictionary"]);
    let (is_kernel, is_log) = (arguments.wants("kernel"), arguments.wants("log"));
    let name = if is_kernel {
        "kernel-1g.txt"
    } else if is_log {
        "log"
    } else {
        "dictionary.txt"
    };
    let bytes =
        support::in_huge_pages(&if is_log { log::generate(512 << 20) } else { read(&arguments.folders[0].join(name)) });
    // The first load also pays for memory that is new to the process, which would flatter the index.
    drop(Text::from_bytes(&bytes));
    support::wait_for_empty_store();
    let (text, load) = timed(|| Text::from_bytes(&bytes));
    let options = [Options::new(), Options::new().search_threads(1)];

    let (first, ready) = timed(|| Some(open(&text, &options[0])).inspect(wait_until_caught_up).unwrap());
    support::compare(&format!("{name}: until the index is ready"), ready, ("loading", load), Target::AtMost(6.0));
    let (status, len) = (first.index_status(), bytes.len() as f64);
    let size = status.vocabulary_bytes as f64;
    row(
        &format!("{name}: the vocabulary's size"),
        &mib(size),
        &format!("the text {}", mib(len)),
        size / len,
        Target::AtMost(0.05),
    );
    let size = (status.filter_bytes + status.index_bytes) as f64;
    row(
        &format!("{name}: the filter's size"),
        &mib(size),
        &format!("the text {}", mib(len)),
        size / len,
        Target::AtMost(0.35),
    );
    let workspaces = [first, open(&text, &options[1])];
    workspaces.iter().for_each(wait_until_caught_up);
    let mut corpus = Corpus { name, text: bytes, workspaces };

    // SIGROPE_ONLY narrows a run to the rows whose work has this in it.
    let only = std::env::var("SIGROPE_ONLY").unwrap_or_default();
    let target = |kernel: f64, log: Option<f64>| if is_kernel { Some(kernel) } else { log.filter(|_| is_log) };
    let race = |corpus: &Corpus, work: &str, (least, count), mode, targets| {
        let patterns = words(&corpus.text, least, count, &mut Rng::with_seed(work.bytes().map(u64::from).sum()));
        work.contains(&only).then(|| corpus.race(work, &patterns, mode, targets))
    };
    race(&corpus, "names, any case", (NAME_LEN, QUERIES), Mode::AnyCase, [target(200.0, Some(4.0)), None]);
    race(&corpus, "names, exact", (NAME_LEN, QUERIES), Mode::Exact, [target(150.0, None), None]);
    let targets = [target(300.0, Some(150.0)), target(40.0, Some(40.0))];
    race(&corpus, "words, any case", (1, QUERIES), Mode::AnyCase, targets)
        .into_iter()
        .filter(|_| is_kernel)
        .for_each(draw);
    race(&corpus, "words, exact", (1, QUERIES), Mode::Exact, [None, target(20.0, Some(20.0))]);
    race(&corpus, "words, whole", (1, QUERIES), Mode::Whole, [None, target(20.0, Some(20.0))]);
    if "two words".contains(&only) {
        let patterns = phrases(&corpus.text, QUERIES, &mut Rng::with_seed(1));
        corpus.race("two words, any case", &patterns, Mode::AnyCase, [is_log.then_some(100.0), None]);
    }
    if "typing".contains(&only) {
        corpus.typing(&words(&corpus.text, NAME_LEN, 8, &mut Rng::with_seed(1)));
    }
    if (is_kernel || is_log) && "regexes".contains(&only) {
        let regexes = if is_log { LOG_REGEXES } else { CODE_REGEXES }.map(String::from);
        corpus.race("30 regexes", &regexes, Mode::Regex, [target(12.0, Some(8.0)), target(4.0, Some(3.0))]);
    }

    corpus.workspaces =
        options.map(|options| open(&text, &options.indexing(Indexing::OnDemand).threads(crate::support::cores())));
    race(&corpus, "no index yet, exact words", (1, QUERIES / 2), Mode::Exact, [Some(1.0); 2]);
    race(&corpus, "no index yet, words in any case", (1, QUERIES / 2), Mode::AnyCase, [Some(1.0); 2]);
}
