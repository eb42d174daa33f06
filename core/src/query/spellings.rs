//! Rewriting a pattern so that each literal character matches its composed and its decomposed spelling.
//!
//! A regex is rewritten before case is folded, which would turn its literals into classes.

use std::borrow::Cow;

use regex_syntax::ast::{self, Ast, ClassSet, ClassSetItem, GroupKind, Literal, LiteralKind, Span};
use regex_syntax::hir::Hir;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::compose;
use unicode_segmentation::UnicodeSegmentation;

use super::{Query, syntax};

/// A cluster with more marks than this is not also composed in part.
const MOST_MARKS: usize = 4;

impl Query {
    /// The regex that [`normalize`](Self::normalize) makes of `pattern`, for use with another engine. A pattern that has
    /// no character with two spellings, or that is not valid, comes back as it is. O(m).
    pub fn normalized_regex(pattern: &str) -> Cow<'_, str> {
        let Ok(mut ast) = ast::parse::Parser::new().parse(pattern) else { return pattern.into() };
        if rewrite(&mut ast) { ast.to_string().into() } else { pattern.into() }
    }
}

/// The canonically equivalent spellings of a grapheme cluster, longest first. None if it has only its own.
fn spellings(cluster: &str) -> Option<Vec<String>> {
    if cluster.is_ascii() {
        return None;
    }
    let decomposed: Vec<char> = cluster.nfd().collect();
    let mut all: Vec<String> = vec![cluster.into(), cluster.nfc().collect(), decomposed.iter().collect()];
    // Vietnamese is often written with one mark composed and the other apart.
    if let [base, marks @ ..] = &decomposed[..]
        && marks.len() <= MOST_MARKS
    {
        let partly = marks.iter().enumerate().filter_map(|(index, &mark)| {
            Some([&[compose(*base, mark)?], &marks[..index], &marks[index + 1..]].concat().into_iter().collect())
        });
        all.extend(partly.filter(|partly: &String| partly.nfd().eq(decomposed.iter().copied())));
    }
    all.sort_unstable_by(|a, b| (b.len(), b).cmp(&(a.len(), a)));
    all.dedup();
    (all.len() > 1).then_some(all)
}

pub(super) fn has_several(bytes: &[u8]) -> bool {
    let has_several = |text: &str| text.graphemes(true).any(|cluster| spellings(cluster).is_some());
    !bytes.is_ascii() && bytes.utf8_chunks().any(|part| has_several(part.valid()))
}

pub(super) fn literal(bytes: &[u8], ignores_case: bool) -> Hir {
    let exact = |text: &str| syntax::literal(text.as_bytes(), ignores_case);
    let any = |cluster| match spellings(cluster) {
        Some(all) => Hir::alternation(all.iter().map(|spelling| exact(spelling)).collect()),
        None => exact(cluster),
    };
    let parts =
        bytes.utf8_chunks().map(|part| part.valid().graphemes(true).map(any).chain([Hir::literal(part.invalid())]));
    Hir::concat(parts.flatten().collect())
}

/// Returns whether anything has changed.
pub(super) fn rewrite(ast: &mut Ast) -> bool {
    let span = *ast.span();
    let alternatives = match ast {
        Ast::Repetition(repetition) => return rewrite(&mut repetition.ast),
        Ast::Group(group) => return rewrite(&mut group.ast),
        Ast::Alternation(alternation) => return alternation.asts.iter_mut().fold(false, |any, ast| rewrite(ast) | any),
        Ast::Concat(concat) => return rewrite_row(&mut concat.asts),
        Ast::Literal(literal) => spellings_of(literal),
        Ast::ClassBracketed(class) if !class.negated => match &class.kind {
            ClassSet::Item(ClassSetItem::Union(union)) => union.items.iter().flat_map(spellings_of_item).collect(),
            ClassSet::Item(item) => spellings_of_item(item),
            ClassSet::BinaryOp(_) => Vec::new(),
        },
        _ => Vec::new(),
    };
    if alternatives.is_empty() {
        return false;
    }
    *ast = any_of(&alternatives, matches!(ast, Ast::ClassBracketed(_)).then(|| ast.clone()), span);
    true
}

/// The character of a literal, unless it is written as `\xE9`, which can also mean a byte.
fn character(literal: &Literal) -> Option<char> {
    literal.byte().is_none().then_some(literal.c)
}

fn spellings_of(literal: &Literal) -> Vec<String> {
    character(literal).and_then(|character| spellings(character.encode_utf8(&mut [0; 4]))).unwrap_or_default()
}

fn spellings_of_item(item: &ClassSetItem) -> Vec<String> {
    if let ClassSetItem::Literal(literal) = item { spellings_of(literal) } else { Vec::new() }
}

/// Neighbouring literals can make up one cluster.
fn rewrite_row(row: &mut Vec<Ast>) -> bool {
    let character_of = |ast: &Ast| if let Ast::Literal(literal) = ast { character(literal) } else { None };
    let (mut rest, mut has_changed) = (std::mem::take(row).into_iter(), false);
    loop {
        let text: String = rest.as_slice().iter().map_while(character_of).collect();
        for cluster in text.graphemes(true) {
            let parts: Vec<Ast> = rest.by_ref().take(cluster.chars().count()).collect();
            match spellings(cluster).inspect(|_| has_changed = true) {
                Some(all) => row.push(any_of(&all, None, *parts[0].span())),
                None => row.extend(parts),
            }
        }
        let Some(mut other) = rest.next() else { return has_changed };
        has_changed |= rewrite(&mut other);
        row.push(other);
    }
}

fn any_of(spellings: &[String], last: Option<Ast>, span: Span) -> Ast {
    let literal = |c: char| {
        let kind =
            if c.is_alphanumeric() { LiteralKind::Verbatim } else { LiteralKind::HexBrace(ast::HexLiteralKind::X) };
        Ast::literal(Literal { span, kind, c })
    };
    let spelled = |spelling: &String| ast::Concat { span, asts: spelling.chars().map(literal).collect() }.into_ast();
    let ast = Box::new(ast::Alternation { span, asts: spellings.iter().map(spelled).chain(last).collect() }.into_ast());
    Ast::group(ast::Group { span, kind: GroupKind::NonCapturing(ast::Flags { span, items: Vec::new() }), ast })
}
