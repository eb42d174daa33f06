//! Rewriting a pattern for lines that end at other breaks than LF, CRLF and CR.
//!
//! Only `^`, `$` and `.` change, and only where the pattern's flags leave them their usual meaning. No group is added.

use std::ops::Range;
use std::sync::OnceLock;

use regex_syntax::ast::{self, AssertionKind, Ast, Flag};
use sigrope_signatures::unstable::Measure;

use super::backtracking::syntax_of;
use super::{Needle, Query};

/// The flags that bear on lines, at some place of a pattern.
#[derive(Clone, Copy)]
struct Flags {
    multi_line: bool,
    crlf: bool,
    dot_matches_all: bool,
    unicode: bool,
}

impl Flags {
    const INITIAL: Self = Self { multi_line: true, crlf: true, dot_matches_all: false, unicode: true };

    fn set(&mut self, flags: &ast::Flags) {
        self.multi_line = flags.flag_state(Flag::MultiLine).unwrap_or(self.multi_line);
        self.crlf = flags.flag_state(Flag::CRLF).unwrap_or(self.crlf);
        self.dot_matches_all = flags.flag_state(Flag::DotMatchesNewLine).unwrap_or(self.dot_matches_all);
        self.unicode = flags.flag_state(Flag::Unicode).unwrap_or(self.unicode);
    }
}

enum Item {
    LineStart,
    LineEnd,
    Dot,
    ByteDot,
}

impl Item {
    fn of(ast: &Ast, flags: Flags) -> Option<Self> {
        match ast {
            _ if !flags.crlf => None,
            Ast::Assertion(it) if flags.multi_line && it.kind == AssertionKind::StartLine => Some(Self::LineStart),
            Ast::Assertion(it) if flags.multi_line && it.kind == AssertionKind::EndLine => Some(Self::LineEnd),
            Ast::Dot(_) if !flags.dot_matches_all => Some(if flags.unicode { Self::Dot } else { Self::ByteDot }),
            _ => None,
        }
    }

    /// `\r^` is a CR with no LF after it. Naming the LF would be an error where matches may not span lines.
    fn spelling(self, lines: Measure) -> Option<&'static str> {
        Some(match (lines, self) {
            (Measure::Feeds, Self::LineStart) => "(?-R:^)",
            (Measure::Feeds, Self::LineEnd) => r"(?:$(?!\r^))",
            (Measure::Feeds, Self::Dot | Self::ByteDot) => r"(?:.|\r(?m:^))",
            (Measure::UnicodeBreaks, Self::LineStart) => r"(?:^|(?<=(?u:[\v\f\x{85}\x{2028}\x{2029}])))",
            (Measure::UnicodeBreaks, Self::LineEnd) => r"(?:$|(?=(?u:[\v\f\x{85}\x{2028}\x{2029}])))",
            (Measure::UnicodeBreaks, Self::Dot) => r"[^\n\r\v\f\x{85}\x{2028}\x{2029}]",
            (Measure::UnicodeBreaks, Self::ByteDot) => r"[^\n\r\v\f]",
            _ => return None,
        })
    }
}

/// Lists the items from left to right, each with its place in the pattern.
fn collect(pattern: &str, ast: &Ast, flags: &mut Flags, items: &mut Vec<(Range<usize>, Item)>) {
    match ast {
        Ast::Flags(set) => flags.set(&set.flags),
        Ast::Group(group) => {
            let mut inner = *flags;
            // The flags of the group that stands for a look-behind are not the pattern's.
            let is_look_behind = pattern[group.span.start.offset..].starts_with("(?<");
            if let Some(own) = group.flags().filter(|_| !is_look_behind) {
                inner.set(own);
            }
            collect(pattern, &group.ast, &mut inner, items);
        }
        Ast::Repetition(repetition) => collect(pattern, &repetition.ast, flags, items),
        Ast::Concat(concat) => concat.asts.iter().for_each(|part| collect(pattern, part, flags, items)),
        Ast::Alternation(alternation) => alternation.asts.iter().for_each(|part| collect(pattern, part, flags, items)),
        _ => items.extend(Item::of(ast, *flags).map(|item| (ast.span().start.offset..ast.span().end.offset, item))),
    }
}

impl Query {
    /// The query for another kind of lines. `None` if that changes nothing, or if the pattern is wrong, which its search
    /// then reports.
    pub(crate) fn for_lines(&self, lines: Measure) -> Option<Self> {
        let Needle::Regex(pattern) = &self.needle else { return None };
        let mut items = Vec::new();
        collect(pattern, &syntax_of(pattern).ok()?, &mut { Flags::INITIAL }, &mut items);
        if items.is_empty() || self.has_other_lines {
            return None;
        }
        let mut rewritten = pattern.to_string();
        for (place, item) in items.into_iter().rev() {
            rewritten.replace_range(place, item.spelling(lines)?);
        }
        let needle = Needle::Regex(rewritten.into());
        Some(Self { needle, has_other_lines: true, compiled: OnceLock::new(), ..self.clone() })
    }
}
