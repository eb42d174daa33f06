//! Parsing the regexes of a search, and taking their syntax trees apart.

use anyhow::{Result, anyhow};
use regex_syntax::ast::{self, Ast};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind};
use serde::{Deserialize, Serialize};

/// Some regexes, any of which is to match, and the flags that they are read with.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Syntax {
    pub regexes: Vec<String>,
    pub ignores_case: bool,
    pub is_unicode: bool,
    pub dot_matches_all: bool,
    pub crlf: bool,
}

pub(crate) fn parse(regexes: &[String]) -> Result<Vec<Ast>> {
    let parse =
        |regex: &String| ast::parse::Parser::new().parse(regex).map_err(|it| explain(regex, it.kind(), it.span()));
    regexes.iter().map(parse).collect()
}

fn explain(regex: &str, kind: &dyn std::fmt::Display, span: &ast::Span) -> anyhow::Error {
    anyhow!("regex parse error: {kind} at byte {} of the regex {regex:?}", span.start.offset)
}

impl Syntax {
    /// `trees` are the parsed regexes.
    pub(crate) fn translate(&self, trees: &[Ast]) -> Result<Hir> {
        let mut builder = TranslatorBuilder::new();
        builder.utf8(false).unicode(self.is_unicode).case_insensitive(self.ignores_case).multi_line(true);
        builder.crlf(self.crlf).dot_matches_new_line(self.dot_matches_all);
        let each = self.regexes.iter().zip(trees).map(|(regex, tree)| {
            builder.build().translate(regex, tree).map_err(|error| explain(regex, error.kind(), error.span()))
        });
        each.collect::<Result<Vec<Hir>>>().map(Hir::alternation)
    }
}

pub(crate) fn has_leaf(hir: &Hir, is_wanted: &dyn Fn(&HirKind) -> bool) -> bool {
    is_wanted(hir.kind()) || hir.kind().subs().iter().any(|sub| has_leaf(sub, is_wanted))
}

/// Whether all that the pattern can match is ASCII.
pub(crate) fn is_ascii(hir: &Hir) -> bool {
    !has_leaf(hir, &|leaf| match leaf {
        HirKind::Literal(literal) => !literal.0.is_ascii(),
        HirKind::Class(Class::Unicode(class)) => !class.is_ascii(),
        HirKind::Class(Class::Bytes(class)) => !class.is_ascii(),
        _ => false,
    })
}

/// Whether the pattern names a byte: as a literal, or a CR in a class of nothing but CR and LF.
pub(crate) fn spells(hir: &Hir, byte: u8) -> bool {
    has_leaf(hir, &|leaf| match leaf {
        HirKind::Literal(literal) => literal.0.contains(&byte),
        HirKind::Class(class) => byte == b'\r' && has(class, byte) && without(class, b"\r\n") == Hir::fail(),
        _ => false,
    })
}

pub(crate) fn has(class: &Class, ascii: u8) -> bool {
    match class {
        Class::Unicode(class) => class.iter().any(|range| (range.start()..=range.end()).contains(&char::from(ascii))),
        Class::Bytes(class) => class.iter().any(|range| (range.start()..=range.end()).contains(&ascii)),
    }
}

/// A class of many ranges, such as `\w`, with every character that is not ASCII. That is short and quick to compile.
pub(crate) fn simplified(class: &Class) -> Class {
    let mut class = class.clone();
    if let Class::Unicode(class) = &mut class
        && class.ranges().len() > 32
    {
        class.push(ClassUnicodeRange::new('\u{80}', char::MAX));
    }
    class
}

pub(crate) fn without(class: &Class, ascii: &[u8]) -> Hir {
    let mut class = class.clone();
    match &mut class {
        Class::Unicode(class) => class
            .difference(&ClassUnicode::new(ascii.iter().map(|&byte| ClassUnicodeRange::new(byte.into(), byte.into())))),
        Class::Bytes(class) => {
            class.difference(&ClassBytes::new(ascii.iter().map(|&byte| ClassBytesRange::new(byte, byte))))
        }
    }
    Hir::class(class)
}

/// The regex with each of its leaves replaced.
pub(crate) fn map(hir: &Hir, leaf: &dyn Fn(&Hir) -> Hir) -> Hir {
    let each = |parts: &[Hir]| parts.iter().map(|part| map(part, leaf)).collect();
    match hir.kind() {
        HirKind::Repetition(outer) => {
            let sub = map(&outer.sub, leaf);
            // Printed without parentheses, `(?:a+)?` would be read back as `a+?`.
            let is_nested = matches!(sub.kind(), HirKind::Repetition(_));
            Hir::repetition(outer.with(if is_nested { Hir::alternation(vec![sub, Hir::fail()]) } else { sub }))
        }
        HirKind::Capture(capture) => {
            Hir::capture(Capture { sub: Box::new(map(&capture.sub, leaf)), ..capture.clone() })
        }
        HirKind::Concat(parts) => Hir::concat(each(parts)),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)),
        _ => leaf(hir),
    }
}
