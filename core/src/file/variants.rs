//! Keeping the codes of characters that have more than one.
//!
//! Shift_JIS has both `EE E0` and `FB FC` for 髙, and the encoder writes the second. A *variant* is a code that the
//! encoder would not write. A text holds only the character, so a save finds the variants in the old file and
//! carries them over to the new text along a diff.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::ops::Range;
use std::path::Path;

use smallvec::SmallVec;

use super::decode::{self, Decoded, Variants};
use super::legacy::LONGEST_CODE;
use super::{about, regular_file};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::diff::{self, Hunk};
use crate::text::read::ReadText;

#[derive(Clone)]
pub(super) struct Variant {
    /// Where the character is in the text.
    pub offset: u64,
    pub character: char,
    pub code: SmallVec<[u8; LONGEST_CODE]>,
}

/// The variants of the file at `path` that are still in `text`, in order and at their offsets there. O(n).
pub(super) fn surviving(path: &Path, text: &Text, encoding: Encoding, cancel: &CancelToken) -> Result<Vec<Variant>> {
    // Without the old file, the save still holds the right characters.
    let Ok(file) = regular_file(path).and_then(|_| File::open(path)) else { return Ok(Vec::new()) };
    let observe = &mut |_: &Text, _| cancel.check();
    let Decoded { text: old, variants, .. } =
        decode::decode(text.pool(), file, Some(encoding), Variants::Listed, observe).map_err(about(path))?;
    if variants.is_empty() {
        return Ok(variants);
    }
    let end = Hunk { old: old.len()..old.len(), new: text.len()..text.len() };
    let (mut rest, mut kept) = (&variants[..], Vec::new());
    for hunk in diff::narrow_hunks(&old, text, cancel)?.into_iter().chain([end]) {
        let [before, inside] = [hunk.old.start, hunk.old.end].map(|end| {
            let taken;
            (taken, rest) = rest.split_at(rest.partition_point(|variant| variant.offset < end));
            taken
        });
        let moved = |old: &Variant| Variant { offset: hunk.new.start - (hunk.old.start - old.offset), ..old.clone() };
        kept.extend(before.iter().map(moved));
        if !inside.is_empty() {
            pair_up(inside, (&old, hunk.old), (text, hunk.new), &mut kept)?;
        }
    }
    Ok(kept)
}

/// A hunk can have unedited text between its edits. The nth occurrence of a character there keeps its code.
fn pair_up(
    variants: &[Variant],
    old: (&Text, Range<u64>),
    new: (&Text, Range<u64>),
    kept: &mut Vec<Variant>,
) -> Result<()> {
    let mut codes: HashMap<char, VecDeque<Option<&Variant>>> =
        variants.iter().map(|variant| (variant.character, VecDeque::new())).collect();
    let mut variants = variants.iter().peekable();
    for_each_character(old, |offset, character| {
        if let Some(codes) = codes.get_mut(&character) {
            codes.push_back(variants.next_if(|variant| variant.offset == offset));
        }
    })?;
    for_each_character(new, |offset, character| {
        let variant = codes.get_mut(&character).and_then(VecDeque::pop_front).flatten();
        kept.extend(variant.map(|variant| Variant { offset, ..variant.clone() }));
    })
}

fn for_each_character((text, range): (&Text, Range<u64>), mut visit: impl FnMut(u64, char)) -> Result<()> {
    let mut offset = range.start;
    for chunk in text.as_slice().part(range).chunks() {
        for part in chunk?.utf8_chunks() {
            part.valid().char_indices().for_each(|(at, character)| visit(offset + at as u64, character));
            offset += (part.valid().len() + part.invalid().len()) as u64;
        }
    }
    Ok(())
}
