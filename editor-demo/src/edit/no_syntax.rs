//! Stands in for `syntax` in a build without that feature: no file has colours.

use std::io;
use std::ops::Range;
use std::path::Path;

use crossbeam_channel::{Receiver, never};
use sigrope::{DocId, Text};

use super::view::Span;

pub(crate) type Answer = ();

pub(crate) struct Colourer {
    pub answers: Receiver<Answer>,
    pub spans: Vec<Span>,
}

impl Colourer {
    pub(crate) fn start() -> io::Result<Self> {
        Ok(Self { answers: never(), spans: Vec::new() })
    }

    pub(crate) fn knows(_: &Path, _: u64) -> bool {
        false
    }

    pub(crate) fn show(&mut self, _: Option<(DocId, &Path, Text)>, _: Vec<Range<u64>>, _: u64) {}

    pub(crate) fn take(&mut self, (): ()) -> Option<String> {
        None
    }

    pub(crate) fn is_current(&self) -> bool {
        true
    }
}
