//! From the patterns and their flags to a matcher, and to the queries that ask the index where it may match.

use std::convert::Infallible;
use std::fmt::Write;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use grep_matcher::Matcher;
use grep_regex::RegexMatcherBuilder;
use regex_syntax::ast::{self, Ast, ClassSetItem};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{
    Capture, Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look, Repetition,
};
use sigrope::{Case, Query, Renaming};

use super::arguments::{Arguments, Boundary, Mode, PatternSource};
use super::decode::LineBreaks;
use super::matcher::PatternMatcher;
use crate::store::lookup::Lookup;

pub(super) struct Pattern {
    pub matcher: PatternMatcher,
    pub line_breaks: LineBreaks,
    /// It decides between encodings where the guess is weak, which only a pattern beyond ASCII can.
    pub query: Query,
    pub is_ascii: bool,
    hir: Hir,
}

impl Pattern {
    pub(super) fn new(arguments: &Arguments) -> Result<Self> {
        let renaming = renaming(arguments)?.map(Arc::new);
        let regexes = renaming.as_ref().map_or_else(|| regexes(arguments), |renaming| Ok(vec![renaming.shape()]))?;
        let any = regexes.iter().map(|regex| format!("(?:{regex})")).collect::<Vec<_>>().join("|");
        let (query, is_ascii) = (Query::regex(&any).case(arguments.case).normalize(true), any.is_ascii());
        let regexes: Vec<String> = regexes.iter().map(|regex| Query::normalized_regex(regex).into()).collect();
        let trees = regexes.iter().map(|regex| parse(regex)).collect::<Result<Vec<Ast>>>()?;
        let letters = trees.iter().filter_map(|tree| ast::visit(tree, Letters::None).ok()).max();
        let ignores_case = arguments.case == Case::Insensitive
            || arguments.case == Case::Smart && letters == Some(Letters::NoUpperCase);
        let translate = |crlf: bool| {
            let mut builder = TranslatorBuilder::new();
            builder.utf8(false).unicode(!arguments.no_unicode).case_insensitive(ignores_case).multi_line(true);
            builder.crlf(crlf).dot_matches_new_line(arguments.multiline && arguments.dot_matches_all);
            let each = regexes.iter().zip(&trees).map(|(regex, tree)| {
                builder.build().translate(regex, tree).map_err(|error| explain(regex, error.kind(), error.span()))
            });
            each.collect::<Result<Vec<Hir>>>().map(Hir::alternation)
        };
        let plain = translate(false)?;
        let is_own_form = !arguments.is_ripgrep_form;
        // A pattern that is about line breaks has to see them as they are.
        let sees_breaks = arguments.multiline || arguments.null_data || spells(&plain, b'\r');
        let crlf = arguments.crlf || is_own_form && sees_breaks;
        let hir = if crlf { translate(true)? } else { plain };
        ensure!(
            arguments.multiline || arguments.null_data || !spells(&hir, b'\n'),
            "the pattern has a line break in it, but matches may not span lines; pass -U to allow that"
        );
        let properties = hir.properties();
        let notices_cr = has_leaf(&hir, &|leaf| matches!(leaf, HirKind::Class(class) if has(class, b'\r')))
            || arguments.boundary == Boundary::Line
            || properties.look_set().contains_anchor()
            || properties.minimum_len() == Some(0);
        let line_breaks = match (sees_breaks, is_own_form && notices_cr) {
            (true, _) => LineBreaks::AsTheyAre,
            (_, true) => LineBreaks::AllToLf,
            _ => LineBreaks::CrFileToLf,
        };

        let mut builder = RegexMatcherBuilder::new();
        builder.multi_line(true).unicode(!arguments.no_unicode).crlf(crlf);
        builder.word(arguments.boundary == Boundary::Word).whole_line(arguments.boundary == Boundary::Line);
        match arguments {
            Arguments { multiline: true, .. } => builder.line_terminator(None),
            Arguments { null_data: true, .. } => builder.line_terminator(Some(0)),
            Arguments { crlf: true, is_ripgrep_form: true, .. } => &mut builder,
            _ => builder.line_terminator(Some(b'\n')),
        };
        arguments.regex_size_limit.inspect(|&bytes| _ = builder.size_limit(bytes));
        arguments.dfa_size_limit.inspect(|&bytes| _ = builder.dfa_size_limit(bytes));
        let matcher = if !arguments.multiline && properties.look_set().contains_anchor_haystack() {
            builder.unicode(true).build(&map(&hir, &|leaf| anchored_to_line(leaf, crlf)).to_string())
        } else {
            builder
                .case_insensitive(ignores_case)
                .dot_matches_new_line(arguments.multiline && arguments.dot_matches_all);
            builder.build_many(&regexes)
        };
        Ok(Self { matcher: PatternMatcher { regex: matcher?, renaming }, line_breaks, query, is_ascii, hir })
    }

    /// Whether a line of a file may match, whatever is done to its break.
    pub(super) fn may_match(&self, line: &[u8]) -> bool {
        let without_cr = line.strip_suffix(b"\r\n").into_iter();
        without_cr.chain([line]).any(|line| self.matcher.is_match(line) != Ok(false))
    }

    /// What to ask the index. It matches wherever the matcher does, and perhaps elsewhere.
    pub(super) fn lookup(&self, arguments: &Arguments) -> Lookup {
        if !arguments.can_use_index() || self.hir.properties().minimum_len() == Some(0) {
            return Lookup::default();
        }
        let relaxed = |class: &dyn Fn(&Class) -> Hir| {
            let leaf = |leaf: &Hir| match leaf.kind() {
                // The index has other line breaks than the matcher sees, so assertions may not hold there.
                HirKind::Look(_) => Hir::empty(),
                HirKind::Class(members) => class(&simplified(members)),
                _ => leaf.clone(),
            };
            map(&self.hir, &leaf).to_string()
        };
        let files =
            relaxed(&|class| if arguments.multiline { Hir::class(class.clone()) } else { without(class, b"\n") });
        // Where every CR is part of a CRLF, a match can have one only as its last byte, and is a match without it too.
        let within_lines = |class: &Class| {
            let sub = Box::new(without(class, b"\r\n"));
            if has(class, b'\r') {
                Hir::repetition(Repetition { min: 0, max: Some(1), greedy: true, sub })
            } else {
                *sub
            }
        };
        let has_lines = arguments.can_use_lines() && self.line_breaks != LineBreaks::AsTheyAre;
        Lookup { files: Some(files), lines: has_lines.then(|| relaxed(&within_lines)) }
    }
}

/// What `--renaming` asks for. A file is one pattern, since code has several lines.
fn renaming(arguments: &Arguments) -> Result<Option<Renaming>> {
    ensure!(arguments.renaming || arguments.fixed_words.is_empty(), "--fixed needs --renaming; for a literal, pass -F");
    let pattern = match &arguments.patterns[..] {
        _ if !arguments.renaming => return Ok(None),
        [] => return Ok(None),
        [PatternSource::Given(pattern)] => pattern.as_encoded_bytes().to_vec(),
        [PatternSource::File(path)] => {
            let bytes = read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
            bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii().to_vec()
        }
        _ => bail!("--renaming takes one pattern"),
    };
    let query = Query::literal(pattern).case(arguments.case);
    let query = if arguments.fixed_words.is_empty() { query } else { query.fixed(&arguments.fixed_words) };
    Ok(Some(Renaming::new(&query)?))
}

/// Each pattern as a regex.
fn regexes(arguments: &Arguments) -> Result<Vec<String>> {
    ensure!(
        !arguments.patterns.is_empty() || arguments.mode == Mode::Files,
        "give a pattern to search for; see --help"
    );
    let mut regexes = Vec::new();
    let mut add = |pattern: &[u8]| {
        match (arguments.fixed_strings, str::from_utf8(pattern)) {
            (true, Ok("")) if !arguments.is_ripgrep_form => {}
            (true, _) => regexes.push(escaped(pattern)),
            (false, Ok(regex)) => regexes.push(regex.into()),
            (false, Err(_)) => bail!(r"a regex must be UTF-8; write other bytes as (?-u:\xFF), or pass -F"),
        }
        Ok(())
    };
    for source in &arguments.patterns {
        match source {
            PatternSource::Given(pattern) => add(pattern.as_encoded_bytes())?,
            PatternSource::File(path) => {
                let bytes = read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
                let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
                for line in bytes.split_inclusive(|&byte| byte == b'\n') {
                    add(line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line))?;
                }
            }
        }
    }
    Ok(regexes)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    if path != "-" {
        return Ok(std::fs::read(path)?);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).context("standard input cannot be read")?;
    Ok(bytes)
}

fn escaped(literal: &[u8]) -> String {
    let mut regex = String::new();
    for part in literal.utf8_chunks() {
        regex_syntax::escape_into(part.valid(), &mut regex);
        part.invalid().iter().for_each(|byte| _ = write!(regex, r"(?-u:\x{byte:02X})"));
    }
    regex
}

fn parse(regex: &str) -> Result<Ast> {
    ast::parse::Parser::new().parse(regex).map_err(|error| explain(regex, error.kind(), error.span()))
}

fn explain(regex: &str, kind: &dyn std::fmt::Display, span: &ast::Span) -> anyhow::Error {
    anyhow!("regex parse error: {kind} at byte {} of the regex {regex:?}", span.start.offset)
}

/// The characters of a pattern that stand for themselves, unlike the letter of `\W`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Letters {
    None,
    NoUpperCase,
    UpperCase,
}

impl Letters {
    fn add(&mut self, literal: &ast::Literal) {
        *self = (*self).max(if literal.c.is_uppercase() { Self::UpperCase } else { Self::NoUpperCase });
    }
}

impl ast::Visitor for Letters {
    type Output = Self;
    type Err = Infallible;

    fn finish(self) -> Result<Self, Infallible> {
        Ok(self)
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Infallible> {
        if let Ast::Literal(literal) = ast {
            self.add(literal);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        match item {
            ClassSetItem::Literal(literal) => self.add(literal),
            ClassSetItem::Range(range) => [&range.start, &range.end].into_iter().for_each(|end| self.add(end)),
            _ => {}
        }
        Ok(())
    }
}

fn has_leaf(hir: &Hir, is_wanted: &dyn Fn(&HirKind) -> bool) -> bool {
    is_wanted(hir.kind()) || hir.kind().subs().iter().any(|sub| has_leaf(sub, is_wanted))
}

/// Whether the pattern names a line break: as a literal, or in a class of nothing but CR and LF.
fn spells(hir: &Hir, byte: u8) -> bool {
    has_leaf(hir, &|leaf| match leaf {
        HirKind::Literal(literal) => literal.0.contains(&byte),
        HirKind::Class(class) => byte == b'\r' && has(class, byte) && without(class, b"\r\n") == Hir::fail(),
        _ => false,
    })
}

fn has(class: &Class, ascii: u8) -> bool {
    match class {
        Class::Unicode(class) => class.iter().any(|range| (range.start()..=range.end()).contains(&ascii.into())),
        Class::Bytes(class) => class.iter().any(|range| (range.start()..=range.end()).contains(&ascii)),
    }
}

/// A class of many ranges, such as `\w`, with every character that is not ASCII. That is short and quick to compile.
fn simplified(class: &Class) -> Class {
    let mut class = class.clone();
    if let Class::Unicode(class) = &mut class
        && class.ranges().len() > 32
    {
        class.push(ClassUnicodeRange::new('\u{80}', char::MAX));
    }
    class
}

fn without(class: &Class, ascii: &[u8]) -> Hir {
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

/// Without `-U` each line is a text of its own, so `\A` and `\z` are `^` and `$`.
fn anchored_to_line(leaf: &Hir, crlf: bool) -> Hir {
    match leaf.kind() {
        HirKind::Look(Look::Start) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End) => Hir::look(if crlf { Look::EndCRLF } else { Look::EndLF }),
        _ => leaf.clone(),
    }
}

/// The regex with each of its leaves replaced.
fn map(hir: &Hir, leaf: &dyn Fn(&Hir) -> Hir) -> Hir {
    let each = |parts: &[Hir]| parts.iter().map(|part| map(part, leaf)).collect();
    match hir.kind() {
        HirKind::Repetition(outer) => {
            let sub = map(&outer.sub, leaf);
            Hir::repetition(match (outer.sub.kind(), sub.kind()) {
                (HirKind::Class(_), HirKind::Repetition(optional)) => {
                    Repetition { min: 0, ..outer.with((*optional.sub).clone()) }
                }
                // It would be printed without parentheses, and `(?:a+)?` be read back as `a+?`.
                (_, HirKind::Repetition(_)) => outer.with(Hir::alternation(vec![sub, Hir::fail()])),
                _ => outer.with(sub),
            })
        }
        HirKind::Capture(capture) => {
            Hir::capture(Capture { sub: Box::new(map(&capture.sub, leaf)), ..capture.clone() })
        }
        HirKind::Concat(parts) => Hir::concat(each(parts)),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)),
        _ => leaf(hir),
    }
}
