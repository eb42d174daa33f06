//! Converting a document to and from the records of a store.

use std::path::PathBuf;

use sigrope_signatures::SigString;

use super::disk::{Origin, Saved};
use super::history::{History, Outline, StepRecord, StoredId};
use super::{Document, Marks};
use crate::base::codec::{Reader, Writer};
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::file::{FileState, Fingerprint, Stamp};
use crate::text::Text;
use crate::text::read::ReadText;
use crate::text::stored::{RecordWriter, TextRef};

/// All of a document but its steps.
pub(crate) struct DocumentRecord {
    pub text: TextRef,
    pub saved: TextRef,
    pub origin: Origin,
    pub history: Outline,
}

impl DocumentRecord {
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader(bytes);
        let text = TextRef::read(reader)?;
        let saved = if reader.flag()? { TextRef::read(reader)? } else { text };
        Some(Self { text, saved, origin: Origin::read(reader)?, history: Outline::read(reader)? })
    }
}

impl Document {
    pub(crate) fn stored_id(&self) -> Option<StoredId> {
        self.history.stored_id()
    }

    pub(crate) fn forget_stored_id(&mut self) {
        self.history.forget_stored_id();
    }

    /// Encodes the document without its undo steps. It ends the current step.
    pub(crate) fn record_of_itself(&mut self) -> Result<RecordWriter> {
        self.end_step();
        let (text, saved, mut record) = (self.text.string()?, self.saved.text.string()?, RecordWriter::default());
        record.text(text);
        record.out.number(text != saved);
        if text != saved {
            record.text(saved);
        }
        self.saved.origin.write(&mut record.out);
        self.history.write_outline(&mut record.out);
        Ok(record)
    }

    /// See [`History::store`].
    pub(crate) fn record_steps(&mut self, record: impl FnMut(u64, RecordWriter)) -> StoredId {
        self.history.store(record)
    }

    /// Rebuilds a document from its records, and returns whether its history was valid. An invalid history is
    /// dropped.
    pub(crate) fn restore(
        record: DocumentRecord,
        steps: &[StepRecord<'_>],
        resolve: &mut impl FnMut(TextRef) -> SigString,
    ) -> (Self, bool) {
        let [text, saved] = [record.text, record.saved].map(|text| Text::from_string(resolve(text)));
        let saved = Saved::new(saved, record.origin);
        let history = History::restore(record.history, steps, text.len(), resolve);
        let is_sound = history.is_some();
        let history = history.unwrap_or_else(|| History::new(text.len()));
        (Self { text, splices: 0, marks: Marks::default(), history, saved }, is_sound)
    }

    /// The earlier texts that the document holds.
    pub(crate) fn past_texts(&self) -> impl Iterator<Item = &SigString> {
        self.history.texts().chain(self.saved.text.known_string())
    }
}

impl Origin {
    pub(super) fn write(&self, out: &mut Writer) {
        out.number(self.file.is_some());
        if let Some((path, Fingerprint { len, hash })) = &self.file {
            out.bytes(path.as_os_str().as_encoded_bytes());
            out.number(*len);
            out.word(*hash);
        }
        out.number(self.file_state.is_some());
        if let Some(FileState { stamp, first_nul }) = self.file_state {
            out.word(stamp.0);
            out.optional(first_nul);
        }
        out.number(self.chosen.is_some());
        self.chosen.iter().chain([&self.encoding, &self.saved_encoding]).for_each(|encoding| encoding.write(out));
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let file = match reader.flag()? {
            true => {
                Some((path_from_bytes(reader.bytes()?), Fingerprint { len: reader.number()?, hash: reader.word()? }))
            }
            false => None,
        };
        let file_state = match reader.flag()? {
            true => Some(FileState { stamp: Stamp(reader.word()?), first_nul: reader.optional()? }),
            false => None,
        };
        let chosen = if reader.flag()? { Some(Encoding::read(reader)?) } else { None };
        Some(Self {
            file,
            file_state,
            chosen,
            encoding: Encoding::read(reader)?,
            saved_encoding: Encoding::read(reader)?,
        })
    }
}

pub(crate) fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}
