//! Highlights that stay while other things are searched for. Only the text on the screen is searched for them.

use std::ops::Range;

use sigrope::search::TextWatch;
use sigrope::{ReadText, Result, Slice, Text};

use super::search::OVERHANG;
use crate::edit::editor::Editor;
use crate::edit::view::ansi;

pub(crate) const COLOURS: usize = 4;

struct Highlight {
    pattern: String,
    colour: usize,
    watch: TextWatch,
}

#[derive(Default)]
pub(crate) struct Highlights {
    /// Oldest first.
    kept: Vec<Highlight>,
    /// For each colour, its matches on the screen in order.
    shown: [Vec<Range<u64>>; COLOURS],
}

/// The bytes that are shown of a range and its surroundings, and the offset of each.
fn shown_bytes(text: Slice<'_>, range: &Range<u64>, has_colours: bool) -> Result<(Vec<u8>, Vec<u64>)> {
    let start = text.floor_char_boundary(range.start.saturating_sub(OVERHANG))?;
    let end = text.floor_char_boundary(text.len().min(range.end + OVERHANG))?;
    let bytes = text.slice(start..end)?.to_vec()?;
    let mut is_shown = vec![true; bytes.len()];
    if has_colours {
        ansi::hidden(&bytes).for_each(|hidden| is_shown[hidden].fill(false));
    }
    Ok(bytes.into_iter().zip(start..).filter(|&(_, offset)| is_shown[(offset - start) as usize]).unzip())
}

impl Highlights {
    pub(crate) fn colour_at(&self, offset: u64) -> Option<usize> {
        let has_it = |ranges: &Vec<Range<u64>>| {
            ranges.get(ranges.partition_point(|range| range.end <= offset)).is_some_and(|range| range.start <= offset)
        };
        self.shown.iter().position(has_it)
    }

    fn find(&mut self, text: Slice<'_>, visible: &[Range<u64>], has_colours: bool) -> Result<()> {
        self.shown = Default::default();
        for range in visible.iter().filter(|_| !self.kept.is_empty()).collect::<Vec<_>>() {
            let (bytes, offsets) = shown_bytes(text, range, has_colours)?;
            let near = Text::from_bytes(&bytes);
            for Highlight { colour, watch, .. } in &mut self.kept {
                watch.update(&near)?;
                let found = watch.matches_in(.., bytes.len())?.into_iter().filter(|found| !found.is_empty());
                let in_text = found.map(|found| offsets[found.start as usize]..offsets[found.end as usize - 1] + 1);
                self.shown[*colour].extend(in_text.filter(|found| found.end > range.start && found.start < range.end));
            }
        }
        Ok(())
    }
}

impl Editor {
    /// Keeps the matches of the search in a colour, or takes that back. With no search, it clears all colours.
    pub(super) fn toggle_highlight(&mut self) -> Result<()> {
        let pattern = self.search.pattern.text.clone();
        let kept = &mut self.highlights.kept;
        let Some(query) = self.search.query.clone().filter(|_| !pattern.is_empty()) else {
            let had_any = !std::mem::take(kept).is_empty();
            self.say(if had_any { "Cleared the highlights" } else { "Ctrl-F first, to say what to highlight" });
            return Ok(());
        };
        if let Some(index) = kept.iter().position(|highlight| highlight.pattern == pattern) {
            kept.remove(index);
            self.say(format!("{pattern} is no longer highlighted"));
            return Ok(());
        }
        let watch = Text::new().watch(&query)?;
        let free = (0..COLOURS).find(|&colour| kept.iter().all(|highlight| highlight.colour != colour));
        let colour = free.unwrap_or_else(|| kept.remove(0).colour);
        kept.push(Highlight { pattern: pattern.clone(), colour, watch });
        self.say(format!("{pattern} stays highlighted; Alt-H without a search clears all"));
        Ok(())
    }

    pub(crate) fn find_highlights(&mut self, visible: &[Range<u64>]) {
        let mut highlights = std::mem::take(&mut self.highlights);
        match self.text().and_then(|text| highlights.find(text, visible, self.format.has_colours)) {
            Ok(()) => self.highlights = highlights,
            Err(error) => self.complain(format!("The highlights are cleared: {error}")),
        }
    }
}
