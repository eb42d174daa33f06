//! The groups of a match, found by searching for it again with the text around it.

use std::fmt;
use std::ops::Range;

use regex_automata::util::captures;
use regex_automata::{Anchored, Input, PatternID};

use crate::base::error::Result;
use crate::query::Query;
use crate::query::backtracking::{Allowance, Groups, Sight};
use crate::query::reach::CONTEXT;
use crate::query::reader::{Bytes, Reader, Scratch};
use crate::query::regex::CompiledRegex;
use crate::text::read::{ReadText, Slice};

/// Matches this close together are read in one go.
const READ_AHEAD: u64 = 512;

struct SliceBytes<'a>(Slice<'a>);

impl Bytes for SliceBytes<'_> {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn window(&self) -> u16 {
        64
    }

    fn append_to(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        self.0.part(range).to_vec().map(|bytes| out.extend(bytes))
    }
}

/// Finds the groups of one match after another.
pub(crate) struct GroupFinder<'a> {
    regex: &'a CompiledRegex,
    captures: captures::Captures,
    around: (Vec<u8>, u64),
    /// It takes the place of `around` for a regex with look-around or backreferences.
    sight: Sight,
    groups: Groups,
}

impl<'a> GroupFinder<'a> {
    pub(crate) fn new(regex: &'a CompiledRegex) -> Self {
        let captures = regex.flat.create_captures();
        Self { regex, captures, around: Default::default(), sight: Sight::default(), groups: Vec::new() }
    }

    /// The match comes after the last one.
    pub(crate) fn capture(&mut self, text: Slice<'_>, range: &Range<u64>) -> Result<()> {
        if let Some(backtracker) = &self.regex.backtracker {
            let never = false.into();
            let mut scratch = Scratch::default();
            self.sight.move_to(backtracker, &mut Reader::new(&SliceBytes(text), &mut scratch, &never), range.start)?;
            let (bytes, origin) = self.sight.view();
            let span = (range.start - origin) as usize..(range.end - origin).min(bytes.len() as u64) as usize;
            self.groups = backtracker.groups_at(bytes, span, &Allowance::new(&never))?;
            return Ok(());
        }
        let (bytes, origin) = &mut self.around;
        let end = |after: u64| range.end.saturating_add(after).min(text.len());
        if bytes.is_empty() || *origin + (bytes.len() as u64) < end(CONTEXT) {
            *origin = range.start.saturating_sub(CONTEXT);
            *bytes = text.part(*origin..end(READ_AHEAD)).to_vec()?;
        }
        let input = Input::new(bytes).range((range.start - *origin) as usize..(range.end - *origin) as usize);
        self.regex.flat.search_captures(&input.anchored(Anchored::Yes), &mut self.captures);
        self.groups.clear();
        self.groups.extend(self.captures.iter().map(|span| span.map(|span| span.range())));
        Ok(())
    }

    /// The bytes that the groups are ranges of, and their offset.
    fn view(&self) -> (&[u8], u64) {
        if self.regex.backtracker.is_some() { self.sight.view() } else { (&self.around.0, self.around.1) }
    }

    pub(crate) fn group(&self, number: usize) -> &[u8] {
        self.groups.get(number).cloned().flatten().map_or(&[], |span| &self.view().0[span])
    }
}

/// The groups of one match, as ranges of its text. See [`Query::captures`].
#[derive(Clone)]
pub struct Captures {
    groups: Vec<Option<Range<u64>>>,
    names: Option<captures::GroupInfo>,
}

impl Captures {
    /// A group by its number, if it took part in the match. Group 0 is the whole match. O(1).
    pub fn get(&self, number: usize) -> Option<Range<u64>> {
        self.groups.get(number).cloned()?
    }

    /// A group by its name, if it took part in the match. O(1).
    pub fn name(&self, name: &str) -> Option<Range<u64>> {
        self.get(self.names.as_ref()?.to_index(PatternID::ZERO, name)?)
    }

    /// Every group of the query in order, from group 0. O(1) each.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Option<Range<u64>>> {
        self.groups.iter().cloned()
    }
}

impl fmt::Debug for Captures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.groups.fmt(f)
    }
}

impl Query {
    /// The groups of a match that this query has in `text`, or `None` if it does not match that very range. A literal
    /// has only group 0. O(log n + the length of the match).
    ///
    /// ```
    /// use sigrope::{Query, Text};
    ///
    /// let (text, query) = (Text::from("a = 1; size = 42;"), Query::regex(r"(?<key>\w\w+) = (\d+)"));
    /// let found = text.find(&query)?.next().unwrap()?;
    /// let groups = query.captures(&text, found)?.unwrap();
    /// assert_eq!((groups.name("key"), groups.get(2)), (Some(7..11), Some(14..16)));
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn captures<'a>(&self, text: impl ReadText<'a>, range: Range<u64>) -> Result<Option<Captures>> {
        let (text, range) = (text.as_slice(), crate::text::read::resolve(range, text.len())?);
        let Some(regex) = self.compiled_regex()? else {
            let whole = Captures { groups: vec![Some(range.clone())], names: None };
            return Ok(super::lone::is_literal_at(self, text, range)?.then_some(whole));
        };
        let mut finder = GroupFinder::new(&regex);
        finder.capture(text, &range)?;
        let (bytes, origin) = finder.view();
        let local = (range.start - origin) as usize..(range.end - origin) as usize;
        if let Some(renaming) = &regex.renaming {
            return Ok(renaming.is_match(bytes, local).then(|| Captures { groups: vec![Some(range)], names: None }));
        }
        let groups =
            finder.groups.iter().map(|span| span.as_ref().map(|it| origin + it.start as u64..origin + it.end as u64));
        let captures = Captures { groups: groups.collect(), names: Some(regex.group_info().clone()) };
        Ok(Some(captures).filter(|captures| captures.get(0) == Some(range)))
    }
}
