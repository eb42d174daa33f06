//! Completing a path in a prompt with Tab.

use std::path::{Path, PathBuf};

use crate::edit::input::field::Field;

/// So many entries of a folder are looked at.
const MOST_ENTRIES: usize = 100_000;

/// The names that could go on from what was typed. A folder's ends in a slash.
pub(crate) struct Completions {
    /// What was typed, up to its last slash.
    folder: String,
    pub names: Vec<String>,
    pub chosen: Option<usize>,
}

/// The path that the user means, where relative ones start at `base`.
pub(crate) fn expanded(base: &Path, typed: &str) -> PathBuf {
    let home = std::env::home_dir().zip(typed.strip_prefix("~/"));
    home.map_or_else(|| base.join(typed), |(home, rest)| home.join(rest))
}

impl Completions {
    /// Extends the field as far as the names agree. Hidden names need their dot, and case counts if that leaves any.
    pub(crate) fn begin(base: &Path, field: &mut Field) -> Self {
        let (folder, start) = field.text.split_at(field.text.rfind(std::path::is_separator).map_or(0, |at| at + 1));
        let entries = expanded(base, folder).read_dir().into_iter().flatten().flatten().take(MOST_ENTRIES);
        let (lower, mut names) = (start.to_lowercase(), Vec::new());
        for entry in entries {
            let is_wanted = |name: &String| {
                name.to_lowercase().starts_with(&lower) && name.starts_with('.') == start.starts_with('.')
            };
            let name = entry.file_name().into_string().ok().filter(is_wanted);
            names.extend(name.map(|name| name + if entry.path().is_dir() { "/" } else { "" }));
        }
        if names.iter().any(|name| name.starts_with(start)) {
            names.retain(|name| name.starts_with(start));
        }
        names.sort();
        let completions = Self { folder: folder.into(), names, chosen: None };
        if let Some((first, last)) = completions.names.first().zip(completions.names.last()) {
            let common = first.bytes().zip(last.bytes()).take_while(|(one, other)| one == other).count();
            if common >= start.len() {
                *field = completions.field(&first[..first.floor_char_boundary(common)]);
            }
        }
        completions
    }

    /// Puts the next or the previous name in the field.
    pub(crate) fn step(&mut self, field: &mut Field, forwards: bool) {
        let count = self.names.len();
        let chosen =
            if forwards { self.chosen.map_or(0, |old| old + 1) } else { self.chosen.unwrap_or(0) + count - 1 } % count;
        (*field, self.chosen) = (self.field(&self.names[chosen]), Some(chosen));
    }

    fn field(&self, name: &str) -> Field {
        Field { is_selected: false, ..Field::offering(self.folder.clone() + name) }
    }
}
