//! The flags that every command has.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sigrope::{Indexing, Options, Suffixes, Workspace};

const LEAST_MEMORY: u64 = 1 << 20;
/// Filling a store reads each leaf about twice, so keeping more of them in memory gains little.
const INDEXING_MEMORY: u64 = 768 << 20;

/// The flags that every command has.
#[derive(clap::Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct Settings {
    /// Keep text, history and index in this folder between runs [default for find, index and check: $SIGROPE_STORE]
    #[arg(long, global = true, value_name = "DIR")]
    pub store: Option<PathBuf>,
    /// The memory budget, such as 256M or 2G [default: half of the machine's, and at most 768M to fill a store]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// `all` finds rare strings of under 16 bytes sooner than `sampled`, with seven times the disk [default: the store's, else sampled]
    #[arg(long, global = true, value_name = "WHICH", value_parser = suffixes)]
    pub suffixes: Option<Suffixes>,
    /// Whether the workspace refers to its files.
    #[arg(skip)]
    pub in_place: bool,
}

impl Settings {
    /// The library's options for these flags.
    pub fn options(&self, indexing: Indexing) -> Options {
        let options = Options::new().indexing(indexing).in_place(self.in_place);
        let options = self.suffixes.map_or(options.clone(), |suffixes| options.suffixes(suffixes));
        self.memory.map_or(options.clone(), |bytes| options.memory(bytes))
    }

    /// The workspace of the store, or else an empty one.
    pub fn workspace(&self, indexing: Indexing) -> sigrope::Result<Workspace> {
        let options = self.options(indexing);
        self.store
            .as_ref()
            .map_or_else(|| Ok(Workspace::with_options(&options)), |store| Workspace::open_store(store, &options))
    }

    /// With the default budget for filling a store. Sorting all suffixes is quicker with all the memory that it can get.
    pub(crate) fn for_indexing(&self) -> Self {
        let default = || Workspace::new().memory().budget_bytes.min(INDEXING_MEMORY);
        Self {
            memory: self.memory.or_else(|| (self.suffixes != Some(Suffixes::All) && !self.in_place).then(default)),
            ..self.clone()
        }
    }

    /// With the store that `SIGROPE_STORE` names, unless `--store` was given.
    pub fn with_default_store(&self) -> Self {
        let named = || std::env::var_os("SIGROPE_STORE").filter(|folder| !folder.is_empty()).map(PathBuf::from);
        Self { store: self.store.clone().or_else(named), ..self.clone() }
    }

    /// With a budget that fits under `ulimit -v`, unless one was given or the default fits.
    pub fn within_limits(self) -> Self {
        let allowed = || super::limits::memory_left().map(|left| (left / 4).max(LEAST_MEMORY));
        Self { memory: self.memory.or_else(|| allowed().filter(|&bytes| bytes < INDEXING_MEMORY)), ..self }
    }

    pub(crate) fn required_store(&self) -> Result<&Path> {
        self.store.as_deref().context("this command needs --store DIR")
    }
}

fn suffixes(name: &str) -> Result<Suffixes, &'static str> {
    match name {
        "sampled" => Ok(Suffixes::Sampled),
        "all" => Ok(Suffixes::All),
        _ => Err("expected sampled or all"),
    }
}

fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(|letter: char| letter.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let unit = unit.strip_suffix("IB").filter(|unit| !unit.is_empty()).or(unit.strip_suffix('B')).unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    let bytes =
        number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * (1_u64 << (10 * power)) as f64);
    match bytes.filter(|&bytes| bytes < u64::MAX as f64) {
        Some(bytes) if bytes >= LEAST_MEMORY as f64 => Ok(bytes as u64),
        Some(_) => Err("the budget must be at least 1M".into()),
        None => Err("expected a number with K, M, G or T, such as 256M".into()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_binary_and_bad_ones_are_refused() {
        let sizes = ["256M", "2g", "1.5GiB", "64 MB", "2097152"].map(|text| super::size(text).unwrap());
        assert_eq!(sizes, [256 << 20, 2 << 30, 3 << 29, 64 << 20, 2 << 20]);
        assert!(
            ["", "M", "-5M", "12X", "1K", "0", "99999999999T", "nan", "5iB"]
                .iter()
                .all(|text| super::size(text).is_err())
        );
    }
}
