//! `sigrope --diff`: comparing the bytes of two files.

mod unified;

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use sigrope::text::DiffOptions;
use sigrope::unstable::Threads;
use sigrope::{Encoding, Error, Indexing, Opener, Text, Workspace};
use sigrope_find::Settings;

use self::unified::Printer;

const DIFFERENT: u8 = 1;

pub(crate) fn run(paths: [&Path; 2], settings: &Settings) -> Result<ExitCode> {
    ensure!(paths != [Path::new("-"); 2], "only one of the two files can be standard input");
    crate::allocator::share_one_arena();
    let options = settings.options(Indexing::OnDemand).in_place(true).threads(Threads::shared().most());
    let workspace = Workspace::with_options(&options);
    let [old, new] = read_both(&workspace.opener().encoding(Encoding::RAW), paths)?;
    let hunks = old.diff_with(&new, &DiffOptions::new().lf_only(true).thorough(true))?.hunks;
    if hunks.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    let has_colours = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let out = BufWriter::with_capacity(256 << 10, io::stdout().lock());
    match (Printer { out, has_colours, old: &old, new: &new }).print(paths, &hunks) {
        // The files differ, even if the reader has not waited to see all of it.
        Err(Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => {}
        outcome => outcome?,
    }
    // The process is about to end, which frees the texts sooner than dropping them would.
    std::mem::forget((old, new));
    Ok(ExitCode::from(DIFFERENT))
}

/// The larger file is read first, since it decides the size of the leaves.
fn read_both(opener: &Opener, [old, new]: [&Path; 2]) -> Result<[Text; 2]> {
    let size = |path: &Path| path.metadata().map_or(0, |metadata| metadata.len());
    if size(old) >= size(new) {
        return Ok([read(opener, old)?, read(opener, new)?]);
    }
    let new = read(opener, new)?;
    Ok([read(opener, old)?, new])
}

/// A regular file stays in place. A pipe or a device, such as `/dev/null`, is copied.
fn read(opener: &Opener, path: &Path) -> Result<Text> {
    if path == Path::new("-") {
        return opener.read_text(io::stdin().lock()).context("standard input");
    }
    if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        let name = || path.display().to_string();
        return opener.read_text(File::open(path).with_context(name)?).with_context(name);
    }
    Ok(opener.open(path)?.snapshot()?)
}
