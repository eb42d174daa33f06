//! Find, load, block moves and index construction, beside memchr, ropey and libsais.
//!
//! Every answer is checked against the peer's. docs/performance.md describes the corpus and the method.

mod build;
mod edits;
mod find;
mod load;
mod renaming;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;

use sigrope::{DocId, Indexing, Options, Text, Workspace};

use self::support::chart::Chart;
use self::support::{Arguments, Target, compare, duration, mib, read, resident_bytes, row, wait_for_empty_store};

/// Some documents, both in a workspace and as flat buffers for the peers.
struct Corpus {
    name: String,
    workspace: Workspace,
    docs: Vec<(DocId, Vec<u8>)>,
}

impl Corpus {
    fn read(path: &Path) -> Vec<Vec<u8>> {
        let walk = ignore::WalkBuilder::new(path).standard_filters(false).sort_by_file_path(Path::cmp).build();
        let entries = walk.map(|entry| entry.unwrap_or_else(|error| panic!("{error}")));
        entries
            .filter(|entry| entry.file_type().is_some_and(|kind| kind.is_file()))
            .map(|file| read(file.path()))
            .collect()
    }

    fn open(name: &str, files: Vec<Vec<u8>>, indexing: Indexing) -> Self {
        wait_for_empty_store();
        let mut workspace = Workspace::with_options(&Options::new().indexing(indexing).threads(support::cores()));
        let docs = files.into_iter().map(|bytes| (workspace.open(Text::from_bytes(&bytes)).unwrap(), bytes)).collect();
        Self { name: format!("`{name}`"), workspace, docs }
    }
}

fn main() {
    let arguments =
        Arguments::parse("search -- CORPUS", 1, &["index", "sizes", "load", "edits", "others", "long", "renaming"]);
    let files = |name: &str| Corpus::read(&arguments.folders[0].join(name));
    let open = |name: &str, indexing| Corpus::open(name, files(name), indexing);

    if arguments.wants("index") {
        let files = files("kernel-1g.txt");
        let (text_bytes, before) = (files[0].len() as f64, resident_bytes());
        let mut large = Corpus::open("kernel-1g.txt", files, Indexing::Full);
        let built = build::ours(&large);
        let held = resident_bytes() - before;
        let text = format!("the text {}", mib(text_bytes));
        row("resident memory, with filter and SB-trees", &mib(held), &text, held / text_bytes, Target::AtMost(1.5));
        build::compare(&large, built);

        let fresh =
            find::rare_substrings(&large, 8, "", Some([Target::TimesFaster(1000.0), Target::TimesFaster(50.0)]));
        let versions = edits::churn(&mut large);
        let churned = find::rare_substrings(&large, 8, " after the edits", Some([Target::None; 2]));
        compare(
            "the median after 10,000 moves and 100,000 kept versions",
            churned[0],
            ("fresh", fresh[0]),
            Target::AtMost(2.0),
        );
        drop(versions);
    }
    if arguments.wants("long") {
        let large = open("kernel-1g.txt", Indexing::OnDemand);
        let built = build::ours(&large);
        println!("| build the filter and SB-trees of {} | {} | | | |", large.name, duration(built));
        find::rare_substrings(&large, 24, ", 24 bytes or more", Some([Target::TimesFaster(1000.0), Target::None]));
    }
    if arguments.wants("renaming") {
        renaming::run(&open("kernel/", Indexing::OnDemand));
    }
    if arguments.wants("sizes") {
        let whole = files("kernel-1g.txt").concat();
        let point = |len: usize| {
            let start = Corpus::open("", vec![whole[..len].to_vec()], Indexing::OnDemand);
            start.workspace.wait_for_index().unwrap();
            (len, find::rare_substrings(&start, 8, "", None))
        };
        let points: Vec<_> = (20..=30).step_by(2).map(|power| point(whole.len().min(1 << power))).collect();
        let [.., (_, sixteenth), _, (_, all)] = points[..] else { unreachable!("there are six sizes") };
        compare("the median on 16 times the text", all[0], ("64 MiB", sixteenth[0]), Target::AtMost(5.0));
        let line = |who: usize| points.iter().map(|(_, times)| times[who]).collect();
        Chart {
            title: "Listing the matches of a rare substring of Linux sources, median",
            labels: points.iter().map(|(len, _)| format!("{} MiB", len >> 20)).collect(),
            lines: [("sigrope", line(0)), ("memmem", line(1))],
        }
        .save("search-time.svg");
    }
    if arguments.wants("load") {
        load::from_memory(&files("kernel-1g.txt")[0]);
    }
    if arguments.wants("edits") {
        let mut corpus = open("kernel-1g.txt", Indexing::OnDemand);
        edits::insert(&corpus);
        edits::move_blocks(&mut corpus);
    }
    if arguments.wants("others") {
        for name in ["dictionary.txt", "genome.txt", "kernel/"] {
            let corpus = open(name, Indexing::OnDemand);
            build::compare(&corpus, build::ours(&corpus));
            find::rare_substrings(&corpus, 8, "", Some([Target::None; 2]));
        }
    }
}
