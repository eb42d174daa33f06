//! Writing a marked pattern in the syntax of fancy-regex.
//!
//! All flags have been applied by then, so it is spelled out in classes and literals. fancy-regex matches either
//! characters or bytes, so beside bytes that are not UTF-8, characters are spelled out in bytes too.

use fancy_regex::BytesMode;
use regex_syntax::hir::{Class, Hir, HirKind, Look};
use regex_syntax::utf8::Utf8Sequences;

use super::marked::{Marked, Role};
use super::relax::ignores_case;
use crate::base::error::{Error, Result};

const NEVER: &str = "(?!)";

pub(super) struct Printed {
    pub pattern: String,
    pub mode: BytesMode,
    /// By its number in the given pattern, that of each group here. Parsing has dropped those that repeat 0 times.
    pub numbers: Vec<Option<usize>>,
}

impl Printed {
    pub(super) fn new(marked: &Marked, hir: &Hir) -> Result<Self> {
        let mut groups = vec![0];
        list_groups(hir, &marked.roles, &mut groups);
        let numbers = (0..marked.names.len()).map(|number| groups.binary_search(&number).ok()).collect();
        let mode =
            if hir.properties().is_utf8() && needs_unicode(hir) { BytesMode::UnicodeBytes } else { BytesMode::Ascii };
        let mut printed = Self { pattern: String::new(), mode, numbers };
        printed.pattern = printed.print(hir, &marked.roles)?;
        Ok(printed)
    }

    fn print(&self, hir: &Hir, roles: &[Role]) -> Result<String> {
        let each = |parts: &[Hir]| parts.iter().map(|part| self.print(part, roles)).collect::<Result<Vec<_>>>();
        Ok(match hir.kind() {
            HirKind::Empty => String::new(),
            HirKind::Literal(literal) => self.literal(&literal.0),
            HirKind::Class(class) => self.class(class),
            HirKind::Look(_) if self.mode == BytesMode::Ascii && needs_unicode(hir) => {
                return Err(needs_characters("a Unicode word boundary"));
            }
            HirKind::Look(look) => assertion(*look),
            HirKind::Concat(parts) => each(parts)?.concat(),
            HirKind::Alternation(parts) => format!("(?:{})", each(parts)?.join("|")),
            HirKind::Repetition(repetition) => {
                let sub = self.print(&repetition.sub, roles)?;
                let most = repetition.max.map_or(String::new(), |most| most.to_string());
                let lazy = if repetition.greedy { "" } else { "?" };
                // fancy-regex refuses to repeat a bare assertion.
                let is_bare = !matches!(repetition.sub.kind(), HirKind::Class(class) if !class.is_empty())
                    && !matches!(repetition.sub.kind(), HirKind::Literal(_) | HirKind::Concat(_));
                let padding = if is_bare { "x{0}" } else { "" };
                format!("(?:{sub}{padding}){{{},{most}}}{lazy}", repetition.min)
            }
            HirKind::Capture(capture) => {
                let opening = match roles[capture.index as usize] {
                    Role::Reference(_) if self.mode == BytesMode::Ascii && needs_unicode(&capture.sub) => {
                        return Err(needs_characters("a backreference that ignores Unicode's case"));
                    }
                    Role::Reference(number) => return Ok(self.reference(number, ignores_case(&capture.sub))),
                    Role::Group(_) => "(",
                    Role::Atomic => "(?>",
                    Role::Ahead { is_negated: false } => "(?=",
                    Role::Ahead { is_negated: true } => "(?!",
                    Role::Behind { is_negated: false } => "(?<=",
                    Role::Behind { is_negated: true } => "(?<!",
                };
                format!("{opening}{})", self.print(&capture.sub, roles)?)
            }
        })
    }

    fn reference(&self, number: usize, ignores_case: bool) -> String {
        let flag = if ignores_case { "i" } else { "" };
        self.numbers[number].map_or(NEVER.into(), |number| format!(r"(?{flag}:\{number})"))
    }

    fn literal(&self, bytes: &[u8]) -> String {
        match str::from_utf8(bytes) {
            Ok(text) if self.mode != BytesMode::Ascii => text.chars().map(character).collect(),
            _ => bytes.iter().map(|&it| if it.is_ascii() { byte(it) } else { byte_range(it, it) }).collect(),
        }
    }

    fn class(&self, class: &Class) -> String {
        let ranges: String = match class {
            _ if class.is_empty() => return NEVER.into(),
            Class::Unicode(class) if !class.is_ascii() && self.mode == BytesMode::Ascii => {
                let sequences = class.iter().flat_map(|range| Utf8Sequences::new(range.start(), range.end()));
                let spelled = sequences.map(|row| row.into_iter().map(|it| byte_range(it.start, it.end)).collect());
                return format!("(?:{})", spelled.collect::<Vec<String>>().join("|"));
            }
            Class::Unicode(class) => {
                class.iter().map(|range| format!("{}-{}", character(range.start()), character(range.end()))).collect()
            }
            Class::Bytes(class) => {
                class.iter().map(|range| format!("{}-{}", byte(range.start()), byte(range.end()))).collect()
            }
        };
        format!("[{ranges}]")
    }
}

fn needs_characters(construct: &str) -> Error {
    Error::invalid_query(format!(
        "with look-around or backreferences, a regex cannot have both bytes that are not UTF-8 and {construct}"
    ))
}

fn byte_range(first: u8, last: u8) -> String {
    format!("[{}-{}]", byte(first), byte(last))
}

fn byte(byte: u8) -> String {
    if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!(r"\x{byte:02X}") }
}

fn character(character: char) -> String {
    if character.is_ascii() { byte(character as u8) } else { character.into() }
}

fn assertion(look: Look) -> String {
    let spelled = match look {
        Look::Start => r"\A",
        Look::End => r"\z",
        Look::StartLF => "(?m:^)",
        Look::EndLF => "(?m:$)",
        Look::StartCRLF => "(?mR:^)",
        Look::EndCRLF => "(?mR:$)",
        Look::WordUnicode => r"\b",
        Look::WordUnicodeNegate => r"\B",
        Look::WordStartUnicode => r"\b{start}",
        Look::WordEndUnicode => r"\b{end}",
        Look::WordStartHalfUnicode => r"\b{start-half}",
        Look::WordEndHalfUnicode => r"\b{end-half}",
        // fancy-regex cannot turn Unicode off for a part of a pattern.
        Look::WordAscii => "(?:(?<=W)(?!W)|(?<!W)(?=W))",
        Look::WordAsciiNegate => "(?:(?<=W)(?=W)|(?<!W)(?!W))",
        Look::WordStartAscii => "(?<!W)(?=W)",
        Look::WordEndAscii => "(?<=W)(?!W)",
        Look::WordStartHalfAscii => "(?<!W)",
        Look::WordEndHalfAscii => "(?!W)",
    };
    spelled.replace('W', "[0-9A-Za-z_]")
}

fn list_groups(hir: &Hir, roles: &[Role], numbers: &mut Vec<usize>) {
    if let HirKind::Capture(capture) = hir.kind()
        && let Role::Group(number) = roles[capture.index as usize]
    {
        numbers.push(number);
    }
    hir.kind().subs().iter().for_each(|sub| list_groups(sub, roles, numbers));
}

fn needs_unicode(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => !class.is_ascii(),
        HirKind::Literal(literal) => !literal.0.is_ascii(),
        HirKind::Look(_) => hir.properties().look_set().contains_word_unicode(),
        kind => kind.subs().iter().any(needs_unicode),
    }
}
