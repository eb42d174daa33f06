//! Parsing look-around and backreferences with regex-syntax, which has neither.
//!
//! Each is written as a capture group, and a table gives the *role* of every group. So the rest of the pattern has the
//! syntax of any other regex, and goes through the same rewritings.
//!
//! ```text
//! given    (?<=a)(b)\1
//! marked   (a)(b)(k)        roles: look-behind, group 1, reference to group 1
//! ```
//!
//! The `k` of a reference shows later whether case is ignored there.

use std::collections::BTreeMap;
use std::fmt::Display;

use regex_syntax::ast::{self, AssertionKind, Ast, ErrorKind, GroupKind, LiteralKind, RepetitionKind, Span};
use regex_syntax::hir::translate::TranslatorBuilder;

use crate::base::error::{Error, Result};
use crate::query::syntax;

/// The pattern is parsed again for each look-around and backreference.
const MOST_CONSTRUCTS: usize = 500;

/// How each construct that opens a group starts, and an ordinary opening of the same length.
const OPENINGS: [(&str, &str, Role); 5] = [
    ("(?=", "(?:", Role::Ahead { is_negated: false }),
    ("(?!", "(?:", Role::Ahead { is_negated: true }),
    ("(?<=", "(?m:", Role::Behind { is_negated: false }),
    ("(?<!", "(?m:", Role::Behind { is_negated: true }),
    ("(?>", "(?:", Role::Atomic),
];

/// What stands before and after the name or number in a backreference.
const REFERENCES: [(&str, char); 5] = [(r"\k<", '>'), (r"\k{", '}'), (r"\k'", '\''), (r"\g{", '}'), ("(?P=", ')')];

const ONLY_IN_PCRE2: [(&str, &[&str]); 13] = [
    ("resetting the start of the match", &[r"\K"]),
    ("the anchor", &[r"\G", r"\Z"]),
    ("the class", &[r"\R", r"\X", r"\h", r"\H", r"\N", r"\V", r"\C"]),
    ("quoting", &[r"\Q", r"\E"]),
    ("the escape", &[r"\0", r"\o", r"\c", r"\e"]),
    ("recursion", &["(?R)", "(?0)"]),
    ("a subroutine call", &["(?&", "(?P>", r"\g<", r"\g'", "(?+", "(?-1", "(?-2"]),
    ("a subroutine call", &["(?1", "(?2", "(?3", "(?4", "(?5", "(?6", "(?7", "(?8", "(?9"]),
    ("a conditional", &["(?("]),
    ("a branch reset", &["(?|"]),
    ("a control verb", &["(*"]),
    ("a callout", &["(?C"]),
    ("a comment", &["(?#"]),
];

/// What a capture group of a marked pattern stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// A group of the given pattern, with its number there.
    Group(usize),
    /// A backreference to the group with this number.
    Reference(usize),
    Ahead {
        is_negated: bool,
    },
    Behind {
        is_negated: bool,
    },
    Atomic,
}

/// How to read what is valid both in the regex crate and in PCRE2, with different meanings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    /// `\<` is the start of a word, `(?R)` is a flag, and `a++` is possessive only beside look-around or a backreference.
    Regex,
    /// `\<` is that character, `(?R)` is refused, and `a++` is possessive.
    Pcre2,
}

/// A pattern with look-around or backreferences, in a form that regex-syntax parses.
#[derive(Clone, Debug)]
pub struct Marked {
    pattern: String,
    /// By the index of each group in `pattern`.
    pub(super) roles: Vec<Role>,
    /// By the number of each group of the given pattern.
    pub(super) names: Vec<Option<String>>,
}

enum Construct<'a> {
    Opening(Role),
    /// With the name or number of its group.
    Reference(&'a str),
}

impl Marked {
    /// The alternation of some patterns, in each of which backreferences count groups from 1. `None` if they are
    /// ordinary regexes.
    pub fn new(patterns: &[impl AsRef<str>], dialect: Dialect) -> Result<Option<Self>> {
        let mut marked = Self { pattern: String::new(), roles: vec![Role::Group(0)], names: vec![None] };
        let mut is_ordinary = true;
        let mut branches = Vec::new();
        for pattern in patterns.iter().map(AsRef::as_ref) {
            let (mut ast, constructs) = parse(pattern)?;
            is_ordinary &= constructs.is_empty();
            let groups_before = marked.names.len() - 1;
            let mut marker =
                Marker { marked: &mut marked, pattern, dialect, constructs, groups_before, references: Vec::new() };
            is_ordinary &= !(marker.mark(&mut ast)? && dialect == Dialect::Pcre2);
            marker.resolve_references()?;
            branches.push(format!("(?:{ast})"));
        }
        marked.pattern = branches.join("|");
        Ok((!is_ordinary).then_some(marked))
    }

    /// The regex to parse. It matches other text than the given pattern does.
    pub fn pattern(&self) -> &str {
        &self.pattern
    }

    /// Whether the group with this index is a look-around or a backreference, which may take no text whatever it holds.
    pub(in crate::query) fn may_take_nothing(&self, index: u32) -> bool {
        !matches!(self.roles[index as usize], Role::Group(_) | Role::Atomic)
    }
}

fn error_at(pattern: &str, offset: usize, cause: impl Display) -> Error {
    Error::invalid_query(format!("{cause} at byte {offset} of the regex {pattern:?}"))
}

/// Refuses by name a construct that starts at `offset`, if only PCRE2 has it.
fn refuse_pcre2(pattern: &str, offset: usize) -> Result<()> {
    for (name, starts) in ONLY_IN_PCRE2 {
        if let Some(start) = starts.iter().find(|&start| pattern[offset..].starts_with(start)) {
            return Err(error_at(pattern, offset, format!("{name} {start}, which only PCRE2 has, is not supported")));
        }
    }
    Ok(())
}

/// Parses the pattern with a group in place of each construct, and gives those by their offsets. Each group is as long
/// as its construct, so that the offsets in errors are right.
fn parse(pattern: &str) -> Result<(Ast, BTreeMap<usize, Construct<'_>>)> {
    let mut ordinary = pattern.to_string();
    let mut constructs = BTreeMap::new();
    let ast = loop {
        let error = match ast::parse::Parser::new().parse(&ordinary) {
            Ok(ast) => break ast,
            Err(error) => error,
        };
        let offset = error.span().start.offset;
        let start = match error.kind() {
            ErrorKind::FlagUnrecognized | ErrorKind::RepetitionMissing => {
                pattern[..offset].rfind('(').unwrap_or(offset)
            }
            _ => offset,
        };
        let Some((construct, filler)) = construct(&pattern[start..]).filter(|_| !constructs.contains_key(&start))
        else {
            refuse_pcre2(pattern, start)?;
            return Err(error_at(pattern, offset, error.kind()));
        };
        if constructs.len() == MOST_CONSTRUCTS {
            let reason = format!("the pattern has more than {MOST_CONSTRUCTS} look-arounds and backreferences");
            return Err(Error::invalid_query(reason));
        }
        syntax::check_len(pattern.len() as u64)?;
        ordinary.replace_range(start..start + filler.len(), &filler);
        constructs.insert(start, construct);
    };
    if !constructs.is_empty() {
        let translated = TranslatorBuilder::new().utf8(false).build().translate(&ordinary, &ast);
        translated.map_err(|error| error_at(pattern, error.span().start.offset, error.kind()))?;
    }
    Ok((ast, constructs))
}

/// The construct that `rest` starts with, and what to write over it.
fn construct(rest: &str) -> Option<(Construct<'_>, String)> {
    if let Some(&(_, filler, role)) = OPENINGS.iter().find(|(opening, ..)| rest.starts_with(opening)) {
        return Some((Construct::Opening(role), filler.into()));
    }
    let (target, len) = match REFERENCES.iter().find(|(before, _)| rest.starts_with(before)) {
        Some(&(before, after)) => {
            let (target, _) = rest[before.len()..].split_once(after)?;
            (target, before.len() + target.len() + 1)
        }
        None => {
            let digits = rest.strip_prefix(r"\g").or(rest.strip_prefix('\\'))?;
            let target = &digits[..digits.bytes().take_while(u8::is_ascii_digit).count()];
            if target.is_empty() || target.starts_with('0') {
                return None;
            }
            (target, rest.len() - digits.len() + target.len())
        }
    };
    Some((Construct::Reference(target), format!("({})", "k".repeat(len - 2))))
}

/// Gives the groups of one pattern their roles.
struct Marker<'a> {
    marked: &'a mut Marked,
    pattern: &'a str,
    dialect: Dialect,
    /// Those that have not been met yet.
    constructs: BTreeMap<usize, Construct<'a>>,
    /// How many groups the earlier patterns have.
    groups_before: usize,
    references: Vec<Reference<'a>>,
}

struct Reference<'a> {
    offset: usize,
    index: usize,
    target: &'a str,
    /// The number that the next group gets, from which a negative target counts back.
    next_group: usize,
}

impl Marker<'_> {
    /// Returns whether it met something that the dialects read differently.
    fn mark(&mut self, ast: &mut Ast) -> Result<bool> {
        let span = *ast.span();
        let parts = match ast {
            Ast::Group(group) => {
                self.mark_group(group);
                std::slice::from_mut(&mut *group.ast)
            }
            Ast::Repetition(outer) if is_possessive(outer) => {
                let mut inner = outer.ast.clone();
                let kind = self.add(Role::Atomic);
                self.mark(&mut inner)?;
                *ast = Ast::group(ast::Group { span, kind, ast: inner });
                return Ok(true);
            }
            Ast::Repetition(repetition) => std::slice::from_mut(&mut *repetition.ast),
            Ast::Concat(concat) => &mut concat.asts[..],
            Ast::Alternation(alternation) => &mut alternation.asts[..],
            Ast::Flags(_) if self.dialect == Dialect::Pcre2 => {
                return refuse_pcre2(self.pattern, span.start.offset).map(|()| false);
            }
            Ast::Assertion(assertion) if self.dialect == Dialect::Pcre2 => {
                *ast = match assertion.kind {
                    AssertionKind::WordBoundaryStartAngle => literal('<', span),
                    AssertionKind::WordBoundaryEndAngle => literal('>', span),
                    _ => return Ok(false),
                };
                return Ok(true);
            }
            _ => return Ok(false),
        };
        parts.iter_mut().try_fold(false, |differs, part| Ok(self.mark(part)? || differs))
    }

    fn mark_group(&mut self, group: &mut ast::Group) {
        let offset = group.span.start.offset;
        let next_group = self.marked.names.len();
        match self.constructs.remove(&offset) {
            Some(Construct::Opening(role)) => group.kind = self.add(role),
            Some(Construct::Reference(target)) => {
                self.references.push(Reference { offset, index: self.marked.roles.len(), target, next_group });
                group.kind = self.add(Role::Reference(0));
                *group.ast = literal('k', group.span);
            }
            None if group.is_capturing() => {
                self.marked.names.push(match &group.kind {
                    GroupKind::CaptureName { name, .. } => Some(name.name.clone()),
                    _ => None,
                });
                group.kind = self.add(Role::Group(next_group));
            }
            None => {}
        }
    }

    fn add(&mut self, role: Role) -> GroupKind {
        self.marked.roles.push(role);
        GroupKind::CaptureIndex(self.marked.roles.len() as u32 - 1)
    }

    fn resolve_references(self) -> Result<()> {
        if let Some(&offset) = self.constructs.keys().next() {
            return Err(error_at(self.pattern, offset, "a class cannot have a backreference"));
        }
        let Marked { roles, names, .. } = self.marked;
        let own_groups = self.groups_before + 1..names.len();
        for Reference { offset, index, target, next_group } in self.references {
            let number = match target.parse::<isize>() {
                Ok(back @ ..0) => next_group.checked_add_signed(back),
                Ok(number) => self.groups_before.checked_add_signed(number),
                Err(_) => own_groups.clone().find(|&number| names[number].as_deref() == Some(target)),
            };
            let number = number.filter(|number| own_groups.contains(number)).ok_or_else(|| {
                error_at(self.pattern, offset, format!("there is no group {target} for the backreference"))
            })?;
            roles[index] = Role::Reference(number);
        }
        Ok(())
    }
}

/// regex-syntax reads `a*+` as `(?:a*)+`.
fn is_possessive(outer: &ast::Repetition) -> bool {
    outer.op.kind == RepetitionKind::OneOrMore && outer.greedy && matches!(*outer.ast, Ast::Repetition(_))
}

fn literal(c: char, span: Span) -> Ast {
    Ast::literal(ast::Literal { span, kind: LiteralKind::Verbatim, c })
}
