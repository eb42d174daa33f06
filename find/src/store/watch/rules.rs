//! What decides which files the tree has, and yet lies where no event comes from: the ignore files above the roots,
//! inside `.git` and behind links, and the roots' own identities. Each search has these few paths looked at.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use sigrope::unstable::Stamp;

use super::events::Events;
use crate::store::roots::Root;

const NAMES: [&str; 5] = [".gitignore", ".ignore", ".rgignore", ".git", ".jj"];

#[derive(PartialEq)]
pub(super) enum Seen {
    Nothing,
    Folder { device: u64, inode: u64 },
    File(Stamp),
}

pub(super) type Rules = BTreeMap<PathBuf, Seen>;

/// Whether a change to this entry may change which files its folder has.
pub(super) fn is_rule(path: &Path) -> bool {
    path.file_name().is_some_and(|name| NAMES.iter().any(|rule| name == *rule))
}

fn look(path: &Path) -> Seen {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Seen::Folder { device: metadata.dev(), inode: metadata.ino() },
        Ok(metadata) => Seen::File(Stamp::of(&metadata)),
        Err(_) => Seen::Nothing,
    }
}

fn seen(path: PathBuf) -> (PathBuf, Seen) {
    let seen = look(&path);
    (path, seen)
}

pub(super) fn hold(rules: &Rules) -> bool {
    rules.iter().all(|(path, seen)| look(path) == *seen)
}

/// The rules that come from outside the roots.
pub(super) fn outer(roots: &[Root], global: Option<&Path>) -> Rules {
    let mut rules: Rules = global.map(|path| seen(path.into())).into_iter().collect();
    for root in roots {
        let real = root.path().canonicalize().unwrap_or(root.path().into());
        // A root that is a file has its events from the folder that it is in.
        rules.extend(
            root.path().ancestors().skip(usize::from(root.path().is_file())).take(1).map(|path| seen(path.into())),
        );
        for folder in real.ancestors().skip(1) {
            rules.extend(NAMES.map(|name| seen(folder.join(name))).into_iter().chain(of_repository(folder)));
        }
    }
    rules
}

/// Watches a folder's ignore files, and returns those of its rules that no watch can follow.
pub(super) fn inner(folder: &Path, events: &Events) -> Rules {
    let is_unwatched = |path: &PathBuf| match path.symlink_metadata() {
        Ok(metadata) => metadata.is_symlink() || metadata.is_file() && events.watch(path).is_err(),
        Err(_) => false,
    };
    let own = NAMES.iter().map(|name| folder.join(name)).filter(is_unwatched);
    own.map(seen).chain(of_repository(folder)).collect()
}

/// A rule of the global ignore file that has a slash, such as `!/keep.log`, is applied to a path as the search spells it.
/// This matches each name that such a rule could apply to.
pub(super) fn names_in_doubt(global: Option<&Path>) -> Gitignore {
    let text = global.and_then(|path| fs::read(path).ok()).unwrap_or_default();
    let mut names = GitignoreBuilder::new("");
    for rule in String::from_utf8_lossy(&text).lines().filter(|line| !line.starts_with('#')) {
        let rule = rule.trim_end().trim_end_matches('/');
        let Some((_, name)) = rule.rsplit_once('/').filter(|&(folder, _)| folder != "**") else { continue };
        if names.add_line(None, &format!("**/{name}")).is_err() {
            _ = names.add_line(None, "*");
        }
    }
    names.build().unwrap_or_else(|_| Gitignore::empty())
}

/// The file of excluded names, if the folder is the top of a Git repository or of one of its work trees.
fn of_repository(folder: &Path) -> Option<(PathBuf, Seen)> {
    let mut git = folder.join(".git");
    if fs::metadata(&git).ok()?.is_file() {
        git = folder.join(fs::read_to_string(git).ok()?.strip_prefix("gitdir:")?.trim());
        git.push(fs::read_to_string(git.join("commondir")).unwrap_or_default().trim());
    }
    Some(seen(git.join("info/exclude")))
}
