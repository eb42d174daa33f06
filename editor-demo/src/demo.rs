//! `sigrope demo`: block moves and searches, timed beside the same on plain buffers and checked against them.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use fastrand::Rng;
use indicatif::{HumanBytes, HumanCount, ProgressBar};
use regex::bytes::RegexBuilder;
use sigrope::{Case, DocId, Indexing, Query, ReadText, Text, Workspace};

use sigrope_find::Settings;
use sigrope_find::walk::{self, Filters};
use sigrope_find::{complain, wait_until_caught_up};

const MOVES: usize = 5;
const PATTERN_LEN: usize = 24;
/// A search is timed for its count, and for so many of its first matches.
const SCREEN: usize = 60;
/// Below this size, a scan is about as quick as a look in the index.
const SMALL: u64 = 16 << 20;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Files and folders [default: .]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    filters: Filters,
}

struct Demo {
    workspace: Workspace,
    /// Each document as a plain buffer, which gets the same moves.
    plain: Vec<(DocId, Vec<u8>)>,
    rng: Rng,
}

/// The number of matches, and where the first ones start.
type Answer = (u64, Vec<(DocId, u64)>);

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn print_row(what: &str, ours: Duration, plain: Duration) -> io::Result<()> {
    let ratio = plain.as_secs_f64() / ours.as_secs_f64().max(1e-9);
    writeln!(io::stdout(), "{what:<62} {ours:>9.1?} {plain:>9.1?} {ratio:>8.1}x")
}

pub(crate) fn run(arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    ensure!(settings.store.is_none(), "the demonstration keeps nothing; leave out --store");
    let mut demo = Demo::load(arguments, settings.workspace(Indexing::Background)?)?;
    demo.index()?;
    writeln!(io::stdout(), "\n{:<62} {:>9} {:>9} {:>9}", "", "sigrope", "plain", "speed-up")?;
    for _ in 0..MOVES {
        let (doc, seam) = demo.move_a_block()?;
        let bytes = &demo.plain[doc].1;
        let across = bytes[seam.saturating_sub(PATTERN_LEN / 2)..bytes.len().min(seam + PATTERN_LEN / 2)].to_vec();
        demo.search(&across, Case::Sensitive)?;
        for _ in 0..2 {
            let word = demo.random_word();
            demo.search(&word, Case::Insensitive)?;
        }
    }
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    writeln!(io::stdout(), "\nA search gives the count and the first {SCREEN} matches, on up to {threads} threads.")?;
    writeln!(
        io::stdout(),
        "Every answer equals that of the regex crate on plain buffers, on one. No file was changed."
    )?;
    if demo.bytes() < SMALL {
        writeln!(io::stdout(), "So little text is quick to scan. Try a large file or tree: sigrope demo PATH")?;
    }
    petabyte()?;
    Ok(ExitCode::SUCCESS)
}

impl Demo {
    fn load(arguments: &Arguments, workspace: Workspace) -> Result<Self> {
        let mut demo = Self { workspace, plain: Vec::new(), rng: Rng::with_seed(1) };
        let (spinner, mut loading) = (ProgressBar::new_spinner(), Duration::ZERO);
        spinner.enable_steady_tick(Duration::from_millis(100));
        for entry in arguments.filters.walk(&arguments.paths).require_git(false).sort_by_file_name(Ord::cmp).build() {
            let entry = match entry.map_err(|error| anyhow!(walk::explain(&error))) {
                Err(error) if arguments.paths.iter().any(|path| !path.exists()) => return Err(error),
                Err(error) => {
                    spinner.suspend(|| complain(&error));
                    continue;
                }
                Ok(entry) if walk::is_to_be_read(&entry) => entry,
                Ok(_) => continue,
            };
            spinner.set_message(format!("loading file {}", HumanCount(demo.plain.len() as u64 + 1)));
            let (document, time) = timed(|| demo.workspace.opener().open(entry.path()));
            match document {
                Ok(document) => {
                    let bytes = document.to_vec()?;
                    demo.plain.push((demo.workspace.open(document)?, bytes));
                    loading += time;
                }
                Err(error) if walk::is_named(&entry) => return Err(error.into()),
                Err(error) => spinner.suspend(|| complain(&error)),
            }
        }
        spinner.finish_and_clear();
        ensure!(demo.bytes() > 0, "there is no text to load; name a file or a folder that has some");
        let (size, files) = (HumanBytes(demo.bytes()), demo.plain.len() as u64);
        let noun = if files == 1 { "file" } else { "files" };
        writeln!(io::stdout(), "Loaded {size} from {} {noun} in {loading:.1?}.", HumanCount(files))?;
        Ok(demo)
    }

    fn bytes(&self) -> u64 {
        self.plain.iter().map(|(_, bytes)| bytes.len() as u64).sum()
    }

    fn index(&mut self) -> Result<()> {
        let start = Instant::now();
        let word = self.random_word();
        let (answer, time) = timed(|| self.find(&word, Case::Insensitive));
        ensure!(
            answer? == self.scan(&word, Case::Insensitive)?,
            "the matches of \"{}\" are wrong",
            word.escape_ascii()
        );
        writeln!(io::stdout(), "Searched it at once, without waiting for the index, in {time:.1?}.")?;

        let status = wait_until_caught_up(&self.workspace);
        let (distinct, size) = (HumanBytes(status.indexed_bytes), HumanBytes(status.index_bytes + status.filter_bytes));
        if status.indexed_bytes > 0 {
            writeln!(io::stdout(), "Indexed its {distinct} of distinct text into {size} in {:.1?}.", start.elapsed())?;
        }
        Ok(())
    }

    /// A document, chosen in proportion to its length.
    fn random_doc(&mut self) -> usize {
        let mut byte = self.rng.u64(..self.bytes());
        let holds =
            |(_, bytes): &(DocId, Vec<u8>)| byte.checked_sub(bytes.len() as u64).map(|rest| byte = rest).is_none();
        self.plain.iter().position(holds).unwrap_or(0)
    }

    /// The word at a random place, in lower case, so that frequent words come up often.
    fn random_word(&mut self) -> Vec<u8> {
        let is_letter = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
        let mut attempt = || {
            let doc = self.random_doc();
            let (before, after) = self.plain[doc].1.split_at(self.rng.usize(..self.plain[doc].1.len()));
            let start = before.len() - before.iter().rev().take(PATTERN_LEN).take_while(is_letter).count();
            let end = before.len() + after.iter().take(PATTERN_LEN).take_while(is_letter).count();
            (end > before.len()).then(|| self.plain[doc].1[start..end].to_ascii_lowercase())
        };
        (0..100).find_map(|_| attempt()).unwrap_or(b"word".into())
    }

    /// Moves up to half of the longest document. Returns the document that it went to, and where it starts there.
    fn move_a_block(&mut self) -> Result<(usize, usize)> {
        let from = (0..self.plain.len()).max_by_key(|&doc| self.plain[doc].1.len()).unwrap_or(0);
        let to = self.random_doc();
        let (from_id, to_id) = (self.plain[from].0, self.plain[to].0);
        let (source, target) = (self.workspace.text(from_id)?, self.workspace.text(to_id)?);
        let mut offset =
            |text: &Text, range: std::ops::RangeInclusive<u64>| text.floor_char_boundary(self.rng.u64(range));
        let start = offset(&source, source.len() / 4..=source.len() / 2)?;
        let end = offset(&source, start + source.len() / 4..=start + source.len() / 2)?;
        let at = offset(&target, 0..=if from == to { start } else { target.len() })?;

        let (moved, ours) = timed(|| self.workspace.move_block(from_id, start..end, to_id, at));
        moved?;
        let (start, end, at) = (start as usize, end as usize, at as usize);
        let ((), plain) = timed(|| {
            if from == to {
                self.plain[from].1[at..end].rotate_left(start - at);
            } else {
                let block: Vec<u8> = self.plain[from].1.drain(start..end).collect();
                self.plain[to].1.splice(at..at, block);
            }
        });
        let place = if from == to { "within a document" } else { "to another document" };
        print_row(&format!("move {} {place}", HumanBytes((end - start) as u64)), ours, plain)?;
        Ok((to, at))
    }

    fn find(&self, pattern: &[u8], case: Case) -> sigrope::Result<Answer> {
        let mut matches = self.workspace.find(&Query::literal(pattern).case(case))?;
        let count = matches.total()?;
        Ok((count, matches.page(0, SCREEN)?.into_iter().map(|found| (found.doc, found.range.start)).collect()))
    }

    fn scan(&self, pattern: &[u8], case: Case) -> Result<Answer> {
        let (escaped, ignores_case) = (pattern.iter().map(|byte| format!("\\x{byte:02x}")), case == Case::Insensitive);
        let regex = RegexBuilder::new(&escaped.collect::<String>())
            .unicode(ignores_case)
            .case_insensitive(ignores_case)
            .build()?;
        let docs = self.plain.iter().filter(|_| !pattern.is_empty());
        let mut all = docs.flat_map(|(doc, bytes)| regex.find_iter(bytes).map(|found| (*doc, found.start() as u64)));
        let first: Vec<_> = all.by_ref().take(SCREEN).collect();
        Ok(((first.len() + all.count()) as u64, first))
    }

    fn search(&self, pattern: &[u8], case: Case) -> Result<()> {
        let ((found, ours), (expected, plain)) =
            (timed(|| self.find(pattern, case)), timed(|| self.scan(pattern, case)));
        let (count, shown) = (found.as_ref().map_or(0, |found| found.0), pattern.escape_ascii().to_string());
        ensure!(found? == expected?, "the matches of \"{shown}\" differ from a scan's");
        let (how, noun) = (if case == Case::Sensitive { "" } else { ", any case" }, if count == 1 { "" } else { "es" });
        Ok(print_row(&format!("  find \"{shown:.24}\"{how}: {} match{noun}", HumanCount(count)), ours, plain)?)
    }
}

/// Shows that the cost of a text is that of its distinct parts.
fn petabyte() -> Result<()> {
    const DOUBLINGS: u32 = 46;
    let (outcome, time) = timed(|| -> sigrope::Result<(u64, u64)> {
        let (mut text, mut workspace) = (Text::from("a needle in hay\n"), Workspace::new());
        (0..DOUBLINGS).try_for_each(|_| text.append(&text.clone()))?;
        workspace.open(text.clone())?;
        Ok((text.len(), workspace.count(&Query::literal("needle"))?))
    });
    let (len, count) = outcome?;
    ensure!(count == 1 << DOUBLINGS, "the count in the doubled line is wrong");
    let (size, count) = (HumanBytes(len), HumanCount(count));
    Ok(writeln!(
        io::stdout(),
        "\nDoubled a line {DOUBLINGS} times to {size} and counted its {count} needles in {time:.1?}."
    )?)
}
