//! The `sigrope` command. To embed the text buffer, depend on the crate `sigrope` instead.

mod demo;
mod edit;
mod find;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod progress;
mod serve;
mod settings;
mod signals;
mod store;
mod walk;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

use self::settings::Settings;

/// The exit status of any command that meets an error.
const TROUBLE: u8 = 2;

/// A terminal editor for huge files, with indexed search while you edit.
#[derive(Parser)]
#[command(name = "sigrope", version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    edit: edit::Arguments,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Subcommand)]
enum Command {
    /// Edit files in the terminal [default]
    Edit(edit::Arguments),
    /// Load and index some files, then move large blocks while searching. Changes no file
    Demo(demo::Arguments),
    /// Print path:line:column:text for each match
    Find(find::Arguments),
    /// Bring a store up to date with some files, and mend it if it is damaged
    Index(store::IndexArguments),
    /// Verify every checksum and invariant of a store
    Check,
    /// Answer JSON-RPC 2.0 requests on standard input and output, one message a line
    Serve,
}

/// Runs the command with the arguments of the process.
pub fn run() -> ExitCode {
    let Arguments { command, edit, settings } = Arguments::parse();
    if command.is_some() && edit != edit::Arguments::default() {
        Arguments::command().error(ErrorKind::ArgumentConflict, "a command's own flags and paths come after it").exit();
    }
    let outcome = match command.unwrap_or(Command::Edit(edit)) {
        Command::Edit(arguments) => edit::run(&arguments, &settings),
        Command::Demo(arguments) => demo::run(&arguments, &settings),
        Command::Find(arguments) => find::run(&arguments, &settings),
        Command::Index(arguments) => store::index(&arguments, &settings),
        Command::Check => store::check(&settings),
        Command::Serve => serve::run(&settings),
    };
    match outcome {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            complain(&error);
            ExitCode::from(TROUBLE)
        }
    }
}

/// Whether the reader of our output has gone, as `head` does when it has enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn complain(error: &dyn std::fmt::Display) {
    _ = writeln!(io::stderr(), "sigrope: {error}");
}
