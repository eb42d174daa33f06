//! Conversion to and from ropey.

use ropey::{Rope, RopeBuilder};

use super::Text;
use super::read::ReadText;
use crate::base::error::{Error, Result};

/// O(n).
impl From<&Rope> for Text {
    fn from(rope: &Rope) -> Self {
        rope.chunks().collect()
    }
}

/// O(n). A rope holds only UTF-8, so any other byte is an error that gives its offset.
impl TryFrom<&Text> for Rope {
    type Error = Error;

    fn try_from(text: &Text) -> Result<Self> {
        let (mut rope, mut offset) = (RopeBuilder::new(), 0);
        for chunk in text.chunks() {
            let chunk = chunk?;
            let valid = std::str::from_utf8(&chunk);
            rope.append(valid.map_err(|error| Error::NotUtf8 { offset: offset + error.valid_up_to() as u64 })?);
            offset += chunk.len() as u64;
        }
        Ok(rope.finish())
    }
}
