//! What decides which files the tree has, and yet lies where no event comes from: the ignore files above the roots and
//! inside `.git`, and the roots' own identities. Each search has these few paths looked at.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use sigrope::unstable::Stamp;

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

/// The file of excluded names, if the folder is the top of a Git repository or of one of its work trees.
pub(super) fn of_repository(folder: &Path) -> Option<(PathBuf, Seen)> {
    let mut git = folder.join(".git");
    if fs::metadata(&git).ok()?.is_file() {
        git = folder.join(fs::read_to_string(git).ok()?.strip_prefix("gitdir:")?.trim());
        git.push(fs::read_to_string(git.join("commondir")).unwrap_or_default().trim());
    }
    Some(seen(git.join("info/exclude")))
}
