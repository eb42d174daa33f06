//! `sigrope find`: ripgrep's searcher and printers, with our decoding in front and the index choosing what to read.

mod arguments;
mod backtracking;
mod flags;
mod guess;
mod haystack;
mod line_breaks;
mod long_lines;
mod matcher;
mod output;
mod own_form;
mod pattern;
mod pipe;
mod programs;
mod ripgrep_form;
mod run;
mod sieve;
mod stored;
mod targets;
#[cfg(target_os = "linux")]
mod watched;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use sigrope::Error;

pub use self::arguments::Arguments;
use self::arguments::Mode;
use self::run::Search;
use crate::base::settings::Settings;

/// Searches, and gives the exit status.
pub fn find(arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    if arguments.mode == Mode::Types {
        return list_types(arguments);
    }
    let search = Search::new(arguments, settings)?;
    if arguments.max_count == Some(0) {
        return Ok(ExitCode::FAILURE);
    }
    let settings = settings.with_default_store();
    let is_done = match settings.store.as_deref().filter(|_| search.can_use_store()) {
        #[cfg(target_os = "linux")]
        Some(folder) if watched::run(&search, folder)? => true,
        Some(folder) => match stored::run(&search, folder, &settings) {
            // The store only speeds the search up, so go on without it.
            Err(error) if !search.is_all_stored && matches!(error.downcast_ref(), Some(Error::StoreInUse { .. })) => {
                search.warn(&format_args!("{error}; scanning instead"));
                false
            }
            outcome => outcome?,
        },
        None => false,
    };
    if !is_done {
        search.walk(settings.store.as_deref())?;
    }
    search.finish()
}

fn list_types(arguments: &Arguments) -> Result<ExitCode> {
    let mut stdout = io::stdout().lock();
    for definition in arguments.selection.types()?.definitions() {
        writeln!(stdout, "{}: {}", definition.name(), definition.globs().join(", "))?;
    }
    Ok(ExitCode::SUCCESS)
}
