//! Rewriting a regex so that LF matches a CRLF too, and no match starts or ends inside one.
//!
//! `$` fails between CR and LF, and so does `^`. So `$\n` is an LF that is not part of a CRLF, and `\r^` such a CR. No
//! assertion can rule out an empty match there; the scan does that.

use regex_syntax::hir::{
    Capture, Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look,
};

use super::backtracking::Marked;

/// Whether a part of the regex can match the first and the last byte of a match.
#[derive(Clone, Copy)]
struct Edges {
    start: bool,
    end: bool,
}

impl Edges {
    const BOTH: Self = Self { start: true, end: true };
}

/// Whether the rewriting changes what a literal matches.
pub(super) fn affect(literal: &[u8]) -> bool {
    literal.ends_with(b"\r") || memchr::memchr_iter(b'\n', literal).any(|at| !literal[..at].ends_with(b"\r"))
}

pub(super) fn keep_whole(hir: &Hir, marked: Option<&Marked>) -> Hir {
    rewrite(hir, Edges::BOTH, marked)
}

/// Inside a match an LF needs no assertion, which lets `\r\n` and `(\r)(\n)` mean what they say.
fn line_feed(edges: Edges) -> Hir {
    let before = if edges.start { Hir::look(Look::EndCRLF) } else { Hir::empty() };
    Hir::concat(vec![Hir::alternation(vec![Hir::literal(*b"\r"), before]), Hir::literal(*b"\n")])
}

fn lone_carriage_return() -> Hir {
    Hir::concat(vec![Hir::literal(*b"\r"), Hir::look(Look::StartCRLF)])
}

/// Whether the regex takes a byte wherever it matches.
fn is_never_empty(hir: &Hir, marked: Option<&Marked>) -> bool {
    let is_never_empty = |sub| is_never_empty(sub, marked);
    match (hir.kind(), marked) {
        (HirKind::Capture(capture), Some(marked)) => {
            !marked.may_take_nothing(capture.index) && is_never_empty(&capture.sub)
        }
        (HirKind::Repetition(repetition), Some(_)) => repetition.min > 0 && is_never_empty(&repetition.sub),
        (HirKind::Concat(parts), Some(_)) => parts.iter().any(is_never_empty),
        (HirKind::Alternation(parts), Some(_)) => parts.iter().all(is_never_empty),
        _ => hir.properties().minimum_len().is_some_and(|len| len > 0),
    }
}

fn rewrite(hir: &Hir, edges: Edges, marked: Option<&Marked>) -> Hir {
    let rewrite = |sub, edges| rewrite(sub, edges, marked);
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => hir.clone(),
        HirKind::Literal(literal) => {
            let (bytes, last) = (&literal.0, literal.0.len() - 1);
            let part = |(at, &byte): (usize, &u8)| match byte {
                b'\n' if !bytes[..at].ends_with(b"\r") => line_feed(Edges { start: edges.start && at == 0, ..edges }),
                b'\r' if edges.end && at == last => lone_carriage_return(),
                _ => Hir::literal([byte]),
            };
            Hir::concat(bytes.iter().enumerate().map(part).collect())
        }
        HirKind::Class(class) => {
            let mut others = class.clone();
            let [lf, cr] = [b'\n', b'\r'].map(|byte| remove(&mut others, byte));
            let breaks = [lf.then(|| line_feed(edges)), cr.then(lone_carriage_return)];
            Hir::alternation([Hir::class(others)].into_iter().chain(breaks.into_iter().flatten()).collect())
        }
        HirKind::Repetition(repetition) => Hir::repetition(repetition.with(rewrite(&repetition.sub, edges))),
        HirKind::Capture(Capture { index, name, sub }) => {
            let edges = if marked.is_some_and(|marked| marked.may_take_nothing(*index)) { Edges::BOTH } else { edges };
            Hir::capture(Capture { index: *index, name: name.clone(), sub: Box::new(rewrite(sub, edges)) })
        }
        HirKind::Alternation(parts) => Hir::alternation(parts.iter().map(|part| rewrite(part, edges)).collect()),
        HirKind::Concat(parts) => {
            let is_never_empty = |part: &Hir| is_never_empty(part, marked);
            let first = parts.iter().position(is_never_empty).unwrap_or(parts.len());
            let last = parts.iter().rposition(is_never_empty).unwrap_or(0);
            let edges_of = |index| Edges { start: edges.start && index <= first, end: edges.end && index >= last };
            Hir::concat(parts.iter().enumerate().map(|(index, part)| rewrite(part, edges_of(index))).collect())
        }
    }
}

/// Returns whether the class had the byte.
fn remove(class: &mut Class, byte: u8) -> bool {
    let before = class.clone();
    match class {
        Class::Unicode(class) => {
            class.difference(&ClassUnicode::new([ClassUnicodeRange::new(byte.into(), byte.into())]))
        }
        Class::Bytes(class) => class.difference(&ClassBytes::new([ClassBytesRange::new(byte, byte)])),
    }
    *class != before
}
