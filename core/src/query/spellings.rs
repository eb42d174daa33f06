//! Rewriting a pattern so that each literal character matches all its canonically equivalent spellings.
//!
//! A regex is rewritten before case is folded, which would turn its literals into classes.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use ahash::AHashMap;
use regex_syntax::ast::{self, Ast, ClassSet, ClassSetItem, GroupKind, Literal, LiteralKind, Span};
use regex_syntax::hir::Hir;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{canonical_combining_class, compose, decompose_canonical};
use unicode_segmentation::UnicodeSegmentation;

use super::{Query, syntax};

/// A cluster of more characters than this is only matched as it is, composed and decomposed.
const LONGEST_CLUSTER: usize = 16;
/// Marks can come in many orders. Four of them have fewer spellings than this.
const MOST_SPELLINGS: usize = 256;
/// Every character with a canonical decomposition is in one of these, except Hangul syllables, which have a formula.
const DECOMPOSABLE: [Range<char>; 3] = ['\u{c0}'..'\u{3400}', '\u{f900}'..'\u{1e000}', '\u{2f800}'..'\u{2fb00}'];

/// For each character, the others whose decomposition starts with it.
static STARTING_WITH: LazyLock<AHashMap<char, Vec<char>>> = LazyLock::new(|| {
    let mut table = AHashMap::<char, Vec<char>>::new();
    for character in DECOMPOSABLE.into_iter().flatten() {
        let mut first = None;
        decompose_canonical(character, |part| _ = first.get_or_insert(part));
        if let Some(first) = first.filter(|&first| first != character) {
            table.entry(first).or_default().push(character);
        }
    }
    table
});

impl Query {
    /// The regex that [`normalize`](Self::normalize) makes of `pattern`, for use with another engine. A pattern that has
    /// no character with two spellings, or that is not valid, comes back as it is. O(m).
    pub fn normalized_regex(pattern: &str) -> Cow<'_, str> {
        let Ok(mut ast) = ast::parse::Parser::new().parse(pattern) else { return pattern.into() };
        if rewrite(&mut ast) { ast.to_string().into() } else { pattern.into() }
    }
}

/// The canonically equivalent spellings of a grapheme cluster, longest first. None if it has only its own.
///
/// ASCII is left alone, or the Kelvin sign and the Greek question mark would make a regex of most code.
fn spellings(cluster: &str) -> Option<Vec<String>> {
    if cluster.is_ascii() {
        return None;
    }
    let decomposed: Vec<char> = cluster.nfd().collect();
    let mut all: Vec<String> = vec![cluster.into(), cluster.nfc().collect(), decomposed.iter().collect()];
    if decomposed.len() <= LONGEST_CLUSTER {
        spell("", &decomposed, &mut all);
    }
    all.sort_unstable_by(|a, b| (b.len(), b).cmp(&(a.len(), a)));
    all.dedup();
    (all.len() > 1).then_some(all)
}

/// Adds to `all` each way to go on from `start` that decomposes as `rest`.
fn spell(start: &str, rest: &[char], all: &mut Vec<String>) {
    if rest.is_empty() {
        return all.push(start.into());
    }
    let mut firsts: Vec<char> = rest.iter().copied().filter(|&first| without(rest, first).is_some()).collect();
    firsts.dedup();
    let composites = firsts.iter().filter_map(|first| STARTING_WITH.get(first)).flatten().copied();
    for next in composites.chain(syllables(rest)).chain(firsts.iter().copied()) {
        let mut left = Some(rest.to_vec());
        decompose_canonical(next, |part| left = left.take().and_then(|left| without(&left, part)));
        if let Some(left) = left.filter(|_| all.len() < MOST_SPELLINGS) {
            spell(&format!("{start}{next}"), &left, all);
        }
    }
}

/// The decomposed characters less one that can come first. A mark can pass the marks of other classes.
fn without(characters: &[char], first: char) -> Option<Vec<char>> {
    let at = characters.iter().position(|&other| other == first)?;
    let class = canonical_combining_class(first);
    let can_pass = |&other: &char| class != 0 && ![0, class].contains(&canonical_combining_class(other));
    characters[..at].iter().all(can_pass).then(|| [&characters[..at], &characters[at + 1..]].concat())
}

/// The Hangul syllables that the first two and the first three characters make.
fn syllables(characters: &[char]) -> impl Iterator<Item = char> {
    let lead = characters.first().copied().filter(|lead| ('\u{1100}'..='\u{1112}').contains(lead));
    characters.iter().skip(1).scan(lead, |syllable, &next| {
        *syllable = compose((*syllable)?, next);
        *syllable
    })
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
