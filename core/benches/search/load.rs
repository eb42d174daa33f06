//! Loading, beside ropey.

use ropey::Rope;
use sigrope::{ReadText, Text};

use crate::support::{Target, as_utf8, compare, medians, timed, wait_for_empty_store};

pub(crate) fn from_memory(bytes: &[u8]) {
    let source = as_utf8(bytes);
    let [ours, theirs] = medians(5, || {
        wait_for_empty_store();
        let (text, ours) = timed(|| Text::from(source.as_str()));
        assert_eq!(text.len(), source.len() as u64);
        drop(text);
        wait_for_empty_store();
        let (rope, theirs) = timed(|| Rope::from_str(&source));
        assert_eq!(rope.len_bytes(), source.len());
        [ours, theirs]
    });
    compare("load from memory", ours, ("ropey", theirs), Target::AtMost(0.5));
}
