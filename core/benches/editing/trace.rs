//! Recordings of real typing, in the format of Joseph Gentle's editing-traces.

use std::ops::Range;
use std::path::Path;

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::support::read;

/// One edit, with its range in both units, so that each contender gets its own.
pub(crate) struct Patch {
    pub chars: Range<usize>,
    pub bytes: Range<usize>,
    pub text: String,
    pub ends_transaction: bool,
}

pub(crate) struct Trace {
    pub name: &'static str,
    pub patches: Vec<Patch>,
    pub end: String,
}

impl Trace {
    pub(crate) fn read(folder: &Path, name: &'static str) -> Self {
        let compressed = read(&folder.join(format!("{name}.json.gz")));
        let json: Value =
            serde_json::from_str(&std::io::read_to_string(GzDecoder::new(&compressed[..])).unwrap()).unwrap();
        let (mut rope, mut patches) = (ropey::Rope::new(), Vec::new());
        for transaction in json["txns"].as_array().unwrap() {
            let edits = transaction["patches"].as_array().unwrap();
            for (index, edit) in edits.iter().enumerate() {
                let [start, removed] = [0, 1].map(|field| edit[field].as_u64().unwrap() as usize);
                let (chars, text) = (start..start + removed, edit[2].as_str().unwrap().to_owned());
                let bytes = rope.char_to_byte(chars.start)..rope.char_to_byte(chars.end);
                rope.remove(chars.clone());
                rope.insert(start, &text);
                patches.push(Patch { chars, bytes, text, ends_transaction: index + 1 == edits.len() });
            }
        }
        Self { name, patches, end: json["endContent"].as_str().unwrap().to_owned() }
    }
}

impl Patch {
    #[inline]
    pub(crate) fn on_document(&self, document: &mut sigrope::Document, origin: u64) {
        document.replace(origin + self.bytes.start as u64..origin + self.bytes.end as u64, &self.text).unwrap();
    }

    #[inline]
    pub(crate) fn on_ropey(&self, rope: &mut ropey::Rope, origin: usize) {
        if !self.chars.is_empty() {
            rope.remove(origin + self.chars.start..origin + self.chars.end);
        }
        if !self.text.is_empty() {
            rope.insert(origin + self.chars.start, &self.text);
        }
    }

    #[inline]
    pub(crate) fn on_crop(&self, rope: &mut crop::Rope) {
        rope.replace(self.bytes.clone(), &self.text);
    }

    #[inline]
    pub(crate) fn on_jumprope(&self, rope: &mut jumprope::JumpRopeBuf) {
        if !self.chars.is_empty() {
            rope.remove(self.chars.clone());
        }
        if !self.text.is_empty() {
            rope.insert(self.chars.start, &self.text);
        }
    }
}
