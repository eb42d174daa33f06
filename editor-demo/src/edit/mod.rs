//! The terminal editor. It uses sigrope's public API alone, and shows how to embed it:
//!
//! - The drawing thread owns the `Workspace`, and does only work of O(log n) or O(screen size).
//! - `workers/finder.rs` keeps a `Watch` on another thread, and is sent a `Snapshot` after each change.
//! - `syntax/tree.rs` feeds tree-sitter from a `ChangeFeed`, in another process.
//! - Reading, saving, replacing and committing are begun here, done on other threads, and finished here.
//!
//! The folders import each other in one direction: `view` (cursor and layout), `input` (keys), `workers`
//! (threads), `syntax`, `commands` (what changes the `Editor`), `draw`.

mod commands;
mod draw;
mod editor;
mod ending;
mod input;
#[cfg_attr(not(unix), path = "console.rs")]
mod listener;
#[cfg(feature = "internals")]
mod probes;
#[cfg_attr(not(feature = "syntax"), path = "no_syntax.rs")]
mod syntax;
mod terminal;
#[cfg(test)]
mod tests;
mod view;
mod workers;

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;

use self::commands::large::{LARGE, Policy};
use self::commands::places::Place;
pub(crate) use self::editor::{Editor, Reading};
#[cfg(feature = "internals")]
pub use self::terminal::with_terminal;
use sigrope_find::Settings;
use sigrope_find::walk::Filters;

const RESCUE_BEFORE_STOP: Duration = Duration::from_secs(1);

#[derive(clap::Args, Default, PartialEq)]
#[group(skip)]
pub(crate) struct Arguments {
    /// Files to edit, each with an optional :LINE[:COLUMN] after it or +LINE before it. A folder adds its files to the
    /// documents that are searched, and - is standard input
    paths: Vec<PathBuf>,
    /// Follow the files as they grow, through truncation and rotation
    #[arg(short, long)]
    follow: bool,
    /// Wrap long lines
    #[arg(long)]
    wrap: bool,
    /// Show ANSI colour sequences as colours
    #[arg(short = 'R', long)]
    ansi: bool,
    /// Copy even a file of 256 MiB or more, so that the text and its undo survive if another program overwrites it
    #[arg(long)]
    copy: bool,
    /// Leave nothing about such a file in your cache folder; the next start then reads it again
    #[arg(long)]
    no_cache: bool,
    /// The least length of a file that is used where it lies
    #[arg(long, hide = true, value_name = "BYTES")]
    in_place_from: Option<u64>,
    #[command(flatten)]
    filters: Filters,
    /// Be the process that parses for an editor
    #[cfg(feature = "syntax")]
    #[arg(long, hide = true)]
    parse_syntax: bool,
}

pub(crate) fn has_terminal() -> bool {
    io::stdout().is_terminal() && terminal::has_keyboard()
}

pub(crate) fn run(arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    #[cfg(feature = "syntax")]
    if arguments.parse_syntax {
        return syntax::serve().map(|()| ExitCode::SUCCESS);
    }
    edit(commands::places::targets(&arguments.paths), None, arguments, settings)
}

/// Opens two files side by side.
pub(crate) fn compare(paths: [&Path; 2], arguments: &Arguments, settings: &Settings) -> Result<ExitCode> {
    let compared = [sigrope_find::absolute(paths[0])?, sigrope_find::absolute(paths[1])?];
    // The first to be read is shown meanwhile, and the second is the one that can be edited.
    let targets = compared.iter().rev().map(|path| (path.clone(), None)).collect();
    edit(targets, Some(compared), arguments, settings)
}

fn edit(
    mut targets: Vec<(PathBuf, Option<Place>)>,
    compared: Option<[PathBuf; 2]>,
    arguments: &Arguments,
    settings: &Settings,
) -> Result<ExitCode> {
    ensure!(has_terminal(), "the editor needs a terminal; without one, try `sigrope demo` or `sigrope find`");
    let names_input = targets.extract_if(.., |(path, _)| path == Path::new("-")).count() > 0;
    let reads_input = names_input || targets.is_empty() && grep_cli::is_readable_stdin();
    ensure!(!names_input || !io::stdin().is_terminal(), "`-` needs piped input, as in `make 2>&1 | sigrope -`");
    ensure!(!arguments.follow || reads_input || !targets.is_empty(), "--follow needs a file");
    let paths: Vec<PathBuf> = targets.iter().map(|(path, _)| path.clone()).collect();
    let listener = listener::Listener::open()?;
    workers::reserve::fill();
    let policy = Policy {
        in_place_from: (!arguments.copy).then(|| arguments.in_place_from.unwrap_or(LARGE)),
        // The workspace with the cache takes the place of the first one, which must therefore stay empty.
        caches: !arguments.no_cache && !reads_input,
        cache_folder: None,
    };
    let reading = Reading { filters: arguments.filters, follows: arguments.follow, policy };
    let mut editor = Editor::start(&paths, reading, settings)?;
    (editor.format.wraps, editor.format.has_colours) = (arguments.wrap, arguments.ansi);
    if reads_input {
        editor.follow_pipe(io::stdin(), "standard input")?;
    }
    compared.into_iter().for_each(|paths| editor.expect_comparison(paths));
    targets.iter().for_each(|(path, place)| editor.expect_place(path, *place));
    match workers::keeper::usual_folder() {
        Some(folder) => editor.start_rescuing(folder, &paths)?,
        None => editor.complain("Unsaved work is not being rescued: neither XDG_STATE_HOME nor HOME is set"),
    }
    editor.start_watching(&paths)?;
    let interact = || -> Result<()> {
        let takeover = terminal::Takeover::begin(listener, editor.messenger())?;
        // Dropping it would panic if the terminal has gone, and the takeover shows the cursor again anyway.
        let blank = || Terminal::new(CrosstermBackend::new(io::BufWriter::new(io::stdout()))).map(ManuallyDrop::new);
        let mut terminal = blank()?;
        while !editor.is_done() {
            editor.draw_on(&mut terminal)?;
            editor.take_copied().into_iter().try_for_each(terminal::copy)?;
            editor.wait()?;
            if let Some(order) = editor.job_control.take() {
                // A stopped job is easily forgotten, and killed later.
                editor.rescue_unsaved().map(|outcome| outcome.recv_timeout(RESCUE_BEFORE_STOP));
                takeover.obey(order)?;
                terminal = blank()?;
            }
        }
        Ok(())
    };
    // Whatever has ended the editor, unsaved work is kept.
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(interact));
    let kept = editor.finish();
    let has_failed = kept.is_err();
    kept.unwrap_or_else(|error| vec![error.to_string()]).iter().for_each(|news| sigrope_find::complain(news));
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
    Ok(if has_failed { sigrope_find::TROUBLE.into() } else { ExitCode::SUCCESS })
}
