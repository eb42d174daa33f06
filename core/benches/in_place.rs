//! A generated log in place, with default settings, beside the tools that read it whole.
//!
//! The log has `SIGROPE_LOG_GIB` gibibytes, by default 8. It is made in the given folder if it is not there, and the cache is
//! kept beside it. docs/performance.md has the method.

#[path = "support/mod.rs"]
mod support;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use sigrope::{Case, DocId, Indexing, Options, Query, ReadText, Workspace};

use self::support::{
    Arguments, Target, compare, duration, folder_size, log, medians, mib, peak_bytes, quantile, row, timed,
};

const WORDS: [&str; 9] = ["error", "connection", "timeout", "refused", "user", "token", "handler", "debug", "status"];

/// The number that the output starts with, or 0, and the time.
fn run(command: &mut Command) -> (u64, f64) {
    let (output, time) = timed(|| command.output().unwrap());
    assert!(output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    (String::from_utf8_lossy(&output.stdout).split_whitespace().next().map_or(0, |word| word.parse().unwrap()), time)
}

fn ripgrep(flags: &str, pattern: &str, path: &Path) -> (u64, f64) {
    run(Command::new("rg").args(["--no-config", "--count-matches", flags, "--", pattern]).arg(path))
}

/// Has the system drop the files from its cache.
fn evict(path: &Path) {
    if path.is_dir() {
        return path.read_dir().unwrap().for_each(|entry| evict(&entry.unwrap().path()));
    }
    File::open(path).unwrap().sync_all().unwrap();
    run(Command::new("dd").arg(format!("if={}", path.display())).args(["iflag=nocache", "count=0", "status=none"]));
}

struct Bench {
    log: PathBuf,
    cache: PathBuf,
}

impl Bench {
    fn open(&self) -> (Workspace, DocId) {
        let mut workspace = Workspace::with_cache(&self.log, &Options::new().cache_folder(&self.cache));
        let doc = workspace.open_file(&self.log).unwrap();
        (workspace, doc)
    }

    fn open_unindexed(&self) -> (Workspace, DocId) {
        let options = Options::new().in_place(true).indexing(Indexing::OnDemand).threads(support::cores());
        let mut workspace = Workspace::with_options(&options);
        let doc = workspace.open_file(&self.log).unwrap();
        (workspace, doc)
    }

    fn count_lines(&self) -> (u64, f64) {
        run(Command::new("wc").arg("-l").arg(&self.log))
    }

    /// Ids of 36 bytes, from all over the log.
    fn ids(&self, workspace: &Workspace, doc: DocId, count: u64) -> Vec<String> {
        let text = workspace.text(doc).unwrap();
        let id = regex::Regex::new("[0-9a-f-]{36}").unwrap();
        let near = |at: u64| String::from_utf8(text.slice(at..at + 50_000).unwrap().to_vec().unwrap()).unwrap();
        (0..count).map(|index| id.find(&near(text.len() / count * index)).unwrap().as_str().into()).collect()
    }

    fn load(&self) {
        let [ours, theirs] = medians(3, || {
            let ((workspace, doc), time) = timed(|| self.open_unindexed());
            let (lines, their_time) = self.count_lines();
            assert_eq!(workspace.document(doc).unwrap().len_lines().unwrap(), lines + 1);
            [time, their_time]
        });
        compare("the whole load", ours, ("`wc -l`", theirs), Target::AtMost(3.0));
        let (workspace, doc) = self.open_unindexed();
        let mut ids = self.ids(&workspace, doc, 3).into_iter();
        let [ours, theirs] = medians(3, || {
            let id = ids.next().unwrap();
            let (count, time) = timed(|| workspace.count(&Query::literal(&id)).unwrap());
            let (expected, their_time) = ripgrep("-F", &id, &self.log);
            assert_eq!(count, expected);
            [time, their_time]
        });
        compare("an exact scan with no index", ours, ("ripgrep", theirs), Target::AtMost(1.0));
    }

    fn index(&self) {
        _ = fs::remove_dir_all(&self.cache);
        let ((workspace, _), load) = timed(|| self.open());
        let (_, rest) = timed(|| workspace.wait_until_caught_up().unwrap());
        compare("until the vocabulary and the filter are ready", load + rest, ("loading", load), Target::None);
        self.words(&workspace, "a common word");
        let (_, closing) = timed(|| drop(workspace));
        row("writing the cache at the end", &duration(closing), "", 1.0, Target::None);
        let peak = peak_bytes("self");
        row("peak memory", &mib(peak), "300 MiB", peak / f64::from(300 << 20), Target::AtMost(1.0));
        let (written, len) = (folder_size(&self.cache), self.log.metadata().unwrap().len() as f64);
        row("written to disk", &mib(written), &format!("the text {}", mib(len)), written / len, Target::AtMost(0.3));
    }

    fn words(&self, workspace: &Workspace, work: &str) {
        let race = |word: &str| {
            let (expected, their_time) = ripgrep("-Fi", word, &self.log);
            let (count, time) = timed(|| {
                let mut matches = workspace.find(&Query::literal(word).case(Case::Insensitive)).unwrap();
                (matches.total().unwrap(), matches.page(0, 60).unwrap()).0
            });
            assert_eq!(count, expected);
            // Counting matches takes ripgrep longer than finding none, so the lesser time counts.
            (time, their_time.min(ripgrep("-F", "qzj_absent", &self.log).1))
        };
        let (ours, theirs): (Vec<f64>, Vec<f64>) = WORDS.into_iter().map(race).unzip();
        for (name, at) in [("median", 0.5), ("slowest", 1.0)] {
            compare(
                &format!("{work}, {name}"),
                quantile(&ours, at),
                ("ripgrep", quantile(&theirs, 0.5)),
                Target::TimesFaster(200.0),
            );
        }
    }

    fn reopen(&self) {
        self.open().0.wait_until_caught_up().unwrap();
        let expected = ripgrep("-Fi", WORDS[0], &self.log).0;
        let [ours, theirs] = medians(5, || {
            let ((workspace, count), time) = timed(|| {
                let workspace = self.open().0;
                let count = workspace.count(&Query::literal(WORDS[0]).case(Case::Insensitive)).unwrap();
                (workspace, count)
            });
            assert_eq!(count, expected);
            drop(workspace);
            [time, self.count_lines().1]
        });
        compare("reopening it unchanged, with the first count", ours, ("`wc -l`", theirs), Target::AtMost(0.2));
    }

    fn trees(&self) {
        let (workspace, _) = self.open_unindexed();
        let (_, filter) = timed(|| workspace.wait_for_filter().unwrap());
        drop(workspace);
        let (workspace, doc) = self.open();
        workspace.wait_until_caught_up().unwrap();
        let ids = self.ids(&workspace, doc, 21);
        let count = |id: &String| timed(|| assert_eq!(workspace.count(&Query::literal(id)).unwrap(), 1)).1;
        let by_filter = count(&ids[0]);
        let (_, trees) = timed(|| workspace.wait_until_caught_up().unwrap());
        compare(
            "an id with the filter alone",
            by_filter,
            ("ripgrep", ripgrep("-F", &ids[0], &self.log).1),
            Target::None,
        );
        compare(
            "building the SB-trees, after the first search for an id",
            trees,
            ("the filter", filter),
            Target::AtMost(5.0),
        );
        let (size, peak) = (workspace.index_status().index_bytes as f64, peak_bytes("self"));
        row(
            "their size, and peak memory",
            &format!("{}, {}", mib(size), mib(peak)),
            "",
            size / self.log.metadata().unwrap().len() as f64,
            Target::None,
        );

        let evict_all = || [&self.log, &self.cache].into_iter().for_each(|path| evict(path));
        let times: Vec<f64> = ids[1..].iter().map(|id| (evict_all(), count(id)).1).collect();
        evict_all();
        let theirs = ripgrep("-F", &ids[1], &self.log).1;
        for (name, at) in [("median", 0.5), ("slowest", 1.0)] {
            compare(
                &format!("an id with trees, files evicted, {name}"),
                quantile(&times, at),
                ("ripgrep", theirs),
                Target::TimesFaster(300.0),
            );
        }
        drop(workspace);
        fs::remove_dir_all(&self.cache).unwrap();
    }
}

fn save(folder: &Path) {
    let (log, copy) = (log::file_in(folder, 1), folder.join("log-copy.txt"));
    let [ours, theirs] = medians(5, || {
        _ = fs::remove_file(&copy);
        let (_, their_time) = timed(|| {
            run(Command::new("cp").arg(&log).arg(&copy));
            run(Command::new("sync").arg(&copy));
        });
        std::thread::sleep(std::time::Duration::from_millis(50));
        let (workspace, time) = timed(|| {
            let mut workspace = Workspace::with_options(&Options::new().in_place(true));
            let doc = workspace.open_file(&copy).unwrap();
            let mut document = workspace.document_mut(doc).unwrap();
            let third = document.line_to_byte(2).unwrap();
            document.insert(third, "changed ").unwrap();
            document.save().unwrap();
            drop(document);
            workspace
        });
        drop(workspace);
        assert_eq!(ripgrep("-F", "changed 2026", &copy).0, 1);
        assert_eq!(copy.metadata().unwrap().len(), (1 << 30) + 8);
        [time, their_time]
    });
    fs::remove_file(copy).unwrap();
    compare("1 GiB: open, change line 3, save", ours, ("`cp` and `sync`", theirs), Target::AtMost(1.5));
}

fn main() {
    let arguments = Arguments::parse("in_place -- SCRATCH", 1, &["load", "index", "reopen", "trees", "save"]);
    let folder = &arguments.folders[0];
    if arguments.wants("save") {
        return save(folder);
    }
    let bench = Bench { log: log::file_in(folder, log::gibibytes()), cache: folder.join("cache") };
    let parts = [
        ("load", Bench::load as fn(&Bench)),
        ("index", Bench::index),
        ("reopen", Bench::reopen),
        ("trees", Bench::trees),
    ];
    parts.into_iter().filter(|(name, _)| arguments.wants(name)).for_each(|(_, part)| part(&bench));
}
