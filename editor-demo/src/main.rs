//! The `sigrope` command.

mod demo;
mod find;
mod serve;
mod walk;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// The exit status of any command that meets an error.
const TROUBLE: u8 = 2;

/// Indexed search over text that is being edited.
#[derive(Parser)]
#[command(name = "sigrope", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Load and index some files, then move large blocks while searching. Changes no file
    Demo(demo::Arguments),
    /// Print path:line:column:text for each match
    Find(find::Arguments),
    /// Answer JSON-RPC 2.0 requests on standard input and output, one message a line
    Serve,
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Serve => serve::run(),
        Command::Find(arguments) => find::run(&arguments),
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
