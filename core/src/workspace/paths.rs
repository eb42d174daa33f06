//! Choosing documents by their paths, with ripgrep's globs and file types.

use std::path::{Path, PathBuf};

use ignore::overrides::{Override, OverrideBuilder};
use ignore::types::{Types, TypesBuilder};

use super::Workspace;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::document::Document;
use crate::file;

/// Which files a search is confined to. It needs the feature `paths`.
///
/// ```
/// use sigrope::workspace::PathFilter;
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let manifest = workspace.open_file("Cargo.toml")?;
/// workspace.open_file("src/lib.rs")?;
/// let filter = PathFilter::new(".", &["!src/"], &["rust", "toml"])?;
/// let query = Query::literal("sigrope").in_documents(workspace.documents_in(&filter));
/// assert!(workspace.find(&query)?.all(|found| found.unwrap().doc == manifest));
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PathFilter {
    root: PathBuf,
    globs: Override,
    types: Types,
    only_excludes: bool,
}

impl PathFilter {
    /// A file must pass both the `globs`, which are as for ripgrep's `-g`, and the `types`, which are ripgrep's, such as
    /// `rust`. Either excludes with a `!` before it, and an empty list passes all. A glob with a slash inside is relative
    /// to the folder `root`. It costs compiling the globs.
    pub fn new(root: impl AsRef<Path>, globs: &[&str], types: &[&str]) -> Result<Self> {
        let root = file::absolute(root.as_ref())?;
        let mut glob_builder = OverrideBuilder::new(&root);
        for glob in globs {
            glob_builder.add(glob).map_err(Error::invalid_query)?;
        }
        let mut type_builder = TypesBuilder::new();
        type_builder.add_defaults();
        for name in types {
            match name.strip_prefix('!') {
                Some(name) => type_builder.negate(name),
                None => type_builder.select(name),
            };
        }
        Ok(Self {
            root,
            globs: glob_builder.build().map_err(Error::invalid_query)?,
            types: type_builder.build().map_err(Error::invalid_query)?,
            only_excludes: globs.iter().chain(types).all(|rule| rule.starts_with('!')),
        })
    }

    /// Whether a file passes. The path is absolute, or relative to the root. The file system is not asked.
    pub fn passes(&self, path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let path = path.strip_prefix(&self.root).unwrap_or(path);
        let mut folders = path.ancestors().skip(1).filter(|folder| folder.file_name().is_some());
        !self.types.matched(path, false).is_ignore()
            && !self.globs.matched(path, false).is_ignore()
            && !folders.any(|folder| self.globs.matched(folder, true).is_ignore())
    }

    /// Whether a document's file passes. One without a file does if the filter only excludes.
    pub fn passes_document(&self, document: &Document) -> bool {
        document.path().map_or(self.only_excludes, |path| self.passes(path))
    }
}

impl Workspace {
    /// The documents that [pass](PathFilter::passes_document), in order, for
    /// [`Query::in_documents`](crate::Query::in_documents). O(documents).
    pub fn documents_in(&self, filter: &PathFilter) -> impl Iterator<Item = DocId> {
        self.documents().filter(|(_, document)| filter.passes_document(document)).map(|(doc, _)| doc)
    }
}
