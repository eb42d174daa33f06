//! A short string in one allocation of its own size. A draft would take two kibibytes.

use std::ops::Range;
use std::sync::OnceLock;

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::Extent;
use triomphe::Arc;

use super::draft::Draft;
use super::{Form, Text, TextBuilder};
use crate::base::error::Result;

/// An edit copies and measures all the bytes, which is as quick as a draft only up to about here.
const LONGEST: usize = 512;

pub(super) struct Short {
    string: Box<str>,
    extent: Extent,
    /// The empty string of its pool.
    base: SigString,
    signature: OnceLock<SigString>,
}

impl Short {
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        self.string.as_bytes()
    }

    #[inline]
    pub(super) fn extent(&self) -> Extent {
        self.extent
    }

    #[inline]
    pub(super) fn base(&self) -> &SigString {
        &self.base
    }

    pub(super) fn known_signature(&self) -> Option<&SigString> {
        self.signature.get()
    }

    pub(super) fn signature(&self) -> Result<&SigString> {
        if let Some(signature) = self.signature.get() {
            return Ok(signature);
        }
        let signature = self.base.pool().try_string(self.bytes())?;
        Ok(self.signature.get_or_init(|| signature))
    }

    /// The text after an edit, if the edit is between characters and leaves a short string.
    pub(super) fn edited(&self, range: &Range<u64>, with: &[u8]) -> Option<Text> {
        let head = self.string.get(..range.start as usize)?;
        let tail = self.string.get(range.end as usize..)?;
        if head.len() + with.len() + tail.len() > LONGEST {
            return None;
        }
        Some(Self::text(&self.base, [head, str::from_utf8(with).ok()?, tail].concat().into()))
    }

    pub(super) fn to_draft(&self) -> Draft {
        Draft::of_str(self.base.clone(), &self.string)
    }

    fn text(base: &SigString, string: Box<str>) -> Text {
        let extent = Extent::of(string.as_bytes());
        Text(Form::Short(Arc::new(Self { string, extent, base: base.clone(), signature: OnceLock::new() })))
    }
}

impl Text {
    /// The text of a string, which is known to be UTF-8 from then on. `empty` is of a pool that pages nothing.
    pub(crate) fn of_str(empty: &SigString, string: &str) -> Result<Self> {
        Ok(match string.len() {
            len if len <= LONGEST => Short::text(empty, string.into()),
            len if len <= TextBuilder::LONGEST_PLAIN => Self(Form::Draft(Draft::of_str(empty.clone(), string).into())),
            _ => TextBuilder::load(empty.pool(), string.as_bytes())?,
        })
    }
}
