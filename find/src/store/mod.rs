//! `sigrope index` and `sigrope check`, and keeping a store in step with files.

pub(crate) mod lookup;
pub(crate) mod roots;
#[cfg(target_os = "linux")]
pub(crate) mod scope;
pub(crate) mod survey;
pub(crate) mod tree;
pub(crate) mod update;
#[cfg(target_os = "linux")]
pub(crate) mod watch;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use indicatif::{HumanBytes, HumanCount};
use sigrope::store::StoreReader;
use sigrope::{Error, Indexing};

use self::survey::Survey;
use self::tree::Tree;
use self::update::Depth;
use crate::base::selection::Selection;
use crate::base::settings::Settings;
use crate::base::walk::Filters;
use crate::base::{TROUBLE, complain, progress};

/// What `sigrope index` was asked to do.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct IndexArguments {
    /// Files and folders [default: all that the store was given]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    filters: Filters,
    /// Then stay running, so that the store stays current and searches answer in milliseconds. Linux only
    #[arg(long)]
    watch: bool,
    /// Make a store that refers to the files and holds no text: a sixth of the size. The store remembers this
    #[arg(long)]
    in_place: bool,
}

/// A reader of the store, unless the store is yet to be made.
pub fn reader(folder: &Path) -> sigrope::Result<Option<StoreReader>> {
    match StoreReader::open(folder) {
        Err(Error::NotAStore { .. }) => Ok(None),
        Err(Error::File { .. }) if !folder.exists() => Ok(None),
        reader => reader.map(Some),
    }
}

/// Brings a store up to date, and with `--watch` keeps it so.
pub fn index(arguments: &IndexArguments, settings: &Settings) -> Result<ExitCode> {
    let folder = settings.required_store()?;
    ensure!(cfg!(target_os = "linux") || !arguments.watch, "--watch needs Linux");
    let reader = reader(folder)?;
    #[cfg(target_os = "linux")]
    if reader.is_some() {
        watch::socket::clear(folder);
    }
    ensure!(reader.is_some() || !arguments.paths.is_empty(), "name the files or folders to index");
    let in_place = reader.as_ref().is_some_and(StoreReader::is_in_place);
    ensure!(
        in_place || !arguments.in_place || reader.as_ref().is_none_or(|reader| reader.files().is_empty()),
        "{}: the store holds copies of its files; remove it, or name another, to make one in place",
        folder.display()
    );
    let settings = &Settings { in_place: in_place || arguments.in_place, ..settings.clone() };
    let tree = match &reader {
        Some(reader) if arguments.paths.is_empty() => Tree::stored(folder, reader),
        _ => Tree::given(folder, &arguments.paths, arguments.filters),
    };
    let mut survey = Survey::new(tree, &Selection::default().widened(arguments.filters))?;
    let mut changes = survey.compare(reader.as_ref());
    drop(reader);
    for root in &survey.tree.gone {
        complain(&format_args!("{}: is gone, and is no longer searched", root.path().display()));
        changes.old_roots.push(root.clone());
    }
    survey.faults.warnings.iter().chain(&survey.faults.errors).for_each(|fault| complain(fault));
    let summary = update::update(settings, &changes, Depth::Repair)?;
    summary.errors.iter().for_each(|error| complain(error));
    summary.budget_failure.iter().for_each(|cause| complain(&format_args!("over the memory budget: {cause}")));
    let count = |count: usize| HumanCount(count as u64);
    writeln!(
        io::stdout(),
        "Documents: {} ({} read, {} removed). Index: {} for {} of distinct text.",
        count(summary.documents),
        count(summary.read),
        count(summary.removed),
        HumanBytes(summary.index.index_bytes + summary.index.filter_bytes + summary.index.vocabulary_bytes),
        HumanBytes(summary.index.indexed_bytes),
    )?;
    let is_sound = survey.faults.errors.is_empty() && summary.errors.is_empty();
    #[cfg(target_os = "linux")]
    if arguments.watch {
        drop((survey, changes));
        return watch::run(folder, settings).map(|()| ExitCode::SUCCESS);
    }
    Ok(ExitCode::from(if is_sound { 0 } else { TROUBLE }))
}

/// Verifies a store.
pub fn check(settings: &Settings) -> Result<ExitCode> {
    let folder = settings.required_store()?;
    let reader = StoreReader::open(folder)?;
    let faults = progress::with_spinner("checking", || reader.check(&settings.options(Indexing::ForStore)))?;
    if faults.is_empty() {
        writeln!(io::stdout(), "{}: sound", folder.display())?;
        return Ok(ExitCode::SUCCESS);
    }
    faults.iter().for_each(|fault| complain(fault));
    complain(&format_args!("{}: damaged; `sigrope index` mends what the files still have", folder.display()));
    Ok(ExitCode::FAILURE)
}
