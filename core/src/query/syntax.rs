//! From a query's pattern and options to a regex's syntax tree.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassSetItem};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

use super::{Case, Query, folding, spellings};
use crate::base::error::{Error, Result};
use sigrope_sbtree::fold::class_of;

pub(super) fn check_len(len: u64) -> Result<()> {
    if len > Query::MAX_REGEX_LEN as u64 {
        return Err(Error::invalid_query(format!(
            "the pattern has {len} bytes, and the limit is {}",
            Query::MAX_REGEX_LEN
        )));
    }
    Ok(())
}

pub(super) fn line_break_error() -> Error {
    Error::invalid_query("the pattern has a line break in it, but matches may not span lines")
}

impl Case {
    fn ignores(self, has_upper_case: impl FnOnce() -> bool) -> bool {
        self == Self::Insensitive || self == Self::Smart && !has_upper_case()
    }
}

pub(super) fn parse(pattern: &str, case: Case, normalize: bool) -> Result<Hir> {
    check_len(pattern.len() as u64)?;
    let explain = |kind: &dyn std::fmt::Display, span: &ast::Span| {
        Error::invalid_query(format!("{kind} at byte {} of the regex {pattern:?}", span.start.offset))
    };
    let mut ast = ast::parse::Parser::new().parse(pattern).map_err(|error| explain(error.kind(), error.span()))?;
    let ignore_case = case.ignores(|| ast::visit(&ast, UpperCase(false)).unwrap_or(false));
    folding::check(pattern, &ast, ignore_case)?;
    if normalize {
        spellings::rewrite(&mut ast);
    }
    let mut translator =
        TranslatorBuilder::new().utf8(false).multi_line(true).crlf(true).case_insensitive(ignore_case).build();
    translator.translate(pattern, &ast).map_err(|error| explain(error.kind(), error.span()))
}

/// Looks for an upper-case letter that stands for itself, unlike that of `\W`.
struct UpperCase(bool);

impl ast::Visitor for UpperCase {
    type Output = bool;
    type Err = Infallible;

    fn finish(self) -> Result<bool, Infallible> {
        Ok(self.0)
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Infallible> {
        self.0 |= matches!(ast, Ast::Literal(literal) if literal.c.is_uppercase());
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        self.0 |= match item {
            ClassSetItem::Literal(literal) => literal.c.is_uppercase(),
            ClassSetItem::Range(range) => range.start.c.is_uppercase() || range.end.c.is_uppercase(),
            _ => false,
        };
        Ok(())
    }
}

pub(super) fn literal_ignores_case(bytes: &[u8], case: Case) -> bool {
    case.ignores(|| bytes.utf8_chunks().any(|part| part.valid().chars().any(char::is_uppercase)))
}

pub(super) fn literal(bytes: &[u8], ignores_case: bool) -> Hir {
    if !ignores_case {
        return Hir::literal(bytes);
    }
    let folded = |character| Hir::class(Class::Unicode(class_of(character)));
    Hir::concat(
        bytes
            .utf8_chunks()
            .flat_map(|part| part.valid().chars().map(folded).chain([Hir::literal(part.invalid())]))
            .collect(),
    )
}

/// The regex without the line breaks in its classes.
pub(super) fn within_lines(hir: Hir) -> Result<Hir> {
    let each = |parts: Vec<Hir>| parts.into_iter().map(within_lines).collect::<Result<Vec<Hir>>>();
    Ok(match hir.into_kind() {
        HirKind::Literal(literal) if literal.0.contains(&b'\n') => return Err(line_break_error()),
        HirKind::Literal(literal) => Hir::literal(literal.0),
        HirKind::Class(Class::Unicode(mut class)) => {
            class.difference(&ClassUnicode::new(['\n', '\r'].map(|byte| ClassUnicodeRange::new(byte, byte))));
            Hir::class(Class::Unicode(class))
        }
        HirKind::Class(Class::Bytes(mut class)) => {
            class.difference(&ClassBytes::new([b'\n', b'\r'].map(|byte| ClassBytesRange::new(byte, byte))));
            Hir::class(Class::Bytes(class))
        }
        HirKind::Empty => Hir::empty(),
        HirKind::Look(look) => Hir::look(look),
        HirKind::Repetition(repetition) => Hir::repetition(repetition.with(within_lines((*repetition.sub).clone())?)),
        HirKind::Capture(capture) => Hir::capture(Capture { sub: Box::new(within_lines(*capture.sub)?), ..capture }),
        HirKind::Concat(parts) => Hir::concat(each(parts)?),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)?),
    })
}
