//! Which files a search reads: all of ripgrep's flags for choosing files, and the walk that they come to.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};
use ignore::overrides::OverrideBuilder;
use ignore::types::{Types, TypesBuilder};
use ignore::{DirEntry, WalkBuilder};

use crate::base::walk::Filters;

/// The kinds of ignore file that are not obeyed.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Disobeyed {
    pub dot: bool,
    pub exclude: bool,
    pub global: bool,
    pub parent: bool,
    pub vcs: bool,
}

impl Disobeyed {
    pub(crate) fn all(yes: bool) -> Self {
        Self { dot: yes, exclude: yes, global: yes, parent: yes, vcs: yes }
    }
}

#[derive(Clone)]
pub(crate) enum TypeChange {
    Select(String),
    Negate(String),
    Add(String),
    Clear(String),
}

#[derive(Clone, Default)]
pub(crate) struct Selection {
    pub hidden: bool,
    pub disobeyed: Disobeyed,
    pub no_require_git: bool,
    pub ignore_files: Vec<PathBuf>,
    pub no_ignore_files: bool,
    pub ignore_file_case_insensitive: bool,
    pub globs: Vec<String>,
    pub iglobs: Vec<String>,
    pub glob_case_insensitive: bool,
    pub type_changes: Vec<TypeChange>,
    pub follow: bool,
    pub one_file_system: bool,
    pub max_depth: Option<usize>,
    pub max_filesize: Option<u64>,
    /// Whether the file that standard output goes to is left out.
    pub skips_output: bool,
    /// What the rules of Git's global ignore file are relative to, in place of the current folder.
    pub current_folder: Option<PathBuf>,
    /// 0 means one for each processor.
    pub threads: usize,
}

/// What a walk comes across.
pub(crate) enum Met {
    Entry(DirEntry),
    /// A fault in an ignore file. The walk goes on without that rule.
    Warning(String),
    Error(String),
}

impl Selection {
    /// The selection that also admits what `filters` do.
    pub(crate) fn widened(&self, filters: Filters) -> Self {
        let disobeyed = if filters.no_ignore { Disobeyed::all(true) } else { self.disobeyed };
        Self { hidden: self.hidden || filters.hidden, disobeyed, ..self.clone() }
    }

    /// Whether it may let in a file that the default leaves out. A glob or a type can override the other rules.
    #[cfg(target_os = "linux")]
    pub(crate) fn is_wide(&self) -> bool {
        (self.hidden || self.follow || self.no_require_git || self.ignore_file_case_insensitive)
            || self.disobeyed != Disobeyed::default()
            || !self.ignore_files.is_empty()
            || !self.type_changes.is_empty()
            || self.globs.iter().chain(&self.iglobs).any(|glob| !glob.starts_with('!'))
    }

    pub(crate) fn types(&self) -> Result<Types> {
        let mut types = TypesBuilder::new();
        types.add_defaults();
        for change in &self.type_changes {
            match change {
                TypeChange::Select(name) => _ = types.select(name),
                TypeChange::Negate(name) => _ = types.negate(name),
                TypeChange::Add(definition) => types.add_def(definition)?,
                TypeChange::Clear(name) => _ = types.clear(name),
            }
        }
        Ok(types.build()?)
    }

    pub(crate) fn thread_count(&self) -> usize {
        // Asking reads several files of the system.
        static PROCESSORS: OnceLock<usize> = OnceLock::new();
        match self.threads {
            0 => {
                *PROCESSORS.get_or_init(|| std::thread::available_parallelism().map_or(1, |count| count.get().min(12)))
            }
            threads => threads.min(1024),
        }
    }

    /// A walk of at least one path, without the rules that can be at fault: globs, types and `--ignore-file`.
    pub(crate) fn plain_walk(&self, paths: &[impl AsRef<Path>]) -> WalkBuilder {
        let Disobeyed { dot, exclude, global, parent, vcs } = self.disobeyed;
        let mut walk = WalkBuilder::from_iter(paths);
        walk.hidden(!self.hidden).ignore(!dot).parents(!parent).require_git(!self.no_require_git);
        walk.git_ignore(!vcs).git_global(!vcs && !global).git_exclude(!vcs && !exclude);
        walk.ignore_case_insensitive(self.ignore_file_case_insensitive).threads(self.thread_count());
        walk.follow_links(self.follow).same_file_system(self.one_file_system).skip_stdout(self.skips_output);
        walk.max_depth(self.max_depth).max_filesize(self.max_filesize);
        if let Some(folder) = &self.current_folder {
            walk.current_dir(folder);
        }
        if !dot {
            walk.add_custom_ignore_filename(".rgignore");
        }
        walk
    }

    /// A walk of at least one path. `warn` is told of each `--ignore-file` that has a fault.
    pub(crate) fn walk(&self, paths: &[impl AsRef<Path>], warn: &dyn Fn(&str)) -> Result<WalkBuilder> {
        let mut walk = self.plain_walk(paths);
        for file in self.ignore_files.iter().filter(|_| !self.no_ignore_files) {
            walk.add_ignore(file).iter().for_each(|error| warn(&error.to_string()));
        }
        if !self.type_changes.is_empty() {
            walk.types(self.types()?);
        }
        if !self.globs.is_empty() || !self.iglobs.is_empty() {
            let mut overrides = OverrideBuilder::new(std::env::current_dir().context("the current folder")?);
            for (globs, ignores_case) in [(&self.globs, self.glob_case_insensitive), (&self.iglobs, true)] {
                overrides.case_insensitive(ignores_case)?;
                globs.iter().try_for_each(|glob| overrides.add(glob).map(drop))?;
            }
            walk.overrides(overrides.build()?);
        }
        Ok(walk)
    }
}

impl Met {
    /// What one step of a walk amounts to. A folder with a faulty ignore file is a warning and an entry.
    pub(crate) fn all(step: Result<DirEntry, ignore::Error>) -> impl Iterator<Item = Self> {
        let (warning, met) = match step {
            Ok(entry) => (entry.error().map(|error| Self::Warning(error.to_string())), Self::Entry(entry)),
            Err(error) if is_bad_rule(&error) => (None, Self::Warning(error.to_string())),
            Err(error) => (None, Self::Error(crate::base::walk::explain(&error))),
        };
        warning.into_iter().chain([met])
    }
}

fn is_bad_rule(error: &ignore::Error) -> bool {
    match error {
        ignore::Error::WithPath { err, .. } | ignore::Error::WithDepth { err, .. } => is_bad_rule(err),
        ignore::Error::Partial(_) | ignore::Error::WithLineNumber { .. } | ignore::Error::Glob { .. } => true,
        _ => false,
    }
}
