//! `sigrope find`: the arguments, and the walk over the files.

mod report;
mod stored;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use clap::ColorChoice;
use ignore::{DirEntry, WalkState};
use sigrope::{Case, Encoding, Error, Indexing, Options, Query, Text, Workspace};

use self::report::{Reporter, Style};
use crate::settings::Settings;
use crate::walk::{self, Filters};
use crate::{TROUBLE, complain};

#[derive(clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Exit status: 0 if something matches, 1 if nothing does, 2 after an error."
)]
pub(crate) struct Arguments {
    /// A regex, unless -F is given. Put -- before a pattern that starts with a dash
    pattern: OsString,
    /// Files and folders; - is standard input [default: all that the store was given; with no store,
    /// piped input or else .]
    paths: Vec<PathBuf>,
    /// Take the pattern literally
    #[arg(short = 'F', long)]
    fixed_strings: bool,
    /// Ignore case
    #[arg(short = 'i', long, overrides_with_all = ["smart_case", "case_sensitive"])]
    ignore_case: bool,
    /// Ignore case unless the pattern has an upper-case letter
    #[arg(short = 'S', long, overrides_with = "case_sensitive")]
    smart_case: bool,
    /// Tell cases apart [default]
    #[arg(short = 's', long)]
    case_sensitive: bool,
    /// Match only where no word character is next to the match
    #[arg(short = 'w', long)]
    word_regexp: bool,
    /// Let a match span lines. Its first line is printed
    #[arg(short = 'U', long)]
    multiline: bool,
    /// Search binary files as if they were text
    #[arg(short = 'a', long)]
    text: bool,
    /// Print only the paths of the files that match
    #[arg(short = 'l', long)]
    files_with_matches: bool,
    /// Print path:count for each file that matches
    #[arg(long, conflicts_with = "files_with_matches")]
    count_matches: bool,
    /// Read files in this encoding instead of detecting theirs
    #[arg(short = 'E', long, value_name = "LABEL")]
    encoding: Option<Encoding>,
    /// When to colour the output
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    #[command(flatten)]
    filters: Filters,
}

impl Arguments {
    fn query(&self) -> Result<Query> {
        let query = match self.fixed_strings {
            true => Query::literal(self.pattern.as_encoded_bytes()),
            false => Query::regex(
                self.pattern.to_str().context(r"a regex must be UTF-8; write other bytes as (?-u:\xFF), or pass -F")?,
            ),
        };
        let case = match (self.ignore_case, self.smart_case) {
            (true, _) => Case::Insensitive,
            (_, true) => Case::Smart,
            _ => Case::Sensitive,
        };
        let query = query.case(case).whole_word(self.word_regexp);
        let chosen = query.clone().multi_line(self.multiline);
        chosen.check().map_err(|error| {
            let hint = if !self.multiline && query.check().is_ok() { "; pass -U to allow that" } else { "" };
            anyhow::anyhow!("{error}{hint}")
        })?;
        Ok(chosen)
    }

    fn is_coloured(&self) -> bool {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|terminal| terminal == "dumb");
        self.color == ColorChoice::Always || self.color == ColorChoice::Auto && io::stdout().is_terminal() && !refused
    }
}

/// Whether standard input is a pipe or a file, and not a terminal or the null device.
fn has_piped_input() -> bool {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        use std::os::unix::fs::FileTypeExt;
        let metadata = io::stdin().as_fd().try_clone_to_owned().and_then(|input| std::fs::File::from(input).metadata());
        metadata.is_ok_and(|metadata| metadata.is_file() || metadata.file_type().is_fifo())
    }
    #[cfg(not(unix))]
    false
}

/// A search under way, and how it has gone so far.
struct Search<'a> {
    arguments: &'a Arguments,
    reporter: Reporter,
    /// For the workspace of one file.
    options: Options,
    found: AtomicBool,
    failed: AtomicBool,
    output_error: OnceLock<anyhow::Error>,
}

impl Search<'_> {
    fn scan(&self, path: &Path, shown: &Path, named: bool) -> Result<bool> {
        if self.arguments.encoding.is_none() {
            if let Some(sifted) = self.reporter.query.sift(path)? {
                return self.reporter.report_sifted(shown, sifted, named);
            } else if !named && !self.arguments.text && walk::starts_as_binary(path) {
                return Ok(false);
            }
        }
        let workspace = Workspace::with_options(&self.options);
        let opener =
            self.arguments.encoding.map_or(workspace.opener(), |encoding| workspace.opener().encoding(encoding));
        self.reporter.report(shown, workspace, opener.open(path)?.snapshot()?, named)
    }

    fn visit(&self, entry: &DirEntry) -> Result<bool> {
        if entry.is_stdin() {
            let (text, _) = Text::decode(io::stdin(), self.arguments.encoding)?;
            return self.reporter.report(Path::new("<stdin>"), Workspace::with_options(&self.options), text, true);
        }
        let path =
            entry.path().strip_prefix(".").ok().filter(|_| self.arguments.paths.is_empty()).unwrap_or(entry.path());
        if walk::is_to_be_read(entry) { self.scan(path, path, walk::is_named(entry)) } else { Ok(false) }
    }

    fn fail(&self, error: &dyn std::fmt::Display) {
        complain(error);
        self.failed.store(true, Ordering::Relaxed);
    }

    /// Records whether a file matched. Returns whether to go on.
    fn note(&self, outcome: Result<bool>) -> bool {
        match outcome {
            Ok(matched) => _ = self.found.fetch_or(matched, Ordering::Relaxed),
            // Errors in reading come as `sigrope::Error`, so a bare `io::Error` is from writing the output.
            Err(error) if error.is::<io::Error>() => _ = self.output_error.set(error),
            Err(error) => self.fail(&error),
        }
        self.output_error.get().is_none()
    }

    fn walk(&self) {
        let piped = [PathBuf::from("-")];
        let paths =
            if self.arguments.paths.is_empty() && has_piped_input() { &piped[..] } else { &self.arguments.paths };
        self.arguments.filters.walk(paths).build_parallel().run(|| {
            Box::new(|entry| {
                let entry = entry.map_err(|error| anyhow::anyhow!(walk::explain(&error)));
                if self.note(entry.and_then(|entry| self.visit(&entry))) {
                    WalkState::Continue
                } else {
                    WalkState::Quit
                }
            })
        });
    }
}

pub(crate) fn run(arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    let style = match (arguments.files_with_matches, arguments.count_matches) {
        (true, _) => Style::Paths,
        (_, true) => Style::Counts,
        _ => Style::Lines,
    };
    let reporter = Reporter {
        query: arguments.query()?,
        style,
        coloured: arguments.is_coloured(),
        binary_as_text: arguments.text,
    };
    let threads = std::thread::available_parallelism().map_or(1, |threads| threads.get() as u64);
    let options =
        Settings { store: None, memory: settings.memory.map(|bytes| bytes / threads) }.options(Indexing::OnDemand);
    let (found, failed, output_error) = Default::default();
    let search = Search { arguments, reporter, options, found, failed, output_error };
    match &settings.store {
        Some(folder) => match stored::run(&search, folder, settings) {
            // The store only speeds the search up, so go on without it.
            Err(error)
                if !arguments.paths.is_empty() && matches!(error.downcast_ref(), Some(Error::StoreInUse { .. })) =>
            {
                complain(&format_args!("{error}; scanning instead"));
                search.walk();
            }
            outcome => outcome?,
        },
        None => search.walk(),
    }
    search.output_error.into_inner().map_or(Ok(()), Err)?;
    Ok(ExitCode::from(if search.failed.into_inner() { TROUBLE } else { u8::from(!search.found.into_inner()) }))
}
