//! Imports between folders point one way.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// Checks that the folders in `root` are exactly `layers`, and that each names only those before it.
/// `prefix` is the module path of `root`.
fn check(root: &str, prefix: &str, layers: &[&str]) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(root);
    let folders = fs::read_dir(&root).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    for folder in folders {
        let name = folder.file_name().unwrap().to_str().unwrap();
        let rank = layers.iter().position(|layer| *layer == name).unwrap_or_else(|| panic!("{name} has no layer"));
        let Some(higher) = layers.get(rank + 1..).filter(|higher| !higher.is_empty()) else { continue };
        for file in sources(&folder) {
            let depth = file.strip_prefix(&root).unwrap().iter().count() - usize::from(file.ends_with("mod.rs"));
            let paths = format!(r"\b({prefix}|{})(\{{[^;]*\b)?({})\b", "super::".repeat(depth), higher.join("|"));
            // A name that is re-exported at the root could come from any layer.
            let forbidden = Regex::new(&format!(r"{paths}|\bcrate::[A-Z]")).unwrap();
            let source = fs::read_to_string(&file).unwrap();
            let mut code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
            let fault = code.find(|line| forbidden.is_match(line));
            assert_eq!(fault, None, "{} imports a higher layer", file.display());
        }
    }
}

#[test]
fn core_is_layered() {
    let layers = ["base", "io", "text", "rope", "file", "document", "query", "index", "search", "store", "workspace"];
    check("core/src", "crate::", &layers);
}

#[test]
fn signatures_is_layered() {
    check("signatures/src", "crate::", &["base", "dag", "parse", "order", "string", "find", "tests"]);
}

#[test]
fn the_editor_is_layered() {
    check(
        "editor-demo/src/edit",
        "crate::edit::",
        &["view", "input", "workers", "syntax", "commands", "draw", "tests"],
    );
}

#[test]
fn find_is_layered() {
    check("find/src", "crate::", &["base", "store", "search"]);
}
