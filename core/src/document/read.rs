//! A document reads, prints and compares as a text does.

use std::fmt;

use super::Document;
use crate::text::Text;
use crate::text::read::{ReadText, Sealed, Slice, display_as_slice, equal, equal_to};

impl Sealed for &Document {}

impl<'a> ReadText<'a> for &'a Document {
    #[inline]
    fn as_slice(self) -> Slice<'a> {
        self.text.as_slice()
    }
}

display_as_slice!(Document);
equal_to!(str, |text| text.into(); Document);
equal_to!(&str, |text| (*text).into(); Document);
equal_to!(String, |text| text.as_str().into(); Document);
equal_to!([u8], |bytes| bytes.into(); Document);
equal_to!(Text, |text| text.as_slice(); Document);
