//! The text that replaces each match: its references to groups, and its escapes.

use regex_automata::PatternID;
use regex_automata::util::captures::GroupInfo;

use crate::base::error::{Error, Result};

pub(super) enum Part {
    Byte(u8),
    Group(usize),
    /// The line break of the document.
    LineBreak,
}

/// Without `groups`, a dollar sign stands for itself. Without `escapes`, a backslash does.
pub(super) fn parse(mut rest: &[u8], groups: Option<&GroupInfo>, escapes: bool) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    loop {
        let (part, len) = match (rest, groups) {
            ([], _) => return Ok(parts),
            ([b'\\', b'n', ..], _) if escapes => (Part::LineBreak, 2),
            ([b'\\', b't', ..], _) if escapes => (Part::Byte(b'\t'), 2),
            ([b'\\', b'\\', ..], _) if escapes => (Part::Byte(b'\\'), 2),
            ([b'$', b'$', ..], Some(_)) => (Part::Byte(b'$'), 2),
            ([b'$', after @ ..], Some(groups)) => match reference(after) {
                Some((name, len)) => (Part::Group(group(name, groups)?), 1 + len),
                None => (Part::Byte(b'$'), 1),
            },
            ([byte, ..], _) => (Part::Byte(*byte), 1),
        };
        parts.push(part);
        rest = &rest[len..];
    }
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
