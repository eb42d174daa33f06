//! From the patterns and their flags to a matcher, and to the queries that ask the index where it may match.

use std::collections::HashSet;
use std::convert::Infallible;
use std::fmt::Write;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use grep_matcher::Matcher;
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use regex_syntax::ast::{self, Ast, ClassSetItem};
use regex_syntax::hir::{Hir, HirKind, Look};
use sigrope::search::Renaming;
use sigrope::{Case, Query};

use super::arguments::{Arguments, Binary, Boundary, Mode, PatternSource};
use super::backtracking;
use super::guess;
use super::line_breaks::LineBreaks;
use super::matcher::PatternMatcher;
use crate::base::syntax::{self, Syntax, has, has_leaf, is_ascii, map, spells};
use crate::store::lookup::{Guessing, Lookup};

pub(super) struct Pattern {
    pub matcher: PatternMatcher,
    pub line_breaks: LineBreaks,
    /// What to ask the index, unless every file has to be read whole.
    pub lookup: Option<Lookup>,
    /// It decides between encodings where the guess is weak, which only a pattern beyond ASCII can.
    pub query: Query,
    pub guessing: Guessing,
    /// Whether a match may have an LF in it.
    pub spans_lines: bool,
}

impl Pattern {
    pub(super) fn new(arguments: &Arguments) -> Result<Self> {
        let renaming = renaming(arguments)?.map(Arc::new);
        let given = renaming.as_ref().map_or_else(|| regexes(arguments), |renaming| Ok(vec![renaming.shape()]))?;
        let any = given.iter().map(|regex| format!("(?:{regex})")).collect::<Vec<_>>().join("|");
        let marked = backtracking::mark(&given, arguments)?;
        let given = marked.as_ref().map_or(given, |marked| vec![marked.pattern().into()]);

        let regexes: Vec<String> = given.iter().map(|regex| Query::normalized_regex(regex).into()).collect();
        let trees = syntax::parse(&regexes)?;
        let letters = trees.iter().filter_map(|tree| ast::visit(tree, Letters::None).ok()).max();
        let is_smart_lower = arguments.case == Case::Smart && letters == Some(Letters::NoUpperCase);
        let mut syntax = Syntax {
            regexes,
            ignores_case: arguments.case == Case::Insensitive || is_smart_lower,
            is_unicode: !arguments.no_unicode,
            dot_matches_all: arguments.multiline && arguments.dot_matches_all,
            crlf: false,
        };
        let mut hir = syntax.translate(&trees)?;
        // A pattern that is about line breaks has to see them as they are.
        let sees_breaks = arguments.multiline || arguments.null_data || spells(&hir, b'\r');
        if arguments.crlf || !arguments.is_ripgrep_form && sees_breaks {
            syntax.crlf = true;
            hir = syntax.translate(&trees)?;
        }
        ensure!(
            arguments.multiline || arguments.null_data || !spells(&hir, b'\n'),
            "the pattern has a line break in it, but matches may not span lines; pass -U to allow that"
        );
        ensure!(
            arguments.binary == Binary::AsText || arguments.null_data || !spells(&hir, 0),
            "the pattern has a NUL in it, but a file with one is taken to be binary; pass -a to search it as text"
        );
        let guessing = guess::guessing(arguments, &any, &hir);
        let compile = |marked| backtracking::compile(&marked, &hir, arguments, syntax.crlf).map(Arc::new);
        let backtracking = marked.map(compile).transpose()?;
        let may_be_empty = backtracking.as_ref().is_some_and(|regex| regex.may_be_empty());

        let line_breaks = match sees_breaks {
            true => LineBreaks::AsTheyAre,
            false if !arguments.is_ripgrep_form && (may_be_empty || notices_cr(&hir, arguments)) => LineBreaks::AllToLf,
            false => LineBreaks::CrFileToLf,
        };
        let is_confined = matches!(arguments.boundary, Boundary::Word | Boundary::Line) || !arguments.multiline;
        let matcher = PatternMatcher { regex: matcher(arguments, &syntax, &hir)?, renaming, is_confined, backtracking };
        let (syntax, hir) = matcher.backtracking.as_deref().map_or((syntax, hir), backtracking::outline);
        let can_use_index = arguments.can_use_index() && hir.properties().minimum_len() != Some(0);
        let lookup = can_use_index.then(|| Lookup {
            syntax,
            is_ascii: is_ascii(&hir),
            parsed: Some(hir),
            spans_lines: arguments.multiline,
            guessing,
            wants_lines: arguments.can_use_lines() && !sees_breaks,
        });
        let query = Query::regex(&any).case(arguments.case).normalize(true);
        let spans_lines = arguments.multiline || arguments.null_data;
        Ok(Self { matcher, line_breaks, lookup, query, guessing, spans_lines })
    }

    /// Whether a line of a file may match, whatever is done to its break.
    pub(super) fn may_match(&self, line: &[u8]) -> bool {
        let without_cr = line.strip_suffix(b"\r\n").into_iter();
        without_cr.chain([line]).any(|line| self.matcher.is_match(line) != Ok(false))
    }
}

/// Whether the CR of a CRLF can make a difference to what matches.
fn notices_cr(hir: &Hir, arguments: &Arguments) -> bool {
    has_leaf(hir, &|leaf| matches!(leaf, HirKind::Class(class) if has(class, b'\r')))
        || arguments.boundary == Boundary::Line
        || hir.properties().look_set().contains_anchor()
        || hir.properties().minimum_len() == Some(0)
}

fn matcher(arguments: &Arguments, syntax: &Syntax, hir: &Hir) -> Result<RegexMatcher> {
    let mut builder = RegexMatcherBuilder::new();
    builder.multi_line(true).unicode(syntax.is_unicode).crlf(syntax.crlf);
    builder.word(arguments.boundary == Boundary::Word).whole_line(arguments.boundary == Boundary::Line);
    match arguments {
        Arguments { multiline: true, .. } => builder.line_terminator(None),
        Arguments { null_data: true, .. } => builder.line_terminator(Some(0)),
        Arguments { crlf: true, is_ripgrep_form: true, .. } => &mut builder,
        _ => builder.line_terminator(Some(b'\n')),
    };
    arguments.regex_size_limit.inspect(|&bytes| _ = builder.size_limit(bytes));
    arguments.dfa_size_limit.inspect(|&bytes| _ = builder.dfa_size_limit(bytes));
    if !arguments.multiline && !arguments.null_data && hir.properties().look_set().contains_anchor_haystack() {
        // ripgrep's matcher takes only strings.
        return Ok(builder.unicode(true).build(&map(hir, &|leaf| anchored_to_line(leaf, syntax.crlf)).to_string())?);
    }
    builder.case_insensitive(syntax.ignores_case).dot_matches_new_line(syntax.dot_matches_all);
    Ok(builder.build_many(&syntax.regexes)?)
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
    let mut regexes: Vec<String> = Vec::new();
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
    // A repeated pattern would repeat its groups.
    let mut seen = HashSet::new();
    regexes.retain(|regex| seen.insert(regex.clone()));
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

/// Without `-U` each line is a text of its own, so `\A` and `\z` are `^` and `$`.
pub(super) fn anchored_to_line(leaf: &Hir, crlf: bool) -> Hir {
    match leaf.kind() {
        HirKind::Look(Look::Start) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End) => Hir::look(if crlf { Look::EndCRLF } else { Look::EndLF }),
        _ => leaf.clone(),
    }
}
