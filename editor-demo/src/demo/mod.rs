//! `sigrope demo`: block moves and searches, timed beside the same on plain buffers and checked against them.

mod log;
mod plain;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use fastrand::Rng;
use indicatif::{HumanBytes, HumanCount, ProgressBar};
use sigrope::unstable::Threads;
use sigrope::{Case, DocId, Indexing, Query, ReadText, Text, Workspace};

use self::plain::{Answer, SCREEN};
use sigrope_find::Settings;
use sigrope_find::walk::{self, Filters};
use sigrope_find::{complain, wait_until_caught_up};

const MOVES: usize = 3;
const IDS: usize = 3;
/// Below this size, a scan is about as quick as a look in the index.
const SMALL: u64 = 16 << 20;
/// The lengths of the words that are taken from the user's text.
const WORD_LENS: std::ops::RangeInclusive<usize> = 4..=16;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Files and folders [default: a generated log of 256 MiB]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    filters: Filters,
    /// The length of the generated log
    #[arg(long, hide = true, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u16).range(1..))]
    size: u16,
}

struct Demo {
    workspace: Workspace,
    /// Each document as a plain buffer, which gets the same moves.
    plain: Vec<(DocId, Vec<u8>)>,
    rng: Rng,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn print_heading(what: &str, peer: &str) -> io::Result<()> {
    writeln!(io::stdout(), "\n{what:<66} {:>9} {peer:>9} {:>9}", "sigrope", "speed-up")
}

fn print_row(what: &str, ours: Duration, plain: Duration) -> io::Result<()> {
    let ratio = plain.as_secs_f64() / ours.as_secs_f64().max(1e-9);
    writeln!(io::stdout(), "  {what:<64} {ours:>9.1?} {plain:>9.1?} {ratio:>8.1}x")
}

fn matches(count: u64) -> String {
    format!("{} match{}", HumanCount(count), if count == 1 { "" } else { "es" })
}

pub(crate) fn run(arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    ensure!(settings.store.is_none(), "the demonstration keeps nothing; leave out --store");
    let demo = Demo { workspace: settings.workspace(Indexing::Background)?, plain: Vec::new(), rng: Rng::with_seed(1) };
    match arguments.paths.is_empty() {
        true => demo.on_generated_log(usize::from(arguments.size) << 20, settings)?,
        false => demo.on_files(arguments)?,
    }
    let threads = Threads::shared().most();
    let mut out = io::stdout();
    writeln!(
        out,
        "\nA search gives the count and the first {SCREEN} matches. Both sides have up to {threads} threads."
    )?;
    writeln!(out, "Every answer equals that of a scan with the regex crate or memchr. No file of yours was changed.")?;
    petabyte()?;
    Ok(ExitCode::SUCCESS)
}

impl Demo {
    fn on_generated_log(mut self, len: usize, settings: &Settings) -> Result<()> {
        let (generated, time) = timed(|| log::generate(len, IDS));
        let (log, ids) = generated?;
        writeln!(io::stdout(), "Generated a log of {} in {time:.1?}. It starts:\n", HumanBytes(log.len() as u64))?;
        for line in log.split(|&byte| byte == b'\n').take(3) {
            writeln!(io::stdout(), "  {}", String::from_utf8_lossy(line))?;
        }
        let mut file = tempfile::NamedTempFile::new()?;
        file.write_all(&log).with_context(|| format!("cannot write {}", file.path().display()))?;

        let (doc, time) = timed(|| self.workspace.open_text(&log));
        self.plain.push((doc?, log));
        writeln!(io::stdout(), "\nLoaded it in {time:.1?}.")?;
        self.search_and_move(&log::WORDS.map(String::from))?;
        drop(self);
        search_on_disk(file.path(), &ids, settings)
    }

    fn on_files(mut self, arguments: &Arguments) -> Result<()> {
        self.load(arguments)?;
        let words = self.random_words(log::WORDS.len());
        self.search_and_move(&words)?;
        if self.bytes() < SMALL {
            writeln!(io::stdout(), "\nSo little text is quick to scan. Try a large file or tree, or no path.")?;
        }
        Ok(())
    }

    fn load(&mut self, arguments: &Arguments) -> Result<()> {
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
            spinner.set_message(format!("loading file {}", HumanCount(self.plain.len() as u64 + 1)));
            let (document, time) = timed(|| self.workspace.opener().open(entry.path()));
            match document {
                Ok(document) => {
                    let bytes = document.to_vec()?;
                    self.plain.push((self.workspace.open(document)?, bytes));
                    loading += time;
                }
                Err(error) if walk::is_named(&entry) => return Err(error.into()),
                Err(error) => spinner.suspend(|| complain(&error)),
            }
        }
        spinner.finish_and_clear();
        ensure!(self.bytes() > 0, "there is no text to load; name a file or a folder that has some");
        let (size, files) = (HumanBytes(self.bytes()), self.plain.len() as u64);
        let noun = if files == 1 { "file" } else { "files" };
        writeln!(io::stdout(), "Loaded {size} from {} {noun} in {loading:.1?}.", HumanCount(files))?;
        Ok(())
    }

    fn bytes(&self) -> u64 {
        self.plain.iter().map(|(_, bytes)| bytes.len() as u64).sum()
    }

    /// The word at a random place, in lower case, so that frequent words come up often.
    fn random_word(&mut self) -> Option<String> {
        let mut offset = self.rng.usize(..self.bytes() as usize);
        let holds =
            |(_, bytes): &&(DocId, Vec<u8>)| offset.checked_sub(bytes.len()).map(|rest| offset = rest).is_none();
        let (_, bytes) = self.plain.iter().find(holds)?;
        let near = &bytes[offset..bytes.len().min(offset + 100)];
        // The first run of letters may be the end of a word.
        let word = near.split(|byte| !byte.is_ascii_alphabetic()).skip(1).find(|word| !word.is_empty())?;
        let is_readable = WORD_LENS.contains(&word.len()) && word.windows(3).all(|three| three != [three[0]; 3]);
        is_readable.then(|| String::from_utf8_lossy(word).to_ascii_lowercase())
    }

    /// At least one word, and at most so many.
    fn random_words(&mut self, most: usize) -> Vec<String> {
        let mut words = Vec::new();
        for _ in 0..100 * most {
            let word = self.random_word().filter(|word| !words.contains(word));
            words.extend(word);
        }
        words.truncate(most);
        if words.is_empty() { vec!["word".into()] } else { words }
    }

    fn search_and_move(&mut self, words: &[String]) -> Result<()> {
        index(&self.workspace)?;
        print_heading("Words in any case, beside a scan of a plain buffer", "plain")?;
        for word in words {
            let (found, ours) = timed(|| find(&self.workspace, word, Case::Insensitive));
            let (expected, plain) = timed(|| plain::scan(&self.plain, word, Case::Insensitive));
            print_search(word, (found?, ours), (expected?, plain))?;
        }
        print_heading("Blocks move to a new document, and a live count follows", "plain")?;
        words.iter().take(1).try_for_each(|word| self.move_blocks(word))
    }

    /// Moves parts of the longest document to a new one, and counts a word in what is left.
    fn move_blocks(&mut self, word: &str) -> Result<()> {
        let from = (0..self.plain.len()).max_by_key(|&index| self.plain[index].1.len()).unwrap_or(0);
        let source = self.plain[from].0;
        let target = self.workspace.open_text("")?;
        let mut moved = Vec::new();
        let mut watch = self.workspace.watch(&Query::literal(word).case(Case::Insensitive).in_documents([source]))?;
        watch.count()?;
        for _ in 0..MOVES {
            let text = self.workspace.text(source)?;
            let start = text.floor_char_boundary(self.rng.u64(..=text.len() / 2))?;
            let end = text.floor_char_boundary(start + text.len() / 5)?;
            let (outcome, ours) = timed(|| self.workspace.move_block(source, start..end, target, moved.len() as u64));
            outcome?;
            let ((), plain) = timed(|| {
                let bytes = &mut self.plain[from].1;
                moved.extend_from_slice(&bytes[start as usize..end as usize]);
                bytes.drain(start as usize..end as usize);
            });
            print_row(&format!("move {}", HumanBytes(end - start)), ours, plain)?;

            let (count, ours) = timed(|| watch.update(&self.workspace.snapshot()?).and_then(|()| watch.count()));
            let (expected, plain) = timed(|| plain::scan(&self.plain[from..=from], word, Case::Insensitive));
            let count = count?;
            ensure!(count == expected?.0, "the live count of \"{word}\" differs from a scan's");
            print_row(&format!("count \"{word}\" in what is left: {}", matches(count)), ours, plain)?;
        }
        ensure!(self.workspace.text(target)?.to_vec()? == moved, "the moved text differs from the plain buffer's");
        Ok(())
    }
}

fn index(workspace: &Workspace) -> io::Result<()> {
    let (status, time) = timed(|| wait_until_caught_up(workspace));
    let size = status.index_bytes + status.filter_bytes;
    if size == 0 {
        return Ok(());
    }
    writeln!(io::stdout(), "Its index of {} was ready {time:.1?} later.", HumanBytes(size))
}

fn find(workspace: &Workspace, pattern: &str, case: Case) -> sigrope::Result<Answer> {
    let mut matches = workspace.find(&Query::literal(pattern).case(case))?;
    let count = matches.total()?;
    Ok((count, matches.page(0, SCREEN)?.into_iter().map(|found| (found.doc, found.range.start)).collect()))
}

fn print_search(pattern: &str, ours: (Answer, Duration), plain: (Answer, Duration)) -> Result<()> {
    let ((found, our_time), (expected, plain_time)) = (ours, plain);
    ensure!(found == expected, "the matches of \"{pattern}\" differ from a scan's");
    Ok(print_row(&format!("find \"{pattern}\": {}", matches(found.0)), our_time, plain_time)?)
}

/// Opens the log in place, and finds some ids in it.
fn search_on_disk(path: &Path, ids: &[String], settings: &Settings) -> Result<()> {
    let mut workspace = Workspace::with_options(&settings.options(Indexing::Background).in_place(true));
    let (doc, time) = timed(|| workspace.open_file(path));
    let doc = doc?;
    writeln!(io::stdout(), "\nOpened the same log where it lies on disk, without copying it, in {time:.1?}.")?;
    index(&workspace)?;
    print_heading("One session in the file, beside reading it from the system's cache", "read")?;
    for id in ids {
        let (found, ours) = timed(|| find(&workspace, id, Case::Sensitive));
        let (expected, plain) = timed(|| plain::scan_file(path, doc, id));
        print_search(id, (found?, ours), (expected?, plain))?;
    }
    Ok(())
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
