//! Finding the document that has a file open.

use std::path::Path;

use super::Workspace;
use crate::base::ids::DocId;
use crate::file::FileIdentity;

impl Workspace {
    /// The documents whose file is the one at `path`, by whatever path each was opened. See [`FileIdentity`]. It asks
    /// the file system once for each document.
    pub fn documents_of(&self, path: impl AsRef<Path>) -> impl Iterator<Item = DocId> {
        let wanted = FileIdentity::of(path);
        let has_it = move |path: &Path| FileIdentity::of(path) == wanted;
        self.documents().filter(move |(_, document)| document.path().is_some_and(&has_it)).map(|(doc, _)| doc)
    }
}
