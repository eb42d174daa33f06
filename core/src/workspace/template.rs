//! The text that replaces each match: its references to groups, and its escapes.

use std::ops::Range;
use std::sync::Arc;

use regex_automata::PatternID;
use regex_automata::util::captures::GroupInfo;

use crate::base::error::{Error, Result};
use crate::query::regex::CompiledRegex;
use crate::query::{Needle, Query};
use crate::search::GroupFinder;
use crate::text::Text;
use crate::text::read::{LineEnding, ReadText};

enum Part {
    Bytes(Vec<u8>),
    Group(usize),
    /// The line break of the document.
    LineBreak,
    /// The case of all that follows. `None` leaves it as it is.
    CaseFromHere(Option<LetterCase>),
    /// The case of the next character.
    CaseOfNext(LetterCase),
}

#[derive(Clone, Copy)]
enum LetterCase {
    Upper,
    Lower,
}

pub(super) struct Template {
    parts: Vec<Part>,
    /// Set if some part is a group.
    regex: Option<Arc<CompiledRegex>>,
}

impl Template {
    pub(super) fn new(query: &Query, with: &[u8]) -> Result<Self> {
        if query.overlap {
            return Err(Error::invalid_query("matches that overlap cannot be replaced"));
        }
        let regex = if matches!(query.needle, Needle::Regex(_)) { query.compiled_regex()? } else { None };
        let parts = parse(with, regex.as_ref().map(|regex| regex.group_info()), query)?;
        let has_groups = parts.iter().any(|part| matches!(part, Part::Group(_)));
        Ok(Self { parts, regex: regex.filter(|_| has_groups) })
    }

    /// The text is read only if the template has a line break.
    pub(super) fn expander<'a>(&'a self, text: &'a Text) -> Result<Expander<'a>> {
        let has_line_break = self.parts.iter().any(|part| matches!(part, Part::LineBreak));
        let line_break = if has_line_break { text.line_ending()? } else { None }.unwrap_or(LineEnding::Lf);
        let mut expander = Expander { parts: &self.parts, text, line_break, groups: None, bytes: Vec::new() };
        expander.fill();
        expander.groups = self.regex.as_deref().map(GroupFinder::new);
        Ok(expander)
    }
}

/// Works out what replaces each match of one text.
pub(super) struct Expander<'a> {
    parts: &'a [Part],
    text: &'a Text,
    line_break: LineEnding,
    groups: Option<GroupFinder<'a>>,
    bytes: Vec<u8>,
}

impl Expander<'_> {
    /// The match comes after the last one.
    #[inline]
    pub(super) fn expand(&mut self, found: &Range<u64>) -> Result<&[u8]> {
        if let Some(groups) = &mut self.groups {
            groups.capture(self.text.as_slice(), found)?;
            self.fill();
        }
        Ok(&self.bytes)
    }

    fn fill(&mut self) {
        self.bytes.clear();
        let mut case = None;
        let mut case_of_next = None;
        for part in self.parts {
            let mut bytes = match *part {
                Part::Bytes(ref bytes) => bytes,
                Part::Group(number) => self.groups.as_ref().map_or(&[][..], |groups| groups.group(number)),
                Part::LineBreak => self.line_break.as_str().as_bytes(),
                Part::CaseFromHere(new) => {
                    case = new;
                    continue;
                }
                Part::CaseOfNext(new) => {
                    case_of_next = Some(new);
                    continue;
                }
            };
            if case_of_next.is_some() && !bytes.is_empty() {
                let first = bytes.utf8_chunks().next().and_then(|part| part.valid().chars().next());
                let (first, rest) = bytes.split_at(first.map_or(0, char::len_utf8));
                push_in_case(&mut self.bytes, first, case_of_next.take());
                bytes = rest;
            }
            push_in_case(&mut self.bytes, bytes, case);
        }
    }
}

/// Invalid bytes stay as they are.
fn push_in_case(out: &mut Vec<u8>, bytes: &[u8], case: Option<LetterCase>) {
    let convert = match case {
        Some(LetterCase::Upper) => str::to_uppercase,
        Some(LetterCase::Lower) => str::to_lowercase,
        None => return out.extend_from_slice(bytes),
    };
    for part in bytes.utf8_chunks() {
        out.extend_from_slice(convert(part.valid()).as_bytes());
        out.extend_from_slice(part.invalid());
    }
}

/// Without `groups`, a dollar sign stands for itself. Without the query's escapes, a backslash does.
fn parse(mut rest: &[u8], groups: Option<&GroupInfo>, query: &Query) -> Result<Vec<Part>> {
    let Query { escapes, case_escapes, .. } = *query;
    let byte = |byte: u8| Part::Bytes(vec![byte]);
    let mut parts = Vec::new();
    loop {
        let (part, len) = match (rest, groups) {
            ([], _) => return Ok(parts),
            ([b'\\', b'n', ..], _) if escapes => (Part::LineBreak, 2),
            ([b'\\', b't', ..], _) if escapes => (byte(b'\t'), 2),
            ([b'\\', b'\\', ..], _) if escapes || case_escapes => (byte(b'\\'), 2),
            ([b'\\', digit @ b'1'..=b'9', ..], _) if case_escapes => (numbered_group(digit - b'0', groups)?, 2),
            ([b'\\', letter, ..], _) if case_escapes => case_escape(*letter).map_or((byte(b'\\'), 1), |part| (part, 2)),
            ([b'$', b'$', ..], Some(_)) => (byte(b'$'), 2),
            ([b'$', after @ ..], Some(groups)) => match reference(after) {
                Some((name, len)) => (Part::Group(group(name, groups)?), 1 + len),
                None => (byte(b'$'), 1),
            },
            ([first, ..], _) => (byte(*first), 1),
        };
        match (parts.last_mut(), part) {
            (Some(Part::Bytes(bytes)), Part::Bytes(more)) => bytes.extend(more),
            (_, part) => parts.push(part),
        }
        rest = &rest[len..];
    }
}

fn case_escape(letter: u8) -> Option<Part> {
    Some(match letter {
        b'U' => Part::CaseFromHere(Some(LetterCase::Upper)),
        b'L' => Part::CaseFromHere(Some(LetterCase::Lower)),
        b'E' => Part::CaseFromHere(None),
        b'u' => Part::CaseOfNext(LetterCase::Upper),
        b'l' => Part::CaseOfNext(LetterCase::Lower),
        _ => return None,
    })
}

fn numbered_group(number: u8, groups: Option<&GroupInfo>) -> Result<Part> {
    if groups.is_some_and(|groups| usize::from(number) < groups.group_len(PatternID::ZERO)) {
        return Ok(Part::Group(number.into()));
    }
    Err(Error::invalid_query(format!(r"the pattern has no group \{number}; write \\ for a backslash")))
}

/// The name or number that follows a dollar sign, and the bytes that it takes. No name starts with a digit, so a
/// number ends with its digits.
fn reference(after: &[u8]) -> Option<(&[u8], usize)> {
    let is_part: fn(&u8) -> bool = match after.first()? {
        b'{' => return memchr::memchr(b'}', after).map(|end| (&after[1..end], end + 1)),
        b'0'..=b'9' => u8::is_ascii_digit,
        _ => |byte| byte.is_ascii_alphanumeric() || *byte == b'_',
    };
    let len = after.iter().copied().take_while(is_part).count();
    (len > 0).then(|| (&after[..len], len))
}

fn group(name: &[u8], groups: &GroupInfo) -> Result<usize> {
    let name = String::from_utf8_lossy(name);
    let find = |name: &str| match name.parse() {
        Ok(number) => Some(number).filter(|&number| number < groups.group_len(PatternID::ZERO)),
        Err(_) => groups.to_index(PatternID::ZERO, name),
    };
    find(&name).ok_or_else(|| {
        let shorter = name.char_indices().rev().map(|(end, _)| &name[..end]).find(|start| find(start).is_some());
        let hint = shorter.map_or(String::new(), |shorter| format!("${{{shorter}}} for that group, or "));
        Error::invalid_query(format!("the regex has no group ${name}; write {hint}$$ for a dollar sign"))
    })
}
