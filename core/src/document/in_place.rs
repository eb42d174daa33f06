//! A document whose text refers to a file: detaching it, and opening it from the cache.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{NodeRef, Slot};

use super::disk::{Origin, Saved};
use super::{Document, Opener};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Charset;
use crate::base::error::Result;
use crate::file::Subject;
use crate::file::{self, Stamp};
use crate::io::pager::LeafPager;
use crate::text::Text;

/// A shorter file is copied without asking whether its blocks could be shared.
const WORTH_CLONING: u64 = 1 << 20;

/// The texts of a document, which are to be taken out of the files that they refer to. See [`Document::begin_detach`].
#[must_use = "nothing is copied until `run` is called"]
pub struct Detach {
    texts: Vec<SigString>,
    saved: SigString,
    /// The file, and the stamp with which it has the saved text.
    file: Option<(PathBuf, Stamp)>,
}

impl Detach {
    /// Takes the text out: in O(leaves) where the file system can share blocks between files, and otherwise by a copy to
    /// the workspace's own files, in O(n). Meanwhile the document can be read and edited.
    ///
    /// It is refused if the disk has no room. If a file has changed, it takes all that is left and then reports that.
    pub fn run(self, cancel: &CancelToken) -> Result<()> {
        let pager = LeafPager::of(self.saved.pool());
        if !pager.has_referred_under(self.texts.iter().filter_map(NodeRef::root)) {
            return Ok(());
        }
        pager.note_moved();
        self.clone_file(&pager);
        let slots = pager.referred_under(self.texts.iter().filter_map(NodeRef::root));
        pager.check_room_for(&slots)?;
        pager.take_in(&slots, cancel)?.map_or(Ok(()), |error| Err(sigrope_signatures::Error::Unreadable(error).into()))
    }

    fn clone_file(&self, pager: &Arc<LeafPager>) {
        let Some((path, stamp)) = self.file.as_ref().filter(|_| self.saved.len() >= WORTH_CLONING) else { return };
        for referrer in file::sources_at(path).into_iter().filter(|it| Arc::ptr_eq(&it.pager, pager)) {
            let slots: Vec<Slot> = pager.referred_under(NodeRef::root(&self.saved));
            let stamp_now =
                || referrer.source.with_file(|file| Ok(Stamp::exact(Subject::Open(file, &file.metadata()?))));
            let is_unchanged = || stamp_now().is_ok_and(|now| now == *stamp);
            pager.clone_source(&referrer.source, &slots, is_unchanged);
        }
    }
}

impl fmt::Debug for Detach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Detach").finish_non_exhaustive()
    }
}

impl Document {
    /// The text and all its earlier versions, but for the plain bytes of small edits.
    fn all_texts(&self) -> impl Iterator<Item = &SigString> {
        [self.text.base(), self.saved.text.base()].into_iter().chain(self.history.texts())
    }

    /// Whether overwriting a file could now make the text or an earlier version of it unreadable. That is so if it was
    /// opened [in place](Opener::in_place), or has been given text from such a document. O(leaves) at most.
    pub fn depends_on_file(&self) -> bool {
        LeafPager::of(self.pool()).has_referred_under(self.all_texts().filter_map(NodeRef::root))
    }

    /// Ends that dependence. See [`Detach::run`].
    pub fn detach(&self) -> Result<()> {
        self.begin_detach().run(&CancelToken::new())
    }

    /// Begins a [`detach`](Self::detach) that another thread can run. O(large steps).
    pub fn begin_detach(&self) -> Detach {
        let stamp = self.saved.origin.file_state.map(|state| state.stamp);
        Detach {
            texts: self.all_texts().cloned().collect(),
            saved: self.saved.text.base().clone(),
            file: self.path().map(PathBuf::from).zip(stamp),
        }
    }

    /// Whether the text is byte for byte in its file, and there is no other version. A store then need not copy it.
    pub(crate) fn is_just_its_file(&self) -> bool {
        let is_utf8 = self.saved.origin.saved_encoding.charset == Charset::Utf8;
        self.saved.in_place && is_utf8 && self.path().is_some() && !self.is_modified() && self.versions().count() == 1
    }

    /// For a document from a store: has the leaves that the store left in its file refer to that.
    pub(crate) fn point_at_file(&mut self) {
        self.saved.in_place = true;
        if let Some(path) = self.path() {
            file::point_at(path, &self.saved.text, self.saved.origin.saved_encoding, &[]);
        }
    }

    /// Has its file be referred to whenever that is read again.
    pub(crate) fn stay_in_place(&mut self) {
        self.saved.in_place = true;
    }

    /// A document with just what was last read from its file or written to it, if that is all of a UTF-8 file.
    pub(crate) fn as_in_file(&self) -> Option<Self> {
        let Saved { text, origin, .. } = &self.saved;
        let origin = Origin { encoding: origin.saved_encoding, ..origin.clone() };
        let mut document = Self::from_saved(Saved::new(text.clone(), origin));
        document.stay_in_place();
        Some(document).filter(|document| !self.is_loading() && document.is_just_its_file())
    }
}

/// The text that the cache has for a file.
pub(crate) struct Remembered {
    text: Text,
    origin: Origin,
}

impl Remembered {
    /// `None` if there is no stamp by which to tell that the file is unchanged.
    pub(crate) fn of(document: &Document) -> Option<Arc<Self>> {
        let Saved { text, origin, .. } = &document.saved;
        origin.file_state.map(|_| Arc::new(Self { text: text.clone(), origin: origin.clone() }))
    }
}

impl fmt::Debug for Remembered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Remembered").finish_non_exhaustive()
    }
}

impl Opener {
    pub(crate) fn remembering(self, remembered: Option<Arc<Remembered>>) -> Self {
        Self { remembered, ..self }
    }

    /// The document of a file that the cache knows, if the file is unchanged and would be read the same way.
    pub(super) fn recall(&self, path: &Path) -> Option<Document> {
        let Remembered { text, origin } = self.remembered.as_deref().filter(|_| self.reading.in_place)?;
        let stamp = Stamp::exact(Subject::At(path, &path.metadata().ok()?));
        let (known_path, fingerprint) = origin.file.as_ref()?;
        let is_same = origin.file_state?.stamp == stamp
            && origin.chosen == self.reading.encoding
            && !self.reading.encoding.is_some_and(|chosen| chosen.ignores_mark)
            && file::resolved(path) == file::resolved(known_path)
            && !(self.decompresses && file::is_compressed(path));
        let file = Some((file::absolute(path).ok().filter(|_| is_same)?, *fingerprint));
        let mut document = Document::from_saved(Saved::new(text.clone(), Origin { file, ..origin.clone() }));
        document.stay_in_place();
        Some(document)
    }
}
