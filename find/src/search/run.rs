//! A search under way: what its threads share, how each file is reported, and the exit status.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use anyhow::Result;
use grep_printer::{HyperlinkConfig, Stats};
use parking_lot::Mutex;

use super::arguments::{Arguments, Mode, PatternSource};
use super::haystack::{Opener, Target};
use super::matcher::PatternMatcher;
use super::output::{FileOutput, Output};
use super::own_form::OwnForm;
use super::pattern::Pattern;
use super::programs::Converter;
use super::ripgrep_form::{self, Layout, RipgrepForm};
use crate::base::settings::Settings;
use crate::base::{TROUBLE, complain};

/// ripgrep maps named files into memory if there are at most so many, and nothing else is named.
const MOST_MAPPED: usize = 10;

pub(super) struct Search<'a> {
    pub arguments: &'a Arguments,
    pub pattern: Pattern,
    /// Those given, or else standard input or the current folder.
    pub paths: Vec<PathBuf>,
    /// Whether it searches all that the store was given, in place of `paths`.
    pub is_all_stored: bool,
    /// Whether the environment names the store. It then serves every search, and must not grow with each.
    pub is_store_implied: bool,
    pub has_numbers: bool,
    /// Whether a named file is binary only if its first block or a printed line has a NUL.
    pub trusts_named: bool,
    pub converter: Option<Converter>,
    /// `None` for our own form.
    form: Option<RipgrepForm>,
    links: HyperlinkConfig,
    output: Output,
    /// The file that the output goes to.
    output_file: Option<same_file::Handle>,
    started: Instant,
    totals: Mutex<Stats>,
    has_files: AtomicBool,
    found: AtomicBool,
    failed: AtomicBool,
    output_error: OnceLock<io::Error>,
}

/// What each thread has of its own.
pub(super) struct Worker<'a> {
    search: &'a Search<'a>,
    /// A clone has its own cache, for which the threads need not compete.
    matcher: PatternMatcher,
    opener: Opener<'a>,
}

impl<'a> Search<'a> {
    pub(super) fn new(arguments: &'a Arguments, settings: &Settings) -> Result<Self> {
        let (started, pattern) = (Instant::now(), Pattern::new(arguments)?);
        let reads_stdin = |source: &PatternSource| matches!(source, PatternSource::File(path) if path == "-");
        let is_piped = || {
            arguments.mode != Mode::Files
                && !arguments.patterns.iter().any(reads_stdin)
                && grep_cli::is_readable_stdin()
        };
        let paths = match &arguments.paths[..] {
            [] => vec![PathBuf::from(if is_piped() { "-" } else { "." })],
            paths => paths.to_vec(),
        };
        let is_store_implied = settings.store.is_none() && settings.with_default_store().store.is_some();
        // A program that runs ripgrep without a path means the current folder.
        let has_store = settings.store.is_some() || is_store_implied && !arguments.is_ripgrep_form;
        let is_all_stored = has_store && arguments.paths.is_empty() && paths[0] == Path::new(".");

        let mut output = Output::new(arguments.coloured, arguments.line_buffered);
        let layout = Layout::new(arguments, &paths, output.is_terminal);
        output.separator = layout.file_separator(arguments);
        let are_few_files = || paths.len() <= MOST_MAPPED && paths.iter().all(|path| path.is_file());
        let are_mapped = arguments.mmap.unwrap_or_else(are_few_files);
        let links = ripgrep_form::links(arguments);
        let is_file = |handle: &same_file::Handle| handle.as_file().metadata().is_ok_and(|metadata| metadata.is_file());
        let (totals, has_files, found, failed, output_error) = Default::default();
        Ok(Self {
            arguments,
            pattern,
            paths,
            is_all_stored,
            is_store_implied,
            has_numbers: layout.has_numbers,
            trusts_named: are_mapped || !arguments.is_ripgrep_form,
            converter: Converter::new(arguments)?,
            form: arguments.is_ripgrep_form.then(|| RipgrepForm::new(arguments, &layout, &links)),
            links,
            output,
            output_file: same_file::Handle::stdout().ok().filter(is_file),
            started,
            totals,
            has_files,
            found,
            failed,
            output_error,
        })
    }

    pub(super) fn can_use_store(&self) -> bool {
        self.is_all_stored || self.arguments.mode != Mode::Files && !self.paths.iter().any(|path| path == "-")
    }

    pub(super) fn worker(&'a self) -> Worker<'a> {
        Worker { search: self, matcher: self.pattern.matcher.clone(), opener: Opener::new(self) }
    }

    pub(super) fn warn(&self, warning: &dyn Display) {
        if !self.arguments.no_messages {
            complain(warning);
        }
    }

    pub(super) fn warn_of_rule(&self, warning: &str) {
        if !self.arguments.no_ignore_messages {
            warning.lines().for_each(|line| self.warn(&line));
        }
    }

    pub(super) fn fail(&self, error: &dyn Display) {
        self.warn(error);
        self.failed.store(true, Relaxed);
    }

    /// Notes whether the flags left any file to search, be it one that the index then ruled out.
    pub(super) fn note_files(&self, has_files: bool) {
        if has_files && !self.has_files.load(Relaxed) {
            self.has_files.store(true, Relaxed);
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.output_error.get().is_some()
            || self.arguments.quiet && !self.arguments.needs_stats() && self.found.load(Relaxed)
    }

    pub(super) fn finish(self) -> Result<ExitCode> {
        let arguments = self.arguments;
        if arguments.is_ripgrep_form
            && arguments.paths.is_empty()
            && arguments.mode != Mode::Files
            && !self.has_files.load(Relaxed)
        {
            self.fail(&"no file was searched: the folder is empty, or the flags or an ignore file left them all out");
        }
        self.output_error.into_inner().map_or(Ok(()), Err)?;
        if arguments.needs_stats() && arguments.mode != Mode::Files {
            ripgrep_form::print_totals(arguments, &self.totals.lock(), self.started.elapsed())?;
        }
        let (found, failed) = (self.found.into_inner(), self.failed.into_inner());
        Ok(ExitCode::from(if failed && !(found && arguments.quiet) { TROUBLE } else { u8::from(!found) }))
    }
}

impl Worker<'_> {
    /// Searches one file and prints what it has. Returns whether to go on.
    pub(super) fn visit(&mut self, target: &Target) -> bool {
        let (search, output) = (self.search, self.search.output.for_file());
        let path = if target.is_stdin() { Path::new("<stdin>") } else { &target.path };
        search.note_files(true);
        // The walk leaves the output out, but not if it was named, as by `find x * > out`.
        if let Some(output_file) = search.output_file.as_ref().filter(|_| target.is_named && path.is_file())
            && same_file::Handle::from_path(path).is_ok_and(|file| file == *output_file)
        {
            search.warn(&format_args!("{}: is also the output, and is not searched", path.display()));
            return true;
        }
        let sieved =
            search.sieve(target).map(|lines| Target { path: target.path.clone(), lines: Some(lines), ..*target });
        match (self.print(sieved.as_ref().unwrap_or(target), path, &output), output.finish()) {
            (_, Err(error)) => _ = search.output_error.set(error),
            (Err(error), _) => search.fail(&format_args!("{}: {error}", path.display())),
            (Ok(true), _) => search.found.store(true, Relaxed),
            (Ok(false), _) => {}
        }
        !search.is_over()
    }

    fn print(&mut self, target: &Target, path: &Path, output: &FileOutput<'_>) -> io::Result<bool> {
        let (arguments, haystack) = (self.search.arguments, self.opener.haystack(target, output));
        match &self.search.form {
            _ if arguments.mode == Mode::Files && arguments.quiet => Ok(true),
            _ if arguments.mode == Mode::Files => {
                ripgrep_form::path_printer(arguments, &self.search.links).build(output).write(path).map(|()| true)
            }
            Some(form) => {
                let (has_match, stats) = form.print(haystack, &self.matcher, path, output)?;
                stats.iter().for_each(|stats| *self.search.totals.lock() += stats);
                Ok(has_match)
            }
            None => {
                let mut sink = OwnForm::new(arguments, &self.matcher, output, path);
                haystack.search(&self.matcher, &mut sink).map(|()| sink.has_match())
            }
        }
    }
}
