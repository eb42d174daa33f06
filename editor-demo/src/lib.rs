//! The `sigrope` command. To embed the text buffer, depend on the crate `sigrope` instead.

mod allocator;
mod demo;
mod diff;
mod edit;
mod generate;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser, Subcommand};
use sigrope::Indexing;
use sigrope_find::{Settings, TROUBLE, complain};

const EXAMPLES: &str = "Examples:
  sigrope huge.log                   Open a file of any size at once; F1 lists the keys
  sigrope --follow app.log           Watch a log grow; Alt-L shows only the lines that match
  sigrope src                        Find and replace in all the files of a folder
  sigrope --diff old.sql new.sql     See what has changed, and what has moved
  sigrope find -i timeout logs       Print the matches, with ripgrep's flags
  sigrope --store .sigrope index --in-place --watch .
                                     Keep `sigrope --store .sigrope find` quick in a large tree";

/// A terminal editor for huge files, with indexed search while you edit.
#[derive(Parser)]
#[command(name = "sigrope", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    edit: edit::Arguments,
    /// Compare two files of any size side by side. To a pipe, print a unified diff, and exit with 1 if they differ
    #[arg(long, num_args = 2, value_names = ["A", "B"], action = ArgAction::Set, conflicts_with = "paths")]
    diff: Vec<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    /// Print the manual page, or the completions for a shell
    #[arg(long, global = true, value_name = "KIND")]
    generate: Option<generate::Kind>,
}

/// `sigrope find` with ripgrep's defaults.
#[derive(Parser)]
#[command(name = "ripgrep", bin_name = "rg", version = concat!("15.0.0 compatible (sigrope ", env!("CARGO_PKG_VERSION"), ")"))]
struct Ripgrep {
    #[command(flatten)]
    find: sigrope_find::Arguments,
    #[command(flatten)]
    settings: Settings,
    /// Print the manual page, or the completions for a shell
    #[arg(long, value_name = "KIND")]
    generate: Option<generate::Kind>,
}

#[derive(Subcommand)]
enum Command {
    /// Edit files in the terminal [default]
    Edit(edit::Arguments),
    /// See how fast it searches and moves text, on a generated log or your own files. Changes no file
    Demo(demo::Arguments),
    /// Print path:line:column:text for each match
    Find(Box<sigrope_find::Arguments>),
    /// Make later searches of some files quick, by bringing a store up to date. Mends a damaged store
    Index(sigrope_find::IndexArguments),
    /// Find out whether a store is damaged
    Check,
    /// Answer JSON-RPC 2.0 requests on standard input and output, one message a line
    Serve,
}

/// Runs the command with the arguments of the process.
pub fn run() -> ExitCode {
    let name = std::env::args_os().next().unwrap_or_default();
    let outcome = if Path::new(&name).file_stem().is_some_and(|stem| stem == "rg") { ripgrep() } else { sigrope() };
    match outcome {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            complain(&error);
            ExitCode::from(TROUBLE)
        }
    }
}

fn sigrope() -> anyhow::Result<ExitCode> {
    let Arguments { command, edit, diff, settings, generate } = Arguments::parse();
    if let Some(kind) = generate {
        return generate::run(kind, Arguments::command());
    }
    if command.is_some() && (edit != edit::Arguments::default() || !diff.is_empty()) {
        Arguments::command().error(ErrorKind::ArgumentConflict, "a command's own flags and paths come after it").exit();
    }
    if let [old, new] = &diff[..] {
        let is_shown = edit::has_terminal() && old.is_file() && new.is_file();
        keep_budget(&settings);
        return if is_shown { edit::compare([old, new], &edit, &settings) } else { diff::run([old, new], &settings) };
    }
    let is_search = matches!(command, Some(Command::Find(_) | Command::Index(_) | Command::Check));
    let settings = if is_search { settings.within_limits() } else { settings };
    keep_budget(&settings);
    match command.unwrap_or(Command::Edit(edit)) {
        Command::Edit(arguments) => edit::run(&arguments, &settings),
        Command::Demo(arguments) => demo::run(&arguments, &settings),
        Command::Find(arguments) => sigrope_find::find(&arguments, &settings),
        Command::Index(arguments) => sigrope_find::index(&arguments, &settings.with_default_store()),
        Command::Check => sigrope_find::check(&settings.with_default_store()),
        Command::Serve => serve(&settings),
    }
}

fn keep_budget(settings: &Settings) {
    if settings.memory.is_some() {
        allocator::share_one_arena();
    }
}

fn serve(settings: &Settings) -> anyhow::Result<ExitCode> {
    let workspace = settings.workspace(Indexing::Background)?;
    let mut workspace = sigrope_service::serve(workspace, io::stdin().lock(), Box::new(io::stdout()))?;
    match settings.store {
        Some(_) => workspace.commit()?,
        // The cache only saves time, so a failure to write it is none of the service's.
        None if workspace.has_cache() => _ = workspace.commit(),
        None => {}
    }
    // The process is about to end, which frees the documents sooner than dropping them would.
    settings.store.is_none().then(|| std::mem::forget(workspace));
    Ok(ExitCode::SUCCESS)
}

fn ripgrep() -> anyhow::Result<ExitCode> {
    let (mut words, mut parsed) = (std::env::args_os().collect::<Vec<OsString>>(), Ripgrep::parse());
    if let Some(configured) = parsed.find.configured_flags() {
        words.splice(1..1, configured);
        parsed = Ripgrep::parse_from(words);
    }
    match parsed.generate {
        Some(kind) => generate::run(kind, Ripgrep::command().name("rg")),
        None => {
            let settings = parsed.settings.within_limits();
            keep_budget(&settings);
            sigrope_find::find(&parsed.find.into_ripgrep_form(), &settings)
        }
    }
}

/// Whether the reader of our output has gone, as `head` does when it has enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
