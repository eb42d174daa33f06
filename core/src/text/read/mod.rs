//! Reading: one set of methods for texts, documents and slices of either.

mod chunks;
mod compare;
mod damaged;
mod graphemes;
mod items;
mod lines;
mod measure;
mod read_text;
mod slice;
mod source;
mod traits;

pub use chunks::Chunks;
pub use graphemes::Graphemes;
pub use items::{Bytes, Chars};
pub use lines::Lines;
pub(crate) use measure::{break_end, char_start, count_in, find_in, first_char};
pub(crate) use read_text::sealed::Sealed;
pub use read_text::{LfPosition, LineEnding, Position, ReadText};
pub use slice::Slice;
pub(crate) use slice::resolve;
pub(crate) use source::Source;
pub(crate) use traits::{display_as_slice, equal, equal_to};
